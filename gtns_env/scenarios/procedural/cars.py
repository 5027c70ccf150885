"""Sampling a car's body and driver, and finding a start that a lawful driver could be in."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.random_stream import RandomStream
from gtns_env.base.settings import merged
from gtns_env.maps.recording import Kind, Light
from gtns_env.scenarios.procedural.conflicts import LanePosition
from gtns_env.scenarios.procedural.lane_sequence import COMFORTABLE_ACCELERATION, LaneSequence
from gtns_env.scenes.drivers import DriverTable, desired_speed_of
from gtns_env.scenes.traffic.costs import bend_acceleration
from gtns_env.scenes.traffic.scene import SPEED_STEP

#: The seconds at which occupancies are compared
CHECK_TIMES = np.arange(0.0, 12.1, 0.5)

_BRAKING = 2.4  # m/s^2: a little less than the gentle braking of a roadmap
_HEADWAY = 0.5, 0.7  # metres, and seconds of driving, that a car keeps free ahead
_BESIDE = 0.35  # metres that it keeps free to each side
_DISCS = 10  # that stand for a body and its headway
_AT_SIGN = 6.0, 0.5  # metres from a stop sign within which a car already stands, and how far from it
# The least share of its usual speed that counts as a car's habit, or one at a stop line would never go on.
_HELD_UP = 0.5
_TO_MERGE = 4.5  # seconds that a car needs before the end of its lane


class _VehicleType(NamedTuple):
    """A kind of vehicle: its share of the traffic, and the ranges from which its values are sampled."""

    share: float
    lengths: tuple[float, float]
    widths: tuple[float, float]
    speed_factor: tuple[float, float]  # the desired speed as a share of the limit
    tightest: float  # metres: the radius of the sharpest bend into which it is sent


_TYPES: dict[Kind, _VehicleType] = {
    "car": _VehicleType(0.75, (4.1, 4.9), (1.72, 1.9), (0.85, 1.0), 3.5),
    "van": _VehicleType(0.16, (5.0, 6.0), (1.95, 2.1), (0.8, 1.0), 6.0),
    "truck": _VehicleType(0.09, (7.5, 9.5), (2.35, 2.5), (0.72, 0.9), 12.0),
}


Sizes = dict[Kind, tuple[float, float]]  # length and width


class Misfit(Enum):
    """A reason why a car, or a whole scene, can't be put where it was sampled."""

    SHORT = auto()
    NARROW = auto()  # or bent too sharply
    LIGHT = auto()
    DEAD_END = auto()
    LEVELS = auto()
    STUCK = auto()


class SampledCar(NamedTuple):
    """A car's body and driver, before it has a place on the road."""

    kind: Kind
    length: float
    width: float
    speed_factor: float  # the desired speed as a share of the limit
    driver: DriverTable  # with a speed only if the user gave one


@dataclass(frozen=True, eq=False)
class Occupancy:
    """The space that a road user needs at each of the T `CHECK_TIMES`, as N discs."""

    centres: Array  # (T, N) complex
    radius: float

    @cached_property
    def circle(self) -> tuple[complex, float]:
        """Return the centre and radius of a circle around all the discs."""
        middle = self.centres.mean()
        return complex(middle), float(np.abs(self.centres - middle).max()) + self.radius

    def overlaps(self, other: "Occupancy") -> bool:
        """Return whether two road users ever need the same space at the same time."""
        if abs(self.circle[0] - other.circle[0]) >= self.circle[1] + other.circle[1] + _BESIDE:
            return False
        apart = np.abs(self.centres[:, :, None] - other.centres[:, None])
        return bool(apart.min() < self.radius + other.radius + _BESIDE)


def sample_sizes(stream: RandomStream) -> Sizes:
    """Sample one length and width for each kind of vehicle, so that cars of a kind can share a roadmap."""
    return {
        kind: (round(stream.between(*each.lengths), 2), round(stream.between(*each.widths), 2))
        for kind, each in _TYPES.items()
    }


def sample_car(
    stream: RandomStream, sizes: Sizes, given: DriverTable, kind: Kind | None = None
) -> SampledCar:
    """Sample a car's kind, speed factor and cost weights. The weights that are `given` replace those."""
    if kind is None:
        kinds: list[Kind] = list(_TYPES)
        kind = stream.pick(kinds, [each.share for each in _TYPES.values()])
    own = _TYPES[kind]
    driver = DriverTable(
        effort=round(stream.between(0.08, 0.12) * (1.3 if kind == "truck" else 1.0), 4),
        lane_change=stream.between(0.12, 0.25),
        caution=stream.between(1.1, 1.9),
    )
    return SampledCar(kind, *sizes[kind], stream.between(*own.speed_factor), merged(driver, given))


def _lawful_levels(speeds: Array, limits: Array) -> Array:
    """Return the nearest speeds of the roadmaps that are within the limits, and at least the first."""
    levels = np.minimum(np.round(speeds / SPEED_STEP), limits // SPEED_STEP)
    return np.asarray(np.maximum(levels, 1) * SPEED_STEP + 0.005)


@dataclass(frozen=True, eq=False)
class FreeFlowRun:
    """A car that drives along a lane sequence on an empty road. Its arrays have an entry for each metre."""

    car: SampledCar
    lanes: LaneSequence

    @cached_property
    def desired_speeds(self) -> Array:
        """Return the desired speed at each metre, in m/s.

        A sampled one is rounded to a speed of the roadmaps, so that the car arrives when it is expected to.
        """
        limits, driver = self.lanes.limits, self.car.driver
        if driver.speed is not None:
            return np.minimum(limits, driver.speed)
        return _lawful_levels(self.usual_speeds * (driver.haste or 1.0), limits)

    @cached_property
    def usual_speeds(self) -> Array:
        """Return the sampled desired speed at each metre, before the driver's `haste` and `habit`."""
        return _lawful_levels(self.lanes.limits * self.car.speed_factor, self.lanes.limits)

    @cached_property
    def speed_profile(self) -> Array:
        """Return the speed at each metre in m/s, after slowing for bends and stop signs."""
        sideways = bend_acceleration(self.car.driver)
        return self.lanes.speed_profile(self.desired_speeds, sideways, self.car.length / 2)

    @cached_property
    def travel_times(self) -> Array:
        """Return the seconds that the car takes to each metre."""
        return np.cumsum(1 / self.speed_profile)

    def time_at(self, station: float) -> float:
        return float(np.interp(station, self.lanes.metres, self.travel_times))

    def before(self, station: float, seconds: float) -> float:
        """Return the station at which the car is `seconds` before it reaches `station`."""
        return float(np.interp(self.time_at(station) - seconds, self.travel_times, self.lanes.metres))


@dataclass(frozen=True, eq=False)
class CarStart:
    """A car's station and speed at the start of a scene."""

    run: FreeFlowRun
    station: float  # of the body's centre
    speed: float
    stops_at: float  # the station of the first light that stops it, or infinity

    def arrival(self, station: float) -> float:
        """Return the seconds that the car alone would take to a station, or infinity if a light stops it."""
        if station >= self.stops_at:
            return math.inf
        return self.run.time_at(station) - self.run.time_at(self.station)

    def arrival_at(self, position: LanePosition) -> float:
        """Return the `arrival` at a lane position, which is infinite if the car doesn't pass it."""
        lanes = self.run.lanes
        return self.arrival(lanes.station(position)) if position.lanelet in lanes.lanelets else math.inf

    def desired_speed(self, seconds: float) -> float:
        """Return the speed that the car desires in a scene of so many seconds."""
        run, driver = self.run, self.run.car.driver
        ahead = slice(int(self.station), int(self.station) + int(seconds * run.desired_speeds.max()) + 1)
        usual = float(run.usual_speeds[ahead].max())
        # It was placed at a speed that has its haste in it already, which must not count twice.
        speed = max(self.speed / (driver.haste or 1.0), _HELD_UP * usual)
        return driver.speed or round(desired_speed_of(driver, usual, speed), 2)

    @cached_property
    def occupancy(self) -> Occupancy:
        """Return the space that the car needs if it brakes at once.

        Cars whose occupancies don't overlap have a joint plan, since they can all do that.
        """
        speeds = np.maximum(self.speed - _BRAKING * CHECK_TIMES, 0.0)
        rears = self.station - self.run.car.length / 2 + (self.speed**2 - speeds**2) / (2 * _BRAKING)
        lengths = self.run.car.length + _HEADWAY[0] + _HEADWAY[1] * speeds
        at = rears[:, None] + lengths[:, None] * np.linspace(0.0, 1.0, _DISCS)
        return Occupancy(self.run.lanes.points(at), self.run.car.width / 2)


def fits_lanes(car: SampledCar, lanes: LaneSequence, metres: slice, station: float) -> bool:
    """Return whether a car can take the bends in some metres of its lanes, and has room at a station."""
    lanelets, half = lanes.conflict_map.network.lanelets, car.length / 2
    narrowest = min(lanelets[lanes.position(at).lanelet].width for at in (station - half, station + half))
    return bool(lanes.bends[metres].max() * _TYPES[car.kind].tightest <= 1 and narrowest >= car.width + 0.6)


def lawful_start(
    run: FreeFlowRun, station: float, speed: float, lights: Mapping[int, Light], seconds: float
) -> CarStart | Misfit:
    """Return a start at the station, or the reason why a lawful driver could not be there.

    Its speed is at most `speed`, and less for a bend or a light ahead. Near a stop sign, it stands at the
    line.
    """
    lanes, car, station = run.lanes, run.car, round(station, 2)
    end, half = lanes.metres[-1], car.length / 2
    if not half + 3 < station < end - half:
        return Misfit.SHORT
    speed, stops_at = min(speed, run.speed_profile[int(station) : int(station + half) + 1].min()), math.inf
    for at, key in lanes.lines:
        room, arrival = at - station - half, run.time_at(at - half) - run.time_at(station)
        if key is None and -half < room < _AT_SIGN[0]:  # or else it would creep up, and stop again
            station, speed = round(float(at) - half - _AT_SIGN[1], 2), 0.0
        elif -car.length < room < 1.5:
            return Misfit.LIGHT
        # It passes on green, or it has just done so.
        times = (0.0, arrival) if room < 0 else (arrival - 0.5, arrival + 1.5)
        light = None if key is None else lights.get(key)
        if light and any(light.colour_at(t) in ("red", "yellow") for t in times):
            if room < 0 and arrival > -4:
                return Misfit.LIGHT
            if room > 0:
                speed = min(speed, math.sqrt(2 * COMFORTABLE_ACCELERATION * max(room - 2.5, 0.0)))
                stops_at = min(stops_at, at)
    ahead = slice(int(station - half), int(station + seconds * run.desired_speeds.max()))
    if not fits_lanes(car, lanes, ahead, station):
        return Misfit.NARROW
    if lanes.lanelets[-1] in lanes.conflict_map.dead_ends:
        can_merge = lanes.conflict_map.network.lane_changes(lanes.lanelets[-1])
        needed = _TO_MERGE * speed + 30 if can_merge else end
        if end - station < min(needed, (seconds + 4) * run.desired_speeds.max()):
            return Misfit.DEAD_END
    elif end - station < 3 * speed + 10:
        return Misfit.SHORT
    return CarStart(run, station, round(float(speed), 3), stops_at)
