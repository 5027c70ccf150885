"""A fleet is a road with every car that its scenes may have. A scene picks some, each at a start."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from gtns_env.base.arrays import Array, frozen
from gtns_env.game.robot import Robot
from gtns_env.game.scripted import Scripted
from gtns_env.geometry.road import Road
from gtns_env.maps.lane_map import LaneMap
from gtns_env.maps.recording import Light
from gtns_env.roadmaps.lanes.corridor import Corridor
from gtns_env.roadmaps.lanes.corridor_builder import corridors
from gtns_env.roadmaps.roadmap import Roadmap
from gtns_env.scenarios.fleets.placing import Placed, cars_of
from gtns_env.scenarios.fleets.routes import Route
from gtns_env.scenarios.fleets.starts import Demand, FreeRun, StartTables, start_tables
from gtns_env.scenarios.procedural.conflicts import Conflict
from gtns_env.scenes.drivers import DriverTable
from gtns_env.scenes.scene import Scene, WeightEnds
from gtns_env.scenes.starts import Starts
from gtns_env.scenes.traffic.priority import pairs_in, weight_ends_in
from gtns_env.scenes.traffic.scene import TrafficScene


@dataclass(frozen=True, eq=False, kw_only=True)
class Fleet(TrafficScene):
    """A road, its lights and scripted road users, and a car with its driver for each route, or several.

    Its cars never drive all together. Each has a long range of starts, and its roadmap, law and costs are
    built once for all of them, as if nobody else played.
    """

    routes: tuple[Route, ...]  # of each car
    conflicts: tuple[Conflict, ...]
    demand: Demand
    unfit_arms: int  # that are too narrow or bent for any car, so that their flow is left out

    @property
    def start_tables(self) -> StartTables:
        return self._tables[0]

    @property
    def free_runs(self) -> list[FreeRun]:
        return self._tables[1]

    @cached_property
    def _tables(self) -> tuple[StartTables, list[FreeRun]]:
        tables = start_tables(self)
        del vars(self)["graphs"], vars(self)["_corridors"]  # they are larger than all that is built from them
        return tables

    @cached_property
    def starts(self) -> Starts:
        return self.own_starts

    def scene(self, seed: int) -> "FleetScene | None":
        """Return the scene of a seed, or None if its cars don't fit."""
        placed = cars_of(self.start_tables, seed)
        if not len(placed.starts):
            return None
        return FleetScene(
            fleet=self, seed=seed, placed=placed, settings=self.settings, road_name=self.road_name
        )

    @cached_property
    def _corridors(self) -> list[tuple[Corridor, list[int]]]:
        # Routes that only merge would share no edge, and each car's costs are as long as its whole roadmap.
        groups: dict[frozenset[int], list[int]] = {}
        for car, route in enumerate(self.routes):
            groups.setdefault(route.sections, []).append(car)
        return [
            (corridor, [cars[k] for k in own])
            for cars in groups.values()
            for corridor, own in corridors(
                self.network, self.road, [self.trips[k] for k in cars], self._speed_step
            )
        ]

    @property
    def _player_forecasts(self) -> list[Array]:
        return []

    @cached_property
    def _gaps(self) -> list[float]:
        return [math.inf] * len(self.traffic.players)

    @cached_property
    def _start_patches(self) -> dict[int, shapely.Polygon]:
        return {}


@dataclass(frozen=True, eq=False, kw_only=True)
class FleetScene(Scene):
    """A few of a fleet's cars at their starts. It builds nothing of its own."""

    fleet: Fleet
    seed: int
    placed: Placed

    @cached_property
    def members(self) -> list[int]:
        """Return which of the fleet's cars each car is. Several may be the same."""
        return list(self.placed.priority["trip"].tolist())

    @property
    def road(self) -> Road:
        return self.fleet.road

    @property
    def lane_map(self) -> LaneMap:
        return self.fleet.lane_map

    @property
    def lights(self) -> tuple[Light, ...]:
        return self.fleet.lights

    @property
    def scripted(self) -> tuple[Scripted, ...]:
        return self.fleet.scripted

    @cached_property
    def roadmaps(self) -> tuple[Roadmap, ...]:
        return tuple(self.fleet.roadmaps[member] for member in self.members)

    @cached_property
    def starts(self) -> Starts:
        vertices, whole = self.fleet.start_tables.starts["vertex"][self.placed.starts], self.fleet.starts
        return Starts(frozen([vertices], np.int32), frozen([self.members], np.int32), whole.goals, 0)

    @cached_property
    def right_of_way(self) -> frozenset[tuple[int, int]]:
        return pairs_in(self.placed.priority)

    @cached_property
    def weight_ends(self) -> list[WeightEnds]:
        return weight_ends_in(self.placed.priority)

    @property
    def drivers(self) -> tuple[DriverTable, ...]:
        return tuple(self.fleet.drivers[member] for member in self.members)

    @property
    def car_kinds(self) -> tuple[str, ...]:
        return tuple(self.fleet.car_kinds[member] for member in self.members)

    @property
    def left_out(self) -> int:
        """Return the number of a flow's vehicles for which the road had no room."""
        return int(self.placed.state["left_out"].item())

    @property
    def metres_to_entry(self) -> Array:
        """Return how far each car is from where a flow is counted. It is negative for one that is past."""
        tables = self.fleet.start_tables
        entries = tables.players["entry_metres"][self.members]
        return np.asarray(entries - tables.starts["metres"][self.placed.starts])

    @property
    def notes(self) -> tuple[str, ...]:
        notes = [
            f"car_{car} ({kind}): {vehicle.length:.1f} x {vehicle.width:.1f} m, "
            f"wishes for {driver.speed:.1f} m/s."
            for car, (kind, vehicle, driver) in enumerate(
                zip(self.car_kinds, self.vehicles, self.drivers, strict=True)
            )
        ]
        if self.left_out:
            notes.append(
                f"The road had no room for {self.left_out} more of the flow's vehicles, which are left out."
            )
        return (*notes, *self.fleet.traffic.notes)

    def _build_robot(self, car: int, goal_set: int) -> Robot:
        return self.fleet.player_robots[self.members[car]].robot
