"""The incumbent, and plans that challenge it."""

import math

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.game.costs import ABSENT
from gtns_env.planner.budget import MAX_BUDGET, SPENT, limited, new_meter, spend
from gtns_env.planner.dynamics import settle
from gtns_env.planner.expanded_game import ARC, Arena
from gtns_env.planner.incumbents import Incumbent, first_of, settle_from
from gtns_env.planner.order import Order, compare, key_of
from gtns_env.planner.split.pairwise.local_search import LocalSearch

_PATIENCE = 50  # times that of the first local search
_REST = 10  # times the work of one long shot passes before the next


class Champion:
    def __init__(self, arena: Arena, order: Order, best: Incumbent) -> None:
        self._arena, self._order, self.best = arena, order, best
        self._tried: set[bytes] = set()
        self._next_try = 0

    def loses_to(self, costs: Array) -> bool:
        return compare(self._order, key_of(self._order, costs), self.best.key) < 0

    def offer(self, plan: Array) -> bool:
        """Whether best responses lead from a plan to a new incumbent."""
        if (name := plan[ARC].tobytes()) in self._tried:
            return False
        self._tried.add(name)
        meter, began = self._arena.meter, int(self._arena.meter[SPENT])
        turns = np.argsort(self._order.weights, kind="stable")
        found = first_of(self._arena, settle_from(self._arena, plan.copy(), turns), self._order)
        self._next_try = meter[SPENT] + _REST * (meter[SPENT] - began)
        better = compare(self._order, found.key, self.best.key) < 0
        self.best = found if better else self.best
        return better

    def judge(self, plan: Array) -> None:
        """Make a plan the incumbent if it is an equilibrium that comes first, whatever budget is left."""
        costs = np.empty(plan.shape[1])
        unhurried = self._arena._replace(meter=new_meter(MAX_BUDGET))
        trial, turns = plan.copy(), np.arange(len(costs))
        if settle(unhurried, unhurried.everything, trial, turns, math.inf, 1, costs) and self.loses_to(costs):
            self.best = Incumbent(trial, key_of(self._order, costs))
        spend(self._arena.meter, unhurried.meter[SPENT])

    def look_further(self, work: int) -> None:
        """Spend up to this much on a local search from the incumbent."""
        if work and self.best.plan[ARC, 0, 0] != ABSENT:
            with limited(self._arena.meter, work):
                search = LocalSearch(self._arena, [self._order], seed=1)
                if search.start(self.best.plan.copy()):
                    search.improve(_PATIENCE)
            self.best = first_of(self._arena, search.found, self._order, self.best)

    def offer_if_due(self, plan: Array) -> bool:
        """For a long shot: those get only a small share of the work."""
        return self._arena.meter[SPENT] >= self._next_try and self.offer(plan)
