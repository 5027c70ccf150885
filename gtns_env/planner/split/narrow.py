"""Narrow a node: drop the arcs that lie on no best response, or on no plan that beats the incumbent."""

import math

from gtns_env.base.arrays import Array
from gtns_env.base.jit import inlined, subkernel
from gtns_env.game.costs import TOLERANCE
from gtns_env.planner.arena import Arena, set_arc
from gtns_env.planner.budget import exhausted, spend
from gtns_env.planner.order import COSTS, ceiling, compare, complete_key
from gtns_env.planner.split.node import HIGH, LOW, Node, summarise
from gtns_env.planner.split.prices import least_excess, prepare_rival, price_arcs
from gtns_env.planner.split.sets import arcs_at, arcs_of, keep, trim

_WORTH_ANOTHER_ROUND = 0.2  # the share of some robot's allowed arcs that the last round dropped


@inlined
def sweep(arena: Arena, node: Node, robot: int, arcs: Array, first: int, last: int) -> None:
    """The inner searches: forward and backward over the arcs, for the kinds of cost from first to last."""
    graph, before, after, costs = arena.graph, node.before, node.after, node.costs
    for arc in arcs:
        for kind in range(first, last + 1):
            before[graph.tails[arc], kind] = before[graph.heads[arc], kind] = math.inf
            after[graph.tails[arc], kind] = after[graph.heads[arc], kind] = math.inf
    for kind in range(first, last + 1):
        before[graph.first_node[robot, 0], kind] = after[graph.first_node[robot, -2], kind] = 0.0
    for arc in arcs:
        tail, head = graph.tails[arc], graph.heads[arc]
        for kind in range(first, last + 1):
            before[head, kind] = min(before[head, kind], before[tail, kind] + costs[arc, kind])
    for arc in arcs[::-1]:
        tail, head = graph.tails[arc], graph.heads[arc]
        for kind in range(first, last + 1):
            after[tail, kind] = min(after[tail, kind], after[head, kind] + costs[arc, kind])
    spend(arena.meter, 2 * len(arcs))


@subkernel
def _mark_undominated(arena: Arena, node: Node, robot: int, arcs: Array, limit: float) -> None:
    """Mark arcs whose optimistic cost is within the pessimistic best: as a whole path, as a prefix to its
    head (the paper's Lemma 1) and as a suffix from its tail. A whole path must also stay below `limit`."""
    graph, before, after = arena.graph, node.before, node.after
    safe = after[graph.first_node[robot, 0], HIGH] + TOLERANCE
    for arc in arcs:
        tail, head, cost = graph.tails[arc], graph.heads[arc], node.costs[arc, LOW]
        prefix, suffix = before[tail, LOW] + cost, cost + after[head, LOW]
        whole = prefix + after[head, LOW]
        node.kept[arc] = (
            (whole < limit)
            & (whole <= safe)
            & (prefix <= before[head, HIGH] + TOLERANCE)
            & (suffix <= after[tail, HIGH] + TOLERANCE)
        )
        if not node.kept[arc]:
            node.costs[arc, LOW] = math.inf
    spend(arena.meter, len(arcs))


@subkernel
def _trace(arena: Arena, node: Node, robot: int, arcs: Array, kind: int) -> None:
    """Put a cheapest path of the last sweep in `arena.path`."""
    graph, at, step, least = arena.graph, arena.graph.first_node[robot, 0], 0, math.inf
    for arc in arcs:
        if graph.tails[arc] > at and least < math.inf:
            at, step, least = graph.heads[arena.path[step]], step + 1, math.inf
        if graph.tails[arc] == at:
            cost = node.costs[arc, kind] + node.after[graph.heads[arc], kind]
            if cost < least:
                arena.path[step], least = arc, cost


@subkernel
def _mark_against_safe_path(arena: Arena, node: Node, robot: int) -> None:
    """Unmark allowed arcs whose paths all cost more than `arena.path`, which is sure not to collide,
    wherever the others go. Overwrites their HIGH costs."""
    graph, arcs = arena.graph, arcs_of(node.allowed, robot)
    for step in range(len(arena.path)):
        safe = arena.path[step]
        rival = graph.places[graph.heads[safe]]
        prepare_rival(arena, node, robot, step + 1, rival)
        for arc in arcs_at(node.allowed, robot, step):
            arena.prices[graph.places[graph.heads[arc]]] = math.inf
        for arc in arcs_at(node.allowed, robot, step):
            place, excess = graph.places[graph.heads[arc]], math.inf
            if node.kept[arc]:
                if arena.prices[place] == math.inf:
                    arena.prices[place] = least_excess(arena, node, robot, step + 1, place, rival)
                excess = graph.costs[arc] - graph.costs[safe] + arena.prices[place]
            node.costs[arc, HIGH] = excess
    sweep(arena, node, robot, arcs, HIGH, HIGH)
    for arc in arcs:
        excess = (
            node.before[graph.tails[arc], HIGH] + node.costs[arc, HIGH] + node.after[graph.heads[arc], HIGH]
        )
        node.kept[arc] = excess <= TOLERANCE


@subkernel
def _narrow_robot(arena: Arena, node: Node, robot: int, weights: Array, best: Array) -> float:
    """Returns the share of the robot's allowed arcs that went: 1 if the node is dead."""
    start, replies, allowed = (
        arena.graph.first_node[robot, 0],
        arcs_of(node.replies, robot),
        arcs_of(node.allowed, robot),
    )
    price_arcs(arena, node, robot)
    start_price = node.prices[arena.graph.first_place[robot, 0], LOW]
    # A reply matters only if it is cheaper than the robot's path in a plan that beats the incumbent.
    limit = ceiling(node.bound, best, weights, robot) - start_price
    sweep(arena, node, robot, replies, LOW, HIGH)
    compare_to_safe_path = arena.proximity > 0.0 and node.after[start, HIGH] < math.inf
    if compare_to_safe_path:
        _trace(arena, node, robot, replies, HIGH)
    _mark_undominated(arena, node, robot, replies, limit)
    keep(node.replies, robot, node.kept)
    if len(allowed) < len(replies):
        sweep(arena, node, robot, allowed, LOW, LOW)
        _mark_undominated(arena, node, robot, allowed, limit)
    if compare_to_safe_path:
        _mark_against_safe_path(arena, node, robot)
    dropped = trim(arena, node.allowed, robot, node.kept)
    if dropped == len(allowed):
        return 1.0
    if dropped:
        summarise(arena, node, robot)
        sweep(arena, node, robot, arcs_of(node.allowed, robot), LOW, LOW)
    _trace(arena, node, robot, arcs_of(node.allowed, robot), LOW)
    for step in range(len(arena.path)):
        set_arc(arena.graph, node.guess, robot, step, arena.path[step])
    node.bound[COSTS + robot] = start_price + node.after[start, LOW]
    complete_key(node.bound, weights)
    return dropped / len(allowed) if compare(node.bound, best) < 0 else 1.0


@subkernel
def narrow(arena: Arena, node: Node, first: int, weights: Array, best: Array) -> bool:
    """Go round the robots until little changes. False if no equilibrium of the node comes before `best`."""
    robots, turn, calm = len(weights), first, 0
    while calm < robots and not exhausted(arena.meter):
        share = _narrow_robot(arena, node, turn % robots, weights, best)
        if share == 1.0:
            return False
        turn, calm = turn + 1, 1 if share > _WORTH_ANOTHER_ROUND else calm + 1
    return True
