"""Range sensing: the distance from a car to the road's boundary, along a few rays."""

import math
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array, frozen
from gtns_env.base.jit import inlined, kernel, subkernel

RAY_DEGREES = (0, 20, -20, 45, -45, 90, -90, 180)  # from the heading, left positive
RAYS = len(RAY_DEGREES)
SIGHT = 2.0  # how far rays reach, in units of the scenario's scale

_COS, _SIN = np.cos(np.radians(RAY_DEGREES)), np.sin(np.radians(RAY_DEGREES))
_OVERLAP = 1e-9  # of a wall's length, so that no ray slips between two walls


class Walls(NamedTuple):
    """A road's boundary in runs of neighbouring segments, so that most of a long one is skipped at once."""

    segments: Array  # (W, 4)
    boxes: Array  # (runs, 4) x low, y low, x high, y high
    run: int  # segments in each


def group_walls(segments: Array) -> Walls:
    """Return the segments (W, 4) of a road's boundary as `Walls`, with a bounding box for each run."""
    run = max(4, math.isqrt(len(segments)) // 2)
    firsts = np.arange(0, len(segments), run)
    low = np.minimum.reduceat(np.minimum(segments[:, :2], segments[:, 2:]), firsts)
    high = np.maximum.reduceat(np.maximum(segments[:, :2], segments[:, 2:]), firsts)
    return Walls(frozen(segments), frozen(np.hstack([low, high])), run)


@inlined
def is_near(boxes: Array, k: int, x: float, y: float, distance: float) -> bool:
    """Return whether a point is within `distance` of box k, along both axes."""
    return max(boxes[k, 0] - x, x - boxes[k, 2], boxes[k, 1] - y, y - boxes[k, 3]) <= distance


@subkernel
def measure_ranges(
    walls: Walls, sight: float, x: float, y: float, cos: float, sin: float, out: Array
) -> None:
    """Fill in `out[:RAYS]` with each ray's distance to the first wall, as a share of `sight` up to 1."""
    for ray in range(RAYS):
        out[ray] = 1.0
    for k in range(len(walls.boxes)):
        if not is_near(walls.boxes, k, x, y, sight):
            continue
        for w in range(k * walls.run, min((k + 1) * walls.run, len(walls.segments))):
            ax, ay = walls.segments[w, 0] - x, walls.segments[w, 1] - y
            dx, dy = walls.segments[w, 2] - x - ax, walls.segments[w, 3] - y - ay
            for ray in range(RAYS):
                ux, uy = cos * _COS[ray] - sin * _SIN[ray], sin * _COS[ray] + cos * _SIN[ray]
                across = ux * dy - uy * dx
                if across != 0.0 and -_OVERLAP <= (ax * uy - ay * ux) / across <= 1.0 + _OVERLAP:
                    share = (ax * dy - ay * dx) / (across * sight)
                    if 0.0 <= share < out[ray]:
                        out[ray] = share


@kernel
def vertex_ranges(walls: Walls, sight: float, states: Array, out: Array) -> None:
    """Fill in `out` (V, RAYS) with the ranges from every row of `StepTables.states`."""
    for v in range(len(states)):
        same = v > 0
        for column in range(3):
            same &= states[v, column] == states[v - 1, column]
        if same:  # consecutive vertices often differ only in speed
            for ray in range(RAYS):
                out[v, ray] = out[v - 1, ray]
        else:
            measure_ranges(walls, sight, states[v, 0], states[v, 1], states[v, 5], states[v, 6], out[v])
