"""Bounding a region in the order of selection: J by messages, and each later key if those before it tie."""

import math
from collections.abc import Iterator

from gtns_env.base.arrays import Array
from gtns_env.game.ties import beats, just_above
from gtns_env.planner.expanded_game import Arena, empty_plan
from gtns_env.planner.order import Order, sums_of
from gtns_env.planner.split.pairwise.dual import narrow_by_messages
from gtns_env.planner.split.pairwise.messages import Snapshot, new_messages, silence
from gtns_env.planner.split.pairwise.region import Region

Snapshots = dict[tuple[int, int], Snapshot]  # by the key's entry, and the sum within it


class Bounds:
    """After `narrow`, `talk` and `guess` are those of the first key that does not tie."""

    def __init__(self, arena: Arena, order: Order) -> None:
        self._arena, self._order = arena, order
        self.talk, self.guess = new_messages(arena), empty_plan(arena)
        self._silence = silence(self.talk)

    def narrow(self, region: Region, best: Array, snapshots: Snapshots) -> float:
        """A lower bound on J, or infinity if no plan of the region comes before the key `best`."""
        rounding, floor = self._order.rounding, math.inf
        for entry, value in enumerate(best.tolist()):
            bound = max(self._bounds(region, entry, just_above(rounding, value), snapshots))
            floor = floor if entry else bound
            if bound == math.inf or beats(rounding, value, bound):
                break
            if beats(rounding, bound, value):
                return floor
        return math.inf

    def _bounds(self, region: Region, entry: int, limit: float, snapshots: Snapshots) -> Iterator[float]:
        for k, (weights, constant) in enumerate(sums_of(self._order, entry)):
            self.talk.weights[:], start = weights, snapshots.get((entry, k), self._silence)
            bound, *saved = narrow_by_messages(
                self._arena, region, self.talk, start, limit - constant, self.guess
            )
            yield bound + constant
            if bound == math.inf:
                return
            snapshots[entry, k] = Snapshot(self.talk.talking.copy(), *saved)
