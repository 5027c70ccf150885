"""What is known of the games that gtns-env 0.1.0 made from a CommonRoad file. Their roadmaps are gone."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, Self

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.base.settings import Number, Whole, blame, validate
from gtns_env.geometry.road import Road
from gtns_env.legacy.commonroad import CommonRoadKeys, StoredVehicle
from gtns_env.maps.surface import road_of
from gtns_env.planner.solve import solve
from gtns_env.scenes.vehicle_table import VehicleTable
from gtns_env.vehicles.vehicle import Vehicle

_BRIEF = 50_000_000  # a budget that proves a plain case infeasible
_ALONG, _ACROSS = 8.0, 2.5  # metres by which a seed and the roadmap moved a recorded start, as a rule
Trajectories = Sequence[Mapping[str, Array]]  # one episode's columns, for each car
_CAR = VehicleTable(
    clearance=0.15,
    max_speed=100.0,  # each car had a lower one, which was not stored
    max_acceleration=8.0,
    max_steering=0.8,
    max_steering_rate=1.2,
    max_lateral_acceleration=8.0,
)


class _Definition(CommonRoadKeys):
    description: str = ""
    alpha: Number = 0.5
    proximity: Number = 0.0
    players: tuple[Whole, ...] | None = None
    vehicle: VehicleTable = VehicleTable()


class RetiredScenario:
    """A scenario whose roadmaps can't be built. It has those members of a `Scenario` that need none.

    `episodes` gives the trajectories of its episodes that have a plan. Only the first is read, to tell which
    vehicles played. Errors in the `definition` begin with `source`.
    """

    varies = False
    layout = road_id = None

    def __init__(
        self, definition: dict[str, Any], num_cars: int, episodes: Iterator[Trajectories], source: str
    ) -> None:
        self.name: str = definition["name"]
        self.num_cars, self._stored = num_cars, definition
        self._starts = _first_starts(episodes)
        self._definition = validate(_Definition, definition, source)

    def at(self, seed: int) -> Self:
        return self

    def rebuilt(self, build: Callable[[dict[str, Any]], Any]) -> Any:
        """Return the nearest scenario that this release can play. `build` makes one from a definition.

        It has the cars of the stored episodes, in their order, unless one of them may no longer play, or
        can't escape a road user that was then left out and is now scripted.
        """
        with suppress(GtnsError):
            same = build(self._stored | {"players": [each.id for each in self.players[1:]]})
            if not same.scripted or solve(same.game(proximity=0), budget=_BRIEF).status != "infeasible":
                return same
        return build(self._stored | {"players": None, "cars": self.num_cars})

    @property
    def description(self) -> str:
        return self._definition.description

    @property
    def alpha(self) -> float:
        return self._definition.alpha

    @property
    def proximity(self) -> float:
        return self._definition.proximity

    def weights(self, alpha: float) -> tuple[float, ...]:
        return (alpha, *[1.0 - alpha] * (self.num_cars - 1)) if self.num_cars > 1 else (1.0,)

    @cached_property
    def road(self) -> Road:
        return road_of(self._definition.lane_map(self.name))

    @cached_property
    def players(self) -> list[StoredVehicle]:
        """The planning problem's car, then those named, or else the nearest that could play."""
        ego, recorded = self._definition.ego, self._definition.recorded
        if self._definition.players is not None:
            found = [each for key in self._definition.players for each in recorded if each.id == key]
        else:
            waiting = [each for each in recorded if not each.excluded and each.speed >= -0.5]
            waiting.sort(key=lambda each: math.hypot(each.x - ego.x, each.y - ego.y))
            found = [] if len(self._starts) else waiting[: self.num_cars - 1]
            # Who was passed over, for being off the lanes or at the map's edge, shows in who drives.
            for start in self._starts[1 : len(waiting) + 1]:
                found.append(waiting.pop(int(np.argmin([self._misfit(each, start) for each in waiting]))))
        if len(found) + 1 != self.num_cars:
            raise GtnsError(f"{self.name}: its definition does not have the {self.num_cars} cars that drive.")
        return [ego, *found]

    @cached_property
    def vehicles(self) -> list[Vehicle]:
        return [self._vehicle(player) for player in self.players]

    @property
    def bodies(self) -> list[Array]:
        return [vehicle.body for vehicle in self.vehicles]

    @property
    def notes(self) -> tuple[str, ...]:
        cars = (
            f"car_{car} is {player.type} {player.id}, of {vehicle.length:.1f} x {vehicle.width:.1f} m."
            for car, (player, vehicle) in enumerate(zip(self.players, self.vehicles, strict=True))
        )
        absent = [str(each.id) for each in self._definition.recorded if each not in self.players[1:]]
        warning = (
            "gtns-env 0.1.0 made these episodes. Their cars may break the file's law, and may count as "
            "arrived where they found no way on. Generate them again for the scene that the file describes."
        )
        left_out = []
        if absent:
            left_out.append(f"These were left out, and cars may drive through them: {', '.join(absent)}.")
        return (warning, *cars, *left_out, *self._definition.assumed)

    def _vehicle(self, player: StoredVehicle) -> Vehicle:
        own = self._definition.vehicle
        wheelbase = round(0.57 * (own.length or player.length), 3)
        size = VehicleTable(length=player.length, width=player.width, wheelbase=wheelbase)
        with blame(f"{self.name}: vehicle"):
            return _CAR.changed_by(size).changed_by(own).build()

    def _misfit(self, player: StoredVehicle, start: Array) -> float:
        """Return how many metres a start is from those that this vehicle could have had; 0 if it fits."""
        forward = np.exp(1j * start[2])
        apart = complex(player.x - start[0], player.y - start[1]) / forward - 0.285 * player.length
        against = math.cos(player.heading - start[2]) < 0.5
        return max(abs(apart.real) - _ALONG, abs(apart.imag) - _ACROSS, 0.0) + (_ALONG if against else 0.0)


def _first_starts(episodes: Iterator[Trajectories]) -> Array:
    """Return the poses (cars, 3) at which the first episode begins, or an empty array if there is none."""
    trips: Trajectories = []
    with suppress(GtnsError):  # `gtns verify` names a damaged file, and the other commands refuse it
        trips = next(episodes, [])
    return np.array([[trip[k][0] for k in ("x", "y", "heading")] for trip in trips if len(trip["x"])])
