"""A game among the vehicles of a CommonRoad scenario."""

import math
from functools import cached_property
from typing import Annotated, Literal, NamedTuple, Self, cast

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.base.settings import Number, Whole, blame
from gtns_env.geometry.road import Road
from gtns_env.roadmaps.roadmap import Roadmap
from gtns_env.roadmaps.track import TrackRoadmap
from gtns_env.scenarios.escapes import escapable
from gtns_env.scenarios.keys import MAX_CARS
from gtns_env.scenarios.realroads.lane_graph import lane_roadmap
from gtns_env.scenarios.realroads.lanelets import Lanelet, Outline, Recorded, lanelet_road, region
from gtns_env.scenarios.realroads.players import Player, Trip, make_player
from gtns_env.scenarios.realroads.routes import Network
from gtns_env.scenarios.scenario import Scenario
from gtns_env.scenarios.spec import Spec
from gtns_env.scenarios.starts import Starts, apart, shuffled_starts
from gtns_env.scenarios.tables import VehicleTable

_USUAL_CARS = 4
_ROWS = 3000  # joint starts drawn
_NEARBY = 30  # starts tried for a car whose recorded one leads to a crash
_MOST_LISTED = 40


def _ids(value: object) -> object:
    """One id, or several with commas between them, is a list too."""
    if isinstance(value, str):
        return value.replace(",", " ").split()
    return value if isinstance(value, list | tuple) else [value]


class Cast(NamedTuple):
    players: list[Player]
    left_out: dict[str, list[int]]  # by reason


class Traffic(Spec):
    kind: Literal["commonroad"]
    lanelets: Annotated[tuple[Lanelet, ...], Field(min_length=1)]
    obstacles: tuple[Outline, ...] = ()
    ego: Recorded
    recorded: tuple[Recorded, ...] = ()
    assumed: tuple[str, ...] = ()  # in reading the file
    cars: Annotated[Whole, Field(ge=1, le=MAX_CARS)] | None = None
    players: Annotated[tuple[Whole, ...], BeforeValidator(_ids), Field(max_length=MAX_CARS - 1)] | None = None
    duration: Annotated[Number, Field(ge=2, le=60)] = 8.0
    vehicle: VehicleTable = VehicleTable()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        known = [vehicle.id for vehicle in self.recorded]
        for key in self.players or ():
            if key not in known or (self.players or ()).count(key) > 1:
                raise GtnsError(f"players: got {key}. Give recorded vehicles, each once: {_listing(known)}.")
        if self.players is not None and self.cars not in (None, len(self.players) + 1):
            raise GtnsError("cars: got players too. Give one of them.")
        if self.on_arrival == "park":
            raise GtnsError(
                'on_arrival: these cars reach their goals at speed, and can\'t park. Use "leave".'
            )
        if self.vehicle.dynamics or self.vehicle.model == "differential_drive":
            raise GtnsError("vehicle: lanelet roadmaps are for the bicycle model. Set only sizes and limits.")
        return self

    def car_weights(self) -> list[tuple[float, float]]:
        others = len(self._cast.players) - 1
        return [(0.0, 1.0)] + [(1.0, 0.0)] * others if others else [(1.0, 1.0)]

    def build_road(self) -> Road:
        return lanelet_road(self.lanelets, self.obstacles)

    def build_roadmaps(self, road: Road) -> tuple[Roadmap, ...]:
        roadmaps = []
        for car, player in enumerate(self._cast.players):
            with blame(self._title(car)):
                roadmaps.append(lane_roadmap(player.lanes, player.vehicle, player.lattice, road))
        return tuple(roadmaps)

    def build_starts(self, roadmaps: tuple[Roadmap, ...]) -> Starts:
        """The nominal row is the recorded start. The others vary where in its lane a car is, and how fast."""
        trips = self._trips(roadmaps)
        random = np.random.RandomState(0)  # NumPy promises this generator's stream
        rows = np.unique(np.column_stack([random.choice(trip.varied, _ROWS) for trip in trips]), axis=0)
        rows = rows[escapable(roadmaps, [trip.to_goal for trip in trips], rows)]
        table = np.vstack([self._nominal(roadmaps, trips), rows])
        return shuffled_starts(table, np.arange(len(trips)), [trip.goal for trip in trips])

    def build_notes(self, scenario: Scenario) -> tuple[str, ...]:
        nominal = scenario.starts.vertices[scenario.starts.nominal]
        notes = [
            self._describe(car, cast(TrackRoadmap, roadmap), trip, nominal[car])
            for car, (roadmap, trip) in enumerate(
                zip(scenario.roadmaps, self._trips(scenario.roadmaps), strict=True)
            )
        ]
        notes += [f"Left out, because {why}: {_listing(ids)}." for why, ids in self._cast.left_out.items()]
        if self._cast.left_out:
            notes.append(
                "Vehicles that are left out are not on the road. To choose others, set cars or players."
            )
        if not self.recorded:
            notes.append("The file has no other traffic, so its planning problem's car drives alone.")
        elif len(self._cast.players) < (self.cars or 0):
            notes.append(f"Only {len(self._cast.players)} vehicles can play, not the {self.cars} asked for.")
        return (*notes, *self.assumed)

    @cached_property
    def _cast(self) -> Cast:
        network, obstacles = Network(self.lanelets), region(self.obstacles)
        by_id = {vehicle.id: vehicle for vehicle in self.recorded}
        nearest = sorted(self.recorded, key=lambda each: math.hypot(each.x - self.ego.x, each.y - self.ego.y))
        asked = [self.ego, *(nearest if self.players is None else (by_id[key] for key in self.players))]
        count = len(asked) if self.players is not None else self.cars or _USUAL_CARS
        players: list[Player] = []
        left_out: dict[str, list[int]] = {}
        for vehicle in asked:
            try:
                if len(players) == count:
                    raise GtnsError(vehicle.excluded or "others are nearer")
                players.append(make_player(network, vehicle, obstacles, self.duration, self.vehicle))
            except GtnsError as error:
                if not players:
                    raise GtnsError(
                        f"The planning problem's car can't play: {error}. Mend its initial state."
                    ) from None
                if self.players is not None:
                    raise GtnsError(
                        f"players: vehicle {vehicle.id} can't play: {error}. Remove it."
                    ) from None
                left_out.setdefault(str(error), []).append(vehicle.id)
        if self.players is not None and (rest := [key for key in by_id if key not in self.players]):
            left_out["players doesn't name them"] = rest
        return Cast(players, left_out)

    def _trips(self, roadmaps: tuple[Roadmap, ...]) -> list[Trip]:
        trips = []
        for car, (player, roadmap) in enumerate(zip(self._cast.players, roadmaps, strict=True)):
            with blame(self._title(car)):
                trips.append(player.trip(cast(TrackRoadmap, roadmap)))
        return trips

    def _nominal(self, roadmaps: tuple[Roadmap, ...], trips: list[Trip]) -> Array:
        """Car by car, the nearest start to the recorded one that keeps clear of the earlier cars."""
        row = np.empty(0, np.int64)
        for car, trip in enumerate(trips):
            rows = np.column_stack([np.tile(row, (len(trip.starts), 1)), trip.starts])
            rows = rows[apart(roadmaps[: car + 1], rows)]
            if not len(rows):
                raise GtnsError(
                    f"{self._title(car)}: it overlaps another car. Leave it out by setting players."
                )
            # Recorded drivers brake and swerve more finely than a lattice can, so some starts have no plan.
            roomy = escapable(roadmaps[: car + 1], [each.to_goal for each in trips], rows[:_NEARBY])
            row = rows[roomy.argmax()]
        return row

    def _title(self, car: int) -> str:
        recorded = self._cast.players[car].recorded
        return f"car_{car} ({recorded.type} {recorded.id})"

    def _describe(self, car: int, roadmap: TrackRoadmap, trip: Trip, start: int) -> str:
        player = self._cast.players[car]
        distance, speed = (each[start] for each in player.misfit(roadmap))
        turn = math.degrees(math.remainder(roadmap.states[start, 2] - player.recorded.heading, math.tau))
        ahead = roadmap.progress[trip.goal].min() - player.start
        remarks = [trip.remark] if trip.remark else []
        if player.recorded.goal and player.area is None:
            remarks.append("has no lanelet route to its goal area, so it drives straight on")
        if player.lanes.borrowed:
            remarks.append("may pass an obstacle in the next lane, oncoming or not")
        return (
            f"{self._title(car)}: {player.vehicle.length:.1f} x {player.vehicle.width:.1f} m, up to "
            f"{player.lattice.top_speed:g} m/s, goal {ahead:.0f} m "
            f"ahead; start snapped by {distance:.2f} m, {abs(turn):.1f} deg and {speed:+.2f} m/s."
            + "".join(f" It {remark}." for remark in remarks)
        )


def _listing(ids: list[int]) -> str:
    more = f" and {len(ids) - _MOST_LISTED} more" if len(ids) > _MOST_LISTED else ""
    return (", ".join(map(str, ids[:_MOST_LISTED])) or "there are none") + more
