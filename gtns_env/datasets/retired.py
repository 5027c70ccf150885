"""What is known of the games that gtns-env 0.1.0 made from a CommonRoad file. Their roadmaps are gone."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.base.settings import Number, Whole, blame, validate
from gtns_env.datasets.manifest import ScenarioRecord
from gtns_env.geometry.road import Road
from gtns_env.maps.surface import road_of
from gtns_env.scenarios.first_commonroad import Stored, StoredVehicle
from gtns_env.scenes.vehicle_table import VehicleTable
from gtns_env.vehicles.vehicle import Vehicle

_ALONG, _ACROSS = 8.0, 2.5  # metres by which a seed and the roadmap moved a recorded start, as a rule
_CAR = VehicleTable(
    clearance=0.15,
    max_speed=100.0,  # each car had a lower one, which was not stored
    max_acceleration=8.0,
    max_steering=0.8,
    max_steering_rate=1.2,
    max_lateral_acceleration=8.0,
)


class _Definition(Stored):
    description: str = ""
    alpha: Number = 0.5
    proximity: Number = 0.0
    players: tuple[Whole, ...] | None = None
    vehicle: VehicleTable = VehicleTable()


@dataclass(frozen=True, eq=False)
class RetiredScenario:
    """Its members are those of a `Scenario` that need no roadmap."""

    name: str
    num_cars: int
    _definition: _Definition
    _starts: Array  # (cars, 3) the poses at which some episode begins; empty if none has a plan

    @classmethod
    def of(cls, record: ScenarioRecord, starts: Array, source: str) -> "RetiredScenario":
        return cls(
            record.name, len(record.roadmaps), validate(_Definition, record.definition, source), starts
        )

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
        left_out = [f"These were left out, and cars may drive through them: {', '.join(absent)}."] * bool(
            absent
        )
        return (warning, *cars, *left_out, *self._definition.assumed)

    def _vehicle(self, player: StoredVehicle) -> Vehicle:
        own = self._definition.vehicle
        wheelbase = round(0.57 * (own.length or player.length), 3)
        size = VehicleTable(length=player.length, width=player.width, wheelbase=wheelbase)
        with blame(f"{self.name}: vehicle"):
            return _CAR.changed_by(size).changed_by(own).build()

    def _misfit(self, player: StoredVehicle, start: Array) -> float:
        """0 if a car that starts there can be this vehicle, and else how far off it is."""
        forward = np.exp(1j * start[2])
        apart = complex(player.x - start[0], player.y - start[1]) / forward - 0.285 * player.length
        against = math.cos(player.heading - start[2]) < 0.5
        return max(abs(apart.real) - _ALONG, abs(apart.imag) - _ACROSS, 0.0) + _ALONG * against
