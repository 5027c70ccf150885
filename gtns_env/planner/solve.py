"""`solve`: choose a search, run it within the budget, and say what it proved."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Literal, get_args

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError, check_choice, check_integer
from gtns_env.game.game import Game
from gtns_env.game.plan import Plan, Status
from gtns_env.planner.arena import Arena, build_arena, empty_plan, overlapping_starts, path_of
from gtns_env.planner.budget import DEFAULT_BUDGET, LIMIT, MAX_BUDGET, SPENT, limited, new_meter
from gtns_env.planner.groundwork import first_equilibria, groundwork
from gtns_env.planner.incumbents import first_of, prioritised_equilibria
from gtns_env.planner.joint.lavalle_hutchinson import search_wavefront
from gtns_env.planner.joint.search import search_joint
from gtns_env.planner.outcome import Outcome
from gtns_env.planner.smoothing import smooth
from gtns_env.planner.split.deadlines import search_deadlines
from gtns_env.planner.split.feasibility import FEASIBLE, INFEASIBLE, fit_horizon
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
    method = "split" if method == "auto" else method
    arena = build_arena(game, new_meter(budget))
    stranded = (arena.graph.first_arc[:, 0] == arena.graph.first_arc[:, -1]).any()
    if stranded or overlapping_starts(arena).any():
        return Plan("infeasible", [], [], math.inf, math.inf, method, 0)
    weights = np.array(game.weights)
    outcome = {"split": _split, "joint": _joint, "lavalle_hutchinson": _wavefront}[method](
        game, arena, weights
    )
    return _conclude(arena, weights, outcome, method)


def _split(game: Game, arena: Arena, weights: Array) -> Outcome:
    step_costs = np.array([_step_cost(robot.roadmap) for robot in game.robots])
    if game.proximity == 0 and step_costs.all():
        return _with_fallback(arena, weights, lambda: search_deadlines(arena, weights, step_costs))
    ground = groundwork(game, arena)
    return search_split(arena, ground.root, weights, first_of(arena, ground.equilibria, weights))


def _joint(game: Game, arena: Arena, weights: Array) -> Outcome:
    if game.proximity == 0:
        return _with_fallback(
            arena, weights, lambda: search_joint(arena, weights, first_of(arena, [], weights))
        )
    return search_joint(arena, weights, first_of(arena, first_equilibria(arena) or [], weights))


def _wavefront(game: Game, arena: Arena, weights: Array) -> Outcome:
    return _with_fallback(arena, weights, lambda: search_wavefront(arena, weights))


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


def _conclude(arena: Arena, weights: Array, outcome: Outcome, method: str) -> Plan:
    if outcome.plan is None:
        status: Status = _why_none(arena) if outcome.proven else "unknown"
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


def _why_none(arena: Arena) -> Status:
    """It is proven that there is no equilibrium. At proximity 0 any collision-free plan would lead to one."""
    answer = INFEASIBLE if arena.proximity == 0 else fit_horizon(arena, empty_plan(arena))
    return "infeasible" if answer == INFEASIBLE else "no_equilibrium" if answer == FEASIBLE else "unknown"
