"""The space that a car needs before and after its start, and whether two road users ever need the same.

After its start a car brakes gently to a stop. So cars whose occupancies don't overlap have a joint plan.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import inlined, kernel, subkernel
from gtns_env.game.scripted import Scripted
from gtns_env.roadmaps.lanes.corridor import DT
from gtns_env.scenes.traffic.player_graph import PlayerGraph

HISTORY = 5.0  # seconds
TIMES = np.arange(-HISTORY, 12.1, 0.5)  # at which occupancies are compared

BRAKING = 1.75  # speed levels in a step: a little less than the gentle braking of a roadmap
_HEADWAY = 1.0, 0.7  # metres, and seconds of driving, that a car keeps free ahead
_BESIDE = 0.35  # metres that two road users keep between their sides


class Occupancies(NamedTuple):
    """The space that N road users need at each of the T `TIMES`, as a line segment with a radius."""

    capsules: Array  # (N, T, 4) float32: x and y of both ends, or NaN where the lane does not reach
    boxes: Array  # (N, 4) float32: around all of them, radius included
    radii: Array  # (N,) float32


def car_occupancies(
    graph: PlayerGraph, lane: int, waylines: Array, levels: Array, past: Array
) -> Occupancies:
    """Return the occupancies of N starts in a row of a car's corridor.

    `past` (N, times before 0) has the waylines at which the car has been, or -1 before the row's first.
    """
    (centre, half_length, half_width, _), corridor = graph.body, graph.corridor
    left = np.maximum(levels[:, None] - BRAKING * TIMES[TIMES >= 0] / DT, 0.0)
    places = np.hstack([past, waylines[:, None] + (levels[:, None] ** 2 - left**2) / BRAKING])
    speeds = np.hstack([np.repeat(left[:, :1], past.shape[1], axis=1), left]) * corridor.speed_step
    rear = centre - half_length + half_width / 2
    front = centre + half_length - half_width / 2 + _HEADWAY[0] + _HEADWAY[1] * speeds
    x, y = corridor.rows[lane].poses[:, :2].T
    ends = [places + metres / corridor.spacing for metres in (rear, front)]
    capsules = np.stack([np.interp(at, np.arange(len(x)), axis) for at in ends for axis in (x, y)], axis=-1)
    fits = (past >= 0) & graph.free[lane, past.astype(int)]
    capsules[:, : past.shape[1]][~np.minimum.accumulate(fits[:, ::-1], axis=1)[:, ::-1]] = np.nan
    return _occupancies(capsules, np.full(len(waylines), half_width))


def scripted_occupancies(users: Sequence[Scripted]) -> Occupancies:
    """Return the occupancies of scripted road users, who came at the velocity with which they start."""
    capsules = np.empty((len(users), len(TIMES), 4))
    for own, user in zip(capsules, users, strict=True):
        x, y, heading = user.poses_at(TIMES).T
        vx, vy = user.velocities_at(np.zeros(1))[0]
        centres = x + 1j * y + np.minimum(TIMES, 0.0) * complex(vx, vy)
        ends = centres[:, None] + np.exp(1j * heading)[:, None] * [-user.length / 2, user.length / 2]
        own[:] = ends.view(np.float64)
    return _occupancies(capsules, np.array([user.width / 2 + _BESIDE for user in users]))


def _occupancies(capsules: Array, radii: Array) -> Occupancies:
    capsules, radii = capsules.round(2).astype(np.float32), (radii + _BESIDE / 2).astype(np.float32)
    points = capsules.reshape(len(radii), 2 * len(TIMES), 2).transpose(0, 2, 1).copy()
    low, high = np.fmin.reduce(points, axis=2), np.fmax.reduce(points, axis=2)
    return Occupancies(capsules, np.hstack([low - radii[:, None], high + radii[:, None]]), radii)


@kernel
def are_free(own: Occupancies, others: Occupancies) -> Array:
    """Return a mask (N,) of the occupancies that overlap none of the others."""
    free = np.ones(len(own.radii), np.bool_)
    for a in range(len(free)):
        for b in range(len(others.radii)):
            free[a] &= not overlap(own, a, others, b)
    return free


@subkernel
def overlap(own: Occupancies, a: int, others: Occupancies, b: int) -> bool:
    """Return whether two road users ever need the same space at the same time."""
    for axis in range(2):
        if own.boxes[a, axis] > others.boxes[b, axis + 2] or others.boxes[b, axis] > own.boxes[a, axis + 2]:
            return False
    reach = own.radii[a] + others.radii[b]
    for t in range(len(TIMES)):
        p, q = own.capsules[a, t], others.capsules[b, t]
        near = min(p[0], p[2]) - reach < max(q[0], q[2]) and min(q[0], q[2]) - reach < max(p[0], p[2])
        if near and min(p[1], p[3]) - reach < max(q[1], q[3]) and min(q[1], q[3]) - reach < max(p[1], p[3]):
            least = min(
                _squared_gap(p, 0, q), _squared_gap(p, 2, q), _squared_gap(q, 0, p), _squared_gap(q, 2, p)
            )
            if least < reach * reach or (_straddles(p, q) and _straddles(q, p)):
                return True
    return False


@inlined
def _squared_gap(ends: Array, end: int, segment: Array) -> float:
    """Return the squared distance from one end of a segment to another segment."""
    x, y = ends[end] - segment[0], ends[end + 1] - segment[1]
    dx, dy = segment[2] - segment[0], segment[3] - segment[1]
    share = min(max((x * dx + y * dy) / (dx * dx + dy * dy + 1e-9), 0.0), 1.0)
    return float((x - share * dx) ** 2 + (y - share * dy) ** 2)


@inlined
def _straddles(ends: Array, segment: Array) -> bool:
    """Return whether the two ends of a segment lie on different sides of another's line."""
    dx, dy = segment[2] - segment[0], segment[3] - segment[1]
    first = dx * (ends[1] - segment[1]) - dy * (ends[0] - segment[0])
    return bool(first * (dx * (ends[3] - segment[1]) - dy * (ends[2] - segment[0])) < -1.0)
