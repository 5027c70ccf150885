"""The order that selects among equilibria.

A plan's *key* is the array (J, sum of J_i, J_0, J_1, ...). Keys compare entry by entry, and entries
within the tolerance tie. Lower bounds on the J_i give a lower bound on the key.
"""

import math

from gtns_env.base.arrays import Array
from gtns_env.base.jit import inlined, subkernel
from gtns_env.game.costs import TOLERANCE

GLOBAL, SUM, COSTS = 0, 1, 2


@inlined
def tolerance_at(value: float) -> float:
    """The tolerance, which above 10,000 must grow for rounding to stay inside it."""
    return max(TOLERANCE, 1e-13 * value)


@inlined
def complete_key(key: Array, weights: Array) -> None:
    """Work out the first two entries from the costs, which must be finite."""
    key[GLOBAL] = key[SUM] = 0.0
    for robot in range(len(weights)):
        key[GLOBAL] += weights[robot] * key[COSTS + robot]
        key[SUM] += key[COSTS + robot]


@inlined
def compare(a: Array, b: Array) -> int:
    """-1 if key a comes first, 1 if b does, 0 if they tie."""
    for k in range(len(a)):
        if a[k] + tolerance_at(a[k]) < b[k]:
            return -1
        if b[k] + tolerance_at(b[k]) < a[k]:
            return 1
    return 0


@inlined
def just_above(value: float) -> float:
    """More than every value that ties with this one."""
    return value + 2 * tolerance_at(value)


@subkernel
def ceiling(bound: Array, best: Array, weights: Array, robot: int) -> float:
    """The cost that one robot must stay below for a key of at least `bound` to come before `best`."""
    room = -math.inf
    for k in range(len(bound) - 1, -1, -1):
        rate = weights[robot] if k == GLOBAL else 1.0 if k == SUM or k == COSTS + robot else 0.0
        gap, tolerance = best[k] - bound[k], tolerance_at(bound[k])
        if rate > 0.0:
            room = max((gap - tolerance) / rate, min((gap + tolerance) / rate, room))
        elif abs(gap) > tolerance:
            room = math.inf if gap > 0.0 else -math.inf
    # Rounding must not close a gap that is open.
    return bound[COSTS + robot] * (1 + 1e-14 * (room > 0.0)) + room
