"""Edges of the bicycle model between two states that lie nearly on one smooth line.

An even acceleration and an even steering rate reach the right speed and steering. Newton's method adds a
ramp to the acceleration, and a ramp and an arch to the steering rate, until place and heading are right too.
That takes a fraction of a microsecond, where the general solver of `roadmaps.boundary` takes a millisecond.

Edges are solved in blocks. Each inner loop runs over a block without a branch, so that it is compiled to
vector instructions. No edge's result depends on the others in its block.

The sizes of the two ramps and the arch are an edge's *coefficients*. With its two states they are all that a
roadmap stores of its motion, and `trace` gives that motion again, to the last bit.
"""

import math
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import inlined, subkernel
from gtns_env.roadmaps.boundary import SAMPLE_TIME

BLOCK = 32
INTERVALS = 10  # of an edge

_TOLERANCE = 2e-5  # metres and radians
_ROUNDS = 12

_RAMP = (2 * np.arange(INTERVALS) + 1) / INTERVALS - 1
_ARCH = _RAMP**2 - (1 - 1 / INTERVALS**2) / 3  # its mean is 0
_RAMPED, _ARCHED = (SAMPLE_TIME * (np.cumsum(each) - each / 2) for each in (_RAMP, _ARCH))  # to mid-interval

Triple = tuple[float, float, float]
State = tuple[float, float, float, float, float]  # x, y, heading, speed and steering

# The rows of a block's table, which has a column for each edge. One table, of a fixed size, is what lets the
# compiler see that they don't overlap.
END = 0  # 5: the state to reach
_FACING = END + 5  # 2: the cosine and sine of the first heading
COEFFICIENTS = _FACING + 2  # 3
_NOW = COEFFICIENTS + 3  # 3: the cosine and sine of the heading, and the tangent of the steering
_RATES = _NOW + 3  # 9: how x, y and heading change with each coefficient
FAULT = _RATES + 9  # 0 for an edge that can be driven
RIDE_METRICS = FAULT + 1  # 3: see `steering.FeasibleEdges`
SAMPLES = RIDE_METRICS + 3  # for each sample: 5 of the state, then from _CONTROLS 2, then the SLACK
_CONTROLS, SLACK, SAMPLE = 5, 7, 8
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
    table[END + 2, e] = _unwrapped(states[head, 2], states[tail, 2])
    table[_FACING, e], table[_FACING + 1, e] = cos, sin


@inlined
def shoot(table: Array, limits: Limits) -> None:
    """Solve a block's problems, and fill in its faults, ride metrics and samples."""
    for e in range(BLOCK):
        table[COEFFICIENTS, e] = table[COEFFICIENTS + 1, e] = table[COEFFICIENTS + 2, e] = 0.0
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
    """Integrate a block's edges, with the Jacobian of their final pose in the coefficients.

    `bend` is 1 over the wheelbase.
    """
    h = SAMPLE_TIME
    for e in range(BLOCK):
        _put(table, _NOW, e, (table[_FACING, e], table[_FACING + 1, e], _tan(table[SAMPLES + 4, e])))
    for row in range(_RATES, _RATES + 9):
        for e in range(BLOCK):
            table[row, e] = 0.0
    for k in range(INTERVALS):
        at, ramped, arched = SAMPLES + SAMPLE * k, _RAMPED[k], _ARCHED[k]
        for e in range(BLOCK):
            changes = table[END + 3, e] - table[SAMPLES + 3, e], table[END + 4, e] - table[SAMPLES + 4, e]
            push, rate = _controls(changes, _get(table, COEFFICIENTS, e), k)
            state = table[at, e], table[at + 1, e], table[at + 2, e], table[at + 3, e], table[at + 4, e]
            state, now, (cos_m, sin_m, tan_m), vm = _advance(state, _get(table, _NOW, e), push, rate, bend)
            _put(table, at + SAMPLE, e, state[:3])
            table[at + SAMPLE + 3, e], table[at + SAMPLE + 4, e] = state[3], state[4]
            table[at + _CONTROLS, e], table[at + _CONTROLS + 1, e] = push, rate
            _put(table, _NOW, e, now)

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
            _get(table, COEFFICIENTS, e),
        )
        new = _plus(old, 1 / _determinant(a, b, c), steps)
        moves = (not hits) & (abs(new[0]) + abs(new[1]) + abs(new[2]) < 100)
        for k in range(3):
            table[COEFFICIENTS + k, e] = new[k] if moves else old[k]
        table[FAULT, e] = 0.0 if hits else 1.0
        unsolved += moves
    return unsolved


@inlined
def _check_limits(table: Array, limits: Limits) -> None:
    """Mark the edges that break a limit as faulty, and fill in every edge's ride metrics and slack."""
    bend = 1 / limits.wheelbase
    for e in range(BLOCK):
        table[_NOW, e], speed = abs(_tan(table[SAMPLES + 4, e])), table[SAMPLES + 3, e]
        _put(table, RIDE_METRICS, e, (speed, speed * speed * table[_NOW, e] * bend, 0.0))
    for at in range(SAMPLES, SAMPLES + SAMPLE * INTERVALS, SAMPLE):
        for e in range(BLOCK):
            v0, v1, steering = table[at + 3, e], table[at + SAMPLE + 3, e], table[at + SAMPLE + 4, e]
            after = abs(_tan(steering))
            tan, speed, table[_NOW, e] = _greater(table[_NOW, e], after), _greater(v0, v1), after
            along, rate = abs(table[at + _CONTROLS, e]), abs(table[at + _CONTROLS + 1, e])
            across = speed * speed * tan * bend
            within = (v1 >= 0) & (v1 <= limits.speed) & (abs(steering) <= limits.steering)
            within &= (along <= limits.acceleration) & (rate <= limits.steering_rate)
            table[FAULT, e] += 0.0 if within & (across <= limits.lateral_acceleration) else 1.0
            table[at + SLACK, e] = _slack(speed, tan, along, rate, bend, limits.reach)
            felt = (v0 + v1) * (table[at + SAMPLE + 2, e] - table[at + 2, e]) * (0.5 / SAMPLE_TIME)
            table[RIDE_METRICS, e] = _greater(table[RIDE_METRICS, e], speed)
            table[RIDE_METRICS + 1, e] = _greater(table[RIDE_METRICS + 1, e], v1 * v1 * after * bend)
            table[RIDE_METRICS + 2, e] += (along * along + felt * felt) * (1 / INTERVALS)


@subkernel
def trace(tail: State, head: State, coefficients: Triple, wheelbase: float, reach: float, out: Array) -> None:
    """Write the samples of a solved edge into `out`, whose columns are x, y, heading and slack.

    If `out` has eight columns, speed, steering, acceleration and steering rate follow.
    """
    state, bend = tail, 1 / wheelbase
    now, changes = (
        (math.cos(tail[2]), math.sin(tail[2]), _tan(tail[4])),
        (head[3] - tail[3], head[4] - tail[4]),
    )
    for k in range(INTERVALS + 1):
        after, push, rate, slack = state, 0.0, 0.0, 0.0
        if k < INTERVALS:
            push, rate = _controls(changes, coefficients, k)
            after, now, _, _ = _advance(state, now, push, rate, bend)
            if k == INTERVALS - 1:
                after = head[0], head[1], _unwrapped(head[2], tail[2]), head[3], head[4]
            speed, tan = _greater(state[3], after[3]), _greater(abs(_tan(state[4])), abs(_tan(after[4])))
            slack = _slack(speed, tan, abs(push), abs(rate), bend, reach)
        out[k, 0], out[k, 1], out[k, 2], out[k, 3] = state[0], state[1], state[2], slack
        if out.shape[1] > 4:
            out[k, 4], out[k, 5], out[k, 6], out[k, 7] = state[3], state[4], push, rate
        state = after


@inlined
def _controls(changes: tuple[float, float], coefficients: Triple, k: int) -> tuple[float, float]:
    """Return the acceleration and steering rate in interval k of an edge with these `changes` of both."""
    per_second = 1 / (INTERVALS * SAMPLE_TIME)
    push = changes[0] * per_second + coefficients[0] * _RAMP[k]
    return push, changes[1] * per_second + (coefficients[1] * _RAMP[k] + coefficients[2] * _ARCH[k])


@inlined
def _advance(
    state: State, now: Triple, push: float, rate: float, bend: float
) -> tuple[State, Triple, Triple, float]:
    """Integrate one interval by Simpson's rule. `now` is as the rows `_NOW`.

    Return the next state, `now` at the interval's end and at its middle, and the speed at its middle.
    """
    (x, y, heading, v0, steering), (cos, sin, tan) = state, now
    h, sixth = SAMPLE_TIME, SAMPLE_TIME / 6
    vm, v1 = v0 + push * (h / 2), v0 + push * h
    tan_m, tan_1 = _tan(steering + rate * (h / 2)), _tan(steering + rate * h)
    w0, wm, w1 = v0 * tan * bend, vm * tan_m * bend, v1 * tan_1 * bend
    turn = sixth * (w0 + 4 * wm + w1)
    cos_m, sin_m = _turned(cos, sin, sixth / 4 * (5 * w0 + 8 * wm - w1))
    cos_1, sin_1 = _turned(cos, sin, turn)
    move = v0 * cos + 4 * vm * cos_m + v1 * cos_1, v0 * sin + 4 * vm * sin_m + v1 * sin_1
    after = x + sixth * move[0], y + sixth * move[1], heading + turn, v1, steering + rate * h
    return after, (cos_1, sin_1, tan_1), (cos_m, sin_m, tan_m), vm


@inlined
def _slack(speed: float, tan: float, along: float, rate: float, bend: float, reach: float) -> float:
    """Return the metres by which a body may leave a straight move, given an interval's greatest values.

    A curve leaves its chord by at most h^2 / 8 times its second derivative.
    """
    across, spin = speed * speed * tan * bend, (along * tan + speed * rate * (1 + tan * tan)) * bend
    bound = math.sqrt(along * along + across * across) + reach * spin
    return bound * (SAMPLE_TIME**2 / 8) + (4 * _TOLERANCE if speed > 0 else 0.0)


@inlined
def _unwrapped(heading: float, near: float) -> float:
    return heading + math.tau * np.rint((near - heading) * (1 / math.tau))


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
def _column(table: Array, coefficient: int, e: int) -> Triple:
    """Return the derivatives of an edge's final x, y and heading in one coefficient."""
    return (
        table[_RATES + coefficient, e],
        table[_RATES + 3 + coefficient, e],
        table[_RATES + 6 + coefficient, e],
    )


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
