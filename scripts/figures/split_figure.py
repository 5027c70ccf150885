"""The example of docs/design/equilibrium-search.md: prints each processed region, and draws the first."""

from pathlib import Path
from unittest.mock import patch

import numpy as np

from gtns_env import Game, Roadmap, Robot, solve
from gtns_env.game.costs import ABSENT
from gtns_env.planner.split.pairwise.node_processing import NodeProcessor
from gtns_env.planner.split.pairwise.region import arcs_of_step, size_of
from gtns_env.rendering import style

PLACES, HORIZON = np.arange(-4, 5), 7  # metres from the crossing


def crossing() -> Game:
    edges = [[x, x + k] for x in range(8) for k in (0, 1, 2) if x + k <= 8]
    lanes = [Roadmap.from_graph(np.outer(PLACES, way), edges, radius=0.6) for way in ((1, 0), (0, 1))]
    return Game([Robot(lane, 0, [8]) for lane in lanes], [3, 2], 1, HORIZON, personal_space=2)


def moves(expanded, region) -> list[tuple[int, int, np.ndarray]]:
    """The (car, step, from and to) of a region's arcs that drive."""
    found, graph = [], expanded.graph
    for car, step in np.ndindex(2, HORIZON):
        for arc in arcs_of_step(region, car, step):
            ends = graph.vertices[[graph.tails[arc], graph.heads[arc]]]
            if ABSENT not in ends:
                found.append((car, step, PLACES[ends - expanded.atlas.vertex_offset[car]]))
    return found


def main() -> None:
    process, panels = NodeProcessor.process, {}

    def watched(processor, region, snapshots):
        size, before = size_of(region), moves(processor._expanded, region)
        bound, cut = process(processor, region, snapshots)
        left = f"{size_of(region)} left, bound {bound:.2f}, {type(cut).__name__}" if cut else "closed"
        print(f"{size} arcs, incumbent {processor.incumbent.best.key[0]:.2f}: {left}")
        if not panels:
            panels["The first region"], panels["Narrowed"] = before, moves(processor._expanded, region)
        return bound, cut

    with patch.object(NodeProcessor, "process", watched):
        plan = solve(crossing())
    print(plan)
    panels["The proven plan"] = [
        (car, step, PLACES[path[step : step + 2]])
        for car, path in enumerate(plan.paths)
        for step in range(len(path) - 1)
    ]
    figure = style.new_figure(900, 300, layout="constrained")
    for axes, (title, arcs) in zip(
        figure.subplots(1, 3, sharex=True, sharey=True), panels.items(), strict=True
    ):
        axes.axhspan(-0.6, 0.6, color=style.ASPHALT)
        for car, step, ends in arcs:
            aside = 0.1 * car - 0.05  # so that neither car hides the other
            axes.plot(
                [step + aside, step + 1 + aside], ends - aside, ".-", color=style.car_colour(car), lw=1, ms=4
            )
        axes.set(title=title, xlabel="step")
    figure.axes[0].set_ylabel("metres past the crossing")
    figure.savefig(Path(__file__).parents[2] / "docs/images/split.png")


if __name__ == "__main__":
    main()
