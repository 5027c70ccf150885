"""Edges of the bicycle model between two states that lie nearly on one smooth line.

An even acceleration and an even steering rate reach the right speed and steering. Newton's method adds a
ramp to the acceleration, and a ramp and an arch to the steering rate, until place and heading are right too.
That takes microseconds, where the general solver of `roadmaps.boundary` takes a millisecond.
"""

import math
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import inlined, kernel
from gtns_env.geometry.collision import Shape, reach, shape_of
from gtns_env.roadmaps.boundary import SAMPLE_TIME
from gtns_env.roadmaps.lanes.clearance import list_near, touches

_TOLERANCE = 2e-5  # metres and radians
_ROUNDS = 12

Triple = tuple[float, float, float]


class Limits(NamedTuple):
    wheelbase: float
    speed: float
    steering: float
    acceleration: float
    steering_rate: float
    lateral_acceleration: float
    reach: float  # from the rear axle to the body's farthest corner


class Graph(NamedTuple):
    """Candidate edges, in the order of their tails and heads. None leads to an earlier vertex.

    A set of trips is a number with a bit for each.
    """

    states: Array  # (V, 5)
    starts: Array  # (V,) the trips that may start there
    first_edge: Array  # (V + 1,)
    heads: Array  # (E,)
    trips: Array  # (E,) that may take each


class Driven(NamedTuple):
    """The edges that a vehicle can drive."""

    edges: Array  # (E, 3) the tail, the edge's number in the graph, and the trips that get to take it
    paths: Array  # (E, S, 5)
    controls: Array  # (E, S - 1, 2)
    slack: Array  # (E, S - 1)
    strains: (
        Array  # (E, 3) the top speed, the greatest sideways acceleration, and the mean squared one in all
    )


def steer(
    graph: Graph, trips: int, limits: Limits, body: Array, walls: Array, guesses: Array, dt: float
) -> tuple[Array, Driven]:
    """For some trips in one vehicle: those that reach each vertex (V,), and the edges by which they do.

    `guesses` (E, 3) begin as zeros and keep the solutions, which serve each body on the chassis.
    """
    most, intervals = np.count_nonzero(graph.trips & trips), round(dt / SAMPLE_TIME)
    shapes = (most, intervals + 1, 5), (most, intervals, 2), (most, intervals), (most, 3)
    driven = Driven(np.empty((most, 3), np.int64), *map(np.empty, shapes))
    ramp = (2 * np.arange(intervals) + 1) / intervals - 1
    arch = ramp**2 - (1 - 1 / intervals**2) / 3  # its mean is 0
    reached = graph.starts & trips
    count = _steer(graph, reached, limits, shape_of(body), walls, guesses, np.array([ramp, arch]), driven)
    for array in driven:  # in place, and sealed, so that a roadmap need not copy them
        array.resize((count, *array.shape[1:]), refcheck=False)
        array.flags.writeable = False
    return reached, driven


@kernel
def _steer(
    graph: Graph,
    reached: Array,
    limits: Limits,
    body: Shape,
    walls: Array,
    guesses: Array,
    shapes: Array,
    out: Driven,
) -> int:
    rates, motion = np.empty((3, 3)), np.empty((out.paths.shape[1], 4))
    near, spot, listed, count = np.empty(walls.shape), np.zeros(3), 0, 0
    farthest = limits.speed * SAMPLE_TIME * shapes.shape[1] + reach(body) + 1.0
    for tail in range(len(reached)):
        start = graph.states[tail]
        for edge in range(graph.first_edge[tail], graph.first_edge[tail + 1]):
            head, trips = graph.heads[edge], reached[tail] & graph.trips[edge]
            if not trips:
                continue
            path, controls = out.paths[count], out.controls[count]
            if not _shoot(start, graph.states[head], limits, shapes, rates, guesses[edge], path, controls):
                continue
            if not _within_limits(path, controls, limits, out.slack[count], out.strains[count], motion):
                continue
            listed = list_near(walls, start[0], start[1], farthest, spot, near, listed)
            if not touches(motion, body, near, listed):
                out.edges[count, 0], out.edges[count, 1], out.edges[count, 2] = tail, edge, trips
                reached[head] |= trips
                count += 1
    return count


@inlined
def _shoot(
    start: Array,
    end: Array,
    limits: Limits,
    shapes: Array,
    rates: Array,
    guess: Array,
    path: Array,
    controls: Array,
) -> bool:
    last, surge, ramp, arch = len(controls), guess[0], guess[1], guess[2]
    heading = end[2] + math.tau * round((start[2] - end[2]) / math.tau)
    gain, turn = (end[3] - start[3]) / (last * SAMPLE_TIME), (end[4] - start[4]) / (last * SAMPLE_TIME)
    for column in range(5):
        path[0, column] = start[column]
    first = math.cos(start[2]), math.sin(start[2]), _small_tan(start[4])
    for _ in range(_ROUNDS):
        for k in range(last):
            controls[k, 0] = gain + surge * shapes[0, k]
            controls[k, 1] = turn + ramp * shapes[0, k] + arch * shapes[1, k]
        _roll(path, controls, 1 / limits.wheelbase, first, shapes, rates)
        miss = (end[0] - path[last, 0], end[1] - path[last, 1], heading - path[last, 2])
        if max(abs(miss[0]), abs(miss[1]), abs(miss[2])) < _TOLERANCE:
            for column in range(5):  # exactly on the vertex, so that consecutive edges meet
                path[last, column] = heading if column == 2 else end[column]
            guess[0], guess[1], guess[2] = surge, ramp, arch
            return True
        a, b, c = _column(rates, 0), _column(rates, 1), _column(rates, 2)
        volume = _volume(a, b, c)
        surge += _volume(miss, b, c) / volume
        ramp += _volume(a, miss, c) / volume
        arch += _volume(a, b, miss) / volume
        if not abs(surge) + abs(ramp) + abs(arch) < 100:
            break
    return False


@inlined
def _roll(path: Array, controls: Array, bend: float, first: Triple, shapes: Array, rates: Array) -> None:
    """Simpson's rule along each interval. `rates` gets how x, y and heading change with each unknown.

    `bend` is 1 over the wheelbase, and `first` the cosine and sine of the heading and the steering's tangent.
    """
    h, sixth, (cos, sin, tan) = SAMPLE_TIME, SAMPLE_TIME / 6, first
    x, y, heading, v0, steering = path[0, 0], path[0, 1], path[0, 2], path[0, 3], path[0, 4]
    by_surge = by_ramp = by_arch = 0.0  # of speed, and of steering
    xs = ys = headings = (0.0, 0.0, 0.0)
    for k in range(len(controls)):
        gain, steered = controls[k, 0] * h, controls[k, 1] * h
        vm, v1 = v0 + gain / 2, v0 + gain
        tan_m, tan_1 = _small_tan(steering + steered / 2), _small_tan(steering + steered)
        w0, wm, w1 = v0 * tan * bend, vm * tan_m * bend, v1 * tan_1 * bend
        turn = sixth * (w0 + 4 * wm + w1)
        cos_m, sin_m = _turned(cos, sin, sixth / 4 * (5 * w0 + 8 * wm - w1))
        cos_1, sin_1 = _turned(cos, sin, turn)
        x += sixth * (v0 * cos + 4 * vm * cos_m + v1 * cos_1)
        y += sixth * (v0 * sin + 4 * vm * sin_m + v1 * sin_1)
        heading, v0, steering, cos, sin, tan = heading + turn, v1, steering + steered, cos_1, sin_1, tan_1
        path[k + 1, 0], path[k + 1, 1], path[k + 1, 2], path[k + 1, 3] = x, y, heading, v1
        path[k + 1, 4] = steering

        grip, ramp, arch = h * vm * (1 + tan_m * tan_m) * bend, h * shapes[0, k], h * shapes[1, k]
        faster = h * (by_surge + ramp / 2)
        spins = (faster * tan_m * bend, grip * (by_ramp + ramp / 2), grip * (by_arch + arch / 2))
        swings = _plus(headings, 0.5, spins)
        xs = _plus((xs[0] + faster * cos_m, xs[1], xs[2]), -h * vm * sin_m, swings)
        ys = _plus((ys[0] + faster * sin_m, ys[1], ys[2]), h * vm * cos_m, swings)
        headings = _plus(headings, 1.0, spins)
        by_surge, by_ramp, by_arch = by_surge + ramp, by_ramp + ramp, by_arch + arch
    for unknown in range(3):
        rates[0, unknown], rates[1, unknown], rates[2, unknown] = xs[unknown], ys[unknown], headings[unknown]


@inlined
def _within_limits(
    path: Array, controls: Array, limits: Limits, slack: Array, strains: Array, motion: Array
) -> bool:
    """Also fills in the strains, the motion for the collision test, and the slack: a curve leaves its chord
    by at most h^2 / 8 times its second derivative."""
    before, bend = abs(_small_tan(path[0, 4])), 1 / limits.wheelbase
    fastest, sideways, squares = path[0, 3], path[0, 3] ** 2 * before * bend, 0.0
    for k in range(len(controls)):
        after = abs(_small_tan(path[k + 1, 4]))
        tan, speed, before = max(before, after), max(path[k, 3], path[k + 1, 3]), after
        along, across, rate = abs(controls[k, 0]), speed * speed * tan * bend, abs(controls[k, 1])
        if (
            not 0 <= path[k + 1, 3] <= limits.speed
            or abs(path[k + 1, 4]) > limits.steering
            or along > limits.acceleration
            or rate > limits.steering_rate
            or across > limits.lateral_acceleration
        ):
            return False
        spin = (along * tan + speed * rate * (1 + tan * tan)) * bend
        bound = math.sqrt(along * along + across * across) + limits.reach * spin
        slack[k] = bound * (SAMPLE_TIME**2 / 8) + (4 * _TOLERANCE if speed else 0.0)
        felt = (path[k, 3] + path[k + 1, 3]) * (path[k + 1, 2] - path[k, 2]) * (0.5 / SAMPLE_TIME)
        fastest, sideways = max(fastest, speed), max(sideways, path[k + 1, 3] ** 2 * after * bend)
        squares += along * along + felt * felt
    strains[0], strains[1], strains[2] = fastest, sideways, squares / len(controls)
    for k in range(len(path)):
        motion[k, 0], motion[k, 1], motion[k, 2] = path[k, 0], path[k, 1], path[k, 2]
        motion[k, 3] = slack[min(k, len(slack) - 1)]
    return True


@inlined
def _small_tan(angle: float) -> float:
    """By a Padé fraction, which is exact to 1e-10 for any car's steering."""
    square = angle * angle
    if square > 0.7:
        return math.tan(angle)
    return (
        angle * (10395 - square * (1260 - 21 * square)) / (10395 - square * (4725 - square * (210 - square)))
    )


@inlined
def _turned(cos: float, sin: float, angle: float) -> tuple[float, float]:
    """By a series, which is exact to 1e-9 for the turn of any car in one interval."""
    square = angle * angle
    c = 1 - square * (1 / 2 - square * (1 / 24 - square * (1 / 720 - square * (1 / 40320))))
    s = angle * (1 - square * (1 / 6 - square * (1 / 120 - square * (1 / 5040))))
    return cos * c - sin * s, sin * c + cos * s


@inlined
def _plus(a: Triple, factor: float, b: Triple) -> Triple:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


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
