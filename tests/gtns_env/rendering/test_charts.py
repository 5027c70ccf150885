import numpy as np
import pytest

from gtns_env import GtnsError, draw_behaviour_map
from gtns_env.rendering.charts import draw_collision_matrix
from gtns_env.rendering.files import figure_bytes


def key(figure):
    legend = figure.axes[0].get_legend()
    return {
        tuple(h.get_facecolor()): t.get_text()
        for h, t in zip(legend.legend_handles, legend.texts, strict=True)
    }


def test_a_cell_is_divided_by_the_shares_of_its_behaviours():
    figure = draw_behaviour_map([0, 1, 1], [2, 2, 2], ["$go", "_wait", "$go"], counts=[4, 3, 1])
    cells = {
        (round(bar.get_center()[0]), key(figure)[bar.get_facecolor()]): bar.get_height() / 0.94
        for bar in figure.axes[0].patches
    }
    assert cells == pytest.approx({(0, "$go (62%)"): 1, (1, "$go (62%)"): 0.25, (1, "_wait (38%)"): 0.75})
    assert figure_bytes(figure).startswith(b"\x89PNG")


def test_random_samples_become_dots_and_rare_behaviours_share_a_colour():
    alphas, proximities = np.random.default_rng(0).random((2, 60))
    figure = draw_behaviour_map(alphas, proximities, [f"kind {k % 15}" for k in range(60)])
    assert sorted(figure.axes[0].collections[0].get_offsets()[:, 0]) == sorted(alphas)
    assert len(key(figure)) == 12 and "4 others (27%)" in key(figure).values()


@pytest.mark.parametrize("episodes", [([], [], []), ([0, 1], [0], ["a"]), ([None], [0], ["a"])])
def test_episodes_that_cannot_be_mapped_are_refused(episodes):
    with pytest.raises(GtnsError):
        draw_behaviour_map(*episodes)


def test_the_heat_map_writes_each_rate_in_its_row_and_column():
    figure = draw_collision_matrix(["a", "b"], {"car_0": [[0, 0.25], [1, None]]})
    cells = {text.get_position(): text.get_text() for text in figure.axes[0].texts}
    assert cells == {(0, 0): "0", (1, 0): "25", (0, 1): "100"}
