"""Whether two robots can get past each other at all, which no test of single arcs can tell."""

from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import allocating, subkernel
from gtns_env.game.costs import ABSENT
from gtns_env.planner.budget import exhausted, spend
from gtns_env.planner.expanded_game import ArcSets, ExpandedGame, hits, set_arc
from gtns_env.planner.split.sets import arcs_at

BLOCKED, PASSED, UNDECIDED = range(3)
_MAX_PAIRS = 1 << 31


class NodeIndex(NamedTuple):
    """Scratch that numbers the nodes of a set of arcs within each step."""

    ranks: Array  # (N,) a node's number among those of its step
    first_arcs: Array  # (N,) where its arcs begin in the sets


@subkernel
def _index_nodes(expanded: ExpandedGame, sets: ArcSets, robot: int, step: int, index: NodeIndex) -> int:
    """Number a step's nodes from 0, note where their arcs begin, and count them."""
    count, last = 0, -1
    for k, arc in enumerate(arcs_at(sets, robot, step)):
        if expanded.graph.tails[arc] != last:
            last = expanded.graph.tails[arc]
            index.ranks[last], index.first_arcs[last] = count, sets.first[robot, step] + k
            count += 1
    return count


@allocating
def pass_each_other(
    expanded: ExpandedGame, sets: ArcSets, a: int, b: int, plan: Array, index: NodeIndex
) -> int:
    """Search depth first over pairs of nodes for collision-free paths of two robots within the sets.

    Return PASSED and write the paths to the plan, BLOCKED if there are none, or UNDECIDED if the pair is too
    large or the budget ends.
    """
    graph, arcs, steps = expanded.graph, sets.arcs, len(expanded.path)
    ranks, first_arcs = index.ranks, index.first_arcs
    widths, offsets = np.empty(steps, np.int64), np.zeros(steps + 1, np.int64)
    for step in range(steps):
        widths[step] = _index_nodes(expanded, sets, b, step, index)
        offsets[step + 1] = offsets[step] + widths[step] * _index_nodes(expanded, sets, a, step, index)
    if offsets[-1] > _MAX_PAIRS:
        return UNDECIDED
    seen = np.zeros(offsets[-1] // 64 + 1, np.int64)
    spend(
        expanded.meter,
        len(seen) // 4 + sets.first[a, -1] - sets.first[a, 0] + sets.first[b, -1] - sets.first[b, 0],
    )
    at_a, at_b = np.empty(steps, np.int64), np.empty(steps, np.int64)
    step, at_a[0], at_b[0] = 0, sets.first[a, 0], sets.first[b, 0]
    while step < steps - 1:
        if exhausted(expanded.meter):
            return UNDECIDED
        spend(expanded.meter, 2)
        arc_a, arc_b = arcs[at_a[step]], arcs[at_b[step]]
        head_a, head_b = graph.heads[arc_a], graph.heads[arc_b]
        motion_a, motion_b = graph.motions[arc_a], graph.motions[arc_b]
        pair = offsets[step + 1] + ranks[head_a] * widths[step + 1] + ranks[head_b]
        if not seen[pair >> 6] >> (pair & 63) & 1 and (
            motion_a == ABSENT or motion_b == ABSENT or not hits(expanded, a, motion_a, b, motion_b)
        ):
            seen[pair >> 6] |= 1 << (pair & 63)
            step += 1
            at_a[step], at_b[step] = first_arcs[head_a], first_arcs[head_b]
            continue
        while step >= 0:  # on to the next pair of arcs, backing up from nodes that have none left
            tail_a, tail_b = graph.tails[arcs[at_a[step]]], graph.tails[arcs[at_b[step]]]
            if graph.tails[arcs[at_b[step] + 1]] == tail_b:
                at_b[step] += 1
                break
            if graph.tails[arcs[at_a[step] + 1]] == tail_a:
                at_a[step], at_b[step] = at_a[step] + 1, first_arcs[tail_b]
                break
            step -= 1
        if step < 0:
            return BLOCKED
    for step in range(steps):
        set_arc(graph, plan, a, step, arcs[at_a[step]])
        set_arc(graph, plan, b, step, arcs[at_b[step]])
    return PASSED
