"""The scenario of a recording on a lane map, whatever file it came from."""

import math
from functools import cached_property
from pathlib import Path
from pkgutil import resolve_name
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from gtns_env.base.errors import GtnsError
from gtns_env.base.settings import Number, Whole, blame
from gtns_env.game.game import MAX_TIME_GAP, MAX_WEIGHT
from gtns_env.game.robot import Robot
from gtns_env.game.scripted import Scripted
from gtns_env.geometry.road import Road
from gtns_env.maps.lane_map import LaneMap
from gtns_env.maps.recording import Light, Recording
from gtns_env.roadmaps.lanes.corridor import DT
from gtns_env.roadmaps.roadmap import Roadmap
from gtns_env.scenarios.drivers import DriverTable
from gtns_env.scenarios.keys import check_keys
from gtns_env.scenarios.overrides import Overrides, apply_overrides
from gtns_env.scenarios.scenario import Scenario
from gtns_env.scenarios.spec import Spec
from gtns_env.scenarios.starts import Starts
from gtns_env.scenarios.tables import VehicleTable, merged
from gtns_env.scenarios.traffic.casting import Choice, cast
from gtns_env.scenarios.traffic.scene import Scene, listing
from gtns_env.scenarios.traffic.staging import SPEED_STEP, Staging

MAX_PLAYERS = 40
MAX_STEPS = 200

_DRIVER = DriverTable(effort=0.05, lane_change=0.15)


def _ids(value: object) -> object:
    """One id, or several with commas between them, is a list too."""
    if isinstance(value, str):
        return value.replace(",", " ").split()
    return value if isinstance(value, list | tuple) else [value]


class Recorded(Spec):
    kind: Literal["recording"]
    lane_map: LaneMap
    recording: Recording
    horizon: Annotated[Whole, Field(ge=1, le=MAX_STEPS)] | None = None
    proximity: Annotated[Number, Field(ge=0, le=MAX_WEIGHT)] = 1.0
    personal_space: Annotated[Number, Field(gt=0, le=MAX_TIME_GAP * DT)] | None = 1.5
    cars: Annotated[Whole, Field(ge=1, le=MAX_PLAYERS)] | None = None
    players: Annotated[tuple[Whole, ...], BeforeValidator(_ids), Field(max_length=MAX_PLAYERS - 1)] | None = (
        None
    )
    problem: Whole | None = None
    duration: Annotated[Number, Field(ge=2, le=60)] = 10.0
    speed_step: Annotated[Number, Field(ge=0.5, le=2)] = SPEED_STEP
    vehicle: VehicleTable = VehicleTable()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        known, problems = (
            [each.id for each in part] for part in (self.recording.users, self.recording.problems)
        )
        if not known and not problems:
            raise GtnsError("it has a map, but no planning problem and no vehicle. Add one of them.")
        if self.problem not in (None, *problems):
            raise GtnsError(
                f"problem: got {self.problem}. Give the id of a planning problem: {listing(problems)}."
            )
        for key in self.players or ():
            if key not in known or (self.players or ()).count(key) > 1:
                raise GtnsError(f"players: got {key}. Give recorded vehicles, each once: {listing(known)}.")
        if self.players is not None and not (self.players or problems):
            raise GtnsError(f"players: got none. Give recorded vehicles: {listing(known)}.")
        named = len(self.players or ())
        if self.players is not None and self.cars not in (
            None,
            named + bool(problems),
            named + len(problems),
        ):
            raise GtnsError("cars: got players too. Give one of them.")
        if self.on_arrival == "park":
            raise GtnsError('on_arrival: these cars leave the map at speed, and can\'t park. Use "leave".')
        if self.vehicle.dynamics or self.vehicle.model == "differential_drive":
            raise GtnsError("vehicle: lane roadmaps are for the bicycle model. Set only sizes and limits.")
        if self.driver and self.driver.timed_arrival is not None:
            raise GtnsError("driver.timed_arrival: in traffic, time is always counted finely. Remove it.")
        if (self.vehicle.min_speed or 0) > 0:
            raise GtnsError("vehicle.min_speed: a car in traffic must be able to stand. Give 0 or less.")
        return self

    @cached_property
    def scene(self) -> Scene:
        choice, steps = (
            Choice(self.cars, self.players, self.problem),
            self.horizon or math.ceil(self.duration / DT),
        )
        return cast(self.lane_map, self.recording, choice, self.driver_of(0), steps)

    @cached_property
    def _staging(self) -> Staging:
        return Staging(self.scene, self.vehicle, self.speed_step)

    def driver_of(self, car: int) -> DriverTable:
        return merged(_DRIVER, self.driver or DriverTable())

    def car_weights(self) -> list[tuple[float, float]]:
        return self._staging.weights()

    def build_road(self) -> Road:
        return self._staging.road

    def build_roadmaps(self, road: Road) -> tuple[Roadmap, ...]:
        return self._staging.roadmaps()

    def build_starts(self, roadmaps: tuple[Roadmap, ...]) -> Starts:
        return self._staging.starts(roadmaps)

    def build_robot(self, scenario: Scenario, car: int, goal_set: int) -> Robot:
        return self._staging.entrant(car, scenario.roadmaps[car]).robot

    def build_scripted(self, scenario: Scenario) -> tuple[Scripted, ...]:
        return self._staging.scripted

    def build_horizon(self, scenario: Scenario) -> int:
        return self.scene.steps

    def build_lane_map(self) -> LaneMap:
        return self.scene.lane_map

    def build_lights(self) -> tuple[Light, ...]:
        return self.scene.lights

    def build_notes(self, scenario: Scenario) -> tuple[str, ...]:
        return tuple(self._staging.notes(scenario.roadmaps))


def read_commonroad(path: Path, overrides: Overrides | None) -> Scenario:
    return _read("gtns_env.maps.commonroad:read_commonroad", path, overrides)


def _read(reader: str, path: Path, overrides: Overrides | None) -> Scenario:
    """`reader` names a function from a path to a lane map and a recording."""
    with blame(path):
        keys = apply_overrides({"name": path.stem}, overrides)
        check_keys(keys, Recorded, read=(), stored=("lane_map", "recording"))
        lane_map, recording = resolve_name(reader)(path)
        data = {"kind": "recording", "lane_map": lane_map.model_dump(), "recording": recording.model_dump()}
        return Scenario.from_dict(keys | data, str(path))
