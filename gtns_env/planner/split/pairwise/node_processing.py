"""What the search does with one region: narrow it, try its best plan, and choose where to cut it."""

import math

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.planner.budget import is_spent, spend
from gtns_env.planner.dynamics import costs_of
from gtns_env.planner.expanded_game import Arena, empty_plan
from gtns_env.planner.incumbents import Incumbent
from gtns_env.planner.order import Order
from gtns_env.planner.split.pairwise.bounds import Bounds, Snapshots
from gtns_env.planner.split.pairwise.cuts import Cut, can_relate, cut_at_crash, cut_in_half
from gtns_env.planner.split.pairwise.deviations import Deviation, Deviations
from gtns_env.planner.split.pairwise.incumbent import Champion
from gtns_env.planner.split.pairwise.paths import round_off
from gtns_env.planner.split.pairwise.region import Region, size_of
from gtns_env.planner.split.pairwise.review import Review, review

_WORK_IN_PYTHON = 30_000  # of one round here
_WORTH_ANOTHER_ROUND = 0.8  # of the arcs are left
_TOO_WIDE = 3000  # arcs: dominance then seldom pays, unless it has a plan to refute
_NOTHING = 1e-10


class Examiner:
    def __init__(self, arena: Arena, order: Order, best: Incumbent) -> None:
        self._arena, self.champion = arena, Champion(arena, order, best)
        self._bounds, self._deviations = Bounds(arena, order), Deviations(arena)
        self._prices = np.empty(len(arena.values))

    def examine(self, region: Region, snapshots: Snapshots) -> tuple[float, Cut | None]:
        """A lower bound on J and a cut. The bound is infinite if the region is done with.

        There is no cut if the budget ends first.
        """
        floor, cut = -math.inf, None
        while cut is None and region.counts[:, 0].all():
            spend(self._arena.meter, _WORK_IN_PYTHON)
            floor = max(floor, self._bounds.narrow(region, self.champion.best.key, snapshots))
            if floor == math.inf:
                break
            if size_of(region) == region.counts.size:
                self.champion.judge(self._bounds.guess)
                break
            improved = self.champion.offer_if_due(self._bounds.guess)
            if is_spent(self._arena.meter):
                return floor, None
            cut = None if improved else self._choose(region)
        return (math.inf, None) if cut is None else (floor, cut)

    def _choose(self, region: Region) -> Cut | None:
        """None if the region or the incumbent has changed enough to bound it again."""
        arena, talk, guess = self._arena, self._bounds.talk, self._bounds.guess
        counts = (talk.weights[:, None] + talk.weights > 0)[:, :, None]
        faults = review(arena, region, talk, guess)
        crashes = _crashes(region, faults, counts)
        if crashes and can_relate(region, *crashes[0][:2]):
            return cut_at_crash(arena, region, guess, *crashes[0])
        plan = empty_plan(arena)
        round_off(arena, region, talk, np.argsort(-talk.weights, kind="stable"), self._prices, plan)
        rounded = review(arena, region, talk, plan)
        if self.champion.loses_to(costs_of(arena, plan)) and not (rounded.crashes & counts).any():
            crashes = _crashes(region, rounded, ~counts)
            if crashes and can_relate(region, *crashes[0][:2]):
                return cut_at_crash(arena, region, plan, *crashes[0])
            return self._refute(region, self._polished(region, plan), faults)
        if crashes:
            return cut_at_crash(arena, region, guess, *crashes[0])
        if size_of(region) > _TOO_WIDE:
            return self._any_cut(region, faults)
        size, robots = size_of(region), list(range(len(talk.weights)))
        if (
            self._deviations.narrow(region, plan, robots, {}) is None
            or size_of(region) < _WORTH_ANOTHER_ROUND * size
        ):
            return None
        return self._any_cut(region, faults)

    def _polished(self, region: Region, plan: Array) -> Array:
        """Robots that don't count respond within the region, while the plan still beats the incumbent."""
        for robot in np.flatnonzero(self._bounds.talk.weights == 0).tolist():
            trial = self._deviations.response(plan, robot, region.allowed)
            if trial is not plan and self.champion.loses_to(costs_of(self._arena, trial)):
                plan = trial
        return plan

    def _refute(self, region: Region, plan: Array, faults: Review) -> Cut | None:
        """For a plan that would beat the incumbent if it were an equilibrium."""
        turns, size = np.argsort(self._bounds.talk.weights, kind="stable").tolist(), size_of(region)
        responses = {robot: self._deviations.response(plan, robot) for robot in turns}
        movers = [robot for robot in turns if responses[robot] is not plan]
        spoilers = [r for r in movers if not self.champion.loses_to(costs_of(self._arena, responses[r]))]
        if not spoilers and self.champion.offer(plan):
            return None
        deviations = self._deviations.narrow(region, plan, spoilers or movers or turns, responses)
        if deviations is None or size_of(region) < _WORTH_ANOTHER_ROUND * size:
            return None
        for deviation in sorted(deviations, key=Deviation.difficulty):
            if cut := self._deviations.cut(region, plan, deviation):
                return cut
        if crashes := np.argwhere(review(self._arena, region, self._bounds.talk, plan).crashes).tolist():
            return cut_at_crash(self._arena, region, plan, *crashes[0])
        return self._any_cut(region, faults)

    def _any_cut(self, region: Region, faults: Review) -> Cut | None:
        """Where the messages miss the most, or else where a robot has the most ways."""
        ways = np.diff(region.allowed.first)
        missed = faults.missed * (np.maximum(ways[:, None], ways) > 1)
        if missed.max() > _NOTHING:
            a, b, step = map(int, np.unravel_index(np.argmax(missed), missed.shape))
            robot = a if ways[a, step] > ways[b, step] else b
        else:
            robot, step = map(int, np.unravel_index(np.argmax(ways), ways.shape))
        return cut_in_half(self._arena, region, robot, step)


def _crashes(region: Region, faults: Review, pairs: Array) -> list[list[int]]:
    """The (a, b, step) of these pairs. First those with no relation yet, and of them the dearest."""
    costs = faults.costs.sum(axis=2)
    crashes = np.argwhere(faults.crashes & pairs).tolist()
    return sorted(crashes, key=lambda at: (not can_relate(region, *at[:2]), -costs[at[0], at[1]], at[2]))
