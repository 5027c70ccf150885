"""Which robots are in each other's way, as the local search needs to know."""

import math

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import as_int, fixed_kernel, inlined
from gtns_env.base.references import by_reference
from gtns_env.game.closeness.places import g_between
from gtns_env.game.costs import ABSENT
from gtns_env.planner.budget import spend
from gtns_env.planner.expanded_game import MOTION, PLACE, ExpandedGame, empty_plan, hits, set_arc, zone_at
from gtns_env.planner.graph import ExpandedGraph
from gtns_env.planner.split.pairwise.paths import speed_at

_COST_PER_SPEED = 1e3  # so that braking comes before any saving


def greedy_plan(expanded: ExpandedGame, braking: bool) -> Array:
    """Return the plan in which each robot ignores the others, and drives its cheapest or its slowest."""
    plan = empty_plan(expanded)
    _follow_greedily(expanded.graph, expanded.atlas.positions, _COST_PER_SPEED if braking else 0.0, plan)
    return plan


@fixed_kernel
def _follow_greedily(graph: ExpandedGraph, positions: Array, cost_per_speed: float, plan: Array) -> None:
    """Give each robot the path that always takes the arc of least cost to go plus a cost for its speed."""
    graph = by_reference(graph)
    for robot in range(plan.shape[1]):
        node = as_int(graph.first_node[robot, 0])
        for step in range(plan.shape[2]):
            least, best = math.inf, 0
            for arc in range(graph.first_out[node], graph.first_out[node + 1]):
                speed = abs(speed_at(graph, positions, graph.heads[arc]))
                cost = cost_per_speed * speed + graph.costs[arc] + graph.to_go[graph.heads[arc]]
                if cost < least:
                    least, best = cost, arc
            set_arc(graph, plan, robot, step, best)
            node = as_int(graph.heads[best])


def encounters(expanded: ExpandedGame, own: Array, others: Array) -> tuple[Array, Array]:
    """Compare each robot's path in the plan `own` with each other robot's in the plan `others`.

    Return two arrays (robots, robots): the sum of g over the steps, and the number of steps with a collision.
    """
    totals = np.zeros((2, own.shape[1], own.shape[1]))
    _add_up(expanded, own, others, True, totals)
    return totals[0], totals[1]


def collision_counts(expanded: ExpandedGame, own: Array, others: Array) -> Array:
    """Return only the second array of `encounters`, which needs no zones to be swept."""
    totals = np.zeros((2, own.shape[1], own.shape[1]))
    _add_up(expanded, own, others, False, totals)
    return totals[1]


@fixed_kernel
def _add_up(expanded: ExpandedGame, own: Array, others: Array, with_g: bool, totals: Array) -> None:
    expanded, robots = by_reference(expanded), own.shape[1]
    for a in range(robots):
        for b in range(robots):
            if a == b:
                continue
            for step in range(own.shape[2]):
                if with_g:
                    totals[0, a, b] += _g_at(expanded, a, own[PLACE, a, step], b, others[PLACE, b, step])
                if min(own[MOTION, a, step], others[MOTION, b, step]) != ABSENT:
                    totals[1, a, b] += hits(expanded, a, own[MOTION, a, step], b, others[MOTION, b, step])
    spend(expanded.meter, robots * robots * own.shape[2])


@inlined
def _g_at(expanded: ExpandedGame, a: int, p: int, b: int, q: int) -> float:
    if min(p, q) == ABSENT:
        return 0.0
    return g_between(expanded.closeness, zone_at(expanded, b, q), zone_at(expanded, a, p))
