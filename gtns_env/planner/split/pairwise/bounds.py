"""Bounding a region in the order of selection: J by messages, and each later key if those before it tie."""

import math
from collections.abc import Iterator

from gtns_env.base.arrays import Array
from gtns_env.game.ties import beats, just_above
from gtns_env.planner.expanded_game import ExpandedGame, empty_plan
from gtns_env.planner.order import Order, sums_of
from gtns_env.planner.split.pairwise.dual import narrow_by_messages
from gtns_env.planner.split.pairwise.messages import Snapshot, empty_snapshot, new_messages
from gtns_env.planner.split.pairwise.region import PairwiseRegion

Snapshots = dict[tuple[int, int], Snapshot]  # by the key's entry, and the sum within it


class Bounds:
    """Lower bounds on a region's key, entry by entry.

    After `narrow`, `messages` and `guess` are those of the first entry that does not tie with the
    incumbent's.
    """

    def __init__(self, expanded: ExpandedGame, order: Order) -> None:
        self._expanded, self._order = expanded, order
        self.messages, self.guess = new_messages(expanded), empty_plan(expanded)
        self._empty = empty_snapshot(self.messages)

    def narrow(self, region: PairwiseRegion, best: Array, snapshots: Snapshots) -> float:
        """Narrow a region. Return a lower bound on J, or infinity if no plan of it comes before `best`."""
        rounding, lower_bound = self._order.rounding, math.inf
        for entry, value in enumerate(best.tolist()):
            bound = max(self._bounds(region, entry, just_above(rounding, value), snapshots))
            lower_bound = lower_bound if entry else bound
            if bound == math.inf or beats(rounding, value, bound):
                break
            if beats(rounding, bound, value):
                return lower_bound
        return math.inf

    def _bounds(
        self, region: PairwiseRegion, entry: int, limit: float, snapshots: Snapshots
    ) -> Iterator[float]:
        """Yield a lower bound on each sum that makes up an entry of the key, and store its snapshot."""
        for k, (weights, constant) in enumerate(sums_of(self._order, entry)):
            self.messages.weights[:], start = weights, snapshots.get((entry, k), self._empty)
            bound, *saved = narrow_by_messages(
                self._expanded, region, self.messages, start, limit - constant, self.guess
            )
            yield bound + constant
            if bound == math.inf:
                return
            snapshots[entry, k] = Snapshot(self.messages.active.copy(), *saved)
