"""`solve`: choose a search, run it within the budget, and say what it proved."""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Literal, get_args

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError, check_choice, check_integer
from gtns_env.game.game import Game
from gtns_env.game.plan import Plan, Status
from gtns_env.planner.arena import Arena, build_arena, overlapping_starts, path_of
from gtns_env.planner.budget import DEFAULT_BUDGET, LIMIT, MAX_BUDGET, SPENT, limited, new_meter
from gtns_env.planner.collision_free import any_collision_free, search_collision_free
from gtns_env.planner.groundwork import first_equilibria, groundwork
from gtns_env.planner.incumbents import first_of, prioritised_equilibria
from gtns_env.planner.joint.lavalle_hutchinson import search_wavefront
from gtns_env.planner.joint.search import search_joint
from gtns_env.planner.outcome import Outcome
from gtns_env.planner.smoothing import smooth
from gtns_env.planner.split.deadlines import search_deadlines
from gtns_env.planner.split.search import search_split
from gtns_env.roadmaps.roadmap import Roadmap

Method = Literal["auto", "split", "joint", "lavalle_hutchinson"]


def solve(game: Game, method: Method = "auto", budget: int | None = None) -> Plan:
    """The equilibrium that comes first by (weighted cost, summed cost, each robot's cost).

    Every method is exact; they differ in speed. `budget` bounds the search in units of work, never in
    seconds, so the same call always gives the same plan. `plan.status` says what was proven within it.
    """
    if not isinstance(game, Game):
        raise GtnsError(f"solve needs a Game, not {type(game).__name__}. A scenario gives one by .game().")
    check_choice("method", method, get_args(Method))
    if isinstance(budget, float) and budget.is_integer():
        budget = int(budget)
    budget = DEFAULT_BUDGET if budget is None else check_integer("budget", budget, 0, MAX_BUDGET)
    if method == "lavalle_hutchinson" and game.proximity > 0:
        raise GtnsError(
            f"lavalle_hutchinson is exact only at proximity 0, and this game has {game.proximity:g}. "
            "Use the method 'auto', or set proximity to 0."
        )
    arena, weights = build_arena(game, new_meter(budget)), np.array(game.weights)
    stranded = (arena.graph.first_arc[:, 0] == arena.graph.first_arc[:, -1]).any()
    if stranded or overlapping_starts(arena).any():
        return Plan("infeasible", [], [], math.inf, math.inf, method, 0)
    feasible: bool | None
    search = _search_at_zero(game, arena, weights, method) if game.proximity == 0 else None
    if search:
        # Any collision-free plan would lead to an equilibrium, so with none of those there is none at all.
        outcome, feasible = _with_fallback(arena, weights, search), False
    else:
        outcome, feasible = _nested_search(game, arena, weights, method)
    return _conclude(arena, weights, outcome, feasible, method)


def _search_at_zero(game: Game, arena: Arena, weights: Array, method: Method) -> Callable[[], Outcome] | None:
    """A search that needs no equilibrium checks, as proximity 0 allows, if the method has one."""
    if method == "lavalle_hutchinson":
        return partial(search_wavefront, arena, weights)
    if method == "joint":
        return partial(search_joint, arena, weights, first_of(arena, [], weights))
    step_costs = np.array([_step_cost(robot.roadmap) for robot in game.robots])
    search = search_collision_free if method == "auto" else search_deadlines
    return partial(search, arena, weights, step_costs) if step_costs.all() else None


def _nested_search(game: Game, arena: Arena, weights: Array, method: Method) -> tuple[Outcome, bool | None]:
    """The outcome, and whether a collision-free plan exists, if known."""
    if method != "joint":
        equilibria, feasible, root, _ = groundwork(game, arena)
        return search_split(arena, root, weights, first_of(arena, equilibria, weights)), feasible
    equilibria, feasible = first_equilibria(arena)
    if feasible is False:
        return Outcome(None, True, math.inf), False
    return search_joint(arena, weights, first_of(arena, equilibria, weights)), feasible


def _with_fallback(arena: Arena, weights: Array, search: Callable[[], Outcome]) -> Outcome:
    """For searches whose first plan is their last: if one fails, spend a reserve on any equilibrium."""
    with limited(arena.meter, arena.meter[LIMIT] // 4 * 3):
        outcome = search()
    if outcome.proven:
        return outcome
    return first_of(arena, prioritised_equilibria(arena, 16), weights).outcome(False, outcome.lower_bound)


@lru_cache(maxsize=16)
def _step_cost(roadmap: Roadmap) -> float:
    """What every edge costs, or 0 if they differ or are too cheap for a step to outweigh the tolerance."""
    costs = roadmap.edge_costs
    return float(costs[0]) if len(costs) and costs.min() == costs.max() > 1e-6 else 0.0


def _conclude(arena: Arena, weights: Array, outcome: Outcome, feasible: bool | None, method: str) -> Plan:
    if outcome.plan is None:
        status: Status = _why_none(arena, feasible) if outcome.proven else "unknown"
        return Plan(status, [], [], math.inf, outcome.lower_bound, method, int(arena.meter[SPENT]))
    work = int(arena.meter[SPENT])
    arena.meter[LIMIT] = work + DEFAULT_BUDGET // 20  # smoothing has an allowance of its own
    costs = smooth(arena, outcome.plan)
    global_cost = math.fsum(weights * costs)
    return Plan(
        status="optimal" if outcome.proven else "equilibrium",
        paths=[path_of(arena, outcome.plan, robot) for robot in range(len(weights))],
        costs=costs.tolist(),
        global_cost=global_cost,
        lower_bound=global_cost if outcome.proven else min(outcome.lower_bound, global_cost),
        method=method,
        work=work,
    )


def _why_none(arena: Arena, feasible: bool | None) -> Status:
    """It is proven that there is no equilibrium."""
    if feasible is None:
        feasible = arena.proximity > 0 and any_collision_free(arena)[1]
    return "unknown" if feasible is None else "no_equilibrium" if feasible else "infeasible"
