"""Narrow a node by `messages`: pass them along the steps, and drop the arcs that cost too much."""

import math

from gtns_env.base.arrays import Array
from gtns_env.base.jit import as_int, inlined, subkernel
from gtns_env.game.ties import just_above
from gtns_env.planner.arena import Arena, set_arc
from gtns_env.planner.budget import exhausted, spend
from gtns_env.planner.split.messages import Messages, update
from gtns_env.planner.split.node import Node, summarise
from gtns_env.planner.split.sets import arcs_at, arcs_of, trim

_CARE = 0.5  # of a step's weighted cost: see `update`
# Another round is worth it after one that closed this share of the gap, or dropped this share of the arcs.
_WORTHY_GAIN, _WORTHY_DROP = 0.3, 0.5


@subkernel
def _relax(arena: Arena, node: Node, talk: Messages, step: int, forward: bool) -> None:
    """Carry every robot's least costs across one step's arcs."""
    graph, values = arena.graph, talk.before if forward else talk.after
    sources, targets = (graph.tails, graph.heads) if forward else (graph.heads, graph.tails)
    for robot in range(len(talk.weights)):
        arcs, weight = arcs_at(node.allowed, robot, step), talk.weights[robot]
        for arc in arcs:
            values[targets[arc]] = math.inf
        for arc in arcs:
            cost = values[sources[arc]] + talk.total[sources[arc]] + weight * graph.costs[arc]
            values[targets[arc]] = min(values[targets[arc]], cost)
        spend(arena.meter, 1 + len(arcs) // 2)


@subkernel
def _sweep(arena: Arena, node: Node, talk: Messages, forward: bool, care: float) -> None:
    """With a `care` above 0, it renews every message on its way."""
    robots, steps = len(talk.weights), len(arena.path)
    for turn in range(steps):
        step = turn if forward else steps - 1 - turn
        if not forward:
            _relax(arena, node, talk, step, forward)
        for a in range(robots if care > 0.0 else 0):
            for b in range(a):
                if talk.talking[a, b, step] or talk.weights[a] + talk.weights[b] > 0.0:
                    update(arena, node, talk, a if forward else b, b if forward else a, step, care)
        if forward:
            _relax(arena, node, talk, step, forward)


@inlined
def _least_cost(arena: Arena, talk: Messages, robot: int) -> float:
    start = arena.graph.first_node[robot, 0]
    return talk.total[start] + talk.after[start]


@subkernel
def _drop_dear_arcs(arena: Arena, node: Node, talk: Messages, robot: int, slack: float, plan: Array) -> int:
    """Returns how many went, and gives the robot its cheapest path in the plan."""
    graph, limit = arena.graph, _least_cost(arena, talk, robot) + slack
    at = graph.first_node[robot, 0]
    for step in range(len(arena.path)):
        least, best = math.inf, 0
        for arc in arcs_at(node.allowed, robot, step):
            tail, head = graph.tails[arc], graph.heads[arc]
            rest = talk.weights[robot] * graph.costs[arc] + talk.total[head] + talk.after[head]
            node.kept[arc] = talk.before[tail] + talk.total[tail] + rest <= limit
            if tail == at and rest < least:
                least, best = rest, as_int(arc)
        set_arc(graph, plan, robot, step, best)
        at = as_int(graph.heads[best])
    dropped = trim(arena, node.allowed, robot, node.kept)
    if dropped:
        summarise(arena, node, robot)
    return dropped


@subkernel
def narrow_by_messages(arena: Arena, node: Node, talk: Messages, best: float, plan: Array) -> float:
    """A lower bound on the node's cost by `talk.weights`, or infinity if that is above `best`.

    `plan` gets each robot's cheapest path with its messages, which is a good guess at the cheapest plan.
    """
    robots, limit, bound = len(talk.weights), just_above(arena.rounding, best), 0.0
    for robot in range(robots):
        if not len(arcs_of(node.allowed, robot)):
            return math.inf
        talk.before[arena.graph.first_node[robot, 0]] = talk.after[arena.graph.first_node[robot, -2]] = 0.0
        bound += talk.weights[robot] * arena.graph.to_go[arena.graph.first_node[robot, 0]]
    _sweep(arena, node, talk, False, 0.0)
    if bound >= limit:
        return math.inf
    care = _CARE * max(talk.weights)
    while True:
        _sweep(arena, node, talk, True, min(limit - bound, care))
        _sweep(arena, node, talk, False, min(limit - bound, care))
        _sweep(arena, node, talk, True, 0.0)
        earlier, total, dropped, count = bound, 0.0, 0, 0
        for robot in range(robots):
            total += _least_cost(arena, talk, robot)
        if total >= limit:
            return math.inf
        for robot in range(robots):
            count += len(arcs_of(node.allowed, robot))
            dropped += _drop_dear_arcs(arena, node, talk, robot, limit - total, plan)
            if not len(arcs_of(node.allowed, robot)):
                return math.inf
        bound = max(bound, total)
        if exhausted(arena.meter) or (
            bound - earlier < _WORTHY_GAIN * (limit - earlier) and dropped < _WORTHY_DROP * count
        ):
            return bound
