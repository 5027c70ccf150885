"""Whether two bodies come close at any instant, by shapely's distances and by halving the time."""

from typing import Any

import numpy as np
import shapely

from generators.independent.records import Array, Body

PRECISION = 1e-3  # metres


def comes_close(ours: Array, body: Body, theirs: Array, other: Body, room: Any) -> Array:
    """(N, S - 1) whether the grown bodies come within `room` of each other between two poses.

    The motions are (N, S, 3) and (S, 3), and even between their poses. True is certain, and False means
    that they keep `room` less PRECISION. Each motion stops being tested at the first True that is found.
    """
    close = np.zeros((len(ours), len(theirs) - 1), bool)
    least = np.broadcast_to(room + body.clearance + other.clearance, close.shape)
    motion, interval = np.nonzero(least >= 0)
    a, a_move = ours[motion, interval], np.diff(ours, axis=1)[motion, interval]
    b, b_move = theirs[interval], np.diff(theirs, axis=0)[interval]
    while len(motion):
        a_move, b_move, wanted = a_move / 2, b_move / 2, least[motion, interval]
        a_middle, b_middle = a + a_move, b + b_move
        # No gap changes by more than this between the middle and either end.
        change = np.hypot(*(a_move - b_move)[:, :2].T)
        change += body.reach * np.abs(a_move[:, 2]) + other.reach * np.abs(b_move[:, 2])
        gap = np.abs(body.points(a_middle) - other.points(b_middle))
        gap -= np.hypot(body.half_length, body.half_width) + np.hypot(other.half_length, other.half_width)
        near = gap - change <= wanted
        gap[near] = shapely.distance(body.outlines(a_middle[near]), other.outlines(b_middle[near]))
        close[motion[gap <= wanted], interval[gap <= wanted]] = True
        unsure = (gap - change <= wanted) & (change > PRECISION) & ~close[motion].any(axis=1)
        a, b = np.vstack([a[unsure], a_middle[unsure]]), np.vstack([b[unsure], b_middle[unsure]])
        motion, interval, a_move, b_move = (
            np.concatenate([each[unsure]] * 2) for each in (motion, interval, a_move, b_move)
        )
    return close
