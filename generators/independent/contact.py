"""Whether two bodies come close at any instant, by shapely's distances and by halving the time."""

from typing import Any

import numpy as np
import shapely

from generators.independent.records import Array, Body

PRECISION = 1e-3  # metres


def comes_close(ours: Array, body: Body, theirs: Array, other: Body, room: Any) -> Array:
    """Return (N, S - 1) whether the grown bodies come within `room` of each other between two poses.

    The motions are (N, S, 3) and (S, 3), and even between their poses. True is certain, and False means
    that they keep `room` less PRECISION. Each motion stops being tested at the first True that is found.
    """
    close = np.zeros((len(ours), len(theirs) - 1), bool)
    least = np.broadcast_to(room + body.clearance + other.clearance, close.shape)
    # Most are never within reach. Between two poses, the offset from one body to the other changes evenly.
    offsets = (ours[..., 0] - theirs[:, 0]) + 1j * (ours[..., 1] - theirs[:, 1])
    nearest = (np.abs(offsets[:, 1:] + offsets[:, :-1]) - np.abs(offsets[:, 1:] - offsets[:, :-1])) / 2
    motion, interval = np.nonzero((least >= 0) & (nearest - body.reach - other.reach <= least))
    a, b = ours[motion, interval], theirs[interval]
    a_move, b_move = ours[motion, interval + 1] - a, theirs[interval + 1] - b
    while len(motion):
        a_move, b_move, wanted = a_move / 2, b_move / 2, least[motion, interval]
        a_middle, b_middle = a + a_move, b + b_move
        # No gap changes by more than this between the middle and either end.
        change = np.hypot(*(a_move - b_move)[:, :2].T)
        change += body.reach * np.abs(a_move[:, 2]) + other.reach * np.abs(b_move[:, 2])
        gap = _separation(a_middle, body, b_middle, other)
        if not (near := gap - change <= wanted).any():
            break
        gap[near] = shapely.distance(body.outlines(a_middle[near]), other.outlines(b_middle[near]))
        close[motion[gap <= wanted], interval[gap <= wanted]] = True
        unsure = (gap - change <= wanted) & (change > PRECISION) & ~close[motion].any(axis=1)
        a, b = np.vstack([a[unsure], a_middle[unsure]]), np.vstack([b[unsure], b_middle[unsure]])
        motion, interval, a_move, b_move = (
            np.concatenate([each[unsure]] * 2) for each in (motion, interval, a_move, b_move)
        )
    return close


def _separation(ours: Array, body: Body, theirs: Array, other: Body) -> Array:
    """Return (N,) the gap along our body's length or width, which is never more than the distance."""
    apart = (other.points(theirs) - body.points(ours)) * np.exp(-1j * ours[:, 2])
    cos, sin = np.abs(np.cos(turn := theirs[:, 2] - ours[:, 2])), np.abs(np.sin(turn))
    along = np.abs(apart.real) - body.half_length - other.half_length * cos - other.half_width * sin
    across = np.abs(apart.imag) - body.half_width - other.half_length * sin - other.half_width * cos
    return np.maximum(along, across)
