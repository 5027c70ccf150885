"""`solve`: choose a search, run it within the budget, and say what it proved."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal, get_args

from gtns_env.base.errors import GtnsError, check_choice, check_integer
from gtns_env.game.closeness.term import is_summed
from gtns_env.game.game import Game
from gtns_env.game.paths import arrivals
from gtns_env.game.plan import Plan, Status
from gtns_env.planner.arena import (
    Arena,
    build_arena,
    costs_alone,
    order_of,
    overlapping_starts,
    path_of,
    plan_along,
)
from gtns_env.planner.budget import DEFAULT_BUDGET, LIMIT, MAX_BUDGET, SPENT, limited, new_meter
from gtns_env.planner.collision_free import any_collision_free, search_collision_free
from gtns_env.planner.groundwork import first_equilibria, groundwork
from gtns_env.planner.incumbents import first_of, prioritised_equilibria
from gtns_env.planner.joint.lavalle_hutchinson import search_wavefront
from gtns_env.planner.joint.search import search_joint
from gtns_env.planner.order import Order, global_cost
from gtns_env.planner.outcome import Outcome
from gtns_env.planner.smoothing import smooth
from gtns_env.planner.split.deadlines import search_deadlines, suits_deadlines
from gtns_env.planner.split.search import search_split
from gtns_env.planner.summed.groups import search_groups

Method = Literal["auto", "split", "joint", "lavalle_hutchinson"]


def solve(game: Game, method: Method = "auto", budget: int | None = None) -> Plan:
    """The equilibrium of the `game` that comes first by (global cost, summed cost, each robot's cost).

    Every method is exact; they differ in speed. `budget` bounds the search in units of work, never in
    seconds, so the same call always gives the same plan. `plan.status` says what was proven within it.
    """
    return solve_from([], game, method, checked_budget(game, method, budget))


def checked_budget(game: Game, method: Method, budget: int | None) -> int:
    """Check the arguments of `solve`."""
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
    return budget


def solve_from(known: Sequence[Plan], game: Game, method: Method, budget: int) -> Plan:
    """`known` are equilibria of the game under other weights, which a search may start from."""
    arena = build_arena(game, new_meter(budget))
    if math.inf in costs_alone(arena) or any(overlapping_starts(game, arena).tolist()):
        return Plan("infeasible", [], [], math.inf, math.inf, method, 0)
    order = order_of(game, arena)
    feasible: bool | None
    if is_summed(arena.closeness.term) and method in ("auto", "split"):
        outcome = search_groups(arena, order, [plan_along(arena, plan.paths) for plan in known])
        feasible = False if game.on_arrival == "leave" else None  # the game has a potential
    elif search := _direct_search(arena, order, method):
        # Any collision-free plan would lead to an equilibrium, so with none of those there is none at all.
        outcome, feasible = _with_fallback(arena, order, search), False
    else:
        outcome, feasible = _nested_search(game, arena, order, method)
    return _conclude(game, arena, order, outcome, feasible, method)


def _direct_search(arena: Arena, order: Order, method: Method) -> Callable[[], Outcome] | None:
    """A search with no equilibrium checks, if the method has one. Unless the robots' costs are coupled, a
    gain costs the others nothing, so the first collision-free plan is an equilibrium."""
    if arena.coupled:
        return None
    if method == "lavalle_hutchinson":
        return partial(search_wavefront, arena, order)
    if method == "joint":
        return partial(search_joint, arena, order, first_of(arena, [], order))
    search = search_collision_free if method == "auto" else search_deadlines
    return partial(search, arena, order, arena.graph.step_costs) if suits_deadlines(arena) else None


def _nested_search(game: Game, arena: Arena, order: Order, method: Method) -> tuple[Outcome, bool | None]:
    """The outcome, and whether a collision-free plan exists, if known."""
    if method != "joint":
        equilibria, feasible, root, _ = groundwork(game, arena)
        return search_split(arena, root, order, first_of(arena, equilibria, order)), feasible
    equilibria, feasible = first_equilibria(arena)
    if feasible is False:
        return Outcome(None, True, math.inf), False
    return search_joint(arena, order, first_of(arena, equilibria, order)), feasible


def _with_fallback(arena: Arena, order: Order, search: Callable[[], Outcome]) -> Outcome:
    """For searches whose first plan is their last: if one fails, spend a reserve on any equilibrium."""
    with limited(arena.meter, arena.meter[LIMIT] // 4 * 3):
        outcome = search()
    if outcome.proven:
        return outcome
    return first_of(arena, prioritised_equilibria(arena, 16), order).outcome(False, outcome.lower_bound)


def _conclude(
    game: Game, arena: Arena, order: Order, outcome: Outcome, feasible: bool | None, method: str
) -> Plan:
    bound = outcome.lower_bound - order.origin
    if outcome.plan is None:
        status: Status = _why_none(arena, feasible) if outcome.proven else "unknown"
        return Plan(status, [], [], math.inf, bound, method, int(arena.meter[SPENT]))
    work = int(arena.meter[SPENT])
    arena.meter[LIMIT] = work + DEFAULT_BUDGET // 20  # smoothing has an allowance of its own
    costs = smooth(arena, outcome.plan)
    value, paths = global_cost(order, costs), [path_of(arena, outcome.plan, i) for i in range(len(costs))]
    return Plan(
        status="optimal" if outcome.proven else "equilibrium",
        paths=paths,
        costs=costs.tolist(),
        global_cost=value,
        lower_bound=value if outcome.proven else min(bound, value),
        method=method,
        work=work,
        arrived=arrivals(game, paths),
    )


def _why_none(arena: Arena, feasible: bool | None) -> Status:
    """It is proven that there is no equilibrium."""
    if feasible is None:
        feasible = arena.coupled and any_collision_free(arena)[1]
    return "unknown" if feasible is None else "no_equilibrium" if feasible else "infeasible"
