"""How hard an edge works the controls, and the limit that users set on that.

A control's *effort* is its root mean square over the edge, as a share of its limit. One number limits the
two efforts together, as the root of the sum of their squares; 1.42 allows every edge. A pair limits
acceleration and steering rate separately.
"""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError, check_number

Comfort: TypeAlias = float | Sequence[float]

COMFORT = 0.6


def check_comfort(comfort: Comfort) -> Comfort:
    if not isinstance(comfort, Sequence) or isinstance(comfort, str):
        return check_number("comfort", comfort, 0.01)
    if len(comfort) != 2:
        raise GtnsError(f"comfort must be one number, or two for acceleration and steering, not {comfort!r}.")
    return tuple(check_number("comfort", limit, 0.01) for limit in comfort)


def effort_limits(comfort: Comfort) -> Array:
    """Return the limits (3,) on the effort of acceleration, of steering rate, and of both together."""
    return np.array([*comfort, math.hypot(*comfort)] if isinstance(comfort, Sequence) else [comfort] * 3)


def efforts(shares: Array) -> Array:
    """Return the three efforts (N, 3) of controls (N, 2 * intervals) given as shares of their limits."""
    squares = [(shares[:, control::2] ** 2).mean(axis=1) for control in (0, 1)]
    return np.sqrt(np.column_stack([*squares, squares[0] + squares[1]]))


def comfortable(shares: Array, comfort: Comfort) -> Array:
    """Return a mask (N,) of the rows of `shares` whose efforts are all within `comfort`."""
    return (efforts(shares) - effort_limits(comfort)).max(axis=1) <= 1e-7
