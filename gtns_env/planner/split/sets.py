"""Sets of plans, held as each robot's arcs: how they are boxed, narrowed and stored on a stack."""

import math
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import inlined, macro, subkernel
from gtns_env.game.costs import ABSENT
from gtns_env.planner.budget import exhausted, spend
from gtns_env.planner.expanded_game import ArcSets, ExpandedGame, hits
from gtns_env.roadmaps.atlas import boxes_meet

FROM_START, _TO_SINK = 1, 2  # in `expanded.links`: what a node is known to be joined to, if anything


class ArcBoxes(NamedTuple):
    """Bounding boxes (robots * steps, 4) for each robot's arcs at each step, in the row given by `row_of`."""

    outer: Array  # a motion that hits any of the arcs meets this box
    inner: Array  # a motion that hits all of them meets this one, which may be inside out


def new_arc_boxes(expanded: ExpandedGame) -> ArcBoxes:
    rows = len(expanded.graph.first_arc) * len(expanded.path)
    return ArcBoxes(np.empty((rows, 4)), np.empty((rows, 4)))


@macro
def arcs_at(sets: ArcSets, robot: int, step: int) -> Array:
    return sets.arcs[sets.first[robot, step] : sets.first[robot, step + 1]]


@macro
def arcs_of(sets: ArcSets, robot: int) -> Array:
    return sets.arcs[sets.first[robot, 0] : sets.first[robot, -1]]


@inlined
def row_of(sets: ArcSets, robot: int, step: int) -> int:
    return robot * (sets.first.shape[1] - 1) + step


@subkernel
def update_boxes(expanded: ExpandedGame, sets: ArcSets, arc_boxes: ArcBoxes, robot: int) -> None:
    """Work out one robot's outer and inner boxes from its arcs in the sets."""
    boxes = expanded.atlas.boxes
    for step in range(len(expanded.path)):
        x0 = y0 = in_x1 = in_y1 = math.inf
        x1 = y1 = in_x0 = in_y0 = -math.inf
        for arc in arcs_at(sets, robot, step):
            motion = expanded.graph.motions[arc]
            if motion == ABSENT:
                in_x0 = math.inf
                continue
            x0, in_x0 = min(x0, boxes[motion, 0]), max(in_x0, boxes[motion, 0])
            y0, in_y0 = min(y0, boxes[motion, 1]), max(in_y0, boxes[motion, 1])
            x1, in_x1 = max(x1, boxes[motion, 2]), min(in_x1, boxes[motion, 2])
            y1, in_y1 = max(y1, boxes[motion, 3]), min(in_y1, boxes[motion, 3])
        if x0 == math.inf:
            in_x0 = math.inf
        outer, inner = arc_boxes.outer[row_of(sets, robot, step)], arc_boxes.inner[row_of(sets, robot, step)]
        outer[0], outer[1], outer[2], outer[3] = x0, y0, x1, y1
        inner[0], inner[1], inner[2], inner[3] = in_x0, in_y0, in_x1, in_y1
    spend(expanded.meter, len(arcs_of(sets, robot)) + len(expanded.path))


@inlined
def hits_every(
    expanded: ExpandedGame, sets: ArcSets, arc_boxes: ArcBoxes, robot: int, motion: int, other: int, step: int
) -> bool:
    """Return whether a motion collides with the other robot, whichever of its arcs that one takes.

    Once the budget has ended the answer is False, which is always safe.
    """
    if not boxes_meet(expanded.atlas.boxes, motion, arc_boxes.inner, row_of(sets, other, step)):
        return False
    for arc in arcs_at(sets, other, step):
        if exhausted(expanded.meter) or not hits(expanded, robot, motion, other, expanded.graph.motions[arc]):
            return False
    return True


@subkernel
def keep(sets: ArcSets, robot: int, kept: Array) -> int:
    """Keep only the robot's arcs that are marked in `kept` (A,), and return how many were dropped."""
    first = sets.first[robot]
    read = write = first[0]
    for step in range(1, len(first)):
        for k in range(read, first[step]):
            sets.arcs[write] = sets.arcs[k]
            write += kept[sets.arcs[k]]  # without a branch, for speed
        read, first[step] = first[step], write
    return read - write


@subkernel
def trim(expanded: ExpandedGame, sets: ArcSets, robot: int, kept: Array) -> int:
    """Drop a robot's unmarked arcs and all that then lie on no whole path. Return how many were dropped."""
    graph, linked, arcs = expanded.graph, expanded.links, arcs_of(sets, robot)
    for arc in arcs:
        linked[graph.tails[arc]] = linked[graph.heads[arc]] = 0
    linked[graph.first_node[robot, 0]] = FROM_START
    for arc in arcs:
        kept[arc] &= linked[graph.tails[arc]] == FROM_START
        linked[graph.heads[arc]] |= kept[arc]
    linked[graph.first_node[robot, -2]] = _TO_SINK
    for arc in arcs[::-1]:
        kept[arc] &= linked[graph.heads[arc]] == _TO_SINK
        if kept[arc]:
            linked[graph.tails[arc]] = _TO_SINK
    spend(expanded.meter, 2 * len(arcs))
    return keep(sets, robot, kept)


@subkernel
def mark_all(sets: ArcSets, robot: int, kept: Array) -> None:
    for arc in arcs_of(sets, robot):
        kept[arc] = True


@subkernel
def mark_by_collision(
    expanded: ExpandedGame, arcs: Array, robot: int, other: int, motion: int, side: bool, kept: Array
) -> int:
    """Mark the arcs that hit the other's motion (side True) or those that don't, and count them."""
    count = 0
    for arc in arcs:
        own = expanded.graph.motions[arc]
        kept[arc] = side == (own != ABSENT and hits(expanded, robot, own, other, motion))
        count += kept[arc]
    spend(expanded.meter, len(arcs))
    return count


@inlined
def stored_size(sets: ArcSets) -> int:
    """Return how many entries of the pool `store` takes for these sets."""
    size = sets.first.size
    for robot in range(len(sets.first)):
        size += sets.first[robot, -1] - sets.first[robot, 0]
    return size


@subkernel
def store(sets: ArcSets, marks: Array, pool: Array, at: int) -> int:
    """Copy the sets into the pool, each arc with its mark (A,), and return where they end."""
    for robot in range(len(sets.first)):
        for offset in sets.first[robot]:
            pool[at] = offset
            at += 1
        for arc in arcs_of(sets, robot):
            pool[at] = arc << 1 | marks[arc]
            at += 1
    return at


@subkernel
def restore(sets: ArcSets, marks: Array, pool: Array, at: int) -> int:
    """Read back the sets and marks that `store` wrote at `at`, and return where they end."""
    for robot in range(len(sets.first)):
        for step in range(sets.first.shape[1]):
            sets.first[robot, step] = pool[at]
            at += 1
        for k in range(sets.first[robot, 0], sets.first[robot, -1]):
            sets.arcs[k] = pool[at] >> 1
            marks[sets.arcs[k]] = pool[at] & 1
            at += 1
    return at
