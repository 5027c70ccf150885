"""The scenes that an environment's resets draw from.

A mix of M scenarios gives seed s to scenario s % M, as its own seed s // M. A fixed scenario is one stage
with many starts, and a family has a stage for each seed.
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
_BYTES_A_SAMPLE = 135  # of a compiled scene, for each 0.1 s of each edge


def load_scenarios(source: Any, overrides: Mapping[str, Any] | None) -> Scenario | tuple[Scenario, ...]:
    """A list is a mix, and `overrides` change each of its scenarios."""
    if not isinstance(source, list | tuple):
        return load_scenario(source, overrides)
    if not source:
        raise GtnsError(
            "Got an empty list of scenarios. Give one or more, such as ['traffic', 'intersection']."
        )
    return tuple(load_scenario(each, overrides) for each in source)


class ScenePool:
    """Stages by number. A family keeps a scene in each of its *places*, or else builds one for every draw.

    Scenes are built when first drawn, and what is drawn never depends on which have been built.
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
        self._places = np.full((count, max(*sizes, 1)), _UNBUILT)
        self._first = secrets.randbelow(_SEEDS)
        self._turns = 0  # slots that have been refreshed since the first seed
        for k in self._members.tolist():
            if not scenarios[k].varies:
                self._places[k, 0] = self._number(k, 0)

    @property
    def tick_seconds(self) -> float:
        """Of the first scenario, without building a scene."""
        if self.scenarios[self._members[0]].varies:
            return _LANE_TICK if self.options.action_mode == "continuous" else DT
        return self.compiled[0].tick_seconds

    def keeps(self, number: int) -> bool:
        """Whether later resets may draw this stage again."""
        return not self.varied or bool(self._sizes[self.member_of(number)])

    def member_of(self, number: int) -> int:
        """Which of the scenarios a stage is from."""
        return next(k for (k, _), own in self._numbers.items() if own == number)

    def start_of(self, seed: int | None) -> tuple[int, int]:
        """The stage and the row of a seed's start. None is the first scenario's nominal start."""
        own, k = (None, 0) if seed is None else divmod(int(seed), len(self.scenarios))
        number = self._number(k, (own or 0) if self.scenarios[k].varies else 0)
        return number, self.compiled[number].scenario.starts.row(own)

    def start_for(self, seed: int) -> tuple[int, int]:
        """For a seeded reset: `start_of`, but a family that has places keeps to them."""
        own, k = divmod(seed, len(self.scenarios))
        if self.scenarios[k].varies and (size := int(self._sizes[k])):
            return self._at_place(k, (own - self._first) % size), 0
        return self.start_of(seed)

    def draw(self, shares: Array) -> Array:
        """A stage for each row of two numbers from 0 to 1, which choose the scenario and then its scene."""
        members = self._members[(shares[:, 0] * len(self._members)).astype(int)]
        places = (shares[:, 1] * self._sizes[members]).astype(int)
        numbers = self._places[members, places]
        for row in with_progress(np.flatnonzero(numbers == _UNBUILT).tolist(), "scene", "Building scenes"):
            k, starts = int(members[row]), self._starts[members[row]]
            if self._sizes[k]:
                numbers[row] = self._at_place(k, int(places[row]))
            else:
                numbers[row] = self._drawn(k, int(shares[row, 1] * (len(starts) if starts else _SEEDS)))
        return np.asarray(numbers)

    def restart(self, seed: int) -> None:
        """Give each family the scenes from this seed on."""
        self._first, self._turns = seed // len(self.scenarios), 0
        self._places[[scenario.varies for scenario in self.scenarios]] = _UNBUILT

    def refresh(self, count: int | None) -> None:
        """Replace the oldest scenes of each family, or all of them, by those of the next seeds."""
        families = [k for k, scenario in enumerate(self.scenarios) if scenario.varies and self._sizes[k]]
        if not families:
            raise GtnsError("This environment keeps no pool. Use a scenario such as traffic, with pool=N.")
        most = int(self._sizes[families].max())
        count = most if count is None else check_integer("count", count, 1, most)
        for k in families:
            self._places[k, (self._turns + np.arange(count)) % self._sizes[k]] = _UNBUILT
        self._turns += count

    def release(self, in_use: Array) -> list[int]:
        """Forget the scenes that no world is in and no place holds, and say which."""
        if len(self.compiled) <= self._sizes.sum():
            return []
        kept = {*self._places.ravel().tolist(), *np.unique(in_use).tolist()}
        gone = {key: n for key, n in self._numbers.items() if n not in kept and self.scenarios[key[0]].varies}
        for key, number in gone.items():
            del self._numbers[key], self.compiled[number]
        return list(gone.values())

    def _size(self, k: int, pooled: bool) -> int:
        """A few given starts are worth keeping in any form."""
        if not self.scenarios[k].varies:
            return 1
        starts = len(self._starts[k] or ()) or _SEEDS
        default = USUAL_POOL if pooled or starts <= USUAL_POOL else 0  # a few given starts are always kept
        return min(self.options.pool or default, starts)

    def _at_place(self, k: int, place: int) -> int:
        if self._places[k, place] == _UNBUILT:
            turn = self._turns + (place - self._turns) % int(self._sizes[k])
            self._places[k, place] = self._drawn(k, self._first + turn)
            if len(self.compiled) >= _SAMPLE and self._built <= 2 * _SAMPLE:
                self._check_memory()
        return int(self._places[k, place])

    def _drawn(self, k: int, index: int) -> int:
        """The scene of a seed, or of one of the given starts. A seed that has none gives way to another."""
        if starts := self._starts[k]:
            return self._number(k, starts[index % len(starts)])
        for seed in range(index, index + (_TRIES - 1) * _SEEDS, _SEEDS):
            with suppress(GtnsError):
                return self._number(k, seed)
        return self._number(k, index + (_TRIES - 1) * _SEEDS)

    def _number(self, k: int, seed: int) -> int:
        if (k, seed) not in self._numbers:
            scenario = self.scenarios[k]
            starts = None if scenario.varies else self._starts[k] or None
            options = self.options if starts is self.options.starts else replace(self.options, starts=starts)
            self.compiled[self._built] = CompiledScene(scenario.at(seed), options)
            self._numbers[k, seed], self._built = self._built, self._built + 1
        return self._numbers[k, seed]

    def _check_memory(self) -> None:
        """The system would end a process whose pool outgrows it, without a word."""
        roadmaps = {each for compiled in self.compiled.values() for each in compiled.scene.roadmaps}
        mean = _BYTES_A_SAMPLE * sum(each.trajectories[..., 0].size for each in roadmaps) / len(self.compiled)
        if (needed := mean * self._sizes.sum()) > (memory := _memory()):
            raise GtnsError(
                f"pool: its scenes would take about {needed / 1e9:.0f} GB, and this machine has "
                f"{memory / 1e9:.0f}. Use a smaller pool, and refresh_pool to see more scenes."
            )


def _memory() -> float:
    with suppress(AttributeError, ValueError, OSError):
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return np.inf
