"""Keeping the incumbent of a proof, and the primal heuristics that try to improve it."""

import math

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.game.costs import ABSENT
from gtns_env.planner.budget import MAX_BUDGET, SPENT, limited, new_meter, spend
from gtns_env.planner.dynamics import settle
from gtns_env.planner.expanded_game import ARC, ExpandedGame
from gtns_env.planner.incumbents import Incumbent, first_of, settle_from
from gtns_env.planner.order import Order, compare, key_of
from gtns_env.planner.split.pairwise.local_search import LocalSearch

_PATIENCE = 50  # times that of the first local search
_REST = 10  # `offer_if_due` waits for so many times the work that the last offer took


class IncumbentTracker:
    """The holder of a proof's incumbent, `best`, which it replaces whenever a plan leads to a better one."""

    def __init__(self, expanded: ExpandedGame, order: Order, best: Incumbent) -> None:
        self._expanded, self._order, self.best = expanded, order, best
        self._tried: set[bytes] = set()
        self._next_try = 0

    def loses_to(self, costs: Array) -> bool:
        """Return whether a plan with these costs (robots,) would come before the incumbent."""
        return compare(self._order, key_of(self._order, costs), self.best.key) < 0

    def offer(self, plan: Array) -> bool:
        """Run best responses from a plan not tried before, and return whether the incumbent improved."""
        if (name := plan[ARC].tobytes()) in self._tried:
            return False
        self._tried.add(name)
        meter, began = self._expanded.meter, int(self._expanded.meter[SPENT])
        turns = np.argsort(self._order.weights, kind="stable")
        found = first_of(self._expanded, settle_from(self._expanded, plan.copy(), turns), self._order)
        self._next_try = meter[SPENT] + _REST * (meter[SPENT] - began)
        better = compare(self._order, found.key, self.best.key) < 0
        self.best = found if better else self.best
        return better

    def check(self, plan: Array) -> None:
        """Make a plan the incumbent if it is an equilibrium that comes first, whatever budget is left."""
        costs = np.empty(plan.shape[1])
        unlimited = self._expanded._replace(meter=new_meter(MAX_BUDGET))
        trial, turns = plan.copy(), np.arange(len(costs))
        if settle(unlimited, unlimited.everything, trial, turns, math.inf, 1, costs) and self.loses_to(costs):
            self.best = Incumbent(trial, key_of(self._order, costs))
        spend(self._expanded.meter, unlimited.meter[SPENT])

    def search_locally(self, work: int) -> None:
        """Spend up to this much work on a local search from the incumbent."""
        if work and self.best.plan[ARC, 0, 0] != ABSENT:
            with limited(self._expanded.meter, work):
                search = LocalSearch(self._expanded, [self._order], seed=1)
                if search.start(self.best.plan.copy()):
                    search.improve(_PATIENCE)
            self.best = first_of(self._expanded, search.found, self._order, self.best)

    def offer_if_due(self, plan: Array) -> bool:
        """Call `offer` unless it ran too recently, so that unpromising plans get little of the work."""
        return self._expanded.meter[SPENT] >= self._next_try and self.offer(plan)
