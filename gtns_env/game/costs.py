"""The one definition of cost."""

import math

from gtns_env.base.arrays import Array
from gtns_env.base.jit import inlined

TOLERANCE = 1e-9  # costs this close tie, and a gain this small is no gain
LEAST_DISTANCE = 1e-3
ABSENT = -1  # in place of the vertex or motion of a robot that is not there


@inlined
def squared_distance(x0: float, y0: float, x1: float, y1: float) -> float:
    return (x0 - x1) * (x0 - x1) + (y0 - y1) * (y0 - y1)


@inlined
def proximity_cost(proximity: float, nearest_squared: float) -> float:
    """What a robot pays at one step, given the squared distance to the nearest other (infinite if none)."""
    return proximity / max(math.sqrt(nearest_squared), LEAST_DISTANCE)


@inlined
def proximity_at(
    proximity: float, x: float, y: float, positions: Array, vertices: Array, robot: int, step: int
) -> float:
    """`proximity_cost` for a robot at (x, y), among others at `vertices` (robots, steps)."""
    nearest = math.inf
    for other in range(len(vertices)):
        vertex = vertices[other, step]
        if other != robot and vertex != ABSENT:
            nearest = min(nearest, squared_distance(x, y, positions[vertex, 0], positions[vertex, 1]))
    return proximity_cost(proximity, nearest)
