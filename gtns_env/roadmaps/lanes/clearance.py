"""Collision tests between a body and walls, which run the exact test only on the walls that come near."""

import math

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import inlined, kernel, subkernel
from gtns_env.geometry.collision import MARGIN, Shape, reach
from gtns_env.geometry.walls import segment_contact

_ROAMING = 6.0  # metres that a body may move before the walls near it are listed again


@kernel
def stands_clear(poses: Array, shape: Shape, walls: Array) -> Array:
    """Return a mask (N,) of the poses (x, y, heading) at which a standing body touches no wall (W, 4)."""
    clear, motion = np.empty(len(poses), np.bool_), np.zeros((2, 4))
    near, disc, count = np.empty(walls.shape), np.zeros(3), 0
    for p in range(len(poses)):
        for column in range(3):
            motion[0, column] = motion[1, column] = poses[p, column]
        count = list_near(walls, poses[p, 0], poses[p, 1], reach(shape) + 1.0, disc, near, count)
        clear[p] = not touches(motion, shape, near, count)
    return clear


@kernel
def come_near(walls: Array, points: Array, distance: float) -> Array:
    """Return a mask (W,) of the walls that come within `distance` metres of one of the points (N, 2)."""
    near = np.zeros(len(walls), np.bool_)
    for w in range(len(walls)):
        for p in range(len(points)):
            x, y = points[p, 0], points[p, 1]
            if (
                _squared_gap(walls[w, 0] - x, walls[w, 1] - y, walls[w, 2] - x, walls[w, 3] - y)
                <= distance**2
            ):
                near[w] = True
                break
    return near


@subkernel
def list_near(walls: Array, x: float, y: float, distance: float, disc: Array, near: Array, count: int) -> int:
    """Put all walls within `distance` of (x, y) into the first rows of `near`, and return the row count.

    The list may hold farther walls too. `disc` has the x, y and radius that it covers, so that the `count`
    rows of an earlier call are reused for as long as they cover the query.
    """
    if math.sqrt((x - disc[0]) ** 2 + (y - disc[1]) ** 2) + distance <= disc[2]:
        return count
    disc[0], disc[1], disc[2], count = x, y, distance + _ROAMING, 0
    for w in range(len(walls)):
        if _squared_gap(walls[w, 0] - x, walls[w, 1] - y, walls[w, 2] - x, walls[w, 3] - y) <= disc[2] ** 2:
            for column in range(walls.shape[1]):
                near[count, column] = walls[w, column]
            count += 1
    return count


@inlined
def _squared_gap(x0: float, y0: float, x1: float, y1: float) -> float:
    """Return the squared distance from the origin to a segment."""
    dx, dy = x1 - x0, y1 - y0
    share = min(max(-(x0 * dx + y0 * dy) / (dx * dx + dy * dy + 1e-18), 0.0), 1.0)
    return (x0 + share * dx) ** 2 + (y0 + share * dy) ** 2


@subkernel
def touches(motion: Array, shape: Shape, walls: Array, count: int) -> bool:
    """Return whether a body that makes a motion (S, 4) touches one of the first `count` walls."""
    x, y, heading = motion[len(motion) // 2, 0], motion[len(motion) // 2, 1], motion[len(motion) // 2, 2]
    cos, sin, corner = math.cos(heading), math.sin(heading), reach(shape)
    rear, front, half = min(shape[0] - shape[1], 0.0), shape[0] + shape[1], shape[2]
    behind = ahead = right = left = grown = 0.0  # a box around the motion, in the frame of its middle pose
    for k in range(len(motion)):
        dx, dy, askew = motion[k, 0] - x, motion[k, 1] - y, motion[k, 2] - heading
        along, across, swing = cos * dx + sin * dy, cos * dy - sin * dx, half * abs(askew)
        behind, ahead = min(behind, along + rear - swing), max(ahead, along + front + swing)
        right = min(right, across + min(rear * askew, front * askew) - half)
        left = max(left, across + max(rear * askew, front * askew) + half)
        # An angle stands for its sine here, and between two poses a corner moves along an arc.
        turn = motion[k, 2] - motion[max(k - 1, 0), 2]
        grown = max(grown, 2 * MARGIN + 2 * motion[k, 3] + corner * (abs(askew) ** 3 + turn * turn) * (1 / 3))
    behind, ahead, right, left = behind - grown, ahead + grown, right - grown, left + grown
    for w in range(count):
        ax, ay, bx, by = walls[w, 0] - x, walls[w, 1] - y, walls[w, 2] - x, walls[w, 3] - y
        x0, x1 = cos * ax + sin * ay, cos * bx + sin * by
        if max(x0, x1) < behind or min(x0, x1) > ahead:
            continue
        y0, y1 = cos * ay - sin * ax, cos * by - sin * bx
        if abs(x1 - x0) > 1e-6:
            slope = (y1 - y0) / (x1 - x0)
            y0, y1 = y0 + slope * (max(min(x0, x1), behind) - x0), y0 + slope * (min(max(x0, x1), ahead) - x0)
        near = max(y0, y1) >= right and min(y0, y1) <= left
        if near and segment_contact(motion, shape, walls[w, 0], walls[w, 1], walls[w, 2], walls[w, 3]) <= 1:
            return True
    return False
