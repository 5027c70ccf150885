import copy
import math
import pickle

import pytest

from gtns_env import Game, GtnsError, Roadmap, Robot
from gtns_env.game.paths import collisions, path_costs

POINTS = [[0, 0], [1, 0], [2, 0]]
LINE = Roadmap.from_graph(POINTS, [[2, 1], [0, 1], [1, 2], [1, 0]], edge_costs=[4, 1, 2, 8])
ROBOT = Robot(LINE, 0, [2])


def test_costs_follow_their_edges_and_count_the_nearest_robot_present():
    beside = Roadmap.from_graph([[0, 2], [1, 1]], [[0, 1]])
    robots = [ROBOT, Robot(beside, 0, [1])]
    paths = [[0, 1, 2], [0, 1]]
    assert path_costs(Game(robots, proximity=3), paths) == [3 + 1.5 + 3, 1 + 1.5 + 3]
    parked = path_costs(Game(robots, proximity=3, on_arrival="park"), paths)
    assert parked == pytest.approx([7.5 + 3 / math.sqrt(2), 5.5])


def test_a_swap_collides_between_vertices():
    game = Game([Robot(LINE, 0, [1]), Robot(LINE, 1, [0])])
    assert collisions(game, [[0, 1], [1, 0]]) == [(0.25, (0, 1))]


def test_a_roadmap_stays_read_only_and_the_same_through_copies():
    for twin in (LINE, copy.deepcopy(LINE), pickle.loads(pickle.dumps(LINE))):
        assert twin.content_hash == LINE.content_hash
        with pytest.raises(ValueError, match="read-only"):
            twin.states[0, 0] = 1
    assert Roadmap.from_graph(POINTS, LINE.edges).content_hash != LINE.content_hash


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Roadmap.from_graph(POINTS, [[0, 3]]), "names no vertex"),
        (lambda: Roadmap.from_graph(POINTS, [[0, 1], [0, 1]]), "given twice"),
        (lambda: Roadmap.from_graph([[0, math.nan]], []), "finite"),
        (lambda: Roadmap.from_graph([[0, 0], [1]], []), "positions"),
        (lambda: Roadmap.from_graph(POINTS, [[0, 1]], radius=-1), "radius"),
        (lambda: Roadmap.from_graph(POINTS, [[0, 1]], edge_costs=[-1]), "edge_costs"),
        (lambda: Robot(LINE, 3, [0]), "start"),
        (lambda: Robot(LINE, 0, []), "goals"),
        (lambda: Robot(LINE, 0, 2), "goals"),
        (lambda: Game([]), "1 to 64"),
        (lambda: Game([ROBOT] * 65), "1 to 64"),
        (lambda: Game([ROBOT], weights=[0]), "all 0"),
        (lambda: Game([ROBOT], weights=[1, 1]), "2 weights for 1"),
        (lambda: Game([ROBOT], weights=[-1]), "weight"),
        (lambda: Game([ROBOT], proximity=math.nan), "proximity"),
        (lambda: Game([ROBOT], horizon=5001), "horizon"),
        (lambda: Game([ROBOT], on_arrival="parked"), "Did you mean 'park'"),
        (lambda: Game([ROBOT, Robot(Roadmap.from_graph(POINTS, [], dt=2), 1, [1])]), "one dt"),
    ],
)
def test_bad_input_is_refused_by_name(build, message):
    with pytest.raises(GtnsError, match=message):
        build()
