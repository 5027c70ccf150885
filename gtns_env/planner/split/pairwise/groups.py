"""Robots that can't meet on any of their paths are solved apart.

Their costs add up and their equilibria combine freely, so the first of each group makes the first of all.
"""

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import fixed_kernel, subkernel
from gtns_env.base.references import by_reference
from gtns_env.game.costs import ABSENT
from gtns_env.planner.boxes import EMPTY_BOX, grown, write_box
from gtns_env.planner.expanded_game import ExpandedGame, zone_at
from gtns_env.roadmaps.atlas import boxes_meet


def groups_of(expanded: ExpandedGame) -> list[list[int]]:
    """Return the groups that can't meet. The smallest come first, and leave unused budget to the rest."""
    labels = np.arange(len(expanded.graph.first_arc))
    _label(expanded, labels, np.empty((len(labels), 4)))
    return sorted((np.flatnonzero(labels == label).tolist() for label in np.unique(labels)), key=len)


@fixed_kernel
def _label(expanded: ExpandedGame, labels: Array, boxes: Array) -> None:
    """Give two robots one label if at some step the boxes around all their motions and zones meet."""
    expanded, groups = by_reference(expanded), len(labels)
    for with_zones in False, True:  # motions alone mostly join everyone, and need no zones to be swept
        for step in range(len(expanded.path)):
            if groups == 1:
                return
            for a in range(len(labels)):
                _enclose(expanded, a, step, with_zones, boxes)
                for b in range(a):
                    old, new = labels[a], labels[b]
                    if old != new and boxes_meet(boxes, a, boxes, b):
                        groups -= 1
                        for robot in range(len(labels)):
                            labels[robot] = new if labels[robot] == old else labels[robot]


@subkernel
def _enclose(expanded: ExpandedGame, robot: int, step: int, with_zones: bool, boxes: Array) -> None:
    """Write to a robot's row of `boxes` the box around all its motions at a step, and its zones if asked."""
    graph, box = expanded.graph, EMPTY_BOX
    for arc in range(graph.first_arc[robot, step], graph.first_arc[robot, step + 1]):
        if graph.motions[arc] != ABSENT:
            box = grown(box, expanded.atlas.boxes, graph.motions[arc])
    if with_zones:
        for place in range(graph.first_place[robot, step], graph.first_place[robot, step + 1]):
            box = grown(box, expanded.closeness.zones.boxes, zone_at(expanded, robot, place))
    write_box(box, boxes, robot)
