"""The one definition of cost."""

import math

from gtns_env.base.jit import inlined

TOLERANCE = 1e-9  # costs this close tie, and a gain this small is no gain
LEAST_DISTANCE = 1e-3


@inlined
def squared_distance(x0: float, y0: float, x1: float, y1: float) -> float:
    return (x0 - x1) * (x0 - x1) + (y0 - y1) * (y0 - y1)


@inlined
def proximity_cost(proximity: float, nearest_squared: float) -> float:
    """What a robot pays at one step, given the squared distance to the nearest other (infinite if none)."""
    return proximity / max(math.sqrt(nearest_squared), LEAST_DISTANCE)
