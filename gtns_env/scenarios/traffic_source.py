"""What all scenarios on a lane map share, whether their scene was recorded or drawn."""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from gtns_env.base.errors import GtnsError
from gtns_env.base.settings import Number
from gtns_env.game.game import MAX_TIME_GAP, MAX_WEIGHT
from gtns_env.game.robot import Robot
from gtns_env.game.scripted import Scripted
from gtns_env.geometry.road import Road
from gtns_env.maps.lane_map import LaneMap
from gtns_env.maps.recording import Light
from gtns_env.roadmaps.lanes.corridor import DT
from gtns_env.roadmaps.roadmap import Roadmap
from gtns_env.scenarios.source import Built, Source
from gtns_env.scenarios.tables import VehicleTable
from gtns_env.scenes.starts import Starts, shuffled_starts
from gtns_env.scenes.traffic.priority import weights_of
from gtns_env.scenes.traffic.scene import Staging
from gtns_env.scenes.traffic.traffic import Scene

MAX_STEPS = 200


class TrafficSource(Source):
    proximity: Annotated[Number, Field(ge=0, le=MAX_WEIGHT)] = 1.0
    personal_space: Annotated[Number, Field(gt=0, le=MAX_TIME_GAP * DT)] | None = 1.5
    duration: Annotated[Number, Field(ge=2, le=60)] = 10.0
    vehicle: VehicleTable = VehicleTable()

    @model_validator(mode="after")
    def _fit_for_lanes(self) -> Self:
        if self.on_arrival == "park":
            raise GtnsError('on_arrival: these cars leave the map at speed, and can\'t park. Use "leave".')
        if self.vehicle.dynamics or self.vehicle.model == "differential_drive":
            raise GtnsError("vehicle: lane roadmaps are for the bicycle model. Set only sizes and limits.")
        if self.driver and self.driver.timed_arrival is not None:
            raise GtnsError("driver.timed_arrival: in traffic, time is always counted finely. Remove it.")
        return self

    @abstractmethod
    def build_scene(self) -> Scene: ...

    @property
    def steps(self) -> int:
        return min(self.horizon or math.ceil(self.duration / DT), MAX_STEPS)

    @property
    def standing_vehicle(self) -> VehicleTable:
        standing = {"min_speed": None} if (self.vehicle.min_speed or 0) > 0 else {}
        return self.vehicle.model_copy(update=standing)

    @cached_property
    def staging(self) -> Staging:
        return Staging(self.build_scene(), self.standing_vehicle)

    def right_of_way(self) -> frozenset[tuple[int, int]]:
        return self.staging.right_of_way

    def car_kinds(self) -> tuple[str, ...]:
        return tuple(player.kind for player in self.staging.scene.players)

    def car_weights(self) -> list[tuple[float, float]]:
        return weights_of(self.right_of_way(), len(self.staging.trips))

    def build_road(self) -> Road:
        return self.staging.road

    def own_starts(self, roadmaps: tuple[Roadmap, ...]) -> Starts:
        """For a scene that one seed has to itself."""
        robots = [self.staging.entrant(*each).robot for each in enumerate(roadmaps)]
        goals = [np.array(robot.goals, np.int32) for robot in robots]
        return shuffled_starts([[robot.start for robot in robots]], np.arange(len(robots)), goals)

    def build_robot(self, built: Built, car: int, goal_set: int) -> Robot:
        return self.staging.entrant(car, built.roadmaps[car]).robot

    def build_scripted(self, built: Built) -> tuple[Scripted, ...]:
        return self.staging.scripted

    def build_horizon(self, built: Built) -> int:
        return self.steps

    def build_lane_map(self) -> LaneMap:
        return self.staging.scene.lane_map

    def build_lights(self) -> tuple[Light, ...]:
        return self.staging.scene.lights

    def build_notes(self, built: Built) -> tuple[str, ...]:
        notes = self.staging.notes(built.roadmaps)
        if (self.horizon or 0) > MAX_STEPS:
            notes.append(
                f"The scene lasts {MAX_STEPS} steps, the most, and not the horizon of {self.horizon}."
            )
        if (self.vehicle.min_speed or 0) > 0:
            notes.append("vehicle.min_speed is left out, since the law may require a car to stand.")
        return tuple(notes)
