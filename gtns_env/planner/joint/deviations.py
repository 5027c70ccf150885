"""The inner searches of `joint`, one layer at a time.

A robot's *frontier* is its cheapest collision-free prefix to every node of a step, given the others'
prefixes: rows of (node, cost), by node. It answers the paper's isNashEquilibrium for any prefix of that
robot's own, and it says how much a deviation could still gain.
"""

import math

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import allocating, inlined, subkernel
from gtns_env.game.costs import ABSENT
from gtns_env.game.ties import beats, just_above, tolerance_at
from gtns_env.planner.budget import spend
from gtns_env.planner.expanded_game import ExpandedGame
from gtns_env.planner.responses import collisions_at, price_at

NODE, COST = 0, 1
_NOISE = 1e-4  # of the tolerance


@subkernel
def _relax(
    expanded: ExpandedGame, frontier: Array, plan: Array, robot: int, step: int, limit: float
) -> float:
    """Carry a frontier's costs one step on, into `expanded.values`.

    Return the least cost of a trip that is over by then, or infinity.
    """
    graph, values, prices, finished, work = expanded.graph, expanded.values, expanded.prices, math.inf, 0
    for node in range(graph.first_node[robot, step + 1], graph.first_node[robot, step + 2]):
        values[node], prices[graph.places[node]] = math.inf, -1.0
    for row in range(len(frontier)):
        tail = int(frontier[row, NODE])
        for arc in range(graph.first_out[tail], graph.first_out[tail + 1]):
            head, cost = graph.heads[arc], frontier[row, COST] + graph.costs[arc]
            work += 1
            if cost + graph.to_go[head] >= limit:
                continue
            place = graph.places[head]
            if prices[place] < 0.0:
                prices[place] = price_at(expanded, plan, robot, step + 1, place)
            cost += prices[place]
            if cost < values[head] and not collisions_at(expanded, plan, robot, step, graph.motions[arc]):
                values[head] = cost
                work += plan.shape[1]
                if graph.vertices[head] == ABSENT:
                    finished = cost
    spend(expanded.meter, work + (graph.first_node[robot, step + 2] - graph.first_node[robot, step + 1]) // 2)
    return finished


@allocating
def advance(
    expanded: ExpandedGame, frontier: Array, plan: Array, robot: int, step: int, limit: float
) -> Array:
    """Return the next step's frontier, less prefixes that must reach `limit` or lose to a finished trip."""
    limit = min(limit, just_above(expanded.rounding, _relax(expanded, frontier, plan, robot, step, limit)))
    values, to_go, count = expanded.values, expanded.graph.to_go, 0
    nodes = range(expanded.graph.first_node[robot, step + 1], expanded.graph.first_node[robot, step + 2])
    for node in nodes:
        count += values[node] + to_go[node] < limit
    later, count = np.empty((count, 2)), 0
    for node in nodes:
        if values[node] + to_go[node] < limit:
            later[count, NODE], later[count, COST] = node, values[node]
            count += 1
    return later


@inlined
def is_best_prefix(expanded: ExpandedGame, frontier: Array, node: int, cost: float) -> bool:
    """Return whether a prefix is a cheapest way to its last node, as the paper's Lemma 1 requires."""
    low, high = 0, len(frontier)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if frontier[middle, NODE] < node else (low, middle)
    return (
        low < len(frontier)
        and frontier[low, NODE] == node
        and not beats(expanded.rounding, frontier[low, COST], cost)
    )


@subkernel
def gains_no_more(
    expanded: ExpandedGame, a: Array, cost_a: float, b: Array, cost_b: float, done: bool
) -> bool:
    """Return whether no deviation gains more from frontier `a` than from frontier `b`.

    `cost_a` and `cost_b` are the robot's own costs so far in each, and `done` says that its trip is over.
    """
    at, noise = 0, _NOISE * tolerance_at(expanded.rounding, cost_a)
    for row in range(len(a)):
        node = a[row, NODE]
        if done and a[row, COST] + expanded.graph.to_go[int(node)] >= cost_a:
            continue
        while at < len(b) and b[at, NODE] < node:
            at += 1
        if at == len(b) or b[at, NODE] != node or cost_a - a[row, COST] > cost_b - b[at, COST] + noise:
            spend(expanded.meter, 4 + row // 2)
            return False
    spend(expanded.meter, 4 + len(a) // 2)
    return True
