"""A scenario: the games on one road, or a family of scenes that each have a road of their own."""

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from gtns_env.base.derived import TableOwner
from gtns_env.base.errors import GtnsError, check_number
from gtns_env.base.settings import blame
from gtns_env.game.game import Game, OnArrival
from gtns_env.game.plan import Plan
from gtns_env.game.robot import Robot, robot_at
from gtns_env.game.scripted import Scripted
from gtns_env.geometry.road import Road
from gtns_env.geometry.track import Track
from gtns_env.maps.lane_map import LaneMap
from gtns_env.maps.recording import Light
from gtns_env.roadmaps.roadmap import Roadmap
from gtns_env.scenarios.behaviours.naming import name_behaviour
from gtns_env.scenarios.families import SceneGame, scene_hash, seed_of, with_seed
from gtns_env.scenarios.parts import Parts, parts_of
from gtns_env.scenarios.plain import plain
from gtns_env.scenarios.source import Source, read_source
from gtns_env.scenes.drivers import DriverTable, arrival_shares
from gtns_env.scenes.starts import Starts, check_seed

if TYPE_CHECKING:
    from gtns_env.planner.solve import Method
    from gtns_env.planner.spectrum import Piece


@dataclass(frozen=True, eq=False, repr=False)
class Scenario(TableOwner):
    """A road, cars, their starts and their goals. Make one with `load_scenario`.

    Roadmaps and starts are built on first use. Scenarios with the same content are equal, and share them.
    """

    _spec: Source
    _source: str = "scenario"  # what error messages call it

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], source: str = "scenario") -> "Scenario":
        """From `data`, the keys of a scenario file or what `to_dict` gave. Errors call it `source`."""
        if not isinstance(data, Mapping):
            raise GtnsError(f"{source}: got a {type(data).__name__}. Give a dict of a scenario's keys.")
        return cls(read_source(plain(data), source), source)

    def to_dict(self) -> dict[str, Any]:
        """Fit for JSON, versioned and complete: `from_dict` needs no other file."""
        return json.loads(self._json)

    def game(
        self,
        alpha: float | None = None,
        weights: Sequence[float] | None = None,
        proximity: float | None = None,
        seed: int | None = None,
    ) -> Game:
        """One game. What is not given is the scenario's own.

        `alpha`, from 0 to 1, sets the cars' `weights`; give one of the two. `proximity` is the price of being
        near others. `seed` picks the starts, or in traffic the scene. None gives the nominal starts, or scene
        0.
        """
        if alpha is not None and weights is not None:
            raise GtnsError("Got both alpha and weights. Give one: alpha only sets the weights.")
        if self.varies:
            return self.at(seed).game(alpha, weights, proximity)
        row = self.starts.row(seed)
        vertices, goal_sets = self.starts.vertices[row].tolist(), self.starts.goal_sets[row].tolist()
        scene = seed_of(self._spec)
        make = Game if scene is None else partial(SceneGame, seed=scene, scene_hash=self.content_hash)
        return make(
            robots=[robot_at(route_robot(self, car, goal_sets[car]), v) for car, v in enumerate(vertices)],
            weights=self.weights(alpha) if weights is None else weights,
            proximity=self.proximity if proximity is None else proximity,
            horizon=self.horizon,
            on_arrival=self.on_arrival,
            personal_space=self.personal_space,
            objective=self._spec.objective or "sum",
            scripted=self.scripted,
        )

    def equilibria(
        self,
        proximity: float | None = None,
        seed: int | None = None,
        method: "Method" = "auto",
        budget: int | None = None,
    ) -> "list[Piece]":
        """Each equilibrium that some alpha from 0 to 1 selects, as (alpha_low, alpha_high, plan), in order.

        `proximity` and `seed` are as in `game`, and `method` and `budget` are those of each `solve`.

        A plan is selected everywhere inside its interval, and its `global_cost` is that at the middle. At an
        end, it or its neighbour is. One that only a single alpha selects, as where a weight is 0, has equal
        ends. Plans that tie on every cost count as one. A plan is `optimal` only if every solve behind its
        interval was. With no equilibrium there is one entry, whose plan says why.
        """
        from gtns_env.planner.spectrum import spectrum

        scene = self.at(seed)
        game, ends = scene.game(alpha=0.5, proximity=proximity, seed=seed), np.transpose(scene._car_weights)
        return spectrum(game, ends.tolist(), method, self.budget_for(budget))

    @property
    def personal_space(self) -> float | None:
        """In seconds among cars and metres among discs. None under the paper's proximity term."""
        return self._spec.personal_space

    def budget_for(self, budget: int | None) -> int | None:
        """Return the `budget` to pass to `solve`: the one given, or else the scenario's, stated or not."""
        stated = self._spec.budget if budget is None else budget
        return self._spec.default_budget if stated is None else stated

    @property
    def varies(self) -> bool:
        """Whether each seed has its own road and cars, as in `traffic`. `at` gives them."""
        return self._spec.varies()

    def at(self, seed: int | None) -> "Scenario":
        """One seed's scene, with its own road, roadmaps and notes. Unless this `varies`, itself."""
        return _scene(self, check_seed(seed) or 0) if self.varies else self

    def scene_of(self, game: Game) -> "Scenario":
        """`at` the seed that a `game` of this scenario was made for."""
        if not self.varies:
            return self
        if not isinstance(game, SceneGame) or game.scene_hash != scene_hash(self.content_hash, game.seed):
            raise GtnsError(
                f"{self._source}: can't tell which scene this game is from. Use scenario.at(seed)."
            )
        return self.at(game.seed)

    def weights(self, alpha: float | None = None) -> tuple[float, ...]:
        """The cars' weights at `alpha`, from 0 to 1."""
        share = self.alpha if alpha is None else check_number("alpha", alpha, 0, 1)
        weights = tuple(low + share * (high - low) for low, high in self._car_weights)
        if not any(weights):
            raise GtnsError(
                f"{self._source}: every car's weight is 0 at alpha = {share:g}. "
                "Use another alpha, or give a car a weight above 0."
            )
        return weights

    def behaviour(self, game: Game, plan: Plan) -> str:
        """What the cars do in a `plan` of a `game` of this scenario; "none" if it has no paths."""
        return name_behaviour(self._spec.behaviour, self.scene_of(game), game, plan)

    def arrival_times(self, game: Game, plan: Plan) -> list[float]:
        """When each car arrives in a `plan` of the `game`, in seconds; infinite if it does not.

        It is timed within the step for a driver with `timed_arrival`.
        """
        times = []
        for car, (robot, path, arrived) in enumerate(
            zip(game.robots, plan.paths, plan.arrived, strict=False)
        ):
            steps = len(path) - 1.0 if arrived else math.inf
            if arrived and steps and self._spec.driver_of(car).timed_arrival:
                finish = self._spec.finish_of(car, robot.roadmap, np.array(robot.goals))
                steps += arrival_shares(robot.roadmap, robot.roadmap.path_edges(path[-2:]), finish)[0] - 1
            times.append(float(steps * robot.roadmap.dt))
        return times

    @property
    def name(self) -> str:
        """What datasets and pictures call it."""
        return self._spec.name

    @property
    def description(self) -> str:
        """One line on what happens in it."""
        return self._spec.description

    @property
    def alpha(self) -> float:
        """The default of `game`."""
        return self._spec.alpha

    @property
    def proximity(self) -> float:
        """The default of `game`."""
        return self._spec.proximity

    @property
    def on_arrival(self) -> OnArrival:
        """Whether a car that arrives leaves, or parks."""
        return self._spec.on_arrival

    @property
    def num_cars(self) -> int:
        """If it `varies`, the most that a scene has."""
        return self._spec.most_cars() if self.varies else len(self._car_weights)

    @property
    def least_cars(self) -> int:
        """The fewest that a scene has."""
        return self._spec.least_cars() if self.varies else self.num_cars

    @cached_property
    def layout(self) -> str | None:
        """Of a drawn scene: its road's layout; on a user's map "junction", "merge" or "stretch"."""
        with self._one("layout"):
            return self._spec.layout_name()

    @cached_property
    def road_id(self) -> str | None:
        """Of a drawn scene: the name of its road, or of its place on a user's map. Seeds may share one."""
        with self._one("road id"):
            return self._spec.road_id()

    @cached_property
    def right_of_way(self) -> frozenset[tuple[int, int]]:
        """The pairs (car, other) in which the car has right of way over the other, by a lane map's law."""
        with self._one("right of way"):
            return self._spec.right_of_way()

    @cached_property
    def car_kinds(self) -> tuple[str, ...]:
        """Such as "car", "van" or "truck"."""
        with self._one("car kinds"):
            return self._spec.car_kinds()

    @cached_property
    def horizon(self) -> int:
        """The most steps that a game lasts."""
        with blame(self._source):
            return self._parts.horizon

    @cached_property
    def road(self) -> Road:
        """The ground to drive on, with its lanes and obstacles."""
        with self._one("road"):
            return self._parts.road

    @cached_property
    def track(self) -> Track | None:
        """The centre line and edges, if the road is a track."""
        with self._one("track"):
            return self._parts.track

    @cached_property
    def lane_map(self) -> LaneMap | None:
        """The lanes and the law on them, if the road came from a map."""
        with self._one("lane map"):
            return self._parts.lane_map

    @cached_property
    def lights(self) -> tuple[Light, ...]:
        """How the lane map's lights run, in seconds from a game's start."""
        with self._one("lights"):
            return self._parts.lights

    @cached_property
    def roadmaps(self) -> tuple[Roadmap, ...]:
        """One for each car, the same for every seed."""
        with self._one("roadmaps"):
            return self._parts.roadmaps

    @cached_property
    def starts(self) -> Starts:
        """The joint starts that seeds index. Seeds 0 to `len(starts)` - 1 give each once."""
        with self._one("starts"):
            return self._parts.starts

    @cached_property
    def scripted(self) -> tuple[Scripted, ...]:
        """The road users that follow fixed tracks, the same for every seed."""
        with self._one("scripted"):
            return self._parts.scripted

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What was assumed or changed in reading the scenario."""
        with blame(self._source):
            return self._parts.notes

    @cached_property
    def content_hash(self) -> str:
        """SHA-256 of `to_dict`. For a scene, of its seed and the hash of the scenario that drew it."""
        if (seed := seed_of(self._spec)) is not None:
            return scene_hash(Scenario(with_seed(self._spec, None)).content_hash, seed)
        return hashlib.sha256(self._json.encode()).hexdigest()

    @cached_property
    def _json(self) -> str:
        return self._spec.model_dump_json(exclude_none=True)

    @cached_property
    def _car_weights(self) -> list[tuple[float, float]]:
        with self._one("weights"):
            return self._spec.car_weights()

    @cached_property
    def _parts(self) -> Parts:
        return parts_of(self._spec, self.content_hash)

    def _one(self, part: str) -> AbstractContextManager[None]:
        """For building a part of which a family has one for each seed."""
        if self.varies:
            raise GtnsError(
                f"{self._source}: each seed has its own {part}. Choose one with scenario.at(seed), "
                "or with the key scene=SEED."
            )
        return blame(self._source)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self.content_hash == other.content_hash

    def __hash__(self) -> int:
        return hash(self.content_hash)

    def __repr__(self) -> str:
        return f"Scenario({self.name!r}, {self.num_cars} cars)"

    def __deepcopy__(self, memo: dict[int, Any]) -> "Scenario":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (self._json, self._source)


@lru_cache(maxsize=1)
def _scene(family: Scenario, seed: int) -> Scenario:
    scene = Scenario(with_seed(family._spec, seed), f"{family._source}, seed {seed}")
    vars(scene)["content_hash"] = scene_hash(family.content_hash, seed)
    return scene


def fixed_cars(scenario: Scenario) -> int:
    """The number of cars, for a vector of weights that must fit every seed."""
    if scenario.least_cars < scenario.num_cars:
        raise GtnsError(f"{scenario.name}: each seed has its own number of cars. Set cars=N, or use alpha.")
    return scenario.num_cars


def is_drawn(scenario: Scenario) -> bool:
    """Whether it is drawn traffic, on generated roads or on a map: a family, or one of its scenes."""
    return scenario.varies or seed_of(scenario._spec) is not None


def staging_of(scenario: Scenario) -> Any:
    """The `Staging` of a scene on a lane map, which knows its cars' routes and drivers; else None."""
    return getattr(scenario._spec, "staging", None)


def driver_of(scenario: Scenario, car: int) -> DriverTable:
    staging = staging_of(scenario)
    return staging.scene.players[car].driver if staging else scenario._spec.driver_of(car)


def road_ids(scenario: Scenario) -> tuple[str, ...] | None:
    """On a user's map, the `road_id` of each place."""
    return scenario._spec.road_ids()


def weight_ends(scenario: Scenario) -> list[tuple[float, float]]:
    """Each car's weight at alpha 0 and at alpha 1, even where all are 0."""
    return scenario._car_weights


def route_robot(scenario: Scenario, car: int, goal_set: int) -> Robot:
    """The car with one of its goal sets, from any start."""
    with scenario._one("robots"):
        return scenario._parts.robot(car, goal_set)


def adopt_roadmaps(scenario: Scenario, roadmaps: Sequence[Roadmap]) -> None:
    """Use the roadmaps that an equal scenario built in another process, unless this one has them already."""
    vars(scenario._parts).setdefault("roadmaps", tuple(roadmaps))


@lru_cache(maxsize=16)
def _unpickle(text: str, source: str) -> Scenario:
    """Workers get the same scenario with every task."""
    return Scenario.from_dict(json.loads(text), source)
