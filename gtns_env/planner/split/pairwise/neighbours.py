"""Which robots are in each other's way, as the local search needs to know."""

import math

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import as_int, fixed_kernel, inlined
from gtns_env.base.references import by_reference
from gtns_env.game.closeness.places import g_between
from gtns_env.game.costs import ABSENT
from gtns_env.planner.budget import spend
from gtns_env.planner.expanded_game import MOTION, PLACE, Arena, empty_plan, hits, set_arc, zone_at
from gtns_env.planner.graph import Unrolled

_GONE_AT = 1e3  # m/s: a robot that has left counts as faster than any that has not
_COST_PER_SPEED = 1e3  # so that braking comes before any saving


def greedy_plan(arena: Arena, braking: bool) -> Array:
    """Return the plan in which each robot ignores the others, and drives its cheapest or its slowest."""
    plan = empty_plan(arena)
    _follow_greedily(arena.graph, arena.atlas.positions, _COST_PER_SPEED * braking, plan)
    return plan


@fixed_kernel
def _follow_greedily(graph: Unrolled, positions: Array, cost_per_speed: float, plan: Array) -> None:
    graph = by_reference(graph)
    for robot in range(plan.shape[1]):
        node = as_int(graph.first_node[robot, 0])
        for step in range(plan.shape[2]):
            least, best = math.inf, 0
            for arc in range(graph.first_out[node], graph.first_out[node + 1]):
                vertex = graph.vertices[graph.heads[arc]]
                speed = _GONE_AT if vertex == ABSENT else abs(positions[vertex, 3])
                cost = cost_per_speed * speed + graph.costs[arc] + graph.to_go[graph.heads[arc]]
                if cost < least:
                    least, best = cost, arc
            set_arc(graph, plan, robot, step, best)
            node = as_int(graph.heads[best])


def encounters(arena: Arena, own: Array, others: Array) -> tuple[Array, Array]:
    """Hold each robot's path in one plan against each other robot's in a second.

    Return two arrays (robots, robots): the sum of g over the steps, and the steps at which they collide.
    """
    totals = np.zeros((2, own.shape[1], own.shape[1]))
    _add_up(arena, own, others, totals)
    return totals[0], totals[1]


@fixed_kernel
def _add_up(arena: Arena, own: Array, others: Array, totals: Array) -> None:
    arena, robots = by_reference(arena), own.shape[1]
    for a in range(robots):
        for b in range(robots):
            for step in range(own.shape[2] if a != b else 0):
                totals[0, a, b] += _g_at(arena, a, own[PLACE, a, step], b, others[PLACE, b, step])
                if min(own[MOTION, a, step], others[MOTION, b, step]) != ABSENT:
                    totals[1, a, b] += hits(arena, a, own[MOTION, a, step], b, others[MOTION, b, step])
    spend(arena.meter, robots * robots * own.shape[2])


@inlined
def _g_at(arena: Arena, a: int, p: int, b: int, q: int) -> float:
    if min(p, q) == ABSENT:
        return 0.0
    return g_between(arena.closeness, zone_at(arena, b, q), zone_at(arena, a, p))
