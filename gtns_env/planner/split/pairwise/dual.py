"""Narrowing a region by its dual bound: pass `messages` along the steps, and drop arcs that cost too much."""

import math

from gtns_env.base.arrays import Array
from gtns_env.base.jit import as_int, fixed_kernel, inlined, subkernel
from gtns_env.base.references import by_reference
from gtns_env.planner.budget import exhausted, raise_if_interrupted, spend
from gtns_env.planner.expanded_game import ExpandedGame, set_arc
from gtns_env.planner.order import LEAST_WEIGHT
from gtns_env.planner.split.pairwise.messages import Messages, Snapshot, find_best_node, load, save, update
from gtns_env.planner.split.pairwise.region import PairwiseRegion, drop_unkept, keep_compatible, nodes_at
from gtns_env.planner.split.sets import arcs_at, arcs_of

_EXACT_BAND = 0.5  # of a robot's cost; see `update`
# Another sweep follows one that closed this share of the gap, or dropped this share of the arcs.
_WORTHY_GAIN, _WORTHY_DROP = 0.3, 0.5


@subkernel
def _relax(
    expanded: ExpandedGame,
    region: PairwiseRegion,
    messages: Messages,
    robot: int,
    step: int,
    weight: float,
    forward: bool,
) -> None:
    """Carry a robot's least costs across one step's arcs."""
    graph, arcs = expanded.graph, arcs_at(region.allowed, robot, step)
    if forward:
        for node in nodes_at(expanded, region, robot, step + 1):
            messages.before[node] = math.inf
        for arc in arcs:
            tail, head = graph.tails[arc], graph.heads[arc]
            cost = messages.before[tail] + messages.total[tail] + weight * graph.costs[arc]
            messages.before[head] = min(messages.before[head], cost)
    else:
        for node in nodes_at(expanded, region, robot, step):
            messages.after[node] = math.inf
        for arc in arcs:
            tail, head = graph.tails[arc], graph.heads[arc]
            cost = messages.after[head] + messages.total[head] + weight * graph.costs[arc]
            messages.after[tail] = min(messages.after[tail], cost)
    spend(expanded.meter, 1 + len(arcs) // 3)


@subkernel
def _sweep(
    expanded: ExpandedGame, region: PairwiseRegion, messages: Messages, forward: bool, exact_band: float
) -> None:
    """Renew all robots' least costs step by step, and every message too if `exact_band` is above 0."""
    robots, steps = len(messages.weights), len(expanded.path)
    for turn in range(steps):
        step = turn if forward else steps - 1 - turn
        arcs_step = step - 1 if forward else step  # of the arcs by which the sweep gets to this step
        for a in range(robots):
            if arcs_step >= 0:
                _relax(expanded, region, messages, a, arcs_step, messages.weights[a], forward)
            if exact_band > 0.0:
                find_best_node(expanded, region, messages, a, step)
        if exact_band > 0.0 and not exhausted(expanded.meter):
            for a in range(robots):
                for b in range(a):
                    first, second = (a, b) if forward else (b, a)
                    update(expanded, region, messages, first, second, step, exact_band)


@inlined
def _least_cost(expanded: ExpandedGame, messages: Messages, robot: int) -> float:
    start = expanded.graph.first_node[robot, 0]
    return messages.total[start] + messages.after[start]


@subkernel
def _drop_costly_arcs(
    expanded: ExpandedGame, region: PairwiseRegion, messages: Messages, robot: int, slack: float
) -> int:
    """Drop a robot's arcs whose paths all cost over `slack` more than its cheapest, and return how many."""
    graph = expanded.graph
    limit = _least_cost(expanded, messages, robot) + slack
    arcs = arcs_of(region.allowed, robot)
    for arc in arcs:
        tail, head = graph.tails[arc], graph.heads[arc]
        rest = messages.weights[robot] * graph.costs[arc] + messages.total[head] + messages.after[head]
        region.kept[arc] = messages.before[tail] + messages.total[tail] + rest <= limit
    spend(expanded.meter, len(arcs) // 2)
    return drop_unkept(expanded, region, robot)


@subkernel
def _guess(
    expanded: ExpandedGame, region: PairwiseRegion, messages: Messages, robot: int, plan: Array
) -> None:
    """Give the robot its cheapest path in the region, counting its messages as costs."""
    graph, weight, steps = expanded.graph, messages.weights[robot], len(expanded.path)
    if weight == 0.0:
        weight = LEAST_WEIGHT
        for step in range(steps - 1, -1, -1):
            _relax(expanded, region, messages, robot, step, weight, False)
    at = graph.first_node[robot, 0]
    for step in range(steps):
        least, best = math.inf, 0
        for arc in arcs_at(region.allowed, robot, step):
            if graph.tails[arc] == at:
                head = graph.heads[arc]
                cost = weight * graph.costs[arc] + messages.total[head] + messages.after[head]
                if cost < least:
                    least, best = cost, as_int(arc)
        set_arc(graph, plan, robot, step, best)
        at = as_int(graph.heads[best])


@subkernel
def _pass_messages(expanded: ExpandedGame, region: PairwiseRegion, messages: Messages, limit: float) -> float:
    """Sweep and drop arcs until that gains little. Return the bound, or infinity once it reaches `limit`."""
    robots, bound = len(messages.weights), 0.0
    for robot in range(robots):
        messages.before[expanded.graph.first_node[robot, 0]] = messages.after[
            expanded.graph.first_node[robot, -2]
        ] = 0.0
        bound += messages.weights[robot] * expanded.graph.to_go[expanded.graph.first_node[robot, 0]]
    if bound >= limit:
        return math.inf
    exact_band = _EXACT_BAND * max(messages.weights)
    messages.penalty[0] = min(2 * (limit - bound) + 1.0, 1e3 * max(messages.weights))
    _sweep(expanded, region, messages, False, 0.0)
    while True:
        _sweep(expanded, region, messages, True, min(limit - bound, exact_band))
        _sweep(expanded, region, messages, False, min(limit - bound, exact_band))
        earlier, total, dropped, count = bound, 0.0, 0, 0
        for robot in range(robots):
            total += _least_cost(expanded, messages, robot)
        if total >= limit:
            return math.inf
        _sweep(expanded, region, messages, True, 0.0)
        for robot in range(robots):
            count += len(arcs_of(region.allowed, robot))
            dropped += _drop_costly_arcs(expanded, region, messages, robot, limit - total)
            if not region.counts[robot, 0]:
                return math.inf
        bound = max(bound, total)
        if exhausted(expanded.meter) or (
            bound - earlier < _WORTHY_GAIN * (limit - earlier) and dropped < _WORTHY_DROP * count
        ):
            return bound
        if not keep_compatible(expanded, region):
            return math.inf


@fixed_kernel
def narrow_by_messages(
    expanded: ExpandedGame,
    region: PairwiseRegion,
    messages: Messages,
    start: Snapshot,
    limit: float,
    plan: Array,
) -> tuple[float, Array, Array]:
    """Narrow a region to the plans whose cost, by `messages.weights`, may be below `limit`.

    Return a lower bound on that cost, which is infinite if no plan is left, and the cells and values of a new
    snapshot. `start` has the messages to begin with, and `plan` gets a guess at the cheapest plan.
    """
    expanded, region, messages = by_reference(expanded), by_reference(region), by_reference(messages)
    bound = math.inf
    if keep_compatible(expanded, region):
        load(expanded, region, messages, start)
        bound = _pass_messages(expanded, region, messages, limit)
    raise_if_interrupted(expanded.meter)
    if bound == math.inf:
        return bound, start.cells, start.values
    for robot in range(len(messages.weights)):
        _guess(expanded, region, messages, robot, plan)
    cells, values = save(expanded, region, messages)
    return bound, cells, values
