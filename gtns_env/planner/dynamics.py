"""Best-response dynamics: robots take turns to improve their own paths, until none can."""

import math

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import fixed_kernel, inlined, subkernel
from gtns_env.base.references import by_reference
from gtns_env.game.closeness.term import is_summed
from gtns_env.game.costs import ABSENT
from gtns_env.game.ties import just_below
from gtns_env.planner.budget import exhausted, raise_if_interrupted
from gtns_env.planner.expanded_game import ArcSets, ExpandedGame
from gtns_env.planner.response_cache import begin_search, recall, remember
from gtns_env.planner.responses import adopt_response, cost_along, is_whole, path_cost, respond

_FIRST_MARGIN = 0.2  # of the cost of a step


def take_response(expanded: ExpandedGame, sets: ArcSets, plan: Array, robot: int) -> float:
    """Give the robot its smoothest best response, and return the cost. It is infinite if there is none."""
    plan[:, robot], costs = ABSENT, np.empty(plan.shape[1])
    settle(expanded, sets, plan, np.array([robot]), math.inf, 1, costs)
    return float(costs[robot])


def costs_of(expanded: ExpandedGame, plan: Array) -> Array:
    """Return each robot's cost (robots,) in a joint plan, ignoring collisions."""
    costs = np.empty(plan.shape[1])
    settle(expanded, expanded.everything, plan, np.empty(0, np.int64), 0.0, 0, costs)
    return costs


@fixed_kernel
def settle(
    expanded: ExpandedGame,
    sets: ArcSets,
    plan: Array,
    turns: Array,
    penalty: float,
    rounds: int,
    costs: Array,
) -> bool:
    """Run `iterate_responses`, and write every robot's cost with its penalties.

    Return True if the robots in `turns` are collision-free and none of them gains any more.
    """
    expanded, sets = by_reference(expanded), by_reference(sets)
    settled = iterate_responses(expanded, sets, plan, turns, penalty, rounds)
    for robot in range(len(costs)):
        costs[robot] = path_cost(expanded, plan, robot, penalty)
    for robot in turns:
        if settled and costs[robot] >= penalty:
            settled = path_cost(expanded, plan, robot, math.inf) < math.inf
    raise_if_interrupted(expanded.meter)
    return settled


@subkernel
def iterate_responses(
    expanded: ExpandedGame, sets: ArcSets, plan: Array, turns: Array, penalty: float, rounds: int
) -> bool:
    """Let the robots in `turns` respond in turn, and return True once none of them gains any more.

    Robots with no path get one as their turn comes, which is prioritised planning. A finite penalty lets
    them work their way out of collisions.
    """
    unchanged = 0
    for turn in range(rounds * len(turns)):
        unchanged = 1 if improve(expanded, sets, plan, turns[turn % len(turns)], penalty) else unchanged + 1
        if unchanged == len(turns):
            return True
        if exhausted(expanded.meter):
            break
    return False


@subkernel
def improve(expanded: ExpandedGame, sets: ArcSets, plan: Array, robot: int, penalty: float) -> bool:
    """Give the robot its best response if it gains by that, and return whether it does."""
    cutoff = just_below(expanded.rounding, path_cost(expanded, plan, robot, penalty))
    cache, changed, guess = expanded.responses, False, math.inf
    cached = is_summed(expanded.closeness.term) and is_whole(expanded, sets, robot)
    if cached:
        lower_bound = max(recall(cache, plan, robot, penalty, expanded.path), _alone(expanded, robot))
        if lower_bound < cutoff and expanded.path[0] != ABSENT:
            changed, cutoff = _try_path(expanded, plan, robot, penalty, cutoff)
        if lower_bound >= cutoff:
            return changed
        guess = max(lower_bound, cache.latest[robot])
        begin_search(cache)
    cost = _deepen(expanded, sets, plan, robot, penalty, guess, cutoff)
    if cost < math.inf:
        adopt_response(expanded, plan, robot)
    else:
        expanded.path[0] = ABSENT
    if cached:
        cache.latest[robot] = min(cost, cutoff) if min(cost, cutoff) < penalty else 0.0
        remember(cache, plan, robot, penalty, min(cost, cutoff), expanded.path)
    return changed or cost < math.inf


@inlined
def _alone(expanded: ExpandedGame, robot: int) -> float:
    return expanded.graph.to_go[expanded.graph.first_node[robot, 0]]


@inlined
def _try_path(
    expanded: ExpandedGame, plan: Array, robot: int, penalty: float, cutoff: float
) -> tuple[bool, float]:
    """Adopt `expanded.path` if it costs less than the cutoff. Return whether it did, and the new cutoff."""
    cost = cost_along(expanded, plan, robot, expanded.path, penalty)
    if cost >= cutoff:
        return False, cutoff
    adopt_response(expanded, plan, robot)
    return True, just_below(expanded.rounding, cost)


@inlined
def _deepen(
    expanded: ExpandedGame,
    sets: ArcSets,
    plan: Array,
    robot: int,
    penalty: float,
    guess: float,
    cutoff: float,
) -> float:
    """Call `respond` with rising cutoffs, the first a little above `guess`, since low ones take less work."""
    alone = _alone(expanded, robot)
    margin = guess - alone + _FIRST_MARGIN * alone / plan.shape[2]
    while True:
        last = not (0.0 < margin < alone and alone + 2 * margin < cutoff)
        cost = respond(expanded, sets, plan, robot, penalty, cutoff if last else alone + margin)
        if last or cost < math.inf:
            return cost
        margin *= 2
