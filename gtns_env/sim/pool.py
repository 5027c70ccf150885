"""The pool of scenes from which an environment's resets sample.

A mix of M scenarios gives seed s to scenario s % M, as its own seed s // M. A fixed scenario is one scene
with many starts, and a varying scenario has a scene for each seed.
"""

import secrets
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import cast

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError, SceneError, check_integer
from gtns_env.base.progress import with_progress
from gtns_env.base.random_stream import RandomStream
from gtns_env.roadmaps.lanes.corridor import DT
from gtns_env.scenarios.fleets.fleet import Fleet
from gtns_env.scenarios.fleets.seeds import LAST_SEED, TURNS, road_of, training_road
from gtns_env.scenarios.fleets.source import FleetSource
from gtns_env.scenarios.refusals import TRIAL_SEEDS
from gtns_env.scenarios.scenario import Scenario, scene_for, source_of
from gtns_env.sim.compiled_scene import CompiledScene
from gtns_env.sim.memory import check_memory
from gtns_env.sim.options import Options
from gtns_env.sim.shared_roads import EPISODES_A_ROAD, SharedRoads

USUAL_POOL = 32

_SEEDS = 2**31  # a reset without a seed samples one of this many
_TRIES = 1_000  # seeds that are tried for one sample, since a user's map may have no scene for some
_ROADS_APART = TURNS * 1_000_003  # from a road that has no scene to the one that is tried in its place
_LANE_TICK = 0.1  # seconds
_UNBUILT = -1
_FIRST = np.zeros(1, np.int64)

Start = tuple[int, int]  # the number of a compiled scene, and a row of its starts or in a fleet the seed


class ScenePool:
    """The compiled scenes of a simulator, by number.

    A varying scenario has a number of *slots*, each of which keeps one scene. With no slots, it builds a
    scene for every reset. If its scenes share roads, a slot keeps a road's fleet. Scenes are built when
    first sampled, and no sample depends on which have been built.
    """

    def __init__(self, scenarios: Sequence[Scenario], options: Options, worlds: int, pooled: bool) -> None:
        self.scenarios, self.options = scenarios, options
        self.varied = len(scenarios) > 1 or scenarios[0].varies
        self.compiled: dict[int, CompiledScene] = {}
        self._numbers: dict[tuple[int, int], int] = {}  # of the scenes, by scenario and seed or road
        self._keys: dict[int, tuple[int, int]] = {}  # the reverse
        self._built = 0
        self._with_scenes: set[int] = set()  # the scenarios that have had one
        count, starts = len(scenarios), options.starts
        self._starts = [starts and [s // count for s in starts if s % count == k] for k in range(count)]
        self._members = np.array([k for k in range(count) if starts is None or self._starts[k]])
        self._shared = {
            k: SharedRoads(self._starts[k], options.pool)
            for k, scenario in enumerate(scenarios)
            if scenario.varies and isinstance(source_of(scenario), FleetSource)
        }
        self._sizes = np.array([self._size(k, pooled) for k in range(count)])
        self._slots = np.full((count, max(*self._sizes, 1)), _UNBUILT)
        self._first_seed = secrets.randbelow(_SEEDS)
        self._refreshed = np.zeros(count, int)  # slots that have been refreshed since the first seed
        self._sampled, self._period = 0, EPISODES_A_ROAD * worlds  # starts since a road was last renewed
        for k in self._members.tolist():
            if scenarios[k].varies:
                check_memory(scenarios[k], int(self._sizes[k]))
            else:
                self._slots[k, 0] = self._number(k, 0)

    @property
    def tick_seconds(self) -> float:
        """Return the seconds in a tick of the first scenario, without building a scene."""
        if self.scenarios[self._members[0]].varies:
            return _LANE_TICK if self.options.action_mode == "continuous" else DT
        return self.compiled[0].tick_seconds

    def keeps(self, number: int) -> bool:
        """Return whether later resets are likely to sample the same start of this scene again."""
        k = self.member_of(number)
        return bool(self._sizes[k]) and k not in self._shared

    def member_of(self, number: int) -> int:
        """Return the index of the scenario that a scene is from."""
        return self._keys[number][0]

    def scenario_of(self, start: Start) -> Scenario:
        """Return the fixed scenario that is played from a start."""
        k = self.member_of(start[0])
        return self.scenarios[k].at(start[1]) if k in self._shared else self.compiled[start[0]].scenario

    def start_of(self, seed: int | None) -> Start:
        """Return the start of a seed. None is the first scenario's nominal start."""
        own, k = (None, 0) if seed is None else divmod(int(seed), len(self.scenarios))
        number = self._number(k, (own or 0) if self.scenarios[k].varies else 0)
        return number, (own or 0) & LAST_SEED if k in self._shared else self.compiled[number].start_of(own)

    def start_for(self, seed: int) -> Start:
        """Return the start of a seeded reset: as `start_of`, but among the slots if its scenario has any.

        Where scenes share roads, the first few seeds keep their scenes, as do all on the slots' roads.
        """
        own, k = divmod(seed, len(self.scenarios))
        size, later = int(self._sizes[k]), own - self._first_seed
        if not (self.scenarios[k].varies and size):
            return self.start_of(seed)
        if k not in self._shared:
            return self._scene_in_slot(k, later % size), 0
        if 0 <= later < size or road_of(own) in (training_road(self._first_seed, n) for n in range(size)):
            return self.start_of(seed)
        number, share = self._scene_in_slot(k, later % size), RandomStream("pool", own).fraction()
        return number, np.asarray(self._seeds_on(number, later % size, np.array([share]))).item()

    def sample(self, shares: Array) -> tuple[Array, Array]:
        """Return the two columns of a `Start` for each row of `shares` (worlds, 2), and build what is new.

        A row's two uniform numbers from 0 to 1 choose the scenario, and then its scene. Except in a fleet,
        the row of its starts is left for the step to sample.
        """
        self._renew_roads(len(shares))
        members = self._members[(shares[:, 0] * len(self._members)).astype(int)]
        rests, places = np.modf(shares[:, 1] * self._sizes[members])
        slots = places.astype(int)
        numbers, seeds = self._slots[members, slots], np.zeros(len(shares), np.int64)
        for row in with_progress(np.flatnonzero(numbers == _UNBUILT).tolist(), "scene", "Building scenes"):
            k, starts = int(members[row]), self._starts[members[row]]
            if self._sizes[k]:
                numbers[row] = self._scene_in_slot(k, int(slots[row]))
            else:
                numbers[row] = self._scene_at(k, int(shares[row, 1] * (len(starts) if starts else _SEEDS)))
        for number, rows in grouped(numbers) if self._shared else ():
            seeds[rows] = self._seeds_on(number, slots.item(rows[0]), rests[rows])
        return numbers, seeds

    def restart(self, seed: int) -> None:
        """Empty the slots of each varying scenario, to be filled with the scenes from this seed on."""
        self._first_seed, self._refreshed[:], self._sampled = seed // len(self.scenarios), 0, 0
        self._slots[[scenario.varies for scenario in self.scenarios]] = _UNBUILT

    def refresh(self, count: int | None) -> None:
        """Replace the `count` oldest scenes of each varying scenario, or all, by those of the next seeds."""
        varying = [k for k, scenario in enumerate(self.scenarios) if scenario.varies and self._sizes[k]]
        if not varying:
            raise GtnsError("This environment keeps no pool. Use a scenario such as traffic, with pool=N.")
        most = max(int(self._sizes[varying].max()), self.options.pool or 0 if self._shared else 0)
        count = most if count is None else check_integer("count", count, 1, most)
        for k in varying:
            self._refresh(k, self._shared[k].roads_for(count) if k in self._shared else count)

    def _refresh(self, k: int, count: int) -> None:
        self._slots[k, (self._refreshed[k] + np.arange(count)) % self._sizes[k]] = _UNBUILT
        self._refreshed[k] += count

    def _renew_roads(self, samples: int) -> None:
        """Count some samples, and replace the oldest road of each scenario once a period has passed."""
        if self._sampled >= self._period:
            self._sampled -= self._period
            for k in (k for k, roads in self._shared.items() if roads.renews):
                self._refresh(k, 1)
        self._sampled += samples

    def _seeds_on(self, number: int, slot: int, shares: Array) -> Array | int:
        """Return a seed on a compiled scene's road for each of the shares, or its only start."""
        (k, road), compiled = self._keys[number], self.compiled[number]
        if k not in self._shared:
            return compiled.start_of(None)
        return self._shared[k].seeds(cast(Fleet, compiled.scene), road, slot, shares)

    def release(self, in_use: Array) -> list[int]:
        """Forget the scenes that no world is in and no slot holds, and return their numbers."""
        if len(self.compiled) <= self._sizes.sum():
            return []
        kept = {*self._slots.ravel().tolist(), *np.unique(in_use).tolist()}
        gone = {key: n for key, n in self._numbers.items() if n not in kept and self.scenarios[key[0]].varies}
        for key, number in gone.items():
            del self._numbers[key], self._keys[number], self.compiled[number]
        return list(gone.values())

    def _size(self, k: int, pooled: bool) -> int:
        """Return how many slots scenario k has."""
        if not self.scenarios[k].varies:
            return 1
        if k in self._shared:
            return self._shared[k].slots
        starts = len(self._starts[k] or ()) or _SEEDS
        default = USUAL_POOL if pooled or starts <= USUAL_POOL else 0  # a few given starts are always kept
        return min(self.options.pool or default, starts)

    def _scene_in_slot(self, k: int, slot: int) -> int:
        """Return the number of the scene in a slot of scenario k, and build it if the slot is empty."""
        if self._slots[k, slot] == _UNBUILT:
            oldest = int(self._refreshed[k])
            offset = oldest + (slot - oldest) % int(self._sizes[k])
            by_road = k in self._shared and not self._starts[k]
            index = training_road(self._first_seed, offset) if by_road else self._first_seed + offset
            self._slots[k, slot] = self._scene_at(k, index)
        return int(self._slots[k, slot])

    def _scene_at(self, k: int, index: int) -> int:
        """Return the number of scenario k's scene for a seed, or for an index into its given starts.

        A seed that has no scene is passed over. Only a scenario that has never had one is soon given up.
        """
        starts, tries = self._shared[k].first_seeds if k in self._shared else self._starts[k], 0
        while True:
            seed = starts[(index + tries) % len(starts)] if starts else index + tries * _SEEDS
            if k in self._shared and not starts:  # it must stay a training road
                seed = training_road(index, index % TURNS + tries * _ROADS_APART)
            try:
                return self._number(k, seed)
            except SceneError as error:
                tries += 1
                if tries == min(
                    _TRIES if k in self._with_scenes else TRIAL_SEEDS, len(starts or ()) or _TRIES
                ):
                    raise GtnsError(f"None of the {tries:,} seeds tried has a scene. {error}") from None

    def _number(self, k: int, seed: int) -> int:
        """Return the number of scenario k's scene for a seed, and compile that scene if it is new."""
        scenario, key = self.scenarios[k], (k, road_of(seed) if k in self._shared else seed)
        if k in self._shared:
            scene_for(scenario, seed)  # its road may have been built, and yet this seed have no scene
        if key not in self._numbers:
            starts = None if scenario.varies else self._starts[k] or None
            options = self.options if starts is self.options.starts else replace(self.options, starts=starts)
            self.compiled[self._built] = CompiledScene(scenario.at(seed), options)
            self._numbers[key], self._keys[self._built] = self._built, key
            self._built += 1
            self._with_scenes.add(k)
        return self._numbers[key]


def grouped(numbers: Array) -> list[tuple[int, Array]]:
    """Return each distinct number, with the places at which it stands."""
    if len(numbers) < 2:
        return [(number, _FIRST) for number in numbers.tolist()]
    order = np.argsort(numbers, kind="stable")
    ends = [0, *(np.flatnonzero(np.diff(numbers[order])) + 1).tolist(), len(order)]
    return [(numbers.item(order.item(first)), order[first:end]) for first, end in pairwise(ends)]
