"""The line that a vehicle's rear axle follows down a lane.

A map's centre line has kinks, and a body is long. So the line is moved sideways, by Gauss-Newton steps, to
the least sum of squares of: the body's distance from the lane's centre, the change of curvature, the
curvature beyond the steering's reach, and how far the body pokes through each fence.
"""

import math
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import kernel, subkernel
from gtns_env.geometry.lines import chords, stations, turns

STEP = 0.5  # metres between the points of a line

_TOO_TIGHT = 1e6  # weight of curvature beyond the limit, against 1 for a metre off centre
_ROUNDS = 40
_STRIDE = 0.6  # metres that a point moves in one round, at most
_SETTLED = 2e-3  # metres


class Fence(NamedTuple):
    """How a line treats a kind of segment. The side on which a car belongs is the segment's left."""

    weight: float
    margin: float  # metres
    depth: float  # metres past the body's axis to which a segment still pushes


BORDER, WALL, OBSTACLE = Fence(30.0, 0.1, 0.0), Fence(3000.0, 0.12, 0.0), Fence(300.0, 0.5, 3.0)
BERTH = Fence(6.0, 1.0, 3.0)  # the room that is given to an obstacle where the lane has it


class Build(NamedTuple):
    """What a line must suit. Lengths are from the rear axle."""

    front: float
    rear: float
    half_width: float
    curvature: float  # the greatest


class Wish(NamedTuple):
    """What a line of N points is fitted to."""

    centre: Array  # (N, 2)
    lead: float  # metres ahead of the rear axle of the point that keeps to the centre
    fluency: Array  # (N,) metres: wiggles shorter than about six times this are evened out
    fences: Array  # (F, 7) segments (x0, y0, x1, y1), each with a `Fence`
    fenced: Array  # (N,) whether the fences hold there
    pinned: Array  # (N,) points that stay
    heading: float | None = None  # at point 1
    curvature: Array | float = 0.0  # (N - 2,) a course of curvature that counts as no change
    tightest: Array | float = math.inf  # (N - 2,) the most curvature that the speed allows


class Line:
    """A curve through points, by distance along it. It goes straight on past both ends."""

    def __init__(self, points: Array) -> None:
        from scipy.interpolate import CubicSpline

        self.stations = stations(points)
        self._spline = CubicSpline(self.stations, points)

    def poses(self, along: Array) -> Array:
        """(N, 4) x, y, heading and curvature."""
        inside = np.clip(along, 0.0, self.stations[-1])
        (dx, dy), (ddx, ddy) = self._spline(inside, 1).T, self._spline(inside, 2).T
        norm = np.hypot(dx, dy)
        points = self._spline(inside) + ((along - inside) / norm)[:, None] * np.column_stack([dx, dy])
        curvature = np.where(along == inside, (dx * ddy - dy * ddx) / norm**3, 0.0)
        return np.column_stack([points, np.arctan2(dy, dx), curvature])


def fences(points: Array, kind: Fence) -> Array:
    """(F, 7) for a polyline."""
    return np.column_stack([points[:-1], points[1:], np.tile(kind, (len(points) - 1, 1))])


def fitted(points: Array, wish: Wish, build: Build) -> Array:
    """The best line near `points` (N, 2). Where none keeps the body inside the fences, it pokes least."""
    from scipy.linalg import solveh_banded

    origin = points[0]  # far from it, rounding would roughen the curvature
    points = points - origin
    wish = wish._replace(centre=wish.centre - origin, fences=wish.fences - [*origin, *origin, 0, 0, 0])
    cost, bands, slope = _model(points, wish, build)
    for _ in range(_ROUNDS):
        bands[0] += 1e-3 + 1e14 * wish.pinned
        shift = -solveh_banded(bands, slope, lower=True, check_finite=False)
        size = np.abs(shift).max()
        move = shift[:, None] * _normals(points) * min(1.0, _STRIDE / (size + 1e-12))
        for share in (1.0, 0.4, 0.12, 0.03):
            if (trial := _model(points + share * move, wish, build))[0] < cost:
                break
        else:
            break
        points, (cost, bands, slope) = points + share * move, trial
        if size < _SETTLED:
            break
    return points + origin


def poking(points: Array, segments: Array, build: Build) -> Array:
    """(N,) the points at which the body is through a `WALL` among the segments."""
    poses = np.hstack([points, _normals(points)[:, ::-1] * [1, -1]])
    depths = _pokes(poses, segments[segments[:, 4] == WALL.weight], np.array(build))[..., 0]
    return np.asarray(np.abs(depths).max(axis=1) > WALL.margin)


def _normals(points: Array) -> Array:
    along = np.gradient(points, axis=0)
    return along[:, ::-1] * [-1, 1] / np.hypot(*along.T)[:, None]


def _model(points: Array, wish: Wish, build: Build) -> tuple[float, Array, Array]:
    """The cost; and for shifts to the left, half its Hessian as lower bands (4, N) and half its gradient."""
    count, lengths, normals = len(points), chords(points), _normals(points)
    spans, zero = lengths[:-1] + lengths[1:], np.zeros(count - 2)
    tangents = normals[1:-1, ::-1] * [1, -1]
    # How the shifts of three points in a row move the middle one, turn the line there, and bend it.
    shift, turn = np.column_stack([zero, zero + 1, zero]), np.column_stack([-1 / spans, zero, 1 / spans])
    bend = np.column_stack([1 / lengths[:-1], -1 / lengths[:-1] - 1 / lengths[1:], 1 / lengths[1:]])
    bend *= 2 / spans[:, None]
    curvature = 2 * turns(points) / spans
    bend[:, 1] += curvature**2

    ahead = np.minimum(np.arange(1, count - 1) + round(wish.lead / STEP), count - 1)
    off = ((points[1:-1] + wish.lead * tangents - wish.centre[ahead]) * _normals(wish.centre)[ahead]).sum(1)
    tightest = np.minimum(wish.tightest, build.curvature)
    excess = curvature - np.clip(curvature, -tightest, tightest)
    jerk = np.zeros((count - 3, 4))
    jerk[:, 1:], jerk[:, :3] = bend[1:], np.column_stack([zero[1:], bend[1:, :2]]) - bend[:-1]
    terms = [
        (off, shift + wish.lead * turn, 1.0),
        (excess, bend, _TOO_TIGHT * (excess != 0)),
        (np.diff(curvature - wish.curvature), jerk, wish.fluency[1:-2] ** 6 / STEP**2),
    ]
    if wish.heading is not None:
        askew = math.remainder(math.atan2(tangents[0, 1], tangents[0, 0]) - wish.heading, math.tau)
        terms.append((np.array([askew]), turn[:1], 1e9))
    pokes = _pokes(np.hstack([points[1:-1], tangents]), wish.fences, np.array(build))
    for depth, lever, weight in pokes.transpose(1, 2, 0):
        if weight.any():
            terms.append((depth, shift + lever[:, None] * turn, weight * wish.fenced[1:-1]))

    cost, bands, slope = 0.0, np.zeros((4, count)), np.zeros(count)
    for residual, rates, weight in terms:
        cost += float((weight * residual**2).sum())
        _add_squares(bands, slope, residual.copy(), rates, weight * np.ones(len(residual)))
    return cost, bands, slope


@kernel
def _add_squares(bands: Array, slope: Array, residuals: Array, rates: Array, weights: Array) -> None:
    """Residual k changes at `rates[k]` with the shifts of points k, k + 1 and so on."""
    for k in range(len(residuals)):
        for i in range(rates.shape[1]):
            slope[k + i] += weights[k] * residuals[k] * rates[k, i]
            for j in range(i, rates.shape[1]):
                bands[j - i, k + i] += weights[k] * rates[k, i] * rates[k, j]


@kernel
def _pokes(poses: Array, segments: Array, build: Array) -> Array:
    """(N, 4, 3) for each side's rear and front half, at poses (x, y, cos, sin): the worst poke through a
    fence (to the left), how far ahead of the rear axle that is, and its weight."""
    pokes, middle = np.zeros((len(poses), 4, 3)), (build[0] - build[1]) / 2
    for k in range(len(poses)):
        x, y, cos, sin = poses[k, 0], poses[k, 1], poses[k, 2], poses[k, 3]
        for f in range(len(segments)):
            ax, ay, bx, by = segments[f, 0] - x, segments[f, 1] - y, segments[f, 2] - x, segments[f, 3] - y
            x0, x1 = cos * ax + sin * ay, cos * bx + sin * by
            if max(x0, x1) < -build[1] or min(x0, x1) > build[0]:
                continue
            y0, y1 = cos * ay - sin * ax, cos * by - sin * bx
            if abs(x1 - x0) <= 0.3 * abs(y1 - y0):  # across the way, so no shift gets past it
                continue
            side = 1.0 if x1 < x0 else -1.0
            for at in (max(min(x0, x1), -build[1]), min(max(x0, x1), build[0])):
                room = side * (y0 + (y1 - y0) * (at - x0) / (x1 - x0))
                depth = build[2] + segments[f, 5] - room
                if depth > 0 and room > -segments[f, 6]:
                    _keep_worst(pokes, k, 2 * (side > 0) + (at > middle), side * depth, at, segments[f, 4])
    return pokes


@subkernel
def _keep_worst(pokes: Array, k: int, part: int, depth: float, lever: float, weight: float) -> None:
    if weight * depth**2 > pokes[k, part, 2] * pokes[k, part, 0] ** 2:
        pokes[k, part, 0], pokes[k, part, 1], pokes[k, part, 2] = depth, lever, weight
