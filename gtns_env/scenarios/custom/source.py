"""The kind of scenario that users write: a road or a track, and cars with starts and goals."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gtns_env.base.errors import GtnsError, check_choice
from gtns_env.base.settings import blame, given, merged
from gtns_env.game.game import MAX_ROBOTS, MAX_SCRIPTED
from gtns_env.scenarios.custom.scene import CustomScene
from gtns_env.scenarios.lattices import check_lattice, unsuited_keys
from gtns_env.scenarios.source import Source
from gtns_env.scenarios.tables import CarTable, LatticeTable, RoadTable, ScriptedTable, TrackTable
from gtns_env.scenarios.unused import unused_car_keys
from gtns_env.scenes.drivers import DriverTable, unused_driver_keys
from gtns_env.scenes.vehicle_table import VehicleTable


class CustomSource(Source):
    """The keys of a scenario that spells out its road or track, and each car's start and goal."""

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
        if self.on_arrival == "park" and any(car.driver and car.driver.timed_arrival for car in self._cars):
            raise GtnsError(
                "driver.timed_arrival: a car that parks crosses no finish. "
                'Remove it, or set on_arrival = "leave".'
            )
        return self

    def unused_keys(self) -> Iterator[tuple[str, str]]:
        for table in ("vehicle", "lattice", "driver"):
            owns = [getattr(car, table) for car in self.cars]
            unused = [self._unused_by(car, table) for car in self._cars]
            yield from unused_car_keys(table, getattr(self, table), owns, unused)

    def _unused_by(self, car: CarTable, table: str) -> dict[str, str]:
        """Return the reason for each key of a table that can have no effect on one car."""
        if table == "driver":
            return dict(unused_driver_keys(car.driver or DriverTable(), on_lanes=False))
        if table == "lattice":
            on_track = bool(self.track or car.route)
            return dict.fromkeys(unsuited_keys(on_track), "no car that takes it has that kind of roadmap")
        if self.vehicle.changed_by(car.vehicle).dynamics:
            return {"model": "vehicle.dynamics replaces it"}
        return {"dynamics": "each car has its own vehicle.model"}

    def build_scene(self) -> CustomScene:
        return CustomScene(
            settings=self.game_settings,
            road_table=self.road,
            track_table=self.track,
            vehicle=self.vehicle,
            lattice=self.lattice,
            cars=self._cars,
            scripted_tables=self.scripted or (),
        )

    @property
    def _cars(self) -> tuple[CarTable, ...]:
        """Return the cars, each with the scenario's `driver` under its own."""
        drivers = [merged(self.driver or DriverTable(), car.driver or DriverTable()) for car in self.cars]
        return tuple(
            car.model_copy(update={"driver": own}) for car, own in zip(self.cars, drivers, strict=True)
        )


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
