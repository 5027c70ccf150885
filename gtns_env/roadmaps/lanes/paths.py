"""Drivable paths of the rear axle: along a lane sequence, and from a car's own start onto that path."""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.geometry.lines import blurred, sampled, turns
from gtns_env.geometry.road import Road
from gtns_env.roadmaps.lanes.clearance import come_near
from gtns_env.roadmaps.lanes.path_fitting import (
    BORDER,
    OBSTACLE,
    OBSTACLE_BUFFER,
    STEP,
    WALL,
    PathObjective,
    RearAxlePath,
    VehicleEnvelope,
    barriers,
    fit_path,
    penetrates_wall,
)
from gtns_env.roadmaps.lanes.sequences import LaneletSequence

OVERHANG = 10.0  # metres that a path runs on past the ends of its lane sequence

_STRIDE = 8  # of the points of a path, when walls near it are sought
_NEAR = 8.0  # metres from a lane's centre within which a wall may matter
_BEND_ACCELERATION = 3.0  # m/s^2, for the speed at which a bend will be taken
_GRIP = 5.0  # m/s^2, along and across, for a car that starts fast in a bend
_LEAST_GAP = 0.4  # metres to spare, for a lane to be passable beside an obstacle


class LanePath(NamedTuple):
    """The rear axle's path along one lane sequence, with the barriers that it was fitted to."""

    path: RearAxlePath
    along: Array  # the distance along the lane sequence's centre that is abreast of each of the path's points
    begin: float  # the stretch of the lane sequence that is wide enough
    end: float
    walls: Array  # (F, 7) the barriers that are not just paint


def walls_near(region: Any, points: Array, distance: float) -> Array:
    """Return the segments (W, 4) of a region's boundary near a path, with the region to their left.

    The path's `points` (N, 2) are about `STEP` apart. Segments a little beyond `distance` may be included.
    """
    walls, few = _boundary(region), np.concatenate([points[::_STRIDE], points[-1:]])
    return walls[come_near(walls, few, distance + _STRIDE * STEP)]


def _boundary(region: Any) -> Array:
    points, rings = shapely.get_coordinates(
        shapely.get_rings(shapely.get_parts(shapely.orient_polygons(region))), return_index=True
    )
    return np.hstack([points[:-1], points[1:]])[rings[:-1] == rings[1:]]


def lane_path(
    sequence: LaneletSequence, window: Array, road: Road, envelope: VehicleEnvelope, speed: float
) -> LanePath:
    """Fit the path between the two distances in `window` along a sequence, for speeds up to `speed`."""
    from scipy.ndimage import maximum_filter1d, minimum_filter1d

    low, high = np.clip(window, 0.0, sequence.stations[-1])
    along = np.arange(low - OVERHANG, high + OVERHANG, STEP)
    raw = _extended(sequence.centre, sequence.stations, along)
    begin, end = _wide_stretch(sequence, envelope)
    walls = walls_near(road.area, raw, _NEAR)
    walls = np.vstack(
        [np.hstack([walls, np.tile(WALL, (len(walls), 1))])]
        + [_around(obstacle, sequence, envelope) for obstacle in road.obstacles]
    )
    first, last = np.searchsorted(sequence.stations, along[[0, -1]])
    borders = sequence.borders[max(first - 1, 0) : last + 1]
    # A kink that is nothing at walking pace is a jolt at speed, but a tight bend is taken slowly.
    bends = np.abs(np.pad(turns(blurred(raw, 4 / STEP, False)), 1)) / STEP
    speeds = np.minimum(np.sqrt(_BEND_ACCELERATION / (bends + 1e-9)), speed)
    objective = PathObjective(
        centre=blurred(raw, 0.7 / STEP, False),
        lead=(envelope.front - envelope.rear) / 2,
        smoothing=np.maximum(0.4 * blurred(minimum_filter1d(speeds, round(12 / STEP)), 3 / STEP, False), 1.5),
        barriers=np.vstack([walls, barriers(borders[::-1, :2], BORDER), barriers(borders[:, 2:], BORDER)]),
        constrained=(along - envelope.rear > begin + 1) & (along + envelope.front < end - 1),
        pinned=np.zeros(len(along), bool),
    )
    guess = blurred(raw, 2 / STEP, False)
    points = fit_path(guess, objective, envelope)
    if (blocked := objective.constrained & penetrates_wall(points, walls, envelope)).any():
        # No path gets through there, so a car had better keep to its lane for as far as it can.
        reach = round((envelope.front + envelope.rear) / STEP)
        plain = penetrates_wall(guess, walls, envelope) & maximum_filter1d(blocked, 4 * reach + 1)
        beyond = np.convolve(plain, np.ones(2 * reach))[: len(plain)] > 0
        objective = objective._replace(constrained=objective.constrained & ~beyond)
        points = fit_path(guess, objective, envelope)
    return LanePath(RearAxlePath(points), along, begin, end, walls)


def lead_in_path(
    lane: LanePath, span: tuple[float, float], start: Array, envelope: VehicleEnvelope
) -> RearAxlePath:
    """Fit the path from a state (x, y, heading, speed) onto a lane's path.

    `span` has two distances along the lane's path. The state is the new path's point 1, abreast of the first
    distance. Its last point but one lies on the lane's path, at the second.
    """
    steps = max(round((span[1] - span[0]) / STEP), 8)
    share = np.arange(-1, steps + 2) / steps
    poses = lane.path.poses(span[0] + share * (span[1] - span[0]))
    heading = np.array([[math.cos(angle), math.sin(angle)] for angle in (start[2], poses[1, 2])])
    blend = min(span[1] - span[0] - 3 * STEP, max(3 * start[3], 8.0))
    t = np.minimum(share * (span[1] - span[0]) / max(blend, STEP), 1.0)[:, None]
    offset = (start[:2] - poses[1, :2]) * (1 + 3 * t + 6 * t * t) + (heading[0] - heading[1]) * blend * t * (
        1 + 3 * t
    )
    metres = share * (span[1] - span[0])
    tightest = _GRIP / np.maximum(start[3] ** 2 - 2 * _GRIP * metres[1:-1], 1.0)  # if it brakes hard
    pinned = np.zeros(len(share), bool)
    pinned[1] = pinned[-4:] = True
    objective = PathObjective(
        centre=poses[:, :2],
        lead=0.0,
        smoothing=np.full(len(share), max(0.8 * start[3], 2.5)),
        barriers=lane.walls,
        constrained=share > 0,
        pinned=pinned,
        heading=start[2],
        curvature=np.clip(poses[1:-1, 3], -tightest, tightest),
        tightest=tightest,
    )
    # If no path leads on from there, one that leaves room to stop will do.
    stopping = start[3] * (1 + start[3] / 6) + 1.5
    for constrained in (
        metres[-1],
        metres[-1] / 2 + stopping / 2,
        metres[-1] / 4 + stopping * 3 / 4,
        stopping,
    ):
        objective = objective._replace(constrained=(metres > 0) & (metres <= constrained))
        points = fit_path(poses[:, :2] + (1 - t) ** 3 * offset, objective, envelope)
        if not (objective.constrained & penetrates_wall(points, lane.walls, envelope)).any():
            break
    return RearAxlePath(points)


def _extended(points: Array, at: Array, wanted: Array) -> Array:
    """Return the points at distances `wanted` along a polyline that is continued straight at both ends."""
    back = min(3.0, at[-1])
    near = sampled(points, at, np.array([back, at[-1] - back]))
    outer = points[[0, -1]] + (points[[0, -1]] - near) * 2 * OVERHANG / back
    table = np.vstack([outer[:1], points, outer[1:]])
    return sampled(table, np.concatenate([[-2 * OVERHANG], at, [at[-1] + 2 * OVERHANG]]), wanted)


def _widths(sequence: LaneletSequence, along: Array) -> Array:
    return np.interp(
        along, sequence.stations, np.hypot(*(sequence.borders[:, :2] - sequence.borders[:, 2:]).T)
    )


def _wide_stretch(sequence: LaneletSequence, envelope: VehicleEnvelope) -> tuple[float, float]:
    """Return the first and last distance along a sequence at which its lane is wide enough for the car."""
    along = np.linspace(0.0, sequence.stations[-1], int(sequence.stations[-1] / STEP) + 2)
    widths = _widths(sequence, along)
    wide = along[widths >= min(2 * envelope.half_width + _LEAST_GAP, 0.8 * widths.max())]
    return float(wide[0]), float(wide[-1])


def _around(obstacle: Any, sequence: LaneletSequence, envelope: VehicleEnvelope) -> Array:
    """Return the barriers (F, 7) that lead past an obstacle, or none if the lane has no room to pass it."""
    centre = shapely.LineString(sequence.centre)
    part = obstacle.intersection(centre.buffer(_NEAR / 2)) if centre.dwithin(obstacle, _NEAR / 2) else None
    if part is None or part.is_empty:
        return np.empty((0, 7))
    corners = shapely.get_coordinates(shapely.segmentize(part, 1.0))
    along = shapely.line_locate_point(centre, shapely.points(corners))
    feet, left = _frames(sequence, along)
    offsets, half = ((corners - feet) * left).sum(axis=1), _widths(sequence, along).min() / 2
    side = 1 if offsets.max() + offsets.min() < 0 else -1  # on which it is passed
    edge = (side * offsets).max()
    if half - edge < 2 * envelope.half_width + _LEAST_GAP:
        return np.empty((0, 7))
    feet, left = _frames(sequence, np.linspace(along.min() - STEP, along.max() + STEP, len(corners)))
    return np.vstack(
        [barriers((feet + side * edge * left)[::side], kind) for kind in (OBSTACLE, OBSTACLE_BUFFER)]
    )


def _frames(sequence: LaneletSequence, along: Array) -> tuple[Array, Array]:
    """Return points (N, 2) of the centre line, and the unit vector (N, 2) to the left at each."""
    before, here, after = (_extended(sequence.centre, sequence.stations, along + step) for step in (-1, 0, 1))
    return here, (after - before)[:, ::-1] * [-1, 1] / np.hypot(*(after - before).T)[:, None]
