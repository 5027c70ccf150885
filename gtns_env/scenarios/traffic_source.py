"""The keys that all scenarios on a lane map share, and the base of those that sample their scenes."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Annotated, ClassVar, Self, TypeVar

from pydantic import Field, field_validator, model_validator

from gtns_env.base.errors import GtnsError
from gtns_env.base.settings import Number, Whole
from gtns_env.game.game import MAX_TIME_GAP, MAX_WEIGHT
from gtns_env.planner.budget import TRAFFIC_BUDGET
from gtns_env.roadmaps.lanes.corridor import DT
from gtns_env.scenarios.source import Sampler, Source
from gtns_env.scenes.drivers import DriverTable, unused_driver_keys
from gtns_env.scenes.scene import Scene
from gtns_env.scenes.traffic.scene import PERSONAL_SPACE, PROXIMITY, TrafficScene
from gtns_env.scenes.vehicle_table import VehicleTable

S = TypeVar("S", bound=TrafficScene)

DURATION = 10.0  # seconds
MAX_STEPS = 200
_LOWEST_LIMIT = 0.5  # m/s^2 and m/s: lower limits would need too many speed levels or waylines


class TrafficSource(Source):
    """A source of full-size traffic on a lane map."""

    proximity: Annotated[Number, Field(ge=0, le=MAX_WEIGHT)] = PROXIMITY
    personal_space: Annotated[Number, Field(gt=0, le=MAX_TIME_GAP * DT)] | None = PERSONAL_SPACE
    duration: Annotated[Number, Field(ge=2, le=60)] = DURATION
    vehicle: VehicleTable = VehicleTable()

    @model_validator(mode="after")
    def _fit_for_lanes(self) -> Self:
        vehicle = self.vehicle
        if self.on_arrival == "park":
            raise GtnsError('on_arrival: these cars leave the map at speed, and can\'t park. Use "leave".')
        if vehicle.dynamics or vehicle.model == "differential_drive":
            raise GtnsError("vehicle: lane roadmaps are for the bicycle model. Set only sizes and limits.")
        if min(vehicle.max_acceleration or math.inf, vehicle.max_speed or math.inf) < _LOWEST_LIMIT:
            raise GtnsError(
                f"vehicle: in traffic, give max_acceleration and max_speed of at least {_LOWEST_LIMIT:g}."
            )
        if self.driver and self.driver.timed_arrival is not None:
            raise GtnsError("driver.timed_arrival: in traffic, time is always counted finely. Remove it.")
        return self

    @property
    def steps(self) -> int:
        return min(self.horizon or math.ceil(self.duration / DT), MAX_STEPS)

    def unused_keys(self) -> Iterator[tuple[str, str]]:
        if (self.horizon or 0) > MAX_STEPS:
            yield f"horizon beyond {MAX_STEPS}", f"the scene lasts {MAX_STEPS} steps, the most"
        # The default is stored too, so it can't be told from a stated one.
        if self.duration != DURATION and math.ceil(self.duration / DT) != self.steps:
            yield "duration", "horizon says how long the scene lasts"
        if (self.vehicle.min_speed or 0) > 0:
            yield "vehicle.min_speed", "the law may require a car to stand"
        yield from self._unused_driver_keys()

    def _unused_driver_keys(self) -> Iterator[tuple[str, str]]:
        for key, why in unused_driver_keys(self.driver or DriverTable(), on_lanes=True):
            yield f"driver.{key}", why

    def configured(self, scene: S, map_notes: Sequence[str] = ()) -> S:
        """Return a scene under this source's rules and vehicle."""
        vehicle = self.vehicle
        if (vehicle.min_speed or 0) > 0:
            vehicle = vehicle.model_copy(update={"min_speed": None})
        return replace(
            scene,
            traffic=replace(scene.traffic, notes=(*scene.traffic.notes, *map_notes)),
            settings=self.game_settings._replace(horizon=self.steps),
            vehicle=vehicle,
        )


class SceneSampler(TrafficSource, Sampler):
    """A source that samples a scene for each seed, unless its key `scene` fixes the seed."""

    draw: Whole = 1
    scene: Annotated[Whole, Field(ge=0)] | None = None
    behaviour: str = "traffic"
    default_budget: ClassVar[int | None] = TRAFFIC_BUDGET
    observes_traffic: ClassVar[bool] = True
    #: The version of the sampler. Datasets name a scene by its seed, and a path by its vertices. So once a
    #: version is released, whatever changes a seed's road, cars, roadmaps or costs needs a new number.
    known_draw: ClassVar[int] = 1

    @field_validator("draw")
    @classmethod
    def _known_draw(cls, version: int) -> int:
        if version != cls.known_draw:
            raise GtnsError(
                f"got version {version}, which this release does not have for this kind of scenario. "
                "Remove the key, or upgrade gtns-env if a later release wrote it."
            )
        return version

    def build_scene(self) -> Scene:
        assert self.scene is not None
        return self.sample(self.scene)

    @abstractmethod
    def sample(self, seed: int) -> Scene:
        """Return the scene of a seed, which depends on nothing else."""
