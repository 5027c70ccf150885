"""Numbers the tasks and episodes of a sweep, without listing them.

Both are numbered seed by seed, so that more seeds only add to the end. A *group* is one (seed, scenario,
proximity) with all its weights, between which the planner shares work. A task is one group; or, where each
seed has a scene of its own, all the groups on that scene, so that it is built once.
"""

import random
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import Any, Generic, NamedTuple, TypeVar

from generators.dataset.axes import ALL, MAX_VALUES, Simplex, Uniform
from generators.dataset.splits import split_of
from generators.dataset.sweep import Sweep
from gtns_env.base.errors import GtnsError
from gtns_env.datasets.schema import NO_SPLIT
from gtns_env.game.game import Game
from gtns_env.legacy.retired import RetiredScenario
from gtns_env.scenarios.fleets.seeds import road_of
from gtns_env.scenarios.fleets.source import FleetSource
from gtns_env.scenarios.refusals import refusal_of
from gtns_env.scenarios.scenario import Scenario, fixed_cars, source_of

S = TypeVar("S", bound=Scenario | RetiredScenario)

Priority = tuple[float | None, tuple[float, ...]]  # an alpha and its weights


class Case(NamedTuple, Generic[S]):
    """The game that one episode is asked to solve, with its ids and its split."""

    episode_id: int
    scene_id: int
    scenario: S  # the seed's scene
    seed: int
    alpha: float | None
    weights: tuple[float, ...]
    proximity: float
    split: str | None  # not known of a retired scenario
    alpha_low: float | None = None
    alpha_high: float | None = None
    reason: str | None = None  # why the seed has no game

    def game(self) -> Game:
        assert isinstance(self.scenario, Scenario)
        return self.scenario.game(weights=self.weights, proximity=self.proximity, seed=self.seed)

    def columns(self) -> dict[str, Any]:
        place = {key: None if self.reason else getattr(self.scenario, key) for key in ("layout", "road_id")}
        return self._asdict() | place | {"scenario": self.scenario.name, "weights": list(self.weights)}


class Group(NamedTuple, Generic[S]):
    """The episodes that differ only in their weights."""

    ids: range  # with `--alpha all`, they take the first few
    scene_id: int  # the id of the first episode on the scene
    scenario: S  # the seed's scene
    seed: int
    proximity: float
    split: str | None
    priorities: list[Priority] | None  # None with `--alpha all`
    own_scene: bool  # no other seed has it
    reason: str | None = None  # why the seed has no game

    @property
    def opens_scene(self) -> bool:
        """True if the scene's rows are stored with these episodes."""
        return self.scene_id == self.ids.start and not self.reason

    def cases(self) -> list[Case[S]]:
        """Return the cases that are known without a solve. With `--alpha all`, only a refusal has one."""
        if self.reason and self.priorities is None:
            return [self._case(0, 0.5, ())._replace(alpha_low=0.0, alpha_high=1.0)]
        return [self._case(k, *priority) for k, priority in enumerate(self.priorities or ())]

    def piece(self, number: int, low: float, high: float) -> Case[S]:
        """Return the case for one interval of alpha, which is the group's episode of that `number`."""
        assert isinstance(self.scenario, Scenario)
        if number >= len(self.ids):
            raise GtnsError(
                f"{self.scenario.name}, seed {self.seed}: alpha selects over {len(self.ids):,} equilibria. "
                "Give --alpha a list or a grid."
            )
        middle = (low + high) / 2
        return self._case(number, middle, self.scenario.weights(middle))._replace(
            alpha_low=low, alpha_high=high
        )

    def _case(self, number: int, alpha: float | None, weights: tuple[float, ...]) -> Case[S]:
        return Case(
            self.ids[number],
            self.scene_id,
            self.scenario,
            self.seed,
            alpha,
            weights,
            self.proximity,
            self.split,
            reason=self.reason,
        )


class Schedule(Generic[S]):
    """The numbering of a sweep's tasks, groups and episodes."""

    def __init__(self, sweep: Sweep, scenarios: Sequence[S]) -> None:
        self.sweep, self.scenarios = sweep, tuple(scenarios)
        self._check()
        self._levels = len(self.proximities(scenarios[0], 0))
        # Within a seed: each group's first id, and each task's first group.
        self._first_ids = [
            0,
            *accumulate(self._size(each) for each in scenarios for _ in range(self._levels)),
        ]
        spans = ([self._levels] if each.varies else [1] * self._levels for each in scenarios)
        self._first_groups = [0, *accumulate(span for own in spans for span in own)]
        self.tasks_per_seed = len(self._first_groups) - 1
        self.tasks = sweep.seeds * self.tasks_per_seed
        #: What `count` counts. How many episodes `--alpha all` gives is not known beforehand.
        self.unit = "game" if sweep.alpha == ALL else "episode"

    def episodes(self, tasks: range) -> range:
        """Return the episode ids that belong to these tasks."""
        return range(self._first_episode(tasks.start), self._first_episode(tasks.stop))

    def count(self, tasks: range) -> int:
        """Count the episodes of these tasks, or with `--alpha all` their games."""
        return len(self.episodes(tasks)) // (MAX_VALUES if self.sweep.alpha == ALL else 1)

    def scenario_of(self, task: int) -> tuple[int, int]:
        """Return the index of a task's scenario, and its seed."""
        seed, rest = divmod(task, self.tasks_per_seed)
        return self._first_groups[rest] // self._levels, seed

    def road_of(self, task: int) -> tuple[int, int] | None:
        """Return the index of a task's scenario and its road, if other seeds share that road."""
        index, seed = self.scenario_of(task)
        scenario = self.scenarios[index]
        shared = isinstance(scenario, Scenario) and isinstance(source_of(scenario), FleetSource)
        return (index, road_of(seed)) if shared and scenario.varies else None

    def groups(self, task: int) -> Iterator[Group[S]]:
        (index, seed), rest = self.scenario_of(task), task % self.tasks_per_seed
        base, scenario = seed * self._first_ids[-1], self.scenarios[index]
        scene: Any = scenario.at(seed)
        reason = split = None
        if isinstance(scenario, Scenario):
            reason = refusal_of(scenario, seed)
            split = NO_SPLIT if reason else split_of(scene, seed)
        for group in range(*self._first_groups[rest : rest + 2]):
            level = group % self._levels
            yield Group(
                range(base + self._first_ids[group], base + self._first_ids[group + 1]),
                (base if scenario.varies else 0) + self._first_ids[group - level],
                scene,
                seed,
                self.proximities(scenario, seed)[level],
                split,
                self._unweighted(scenario, seed, level) if reason else self._priorities(scene, seed, level),
                scenario.varies,
                reason,
            )

    def proximities(self, scenario: S, seed: int) -> tuple[float, ...]:
        axis = self.sweep.proximity or (scenario.proximity,)
        return axis.sample(self._stream(scenario, "proximity", seed)) if isinstance(axis, Uniform) else axis

    def _first_episode(self, task: int) -> int:
        seed, rest = divmod(task, self.tasks_per_seed)
        return seed * self._first_ids[-1] + self._first_ids[self._first_groups[rest]]

    def _stream(self, scenario: S, *keys: object) -> random.Random:
        """Return a random stream for a scenario and some keys. Python keeps it the same in every release."""
        return random.Random("/".join(map(str, (self.sweep.draw_seed, scenario.name, *keys))))

    def _size(self, scenario: S) -> int:
        """Return how many episode ids each of a scenario's groups has."""
        axis = self.sweep.weights or self.sweep.alpha or (scenario.alpha,)
        if isinstance(axis, Simplex | Uniform):
            return axis.samples
        if self.sweep.weights:
            return len(self._priorities(scenario, 0, 0) or ())
        return MAX_VALUES if axis == ALL else len(axis)

    def _priorities(self, scenario: S, seed: int, level: int) -> list[Priority] | None:
        """Return the alpha and the weights of each episode of a group, or None with `--alpha all`."""
        vectors = self.sweep.weights
        if isinstance(vectors, Simplex):
            vectors = vectors.sample(self._stream(scenario, "weights", seed, level), scenario.num_cars)
        if vectors is not None:
            return [(None, vector) for vector in vectors if len(vector) == scenario.num_cars]
        alphas = self._alphas(scenario, seed, level)
        return None if alphas is None else [(alpha, scenario.weights(alpha)) for alpha in alphas]

    def _unweighted(self, scenario: S, seed: int, level: int) -> list[Priority] | None:
        """Return what `_priorities` would for a seed that has no cars to weigh."""
        if self.sweep.weights:
            return [(None, ())] * self._size(scenario)
        alphas = self._alphas(scenario, seed, level)
        return None if alphas is None else [(alpha, ()) for alpha in alphas]

    def _alphas(self, scenario: S, seed: int, level: int) -> Sequence[float] | None:
        alphas = self.sweep.alpha or (scenario.alpha,)
        if isinstance(alphas, Uniform):
            return alphas.sample(self._stream(scenario, "alpha", seed, level))
        return None if isinstance(alphas, str) else alphas

    def _check(self) -> None:
        names = [scenario.name for scenario in self.scenarios]
        if not names:
            raise GtnsError("No scenario was given. Name one, as in: gtns generate intersection --out data")
        if twice := [name for name in names if names.count(name) > 1]:
            raise GtnsError(f"Two scenarios are named {twice[0]!r}. Leave one out, or change its `name`.")
        proximities = (max(self.proximities(scenario, 0)) for scenario in self.scenarios)
        if self.sweep.method == "lavalle_hutchinson" and any(proximities):
            raise GtnsError("lavalle_hutchinson is for proximity 0. Give --proximity 0, or another method.")
        vectors = self.sweep.weights
        if vectors is not None and not isinstance(vectors, Simplex):
            lengths = {len(vector) for vector in vectors}
            if lengths != {fixed_cars(s) if isinstance(s, Scenario) else s.num_cars for s in self.scenarios}:
                cars = ", ".join(f"{s.name} has {s.num_cars} cars" for s in self.scenarios)
                raise GtnsError(
                    f"Got vectors of {' and '.join(map(str, sorted(lengths)))} weights, and {cars}. "
                    "Give one weight for each car, and at least one vector for each scenario."
                )
