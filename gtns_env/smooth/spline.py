"""The motion along one axis that has the least jerk near a reference, within bounds.

A *profile* (4, n) has a position, a speed, an acceleration and a jerk at each sample. The acceleration is
the one held up to that sample, and the jerk is its change from the one before. Positions are then a
quadratic B-spline, and all four are linear in four of its control points. So this is a banded quadratic
program, which an interior-point method solves in about a dozen rounds, each linear in n.

Every bound may be broken at a price for each unit, so there is always a solution. Jerk is the cheapest.
"""

import math

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import allocating, kernel, subkernel
from gtns_env.roadmaps.boundary import SAMPLE_TIME

POSITION, SPEED, ACCELERATION, JERK = range(4)

#: Turns four consecutive control points into a column of a profile
_STENCILS = np.array([[0, 0, 0.5, 0.5], [0, 0, -1, 1], [0, 1, -2, 1], [-1, 3, -3, 1]])
_STENCILS /= SAMPLE_TIME ** np.arange(4)[:, None]
_PRICES = np.array([1e6, 1e6, 1e5, 1e3])
_GIVEN = 3  # control points that the start fixes
_ROUNDS, _FIRST_GAP, _LAST_GAP = 80, 1e4, 1e-4


def least_jerk(reference: Array, low: Array, high: Array, frequency: float) -> Array:
    """Return a profile between the finite bounds `low` and `high`, that starts as the `reference` does.

    It follows what the reference does more slowly than `frequency`, in rad/s, and smooths out the rest.
    """
    weights = np.array([frequency**6 / 4, frequency**4, 0.0, 1.0])
    points = np.zeros(reference.shape[1] + 2)
    points[:_GIVEN] = np.linalg.solve(_STENCILS[:JERK, 1:], reference[:JERK, 0])
    profile = _minimise(points, reference, np.stack([high, -low]), weights)
    profile[:, 0] = reference[:, 0]
    return profile


@kernel
def _minimise(points: Array, reference: Array, bounds: Array, weights: Array) -> Array:
    """Return the best profile. `bounds` (2, 4, n) are the upper ones of the profile and of its negative."""
    profile, change = np.zeros(reference.shape), np.zeros(reference.shape)
    slope, curvature = np.zeros(reference.shape), np.zeros(reference.shape)
    _evaluate(points, profile)
    _price_departures(profile, reference, weights, slope, curvature)
    _newton_step(slope, curvature, change)
    _add(profile, 1.0, change)
    # For each bound: its multiplier, the room that is left, and the excess over it. Then a step in each.
    state, steps = np.zeros((3, *bounds.shape)), np.zeros((3, *bounds.shape))
    gap, residual = _FIRST_GAP, 1.0
    if not _centre(profile, bounds, gap, state):
        return profile
    for _ in range(_ROUNDS):
        _price_departures(profile, reference, weights, slope, curvature)
        _price_bounds(profile, bounds, state, gap, slope, curvature, steps)
        _newton_step(slope, curvature, change)
        share = _bound_steps(change, state, gap, steps)
        _add(profile, share, change)
        _add(state, share, steps)
        residual *= 1 - share
        if gap <= _LAST_GAP and residual < 1e-9 and share > 0.9:
            break
        if share > 0.6:
            gap = max(gap * max((1 - share) ** 2, 0.05), _LAST_GAP)
    return profile


@subkernel
def _add(values: Array, share: float, change: Array) -> None:
    for k in range(values.size):
        values.flat[k] += share * change.flat[k]


@subkernel
def _evaluate(points: Array, profile: Array) -> None:
    for order in range(4):
        for k in range(1, profile.shape[1]):
            profile[order, k] = 0.0
            for j in range(4):
                profile[order, k] += _STENCILS[order, j] * points[k - 1 + j]


@subkernel
def _price_departures(
    profile: Array, reference: Array, weights: Array, slope: Array, curvature: Array
) -> None:
    """Set the objective's first and second derivative in each entry of the profile."""
    for order in range(4):
        for k in range(1, profile.shape[1]):
            slope[order, k] = weights[order] * (profile[order, k] - reference[order, k])
            curvature[order, k] = weights[order]


@subkernel
def _centre(profile: Array, bounds: Array, gap: float, state: Array) -> bool:
    """Put each bound's state on the central path, and return whether the profile breaks any bound."""
    broken = False
    for side in range(2):
        for order in range(4):
            for k in range(1, profile.shape[1]):
                over = (1 - 2 * side) * profile[order, k] - bounds[side, order, k]
                least = gap / _PRICES[order]
                small = least + least**2 / (math.hypot(over / 2, least) + abs(over) / 2)
                room, excess = small + max(-over, 0.0), small + max(over, 0.0)
                state[0, side, order, k], state[1, side, order, k] = gap / room, room
                state[2, side, order, k] = excess
                broken |= over > 1e-7
    return broken


@subkernel
def _price_bounds(
    profile: Array, bounds: Array, state: Array, gap: float, slope: Array, curvature: Array, steps: Array
) -> None:
    """Add the bounds' terms to the derivatives.

    `steps` gets each multiplier's step if the profile stays, and how that grows with the profile's.
    """
    for side in range(2):
        for order in range(4):
            for k in range(1, profile.shape[1]):
                force, room, excess = (
                    state[0, side, order, k],
                    state[1, side, order, k],
                    state[2, side, order, k],
                )
                rest, sign = _PRICES[order] - force, 1 - 2 * side
                over, scale = (
                    sign * profile[order, k] - bounds[side, order, k],
                    1 / (room * rest + excess * force),
                )
                steps[0, side, order, k] = scale * (over * force * rest + gap * (rest - force))
                steps[1, side, order, k] = scale * force * rest
                slope[order, k] += sign * (force + steps[0, side, order, k])
                curvature[order, k] += steps[1, side, order, k]


@subkernel
def _bound_steps(change: Array, state: Array, gap: float, steps: Array) -> float:
    """Finish the `steps` that go with a `change` of the profile, and return the share that may be taken."""
    most = 1.0  # one over that share
    for side in range(2):
        for order in range(4):
            for k in range(1, change.shape[1]):
                force, room, excess = (
                    state[0, side, order, k],
                    state[1, side, order, k],
                    state[2, side, order, k],
                )
                push = steps[0, side, order, k] + steps[1, side, order, k] * (1 - 2 * side) * change[order, k]
                own, other = 1 / force, 1 / (_PRICES[order] - force)
                widen, grow = (gap - room * push) * own - room, (gap + excess * push) * other - excess
                steps[0, side, order, k], steps[1, side, order, k], steps[2, side, order, k] = (
                    push,
                    widen,
                    grow,
                )
                most = max(most, 1.01 * max(-push * own, push * other, -widen / room, -grow / excess))
    return 1 / most


@allocating
def _newton_step(slope: Array, curvature: Array, change: Array) -> None:
    """Set `change` to the step of the profile that minimises a quadratic model, by Gaussian elimination."""
    count = slope.shape[1] + 2
    band, step = np.zeros((count + 3, 4)), np.zeros(count + 3)  # band[i, j] is the entry (i, i + j)
    for k in range(1, slope.shape[1]):
        for order in range(4):
            for i in range(4):
                step[k - 1 + i] -= _STENCILS[order, i] * slope[order, k]
                for j in range(i, 4):
                    band[k - 1 + i, j - i] += _STENCILS[order, i] * _STENCILS[order, j] * curvature[order, k]
    for i in range(_GIVEN, count):
        band[i, 0] = max(band[i, 0], 1e-9)
        for j in range(1, 4):
            factor = band[i, j] / band[i, 0]
            step[i + j] -= factor * step[i]
            for m in range(j, 4):
                band[i + j, m - j] -= factor * band[i, m]
    for i in range(count - 1, -1, -1):
        later = band[i, 1] * step[i + 1] + band[i, 2] * step[i + 2] + band[i, 3] * step[i + 3]
        step[i] = (step[i] - later) / band[i, 0] if i >= _GIVEN else 0.0
    _evaluate(step, change)
