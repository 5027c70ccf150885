"""Robots that can't meet on any of their paths are solved apart.

Their costs add up and their equilibria combine freely, so the first of each group makes the first of all.
"""

import math

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import fixed_kernel, inlined, subkernel
from gtns_env.base.references import by_reference
from gtns_env.game.costs import ABSENT
from gtns_env.planner.expanded_game import Arena, zone_at
from gtns_env.roadmaps.atlas import boxes_meet


def groups_of(arena: Arena) -> list[list[int]]:
    """Return the groups of robots, the smallest first, which then leave their share of a budget to others."""
    labels = np.arange(len(arena.graph.first_arc))
    _label(arena, labels, np.empty((len(labels), 4)))
    return sorted((np.flatnonzero(labels == label).tolist() for label in np.unique(labels)), key=len)


@inlined
def _stretch(box: Array, other: Array) -> None:
    box[0], box[1] = min(box[0], other[0]), min(box[1], other[1])
    box[2], box[3] = max(box[2], other[2]), max(box[3], other[3])


@fixed_kernel
def _label(arena: Arena, labels: Array, boxes: Array) -> None:
    """Give two robots one label if at some step the boxes around all their motions and zones meet."""
    arena, groups = by_reference(arena), len(labels)
    for turn in range(2 * len(arena.path)):  # motions alone mostly join everyone, and need no sweeps
        with_zones, step = divmod(turn, len(arena.path))
        for a in range(len(labels) if groups > 1 else 0):
            _enclose(arena, a, step, with_zones > 0, boxes[a])
            for b in range(a):
                old, new = labels[a], labels[b]
                if old != new and boxes_meet(boxes, a, boxes, b):
                    groups -= 1
                    for robot in range(len(labels)):
                        labels[robot] = new if labels[robot] == old else labels[robot]


@subkernel
def _enclose(arena: Arena, robot: int, step: int, with_zones: bool, box: Array) -> None:
    graph = arena.graph
    box[0], box[1], box[2], box[3] = math.inf, math.inf, -math.inf, -math.inf
    for arc in range(graph.first_arc[robot, step], graph.first_arc[robot, step + 1]):
        if graph.motions[arc] != ABSENT:
            _stretch(box, arena.atlas.boxes[graph.motions[arc]])
    for place in range(
        graph.first_place[robot, step], graph.first_place[robot, step + 1] if with_zones else 0
    ):
        _stretch(box, arena.closeness.zones.boxes[zone_at(arena, robot, place)])
