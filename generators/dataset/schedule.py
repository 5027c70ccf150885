"""Numbers the tasks and episodes of a sweep, without listing them.

Both are numbered seed by seed, so that more seeds only add to the end. A task is one (seed, scenario,
proximity) with all its weights, because the planner shares work between those.
"""

import hashlib
import random
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from generators.dataset.axes import Simplex, Uniform
from generators.dataset.sweep import Sweep
from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.datasets.retired import RetiredScenario
from gtns_env.datasets.schema import SPLITS
from gtns_env.game.game import Game
from gtns_env.scenarios.scenario import Scenario

_SPLIT_TENTHS = [SPLITS[0]] * 8 + [SPLITS[1], SPLITS[2]]


S = TypeVar("S", bound=Scenario | RetiredScenario)


class Case(NamedTuple, Generic[S]):
    """What one episode is asked to solve."""

    episode_id: int
    scenario: S
    seed: int
    alpha: float | None
    weights: tuple[float, ...]
    proximity: float
    split: str | None  # not known of a retired scenario

    def game(self) -> Game:
        assert isinstance(self.scenario, Scenario)
        return self.scenario.game(weights=self.weights, proximity=self.proximity, seed=self.seed)

    def columns(self) -> dict[str, Any]:
        return self._asdict() | {"scenario": self.scenario.name, "weights": list(self.weights)}


def split_of(scenario: Scenario, seed: int) -> str:
    vertices = scenario.starts.vertices[scenario.starts.row(seed)]
    return split_at(np.array([each.states[v] for each, v in zip(scenario.roadmaps, vertices, strict=True)]))


def split_at(states: Array) -> str:
    """By the start states alone, so that neither a new name nor a new goal moves a start to another split."""
    # In thousandths, and off the halves that lattices land on, where rounding could go either way.
    digest = hashlib.sha256(np.floor(states * 1000 + 0.37).astype("<i8").tobytes()).digest()
    return _SPLIT_TENTHS[int.from_bytes(digest) % 10]


class Schedule(Generic[S]):
    def __init__(self, sweep: Sweep, scenarios: Sequence[S]) -> None:
        self.sweep, self.scenarios = sweep, tuple(scenarios)
        self._check()
        self._levels = len(self._proximities(scenarios[0], 0))
        sizes = [len(self._priorities(scenario, 0, 0)) for scenario in scenarios]
        self._offsets = [0, *accumulate(size for size in sizes for _ in range(self._levels))]
        self.tasks_per_seed = len(scenarios) * self._levels
        self.tasks = sweep.seeds * self.tasks_per_seed

    def episodes(self, tasks: range) -> range:
        """The ids of the episodes of these tasks."""
        return range(self._first_episode(tasks.start), self._first_episode(tasks.stop))

    def cases(self, task: int) -> Iterator[Case[S]]:
        seed, rest = divmod(task, self.tasks_per_seed)
        index, level = divmod(rest, self._levels)
        scenario = self.scenarios[index]
        proximity = self._proximities(scenario, seed)[level]
        split = split_of(scenario, seed) if isinstance(scenario, Scenario) else None
        priorities = self._priorities(scenario, seed, level)
        for episode_id, (alpha, weights) in enumerate(priorities, self._first_episode(task)):
            yield Case(episode_id, scenario, seed, alpha, weights, proximity, split)

    def examples(self) -> list[Case[S]]:
        """Of each scenario, a case at proximity 0 and one above it, because their searches differ."""
        firsts = (next(self.cases(task)) for task in range(self.tasks_per_seed))
        solvable = (case for case in firsts if isinstance(case.scenario, Scenario))
        return list({(case.scenario, case.proximity > 0): case for case in solvable}.values())

    def _first_episode(self, task: int) -> int:
        seed, rest = divmod(task, self.tasks_per_seed)
        return seed * self._offsets[-1] + self._offsets[rest]

    def _source(self, scenario: S, *keys: object) -> random.Random:
        """Python promises this stream for a text seed, so draws repeat under every release."""
        return random.Random("/".join(map(str, (self.sweep.draw_seed, scenario.name, *keys))))

    def _proximities(self, scenario: S, seed: int) -> tuple[float, ...]:
        axis = self.sweep.proximity or (scenario.proximity,)
        return axis.draw(self._source(scenario, "proximity", seed)) if isinstance(axis, Uniform) else axis

    def _priorities(self, scenario: S, seed: int, level: int) -> list[tuple[float | None, tuple[float, ...]]]:
        """The alpha and the weights of each episode of one task."""
        vectors, alphas = self.sweep.weights, self.sweep.alpha or (scenario.alpha,)
        if isinstance(vectors, Simplex):
            vectors = vectors.draw(self._source(scenario, "weights", seed, level), scenario.num_cars)
        if vectors is not None:
            return [(None, vector) for vector in vectors if len(vector) == scenario.num_cars]
        if isinstance(alphas, Uniform):
            alphas = alphas.draw(self._source(scenario, "alpha", seed, level))
        return [(alpha, scenario.weights(alpha)) for alpha in alphas]

    def _check(self) -> None:
        names = [scenario.name for scenario in self.scenarios]
        if not names:
            raise GtnsError("No scenario was given. Name one, as in: gtns generate intersection --out data")
        if twice := [name for name in names if names.count(name) > 1]:
            raise GtnsError(f"Two scenarios are named {twice[0]!r}. Leave one out, or change its `name`.")
        proximities = (max(self._proximities(scenario, 0)) for scenario in self.scenarios)
        if self.sweep.method == "lavalle_hutchinson" and any(proximities):
            raise GtnsError("lavalle_hutchinson is for proximity 0. Give --proximity 0, or another method.")
        vectors = self.sweep.weights
        if vectors is not None and not isinstance(vectors, Simplex):
            lengths = {len(vector) for vector in vectors}
            if lengths != {scenario.num_cars for scenario in self.scenarios}:
                cars = ", ".join(f"{s.name} has {s.num_cars} cars" for s in self.scenarios)
                raise GtnsError(
                    f"Got vectors of {' and '.join(map(str, sorted(lengths)))} weights, and {cars}. "
                    "Give one weight for each car, and at least one vector for each scenario."
                )
