"""Smooth trajectories for the cars of a plan.

Each car keeps its plan's line, but for a little to steer gently, and gets the speeds of least jerk that stay
near its plan. Where cars then touch someone or the kerb, they are held closer to their plans and smoothed
again. Two cars that never touch, and stay within half a metre of their plans, also pass in the same order.
"""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.game.game import Game
from gtns_env.geometry.collision import shape_of
from gtns_env.geometry.road import Road
from gtns_env.roadmaps.boundary import SAMPLE_TIME
from gtns_env.smooth.contacts import contacts, scripted_motions, wall_sample
from gtns_env.smooth.driving import JERK_BOUND, drive, line_of, motion_of, travelled
from gtns_env.smooth.rules import MapRules
from gtns_env.smooth.spline import SPEED, least_jerk
from gtns_env.vehicles.vehicle import Vehicle

MAX_OFFSET = 0.5  # metres between a smooth trajectory and its plan, at the same time

_ALONG, _ASIDE = 0.485, 0.25  # metres of that which may be used in each direction
_FREQUENCY = 1.5  # rad/s, above which changes of speed are smoothed out
_DRIFT = 0.03  # metres by which a car may miss its bounds at a stop line, which plans keep 0.05 m from
_ROLLING = 8  # samples at either end of a plan's stop, in which the smooth car may move
_ROUNDS, _TIGHTER, _AROUND = 20, 0.3, 15  # a fault takes this share of a car's room, for so many samples


class SmoothTrip(NamedTuple):
    """One car's smooth trip (n, 7), its motion for the collision test, and a sample with a fault or -1."""

    trip: Array
    motion: Array
    fault: int


def smooth_plan(
    game: Game, road: Road, rules: MapRules, trips: Sequence[Array], accelerations: Sequence[float]
) -> list[Array]:
    """Return smooth trips for the `trips` (n, 7) of a plan, whose cars come with these `accelerations`.

    Jerk is all that is ever given up. If nothing else helps, the result is the plan itself.
    """
    vehicles = [cast(Vehicle, robot.roadmap.vehicle) for robot in game.robots]
    scripted = scripted_motions(game)
    rooms, smooth = [np.ones(len(trip)) for trip in trips], dict[int, SmoothTrip]()
    for _ in range(_ROUNDS):
        for car in set(range(len(trips))) - smooth.keys():
            smooth[car] = _smooth_trip(vehicles[car], road, rules, trips[car], accelerations[car], rooms[car])
        found = [smooth[car] for car in range(len(trips))]
        faults = [(car, each.fault) for car, each in enumerate(found) if each.fault >= 0]
        for *pair, sample in contacts([each.motion for each in found] + scripted, vehicles, game.scripted):
            faults += [(car, sample) for car in pair if car < len(trips)]
        if not faults:
            return [each.trip for each in found]
        for car, sample in faults:
            rooms[car] *= 1 - _TIGHTER * np.exp(-(((np.arange(len(rooms[car])) - sample) / _AROUND) ** 2))
            smooth.pop(car, None)
    return list(trips)


def offsets(trip: Array, planned: Array, body: Array) -> Array:
    """Return the metres (n,) between two trips: at the rear axle or the body's centre, whichever is more."""
    axle = (trip[:, :2] - planned[:, :2]) @ [1, 1j]
    centre = axle + body[0] * (np.exp(1j * trip[:, 2]) - np.exp(1j * planned[:, 2]))
    return np.asarray(np.maximum(np.abs(axle), np.abs(centre)))


def jerks(trip: Array, acceleration: float) -> Array:
    """Return a trip's jerk along its path at each sample but the last, if it comes at this `acceleration`."""
    return np.diff(trip[:-1, 5], prepend=acceleration) / SAMPLE_TIME


def smooth_speeds(vehicle: Vehicle, reference: Array, metres: tuple[Array, Array], caps: Array) -> Array:
    """Return the speeds (n,) of least jerk near a `reference` profile, between two rows of `metres`."""
    caps, ones = np.minimum(caps, vehicle.max_speed), np.ones(len(caps))
    hardest = 0.999 * vehicle.max_acceleration * ones
    low = np.stack([metres[0], 0 * ones, -hardest, -JERK_BOUND * ones])
    high = np.stack([metres[1], caps, hardest, JERK_BOUND * ones])
    speeds = np.clip(least_jerk(reference, low, high, _FREQUENCY)[SPEED], 0.0, caps)
    speeds[0] = reference[SPEED, 0]
    return np.asarray(speeds)


def _smooth_trip(
    vehicle: Vehicle, road: Road, rules: MapRules, planned: Array, acceleration: float, room: Array
) -> SmoothTrip:
    """Smooth one car's trip, with the share `room` (n,) of the distance that it may be from its plan."""
    body, speeds, metres = vehicle.body, planned[:, 3], travelled(planned[:, 3])
    line = line_of(metres, np.column_stack([planned[:, :3], np.tan(planned[:, 4]) / vehicle.wheelbase]))
    reference = np.stack([metres, speeds, np.append(acceleration, planned[:-1, 5]), 0 * metres])
    low, high = rules.line_bounds(line, metres, body)
    bounds = np.maximum(metres - _ALONG * room, low), np.minimum(metres + _ALONG * room, high)
    caps = np.where(_stands(speeds, rules.has_stop_signs), 0.0, rules.speed_caps(planned, speeds, body))
    speeds = smooth_speeds(vehicle, reference, bounds, caps)
    left = np.sqrt(np.maximum(_ALONG**2 - (travelled(speeds) - metres) ** 2, 0.05**2))
    trip, along = drive(vehicle, line, speeds, room * np.minimum(0.8 * left, _ASIDE))
    wrong = (offsets(trip, planned, body) > MAX_OFFSET) | (along < low - _DRIFT) | (along > high + _DRIFT)
    wrong |= np.abs(trip[:, 5]) > vehicle.max_acceleration
    sideways = speeds**2 * np.abs(np.tan(trip[:, 4])) / vehicle.wheelbase
    wrong |= ~(sideways <= (vehicle.max_lateral_acceleration or np.inf))
    motion = motion_of(vehicle, trip)
    fault = (
        int(wrong.argmax()) if wrong.any() else wall_sample(motion, shape_of(vehicle.bare_body), road.walls)
    )
    return SmoothTrip(trip, motion, fault)


def _stands(speeds: Array, halts: bool) -> Array:
    """Return a mask (n,) of where a smooth car stands. It rolls through a brief stop, unless it `halts`."""
    stands = np.zeros(len(speeds), bool)
    for first, end in np.flatnonzero(np.diff(speeds == 0, prepend=False, append=False)).reshape(-1, 2):
        rolling = min(_ROLLING, (end - first - 1) // 2) if halts else _ROLLING
        stands[first + rolling * (first > 0) : max(end - rolling * (end < len(speeds)), 0)] = True
    return stands
