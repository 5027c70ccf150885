"""The line that a vehicle's rear axle follows down a lane.

A map's centre line has kinks, and a body is long. So the line is moved sideways, by Gauss-Newton steps, to
the least sum of squares of: the body's distance from the lane's centre, the change of curvature, the
curvature beyond the steering's reach, and how far the body pokes through each fence.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import kernel, lean_kernel, subkernel
from gtns_env.geometry.lines import stations
from gtns_env.roadmaps.lanes.clearance import list_near

STEP = 0.5  # metres between the points of a line

_TOO_TIGHT = 1e6  # weight of curvature beyond the limit, against 1 for a metre off centre
_ROUNDS = 40
_STRIDE = 0.6  # metres that a point moves in one round, at most
_SETTLED = 2e-3  # metres

Rates = tuple[float, float, float, float]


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
    heading: float = math.nan  # at point 1, if it is given
    curvature: Any = 0.0  # (N - 2,) a course of curvature that counts as no change
    tightest: Any = math.inf  # (N - 2,) the most curvature that the speed allows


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


def fitted(points: Array, desired_speed: Wish, build: Build) -> Array:
    """The best line near `points` (N, 2). Where none keeps the body inside the fences, it pokes least."""
    from scipy.linalg.lapack import dpbsv

    origin, inner = points[0], np.ones(len(points) - 2)  # far from 0, rounding would roughen the curvature
    points = points - origin
    desired_speed = desired_speed._replace(
        centre=desired_speed.centre - origin,
        fences=desired_speed.fences - [*origin, *origin, 0, 0, 0],
        curvature=desired_speed.curvature * inner,
        tightest=np.minimum(desired_speed.tightest, build.curvature) * inner,
    )
    model = _model(points, desired_speed, build)
    for _ in range(_ROUNDS):
        model.bands[0] += 1e-3 + 1e14 * desired_speed.pinned
        shift = -dpbsv(model.bands, model.slope, lower=True)[1]
        size = np.abs(shift).max()
        move = shift[:, None] * model.normals * min(1.0, _STRIDE / (size + 1e-12))
        for share in (1.0, 0.4, 0.12, 0.03):
            if (trial := _model(points + share * move, desired_speed, build)).cost < model.cost:
                break
        else:
            break
        points, model = points + share * move, trial
        if size < _SETTLED:
            break
    return points + origin


def poking(points: Array, segments: Array, build: Build) -> Array:
    """(N,) the points at which the body is through a `WALL` among the segments."""
    depths = _pokes(points, _normals(points), segments[segments[:, 4] == WALL.weight], build)[..., 0]
    return np.asarray((np.abs(depths) > WALL.margin).any(axis=1))


class _Model(NamedTuple):
    """For shifts of a line's points to the left."""

    cost: float
    bands: Array  # (4, N) the lower ones of half the cost's Hessian
    slope: Array  # (N,) half its gradient
    normals: Array  # (N, 2)


def _model(points: Array, desired_speed: Wish, build: Build) -> _Model:
    normals, bands, slope = _normals(points), np.zeros((4, len(points))), np.zeros(len(points))
    pokes = _pokes(points, normals, desired_speed.fences, build)
    cost = _add_terms(points, normals, _normals(desired_speed.centre), pokes, desired_speed, bands, slope)
    return _Model(cost, bands, slope, normals)


@kernel
def _normals(points: Array) -> Array:
    normals = np.empty((len(points), 2))
    for k in range(len(points)):
        before, after = max(k - 1, 0), min(k + 1, len(points) - 1)
        dx, dy = points[after, 0] - points[before, 0], points[after, 1] - points[before, 1]
        length = math.sqrt(dx * dx + dy * dy)
        normals[k, 0], normals[k, 1] = -dy / length, dx / length
    return normals


@lean_kernel
def _add_terms(
    points: Array,
    normals: Array,
    across: Array,
    pokes: Array,
    desired_speed: Wish,
    bands: Array,
    slope: Array,
) -> float:
    """Gives the cost. `across` are the normals of the wished centre."""
    cost, last_bend, last_curvature = 0.0, (0.0, 0.0, 0.0), 0.0
    for k in range(len(points) - 2):
        ax, ay = points[k + 1, 0] - points[k, 0], points[k + 1, 1] - points[k, 1]
        bx, by = points[k + 2, 0] - points[k + 1, 0], points[k + 2, 1] - points[k + 1, 1]
        a, b = math.sqrt(ax * ax + ay * ay), math.sqrt(bx * bx + by * by)
        curvature = 2 * math.atan2(ax * by - ay * bx, ax * bx + ay * by) / (a + b)
        # How the shifts of three points in a row turn the line at the middle one, and bend it.
        turn = 1 / (a + b)
        bend = 2 * turn / a, curvature**2 - 2 * turn * (1 / a + 1 / b), 2 * turn / b
        cos, sin = normals[k + 1, 1], -normals[k + 1, 0]

        ahead = min(k + 1 + round(desired_speed.lead / STEP), len(points) - 1)
        off = (points[k + 1, 0] + desired_speed.lead * cos - desired_speed.centre[ahead, 0]) * across[
            ahead, 0
        ]
        off += (points[k + 1, 1] + desired_speed.lead * sin - desired_speed.centre[ahead, 1]) * across[
            ahead, 1
        ]
        cost += _add_square(
            bands, slope, k, off, (-desired_speed.lead * turn, 1.0, desired_speed.lead * turn, 0.0), 1.0
        )
        excess = curvature - min(max(curvature, -desired_speed.tightest[k]), desired_speed.tightest[k])
        if excess:
            cost += _add_square(bands, slope, k, excess, (bend[0], bend[1], bend[2], 0.0), _TOO_TIGHT)
        if k:
            change = curvature - desired_speed.curvature[k] - last_curvature
            jerk = -last_bend[0], bend[0] - last_bend[1], bend[1] - last_bend[2], bend[2]
            cost += _add_square(bands, slope, k - 1, change, jerk, desired_speed.fluency[k] ** 6 / STEP**2)
        elif not math.isnan(desired_speed.heading):
            wished = math.cos(desired_speed.heading), math.sin(desired_speed.heading)
            askew = math.atan2(sin * wished[0] - cos * wished[1], cos * wished[0] + sin * wished[1])
            cost += _add_square(bands, slope, k, askew, (-turn, 0.0, turn, 0.0), 1e9)
        for part in range(4 * desired_speed.fenced[k + 1]):
            depth, lever, weight = pokes[k + 1, part, 0], pokes[k + 1, part, 1], pokes[k + 1, part, 2]
            if weight:
                cost += _add_square(bands, slope, k, depth, (-lever * turn, 1.0, lever * turn, 0.0), weight)
        last_bend, last_curvature = bend, curvature - desired_speed.curvature[k]
    return cost


@subkernel
def _add_square(bands: Array, slope: Array, k: int, residual: float, rates: Rates, weight: float) -> float:
    """The residual changes at `rates` with the shifts of points k, k + 1 and so on. Gives its cost."""
    for i in range(min(4, len(slope) - k)):
        slope[k + i] += weight * residual * rates[i]
        for j in range(i, 4):
            bands[j - i, k + i] += weight * rates[i] * rates[j]
    return weight * residual**2


@kernel
def _pokes(points: Array, normals: Array, segments: Array, build: Build) -> Array:
    """(N, 4, 3) for each side's rear and front half: the worst poke through a fence (to the left), how far
    ahead of the rear axle that is, and its weight."""
    pokes, middle = np.zeros((len(points), 4, 3)), (build.front - build.rear) / 2
    near, spot, count = np.empty(segments.shape), np.zeros(3), 0
    reach = math.hypot(max(build.front, build.rear), build.half_width + OBSTACLE.depth)
    for k in range(len(points)):
        x, y, cos, sin = points[k, 0], points[k, 1], normals[k, 1], -normals[k, 0]
        count = list_near(segments, x, y, reach, spot, near, count)
        for f in range(count):
            ax, ay, bx, by = near[f, 0] - x, near[f, 1] - y, near[f, 2] - x, near[f, 3] - y
            x0, x1 = cos * ax + sin * ay, cos * bx + sin * by
            if max(x0, x1) < -build.rear or min(x0, x1) > build.front:
                continue
            y0, y1 = cos * ay - sin * ax, cos * by - sin * bx
            if abs(x1 - x0) <= 0.3 * abs(y1 - y0):  # across the way, so no shift gets past it
                continue
            side = 1.0 if x1 < x0 else -1.0
            for at in (max(min(x0, x1), -build.rear), min(max(x0, x1), build.front)):
                room = side * (y0 + (y1 - y0) * (at - x0) / (x1 - x0))
                depth = build.half_width + near[f, 5] - room
                if depth > 0 and room > -near[f, 6]:
                    _keep_worst(pokes, k, 2 * (side > 0) + (at > middle), side * depth, at, near[f, 4])
    return pokes


@subkernel
def _keep_worst(pokes: Array, k: int, part: int, depth: float, lever: float, weight: float) -> None:
    if weight * depth**2 > pokes[k, part, 2] * pokes[k, part, 0] ** 2:
        pokes[k, part, 0], pokes[k, part, 1], pokes[k, part, 2] = depth, lever, weight
