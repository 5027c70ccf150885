"""How much work a proof gets. Its length grows about exponentially with its gap, which tells when to stop."""

import math

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.planner.budget import MAX_BUDGET, TRAFFIC_BUDGET, DefaultBudget
from gtns_env.planner.expanded_game import ExpandedGame
from gtns_env.planner.order import COSTS, GLOBAL, Order

# These are fitted to drawn traffic at its default budget, for the most proofs from a given amount of work.
_ALWAYS = 3  # robots: a proof for so few is worth the whole budget
_PER_STEP, _PER_ZERO = 5.0, 1.2  # halvings of the work, for each step's cost in the gap and each weight of 0
_EASIEST, _USUAL_ARCS = 2.0, 100_000  # the budgets for a proof with no gap, in a game of so many arcs
_LEFT_AFTER_ROOT = 0.35  # of the gap to the robots' costs alone
LEAST_PROOF = 600_000  # work: less seldom gets past the root


class Effort:
    """The limit on one proof's work, which follows its optimality gap unless the user stated the budget."""

    def __init__(self, budget: int, expanded: ExpandedGame) -> None:
        self._budget, self._stated = budget, not isinstance(budget, DefaultBudget)
        self._steps, self._arcs = len(expanded.path), int(np.ptp(expanded.graph.first_arc, axis=1).sum())
        self._has_searched = False

    def is_worth_starting(self, order: Order, best: Array, alone: float) -> bool:
        """Return whether a proof may succeed, given the incumbent and the global cost of driving alone."""
        return self.for_the_root(order, best, alone) >= LEAST_PROOF

    def for_the_root(self, order: Order, best: Array, alone: float) -> int:
        """Return the work that bounding the root of the branch-and-bound tree may take."""
        if best[GLOBAL] == math.inf:
            return MAX_BUDGET
        return self.allowance(order, best, best[GLOBAL] - _LEFT_AFTER_ROOT * (best[GLOBAL] - alone))

    def allowance(self, order: Order, best: Array, bound: float) -> int:
        """Return the work that a proof may have taken in all, given the incumbent's key and a bound on J."""
        return MAX_BUDGET if self._stated else self._within_reach(order, best, bound)

    def for_local_search(self, order: Order, best: Array, bound: float, spent: int) -> int:
        """Return the work for one more local search, once a stated budget looks too small for the proof."""
        if (
            not self._stated
            or self._has_searched
            or spent < max(self._within_reach(order, best, bound), LEAST_PROOF)
        ):
            return 0
        self._has_searched = True
        return (self._budget - spent) // 4

    def _within_reach(self, order: Order, best: Array, bound: float) -> int:
        """Return the work that a default budget grants a proof, which halves as its gap grows."""
        step_cost = order.weights.max() * best[COSTS:].mean() / self._steps
        if len(order.weights) <= _ALWAYS or not 0.0 < step_cost < math.inf:
            return MAX_BUDGET
        gap, zeros = max(best[GLOBAL] - bound, 0) / step_cost, (order.weights == 0).sum()
        share = _EASIEST * _USUAL_ARCS / self._arcs * 0.5 ** (_PER_STEP * gap + _PER_ZERO * zeros)
        # A larger budget reaches further, and tries every proof for a while: small games end at any gap.
        size = self._budget / TRAFFIC_BUDGET
        return int(min(self._budget * max(share * size, (1 - 1 / max(size, 1)) / 4), MAX_BUDGET))
