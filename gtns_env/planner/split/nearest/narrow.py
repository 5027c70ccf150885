"""Narrow a region: drop the arcs that lie on no best response, or on no plan that beats the incumbent."""

import math

from gtns_env.base.arrays import Array
from gtns_env.base.jit import as_int, inlined, subkernel
from gtns_env.game.closeness.bounds import price_each
from gtns_env.game.ties import just_above, tolerance_at
from gtns_env.planner.budget import exhausted, spend
from gtns_env.planner.expanded_game import ExpandedGame, set_arc
from gtns_env.planner.order import COSTS, Order, compare, complete_key, cost_limit
from gtns_env.planner.responses import NOBODY
from gtns_env.planner.split.nearest.prices import find_threat, price_arcs, price_excess
from gtns_env.planner.split.nearest.region import EXCESS, HIGH, LOW, NearestRegion, summarise
from gtns_env.planner.split.sets import arcs_at, arcs_of, keep, trim

_WORTH_ANOTHER_ROUND = 0.5  # the share of some robot's allowed arcs that the last round dropped


@subkernel
def _sweep(expanded: ExpandedGame, region: NearestRegion, robot: int, arcs: Array, kind: int) -> None:
    """Work out each node's least cost from the start and to the sink over these arcs, at one kind of cost."""
    graph, before, after, costs = expanded.graph, region.before[kind], region.after[kind], region.costs[kind]
    _clear(expanded, robot, arcs, before, after)
    for arc in arcs:
        head = graph.heads[arc]
        before[head] = min(before[head], before[graph.tails[arc]] + costs[arc])
    for k in range(len(arcs) - 1, -1, -1):
        tail = graph.tails[arcs[k]]
        after[tail] = min(after[tail], after[graph.heads[arcs[k]]] + costs[arcs[k]])


@inlined
def _clear(expanded: ExpandedGame, robot: int, arcs: Array, before: Array, after: Array) -> None:
    graph = expanded.graph
    for arc in arcs:
        tail, head = graph.tails[arc], graph.heads[arc]
        before[tail] = before[head] = after[tail] = after[head] = math.inf
    before[graph.first_node[robot, 0]] = after[graph.first_node[robot, -2]] = 0.0
    after[graph.first_node[robot, 0]] = math.inf
    spend(expanded.meter, 2 * len(arcs))


@subkernel
def _sweep_safely(expanded: ExpandedGame, region: NearestRegion, robot: int) -> None:
    """Do what `_sweep` does at HIGH cost, over only those replies that are sure not to collide."""
    graph, before, after, costs = expanded.graph, region.before[HIGH], region.after[HIGH], region.costs[HIGH]
    _clear(expanded, robot, arcs_of(region.replies, robot), before, after)
    steps = len(expanded.path)
    for turn in range(2 * steps):
        forward = turn < steps
        step, values = (turn, before) if forward else (2 * steps - 1 - turn, after)
        sources, targets = (graph.tails, graph.heads) if forward else (graph.heads, graph.tails)
        for arc in arcs_at(region.replies, robot, step):
            cost = values[sources[arc]] + costs[arc]
            if cost < values[targets[arc]]:
                if region.safe[arc] or find_threat(expanded, region, robot, step, as_int(arc)) == NOBODY:
                    values[targets[arc]] = cost
                else:
                    costs[arc] = math.inf


@subkernel
def _mark_below(expanded: ExpandedGame, region: NearestRegion, arcs: Array, kind: int, limit: float) -> None:
    """Mark the arcs of paths that the last sweep put below the limit."""
    graph, before, after, costs = expanded.graph, region.before[kind], region.after[kind], region.costs[kind]
    for arc in arcs:
        region.kept[arc] = before[graph.tails[arc]] + costs[arc] + after[graph.heads[arc]] < limit
    spend(expanded.meter, len(arcs))


@subkernel
def _mark_undominated(
    expanded: ExpandedGame, region: NearestRegion, robot: int, arcs: Array, limit: float
) -> None:
    """Unmark the arcs whose optimistic cost exceeds the best pessimistic one.

    Each arc is compared as part of a whole path, of a prefix to its head (the paper's Lemma 1) and of a
    suffix from its tail. A whole path must also stay below `limit`.
    """
    graph, before, after = expanded.graph, region.before, region.after
    limit = min(limit, just_above(expanded.rounding, after[HIGH, graph.first_node[robot, 0]]))
    for arc in arcs:
        tail, head, cost = graph.tails[arc], graph.heads[arc], region.costs[LOW, arc]
        prefix, suffix = before[LOW, tail] + cost, cost + after[LOW, head]
        region.kept[arc] &= (
            (prefix + after[LOW, head] < limit)
            & (prefix <= just_above(expanded.rounding, before[HIGH, head]))
            & (suffix <= just_above(expanded.rounding, after[HIGH, tail]))
        )
    spend(expanded.meter, len(arcs))


@subkernel
def _trace(expanded: ExpandedGame, region: NearestRegion, robot: int, arcs: Array, kind: int) -> None:
    """Put a cheapest path of the last sweep in `expanded.path`."""
    graph, at, step, least = expanded.graph, expanded.graph.first_node[robot, 0], 0, math.inf
    for arc in arcs:
        if graph.tails[arc] > at and least < math.inf:
            at, step, least = graph.heads[expanded.path[step]], step + 1, math.inf
        if graph.tails[arc] == at:
            cost = region.costs[kind, arc] + region.after[kind, graph.heads[arc]]
            if cost < least:
                expanded.path[step], least = arc, cost


@subkernel
def _mark_against_safe_path(expanded: ExpandedGame, region: NearestRegion, robot: int) -> None:
    """Unmark the allowed arcs whose paths all cost more than `expanded.path`, wherever the others go.

    That path must be sure not to collide.
    """
    graph, arcs, excess = expanded.graph, arcs_of(region.allowed, robot), region.costs[EXCESS]
    margin = 2 * tolerance_at(expanded.rounding, region.after[HIGH, graph.first_node[robot, 0]])
    for step in range(len(expanded.path)):
        safe = expanded.path[step]
        safe_place = graph.places[graph.heads[safe]]
        if region.prices[safe_place, HIGH] > region.prices[safe_place, LOW]:
            price_each(expanded.closeness, region.possible, robot, safe_place, step + 1, region.safe_prices)
        for arc in arcs_at(region.allowed, robot, step):
            region.prices[graph.places[graph.heads[arc]], EXCESS] = math.inf
        for arc in arcs_at(region.allowed, robot, step):
            place, excess[arc] = graph.places[graph.heads[arc]], math.inf
            if region.kept[arc]:
                if region.prices[place, EXCESS] == math.inf:
                    region.prices[place, EXCESS] = price_excess(
                        expanded, region, robot, step + 1, place, safe_place
                    )
                excess[arc] = graph.costs[arc] - graph.costs[safe] + region.prices[place, EXCESS]
    _sweep(expanded, region, robot, arcs, EXCESS)
    for step in range(len(expanded.path)):
        safe = expanded.path[step]
        for arc in arcs_at(region.allowed, robot, step):
            tail, head = graph.tails[arc], graph.heads[arc]
            before, after = region.before[EXCESS, tail], region.after[EXCESS, head]
            # Where a path meets the safe one, each part must hold up alone.
            worst = max(
                before + after,
                before if head == graph.heads[safe] else -math.inf,
                after if tail == graph.tails[safe] else -math.inf,
            )
            region.kept[arc] = excess[arc] + worst <= margin
    spend(expanded.meter, 3 * len(arcs))


@subkernel
def _narrow_robot(
    expanded: ExpandedGame, region: NearestRegion, robot: int, order: Order, best: Array
) -> float:
    """Narrow one robot's arcs, and renew its guess and its entry of the bound.

    Return the share of its allowed arcs that were dropped, or 1 if no equilibrium of the region beats `best`.
    """
    start, count = expanded.graph.first_node[robot, 0], len(arcs_of(region.allowed, robot))
    price_arcs(expanded, region, robot)
    start_price = region.prices[expanded.graph.first_place[robot, 0], LOW]
    # A reply matters only if it is cheaper than the robot's path in a plan that beats the incumbent.
    limit = cost_limit(order, region.bound, best, robot) - start_price
    _sweep(expanded, region, robot, arcs_of(region.replies, robot), LOW)
    _mark_below(expanded, region, arcs_of(region.replies, robot), LOW, limit)
    keep(region.replies, robot, region.kept)
    keep(region.allowed, robot, region.kept)
    replies, allowed = arcs_of(region.replies, robot), arcs_of(region.allowed, robot)
    if not len(allowed):
        return 1.0
    _sweep_safely(expanded, region, robot)
    has_safe_path = expanded.coupled and region.after[HIGH, start] < math.inf
    if has_safe_path:
        _trace(expanded, region, robot, replies, HIGH)
    _mark_undominated(expanded, region, robot, replies, limit)
    keep(region.replies, robot, region.kept)
    if len(allowed) < len(replies):
        _sweep(expanded, region, robot, allowed, LOW)
        _mark_undominated(expanded, region, robot, allowed, limit)
    if has_safe_path:
        _mark_against_safe_path(expanded, region, robot)
    trim(expanded, region.allowed, robot, region.kept)
    allowed = arcs_of(region.allowed, robot)
    if not len(allowed):
        return 1.0
    if len(allowed) < count:
        summarise(expanded, region, robot)
        _sweep(expanded, region, robot, allowed, LOW)
    _trace(expanded, region, robot, allowed, LOW)
    for step in range(len(expanded.path)):
        set_arc(expanded.graph, region.guess, robot, step, expanded.path[step])
    region.bound[COSTS + robot] = start_price + region.after[LOW, start]
    complete_key(order, region.bound)
    return 1 - len(allowed) / count if compare(order, region.bound, best) < 0 else 1.0


@subkernel
def narrow(expanded: ExpandedGame, region: NearestRegion, first: int, order: Order, best: Array) -> bool:
    """Narrow the robots in turn, from `first` on, until little changes.

    Return False if no equilibrium of the region comes before the key `best`.
    """
    robots, turn, unchanged = len(order.weights), first, 0
    while unchanged < robots and not exhausted(expanded.meter):
        share = _narrow_robot(expanded, region, turn % robots, order, best)
        if share == 1.0:
            return False
        turn, unchanged = turn + 1, 1 if share > _WORTH_ANOTHER_ROUND else unchanged + 1
    return True
