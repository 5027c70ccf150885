"""The seeds that an environment plays of a scenario whose scenes share roads."""

from collections.abc import Sequence

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.scenarios.fleets.fleet import Fleet
from gtns_env.scenarios.fleets.seeds import LAST_SEED, NEXT_SCENE, road_of

USUAL_ROADS = 21
EPISODES_A_ROAD = 100  # of each world, after which the oldest road gives way to a new one


class SharedRoads:
    """How many roads a pool holds, and which seeds it plays on them.

    They are the given `starts`, or `pool` seeds in all, or else a new one every time.
    """

    def __init__(self, starts: Sequence[int] | None, pool: int | None) -> None:
        if starts and pool:
            raise GtnsError("pool and starts both choose the scenes of draw 2. Give one of the two.")
        self._pool, self._given = pool, dict[int, list[int]]()
        for seed in starts or ():
            self._given.setdefault(road_of(seed), []).append(seed & LAST_SEED)
        self._fitting: dict[int, list[int]] = {}
        self.slots = min(USUAL_ROADS, pool or len(self._given) or USUAL_ROADS)
        self.renews = pool is None and not 0 < len(self._given) <= self.slots
        #: One given seed on each road, or None.
        self.first_seeds = [seeds[0] for seeds in self._given.values()] or None

    def roads_for(self, scenes: int) -> int:
        """Return how many roads hold so many scenes of the pool."""
        return -(-scenes * self.slots // (self._pool or self.slots))

    def seeds(self, fleet: Fleet, road: int, slot: int, shares: Array) -> Array:
        """Return a seed on the road in a slot for each of the `shares`, which are uniform from 0 to 1."""
        if self._given:
            if road not in self._fitting:
                self._fitting[road] = [seed for seed in self._given[road] if fleet.scene(seed)]
            return np.take(self._fitting[road], (shares * len(self._fitting[road])).astype(int))
        count = len(range(slot, self._pool, self.slots)) if self._pool else LAST_SEED // NEXT_SCENE
        return road + NEXT_SCENE * (shares * count).astype(np.int64)
