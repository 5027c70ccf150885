"""Node processing: what branch and bound does with one region, which is a node of its tree.

It bounds and narrows the region, tries its best plan, and chooses where to cut it.
"""

import math

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.planner.budget import is_spent, spend
from gtns_env.planner.dynamics import costs_of
from gtns_env.planner.expanded_game import ExpandedGame, empty_plan
from gtns_env.planner.incumbents import Incumbent
from gtns_env.planner.order import Order
from gtns_env.planner.split.pairwise.bounds import Bounds, Snapshots
from gtns_env.planner.split.pairwise.cuts import Cut, can_relate, cut_at_crash, cut_in_half
from gtns_env.planner.split.pairwise.deviations import Deviation, Deviations
from gtns_env.planner.split.pairwise.incumbent import IncumbentTracker
from gtns_env.planner.split.pairwise.paths import round_to_plan
from gtns_env.planner.split.pairwise.region import PairwiseRegion, size_of
from gtns_env.planner.split.pairwise.review import Review, review

_WORK_IN_PYTHON = 30_000  # what the Python code of one round of `process` counts as
_WORTH_ANOTHER_ROUND = 0.8  # a region is bounded again if less than this share of its arcs is left
_TOO_WIDE = 3000  # arcs: dominance then seldom pays, unless it has a plan to refute
_NOTHING = 1e-10


class NodeProcessor:
    """The bounds, the incumbent and the dominance tests with which one proof processes its regions."""

    def __init__(self, expanded: ExpandedGame, order: Order, best: Incumbent) -> None:
        self._expanded, self.incumbent = expanded, IncumbentTracker(expanded, order, best)
        self._bounds, self._deviations = Bounds(expanded, order), Deviations(expanded)
        self._prices = np.empty(len(expanded.values))

    def process(self, region: PairwiseRegion, snapshots: Snapshots) -> tuple[float, Cut | None]:
        """Narrow a region in place, and return a lower bound on its J and the cut by which to split it.

        The bound is infinite if the region is closed. The cut is None then, and also if the budget ends
        first.
        """
        lower_bound, cut = -math.inf, None
        while cut is None and region.counts[:, 0].all():
            spend(self._expanded.meter, _WORK_IN_PYTHON)
            lower_bound = max(lower_bound, self._bounds.narrow(region, self.incumbent.best.key, snapshots))
            if lower_bound == math.inf:
                break
            if size_of(region) == region.counts.size:
                self.incumbent.check(self._bounds.guess)
                break
            improved = self.incumbent.offer_if_due(self._bounds.guess)
            if is_spent(self._expanded.meter):
                return lower_bound, None
            cut = None if improved else self._choose(region)
        return (math.inf, None) if cut is None else (lower_bound, cut)

    def _choose(self, region: PairwiseRegion) -> Cut | None:
        """Return a region's cut, or None if it or the incumbent has changed enough to bound it again."""
        expanded, messages, guess = self._expanded, self._bounds.messages, self._bounds.guess
        counts = (messages.weights[:, None] + messages.weights > 0)[:, :, None]
        faults = review(expanded, region, messages, guess)
        crashes = _crashes(region, faults, counts)
        if crashes and can_relate(region, *crashes[0][:2]):
            return cut_at_crash(expanded, region, guess, *crashes[0])
        plan = empty_plan(expanded)
        round_to_plan(
            expanded, region, messages, np.argsort(-messages.weights, kind="stable"), self._prices, plan
        )
        rounded = review(expanded, region, messages, plan)
        if self.incumbent.loses_to(costs_of(expanded, plan)) and not (rounded.crashes & counts).any():
            crashes = _crashes(region, rounded, ~counts)
            if crashes and can_relate(region, *crashes[0][:2]):
                return cut_at_crash(expanded, region, plan, *crashes[0])
            return self._refute(region, self._polished(region, plan), faults)
        if crashes:
            return cut_at_crash(expanded, region, guess, *crashes[0])
        if size_of(region) > _TOO_WIDE:
            return self._any_cut(region, faults)
        size, robots = size_of(region), list(range(len(messages.weights)))
        if (
            self._deviations.narrow(region, plan, robots, {}) is None
            or size_of(region) < _WORTH_ANOTHER_ROUND * size
        ):
            return None
        return self._any_cut(region, faults)

    def _polished(self, region: PairwiseRegion, plan: Array) -> Array:
        """Let robots of weight 0 respond within the region, as long as the plan beats the incumbent."""
        for robot in np.flatnonzero(self._bounds.messages.weights == 0).tolist():
            trial = self._deviations.response(plan, robot, region.allowed)
            if trial is not plan and self.incumbent.loses_to(costs_of(self._expanded, trial)):
                plan = trial
        return plan

    def _refute(self, region: PairwiseRegion, plan: Array, faults: Review) -> Cut | None:
        """Deal with a plan that would beat the incumbent if it were an equilibrium.

        Return a cut that works toward excluding it, or None if the incumbent improved or the region narrowed.
        """
        turns, size = np.argsort(self._bounds.messages.weights, kind="stable").tolist(), size_of(region)
        responses = {robot: self._deviations.response(plan, robot) for robot in turns}
        movers = [robot for robot in turns if responses[robot] is not plan]
        refuters = [r for r in movers if not self.incumbent.loses_to(costs_of(self._expanded, responses[r]))]
        if not refuters and self.incumbent.offer(plan):
            return None
        deviations = self._deviations.narrow(region, plan, refuters or movers or turns, responses)
        if deviations is None or size_of(region) < _WORTH_ANOTHER_ROUND * size:
            return None
        for deviation in sorted(deviations, key=Deviation.difficulty):
            if cut := self._deviations.cut(region, plan, deviation):
                return cut
        collides = review(self._expanded, region, self._bounds.messages, plan).crashes
        if crashes := np.argwhere(collides).tolist():
            return cut_at_crash(self._expanded, region, plan, *crashes[0])
        return self._any_cut(region, faults)

    def _any_cut(self, region: PairwiseRegion, faults: Review) -> Cut | None:
        """Return a cut in half where the messages miss the most cost, or else where a robot has most arcs."""
        choices = np.diff(region.allowed.first)
        missed = faults.missed * (np.maximum(choices[:, None], choices) > 1)
        if missed.max() > _NOTHING:
            a, b, step = map(int, np.unravel_index(np.argmax(missed), missed.shape))
            robot = a if choices[a, step] > choices[b, step] else b
        else:
            robot, step = map(int, np.unravel_index(np.argmax(choices), choices.shape))
        return cut_in_half(self._expanded, region, robot, step)


def _crashes(region: PairwiseRegion, faults: Review, pairs: Array) -> list[list[int]]:
    """Return the collisions (a, b, step) among the marked `pairs`.

    Those of pairs that can be related come first, and among them those of the pair that costs the most.
    """
    costs = faults.costs.sum(axis=2)
    crashes = np.argwhere(faults.crashes & pairs).tolist()
    return sorted(crashes, key=lambda at: (not can_relate(region, *at[:2]), -costs[at[0], at[1]], at[2]))
