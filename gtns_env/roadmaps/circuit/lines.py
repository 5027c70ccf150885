"""The lines that cars drive on a circuit: the racing line, and lanes in the middle and on both sides.

Each is the minimum-time line within its own band of the track, smoothed so that edges can follow it.
"""

import math
from typing import NamedTuple

import casadi
import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.base.interrupts import uninterrupted
from gtns_env.base.progress import with_progress
from gtns_env.geometry.lines import blurred
from gtns_env.geometry.stations import Stations
from gtns_env.geometry.track import Track
from gtns_env.vehicles.vehicle import Vehicle

RACING_LINE = 0  # its row

_STRIDE = 2  # stations between two points of a line
_ROOM = 0.7  # car widths from the rear axle to a wall, since the nose swings out in a corner
_TIGHTEST = 0.25  # share of the middle's radius: nearer the centre of a corner, its normals cross
_SIDE_STEP = 0.12  # s^2: times the grip, the metres that a car can move across in one edge
_LOCK = 0.8  # the share of the steering's range that a line may use
_SWERVING, _JERK, _SAWING = 0.02, 0.03, 0.03  # s^2: the prices of changing grip, acceleration and steering

Band = tuple[Array, Array]  # the least and the greatest offset (N,)


class RacingLines(NamedTuple):
    """The points of R lines, which lie on the same N normals of the track."""

    progress: Array  # (N,)
    offsets: Array  # (R, N) metres to the left of the middle
    points: Array  # (R, N, 2)
    stations: Stations

    @property
    def length(self) -> float:
        return float(self.stations.progress[-1])

    @property
    def closed(self) -> bool:
        return self.stations.closed


def racing_lines(track: Track, stations: Stations, car: Vehicle) -> RacingLines:
    """Return the racing line for a car, and then the lanes from right to left."""
    picked = np.linspace(0, len(stations.progress) - 1, len(stations.progress) // _STRIDE).round().astype(int)
    picked = picked[:-1] if track.closed else picked
    progress, middle = stations.progress[picked], stations.points[picked]
    normals = stations.directions[picked] @ [[0, 1], [-1, 0]]
    free = _free_band(track, progress, middle, normals, car)
    offsets = _fastest_offsets(middle, normals, [free, *_lanes(free, car)], car, track.closed)
    return RacingLines(progress, offsets, middle + offsets[..., None] * normals, stations)


def _free_band(track: Track, progress: Array, middle: Array, normals: Array, car: Vehicle) -> Band:
    """Return the band in which a car is clear of the walls."""
    left, right = track.widths(progress)
    widths = (left + right)[:, None]
    offsets = np.linspace(-0.75, 0.75, 301) * widths
    points = middle[:, None] + offsets[..., None] * normals[:, None]
    inside = track.road.free.buffer(-_ROOM * car.width)
    shapely.prepare(inside)
    free = shapely.contains_xy(inside, points[..., 0], points[..., 1])
    # Where the track crosses or touches itself, the road is wider than this part of it.
    shift = ((middle - track.pose(progress, (left - right) / 2)[:, :2]) * normals).sum(axis=1)
    free &= np.abs(offsets + shift[:, None]) <= widths / 2 - _ROOM * car.width
    steps = np.gradient(middle, axis=0)
    spreading = (np.gradient(normals, axis=0) * steps).sum(axis=1) / (steps**2).sum(axis=1)
    free &= 1 + offsets * spreading[:, None] >= _TIGHTEST
    ends = np.where(free, offsets, np.inf).min(axis=1), np.where(free, offsets, -np.inf).max(axis=1)
    # There is no room at an open end, or in a gap that no edge may pass.
    if not (roomy := free.any(axis=1)).any():
        return np.zeros(len(progress)), np.zeros(len(progress))
    low, high = (np.interp(progress, progress[roomy], end[roomy]) for end in ends)
    return low, high


def _lanes(free: Band, car: Vehicle) -> list[Band]:
    """Return the band of each lane. The outer ones clear a car in the middle, where there is room."""
    (low, high), clear = free, 1.2 * (car.width + 2 * car.clearance)
    if np.median(high - low) < clear:
        return []
    between = [(-0.6, -0.4)] if clear > _SIDE_STEP * (car.max_lateral_acceleration or math.inf) else []
    ends = [(-math.inf, -1.0), *between, (-0.1, 0.1)]
    ends += [(-last, -first) for first, last in ends[-2::-1]]
    # A band keeps some width where the track pushes it aside, so that its line has no kink.
    give = np.minimum(0.2 * clear, high - low)
    return [(np.clip(a * clear, low, high - give), np.clip(b * clear, low + give, high)) for a, b in ends]


def _fastest_offsets(middle: Array, normals: Array, bands: list[Band], car: Vehicle, closed: bool) -> Array:
    """Return the offsets (bands, N) of the line within each band on which a point mass laps fastest."""
    solver, ones, lines = _lap_time_solver(middle, normals, car, closed), np.ones(len(middle)), []
    for low, high in with_progress(bands, "line", "Finding racing lines"):
        guess = np.append(blurred(np.clip(0, low, high), 2.0, closed), ones / 3)
        with uninterrupted():
            found = solver(x0=guess, lbx=np.append(low, ones / 20), ubx=np.append(high, ones), lbg=-1, ubg=1)
        lines.append(found["x"].full()[: len(middle), 0])  # a line that did not converge only has fewer edges
    return np.round(lines, 4) + 0.0  # so that the last bits of a machine's arithmetic don't reach the roadmap


@uninterrupted()
def _lap_time_solver(middle: Array, normals: Array, car: Vehicle, closed: bool) -> casadi.Function:
    """Return a solver for each point's offset and share of top speed. Its constraints lie from -1 to 1."""
    count = len(middle)
    offsets, shares = casadi.SX.sym("offsets", count), casadi.SX.sym("shares", count)
    order = [*range(count), 0, 1, 2] if closed else list(range(count))
    x, y = (casadi.diff((middle[:, k] - middle[0, k] + offsets * normals[:, k])[order]) for k in (0, 1))
    lengths, speeds = casadi.sqrt(x**2 + y**2), car.max_speed * shares[order]
    turns = casadi.atan2(x[:-1] * y[1:] - y[:-1] * x[1:], x[:-1] * x[1:] + y[:-1] * y[1:])
    seconds, bends = 2 * lengths / (speeds[:-1] + speeds[1:]), 2 * turns / (lengths[:-1] + lengths[1:])
    along = casadi.diff(speeds) / seconds / car.max_acceleration
    across = bends * speeds[1:-1] ** 2 / car.max_lateral_acceleration
    steering = bends * car.wheelbase / math.tan(_LOCK * car.max_steering)
    changes = _SWERVING * casadi.diff(across) ** 2 + _SAWING * casadi.diff(steering) ** 2
    changes += _JERK * casadi.diff(along[:-1]) ** 2
    once = count if closed else None  # the first points of a loop come again at its end
    problem = {
        "x": casadi.vertcat(offsets, shares),
        "f": casadi.sum1(seconds[:once]) + casadi.sum1(changes / seconds[1:-1]),
        "g": casadi.vertcat(along[:once], across[:once], steering[:once]),
    }
    settings = {"print_level": 0, "sb": "yes", "max_iter": 100, "tol": 1e-4, "mu_strategy": "adaptive"}
    options = {"print_time": False, "show_eval_warnings": False, "ipopt": settings}
    return casadi.nlpsol("line", "ipopt", problem, options)
