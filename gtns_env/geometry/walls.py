"""The collision test between a moving body and walls (W, 4), which are segments (x0, y0, x1, y1)."""

import math

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import kernel, subkernel
from gtns_env.geometry.collision import MARGIN, NO_CONTACT, Shape, interval_contact, reach, shape_of


@subkernel
def segment_contact(motion: Array, shape: Shape, x0: float, y0: float, x1: float, y1: float) -> float:
    """Return when in [0, 1] a motion (S, 4) first touches one wall, or `NO_CONTACT`."""
    pose = (0.5 * (x0 + x1), 0.5 * (y0 + y1), math.atan2(y1 - y0, x1 - x0))
    wall = (0.0, 0.5 * math.hypot(x1 - x0, y1 - y0), 0.0, 0.0)
    intervals = len(motion) - 1
    for k in range(intervals):
        start = (motion[k, 0], motion[k, 1], motion[k, 2])
        end = (motion[k + 1, 0], motion[k + 1, 1], motion[k + 1, 2])
        share = interval_contact(start, end, shape, pose, pose, wall, motion[k, 3])
        if share <= 1.0:
            return (k + share) / intervals
    return NO_CONTACT


@subkernel
def wall_contact(motion: Array, shape: Shape, walls: Array) -> float:
    """Return when in [0, 1] a motion (S, 4) first touches any wall, or `NO_CONTACT`."""
    low_x = low_y = math.inf
    high_x = high_y = -math.inf
    for k in range(len(motion)):
        grown = reach(shape) + shape[3] + MARGIN + max(motion[k, 3], motion[max(k - 1, 0), 3])
        low_x, high_x = min(low_x, motion[k, 0] - grown), max(high_x, motion[k, 0] + grown)
        low_y, high_y = min(low_y, motion[k, 1] - grown), max(high_y, motion[k, 1] + grown)
    first = NO_CONTACT
    for w in range(len(walls)):
        x0, y0, x1, y1 = walls[w, 0], walls[w, 1], walls[w, 2], walls[w, 3]
        if min(x0, x1) <= high_x and max(x0, x1) >= low_x and min(y0, y1) <= high_y and max(y0, y1) >= low_y:
            first = min(first, segment_contact(motion, shape, x0, y0, x1, y1))
    return first


@kernel
def wall_contacts(motions: Array, body: Array, walls: Array) -> Array:
    """Return the `wall_contact` (M,) of each of the motions (M, S, 4)."""
    times = np.empty(len(motions))
    for m in range(len(motions)):
        times[m] = wall_contact(motions[m], shape_of(body), walls)
    return times
