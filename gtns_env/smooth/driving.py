"""Drives the bicycle model along a line at given speeds, with smooth steering.

A *line* (m, 5) has rising metres, and the rear axle's x, y, heading and curvature there. A *trip* (n, 7) has
the state every 0.1 s, and the controls that are held until the next. Its states are integrated from its
controls, so it obeys the dynamics however closely it follows the line.
"""

import math

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import kernel, subkernel
from gtns_env.geometry.collision import Shape, shape_of, stray
from gtns_env.geometry.lines import sampled
from gtns_env.roadmaps.boundary import SAMPLE_TIME
from gtns_env.roadmaps.lanes.roadmap import limits_of
from gtns_env.roadmaps.lanes.shooting import Limits
from gtns_env.smooth.spline import ACCELERATION, JERK, POSITION, SPEED, least_jerk
from gtns_env.vehicles.vehicle import Vehicle

MAX_JERK = 5.0  # m/s^3
JERK_BOUND = 0.99 * MAX_JERK

_FREQUENCY = 4.0  # rad/s, above which sideways motion is smoothed out
_SIDEWAYS_JERK = 4.0  # m/s^3
_ASKEW, _BEND = 0.05, 0.02  # radians and 1/m by which a car may differ from its line
_SETTLING = 1.2, 4.0  # the greater of so many seconds and metres is the length scale of the feedback
_PARTS = 4  # of a sample, for integration


def line_of(metres: Array, poses: Array) -> Array:
    """Return the line through `poses` (m, 4) with their curvature, and for a metre past the last."""
    line = np.column_stack([metres, poses])[np.diff(metres, prepend=-1.0) > 1e-6]
    _, _, _, heading, bend = line[-1]
    beyond = [1.0, math.cos(heading + bend / 2), math.sin(heading + bend / 2), bend, 0.0]
    return np.vstack([line, line[-1] + beyond])


def drive(vehicle: Vehicle, line: Array, speeds: Array, aside: Array) -> tuple[Array, Array]:
    """Return a trip from the start of a line at `speeds` (n,), and its metres along the line (n,).

    To steer more gently, it leaves the line by up to `aside` (n,) metres.
    """
    metres = travelled(speeds)
    reference = np.zeros((4, len(speeds)))
    reference[ACCELERATION] = speeds**2 * np.interp(metres, line[:, 0], line[:, 4])
    reference[SPEED, 1:] = SAMPLE_TIME * reference[ACCELERATION, 1:].cumsum()
    reference[POSITION] = travelled(reference[SPEED])
    room = np.stack([aside, _ASKEW * speeds, _BEND * speeds**2, np.full(len(speeds), _SIDEWAYS_JERK)]) + 1e-4
    offsets = (least_jerk(reference, reference - room, reference + room, _FREQUENCY) - reference)[:JERK]
    offsets[SPEED:] /= np.maximum(speeds, 1.0) ** [[1], [2]]
    trip = np.zeros((len(speeds), 7))
    trip[0, :3], trip[0, 4] = line[0, 1:4], math.atan(vehicle.wheelbase * line[0, 4])
    trip[:, 3], trip[:-1, 5] = speeds, np.diff(speeds) / SAMPLE_TIME
    wanted = sampled(line[:, 1:], line[:, 0], metres)
    return trip, metres + _follow(wanted, offsets, limits_of(vehicle), trip)


def travelled(speeds: Array) -> Array:
    """Return the metres (n,) that are covered up to each sample, at an even acceleration between them."""
    return np.asarray(SAMPLE_TIME * (speeds.cumsum() - (speeds + speeds[0]) / 2))


def motion_of(vehicle: Vehicle, trip: Array) -> Array:
    """Return a trip's poses with their slack (n, 4), for the collision test."""
    return _with_slack(np.array(trip, order="C"), vehicle.wheelbase, shape_of(vehicle.body))


@kernel
def _follow(wanted: Array, offsets: Array, limits: Limits, trip: Array) -> Array:
    """Fill in a trip's poses and steering, and return how far it is ahead (n,) of the `wanted` poses (n, 4).

    `offsets` (3, n) are the metres to their left, the angle and the curvature that it is to add to them.
    """
    ahead, poses = np.zeros(len(trip)), np.empty((_PARTS + 1, 3))
    for k in range(len(trip)):
        dx, dy, heading = trip[k, 0] - wanted[k, 0], trip[k, 1] - wanted[k, 1], wanted[k, 2]
        ahead[k] = dx * math.cos(heading) + dy * math.sin(heading)
        if k + 1 == len(trip):
            break
        aside = dy * math.cos(heading) - dx * math.sin(heading) - offsets[0, k]
        askew = trip[k, 2] - heading - wanted[k, 3] * ahead[k] - offsets[1, k]
        scale = max(_SETTLING[0] * trip[k, 3], _SETTLING[1])
        bend = wanted[k + 1, 3] + offsets[2, k + 1] - (aside / scale + 2 * askew) / scale
        steering = min(max(math.atan(limits.wheelbase * bend), -limits.steering), limits.steering)
        rate = (steering - trip[k, 4]) / SAMPLE_TIME * (trip[k, 3] + trip[k + 1, 3] > 0)
        trip[k, 6] = min(max(rate, -limits.steering_rate), limits.steering_rate)
        _integrate(trip, k, limits.wheelbase, poses)
        trip[k + 1, 0], trip[k + 1, 1], trip[k + 1, 2] = poses[-1, 0], poses[-1, 1], poses[-1, 2]
        trip[k + 1, 4] = trip[k, 4] + SAMPLE_TIME * trip[k, 6]
    return ahead


@kernel
def _with_slack(trip: Array, wheelbase: float, shape: Shape) -> Array:
    motion, poses = np.zeros((len(trip), 4)), np.empty((_PARTS + 1, 3))
    for k in range(len(trip)):
        _integrate(trip, k, wheelbase, poses)
        motion[k, 0], motion[k, 1], motion[k, 2] = trip[k, 0], trip[k, 1], trip[k, 2]
        motion[k, 3] = stray(poses, shape)
    return motion


@subkernel
def _integrate(trip: Array, k: int, wheelbase: float, poses: Array) -> None:
    """Fill in even `poses` from sample k to the next, under its controls, by the midpoint rule."""
    x, y, heading, h = trip[k, 0], trip[k, 1], trip[k, 2], SAMPLE_TIME / _PARTS
    poses[0, 0], poses[0, 1], poses[0, 2] = x, y, heading
    for part in range(_PARTS):
        metres = h * (trip[k, 3] + trip[k, 5] * h * (part + 0.5))
        turn = metres * math.tan(trip[k, 4] + trip[k, 6] * h * (part + 0.5)) / wheelbase
        x, y = x + metres * math.cos(heading + turn / 2), y + metres * math.sin(heading + turn / 2)
        heading += turn
        poses[part + 1, 0], poses[part + 1, 1], poses[part + 1, 2] = x, y, heading
