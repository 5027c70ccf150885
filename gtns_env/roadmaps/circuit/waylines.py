"""Waylines that lie at equal times along a car's flying lap, and the states on them.

With L speed levels there are 2 L waylines to a second of that lap. Level k drives it at k / L of its pace, so
an even change from level k to m crosses k + m waylines in one step. The top level of the racing line is then
the flying lap itself, and loses nothing to the lattice.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.geometry.lines import blurred, ring, stations
from gtns_env.roadmaps.circuit.lines import RACING_LINE, RacingLines
from gtns_env.roadmaps.lanes.roadmap import limits_of
from gtns_env.roadmaps.lanes.steering import CandidateGraph, FeasibleEdges, steer
from gtns_env.vehicles.vehicle import Vehicle

TOP_SPEED = 0.995  # of the limit, since an edge's speed is never quite even

_LEVELS = 7, 30  # the least and the most
_ACCELERATION, _GRIP = 0.95, 0.98  # shares of the limits that the flying lap uses at first
_SMOOTHING = 0.2  # seconds
_EASING, _EASINGS = 0.01, 40  # the share of its speed that a lap gives up where an edge fails, and how often
_BETWEEN_SAMPLES = 0.99  # of the grip, which an edge is held to at its samples

#: `splines(progress, derivative)` gives x, y and offset (N, R, 3) on every line.
Splines = Callable[..., Array]


class Waylines(NamedTuple):
    """The W waylines of one lap, each with a state on all R lines at the top speed level."""

    progress: Array  # (W,)
    offsets: Array  # (W, R)
    states: Array  # (W, R, 5)
    levels: int  # above standing still


def timed_waylines(lines: RacingLines, car: Vehicle) -> Waylines:
    """Return the waylines of the fastest lap that a car's edges can follow along the racing line."""
    from scipy.interpolate import CubicSpline

    closed = lines.closed
    knots = np.append(lines.progress, lines.length) if closed else lines.progress
    table = ring(np.dstack([lines.points, lines.offsets]).swapaxes(0, 1), closed)
    splines = CubicSpline(knots, table, bc_type="periodic" if closed else "natural")
    along = np.linspace(0, knots[-1], 2 * len(knots))
    metres, bends = stations(splines(along)[:, RACING_LINE]), _curvatures(splines, along)[:, RACING_LINE]
    grip = _GRIP * limits_of(car).lateral_acceleration
    caps = np.minimum(np.sqrt(grip / (np.abs(bends) + 1e-9)), TOP_SPEED * car.max_speed)
    pushes = np.full(len(along), _ACCELERATION * car.max_acceleration)
    levels = _levels(car)
    for _ in range(_EASINGS):
        fastest = _speed_profile(metres, caps, pushes, closed)
        spots = _evenly_timed(metres, fastest, levels)
        smooth = blurred(np.interp(spots, metres, fastest), 2 * levels * _SMOOTHING, closed)
        spots = _evenly_timed(metres, np.interp(metres, spots, smooth), levels)
        waylines = _waylines_at(splines, np.interp(spots[:-1], metres, along), car, levels, closed)
        failing = np.interp(along, waylines.progress, _failing(waylines, car, closed))
        if not failing.any():
            break
        caps = np.where(failing > 0.01, fastest * (1 - _EASING * failing), caps)
        pushes *= 1 - 2 * _EASING * failing
    return waylines


def _levels(car: Vehicle) -> int:
    """Return a number of speed levels with which a step at nearly full acceleration gains a whole number."""
    steps = car.max_speed / (_ACCELERATION * car.max_acceleration)  # from standing to the top speed
    gained = math.floor((_LEVELS[0] - 1) / steps) + 1
    return min(math.ceil(gained * steps), _LEVELS[1])


def _speed_profile(metres: Array, caps: Array, pushes: Array, closed: bool) -> Array:
    """Return the highest speeds (N,) at so many `metres` along a line, under caps on speed and its rate."""
    laps = 3 if closed else 1
    gain = np.cumsum(np.tile(2 * pushes * np.diff(metres, prepend=0), laps))
    squares = np.minimum.accumulate(np.tile(caps**2, laps) - gain) + gain
    squares = np.minimum.accumulate((squares + gain)[::-1])[::-1] - gain
    return np.asarray(np.sqrt(squares.reshape(laps, -1)[laps // 2]))


def _evenly_timed(metres: Array, speeds: Array, levels: int) -> Array:
    """Return where along a line a car at these speeds is, at the ends of an even number of intervals."""
    times = np.append(0, np.cumsum(2 * np.diff(metres) / (speeds[1:] + speeds[:-1])))
    return np.interp(np.linspace(0, times[-1], 2 * math.ceil(levels * times[-1]) + 1), times, metres)


def _curvatures(splines: Splines, along: Array) -> Array:
    first, second = splines(along, 1), splines(along, 2)
    turning = first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]
    return np.asarray(turning / np.hypot(first[..., 0], first[..., 1]) ** 3)


def _waylines_at(splines: Splines, progress: Array, car: Vehicle, levels: int, closed: bool) -> Waylines:
    places, slopes = splines(progress), splines(progress, 1)
    paces = np.linalg.norm(np.diff(ring(places[..., :2], closed), axis=0), axis=2) * 2 * levels
    paces = np.vstack([paces[-1:], paces] if closed else [paces[:1], paces, paces[-1:]])
    speeds = (paces[1:] + paces[:-1]) / 2
    speeds[:, 1:] = blurred(speeds[:, 1:], 2 * levels * _SMOOTHING, closed)
    steering = np.clip(np.arctan(car.wheelbase * _curvatures(splines, progress)), *car.state_limits[:, 4])
    states = np.dstack([places[..., :2], np.arctan2(slopes[..., 1], slopes[..., 0]), speeds, steering])
    return Waylines(progress, places[..., 2], states, levels)


def _failing(waylines: Waylines, car: Vehicle, closed: bool) -> Array:
    """Return a weight (W,) from 0 to 1 that is high amid those edges of the lap which break a limit."""
    states, hop = np.ascontiguousarray(waylines.states[:, RACING_LINE]), 2 * waylines.levels
    tails = np.arange(waylines.levels % 2, len(states) - hop * (not closed), 2)
    driven = solve_edges(states, tails, (tails + hop) % len(states), car, np.empty((0, 4))).edges[:, 0]
    middles, failing = np.arange(round(0.35 * hop), round(0.65 * hop) + 1), np.zeros(len(states))
    failing[(np.setdiff1d(tails, driven)[:, None] + middles) % len(states)] = 1.0
    return blurred(failing, hop * _SMOOTHING, closed)


def solve_edges(states: Array, tails: Array, heads: Array, car: Vehicle, walls: Array) -> FeasibleEdges:
    """Return those of the edges, sorted by their `tails`, that a car can drive without touching a wall."""
    first_edge, limits = np.searchsorted(tails, np.arange(len(states) + 1)), limits_of(car)
    graph = CandidateGraph(states, np.ones(len(states), int), first_edge, heads, np.ones(len(heads), int))
    # The solver's own bound on lateral acceleration is too cautious for a car that brakes into a corner.
    solved = steer(graph, 1, limits._replace(lateral_acceleration=math.inf), car.body, np.array(walls))[1]
    within = solved.ride_metrics[:, 1] <= _BETWEEN_SAMPLES * limits.lateral_acceleration
    return FeasibleEdges(*(array[within] for array in solved))
