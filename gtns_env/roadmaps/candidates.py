"""Cheap bounds that spare most pairs of states a boundary-value problem."""

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.geometry.lines import wrapped
from gtns_env.roadmaps.comfort import Comfort, effort_limits
from gtns_env.vehicles.traits import traits_of
from gtns_env.vehicles.vehicle import Vehicle

_MAX_BEARING = np.pi / 3  # between the line from start to end and the mean of their headings


def plausible(vehicle: Vehicle, starts: Array, ends: Array, dt: float, comfort: Comfort) -> Array:
    """Return a mask (N,) of the pairs of states (N, 5) that an edge might join, by distance and bearing."""
    if not traits_of(vehicle).rolling:
        return np.ones(len(starts), bool)
    moves = ends[:, :2] - starts[:, :2]
    chord, turn = np.hypot(moves[:, 0], moves[:, 1]), wrapped(ends[:, 2] - starts[:, 2])
    shortest, longest = _travel(vehicle, starts[:, 3], ends[:, 3], dt, comfort)
    if vehicle.min_speed < 0:  # forward and backward travel can cancel
        return ~np.isnan(longest) & (
            chord <= np.maximum(longest, -shortest) + dt * vehicle.max_acceleration * dt / 4
        )
    bearing = wrapped(np.arctan2(moves[:, 1], moves[:, 0]) - starts[:, 2] - turn / 2)
    # A generous length for a curve that turns and shifts sideways this much. A longer way is a slalom.
    curve = chord * (1.02 + 0.12 * turn**2 + 0.5 * bearing**2)
    return (
        (chord <= longest + 1e-6)
        & (curve >= shortest - 1e-6)
        & ((np.abs(bearing) <= _MAX_BEARING) | (chord < 1e-9))
    )


def _travel(vehicle: Vehicle, first: Array, last: Array, dt: float, comfort: Comfort) -> tuple[Array, Array]:
    """Return the least and most metres driven in `dt` between two speeds, or NaN if that is too harsh."""
    limit, slow, fast = vehicle.max_acceleration, vehicle.min_speed, vehicle.max_speed
    # To cover d more than an even acceleration does adds at least 12 d^2 / dt^4 to its mean square.
    spare = (min(effort_limits(comfort)[0], 1.0) * limit * dt) ** 2 - (last - first) ** 2
    leeway = np.where(spare > -1e-6, np.sqrt(np.abs(spare) / 12) * dt, np.nan)
    even = (first + last) / 2 * dt
    floor = slow * dt + ((first - slow) ** 2 + (last - slow) ** 2) / (2 * limit)
    ceiling = fast * dt - ((fast - first) ** 2 + (fast - last) ** 2) / (2 * limit)
    # A speed limit bounds the distance this way only where there is time to reach it.
    floor = np.where(first + last - 2 * slow <= limit * dt, floor, -np.inf)
    ceiling = np.where(2 * fast - first - last <= limit * dt, ceiling, np.inf)
    return np.maximum(even - leeway, floor), np.minimum(even + leeway, ceiling)
