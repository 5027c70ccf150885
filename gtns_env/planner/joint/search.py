"""`joint`: the paper's Algorithm 1, A* over joint vertices, corrected so that it is exact.

A *label* is a joint prefix that has passed the collision and equilibrium checks. A *move* is a label and
one arc for each robot, and waits in the open list unchecked (lazy validation). Moves are also made lazily:
each robot's arcs are ranked, and taking a move puts the next-ranked ones in the list.
"""

import math
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import allocating, as_int, inlined, kernel, subkernel
from gtns_env.base.references import by_reference
from gtns_env.game.costs import ABSENT
from gtns_env.planner.budget import MEMORY_LIMIT, exhausted, raise_if_interrupted, spend
from gtns_env.planner.expanded_game import (
    ARC,
    MOTION,
    PLACE,
    ExpandedGame,
    copy,
    empty_plan,
    place_of,
    set_arc,
)
from gtns_env.planner.graph import DRIVING
from gtns_env.planner.incumbents import Incumbent
from gtns_env.planner.joint.deviations import advance, gains_no_more, is_best_prefix
from gtns_env.planner.joint.heap import pop, sift_up
from gtns_env.planner.joint.trie import BYTES_PER_ENTRY, Trie, extended, new_trie
from gtns_env.planner.order import COSTS, GLOBAL, Order, compare, complete_key, cost_limit, stays_ahead
from gtns_env.planner.outcome import Outcome
from gtns_env.planner.responses import collisions_at, price_at
from gtns_env.planner.storage import with_room

# A move is a row of: its label, the first robot whose rank may still rise (or _PRICED), each robot's rank
_LABEL, _PIVOT, _RANKS = range(3)
_PRICED = -1
# A label is three rows: its parent, step and next label at the same joint node; its arcs; its frontiers
_LINKS, _ARCS, _FRONTIERS = range(3)
_PARENT, _STEP, _NEXT = range(3)
_MOST_COMPARED = 16  # labels at a joint node that a new one is compared with; they are its cheapest


class _JointSearch(NamedTuple):
    """The inputs and scratch of A*, including the move that is being expanded."""

    order: Order
    best: Incumbent
    ranked: Array  # (A,) each node's arcs by cost plus distance to go, once it has been ranked
    is_ranked: Array  # (N,)
    limits: Array  # (robots,) what each must stay below in a plan that beats the incumbent
    # The current move
    plan: Array  # only its step is filled in
    move: Array
    key: Array
    costs: Array  # (robots,) so far


def search_joint(expanded: ExpandedGame, order: Order, best: Incumbent) -> Outcome:
    """Run A* over joint vertices for the first equilibrium that comes before the incumbent."""
    robots = len(order.weights)
    search = _JointSearch(
        order=order,
        best=best,
        ranked=np.empty(expanded.graph.first_arc[-1, -1], np.uint32),
        is_ranked=np.zeros(len(expanded.values), np.bool_),
        limits=np.empty(robots),
        plan=empty_plan(expanded),
        move=np.zeros(_RANKS + robots, np.int32),
        key=np.zeros(COSTS + robots + 1),  # the last entry is minus the step, so that ties go deep
        costs=np.empty(robots),
    )
    return best.outcome(*_a_star(expanded, search))


@inlined
def _node_of(expanded: ExpandedGame, label: Array, robot: int) -> int:
    arc = label[_ARCS, robot]
    return expanded.graph.first_node[robot, 0] if arc == ABSENT else as_int(expanded.graph.heads[arc])


@inlined
def _cost_to_go(expanded: ExpandedGame, arc: int) -> float:
    return expanded.graph.costs[arc] + expanded.graph.to_go[expanded.graph.heads[arc]]


@subkernel
def _rank_arcs(expanded: ExpandedGame, search: _JointSearch, node: int) -> None:
    """Sort a node's arcs by cost plus cost to go. This is Shell's sort, since numba's own would allocate."""
    first = expanded.graph.first_out[node]
    ranked = search.ranked[first : expanded.graph.first_out[node + 1]]
    for k in range(len(ranked)):
        ranked[k] = first + k
    gap = len(ranked)
    while gap > 1:
        gap = gap // 3 + 1 if gap > 2 else 1
        for k in range(gap, len(ranked)):
            at, arc = k, ranked[k]
            while at >= gap and _cost_to_go(expanded, arc) < _cost_to_go(expanded, ranked[at - gap]):
                ranked[at], at = ranked[at - gap], at - gap
            ranked[at] = arc
        spend(expanded.meter, len(ranked))
    search.is_ranked[node] = True


@subkernel
def _estimate(
    expanded: ExpandedGame, search: _JointSearch, label: Array, costs: Array, move: Array, key: Array
) -> bool:
    """Write a move's key without its proximity costs. Return whether it exists and may beat the incumbent."""
    graph = expanded.graph
    for robot in range(len(costs)):
        node = _node_of(expanded, label, robot)
        if not search.is_ranked[node]:
            _rank_arcs(expanded, search, node)
        if graph.first_out[node] + move[_RANKS + robot] >= graph.first_out[node + 1]:
            return False
        arc = search.ranked[graph.first_out[node] + move[_RANKS + robot]]
        key[COSTS + robot] = costs[robot] + _cost_to_go(expanded, arc)
    complete_key(search.order, key)
    key[-1] = -label[_LINKS, _STEP]
    return compare(search.order, search.best.key, key) > 0


@subkernel
def _price(expanded: ExpandedGame, search: _JointSearch, label: Array, costs: Array) -> bool:
    """Write the current move's arcs, true costs and key. Return whether proximity added to any cost."""
    graph, plan, step, costs_more = expanded.graph, search.plan, label[_LINKS, _STEP], False
    for robot in range(len(costs)):
        arc = search.ranked[graph.first_out[_node_of(expanded, label, robot)] + search.move[_RANKS + robot]]
        set_arc(graph, plan, robot, step, arc)
        if step + 1 < plan.shape[2]:
            plan[PLACE, robot, step + 1] = place_of(graph, as_int(graph.heads[arc]))
    for robot in range(len(costs)):
        arc = plan[ARC, robot, step]
        price = price_at(expanded, plan, robot, step + 1, graph.places[graph.heads[arc]])
        search.costs[robot] = costs[robot] + graph.costs[arc] + price
        search.key[COSTS + robot] = search.costs[robot] + graph.to_go[graph.heads[arc]]
        costs_more |= price > 0.0
    complete_key(search.order, search.key)
    search.key[-1] = -step
    return costs_more


@subkernel
def _collides(expanded: ExpandedGame, plan: Array, step: int) -> bool:
    for robot in range(1, plan.shape[1]):
        if collisions_at(expanded, plan, robot, step, plan[MOTION, robot, step]):
            return True
    return False


@allocating
def _is_equilibrium_prefix(
    expanded: ExpandedGame,
    search: _JointSearch,
    parent: Array,
    label: Array,
    frontiers: list[Array],
    trie: Trie,
    frontier_of: Trie,
) -> tuple[bool, int]:
    """Return whether no robot has a cheaper prefix to its node, and the bytes that new frontiers take.

    The label is given its frontiers. Prefixes that differ only in a robot's own arcs share that robot's.
    """
    step, robots, size = parent[_LINKS, _STEP], len(search.costs), 0
    for robot in range(robots):
        earlier = parent[_FRONTIERS, robot]
        situation = extended(trie, 0, (1 << 31) + as_int(earlier))  # beyond any node, so no joint node
        for other in range(robots):
            if other != robot:
                situation = extended(trie, situation, as_int(label[_ARCS, other]))
        if situation not in frontier_of:
            frontier_of[situation] = len(frontiers)
            frontiers.append(
                advance(expanded, frontiers[earlier], search.plan, robot, step, search.limits[robot])
            )
            size += 16 * len(frontiers[-1]) + 4 * BYTES_PER_ENTRY
        label[_FRONTIERS, robot] = frontier_of[situation]
        spend(expanded.meter, 25 * robots)
        if not is_best_prefix(
            expanded, frontiers[frontier_of[situation]], _node_of(expanded, label, robot), search.costs[robot]
        ):
            return False, size
    return True, size


@allocating
def _is_dominated(
    expanded: ExpandedGame,
    search: _JointSearch,
    labels: Array,
    costs: Array,
    new: int,
    frontiers: list[Array],
    trie: Trie,
    first_labels: Trie,
) -> bool:
    """Return whether an earlier label at the same joint node stays ahead and is as safe from deviations.

    If there is none, the new label is listed at its joint node.
    """
    joint = 0
    for robot in range(costs.shape[1]):
        joint = extended(trie, joint, _node_of(expanded, labels[new], robot))
    spend(expanded.meter, 20 * costs.shape[1])
    if joint not in first_labels:
        first_labels[joint] = new
        return False
    old = first_labels[joint]
    for _ in range(_MOST_COMPARED):
        if stays_ahead(search.order, costs[old], costs[new]) and (
            not expanded.coupled or _is_as_safe(expanded, labels, costs, old, new, frontiers)
        ):
            return True
        if labels[old, _LINKS, _NEXT] == ABSENT:
            labels[old, _LINKS, _NEXT] = new
            break
        old = as_int(labels[old, _LINKS, _NEXT])
    return False


@allocating
def _is_as_safe(
    expanded: ExpandedGame, labels: Array, costs: Array, old: int, new: int, frontiers: list[Array]
) -> bool:
    """Return whether no robot gains more by deviating from the `old` label than from the `new` one."""
    for robot in range(costs.shape[1]):
        done = expanded.graph.phases[expanded.graph.places[_node_of(expanded, labels[new], robot)]] != DRIVING
        theirs, own = frontiers[labels[old, _FRONTIERS, robot]], frontiers[labels[new, _FRONTIERS, robot]]
        if not gains_no_more(expanded, theirs, costs[old, robot], own, costs[new, robot], done):
            return False
    return True


@allocating
def _start(expanded: ExpandedGame, search: _JointSearch, label: Array, costs: Array) -> list[Array]:
    """Fill in the empty prefix, and return its frontiers."""
    graph, frontiers = expanded.graph, []
    for robot in range(len(costs)):
        search.plan[PLACE, robot, 0] = graph.first_place[robot, 0]
    for robot in range(len(costs)):
        node, frontier = graph.first_node[robot, 0], np.empty((1, 2))
        costs[robot] = price_at(expanded, search.plan, robot, 0, graph.first_place[robot, 0])
        search.key[COSTS + robot] = costs[robot] + graph.to_go[node]
        frontier[0, 0], frontier[0, 1], label[_FRONTIERS, robot] = node, costs[robot], robot
        frontiers.append(frontier)
    label[_LINKS, _STEP] = 0
    complete_key(search.order, search.key)
    for robot in range(len(costs)):
        search.limits[robot] = cost_limit(search.order, search.key[:-1], search.best.key, robot)
    return frontiers


@subkernel
def _keep_as_best(expanded: ExpandedGame, search: _JointSearch, labels: Array, label: int) -> None:
    """Make the whole plan that ends in a label the incumbent."""
    copy(search.key[:-1], search.best.key)
    for step in range(len(expanded.path) - 1, -1, -1):
        for robot in range(len(search.costs)):
            set_arc(expanded.graph, search.best.plan, robot, step, labels[label, _ARCS, robot])
        label = labels[label, _LINKS, _PARENT]


@subkernel
def _push(
    expanded: ExpandedGame,
    search: _JointSearch,
    labels: Array,
    costs: Array,
    heap: Array,
    moves: Array,
    keys: Array,
    size: int,
    pivot: int,
) -> int:
    """Add the current move to the open list, with one robot's rank raised if `pivot` is a robot.

    `pivot` may also be _PRICED, or one past the last robot for a label's first move. Return the list's new
    size.
    """
    move, key, label = moves[heap[size]], keys[heap[size]], search.move[_LABEL]
    copy(search.move, move)
    spend(expanded.meter, 12 + 2 * len(move))
    if pivot == _PRICED:
        move[_PIVOT] = _PRICED
        copy(search.key, key)
        wanted = compare(search.order, search.best.key, key) > 0
    else:
        if pivot < len(search.costs):
            move[_PIVOT] = pivot
            move[_RANKS + pivot] += 1
        else:
            move[_PIVOT] = 0
        wanted = _estimate(expanded, search, labels[label], costs[label], move, key)
    if wanted:
        sift_up(search.order, heap, keys, size)
    return size + wanted


@kernel
def _a_star(expanded: ExpandedGame, search: _JointSearch) -> tuple[bool, float]:
    """Run A*. Return whether it ran to its end, and the least J in its open list."""
    expanded, search = by_reference(expanded), by_reference(search)
    robots, move = len(search.costs), search.move
    labels, costs, count = np.full((64, 3, max(robots, 3)), ABSENT, np.int32), np.empty((64, robots)), 1
    heap, moves, keys = np.arange(256), np.empty((256, len(move)), np.int32), np.empty((256, len(search.key)))
    frontiers, frontier_bytes = _start(expanded, search, labels[0], costs[0]), 0
    trie, first_labels, frontier_of = new_trie(), new_trie(), new_trie()  # by joint node; by situation
    size = _push(expanded, search, labels, costs, heap, moves, keys, 0, robots)
    while size and not exhausted(expanded.meter):
        held = labels.nbytes + costs.nbytes + heap.nbytes + moves.nbytes + keys.nbytes
        entries = len(trie) + len(first_labels) + len(frontier_of)
        if held + frontier_bytes + entries * BYTES_PER_ENTRY > MEMORY_LIMIT:
            break
        if size + robots + 2 > len(heap):
            heap, moves, keys = _with_more_moves(heap, moves, keys)
        copy(moves[pop(search.order, heap, keys, size)], move)
        size, parent, pivot = size - 1, move[_LABEL], move[_PIVOT]
        spend(expanded.meter, 25 + int(4 * math.log2(size + 1)) + robots * robots)
        if pivot != _PRICED:
            for robot in range(pivot, robots):
                size = _push(expanded, search, labels, costs, heap, moves, keys, size, robot)
        if _price(expanded, search, labels[parent], costs[parent]) and pivot != _PRICED:
            size = _push(expanded, search, labels, costs, heap, moves, keys, size, _PRICED)
            continue
        step = labels[parent, _LINKS, _STEP]
        if _collides(expanded, search.plan, step):
            continue
        if count == len(labels):
            labels, costs = with_room(labels, count + 1), with_room(costs, count + 1)
        label = labels[count]
        label[_LINKS, _PARENT], label[_LINKS, _STEP], label[_LINKS, _NEXT] = parent, step + 1, ABSENT
        for robot in range(robots):
            label[_ARCS, robot], costs[count, robot] = search.plan[ARC, robot, step], search.costs[robot]
        if expanded.coupled:  # else the first collision-free plan is an equilibrium
            passed, added = _is_equilibrium_prefix(
                expanded, search, labels[parent], label, frontiers, trie, frontier_of
            )
            frontier_bytes += added
            if not passed:
                continue
        if step + 1 == len(expanded.path):
            _keep_as_best(expanded, search, labels, count)
            size = 0
        elif not _is_dominated(expanded, search, labels, costs, count, frontiers, trie, first_labels):
            move[_LABEL], move[_RANKS:], count = count, 0, count + 1
            size = _push(expanded, search, labels, costs, heap, moves, keys, size, robots)
    least = keys[heap[0], GLOBAL] if size else math.inf
    raise_if_interrupted(expanded.meter)
    return size == 0, least


@allocating
def _with_more_moves(heap: Array, moves: Array, keys: Array) -> tuple[Array, Array, Array]:
    longer = with_room(heap, len(heap) + 1)
    for row in range(len(heap), len(longer)):
        longer[row] = row
    return longer, with_room(moves, len(heap) + 1), with_room(keys, len(heap) + 1)
