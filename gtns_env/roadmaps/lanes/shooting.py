"""Edges of the bicycle model between two states that lie nearly on one smooth line.

An even acceleration and an even steering rate reach the right speed and steering. Newton's method adds a
ramp to the acceleration, and a ramp and an arch to the steering rate, until place and heading are right too.
That takes a fraction of a microsecond, where the general solver of `roadmaps.boundary` takes a millisecond.

Edges are solved in blocks. Each inner loop runs over a block without a branch, so that it is compiled to
vector instructions. No edge's result depends on the others in its block.
"""

import math
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import inlined
from gtns_env.roadmaps.boundary import SAMPLE_TIME

BLOCK = 32
INTERVALS = 10  # of an edge

_TOLERANCE = 2e-5  # metres and radians
_ROUNDS = 12

_RAMP = (2 * np.arange(INTERVALS) + 1) / INTERVALS - 1
_ARCH = _RAMP**2 - (1 - 1 / INTERVALS**2) / 3  # its mean is 0
_RAMPED, _ARCHED = (SAMPLE_TIME * (np.cumsum(each) - each / 2) for each in (_RAMP, _ARCH))  # to mid-interval

Triple = tuple[float, float, float]

# The rows of a block's table, which has a column for each edge. One table, of a fixed size, is what lets the
# compiler see that they don't overlap.
END = 0  # 5: the state to reach
_FACING = END + 5  # 2: the cosine and sine of the first heading
_UNKNOWNS = _FACING + 2  # 3
_NOW = _UNKNOWNS + 3  # 3: the cosine and sine of the heading, and the tangent of the steering
_RATES = _NOW + 3  # 9: how x, y and heading change with each unknown
FAULT = _RATES + 9  # 0 for an edge that can be driven
RIDE_METRICS = FAULT + 1  # 3: see `steering.FeasibleEdges`
SAMPLES = RIDE_METRICS + 3  # for each sample: 5 of the state, then from CONTROLS 2, then the SLACK
CONTROLS, SLACK, SAMPLE = 5, 7, 8
ROWS = SAMPLES + SAMPLE * (INTERVALS + 1)


class Limits(NamedTuple):
    """A bicycle model's wheelbase and limits, in SI units and in the form that kernels take."""

    wheelbase: float
    speed: float
    steering: float
    acceleration: float
    steering_rate: float
    lateral_acceleration: float
    reach: float  # from the rear axle to the body's farthest corner


@inlined
def set_problem(table: Array, e: int, states: Array, tail: int, head: int, cos: float, sin: float) -> None:
    """Write the states of two vertices into column `e`. `cos` and `sin` are of the tail's heading."""
    for column in range(5):
        table[SAMPLES + column, e], table[END + column, e] = states[tail, column], states[head, column]
    table[END + 2, e] += math.tau * np.rint((states[tail, 2] - states[head, 2]) * (1 / math.tau))
    table[_FACING, e], table[_FACING + 1, e] = cos, sin


@inlined
def shoot(table: Array, limits: Limits) -> None:
    """Solve a block's problems, and fill in its faults, strains and samples."""
    for e in range(BLOCK):
        table[_UNKNOWNS, e] = table[_UNKNOWNS + 1, e] = table[_UNKNOWNS + 2, e] = 0.0
    for _ in range(_ROUNDS):
        _integrate(table, 1 / limits.wheelbase)
        if not _correct(table):
            break
    for column in range(5):  # exactly on the vertex, so that consecutive edges meet
        for e in range(BLOCK):
            table[SAMPLES + SAMPLE * INTERVALS + column, e] = table[END + column, e]
    _check_limits(table, limits)


@inlined
def _integrate(table: Array, bend: float) -> None:
    """Integrate a block's edges by Simpson's rule, with the Jacobian of their final pose in the unknowns.

    `bend` is 1 over the wheelbase.
    """
    h, sixth, per_second = SAMPLE_TIME, SAMPLE_TIME / 6, 1 / (INTERVALS * SAMPLE_TIME)
    for e in range(BLOCK):
        _put(table, _NOW, e, (table[_FACING, e], table[_FACING + 1, e], _tan(table[SAMPLES + 4, e])))
    for row in range(_RATES, _RATES + 9):
        for e in range(BLOCK):
            table[row, e] = 0.0
    for k in range(INTERVALS):
        at, ramp, arch, ramped, arched = SAMPLES + SAMPLE * k, _RAMP[k], _ARCH[k], _RAMPED[k], _ARCHED[k]
        for e in range(BLOCK):
            (cos, sin, tan), unknowns = _get(table, _NOW, e), _get(table, _UNKNOWNS, e)
            push = (table[END + 3, e] - table[SAMPLES + 3, e]) * per_second + unknowns[0] * ramp
            rate = (table[END + 4, e] - table[SAMPLES + 4, e]) * per_second
            rate += unknowns[1] * ramp + unknowns[2] * arch
            v0, steering = table[at + 3, e], table[at + 4, e]
            vm, v1 = v0 + push * (h / 2), v0 + push * h
            tan_m, tan_1 = _tan(steering + rate * (h / 2)), _tan(steering + rate * h)
            w0, wm, w1 = v0 * tan * bend, vm * tan_m * bend, v1 * tan_1 * bend
            turn = sixth * (w0 + 4 * wm + w1)
            cos_m, sin_m = _turned(cos, sin, sixth / 4 * (5 * w0 + 8 * wm - w1))
            cos_1, sin_1 = _turned(cos, sin, turn)
            move = v0 * cos + 4 * vm * cos_m + v1 * cos_1, v0 * sin + 4 * vm * sin_m + v1 * sin_1
            pose = table[at, e] + sixth * move[0], table[at + 1, e] + sixth * move[1], table[at + 2, e] + turn
            _put(table, at + SAMPLE, e, pose)
            table[at + SAMPLE + 3, e], table[at + SAMPLE + 4, e] = v1, steering + rate * h
            table[at + CONTROLS, e], table[at + CONTROLS + 1, e] = push, rate
            _put(table, _NOW, e, (cos_1, sin_1, tan_1))

            grip, faster = h * vm * (1 + tan_m * tan_m) * bend, h * ramped
            xs, ys, headings = _get(table, _RATES, e), _get(table, _RATES + 3, e), _get(table, _RATES + 6, e)
            spins = (faster * tan_m * bend, grip * ramped, grip * arched)
            swings = _plus(headings, 0.5, spins)
            _put(table, _RATES, e, _plus((xs[0] + faster * cos_m, xs[1], xs[2]), -h * vm * sin_m, swings))
            _put(table, _RATES + 3, e, _plus((ys[0] + faster * sin_m, ys[1], ys[2]), h * vm * cos_m, swings))
            _put(table, _RATES + 6, e, _plus(headings, 1.0, spins))


@inlined
def _correct(table: Array) -> int:
    """Take a Newton step for each edge that misses its end, and return how many may yet be solved."""
    unsolved = 0
    for e in range(BLOCK):
        miss = _plus(_get(table, END, e), -1.0, _get(table, SAMPLES + SAMPLE * INTERVALS, e))
        hits = (abs(miss[0]) < _TOLERANCE) & (abs(miss[1]) < _TOLERANCE) & (abs(miss[2]) < _TOLERANCE)
        a, b, c = _column(table, 0, e), _column(table, 1, e), _column(table, 2, e)
        steps, old = (
            (_determinant(miss, b, c), _determinant(a, miss, c), _determinant(a, b, miss)),
            _get(table, _UNKNOWNS, e),
        )
        new = _plus(old, 1 / _determinant(a, b, c), steps)
        moves = (not hits) & (abs(new[0]) + abs(new[1]) + abs(new[2]) < 100)
        for k in range(3):
            table[_UNKNOWNS + k, e] = new[k] if moves else old[k]
        table[FAULT, e] = 0.0 if hits else 1.0
        unsolved += moves
    return unsolved


@inlined
def _check_limits(table: Array, limits: Limits) -> None:
    """Mark the edges that break a limit as faulty, and fill in every edge's strains and slack.

    The slack rests on a curve leaving its chord by at most h^2 / 8 times its second derivative.
    """
    bend = 1 / limits.wheelbase
    for e in range(BLOCK):
        table[_NOW, e], speed = abs(_tan(table[SAMPLES + 4, e])), table[SAMPLES + 3, e]
        _put(table, RIDE_METRICS, e, (speed, speed * speed * table[_NOW, e] * bend, 0.0))
    for at in range(SAMPLES, SAMPLES + SAMPLE * INTERVALS, SAMPLE):
        for e in range(BLOCK):
            v0, v1, steering = table[at + 3, e], table[at + SAMPLE + 3, e], table[at + SAMPLE + 4, e]
            after = abs(_tan(steering))
            tan, speed, table[_NOW, e] = _greater(table[_NOW, e], after), _greater(v0, v1), after
            along, rate = abs(table[at + CONTROLS, e]), abs(table[at + CONTROLS + 1, e])
            across = speed * speed * tan * bend
            within = (v1 >= 0) & (v1 <= limits.speed) & (abs(steering) <= limits.steering)
            within &= (along <= limits.acceleration) & (rate <= limits.steering_rate)
            table[FAULT, e] += 0.0 if within & (across <= limits.lateral_acceleration) else 1.0
            spin = (along * tan + speed * rate * (1 + tan * tan)) * bend
            bound = math.sqrt(along * along + across * across) + limits.reach * spin
            table[at + SLACK, e] = bound * (SAMPLE_TIME**2 / 8) + (4 * _TOLERANCE if speed > 0 else 0.0)
            felt = (v0 + v1) * (table[at + SAMPLE + 2, e] - table[at + 2, e]) * (0.5 / SAMPLE_TIME)
            table[RIDE_METRICS, e] = _greater(table[RIDE_METRICS, e], speed)
            table[RIDE_METRICS + 1, e] = _greater(table[RIDE_METRICS + 1, e], v1 * v1 * after * bend)
            table[RIDE_METRICS + 2, e] += (along * along + felt * felt) * (1 / INTERVALS)


@inlined
def _tan(angle: float) -> float:
    """Return the tangent by a Padé approximant, which is exact to 1e-10 up to 0.8 rad."""
    square = angle * angle
    return (
        angle * (10395 - square * (1260 - 21 * square)) / (10395 - square * (4725 - square * (210 - square)))
    )


@inlined
def _turned(cos: float, sin: float, angle: float) -> tuple[float, float]:
    """Rotate a unit vector by a Taylor series, exact to 1e-9 for the turn of any car in one interval."""
    square = angle * angle
    c = 1 - square * (1 / 2 - square * (1 / 24 - square * (1 / 720 - square * (1 / 40320))))
    s = angle * (1 - square * (1 / 6 - square * (1 / 120 - square * (1 / 5040))))
    return cos * c - sin * s, sin * c + cos * s


@inlined
def _greater(a: float, b: float) -> float:
    return a if a > b else b


@inlined
def _get(table: Array, row: int, e: int) -> Triple:
    return table[row, e], table[row + 1, e], table[row + 2, e]


@inlined
def _put(table: Array, row: int, e: int, values: Triple) -> None:
    table[row, e], table[row + 1, e], table[row + 2, e] = values


@inlined
def _column(table: Array, unknown: int, e: int) -> Triple:
    """Return the derivatives of an edge's final x, y and heading in one unknown."""
    return table[_RATES + unknown, e], table[_RATES + 3 + unknown, e], table[_RATES + 6 + unknown, e]


@inlined
def _plus(a: Triple, factor: float, b: Triple) -> Triple:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@inlined
def _determinant(a: Triple, b: Triple, c: Triple) -> float:
    """Return the determinant of three columns, for Cramer's rule."""
    return (
        a[0] * (b[1] * c[2] - b[2] * c[1])
        - a[1] * (b[0] * c[2] - b[2] * c[0])
        + a[2] * (b[0] * c[1] - b[1] * c[0])
    )
