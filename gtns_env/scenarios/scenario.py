"""The public face of a source and its scenes: the games on one road, or a new scene for each seed."""

import hashlib
import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from gtns_env.base.errors import GtnsError, check_number
from gtns_env.base.settings import blame
from gtns_env.game.game import Game, OnArrival
from gtns_env.game.plan import Plan
from gtns_env.game.scripted import Scripted
from gtns_env.geometry.road import Road
from gtns_env.geometry.track import Track
from gtns_env.maps.lane_map import LaneMap
from gtns_env.maps.recording import Light
from gtns_env.roadmaps.lanes.corridor import DT
from gtns_env.roadmaps.roadmap import Roadmap
from gtns_env.scenarios.behaviours.naming import LEAST_CARS, name_behaviour
from gtns_env.scenarios.plain import plain
from gtns_env.scenarios.source import Sampler, Source, read_source
from gtns_env.scenarios.traffic_source import TrafficSource
from gtns_env.scenes.scene import RoadName, Scene
from gtns_env.scenes.starts import Starts, check_seed

if TYPE_CHECKING:
    from gtns_env.planner.solve import Method
    from gtns_env.planner.spectrum import Piece

T = TypeVar("T")


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """A road, cars, their starts and their goals. Make one with `load_scenario`.

    Roadmaps and starts are built on first use. Scenarios with the same content are equal, and share them.
    """

    _source: Source
    _label: str = "scenario"  # what error messages call it

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], source: str = "scenario") -> "Scenario":
        """Make a scenario from `data`, the keys of a file or what `to_dict` gave. Errors call it `source`."""
        if not isinstance(data, Mapping):
            raise GtnsError(f"{source}: got a {type(data).__name__}. Give a dict of a scenario's keys.")
        scenario = cls(read_source(plain(data), source), source)
        behaviour = scenario._source.behaviour
        if scenario.num_cars < (least := LEAST_CARS.get(behaviour, 1)):
            raise GtnsError(
                f'{source}: behaviour: "{behaviour}" needs {least} cars. Set behaviour = "general".'
            )
        return scenario

    def to_dict(self) -> dict[str, Any]:
        """Return the scenario as a versioned dict that is fit for JSON, and that `from_dict` reads back."""
        return json.loads(self._json)

    def game(
        self,
        alpha: float | None = None,
        weights: Sequence[float] | None = None,
        proximity: float | None = None,
        seed: int | None = None,
    ) -> Game:
        """Return one game. An argument that is not given takes the scenario's own value.

        `alpha`, from 0 to 1, sets the cars' `weights`; give one of the two. `proximity` is the price of being
        near others. `seed` picks the starts, or in traffic the scene. None gives the nominal starts, or scene
        0.
        """
        if alpha is not None and weights is not None:
            raise GtnsError("Got both alpha and weights. Give one: alpha only sets the weights.")
        one = self.at(seed)
        game = scene_for(one).game(one.weights(alpha) if weights is None else weights, proximity, seed)
        return game if one._seed is None else replace(game, _origin=(one.content_hash, one._seed))

    def equilibria(
        self,
        proximity: float | None = None,
        seed: int | None = None,
        method: "Method" = "auto",
        budget: int | None = None,
    ) -> "list[Piece]":
        """Return each equilibrium that some alpha selects, as (alpha_low, alpha_high, plan), in order.

        `proximity` and `seed` are as in `game`, and `method` and `budget` are those of each `solve`.

        A plan is selected everywhere inside its interval, and its `global_cost` is that at the middle. At an
        end, it or its neighbour is. One that only a single alpha selects, as where a weight is 0, has equal
        ends. Plans that tie on every cost count as one. A plan is `optimal` only if every solve behind its
        interval was. With no equilibrium there is one entry, whose plan says why.
        """
        from gtns_env.planner.spectrum import spectrum

        game = self.game(0.5, proximity=proximity, seed=seed)
        ends = np.transpose(scene_for(self, seed).weight_ends)
        return spectrum(game, ends.tolist(), method, self.budget_for(budget))

    @property
    def personal_space(self) -> float | None:
        """Return the personal space: seconds for cars, metres for discs, or None for the paper's term."""
        return self._source.personal_space

    def budget_for(self, budget: int | None) -> int | None:
        """Return the `budget` to pass to `solve`: the one given, or else the scenario's, stated or not."""
        stated = self._source.budget if budget is None else budget
        return self._source.default_budget if stated is None else stated

    @property
    def varies(self) -> bool:
        """Return whether each seed has its own road and cars, as in `traffic`. `at` gives them."""
        return self._sampler is not None

    def at(self, seed: int | None) -> "Scenario":
        """Return the scene of a `seed`, with its own road and cars, or this scenario unless it `varies`."""
        return _with_seed(self, check_seed(seed) or 0) if self.varies else self

    def scene_of(self, game: Game) -> "Scenario":
        """Return the scene that a `game` of this scenario was made from, as `at` gives it."""
        if not self.varies:
            return self
        content_hash, seed = getattr(game, "_origin", None) or ("", 0)
        if content_hash != _scene_hash(self.content_hash, seed):
            raise GtnsError(
                f"{self._label}: can't tell which scene this game is from. Use scenario.at(seed)."
            )
        return self.at(seed)

    def weights(self, alpha: float | None = None) -> tuple[float, ...]:
        """Return the cars' weights at an `alpha` from 0 to 1, or at the scenario's own."""
        share = None if alpha is None else check_number("alpha", alpha, 0, 1)
        return self._part("weights", lambda scene: scene.weights(share))

    def behaviour(self, game: Game, plan: Plan) -> str:
        """Name what the cars do in a `plan` of a `game` of this scenario, or "none" if it has no paths."""
        return name_behaviour(self._source.behaviour, scene_for(self.scene_of(game)), game, plan)

    def arrival_times(self, game: Game, plan: Plan) -> list[float]:
        """Return the seconds at which each car arrives in a `plan` of the `game`, or infinity if it doesn't.

        A driver with `timed_arrival` is timed within the step.
        """
        # No driver in traffic has a timed arrival, so its scene need not be built.
        if isinstance(self._sampler, TrafficSource):
            trips = zip(plan.paths, plan.arrived, strict=True)
            return [(len(path) - 1) * DT if arrived else math.inf for path, arrived in trips]
        return scene_for(self.scene_of(game)).arrival_times(game, plan)

    @property
    def name(self) -> str:
        """Return the name that datasets and pictures use."""
        return self._source.name

    @property
    def description(self) -> str:
        """Return one line on what happens in the scenario."""
        return self._source.description

    @property
    def alpha(self) -> float:
        """Return the alpha that `game` uses by default."""
        return self._source.alpha

    @property
    def proximity(self) -> float:
        """Return the proximity weight that `game` uses by default."""
        return self._source.proximity

    @property
    def on_arrival(self) -> OnArrival:
        """Return what a car does when it arrives: "leave" or "park"."""
        return self._source.on_arrival

    @property
    def num_cars(self) -> int:
        """Return the number of cars, or the most that a scene has if the scenario `varies`."""
        return self._sampler.car_counts[-1] if self._sampler else self._part("cars", lambda s: s.num_cars)

    @property
    def least_cars(self) -> int:
        """Return the fewest cars that a scene has."""
        return self._sampler.car_counts[0] if self._sampler else self.num_cars

    @cached_property
    def layout(self) -> str | None:
        """Return a sampled scene's road layout. On a user's map it is "junction", "merge" or "stretch"."""
        return self._road_name("layout").layout

    @cached_property
    def road_id(self) -> str | None:
        """Return the name of a sampled scene's road, or of its place on a user's map. Seeds may share one."""
        return self._road_name("road id").road_id

    @cached_property
    def right_of_way(self) -> frozenset[tuple[int, int]]:
        """Return the pairs (car, other) in which a lane map gives the car right of way over the other."""
        return self._part("right of way", lambda scene: scene.right_of_way)

    @cached_property
    def car_kinds(self) -> tuple[str, ...]:
        """Return each car's kind, such as "car", "van" or "truck"."""
        return self._part("car kinds", lambda scene: scene.car_kinds)

    @cached_property
    def horizon(self) -> int:
        """Return the most steps that a game lasts."""
        return self._sampler.steps if self._sampler else self._part("horizon", lambda scene: scene.horizon)

    @cached_property
    def road(self) -> Road:
        """Return the drivable area, with its lanes and obstacles."""
        return self._part("road", lambda scene: scene.road)

    @cached_property
    def track(self) -> Track | None:
        """Return the centre line and edges, if the road is a track."""
        return self._part("track", lambda scene: scene.track)

    @cached_property
    def lane_map(self) -> LaneMap | None:
        """Return the lanes and the law on them, if the road came from a map."""
        return self._part("lane map", lambda scene: scene.lane_map)

    @cached_property
    def lights(self) -> tuple[Light, ...]:
        """Return the timing of the lane map's lights, in seconds from a game's start."""
        return self._part("lights", lambda scene: scene.lights)

    @cached_property
    def roadmaps(self) -> tuple[Roadmap, ...]:
        """Return each car's roadmap, which is the same for every seed."""
        return self._part("roadmaps", lambda scene: scene.roadmaps)

    @cached_property
    def starts(self) -> Starts:
        """Return the joint starts that seeds index. Seeds 0 to `len(starts)` - 1 give each once."""
        return self._part("starts", lambda scene: scene.starts)

    @cached_property
    def scripted(self) -> tuple[Scripted, ...]:
        """Return the road users that follow fixed tracks, which are the same for every seed."""
        return self._part("scripted", lambda scene: scene.scripted)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """Return what was assumed or changed in reading the scenario, and which keys have no effect."""
        unused = dict.fromkeys(f"{key} has no effect: {why}." for key, why in self._source.unused_keys())
        with blame(self._label):
            return (*(self._sampler or self._scene).notes, *unused)

    @cached_property
    def content_hash(self) -> str:
        """Return the SHA-256 of `to_dict`, or for a sampled scene that of its scenario's hash and seed."""
        if self._seed is not None:
            sampler = self._source.model_copy(update={"scene": None})
            return _scene_hash(Scenario(sampler).content_hash, self._seed)
        return hashlib.sha256(self._json.encode()).hexdigest()

    @cached_property
    def _json(self) -> str:
        return self._source.model_dump_json(exclude_none=True)

    @property
    def _seed(self) -> int | None:
        """Return the seed of a sampled scene, or None for any other scenario."""
        return self._source.scene if isinstance(self._source, Sampler) else None

    @cached_property
    def _sampler(self) -> Sampler | None:
        """Return the source if it samples a scene for each seed, or else None."""
        return self._source if isinstance(self._source, Sampler) and self._seed is None else None

    @cached_property
    def _scene(self) -> Scene:
        # Equal scenarios share a scene, but a sampled one is seldom met again, and its roadmaps are large.
        slot = _shared_scene(self.content_hash) if self._seed is None else []
        if not slot:
            slot.append(self._source.build_scene())
        return slot[0]

    def _part(self, name: str, get: Callable[[Scene], T]) -> T:
        """Return a part of the scenario's only scene. The `name` is for the error if it has many."""
        if self._sampler:
            raise GtnsError(
                f"{self._label}: each seed has its own {name}. Choose one with scenario.at(seed), "
                "or with the key scene=SEED."
            )
        with blame(self._label):
            return get(self._scene)

    def _road_name(self, name: str) -> RoadName:
        source, seed = self._source, self._seed
        known = source.road_name(seed) if isinstance(source, Sampler) and seed is not None else None
        return known or self._part(name, lambda scene: scene.road_name)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self.content_hash == other.content_hash

    def __hash__(self) -> int:
        return hash(self.content_hash)

    def __repr__(self) -> str:
        return f"Scenario({self.name!r}, {self.num_cars} cars)"

    def __deepcopy__(self, memo: dict[int, Any]) -> "Scenario":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (self._json, self._label)


def scene_for(scenario: Scenario, seed: int | None = None) -> Scene:
    """Return the scene of a seed. The parts that can fail are built here, so errors name the scenario."""
    one = scenario.at(seed)
    _ = one.starts, one.horizon, one.scripted
    return one._scene


def fixed_cars(scenario: Scenario) -> int:
    """Return the number of cars, and refuse a scenario in which it differs from seed to seed."""
    if scenario.least_cars < scenario.num_cars:
        raise GtnsError(f"{scenario.name}: each seed has its own number of cars. Set cars=N, or use alpha.")
    return scenario.num_cars


def source_of(scenario: Scenario) -> Source:
    return scenario._source


def road_ids(scenario: Scenario) -> tuple[str, ...] | None:
    """Return the `road_id` of every place that seeds can have on a user's map or in logs, or else None."""
    return scenario._source.road_ids if isinstance(scenario._source, Sampler) else None


def road_split(scene: Scenario) -> str | None:
    """Return the split of a sampled scene's road, if its source decides that."""
    return scene._road_name("split").split


def adopt_roadmaps(scenario: Scenario, roadmaps: Sequence[Roadmap]) -> None:
    """Use the roadmaps that an equal scenario built in another process, unless this one has them already."""
    vars(scenario._scene).setdefault("roadmaps", tuple(roadmaps))


@lru_cache(maxsize=1)
def _with_seed(scenario: Scenario, seed: int) -> Scenario:
    """Return the scenario of one seed's scene. Its hash is set here, since the parent's is at hand."""
    one = Scenario(scenario._source.model_copy(update={"scene": seed}), f"{scenario._label}, seed {seed}")
    vars(one)["content_hash"] = _scene_hash(scenario.content_hash, seed)
    return one


def _scene_hash(scenario_hash: str, seed: int) -> str:
    """Hash a scene by its scenario's hash and its seed, so that no town is written out for each seed."""
    return hashlib.sha256(f"{scenario_hash} {seed}".encode()).hexdigest()


@lru_cache(maxsize=16)
def _shared_scene(content_hash: str) -> list[Scene]:
    """Return the list that holds the scene of all scenarios with this hash. It is empty at first."""
    return []


@lru_cache(maxsize=16)
def _unpickle(text: str, source: str) -> Scenario:
    """Rebuild a scenario from its JSON. It is cached, since workers get the same one with every task."""
    return Scenario.from_dict(json.loads(text), source)
