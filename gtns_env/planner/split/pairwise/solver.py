"""Solving a game under personal space: find equilibria first, and then prove that one comes first."""

import math
from collections.abc import Sequence

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.game.costs import ABSENT
from gtns_env.planner.budget import (
    LIMIT,
    MAX_BUDGET,
    SPENT,
    DefaultBudget,
    is_spent,
    limited,
    work_left,
)
from gtns_env.planner.expanded_game import ARC, ExpandedGame, empty_plan, part_of, plain_order
from gtns_env.planner.incumbents import Equilibrium, Incumbent, first_of, settle_from
from gtns_env.planner.order import GLOBAL, Order, is_additive
from gtns_env.planner.outcome import Outcome
from gtns_env.planner.split.pairwise.groups import groups_of
from gtns_env.planner.split.pairwise.local_search import LocalSearch
from gtns_env.planner.split.pairwise.search import search_regions

_REPAIRS = 4  # for each robot


class PairwiseSolver:
    """The solver for personal space, which finds equilibria and proves which of them given weights select."""

    def __init__(self, expanded: ExpandedGame, has_potential: bool) -> None:
        # With a potential, a game or a part of one that has no equilibrium has no collision-free plan.
        self._has_potential = has_potential
        self.pool: list[Equilibrium] = []
        self._expanded, self._conflict = expanded, tuple[int, ...]()
        self._parts: list[tuple[list[int], ExpandedGame]] = []

    def find(self, orders: Sequence[Order], budget: int, for_first: int, start: Array) -> None:
        """Fill the pool by local search from a plan in which any robot may be absent.

        It leaves a part of the budget for a proof, but the first equilibrium may take up to `for_first`.
        """
        meter, search = self._expanded.meter, LocalSearch(self._expanded, orders)
        meter[LIMIT], is_default = for_first, isinstance(budget, DefaultBudget)
        self._find_first(search, start)
        meter[LIMIT] = budget
        if search.found:
            with limited(meter, budget // 4 * (3 if is_default else 2) - meter[SPENT]):
                search.improve()
        self.pool += search.found

    def _find_first(self, search: LocalSearch, start: Array) -> None:
        """Look for a first equilibrium by repairing collisions, or for a pair that has no plan at all."""
        meter = self._expanded.meter
        limit = meter[LIMIT]
        if (start[ARC, :, 0] != ABSENT).all():  # a whole plan is checked whatever the budget
            meter[LIMIT] = MAX_BUDGET
        found, meter[LIMIT] = search.start(start), limit
        tested: set[tuple[int, int]] = set()
        for _ in range(_REPAIRS * start.shape[1]):
            if found or is_spent(meter):
                return
            if self._has_potential:
                for pair in sorted(set(search.collisions()) - tested):
                    tested.add(pair)
                    if self._is_infeasible(list(pair)):
                        self._conflict = pair
                        return
            found = search.repair()

    def _is_infeasible(self, robots: list[int]) -> bool:
        """Return whether it is proven that two robots have no plan even by themselves."""
        part = part_of(self._expanded, robots)
        if any(settle_from(part, empty_plan(part), np.array(turns)) for turns in ([0, 1], [1, 0])):
            return False
        order, budget = plain_order(part, 1.0), work_left(part.meter) // 2
        with limited(part.meter, budget):
            outcome = search_regions(part, order, first_of(part, [], order), budget)
        return outcome.plan is None and outcome.proven

    def prove(self, order: Order, budget: int) -> Outcome:
        """Search for the first equilibrium, from the best of the pool, with what is left on the meter."""
        expanded = self._expanded
        if self._conflict:
            return Outcome(None, True, math.inf, self._conflict)
        parts = self._parts_under(order)
        plan, whole, proven, bound = empty_plan(expanded), True, True, 0.0
        for k, (group, part) in enumerate(parts):
            own = _order_within(part, order, group)
            best = first_of(part, [Equilibrium(p[:, group].copy(), c[group]) for p, c in self.pool], own)
            with limited(expanded.meter, work_left(expanded.meter) // (len(parts) - k)):
                outcome = _search_group(part, own, best, budget)
            if outcome.plan is None and outcome.proven:
                return outcome._replace(
                    conflict=tuple(group) if len(group) == 2 and self._has_potential else ()
                )
            if outcome.plan is not None:
                plan[:, group] = outcome.plan
            whole, proven = whole and outcome.plan is not None, proven and outcome.proven
            bound += outcome.lower_bound if order.weights[group].any() else 0.0
        return Outcome(plan if whole else None, proven, bound)

    def refute(self, order: Order, bound: float, budget: int) -> Outcome:
        """Find an equilibrium whose first key entry is below a bound, or prove that there is none."""
        best = first_of(self._expanded, [], order)
        best.key[GLOBAL] = bound
        best = first_of(self._expanded, self.pool, order, best)
        if best.key[GLOBAL] < bound:
            return best.outcome(False, -math.inf)
        return search_regions(self._expanded, order, best, budget)

    def _parts_under(self, order: Order) -> list[tuple[list[int], ExpandedGame]]:
        """Return the groups of robots that can be solved apart, each with the game of only those."""
        if not self._parts:
            groups = groups_of(self._expanded) if is_additive(order) else [list(range(len(order.weights)))]
            whole = len(groups) == 1
            self._parts = [
                (each, self._expanded if whole else part_of(self._expanded, each)) for each in groups
            ]
        return self._parts


def _order_within(part: ExpandedGame, order: Order, group: list[int]) -> Order:
    """Return the order for one group. If J ignores the whole group, the sum of its costs decides."""
    if not order.weights[group].any():
        return plain_order(part, 1.0)
    return order._replace(weights=order.weights[group], baselines=order.baselines[group])


def _search_group(expanded: ExpandedGame, order: Order, best: Incumbent, budget: int) -> Outcome:
    if len(order.weights) == 1 and best.key[GLOBAL] < math.inf:
        return best.outcome(True, math.inf)
    return search_regions(expanded, order, best, budget)
