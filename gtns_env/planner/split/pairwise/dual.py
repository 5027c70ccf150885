"""Narrow a region by `messages`: pass them along the steps, and drop the arcs that cost too much."""

import math

from gtns_env.base.arrays import Array
from gtns_env.base.jit import as_int, fixed_kernel, inlined, subkernel
from gtns_env.base.references import by_reference
from gtns_env.planner.budget import exhausted, raise_if_interrupted, spend
from gtns_env.planner.expanded_game import Arena, set_arc
from gtns_env.planner.order import LEAST_STAKE
from gtns_env.planner.split.pairwise.messages import Messages, Snapshot, find_favourite, load, save, update
from gtns_env.planner.split.pairwise.region import Region, drop_unkept, keep_compatible, nodes_at
from gtns_env.planner.split.sets import arcs_at, arcs_of

_CARE = 0.5  # of a robot's cost; see `update`
# Another sweep follows one that closed this share of the gap, or dropped this share of the arcs.
_WORTHY_GAIN, _WORTHY_DROP = 0.3, 0.5


@subkernel
def _relax(
    arena: Arena, region: Region, talk: Messages, robot: int, step: int, weight: float, forward: bool
) -> None:
    """Carry a robot's least costs across one step's arcs."""
    graph, arcs = arena.graph, arcs_at(region.allowed, robot, step)
    if forward:
        for node in nodes_at(arena, region, robot, step + 1):
            talk.before[node] = math.inf
        for arc in arcs:
            tail, head = graph.tails[arc], graph.heads[arc]
            cost = talk.before[tail] + talk.total[tail] + weight * graph.costs[arc]
            talk.before[head] = min(talk.before[head], cost)
    else:
        for node in nodes_at(arena, region, robot, step):
            talk.after[node] = math.inf
        for arc in arcs:
            tail, head = graph.tails[arc], graph.heads[arc]
            cost = talk.after[head] + talk.total[head] + weight * graph.costs[arc]
            talk.after[tail] = min(talk.after[tail], cost)
    spend(arena.meter, 1 + len(arcs) // 3)


@subkernel
def _sweep(arena: Arena, region: Region, talk: Messages, forward: bool, care: float) -> None:
    """With a `care` above 0, it renews every message on its way."""
    robots, steps = len(talk.weights), len(arena.path)
    for turn in range(steps):
        step = turn if forward else steps - 1 - turn
        arcs_step = step - 1 if forward else step  # of the arcs by which the sweep gets to this step
        for a in range(robots):
            if arcs_step >= 0:
                _relax(arena, region, talk, a, arcs_step, talk.weights[a], forward)
            if care > 0.0:
                find_favourite(arena, region, talk, a, step)
        if care > 0.0 and not exhausted(arena.meter):
            for a in range(robots):
                for b in range(a):
                    first, second = (a, b) if forward else (b, a)
                    update(arena, region, talk, first, second, step, care)


@inlined
def _least_cost(arena: Arena, talk: Messages, robot: int) -> float:
    start = arena.graph.first_node[robot, 0]
    return talk.total[start] + talk.after[start]


@subkernel
def _drop_dear_arcs(arena: Arena, region: Region, talk: Messages, robot: int, slack: float) -> int:
    graph, limit, arcs = arena.graph, _least_cost(arena, talk, robot) + slack, arcs_of(region.allowed, robot)
    for arc in arcs:
        tail, head = graph.tails[arc], graph.heads[arc]
        rest = talk.weights[robot] * graph.costs[arc] + talk.total[head] + talk.after[head]
        region.kept[arc] = talk.before[tail] + talk.total[tail] + rest <= limit
    spend(arena.meter, len(arcs) // 2)
    return drop_unkept(arena, region, robot)


@subkernel
def _guess(arena: Arena, region: Region, talk: Messages, robot: int, plan: Array) -> None:
    """Give the robot its cheapest path with its messages."""
    graph, weight, steps = arena.graph, talk.weights[robot], len(arena.path)
    if weight == 0.0:
        weight = LEAST_STAKE
        for step in range(steps - 1, -1, -1):
            _relax(arena, region, talk, robot, step, weight, False)
    at = graph.first_node[robot, 0]
    for step in range(steps):
        least, best = math.inf, 0
        for arc in arcs_at(region.allowed, robot, step):
            if graph.tails[arc] == at:
                head = graph.heads[arc]
                cost = weight * graph.costs[arc] + talk.total[head] + talk.after[head]
                if cost < least:
                    least, best = cost, as_int(arc)
        set_arc(graph, plan, robot, step, best)
        at = as_int(graph.heads[best])


@subkernel
def _pass_messages(arena: Arena, region: Region, talk: Messages, limit: float) -> float:
    robots, bound = len(talk.weights), 0.0
    for robot in range(robots):
        talk.before[arena.graph.first_node[robot, 0]] = talk.after[arena.graph.first_node[robot, -2]] = 0.0
        bound += talk.weights[robot] * arena.graph.to_go[arena.graph.first_node[robot, 0]]
    if bound >= limit:
        return math.inf
    care = _CARE * max(talk.weights)
    talk.apart[0] = min(2 * (limit - bound) + 1.0, 1e3 * max(talk.weights))
    _sweep(arena, region, talk, False, 0.0)
    while True:
        _sweep(arena, region, talk, True, min(limit - bound, care))
        _sweep(arena, region, talk, False, min(limit - bound, care))
        earlier, total, dropped, count = bound, 0.0, 0, 0
        for robot in range(robots):
            total += _least_cost(arena, talk, robot)
        if total >= limit:
            return math.inf
        _sweep(arena, region, talk, True, 0.0)
        for robot in range(robots):
            count += len(arcs_of(region.allowed, robot))
            dropped += _drop_dear_arcs(arena, region, talk, robot, limit - total)
            if not region.counts[robot, 0]:
                return math.inf
        bound = max(bound, total)
        if exhausted(arena.meter) or (
            bound - earlier < _WORTHY_GAIN * (limit - earlier) and dropped < _WORTHY_DROP * count
        ):
            return bound
        if not keep_compatible(arena, region):
            return math.inf


@fixed_kernel
def narrow_by_messages(
    arena: Arena, region: Region, talk: Messages, start: Snapshot, limit: float, plan: Array
) -> tuple[float, Array, Array]:
    """A bound on the cost by `talk.weights` of the region's plans, or infinity if none is below `limit`.

    With it come the cells and values of a new snapshot, and `plan` gets a guess at the cheapest plan.
    """
    arena, region, talk = by_reference(arena), by_reference(region), by_reference(talk)
    bound = math.inf
    if keep_compatible(arena, region):
        load(arena, region, talk, start)
        bound = _pass_messages(arena, region, talk, limit)
    raise_if_interrupted(arena.meter)
    if bound == math.inf:
        return bound, start.cells, start.values
    for robot in range(len(talk.weights)):
        _guess(arena, region, talk, robot, plan)
    cells, values = save(arena, region, talk)
    return bound, cells, values
