"""The scene of a scenario that a user wrote, built from its tables."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.base.settings import blame, given, merged
from gtns_env.game.game import MAX_HORIZON
from gtns_env.game.scripted import Scripted
from gtns_env.geometry.road import Road
from gtns_env.geometry.track import Track
from gtns_env.roadmaps.roadmap import Roadmap
from gtns_env.scenarios.custom import places
from gtns_env.scenarios.lattices import build_roadmap
from gtns_env.scenarios.tables import CarTable, LatticeTable, RoadTable, ScriptedTable, TrackTable
from gtns_env.scenes.drivers import DriverTable, Finish
from gtns_env.scenes.scene import Scene, WeightEnds, first_against_the_rest
from gtns_env.scenes.starts import UNREACHABLE, Starts, apart, combine, shuffled_starts, steps_to_goal
from gtns_env.scenes.vehicle_table import VehicleTable
from gtns_env.vehicles.vehicle import Vehicle


class _CarSetup(NamedTuple):
    """What a car's roadmap is built from, and the state in which the car is asked to start."""

    road: Road
    track: Track | None
    vehicle: Vehicle
    lattice: LatticeTable
    start: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class CustomScene(Scene):
    """Cars on grid or track lattices. A car's own `vehicle` and `lattice` change the scene's."""

    road_table: RoadTable
    track_table: TrackTable | None
    vehicle: VehicleTable
    lattice: LatticeTable
    cars: tuple[CarTable, ...]
    scripted_tables: tuple[ScriptedTable, ...]

    @cached_property
    def weight_ends(self) -> list[WeightEnds]:
        usual = first_against_the_rest(len(self.cars))
        return [car.weight or usual[k] for k, car in enumerate(self.cars)]

    @cached_property
    def drivers(self) -> tuple[DriverTable, ...]:
        return self._on_lattices([car.driver or DriverTable() for car in self.cars])

    def finish(self, car: int, goals: Array) -> Finish:
        ranges = given(self.cars[car].goal)
        return {key: span for key, span in ranges.items() if key not in ("heading", "speed")}

    @cached_property
    def scripted(self) -> tuple[Scripted, ...]:
        users = []
        for k, table in enumerate(self.scripted_tables):
            with blame(f"scripted.{k}.track"):
                users.append(table.build())
        return tuple(users)

    @cached_property
    def roadmaps(self) -> tuple[Roadmap, ...]:
        built: dict[object, Roadmap] = {}
        keys = [(s.road, s.track, s.vehicle, s.lattice) for s in self._setups]
        for k, key in enumerate(keys):
            if key not in built:
                with blame(f"cars.{k}.lattice" if given(self.cars[k].lattice) else "lattice"):
                    built[key] = build_roadmap(*key)
        return tuple(built[key] for key in keys)

    @cached_property
    def starts(self) -> Starts:
        roadmaps = self.roadmaps
        nominal, choices, goals = zip(*(self._trip(k, r) for k, r in enumerate(roadmaps)), strict=True)
        for i, j in combinations(range(len(roadmaps)), 2):
            if not apart([roadmaps[i], roadmaps[j]], [[nominal[i], nominal[j]]])[0]:
                raise GtnsError(
                    f"cars.{j}.start: the car overlaps car {i}, clearances included. "
                    "Move them apart, or lower vehicle.clearance."
                )
        rows = np.vstack([nominal, combine(choices)])
        return shuffled_starts(rows[apart(roadmaps, rows)], np.arange(len(goals)), goals)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        notes = []
        for k, vertex in enumerate(self.starts.vertices[self.starts.nominal]):
            x, y, heading, speed = self.roadmaps[k].states[vertex, :4]
            moved = np.array([x, y, heading, speed]) - self._setups[k].start
            moved[2] = 0.0 if self.cars[k].start.heading is None else np.sin(moved[2])
            if np.abs(moved).max() > 0.05:
                notes.append(
                    f"Car {k} starts on the nearest vertex of its roadmap: "
                    f"x = {x:.4g}, y = {y:.4g}, heading = {heading:.4g}, speed = {speed:.4g}."
                )
        return tuple(notes)

    @cached_property
    def track(self) -> Track | None:
        with blame("track"):
            return self.track_table.build() if self.track_table else None

    @cached_property
    def road(self) -> Road:
        return self.road_table.build(self.track)

    @cached_property
    def _setups(self) -> list[_CarSetup]:
        """Return each car's setup. This is quick, so a bad start is refused before any roadmap is built."""
        roads: dict[object, Road] = {None: self.road}
        tracks: dict[object, Track | None] = {None: self.track}
        setups = []
        for k, car in enumerate(self.cars):
            if car.lanes not in roads:
                roads[car.lanes] = self.road_table.build(only=car.lanes)
            if car.route and car.route not in tracks:
                with blame(f"cars.{k}.route"):
                    tracks[car.route] = self.road_table.route(car.route)
            with blame(f"cars.{k}.vehicle" if given(car.vehicle) else "vehicle"):
                vehicle = self.vehicle.changed_by(car.vehicle).build()
            road, track = roads[car.lanes], tracks[car.route]
            with blame(f"cars.{k}.start"):
                start = places.start_state(car.start, road, track)
                places.check_on_road(start, vehicle, road)
            setups.append(_CarSetup(road, track, vehicle, merged(self.lattice, car.lattice), start))
        return setups

    def _trip(self, k: int, roadmap: Roadmap) -> tuple[int, Array, Array]:
        """Return a car's nominal start, the starts that seeds choose from, and its goals, all as vertices."""
        car, setup, horizon = self.cars[k], self._setups[k], self.settings.horizon or MAX_HORIZON
        with blame(f"cars.{k}.start"):
            nominal = places.start_vertex(roadmap, car.start, setup.start, setup.track)
        with blame(f"cars.{k}.goal"):
            goals = places.goal_vertices(roadmap, car.goal)
            steps = steps_to_goal(roadmap, tuple(goals.tolist()))
            _check_reachable(int(steps[nominal]), horizon, self.settings.on_arrival)
        with blame(f"cars.{k}.start_range"):
            choices = places.start_choices(roadmap, nominal, car.start_range, setup.track is not None)
            least = 0 if self.settings.on_arrival == "park" else 1
            choices = choices[(steps[choices] >= least) & (steps[choices] <= horizon)]
            if not len(choices):
                raise GtnsError("no start in it has a way to the goal within the horizon. Move the range.")
        return nominal, choices, goals


def _check_reachable(steps: int, horizon: int, on_arrival: str) -> None:
    if steps == UNREACHABLE:
        raise GtnsError(
            "unreachable from the start, even on an empty road. Move or widen the goal, leave the car room "
            "to turn and stop, or give the lattice more headings, speeds, hops or comfort."
        )
    if steps > horizon:
        raise GtnsError(
            f"unreachable within the horizon of {horizon} steps: on an empty road it takes {steps}. "
            f"Set horizon to at least {steps}, or bring the goal nearer."
        )
    if steps == 0 and on_arrival == "leave":
        raise GtnsError("the car starts in it, and would leave at once. Move the goal or the start.")
