"""The kind of scenario that users write: a road or a track, and cars with starts and goals."""

from functools import cached_property
from itertools import combinations
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError, check_choice
from gtns_env.base.settings import blame
from gtns_env.game.game import MAX_HORIZON, MAX_ROBOTS, MAX_SCRIPTED
from gtns_env.game.scripted import Scripted
from gtns_env.geometry.road import Road
from gtns_env.geometry.track import Track
from gtns_env.roadmaps.roadmap import Roadmap
from gtns_env.scenarios.custom import places
from gtns_env.scenarios.lattices import build_roadmap, check_lattice
from gtns_env.scenarios.source import Built, Source
from gtns_env.scenarios.tables import (
    CarTable,
    LatticeTable,
    RoadTable,
    ScriptedTable,
    TrackTable,
    VehicleTable,
    given,
    merged,
)
from gtns_env.scenes.drivers import DriverTable, Finish
from gtns_env.scenes.starts import UNREACHABLE, Starts, apart, combine, shuffled_starts, steps_to_goal
from gtns_env.vehicles.vehicle import Vehicle


class _Seat(NamedTuple):
    """What a car's roadmap is built from, and the state in which the car is asked to start."""

    road: Road
    track: Track | None
    vehicle: Vehicle
    lattice: LatticeTable
    start: Array


class CustomSource(Source):
    kind: Literal["layout"] = "layout"
    road: RoadTable = RoadTable()
    track: TrackTable | None = None
    vehicle: VehicleTable = VehicleTable()
    lattice: LatticeTable = LatticeTable()
    cars: Annotated[tuple[CarTable, ...], Field(min_length=1, max_length=MAX_ROBOTS)]
    scripted: Annotated[tuple[ScriptedTable, ...], Field(max_length=MAX_SCRIPTED)] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not (self.road.lanes or self.road.areas or self.track):
            raise GtnsError("road: there is nowhere to drive. Give road.lanes, road.areas or a [track].")
        names = [lane.name for lane in self.road.lanes if lane.name is not None]
        if repeated := {name for name in names if names.count(name) > 1}:
            raise GtnsError(f"road.lanes: two lanes are named {min(repeated)!r}. Rename one.")
        for k, car in enumerate(self.cars):
            on_track = bool(self.track or car.route)
            _check_lanes(f"cars.{k}", car, names)
            _check_places(f"cars.{k}", car, on_track)
            check_lattice(f"cars.{k}.lattice", car.lattice, on_track)
        if len(kinds := {bool(self.track or car.route) for car in self.cars}) == 1:
            check_lattice("lattice", self.lattice, kinds.pop())
        if len({merged(self.lattice, car.lattice).dt or 1.0 for car in self.cars}) > 1:
            raise GtnsError("lattice.dt: the cars' steps differ in duration. Set dt once, in [lattice].")
        return self

    def car_weights(self) -> list[tuple[float, float]]:
        usual = [(0.0, 1.0)] + [(1.0, 0.0)] * (len(self.cars) - 1) if self.cars[1:] else [(1.0, 1.0)]
        return [car.weight or usual[k] for k, car in enumerate(self.cars)]

    def driver_of(self, car: int) -> DriverTable:
        return merged(super().driver_of(car), self.cars[car].driver or DriverTable())

    def finish_of(self, car: int, roadmap: Roadmap, goals: Array) -> Finish:
        return {
            key: span for key, span in given(self.cars[car].goal).items() if key not in ("heading", "speed")
        }

    def build_scripted(self, built: Built) -> tuple[Scripted, ...]:
        users = []
        for k, table in enumerate(self.scripted or ()):
            with blame(f"scripted.{k}.track"):
                users.append(table.build())
        return tuple(users)

    def build_track(self) -> Track | None:
        return self._track

    def build_road(self) -> Road:
        return self._road

    def build_roadmaps(self, road: Road) -> tuple[Roadmap, ...]:
        built: dict[object, Roadmap] = {}
        keys = [(s.road, s.track, s.vehicle, s.lattice) for s in self._seats]
        for k, key in enumerate(keys):
            if key not in built:
                with blame(f"cars.{k}.lattice" if given(self.cars[k].lattice) else "lattice"):
                    built[key] = build_roadmap(*key)
        return tuple(built[key] for key in keys)

    def build_starts(self, roadmaps: tuple[Roadmap, ...]) -> Starts:
        nominal, choices, goals = zip(*(self._trip(k, r) for k, r in enumerate(roadmaps)), strict=True)
        for i, j in combinations(range(len(roadmaps)), 2):
            if not apart([roadmaps[i], roadmaps[j]], [[nominal[i], nominal[j]]])[0]:
                raise GtnsError(
                    f"cars.{j}.start: the car overlaps car {i}, clearances included. "
                    "Move them apart, or lower vehicle.clearance."
                )
        rows = np.vstack([nominal, combine(choices)])
        return shuffled_starts(rows[apart(roadmaps, rows)], np.arange(len(goals)), goals)

    def build_notes(self, built: Built) -> tuple[str, ...]:
        notes = []
        for k, vertex in enumerate(built.starts.vertices[built.starts.nominal]):
            x, y, heading, speed = built.roadmaps[k].states[vertex, :4]
            moved = np.array([x, y, heading, speed]) - self._seats[k].start
            moved[2] = 0.0 if self.cars[k].start.heading is None else np.sin(moved[2])
            if np.abs(moved).max() > 0.05:
                notes.append(
                    f"Car {k} starts on the nearest vertex of its roadmap: "
                    f"x = {x:.4g}, y = {y:.4g}, heading = {heading:.4g}, speed = {speed:.4g}."
                )
        return tuple(notes)

    @cached_property
    def _track(self) -> Track | None:
        with blame("track"):
            return self.track.build() if self.track else None

    @cached_property
    def _road(self) -> Road:
        return self.road.build(self._track)

    @cached_property
    def _seats(self) -> list[_Seat]:
        """Quick to make, so that a bad start is refused before any roadmap is built."""
        roads: dict[object, Road] = {None: self._road}
        tracks: dict[object, Track | None] = {None: self._track}
        seats = []
        for k, car in enumerate(self.cars):
            if car.lanes not in roads:
                roads[car.lanes] = self.road.build(only=car.lanes)
            if car.route and car.route not in tracks:
                with blame(f"cars.{k}.route"):
                    tracks[car.route] = self.road.route(car.route)
            with blame(f"cars.{k}.vehicle" if given(car.vehicle) else "vehicle"):
                vehicle = merged(self.vehicle, car.vehicle).build()
            road, track = roads[car.lanes], tracks[car.route]
            with blame(f"cars.{k}.start"):
                start = places.start_state(car.start, road, track)
                places.check_on_road(start, vehicle, road)
            seats.append(_Seat(road, track, vehicle, merged(self.lattice, car.lattice), start))
        return seats

    def _trip(self, k: int, roadmap: Roadmap) -> tuple[int, Array, Array]:
        """A car's nominal start, the starts that seeds choose from, and its goals."""
        car, seat, horizon = self.cars[k], self._seats[k], self.horizon or MAX_HORIZON
        with blame(f"cars.{k}.start"):
            nominal = places.start_vertex(roadmap, car.start, seat.start, seat.track)
        with blame(f"cars.{k}.goal"):
            goals = places.goal_vertices(roadmap, car.goal)
            steps = steps_to_goal(roadmap, tuple(goals.tolist()))
            _check_reachable(int(steps[nominal]), horizon, self.on_arrival)
        with blame(f"cars.{k}.start_range"):
            choices = places.start_choices(roadmap, nominal, car.start_range, seat.track is not None)
            least = 0 if self.on_arrival == "park" else 1
            choices = choices[(steps[choices] >= least) & (steps[choices] <= horizon)]
            if not len(choices):
                raise GtnsError("no start in it has a way to the goal within the horizon. Move the range.")
        return nominal, choices, goals


def _check_lanes(key: str, car: CarTable, names: list[str]) -> None:
    for field in ("lanes", "route"):
        for name in getattr(car, field) or ():
            with blame(f"{key}.{field}"):
                if not names:
                    raise GtnsError(f"no lane has a name. Give one of road.lanes the name {name!r}.")
                check_choice("lane", name, names)


def _check_places(key: str, car: CarTable, on_track: bool) -> None:
    for field in ("start", "start_range", "goal"):
        if not on_track and (strays := {"progress", "offset"} & set(given(getattr(car, field)))):
            raise GtnsError(f"{key}.{field}.{min(strays)}: needs a [track] or a route. Use x and y.")
    position = set(given(car.start)) - {"heading", "speed"}
    if position not in ({"x", "y"}, {"progress"}, {"progress", "offset"}):
        fix = "Give either progress and offset, or x and y." if on_track else "Give both x and y."
        raise GtnsError(f"{key}.start: the position is unclear. {fix}")
    if not given(car.goal):
        raise GtnsError(f"{key}.goal: it is empty. Give a range, such as x = [10, 14].")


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
