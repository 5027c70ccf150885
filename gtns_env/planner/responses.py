"""The inner search: one robot's best response to the others' fixed paths, and what is built on it."""

import math

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import as_int, fixed_kernel, inlined, subkernel
from gtns_env.base.references import by_reference
from gtns_env.game.closeness.places import price_among
from gtns_env.game.closeness.term import is_summed
from gtns_env.game.costs import ABSENT
from gtns_env.game.ties import just_below, tolerance_at
from gtns_env.planner.arena import ARC, MOTION, PLACE, ArcSets, Arena, hits, set_arc
from gtns_env.planner.budget import exhausted, raise_if_interrupted, spend
from gtns_env.planner.graph import DRIVING

NOBODY = -1
_FIRST_MARGIN = 0.2  # of the cost of a step
_NOISE = 1e-3  # of the tolerance: costs this close count as equal, and the smoother path is kept


@inlined
def collisions_at(arena: Arena, plan: Array, robot: int, step: int, motion: int) -> int:
    """How many of the others a motion of this robot would hit."""
    count = 0
    if motion != ABSENT:
        for other in range(plan.shape[1]):
            theirs = plan[MOTION, other, step]
            if other != robot and theirs != ABSENT:
                count += hits(arena, robot, motion, other, theirs)
    return count


@inlined
def price_at(arena: Arena, plan: Array, robot: int, step: int, place: int) -> float:
    """What this robot would pay for being near the others at a place."""
    if not arena.coupled or arena.graph.phases[place] != DRIVING:
        return 0.0
    return price_among(arena.closeness, robot, place, plan[PLACE], step)


@subkernel
def path_cost(arena: Arena, plan: Array, robot: int, penalty: float) -> float:
    """The cost of the robot's own path, plus the penalty for each collision. Infinite if it has none."""
    graph = arena.graph
    if plan[ARC, robot, 0] == ABSENT:
        return math.inf
    cost = price_at(arena, plan, robot, 0, graph.first_place[robot, 0])
    for step in range(plan.shape[2]):
        arc = plan[ARC, robot, step]
        cost += graph.costs[arc]
        cost += price_at(arena, plan, robot, step + 1, graph.places[graph.heads[arc]])
        count = collisions_at(arena, plan, robot, step, graph.motions[arc]) if penalty else 0
        if count:
            cost += count * penalty
    spend(arena.meter, plan.size)
    return cost


@subkernel
def respond(arena: Arena, sets: ArcSets, plan: Array, robot: int, penalty: float, cutoff: float) -> float:
    """The least cost below `cutoff` of a path over the robot's arcs, or infinity.

    The smoothest such path is left in `arena.path`. An infinite penalty forbids collisions.
    """
    graph, values, roughness, prices = arena.graph, arena.values, arena.roughness, arena.prices
    start, edges, work = graph.first_node[robot, 0], len(arena.atlas.targets), 0
    # What the smoother path gives away at each step must not add up to the tolerance.
    noise = min(_NOISE, 0.25 / plan.shape[2]) * tolerance_at(arena.rounding, graph.to_go[start])
    reach = cutoff + max(noise, 0.5 * arena.rounding * cutoff)  # `to_go` was added up in another order
    values[start], roughness[start] = price_at(arena, plan, robot, 0, graph.first_place[robot, 0]), 0.0
    for step in range(plan.shape[2]):
        arcs = sets.arcs[sets.first[robot, step] : sets.first[robot, step + 1]]
        whole = len(arcs) == graph.first_arc[robot, step + 1] - graph.first_arc[robot, step]
        _forget_next_step(arena, sets, robot, step, whole)
        reached, k = False, 0
        while k < len(arcs):
            arc, k, work = arcs[k], k + 1, work + 1
            tail, head, motion = graph.tails[arc], graph.heads[arc], graph.motions[arc]
            if whole and values[tail] == math.inf:
                k += graph.first_out[tail + 1] - as_int(arc) - 1
                continue
            cost = values[tail] + graph.costs[arc]
            if not cost + graph.to_go[head] < reach:
                continue
            place = graph.places[head]
            if prices[place] < 0.0:
                prices[place] = price_at(arena, plan, robot, step + 1, place)
            cost += prices[place]
            if not cost + graph.to_go[head] < reach:
                continue
            rough = roughness[tail] + (arena.atlas.roughness[motion] if 0 <= motion < edges else 0.0)
            if not _improves(cost, rough, values[head], roughness[head], noise) and cost >= values[head]:
                continue
            count = collisions_at(arena, plan, robot, step, motion)  # last, because it is the dear part
            work += plan.shape[1] // 2
            if count:
                cost += count * penalty
            if _improves(cost, rough, values[head], roughness[head], noise):
                roughness[head], arena.via[head], reached = rough, arc, True
            values[head] = min(values[head], cost)
        if not reached:
            spend(arena.meter, work)
            return math.inf
    spend(arena.meter, work)
    node = sink = graph.first_node[robot, -2]
    for step in range(plan.shape[2] - 1, -1, -1):
        arena.path[step] = arena.via[node]
        node = graph.tails[arena.path[step]]
    return values[sink] if values[sink] < cutoff else math.inf


@subkernel
def _respond_soon(
    arena: Arena, sets: ArcSets, plan: Array, robot: int, penalty: float, cutoff: float
) -> float:
    """`respond`. Personal space is mostly free, so a search with a far lower cutoff mostly does."""
    graph, steps = arena.graph, plan.shape[2]
    alone = graph.to_go[graph.first_node[robot, 0]]
    whole = (
        sets.first[robot, -1] - sets.first[robot, 0] == graph.first_arc[robot, -1] - graph.first_arc[robot, 0]
    )
    margin = _FIRST_MARGIN * alone / steps if whole and is_summed(arena.closeness.term) else math.inf
    while True:
        last = not (0.0 < margin < alone and alone + 2 * margin < cutoff)
        cost = respond(arena, sets, plan, robot, penalty, cutoff if last else alone + margin)
        if last or cost < math.inf:
            return cost
        margin *= 3


@inlined
def _forget_next_step(arena: Arena, sets: ArcSets, robot: int, step: int, whole: bool) -> None:
    """Clear the values and prices that a search may read there."""
    graph, first = arena.graph, sets.first[robot]
    if whole:
        for node in range(graph.first_node[robot, step + 1], graph.first_node[robot, step + 2]):
            arena.values[node] = math.inf
        for place in range(graph.first_place[robot, step + 1], graph.first_place[robot, step + 2]):
            arena.prices[place] = -1.0
        return
    for arc in sets.arcs[first[step] : first[step + 1]]:
        arena.values[graph.heads[arc]], arena.prices[graph.places[graph.heads[arc]]] = math.inf, -1.0
    if step + 2 < len(first):  # the arcs need not join up
        for arc in sets.arcs[first[step + 1] : first[step + 2]]:
            arena.values[graph.tails[arc]] = math.inf


@inlined
def _improves(cost: float, rough: float, old_cost: float, old_rough: float, noise: float) -> bool:
    return cost < old_cost - noise or (cost - old_cost <= noise and rough < old_rough)


@inlined
def adopt_response(arena: Arena, plan: Array, robot: int) -> None:
    for step in range(plan.shape[2]):
        set_arc(arena.graph, plan, robot, step, arena.path[step])


@subkernel
def find_deviator(arena: Arena, sets: ArcSets, plan: Array, costs: Array) -> int:
    """A robot that gains by a path over its arcs, which is left in `arena.path`, or NOBODY.

    Over all arcs, this is the paper's isNashEquilibrium with every deviation allowed.
    """
    for robot in range(len(costs)):
        if respond(arena, sets, plan, robot, math.inf, just_below(arena.rounding, costs[robot])) < math.inf:
            return robot
    return NOBODY


@subkernel
def iterate_responses(
    arena: Arena, sets: ArcSets, plan: Array, turns: Array, penalty: float, rounds: int
) -> bool:
    """Let the robots in `turns` respond in turn. True once none of them gains any more.

    Robots with no path get one as their turn comes, which is prioritised planning. A finite penalty lets
    them work their way out of collisions.
    """
    content = 0
    for turn in range(rounds * len(turns)):
        robot = turns[turn % len(turns)]
        cost = path_cost(arena, plan, robot, penalty)
        if _respond_soon(arena, sets, plan, robot, penalty, just_below(arena.rounding, cost)) < math.inf:
            adopt_response(arena, plan, robot)
            content = 0
        content += 1
        if content == len(turns):
            return True
        if exhausted(arena.meter):
            break
    return False


@subkernel
def fill_costs(arena: Arena, plan: Array, costs: Array) -> bool:
    """Write each robot's cost. False if any collides."""
    for robot in range(len(costs)):
        costs[robot] = path_cost(arena, plan, robot, math.inf)
        if costs[robot] == math.inf:
            return False
    return True


def take_response(arena: Arena, sets: ArcSets, plan: Array, robot: int) -> float:
    """Give the robot its smoothest best response, and return the cost. Infinite if it has none."""
    plan[:, robot], costs = ABSENT, np.empty(plan.shape[1])
    settle(arena, sets, plan, np.array([robot]), math.inf, 1, costs)
    return float(costs[robot])


@fixed_kernel
def settle(
    arena: Arena, sets: ArcSets, plan: Array, turns: Array, penalty: float, rounds: int, costs: Array
) -> bool:
    """`iterate_responses`, then write those robots' costs. True unless one gains or collides."""
    arena, sets = by_reference(arena), by_reference(sets)
    settled = iterate_responses(arena, sets, plan, turns, penalty, rounds)
    for robot in turns:
        if settled:
            costs[robot] = path_cost(arena, plan, robot, math.inf)
            settled = costs[robot] < math.inf
    raise_if_interrupted(arena.meter)
    return settled
