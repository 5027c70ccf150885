"""`solve`: choose a search, run it within the budget, and say what it proved."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Literal, get_args

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError, check_choice, check_integer
from gtns_env.game.game import Game
from gtns_env.game.paths import arrivals
from gtns_env.game.plan import Plan, Status
from gtns_env.planner.budget import (
    DEFAULT_BUDGET,
    LIMIT,
    MAX_BUDGET,
    PERSONAL_SPACE_BUDGET,
    SPENT,
    TRAFFIC_BUDGET,
    DefaultBudget,
    limited,
    new_meter,
    restart,
)
from gtns_env.planner.collision_free import any_collision_free, search_collision_free
from gtns_env.planner.expanded_game import (
    ExpandedGame,
    costs_alone,
    expand_game,
    overlapping_starts,
    path_of,
    trips_along,
)
from gtns_env.planner.incumbents import Equilibrium, first_of, prioritised_equilibria
from gtns_env.planner.joint.lavalle_hutchinson import search_wavefront
from gtns_env.planner.joint.search import search_joint
from gtns_env.planner.order import Order, global_cost, new_order
from gtns_env.planner.outcome import Outcome
from gtns_env.planner.presolve import first_equilibria, presolve
from gtns_env.planner.smoothing import smooth
from gtns_env.planner.split.deadlines.search import search_deadlines, suits_deadlines
from gtns_env.planner.split.nearest.search import search_split
from gtns_env.planner.split.pairwise.solver import PairwiseSolver

Method = Literal["auto", "split", "joint", "lavalle_hutchinson"]
Trips = Mapping[int, Sequence[int]]  # by robot


def solve(game: Game, method: Method = "auto", budget: int | None = None) -> Plan:
    """Return the equilibrium of the `game` that comes first by (global cost, summed cost, each robot's cost).

    Every `method` is exact; they differ in speed. `budget` bounds the search in units of work, never in
    seconds, so the same call always gives the same plan. `plan.status` says what was proven within it. Under
    personal space, a proof that is out of reach is given up early, unless you state a budget.
    """
    return solve_from({}, game, method, checked_budget(game, method, budget))


def checked_budget(game: Game, method: Method, budget: int | None) -> int:
    """Check the arguments of `solve`, and return the budget, or the game's default if it is None."""
    if not isinstance(game, Game):
        raise GtnsError(f"solve needs a Game, not {type(game).__name__}. A scenario gives one by .game().")
    check_choice("method", method, get_args(Method))
    if budget is None:
        budget = PERSONAL_SPACE_BUDGET if finds_first(game, method) else DEFAULT_BUDGET
    elif not isinstance(budget, DefaultBudget):
        budget = check_integer("budget", budget, 0, MAX_BUDGET)
    if method == "lavalle_hutchinson" and game.proximity > 0:
        raise GtnsError(
            f"lavalle_hutchinson is exact only at proximity 0, and this game has {game.proximity:g}. "
            "Use the method 'auto', or set proximity to 0."
        )
    return budget


def finds_first(game: Game, method: Method) -> bool:
    """Return whether a local search comes before the proof."""
    return game.personal_space is not None and method in ("auto", "split")


def solve_from(start: Trips, game: Game, method: Method, budget: int) -> Plan:
    """Solve a game whose local search, if it has one, begins with these trips of some of the robots."""
    solver = GameSolver(game, method)
    solver.find([game.weights], budget, start)
    return solver.solve(game.weights, budget, solver.work)


class GameSolver:
    """A solver of one game under any weights. Under personal space, its solves share the equilibria found."""

    def __init__(self, game: Game, method: Method) -> None:
        self._game, self._method, self._expanded = game, method, expand_game(game, new_meter(0))
        self._alone = costs_alone(self._expanded)
        self._conflict = [k for k, cost in enumerate(self._alone) if cost == math.inf][:1]
        self._conflict = self._conflict or overlapping_starts(game, self._expanded)[:1].ravel().tolist()
        self._pairwise = (
            PairwiseSolver(self._expanded, game.on_arrival == "leave") if finds_first(game, method) else None
        )
        self._checked: dict[bytes, tuple[Array, Array]] = {}  # smoothed plans and their costs

    @property
    def work(self) -> int:
        """Return the work that the last search has spent."""
        return int(self._expanded.meter[SPENT])

    def order(self, weights: Sequence[float]) -> Order:
        return new_order(self._game.objective, weights, self._alone, self._expanded.rounding)

    def find(
        self,
        weightings: Sequence[Sequence[float]],
        budget: int,
        start: Trips | None = None,
        for_first: int = 0,
    ) -> None:
        """Run the local search, if the game has one, for these weights in turn.

        The first equilibrium may take the work `for_first`, if that is more than the budget.
        """
        if self._pairwise and not self._conflict:
            restart(self._expanded.meter, budget)
            orders = [self.order(weights) for weights in weightings]
            # A small default bounds the search for better plans, and must not leave the user without any.
            for_first = max(budget, TRAFFIC_BUDGET if isinstance(budget, DefaultBudget) else for_first)
            self._pairwise.find(orders, budget, for_first, trips_along(self._expanded, start or {}))

    def solve(self, weights: Sequence[float], budget: int, spent: int = 0) -> Plan:
        """Return the plan for some weights, with a budget of which `spent` is gone already."""
        if self._conflict:
            return Plan(
                "infeasible", [], [], math.inf, math.inf, self._method, 0, [], sorted({*self._conflict})
            )
        expanded, order = self._expanded, self.order(weights)
        restart(expanded.meter, budget, spent)
        feasible: bool | None
        if self._pairwise:
            outcome = self._pairwise.prove(order, budget)
            feasible = False if self._game.on_arrival == "leave" else None  # the game has a potential
        elif search := _direct_search(expanded, order, self._method):
            # Any collision-free plan would lead to an equilibrium, so without one there is no plan at all.
            outcome, feasible = _with_fallback(expanded, order, search), False
        else:
            outcome, feasible = _nested_search(self._game, expanded, order, self._method)
        return self._conclude(order, outcome, feasible)

    def solve_below(self, bound: float, budget: int) -> Plan:
        """Look for an equilibrium with a global cost under a bound, or prove a `lower_bound` of that much.

        This is far less work than `solve`, under personal space. The plan need not be the first.
        """
        weights = self._game.weights
        self.find([weights], budget)
        if not (self._pairwise and self._pairwise.pool):
            return self.solve(weights, budget)
        order = self.order(weights)
        outcome = self._pairwise.refute(order, bound + order.origin, budget)
        return self._conclude(order, outcome._replace(proven=False), None)

    def _conclude(self, order: Order, outcome: Outcome, feasible: bool | None) -> Plan:
        """Turn a search's outcome into a Plan, after checking and smoothing its equilibrium."""
        expanded, bound = self._expanded, float(outcome.lower_bound - order.origin)
        if outcome.plan is None:
            status: Status = _why_none(expanded, feasible) if outcome.proven else "unknown"
            conflict = list(outcome.conflict) if status == "infeasible" else []
            return Plan(status, [], [], math.inf, bound, self._method, self.work, [], conflict)
        work, name = self.work, outcome.plan.tobytes()
        if name not in self._checked:
            expanded.meter[LIMIT] = work + DEFAULT_BUDGET // 20  # smoothing has an allowance of its own
            plan = outcome.plan.copy()
            self._checked[name] = plan, smooth(expanded, plan)
            if self._pairwise:
                self._pairwise.pool.append(Equilibrium(outcome.plan, self._checked[name][1]))
        plan, costs = self._checked[name]
        value, paths = global_cost(order, costs), [path_of(expanded, plan, i) for i in range(len(costs))]
        return Plan(
            status="optimal" if outcome.proven else "equilibrium",
            paths=paths,
            costs=costs.tolist(),
            global_cost=value,
            lower_bound=value if outcome.proven else min(bound, value),
            method=self._method,
            work=work,
            arrived=arrivals(self._game, paths),
        )


def _direct_search(expanded: ExpandedGame, order: Order, method: Method) -> Callable[[], Outcome] | None:
    """Return a search that makes no equilibrium checks, or None if the game or the method has none.

    Unless the robots' costs are coupled, one robot's gain costs the others nothing, so the first
    collision-free plan is an equilibrium.
    """
    if expanded.coupled:
        return None
    if method == "lavalle_hutchinson":
        return partial(search_wavefront, expanded, order)
    if method == "joint":
        return partial(search_joint, expanded, order, first_of(expanded, [], order))
    search = search_collision_free if method == "auto" else search_deadlines
    return partial(search, expanded, order, expanded.graph.step_costs) if suits_deadlines(expanded) else None


def _nested_search(
    game: Game, expanded: ExpandedGame, order: Order, method: Method
) -> tuple[Outcome, bool | None]:
    """Run a search that checks equilibria. Return its outcome, and whether the game is feasible, if known."""
    if method != "joint":
        equilibria, feasible, root, _ = presolve(game, expanded)
        return search_split(expanded, root, order, first_of(expanded, equilibria, order)), feasible
    equilibria, feasible = first_equilibria(expanded)
    if feasible is False:
        return Outcome(None, True, math.inf), False
    return search_joint(expanded, order, first_of(expanded, equilibria, order)), feasible


def _with_fallback(expanded: ExpandedGame, order: Order, search: Callable[[], Outcome]) -> Outcome:
    """Run a search that has no plan until it ends. If it does not end, look for any equilibrium instead.

    A quarter of the budget is held back for that.
    """
    with limited(expanded.meter, expanded.meter[LIMIT] // 4 * 3):
        outcome = search()
    if outcome.proven:
        return outcome
    return first_of(expanded, prioritised_equilibria(expanded, 16), order).outcome(False, outcome.lower_bound)


def _why_none(expanded: ExpandedGame, feasible: bool | None) -> Status:
    """Return the status of a game that is proven to have no equilibrium, by whether it has any plan."""
    if feasible is None:
        feasible = expanded.coupled and any_collision_free(expanded)[1]
    if feasible is None:
        return "unknown"
    return "no_equilibrium" if feasible else "infeasible"
