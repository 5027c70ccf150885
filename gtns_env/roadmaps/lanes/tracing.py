"""Drivable lines: down a strand, and from a car's own start onto that."""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.geometry.lines import blurred, sampled, turns
from gtns_env.geometry.road import Road
from gtns_env.roadmaps.lanes.clearance import come_near
from gtns_env.roadmaps.lanes.lines import (
    BERTH,
    BORDER,
    OBSTACLE,
    STEP,
    WALL,
    Build,
    Line,
    Wish,
    fences,
    fitted,
    poking,
)
from gtns_env.roadmaps.lanes.strands import Strand

OVERHANG = 10.0  # metres that a line runs on past the ends of its strand

_STRIDE = 8  # of the points of a line, when walls near it are sought
_NEAR = 8.0  # metres from a lane's centre within which a wall may matter
_BEND_ACCELERATION = 3.0  # m/s^2, for the speed at which a bend will be taken
_GRIP = 5.0  # m/s^2, along and across, for a car that starts fast in a bend
_LEAST_GAP = 0.4  # metres to spare, for a lane to be passable beside an obstacle


class Traced(NamedTuple):
    line: Line
    along: Array  # the distance along the strand's centre that is abreast of each of the line's points
    begin: float  # the stretch of the strand that is wide enough
    end: float
    walls: Array  # (F, 7) the fences that are not just paint


def walls_near(region: Any, points: Array, distance: float) -> Array:
    """(W, 4) the segments of a region's boundary that come near a line, whose points are about `STEP` apart.
    The region lies to their left."""
    walls, few = _boundary(region), np.concatenate([points[::_STRIDE], points[-1:]])
    return walls[come_near(walls, few, distance + _STRIDE * STEP)]


def _boundary(region: Any) -> Array:
    points, rings = shapely.get_coordinates(
        shapely.get_rings(shapely.get_parts(shapely.orient_polygons(region))), return_index=True
    )
    return np.hstack([points[:-1], points[1:]])[rings[:-1] == rings[1:]]


def trace(strand: Strand, window: Array, road: Road, build: Build, speed: float) -> Traced:
    """The line down the part of a strand between two distances along it, for speeds up to `speed`."""
    from scipy.ndimage import maximum_filter1d, minimum_filter1d

    low, high = np.clip(window, 0.0, strand.stations[-1])
    along = np.arange(low - OVERHANG, high + OVERHANG, STEP)
    raw = _extended(strand.centre, strand.stations, along)
    begin, end = _wide_stretch(strand, build)
    walls = walls_near(road.area, raw, _NEAR)
    walls = np.vstack(
        [np.hstack([walls, np.tile(WALL, (len(walls), 1))])]
        + [_around(obstacle, strand, build) for obstacle in road.obstacles]
    )
    first, last = np.searchsorted(strand.stations, along[[0, -1]])
    borders = strand.borders[max(first - 1, 0) : last + 1]
    # A kink that is nothing at walking pace is a jolt at speed, but a tight bend is taken slowly.
    bends = np.abs(np.pad(turns(blurred(raw, 4 / STEP, False)), 1)) / STEP
    pace = np.minimum(np.sqrt(_BEND_ACCELERATION / (bends + 1e-9)), speed)
    desired_speed = Wish(
        centre=blurred(raw, 0.7 / STEP, False),
        lead=(build.front - build.rear) / 2,
        fluency=np.maximum(0.4 * blurred(minimum_filter1d(pace, round(12 / STEP)), 3 / STEP, False), 1.5),
        fences=np.vstack([walls, fences(borders[::-1, :2], BORDER), fences(borders[:, 2:], BORDER)]),
        fenced=(along - build.rear > begin + 1) & (along + build.front < end - 1),
        pinned=np.zeros(len(along), bool),
    )
    guess = blurred(raw, 2 / STEP, False)
    points = fitted(guess, desired_speed, build)
    if (hopeless := desired_speed.fenced & poking(points, walls, build)).any():
        # No line gets through there, so a car had better keep to its lane for as far as it can.
        reach = round((build.front + build.rear) / STEP)
        plain = poking(guess, walls, build) & maximum_filter1d(hopeless, 4 * reach + 1)
        beyond = np.convolve(plain, np.ones(2 * reach))[: len(plain)] > 0
        desired_speed = desired_speed._replace(fenced=desired_speed.fenced & ~beyond)
        points = fitted(guess, desired_speed, build)
    return Traced(Line(points), along, begin, end, walls)


def lead_in(lane: Traced, span: tuple[float, float], start: Array, build: Build) -> Line:
    """The line from a state (x, y, heading, speed), which is its point 1, that has become the lane's by the
    end of `span`, which is its last point but one. The state is abreast of the beginning of `span`."""
    steps = max(round((span[1] - span[0]) / STEP), 8)
    share = np.arange(-1, steps + 2) / steps
    poses = lane.line.poses(span[0] + share * (span[1] - span[0]))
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
    desired_speed = Wish(
        centre=poses[:, :2],
        lead=0.0,
        fluency=np.full(len(share), max(0.8 * start[3], 2.5)),
        fences=lane.walls,
        fenced=share > 0,
        pinned=pinned,
        heading=start[2],
        curvature=np.clip(poses[1:-1, 3], -tightest, tightest),
        tightest=tightest,
    )
    # If no line leads on from there, one that leaves room to stop will do.
    stopping = start[3] * (1 + start[3] / 6) + 1.5
    for fenced in (metres[-1], metres[-1] / 2 + stopping / 2, metres[-1] / 4 + stopping * 3 / 4, stopping):
        desired_speed = desired_speed._replace(fenced=(metres > 0) & (metres <= fenced))
        points = fitted(poses[:, :2] + (1 - t) ** 3 * offset, desired_speed, build)
        if not (desired_speed.fenced & poking(points, lane.walls, build)).any():
            break
    return Line(points)


def _extended(points: Array, at: Array, wanted: Array) -> Array:
    """Points at distances along a polyline that goes straight on, as its last few metres do."""
    back = min(3.0, at[-1])
    near = sampled(points, at, np.array([back, at[-1] - back]))
    outer = points[[0, -1]] + (points[[0, -1]] - near) * 2 * OVERHANG / back
    table = np.vstack([outer[:1], points, outer[1:]])
    return sampled(table, np.concatenate([[-2 * OVERHANG], at, [at[-1] + 2 * OVERHANG]]), wanted)


def _widths(strand: Strand, along: Array) -> Array:
    return np.interp(along, strand.stations, np.hypot(*(strand.borders[:, :2] - strand.borders[:, 2:]).T))


def _wide_stretch(strand: Strand, build: Build) -> tuple[float, float]:
    """A lane that tapers ends, for a car, where the car no longer fits."""
    along = np.linspace(0.0, strand.stations[-1], int(strand.stations[-1] / STEP) + 2)
    widths = _widths(strand, along)
    wide = along[widths >= min(2 * build.half_width + _LEAST_GAP, 0.8 * widths.max())]
    return float(wide[0]), float(wide[-1])


def _around(obstacle: Any, strand: Strand, build: Build) -> Array:
    """The fence that leads past an obstacle which leaves room in the lane. Any other just stands there."""
    centre = shapely.LineString(strand.centre)
    part = obstacle.intersection(centre.buffer(_NEAR / 2)) if centre.dwithin(obstacle, _NEAR / 2) else None
    if part is None or part.is_empty:
        return np.empty((0, 7))
    corners = shapely.get_coordinates(shapely.segmentize(part, 1.0))
    along = shapely.line_locate_point(centre, shapely.points(corners))
    feet, left = _frames(strand, along)
    offsets, half = ((corners - feet) * left).sum(axis=1), _widths(strand, along).min() / 2
    side = 1 if offsets.max() + offsets.min() < 0 else -1  # on which it is passed
    edge = (side * offsets).max()
    if half - edge < 2 * build.half_width + _LEAST_GAP:
        return np.empty((0, 7))
    feet, left = _frames(strand, np.linspace(along.min() - STEP, along.max() + STEP, len(corners)))
    return np.vstack([fences((feet + side * edge * left)[::side], kind) for kind in (OBSTACLE, BERTH)])


def _frames(strand: Strand, along: Array) -> tuple[Array, Array]:
    """Points of the centre line, and the unit vector to the left at each."""
    before, here, after = (_extended(strand.centre, strand.stations, along + step) for step in (-1, 0, 1))
    return here, (after - before)[:, ::-1] * [-1, 1] / np.hypot(*(after - before).T)[:, None]
