"""The pool of scenes from which an environment's resets sample.

A mix of M scenarios gives seed s to scenario s % M, as its own seed s // M. A fixed scenario is one scene
with many starts, and a varying scenario has a scene for each seed.
"""

import os
import secrets
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError, check_integer
from gtns_env.base.progress import with_progress
from gtns_env.roadmaps.lanes.corridor import DT
from gtns_env.scenarios.loading import load_scenario
from gtns_env.scenarios.scenario import Scenario
from gtns_env.sim.compiled_scene import CompiledScene
from gtns_env.sim.options import Options

USUAL_POOL = 32

_SEEDS = 2**31  # a reset without a seed samples one of this many
_TRIES = 8  # seeds that are tried for one sample, since a user's map may have no scene for some
_LANE_TICK = 0.1  # seconds
_UNBUILT = -1
_SAMPLE = 14  # scenes from which a pool's memory is estimated
_BYTES_AN_EDGE = 600  # of a compiled scene


def load_scenarios(source: Any, overrides: Mapping[str, Any] | None) -> Scenario | tuple[Scenario, ...]:
    """Return the scenario of a source, or for a list a tuple of them to mix. `overrides` apply to each."""
    if not isinstance(source, list | tuple):
        return load_scenario(source, overrides)
    if not source:
        raise GtnsError(
            "Got an empty list of scenarios. Give one or more, such as ['traffic', 'intersection']."
        )
    return tuple(load_scenario(each, overrides) for each in source)


class ScenePool:
    """The compiled scenes of a simulator, by number.

    A varying scenario has a number of *slots*, each of which keeps one scene. With no slots, it builds a
    scene for every reset. Scenes are built when first sampled, and no sample depends on which have been
    built.
    """

    def __init__(self, scenarios: Sequence[Scenario], options: Options, pooled: bool) -> None:
        self.scenarios, self.options = scenarios, options
        self.varied = len(scenarios) > 1 or scenarios[0].varies
        self.compiled: dict[int, CompiledScene] = {}
        self._numbers: dict[tuple[int, int], int] = {}  # of the scenes, by scenario and seed
        self._built = 0
        count, starts = len(scenarios), options.starts
        self._starts = [starts and [s // count for s in starts if s % count == k] for k in range(count)]
        sizes = [self._size(k, pooled) for k in range(count)]
        self._members = np.array([k for k in range(count) if starts is None or self._starts[k]])
        self._sizes = np.array(sizes)
        self._slots = np.full((count, max(*sizes, 1)), _UNBUILT)
        self._first_seed = secrets.randbelow(_SEEDS)
        self._refreshed = 0  # slots that have been refreshed since the first seed
        for k in self._members.tolist():
            if not scenarios[k].varies:
                self._slots[k, 0] = self._number(k, 0)

    @property
    def tick_seconds(self) -> float:
        """Return the seconds in a tick of the first scenario, without building a scene."""
        if self.scenarios[self._members[0]].varies:
            return _LANE_TICK if self.options.action_mode == "continuous" else DT
        return self.compiled[0].tick_seconds

    def keeps(self, number: int) -> bool:
        """Return whether later resets may sample this scene again."""
        return not self.varied or bool(self._sizes[self.member_of(number)])

    def member_of(self, number: int) -> int:
        """Return the index of the scenario that a scene is from."""
        return next(k for (k, _), own in self._numbers.items() if own == number)

    def start_of(self, seed: int | None) -> tuple[int, int]:
        """Return a seed's scene number and row of starts. None is the first scenario's nominal start."""
        own, k = (None, 0) if seed is None else divmod(int(seed), len(self.scenarios))
        number = self._number(k, (own or 0) if self.scenarios[k].varies else 0)
        return number, self.compiled[number].scenario.starts.row(own)

    def start_for(self, seed: int) -> tuple[int, int]:
        """Return the start of a seeded reset: as `start_of`, but among the slots if its scenario has any."""
        own, k = divmod(seed, len(self.scenarios))
        if self.scenarios[k].varies and (size := int(self._sizes[k])):
            return self._scene_in_slot(k, (own - self._first_seed) % size), 0
        return self.start_of(seed)

    def sample(self, shares: Array) -> Array:
        """Return a scene number for each row of `shares` (worlds, 2), and build the scenes that are new.

        A row's two uniform numbers from 0 to 1 choose the scenario, and then its scene.
        """
        members = self._members[(shares[:, 0] * len(self._members)).astype(int)]
        slots = (shares[:, 1] * self._sizes[members]).astype(int)
        numbers = self._slots[members, slots]
        for row in with_progress(np.flatnonzero(numbers == _UNBUILT).tolist(), "scene", "Building scenes"):
            k, starts = int(members[row]), self._starts[members[row]]
            if self._sizes[k]:
                numbers[row] = self._scene_in_slot(k, int(slots[row]))
            else:
                numbers[row] = self._scene_at(k, int(shares[row, 1] * (len(starts) if starts else _SEEDS)))
        return np.asarray(numbers)

    def restart(self, seed: int) -> None:
        """Empty the slots of each varying scenario, to be filled with the scenes from this seed on."""
        self._first_seed, self._refreshed = seed // len(self.scenarios), 0
        self._slots[[scenario.varies for scenario in self.scenarios]] = _UNBUILT

    def refresh(self, count: int | None) -> None:
        """Replace the `count` oldest scenes of each varying scenario, or all, by those of the next seeds."""
        varying = [k for k, scenario in enumerate(self.scenarios) if scenario.varies and self._sizes[k]]
        if not varying:
            raise GtnsError("This environment keeps no pool. Use a scenario such as traffic, with pool=N.")
        most = int(self._sizes[varying].max())
        count = most if count is None else check_integer("count", count, 1, most)
        for k in varying:
            self._slots[k, (self._refreshed + np.arange(count)) % self._sizes[k]] = _UNBUILT
        self._refreshed += count

    def release(self, in_use: Array) -> list[int]:
        """Forget the scenes that no world is in and no slot holds, and return their numbers."""
        if len(self.compiled) <= self._sizes.sum():
            return []
        kept = {*self._slots.ravel().tolist(), *np.unique(in_use).tolist()}
        gone = {key: n for key, n in self._numbers.items() if n not in kept and self.scenarios[key[0]].varies}
        for key, number in gone.items():
            del self._numbers[key], self.compiled[number]
        return list(gone.values())

    def _size(self, k: int, pooled: bool) -> int:
        """Return how many slots scenario k has."""
        if not self.scenarios[k].varies:
            return 1
        starts = len(self._starts[k] or ()) or _SEEDS
        default = USUAL_POOL if pooled or starts <= USUAL_POOL else 0  # a few given starts are always kept
        return min(self.options.pool or default, starts)

    def _scene_in_slot(self, k: int, slot: int) -> int:
        """Return the number of the scene in a slot of scenario k, and build it if the slot is empty."""
        if self._slots[k, slot] == _UNBUILT:
            offset = self._refreshed + (slot - self._refreshed) % int(self._sizes[k])
            self._slots[k, slot] = self._scene_at(k, self._first_seed + offset)
            if len(self.compiled) >= _SAMPLE and self._built <= 2 * _SAMPLE:
                self._check_memory()
        return int(self._slots[k, slot])

    def _scene_at(self, k: int, index: int) -> int:
        """Return the number of scenario k's scene for a seed, or for an index into its given starts.

        If the seed has no scene, a few others are tried.
        """
        if starts := self._starts[k]:
            return self._number(k, starts[index % len(starts)])
        for seed in range(index, index + (_TRIES - 1) * _SEEDS, _SEEDS):
            with suppress(GtnsError):
                return self._number(k, seed)
        return self._number(k, index + (_TRIES - 1) * _SEEDS)

    def _number(self, k: int, seed: int) -> int:
        """Return the number of scenario k's scene for a seed, and compile that scene if it is new."""
        if (k, seed) not in self._numbers:
            scenario = self.scenarios[k]
            starts = None if scenario.varies else self._starts[k] or None
            options = self.options if starts is self.options.starts else replace(self.options, starts=starts)
            self.compiled[self._built] = CompiledScene(scenario.at(seed), options)
            self._numbers[k, seed], self._built = self._built, self._built + 1
        return self._numbers[k, seed]

    def _check_memory(self) -> None:
        """Refuse a pool that would not fit in memory, since the system would kill the process silently."""
        roadmaps = {each for compiled in self.compiled.values() for each in compiled.scene.roadmaps}
        mean = _BYTES_AN_EDGE * sum(len(each.edges) for each in roadmaps) / len(self.compiled)
        if (needed := mean * self._sizes.sum()) > (memory := _memory()):
            raise GtnsError(
                f"pool: its scenes would take about {needed / 1e9:.0f} GB, and this machine has "
                f"{memory / 1e9:.0f}. Use a smaller pool, and refresh_pool to see more scenes."
            )


def _memory() -> float:
    """Return the machine's physical memory in bytes, or infinity if it is unknown."""
    with suppress(AttributeError, ValueError, OSError):
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return np.inf
