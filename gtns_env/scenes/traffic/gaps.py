"""The sideways gap that a driver keeps to what it passes. Personal space is a time gap, and doesn't see it.

The gap wanted grows with the root of the speed. Less beside an obstacle has a price, so that a narrow way can
still be taken slowly. A scripted road user moves, so the moves that would pass it with less are closed.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import inlined, kernel
from gtns_env.game.scripted import Scripted
from gtns_env.roadmaps.boundary import SAMPLE_TIME
from gtns_env.roadmaps.lanes.corridor import DT
from gtns_env.scenes.traffic.player_graph import PlayerGraph

#: The gap in metres that is wanted at 1 m/s, and the most that is wanted at any speed
_USUAL, _UNPROTECTED = (0.2, 1.0), (0.4, 1.5)
_PRICE = 200.0  # seconds for an edge, times the cube of the share of the gap that it lacks
_SAMPLES = round(DT / SAMPLE_TIME) + 1
_AT_ONCE = 2_000  # edges whose motions are traced together


class Sides(NamedTuple):
    """N line segments that a car keeps its distance from. Each holds during one step, of S samples."""

    segments: Array  # (N, S, 4) at each sample, or NaN
    circles: Array  # (N, 3) x, y and radius, around each
    velocities: Array  # (N, 2) only the speed at which it is passed counts
    wanted: Array  # (N, 2) as `_USUAL`
    steps: Array  # (N,)


def sides_of(scripted: Sequence[Scripted], steps: int) -> Sides:
    """Return the two long sides of each scripted road user, for each step in which it is present."""
    times, parts = np.arange(steps)[:, None] * DT + np.linspace(0.0, DT, _SAMPLES), []
    for user in scripted:
        there = (times >= user.times[0]) & (times <= user.times[-1])
        used = np.flatnonzero(there.any(axis=1))
        x, y, heading = np.moveaxis(user.poses_at(times[used].ravel()).reshape(-1, _SAMPLES, 3), -1, 0)
        unprotected = user.kind in ("bicycle", "pedestrian")
        velocities = user.velocities_at(times[used, _SAMPLES // 2]) * (not unprotected)
        for side in (-1, 1):
            ends = (np.array([-user.length, user.length]) + 1j * side * user.width) / 2
            ends = (x + 1j * y)[..., None] + np.exp(1j * heading)[..., None] * ends
            segments = np.ascontiguousarray(ends).view(np.float64)
            circles = _circles(segments)
            wanted = np.tile(_UNPROTECTED if unprotected else _USUAL, (len(used), 1))
            segments[~there[used]] = math.nan
            parts.append(Sides(segments, circles, velocities, wanted, used))
    return Sides(*map(np.concatenate, zip(_still(np.empty((0, 4))), *parts, strict=True)))


def gap_shortfalls(graph: PlayerGraph, sides: Sides, steps: int) -> Array:
    """Return the share of the wanted gap that each edge lacks at each step (steps, E). It is 1 at a hit."""
    lacking = np.zeros((steps, len(graph.edges)))
    near = np.flatnonzero(_pass_near(graph.roadmap.boxes, graph.edges, sides.circles))
    for some in np.array_split(near, len(near) // _AT_ONCE + 1):
        _lack(graph.roadmap.motions(graph.edges[some]).trajectories, some, graph.body, sides, lacking)
    return lacking


def obstacle_costs(graph: PlayerGraph) -> Array | float:
    """Return each edge's cost (E,) in seconds for passing too close to obstacles, or 0 if there are none."""
    if not len(graph.corridor.obstacles):
        return 0.0
    return np.asarray(_PRICE * gap_shortfalls(graph, _still(graph.corridor.obstacles), 1)[0] ** 3)


def passing_speeds(graph: PlayerGraph, rows: Sequence[int]) -> Array | float:
    """Return the highest speed at each wayline (rows, N) for which the gap to the obstacles is enough."""
    if not len(graph.corridor.obstacles):
        return math.inf
    states = np.concatenate([graph.corridor.rows[k].poses for k in rows])
    states[:, 3] = (_USUAL[1] / _USUAL[0]) ** 2  # at which the whole gap is wanted
    lacking, paths = np.zeros((1, len(states))), np.repeat(states[:, None], 2, axis=1)
    _lack(paths, np.arange(len(states)), graph.body, _still(graph.corridor.obstacles), lacking)
    speeds = np.where((lacking > 0) & (lacking < 1), states[:, 3] * (1 - lacking) ** 2, math.inf)
    return speeds.reshape(len(rows), -1)


def _still(walls: Array) -> Sides:
    """Return fixed `walls` (N, 4) as the sides of step 0."""
    segments, count = np.repeat(walls[:, None], _SAMPLES, axis=1), len(walls)
    return Sides(
        segments, _circles(segments), np.zeros((count, 2)), np.tile(_USUAL, (count, 1)), np.zeros(count, int)
    )


def _circles(segments: Array) -> Array:
    """Return the x, y and radius (N, 3) of a circle around all samples of each segment."""
    points = segments.reshape(-1, 2 * _SAMPLES, 2)
    low, high = points.min(axis=1), points.max(axis=1)
    return np.column_stack([(low + high) / 2, np.hypot(*(high - low).T) / 2])


@kernel
def _pass_near(boxes: Array, edges: Array, circles: Array) -> Array:
    """Return a mask (E,) of the edges whose boxes come within the widest gap of some circle."""
    near = np.zeros(len(edges), np.bool_)
    for e, edge in enumerate(edges):
        for n in range(len(circles)):
            x, y = circles[n, 0], circles[n, 1]
            apart = max(boxes[edge, 0] - x, x - boxes[edge, 2], boxes[edge, 1] - y, y - boxes[edge, 3])
            if apart <= circles[n, 2] + _UNPROTECTED[1]:
                near[e] = True
                break
    return near


@kernel
def _lack(paths: Array, edges: Array, body: Array, sides: Sides, lacking: Array) -> None:
    """Raise `lacking` (steps, E) to the greatest share of the wanted gap that each edge lacks to any side.

    `paths` are the trajectories of the `edges`.
    """
    last = paths.shape[1] - 1
    for number, e in enumerate(edges):
        path = paths[number]
        x, y = path[last // 2, 0], path[last // 2, 1]
        around = 0.6 * DT * max(path[0, 3], path[last, 3]) + body[0] + body[1] + body[2] + _UNPROTECTED[1]
        for n in range(len(sides.steps)):
            squared_distance = (sides.circles[n, 0] - x) ** 2 + (sides.circles[n, 1] - y) ** 2
            if squared_distance > (sides.circles[n, 2] + around) ** 2:
                continue
            turn = math.cos(path[last // 2, 2]), math.sin(path[last // 2, 2])
            for k in range(last + 1):
                askew = path[k, 2] - path[last // 2, 2]
                # Taylor series, since the heading changes little within an edge.
                c, s = 1 - askew * askew / 2, askew - askew * askew * askew / 6
                cos, sin, speed = turn[0] * c - turn[1] * s, turn[1] * c + turn[0] * s, path[k, 3]
                gap = _beside(sides.segments, n, k, path[k, 0], path[k, 1], cos, sin, body)
                if gap < sides.wanted[n, 1] and speed > 0:
                    passing = math.hypot(
                        speed * cos - sides.velocities[n, 0], speed * sin - sides.velocities[n, 1]
                    )
                    wanted = min(sides.wanted[n, 0] * math.sqrt(min(speed, passing)), sides.wanted[n, 1])
                    step = sides.steps[n]
                    lacking[step, e] = max(lacking[step, e], 1 - max(gap, 0.0) / (wanted + 1e-9))


@inlined
def _beside(
    segments: Array, n: int, k: int, x: float, y: float, cos: float, sin: float, body: Array
) -> float:
    """Return the gap between a body's flank and the part of a segment that is abreast of it, or infinity."""
    ax, ay = segments[n, k, 0] - x, segments[n, k, 1] - y
    bx, by = segments[n, k, 2] - x, segments[n, k, 3] - y
    x0, x1 = cos * ax + sin * ay, cos * bx + sin * by
    rear, front = body[0] - body[1], body[0] + body[1]
    if not (max(x0, x1) >= rear and min(x0, x1) <= front):
        return math.inf
    y0, y1 = cos * ay - sin * ax, cos * by - sin * bx
    if abs(x1 - x0) > 1e-6:
        slope = (y1 - y0) / (x1 - x0)
        y0, y1 = y0 + slope * (max(min(x0, x1), rear) - x0), y0 + slope * (min(max(x0, x1), front) - x0)
    return float(max(min(y0, y1), -max(y0, y1)) - body[2])
