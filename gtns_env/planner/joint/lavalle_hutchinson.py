"""The paper's baseline, after LaValle and Hutchinson: a wavefront over joint vertices.

It has no heuristic, and carries every non-dominated vector of costs. Unless costs are coupled, the first of
those that arrive is the optimal equilibrium.
"""

import math

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import allocating, as_int, inlined, kernel, subkernel
from gtns_env.base.references import by_reference
from gtns_env.game.costs import ABSENT
from gtns_env.planner.budget import MEMORY_LIMIT, exhausted, raise_if_interrupted, spend
from gtns_env.planner.expanded_game import ExpandedGame, copy, costs_alone, hits, set_arc
from gtns_env.planner.incumbents import first_of
from gtns_env.planner.joint.trie import BYTES_PER_ENTRY, extended, new_trie
from gtns_env.planner.order import COSTS, GLOBAL, Order, compare, complete_key, key_of
from gtns_env.planner.outcome import Outcome
from gtns_env.planner.storage import with_room

# A label is a row of: its parent, the next label at its joint node, whether it is dominated, its arcs
_PARENT, _NEXT, _DOMINATED, _ARCS = range(4)


def search_wavefront(expanded: ExpandedGame, order: Order) -> Outcome:
    best = first_of(expanded, [], order)
    finished = _wavefront(expanded, order, best.plan, best.key)
    alone = float(key_of(order, np.array(costs_alone(expanded)))[GLOBAL])
    return best.outcome(finished, math.inf if finished else alone)


@subkernel
def _next_move(expanded: ExpandedGame, nodes: Array, arcs: Array, robot: int) -> bool:
    """Advance `arcs` like an odometer, from this robot on, to the next collision-free joint move.

    Return False if there is none left from these `nodes`, or the budget has ended.
    """
    graph = expanded.graph
    while 0 <= robot < len(nodes) and not exhausted(expanded.meter):
        arcs[robot] = graph.first_out[nodes[robot]] if arcs[robot] == ABSENT else arcs[robot] + 1
        spend(expanded.meter, 1 + 2 * robot)
        if arcs[robot] == graph.first_out[nodes[robot] + 1]:
            arcs[robot], robot = ABSENT, robot - 1
            continue
        own = graph.motions[arcs[robot]]
        for other in range(robot):
            theirs = graph.motions[arcs[other]]
            if own != ABSENT and theirs != ABSENT and hits(expanded, robot, own, other, theirs):
                break
        else:
            robot += 1
    return robot == len(nodes)


@inlined
def _dominates(costs: Array, a: int, b: int) -> bool:
    for robot in range(costs.shape[1]):  # noqa: SIM110 (numba has no generators in all)
        if costs[a, robot] > costs[b, robot]:
            return False
    return True


@subkernel
def _joins_front(labels: Array, costs: Array, first: int, new: int) -> bool:
    """Add a label to the Pareto front of its joint node unless it is dominated. Return whether it joined.

    The labels that it dominates are marked.
    """
    label = first
    while label != ABSENT:
        if _dominates(costs, label, new):
            return False
        labels[label, _DOMINATED] |= _dominates(costs, new, label)
        label = labels[label, _NEXT]
    labels[new, _NEXT], labels[first, _NEXT] = labels[first, _NEXT], new
    return True


@allocating
def _select(
    expanded: ExpandedGame,
    labels: Array,
    costs: Array,
    arrived: range,
    order: Order,
    plan: Array,
    best: Array,
) -> None:
    """Write the `arrived` label that comes first in the order to `plan`, and its key to `best`."""
    key = np.empty_like(best)
    for label in arrived:
        for robot in range(len(order.weights)):
            key[COSTS + robot] = costs[label, robot]
        complete_key(order, key)
        if compare(order, key, best) < 0:
            copy(key, best)
            at = label
            for step in range(plan.shape[2] - 1, -1, -1):
                for robot in range(len(order.weights)):
                    set_arc(expanded.graph, plan, robot, step, labels[at, _ARCS + robot])
                at = labels[at, _PARENT]


@kernel
def _wavefront(expanded: ExpandedGame, order: Order, plan: Array, best: Array) -> bool:
    """Expand all non-dominated labels step by step, and return whether that ended within the budget."""
    expanded = by_reference(expanded)
    graph, robots = expanded.graph, len(order.weights)
    labels, costs = np.zeros((64, _ARCS + robots), np.int32), np.zeros((64, robots))
    nodes, arcs = np.empty(robots, np.int64), np.full(robots, ABSENT)
    begin, count, stopped = 0, 1, False
    for step in range(len(expanded.path)):
        trie, firsts, end = new_trie(), new_trie(), count
        for label in range(begin, end):
            for robot in range(robots):
                nodes[robot] = (
                    graph.heads[labels[label, _ARCS + robot]] if step else graph.first_node[robot, 0]
                )
            more = not labels[label, _DOMINATED] and _next_move(expanded, nodes, arcs, 0)
            while more and labels.nbytes + costs.nbytes + 2 * len(trie) * BYTES_PER_ENTRY < MEMORY_LIMIT:
                if count == len(labels):
                    labels, costs = with_room(labels, count + 1), with_room(costs, count + 1)
                labels[count, _PARENT], labels[count, _NEXT], labels[count, _DOMINATED] = label, ABSENT, 0
                joint = 0
                for robot in range(robots):
                    labels[count, _ARCS + robot] = arcs[robot]
                    costs[count, robot] = costs[label, robot] + graph.costs[arcs[robot]]
                    joint = extended(trie, joint, as_int(graph.heads[arcs[robot]]))
                spend(expanded.meter, 15 * robots)
                if joint not in firsts:
                    firsts[joint], count = count, count + 1
                else:
                    count += _joins_front(labels, costs, firsts[joint], count)
                more = _next_move(expanded, nodes, arcs, robots - 1)
            stopped = more or exhausted(expanded.meter)
            if stopped:
                break
        if stopped:
            break
        begin = end
    if not stopped:
        _select(expanded, labels, costs, range(begin, count), order, plan, best)
    raise_if_interrupted(expanded.meter)
    return not stopped
