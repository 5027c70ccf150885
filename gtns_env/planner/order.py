"""The order that selects among equilibria, and all that the searches may assume of it.

A plan's *key* is the array (J, sum of J_i, J_0, J_1, ...). Keys compare entry by entry, by the rule for
ties. J never falls as a robot's cost rises, so lower bounds on the J_i give a lower bound on the key.
An objective is defined by `new_order`, `raised`, `_room`, `is_additive`, `sums_of`, `global_costs` and
`guiding_weight`.
"""

import math
import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import inlined, kernel, subkernel
from gtns_env.game.game import Objective
from gtns_env.game.ties import beats, tolerance_at

GLOBAL, SUM, COSTS = 0, 1, 2

_SUM, _FAIR = range(2)
_OBJECTIVES = {"sum": _SUM, "fair": _FAIR}
LEAST_WEIGHT = 1e-3  # a robot that J ignores still counts in the later keys


class Order(NamedTuple):
    """The objective and the weights by which plans are compared."""

    objective: int
    weights: Array
    baselines: Array  # (robots,) the costs that J counts from
    origin: float  # keys hold J plus this, so that a difference of large costs ties as they do
    rounding: float


def new_order(objective: Objective, weights: Sequence[float], alone: list[float], rounding: float) -> Order:
    """Return the order for an objective and weights. `alone` is each robot's least cost by itself."""
    baselines = alone if objective == "fair" else [0.0] * len(alone)
    origin = max(map(operator.mul, weights, baselines))
    return Order(_OBJECTIVES[objective], np.array(weights, float), np.array(baselines), origin, rounding)


@inlined
def raised(order: Order, value: float, robot: int, old: float, new: float) -> float:
    """Return a key's first entry, which was `value`, after one robot's cost has risen from `old` to `new`."""
    if order.objective == _FAIR:
        return max(value, order.origin + order.weights[robot] * (new - order.baselines[robot]))
    return value + order.weights[robot] * (new - old)


@inlined
def _room(order: Order, key: Array, robot: int, gap: float) -> float:
    """Return how far one robot's cost may rise before the key's first entry has risen by more than `gap`."""
    weight = order.weights[robot]
    if gap < 0.0 or weight == 0.0:
        return -math.inf if gap < 0.0 else math.inf
    if order.objective == _FAIR:
        gap += key[GLOBAL] - order.origin - weight * (key[COSTS + robot] - order.baselines[robot])
    return gap / weight


def rooms(order: Order, key: Array, gap: float) -> Array:
    """Return how far each robot's cost may rise from that in a key before J has risen by more than `gap`."""
    return np.array([_room(order, key, robot, gap) for robot in range(len(order.weights))])


@inlined
def is_additive(order: Order) -> bool:
    """Return whether adding the same costs to two plans keeps their order, so parts can be chosen apart."""
    return order.objective == _SUM


def sums_of(order: Order, entry: int) -> list[tuple[Array, float]]:
    """Return the affine functions of the costs whose maximum is one entry of the key.

    Each is a pair of weights (robots,) and a constant.
    """
    units = np.eye(len(order.weights))
    if entry > GLOBAL:
        return [(units.sum(axis=0) if entry == SUM else units[entry - COSTS], 0.0)]
    sums, counted = [order.weights], order.weights > 0
    if not is_additive(order):  # the greatest is at least any mean, and this one knows that someone must lose
        sums = [*(order.weights * units)[counted], counted / (1 / order.weights[counted]).sum()]
    return [(weights, order.origin - float(weights @ order.baselines)) for weights in sums]


@inlined
def guiding_weight(order: Order, robot: int) -> float:
    """Return a robot's weight, raised a little so that it is never 0. It only guides the search."""
    return order.weights[robot] + LEAST_WEIGHT


@inlined
def complete_key(order: Order, key: Array) -> None:
    """Fill in a key's J and sum from its costs, which must be finite."""
    key[GLOBAL], key[SUM] = order.origin, 0.0
    for robot in range(len(order.weights)):
        key[GLOBAL] = raised(order, key[GLOBAL], robot, order.baselines[robot], key[COSTS + robot])
        key[SUM] += key[COSTS + robot]


@kernel
def key_of(order: Order, costs: Array) -> Array:
    """Return the key of a plan in which the robots have these costs (robots,)."""
    key = np.empty(COSTS + len(costs))
    for robot in range(len(costs)):
        key[COSTS + robot] = costs[robot]
    complete_key(order, key)
    return key


def global_cost(order: Order, costs: Array) -> float:
    return float(key_of(order, costs)[GLOBAL]) - order.origin


def global_costs(order: Order, weightings: Array, costs: Array) -> Array:
    """Return J under each row of `weightings` (count, robots), in place of the order's own weights."""
    if order.objective == _FAIR:
        return np.asarray((weightings * (costs - order.baselines)).max(axis=1))
    return np.asarray((weightings * costs).sum(axis=1))


@inlined
def compare(order: Order, a: Array, b: Array) -> int:
    """Return -1 if key `a` comes first, 1 if key `b` does, and 0 if they tie."""
    for k in range(len(a)):
        if beats(order.rounding, a[k], b[k]):
            return -1
        if beats(order.rounding, b[k], a[k]):
            return 1
    return 0


@inlined
def stays_ahead(order: Order, costs: Array, later: Array) -> bool:
    """Return whether a prefix's `costs` stay at or ahead of the `later` ones, whatever is added to both.

    The caller must know that they do not come after the `later` ones as they stand.
    """
    if is_additive(order):
        return True
    for robot in range(len(costs)):
        if costs[robot] > later[robot] + 1e-3 * tolerance_at(order.rounding, later[robot]):
            return False
    return True


@subkernel
def cost_limit(order: Order, bound: Array, best: Array, robot: int) -> float:
    """Return the cost that one robot must stay below for a key of at least `bound` to come before `best`."""
    room = -math.inf
    for k in range(len(bound) - 1, -1, -1):
        gap, tolerance = best[k] - bound[k], tolerance_at(order.rounding, bound[k])
        if k == GLOBAL:
            ahead = _room(order, bound, robot, gap - tolerance)
            tied = _room(order, bound, robot, gap + tolerance)
            room = max(ahead, min(tied, room))
        elif k == SUM or k == COSTS + robot:
            room = max(gap - tolerance, min(gap + tolerance, room))
        elif abs(gap) > tolerance:
            room = math.inf if gap > 0.0 else -math.inf
    # Rounding must not close a gap that is open.
    nudge = 0.1 * order.rounding if room > 0.0 else 0.0
    return bound[COSTS + robot] * (1 + nudge) + room
