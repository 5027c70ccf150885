"""Edges of the bicycle model between two states that lie nearly on one smooth line.

An even acceleration and an even steering rate reach the right speed and steering. Newton's method adds a
ramp to the acceleration, and a ramp and an arch to the steering rate, until place and heading are right too.
That takes microseconds, where the general solver of `roadmaps.boundary` takes a millisecond.
"""

import math
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import inlined, kernel, subkernel
from gtns_env.geometry.collision import MARGIN, Shape, reach, shape_of
from gtns_env.geometry.walls import segment_contact
from gtns_env.roadmaps.boundary import SAMPLE_TIME

_TOLERANCE = 2e-5  # metres and radians
_ROUNDS = 12


class Limits(NamedTuple):
    wheelbase: float
    speed: float
    steering: float
    acceleration: float
    steering_rate: float
    lateral_acceleration: float
    reach: float  # from the rear axle to the body's farthest corner


@kernel
def steer(states: Array, pairs: Array, limits: Limits, dt: float) -> tuple[Array, Array, Array, Array]:
    """For pairs (E, 2) of states: which can be driven, and their trajectories, controls and slack."""
    intervals = round(dt / SAMPLE_TIME)
    paths, controls = np.empty((len(pairs), intervals + 1, 5)), np.empty((len(pairs), intervals, 2))
    slack, driven = np.empty((len(pairs), intervals)), np.empty(len(pairs), np.bool_)
    shapes, rates = np.empty((2, intervals)), np.empty((3, 3))
    for k in range(intervals):
        shapes[0, k] = (2 * k + 1) / intervals - 1
        shapes[1, k] = shapes[0, k] ** 2 - (1 - 1 / intervals**2) / 3  # its mean is 0
    for e in range(len(pairs)):
        driven[e] = _shoot(
            states[pairs[e, 0]], states[pairs[e, 1]], limits, shapes, rates, paths[e], controls[e]
        )
        driven[e] &= _within_limits(paths[e], controls[e], limits, slack[e])
    return driven, paths, controls, slack


@subkernel
def _shoot(
    start: Array, end: Array, limits: Limits, shapes: Array, rates: Array, path: Array, controls: Array
) -> bool:
    last, surge, ramp, arch = len(controls), 0.0, 0.0, 0.0
    heading = end[2] + math.tau * round((start[2] - end[2]) / math.tau)
    for column in range(5):
        path[0, column] = start[column]
    for _ in range(_ROUNDS):
        for k in range(last):
            controls[k, 0] = (end[3] - start[3]) / (last * SAMPLE_TIME) + surge * shapes[0, k]
            controls[k, 1] = (
                (end[4] - start[4]) / (last * SAMPLE_TIME) + ramp * shapes[0, k] + arch * shapes[1, k]
            )
        _roll(path, controls, limits.wheelbase, shapes, rates)
        miss = (end[0] - path[last, 0], end[1] - path[last, 1], heading - path[last, 2])
        if max(abs(miss[0]), abs(miss[1]), abs(miss[2])) < _TOLERANCE:
            for column in range(5):  # exactly on the vertex, so that consecutive edges meet
                path[last, column] = heading if column == 2 else end[column]
            return True
        a, b, c = _column(rates, 0), _column(rates, 1), _column(rates, 2)
        volume = _volume(a, b, c)
        surge += _volume(miss, b, c) / volume
        ramp += _volume(a, miss, c) / volume
        arch += _volume(a, b, miss) / volume
        if not abs(surge) + abs(ramp) + abs(arch) < 100:
            break
    return False


@subkernel
def _roll(path: Array, controls: Array, wheelbase: float, shapes: Array, rates: Array) -> None:
    """Simpson's rule along each interval. `rates` gets how x, y and heading change with each unknown."""
    h = SAMPLE_TIME
    cos, sin, tan = math.cos(path[0, 2]), math.sin(path[0, 2]), math.tan(path[0, 4])
    rates[:] = 0.0
    by_surge = by_ramp = by_arch = 0.0  # of speed, and of steering
    for k in range(len(controls)):
        v0, gain, half = path[k, 3], controls[k, 0] * h, _small_tan(controls[k, 1] * h / 2)
        vm, v1, tan_m = v0 + gain / 2, v0 + gain, (tan + half) / (1 - tan * half)
        tan_1 = (tan_m + half) / (1 - tan_m * half)
        w0, wm, w1 = v0 * tan / wheelbase, vm * tan_m / wheelbase, v1 * tan_1 / wheelbase
        turn = h * (w0 + 4 * wm + w1) / 6
        cos_m, sin_m = _turned(cos, sin, h * (5 * w0 + 8 * wm - w1) / 24)
        cos_1, sin_1 = _turned(cos, sin, turn)
        path[k + 1, 0] = path[k, 0] + h * (v0 * cos + 4 * vm * cos_m + v1 * cos_1) / 6
        path[k + 1, 1] = path[k, 1] + h * (v0 * sin + 4 * vm * sin_m + v1 * sin_1) / 6
        path[k + 1, 2], path[k + 1, 3] = path[k, 2] + turn, v1
        path[k + 1, 4] = path[k, 4] + controls[k, 1] * h
        cos, sin, tan = cos_1, sin_1, tan_1

        grip, ramp, arch = vm * (1 + tan_m * tan_m) / wheelbase, h * shapes[0, k], h * shapes[1, k]
        faster = by_surge + ramp / 2
        spins = (faster * tan_m / wheelbase, grip * (by_ramp + ramp / 2), grip * (by_arch + arch / 2))
        for unknown in range(3):
            swing = h * vm * (rates[2, unknown] + h * spins[unknown] / 2)
            rates[0, unknown] -= swing * sin_m
            rates[1, unknown] += swing * cos_m
            rates[2, unknown] += h * spins[unknown]
        rates[0, 0] += h * faster * cos_m
        rates[1, 0] += h * faster * sin_m
        by_surge, by_ramp, by_arch = by_surge + ramp, by_ramp + ramp, by_arch + arch


@subkernel
def _within_limits(path: Array, controls: Array, limits: Limits, slack: Array) -> bool:
    """Also fills in the slack: a curve leaves its chord by at most h^2 / 8 times its second derivative."""
    before = abs(math.tan(path[0, 4]))
    for k in range(len(controls)):
        after = abs(math.tan(path[k + 1, 4]))
        tan, speed, before = max(before, after), max(path[k, 3], path[k + 1, 3]), after
        along, across, rate = abs(controls[k, 0]), speed * speed * tan / limits.wheelbase, abs(controls[k, 1])
        if (
            not 0 <= path[k + 1, 3] <= limits.speed
            or abs(path[k + 1, 4]) > limits.steering
            or along > limits.acceleration
            or rate > limits.steering_rate
            or across > limits.lateral_acceleration
        ):
            return False
        spin = (along * tan + speed * rate * (1 + tan * tan)) / limits.wheelbase
        bound = math.sqrt(along * along + across * across) + limits.reach * spin
        slack[k] = bound * SAMPLE_TIME**2 / 8 + (4 * _TOLERANCE if speed else 0.0)
    return True


@inlined
def _small_tan(angle: float) -> float:
    square = angle * angle
    return angle * (1 + square * (1 / 3 + square * 2 / 15)) if square < 0.004 else math.tan(angle)


@inlined
def _turned(cos: float, sin: float, angle: float) -> tuple[float, float]:
    """By a series, which is exact to 1e-9 for the turn of any car in one interval."""
    square = angle * angle
    c = 1 - square * (1 / 2 - square * (1 / 24 - square * (1 / 720 - square / 40320)))
    s = angle * (1 - square * (1 / 6 - square * (1 / 120 - square / 5040)))
    return cos * c - sin * s, sin * c + cos * s


Triple = tuple[float, float, float]


@inlined
def _column(matrix: Array, k: int) -> Triple:
    return matrix[0, k], matrix[1, k], matrix[2, k]


@inlined
def _volume(a: Triple, b: Triple, c: Triple) -> float:
    return (
        a[0] * (b[1] * c[2] - b[2] * c[1])
        - a[1] * (b[0] * c[2] - b[2] * c[0])
        + a[2] * (b[0] * c[1] - b[1] * c[0])
    )


@kernel
def clear_of(walls: Array, paths: Array, slack: Array, chosen: Array, body: Array) -> Array:
    """Which of the `chosen` edges touch no wall. The collision test sees only walls that come near."""
    clear, motion, shape = np.ones(len(chosen), np.bool_), np.zeros((paths.shape[1], 4)), shape_of(body)
    for c in range(len(chosen)):
        for k in range(len(motion)):
            for column in range(3):
                motion[k, column] = paths[chosen[c], k, column]
            motion[k, 3] = slack[chosen[c], min(k, len(motion) - 2)]
        clear[c] = not _touches(motion, shape, walls)
    return clear


@subkernel
def _touches(motion: Array, shape: Shape, walls: Array) -> bool:
    x, y, heading = motion[len(motion) // 2, 0], motion[len(motion) // 2, 1], motion[len(motion) // 2, 2]
    cos, sin, corner = math.cos(heading), math.sin(heading), reach(shape)
    behind = ahead = right = left = 0.0  # a box around the motion, in the frame of its middle pose
    for k in range(len(motion)):
        dx, dy, grown = (
            motion[k, 0] - x,
            motion[k, 1] - y,
            2 * MARGIN + motion[k, 3] + motion[max(k - 1, 0), 3],
        )
        along, across = cos * dx + sin * dy, cos * dy - sin * dx
        wide = shape[2] + corner * abs(motion[k, 2] - heading) + grown
        behind, ahead = min(behind, along - corner - grown), max(ahead, along + corner + grown)
        right, left = min(right, across - wide), max(left, across + wide)
    for w in range(len(walls)):
        ax, ay, bx, by = walls[w, 0] - x, walls[w, 1] - y, walls[w, 2] - x, walls[w, 3] - y
        x0, x1 = cos * ax + sin * ay, cos * bx + sin * by
        if max(x0, x1) < behind or min(x0, x1) > ahead:
            continue
        y0, y1 = cos * ay - sin * ax, cos * by - sin * bx
        if abs(x1 - x0) > 1e-6:
            slope = (y1 - y0) / (x1 - x0)
            y0, y1 = y0 + slope * (max(min(x0, x1), behind) - x0), y0 + slope * (min(max(x0, x1), ahead) - x0)
        near = max(y0, y1) >= right and min(y0, y1) <= left
        if near and segment_contact(motion, shape, walls[w, 0], walls[w, 1], walls[w, 2], walls[w, 3]) <= 1:
            return True
    return False
