"""The steps of iterative LQR with bounded controls, for any vehicle and any sum of squares.

A *motion* here is an array (ticks + 1, 7): each tick's state, and its controls as shares of their limits.
"""

import math
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import allocating, inlined, subkernel
from gtns_env.sim.continuous.dynamics import Model, State, advance

_NUDGE = 1e-6  # for finite differences


class Plant(NamedTuple):
    """The system under control: a car's dynamics, the length of a tick and the scales of its controls."""

    model: Model
    seconds: float  # in a tick
    max_acceleration: float
    max_steering_rate: float


class Regulator(NamedTuple):
    """A quadratic model of the cost around a motion, and the feedback that is best for it."""

    slopes: Array  # (ticks, 5, 7) of the next state
    costs: Array  # (ticks + 1, 7, 8) half the Hessian, with half the gradient as a last column
    bounds: Array  # (ticks, 2, 2) the least and the most of each control
    gains: Array  # (ticks, 2, 6) each control's change for each error of the state, and then for none
    carried: Array  # (5, 8) scratch


@allocating
def new_regulator(ticks: int) -> Regulator:
    slopes, costs = np.empty((ticks, 5, 7)), np.empty((ticks + 1, 7, 8))
    return Regulator(slopes, costs, np.empty((ticks, 2, 2)), np.empty((ticks, 2, 6)), np.empty((5, 8)))


@subkernel
def _next_state(plant: Plant, row: Array) -> State:
    plant.model.registers[5] = row[5] * plant.max_acceleration
    plant.model.registers[6] = row[6] * plant.max_steering_rate
    return advance(plant.model, (row[0], row[1], row[2], row[3], row[4]), plant.seconds)


@subkernel
def linearise(plant: Plant, motion: Array, slopes: Array) -> None:
    """Fill in `slopes` (ticks, 5, 7) with the dynamics' Jacobians along a motion, by finite differences."""
    for k in range(len(motion) - 1):
        base = _next_state(plant, motion[k])
        for j in range(7):
            kept = motion[k, j]
            motion[k, j] += _NUDGE
            nudged = _next_state(plant, motion[k])
            motion[k, j] = kept
            for i in range(5):
                slopes[k, i, j] = (nudged[i] - base[i]) / _NUDGE


@inlined
def _best_change(cost: Array, low: tuple[float, float], high: tuple[float, float]) -> tuple[float, float]:
    """Return the best change of the two controls within bounds: the free optimum, or one on a side."""
    a, b, c, p, q = cost[5, 5], cost[5, 6], cost[6, 6], cost[5, 7], cost[6, 7]
    best = (b * q - c * p) / (a * c - b * b), (b * p - a * q) / (a * c - b * b)
    if low[0] <= best[0] <= high[0] and low[1] <= best[1] <= high[1]:
        return best
    least = math.inf
    for side in range(4):
        u, v = high if side % 2 else low
        if side < 2:
            v = min(max(-(q + b * u) / c, low[1]), high[1])
        else:
            u = min(max(-(p + b * v) / a, low[0]), high[0])
        value = u * (a * u + 2 * (b * v + p)) + v * (c * v + 2 * q)
        if value < least:
            best, least = (u, v), value
    return best


@inlined
def _choose_gains(cost: Array, row: Array, bounds: Array, gains: Array) -> None:
    """Fill in one tick's `gains` (2, 6). A control that is at a bound gets no feedback."""
    low, high = (bounds[0, 0] - row[5], bounds[0, 1] - row[6]), (bounds[1, 0] - row[5], bounds[1, 1] - row[6])
    u, v = _best_change(cost, low, high)
    first, second = low[0] < u < high[0], low[1] < v < high[1]
    a, b, c = cost[5, 5], cost[5, 6] * (first and second), cost[6, 6]
    for j in range(5):
        gains[0, j] = first * (b * cost[6, j] - c * cost[5, j]) / (a * c - b * b)
        gains[1, j] = second * (b * cost[5, j] - a * cost[6, j]) / (a * c - b * b)
    gains[0, 5], gains[1, 5] = u, v


@inlined
def _add_future(later: Array, slopes: Array, carried: Array, cost: Array) -> None:
    """Add the cost to go of the next state to a tick's own."""
    for i in range(5):
        carried[i, 7] = later[i, 7]
        for j in range(7):
            total = 0.0
            for m in range(5):
                total += later[i, m] * slopes[m, j]
            carried[i, j] = total
    for i in range(7):
        for m in range(5):
            for j in range(8):
                cost[i, j] += slopes[m, i] * carried[m, j]


@inlined
def _apply_gains(gains: Array, cost: Array) -> None:
    """Substitute the feedback law into a tick's `cost`, which leaves the cost to go of its state."""
    for i in range(7):
        for j in range(6):
            cost[i, j if j < 5 else 7] += cost[i, 5] * gains[0, j] + cost[i, 6] * gains[1, j]
    for i in range(5):
        for j in range(8):
            cost[i, j] += gains[0, i] * cost[5, j] + gains[1, i] * cost[6, j]


@subkernel
def find_gains(regulator: Regulator, motion: Array) -> None:
    """Fill in the regulator's `gains` by the backward Riccati recursion, which overwrites its `costs`."""
    costs = regulator.costs
    for k in range(len(motion) - 2, -1, -1):
        _add_future(costs[k + 1], regulator.slopes[k], regulator.carried, costs[k])
        _choose_gains(costs[k], motion[k], regulator.bounds[k], regulator.gains[k])
        _apply_gains(regulator.gains[k], costs[k])


@subkernel
def roll_out(
    plant: Plant, regulator: Regulator, around: Array, state: State, share: float, out: Array
) -> None:
    """Fill in `out` with the motion from a state under the feedback law around the motion `around`.

    `share` is the line search's step: the share of the feedforward change that is applied.
    """
    for k in range(len(around)):
        out[k, 0], out[k, 1], out[k, 2], out[k, 3], out[k, 4] = state
        if k + 1 < len(around):
            for c in range(2):
                control = around[k, 5 + c] + share * regulator.gains[k, c, 5]
                for j in range(5):
                    control += regulator.gains[k, c, j] * (out[k, j] - around[k, j])
                out[k, 5 + c] = min(max(control, regulator.bounds[k, 0, c]), regulator.bounds[k, 1, c])
            state = _next_state(plant, out[k])
