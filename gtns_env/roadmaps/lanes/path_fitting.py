"""Fitting the path that a vehicle's rear axle follows down a lane.

A map's centre line has kinks, and a body is long. So the path is moved sideways, by Gauss-Newton steps, to
the least sum of squares of: the body's distance from the lane's centre, the change of curvature, the
curvature beyond the steering's reach, and how far the body penetrates each barrier.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import kernel, lean_kernel, subkernel
from gtns_env.geometry.lines import stations
from gtns_env.roadmaps.lanes.clearance import list_near

STEP = 0.5  # metres between the points of a path

_TOO_TIGHT = 1e6  # weight of curvature beyond the limit, against 1 for a metre off centre
_ROUNDS = 40
_STRIDE = 0.6  # metres that a point moves in one round, at most
_SETTLED = 2e-3  # metres

Rates = tuple[float, float, float, float]


class Barrier(NamedTuple):
    """The penalty for crossing one kind of segment. The side on which a car belongs is the segment's left."""

    weight: float
    margin: float  # metres
    depth: float  # metres past the body's axis to which a segment still pushes


BORDER, WALL, OBSTACLE = Barrier(30.0, 0.1, 0.0), Barrier(3000.0, 0.12, 0.0), Barrier(300.0, 0.5, 3.0)
OBSTACLE_BUFFER = Barrier(6.0, 1.0, 3.0)  # the room that is given to an obstacle where the lane has it


class VehicleEnvelope(NamedTuple):
    """The size and turning limit that a path must suit. Lengths are in metres from the rear axle."""

    front: float
    rear: float
    half_width: float
    curvature: float  # the greatest


class PathObjective(NamedTuple):
    """The terms of the least-squares cost to which a path of N points is fitted."""

    centre: Array  # (N, 2)
    lead: float  # metres ahead of the rear axle of the point that keeps to the centre
    smoothing: Array  # (N,) metres: wiggles shorter than about six times this are evened out
    barriers: Array  # (F, 7) segments (x0, y0, x1, y1), each with a `Barrier`
    constrained: Array  # (N,) whether the barriers hold there
    pinned: Array  # (N,) points that stay
    heading: float = math.nan  # at point 1, if it is given
    curvature: Any = 0.0  # (N - 2,) a course of curvature that counts as no change
    tightest: Any = math.inf  # (N - 2,) the most curvature that the speed allows


class RearAxlePath:
    """The drivable path of the rear axle: a cubic spline through points, continued straight at both ends."""

    def __init__(self, points: Array) -> None:
        from scipy.interpolate import CubicSpline

        self.stations = stations(points)
        self._spline = CubicSpline(self.stations, points)

    def poses(self, along: Array) -> Array:
        """Return x, y, heading and curvature (N, 4) at distances (N,) in metres along the path."""
        inside = np.clip(along, 0.0, self.stations[-1])
        (dx, dy), (ddx, ddy) = self._spline(inside, 1).T, self._spline(inside, 2).T
        norm = np.hypot(dx, dy)
        points = self._spline(inside) + ((along - inside) / norm)[:, None] * np.column_stack([dx, dy])
        curvature = np.where(along == inside, (dx * ddy - dy * ddx) / norm**3, 0.0)
        return np.column_stack([points, np.arctan2(dy, dx), curvature])


def barriers(points: Array, kind: Barrier) -> Array:
    """Return the segments of a polyline as barriers (F, 7) of one kind."""
    return np.column_stack([points[:-1], points[1:], np.tile(kind, (len(points) - 1, 1))])


def fit_path(points: Array, objective: PathObjective, envelope: VehicleEnvelope) -> Array:
    """Return the points (N, 2) of the locally best path, starting from the guess `points`.

    Barriers are soft, so where no path keeps the body inside them, it penetrates them as little as it can.
    """
    from scipy.linalg.lapack import dpbsv

    origin, inner = points[0], np.ones(len(points) - 2)  # far from 0, rounding would roughen the curvature
    points = points - origin
    objective = objective._replace(
        centre=objective.centre - origin,
        barriers=objective.barriers - [*origin, *origin, 0, 0, 0],
        curvature=objective.curvature * inner,
        tightest=np.minimum(objective.tightest, envelope.curvature) * inner,
    )
    model = _quadratic_model(points, objective, envelope)
    for _ in range(_ROUNDS):
        model.bands[0] += 1e-3 + 1e14 * objective.pinned
        shift = -dpbsv(model.bands, model.slope, lower=True)[1]
        size = np.abs(shift).max()
        move = shift[:, None] * model.normals * min(1.0, _STRIDE / (size + 1e-12))
        for share in (1.0, 0.4, 0.12, 0.03):
            if (trial := _quadratic_model(points + share * move, objective, envelope)).cost < model.cost:
                break
        else:
            break
        points, model = points + share * move, trial
        if size < _SETTLED:
            break
    return points + origin


def penetrates_wall(points: Array, segments: Array, envelope: VehicleEnvelope) -> Array:
    """Return a mask (N,) of the points at which the body crosses a `WALL` among the segments (F, 7)."""
    depths = _penetrations(points, _normals(points), segments[segments[:, 4] == WALL.weight], envelope)[
        ..., 0
    ]
    return np.asarray((np.abs(depths) > WALL.margin).any(axis=1))


class _QuadraticModel(NamedTuple):
    """The Gauss-Newton model of the cost, as a function of shifts of a path's N points to the left."""

    cost: float
    bands: Array  # (4, N) the lower ones of half the cost's Hessian
    slope: Array  # (N,) half its gradient
    normals: Array  # (N, 2)


def _quadratic_model(points: Array, objective: PathObjective, envelope: VehicleEnvelope) -> _QuadraticModel:
    normals, bands, slope = _normals(points), np.zeros((4, len(points))), np.zeros(len(points))
    penetrations = _penetrations(points, normals, objective.barriers, envelope)
    cost = _add_terms(points, normals, _normals(objective.centre), penetrations, objective, bands, slope)
    return _QuadraticModel(cost, bands, slope, normals)


@kernel
def _normals(points: Array) -> Array:
    """Return the unit vector (N, 2) to the left of a polyline at each point."""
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
    penetrations: Array,
    objective: PathObjective,
    bands: Array,
    slope: Array,
) -> float:
    """Add every residual to the Hessian's `bands` and the gradient `slope`, and return the cost.

    `across` (N, 2) are the normals of the objective's centre line.
    """
    cost, last_bend, last_curvature = 0.0, (0.0, 0.0, 0.0), 0.0
    for k in range(len(points) - 2):
        ax, ay = points[k + 1, 0] - points[k, 0], points[k + 1, 1] - points[k, 1]
        bx, by = points[k + 2, 0] - points[k + 1, 0], points[k + 2, 1] - points[k + 1, 1]
        a, b = math.sqrt(ax * ax + ay * ay), math.sqrt(bx * bx + by * by)
        curvature = 2 * math.atan2(ax * by - ay * bx, ax * bx + ay * by) / (a + b)
        # How the shifts of three points in a row turn the path at the middle one, and bend it.
        turn = 1 / (a + b)
        bend = 2 * turn / a, curvature**2 - 2 * turn * (1 / a + 1 / b), 2 * turn / b
        cos, sin = normals[k + 1, 1], -normals[k + 1, 0]

        ahead = min(k + 1 + round(objective.lead / STEP), len(points) - 1)
        off = (points[k + 1, 0] + objective.lead * cos - objective.centre[ahead, 0]) * across[ahead, 0]
        off += (points[k + 1, 1] + objective.lead * sin - objective.centre[ahead, 1]) * across[ahead, 1]
        cost += _add_square(
            bands, slope, k, off, (-objective.lead * turn, 1.0, objective.lead * turn, 0.0), 1.0
        )
        excess = curvature - min(max(curvature, -objective.tightest[k]), objective.tightest[k])
        if excess:
            cost += _add_square(bands, slope, k, excess, (bend[0], bend[1], bend[2], 0.0), _TOO_TIGHT)
        if k:
            change = curvature - objective.curvature[k] - last_curvature
            jerk = -last_bend[0], bend[0] - last_bend[1], bend[1] - last_bend[2], bend[2]
            cost += _add_square(bands, slope, k - 1, change, jerk, objective.smoothing[k] ** 6 / STEP**2)
        elif not math.isnan(objective.heading):
            wanted = math.cos(objective.heading), math.sin(objective.heading)
            askew = math.atan2(sin * wanted[0] - cos * wanted[1], cos * wanted[0] + sin * wanted[1])
            cost += _add_square(bands, slope, k, askew, (-turn, 0.0, turn, 0.0), 1e9)
        for part in range(4):
            depth, lever, weight = (
                penetrations[k + 1, part, 0],
                penetrations[k + 1, part, 1],
                penetrations[k + 1, part, 2],
            )
            if weight and objective.constrained[k + 1]:
                cost += _add_square(bands, slope, k, depth, (-lever * turn, 1.0, lever * turn, 0.0), weight)
        last_bend, last_curvature = bend, curvature - objective.curvature[k]
    return cost


@subkernel
def _add_square(bands: Array, slope: Array, k: int, residual: float, rates: Rates, weight: float) -> float:
    """Add one squared residual to the model, and return its cost.

    The residual changes at `rates` with the shifts of points k to k + 3.
    """
    for i in range(min(4, len(slope) - k)):
        slope[k + i] += weight * residual * rates[i]
        for j in range(i, 4):
            bands[j - i, k + i] += weight * rates[i] * rates[j]
    return weight * residual**2


@kernel
def _penetrations(points: Array, normals: Array, segments: Array, envelope: VehicleEnvelope) -> Array:
    """Return the worst barrier penetration (N, 4, 3) at the rear and front half of each side of the body.

    Each has its depth in metres, positive on the left, its metres ahead of the rear axle, and its weight.
    """
    penetrations, middle = np.zeros((len(points), 4, 3)), (envelope.front - envelope.rear) / 2
    near, disc, count = np.empty(segments.shape), np.zeros(3), 0
    reach = math.hypot(max(envelope.front, envelope.rear), envelope.half_width + OBSTACLE.depth)
    for k in range(len(points)):
        x, y, cos, sin = points[k, 0], points[k, 1], normals[k, 1], -normals[k, 0]
        count = list_near(segments, x, y, reach, disc, near, count)
        for f in range(count):
            ax, ay, bx, by = near[f, 0] - x, near[f, 1] - y, near[f, 2] - x, near[f, 3] - y
            x0, x1 = cos * ax + sin * ay, cos * bx + sin * by
            if max(x0, x1) < -envelope.rear or min(x0, x1) > envelope.front:
                continue
            y0, y1 = cos * ay - sin * ax, cos * by - sin * bx
            if abs(x1 - x0) <= 0.3 * abs(y1 - y0):  # across the way, so no shift gets past it
                continue
            side = 1.0 if x1 < x0 else -1.0
            for at in (max(min(x0, x1), -envelope.rear), min(max(x0, x1), envelope.front)):
                room = side * (y0 + (y1 - y0) * (at - x0) / (x1 - x0))
                depth = envelope.half_width + near[f, 5] - room
                if depth > 0 and room > -near[f, 6]:
                    _keep_worst(penetrations, k, 2 * (side > 0) + (at > middle), side * depth, at, near[f, 4])
    return penetrations


@subkernel
def _keep_worst(penetrations: Array, k: int, part: int, depth: float, lever: float, weight: float) -> None:
    if weight * depth**2 > penetrations[k, part, 2] * penetrations[k, part, 0] ** 2:
        penetrations[k, part, 0], penetrations[k, part, 1], penetrations[k, part, 2] = depth, lever, weight
