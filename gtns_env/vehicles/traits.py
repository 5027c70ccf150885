"""Properties of a vehicle's dynamics that save work when they hold. They are tested, never assumed."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.vehicles.vehicle import Vehicle

_PROBES = 256
_MIRROR = np.array([1.0, -1.0, -1.0, 1.0, -1.0])


class Traits(NamedTuple):
    """The symmetries and the structure that a vehicle's dynamics were found to have."""

    uniform: bool  # the same at every place and heading: no wind, no slope
    mirrored: bool  # left and right are alike
    rolling: bool  # moves along its heading at its speed, and its first control is its acceleration


@lru_cache(maxsize=32)
def traits_of(vehicle: Vehicle) -> Traits:
    """Find a vehicle's traits by evaluating its dynamics at fixed random states and controls."""
    random = np.random.default_rng(0)
    low, high = vehicle.state_limits[:, 3:]
    places = random.normal(size=(_PROBES, 2)) * 10 ** random.uniform(-1, 3, (_PROBES, 1))
    heading = random.uniform(-7, 7, _PROBES)
    states = np.column_stack([places, heading, random.uniform(low, high, (_PROBES, 2))])
    controls = random.uniform(-1, 1, (_PROBES, 2)) * vehicle.control_limits
    rates = _rates(vehicle, states, controls)
    local = states * [0, 0, 0, 1, 1]
    ahead = _rates(vehicle, local, controls)
    # Probes could miss a patch of ice, so the place must not enter the equations at all.
    reads_place = any(row[0] == "input" and row[2] == 0 and row[3] < 2 for row in vehicle.program)
    uniform = not reads_place and _same(rates, np.column_stack([rotated(ahead, heading), ahead[:, 2:]]))
    mirrored = uniform and _same(_rates(vehicle, local * _MIRROR, controls * [1, -1]), ahead * _MIRROR)
    expected = np.column_stack([states[:, 3], np.zeros(_PROBES), controls[:, 0]])
    return Traits(uniform, mirrored, rolling=uniform and _same(ahead[:, [0, 1, 3]], expected))


def rotated(vectors: Array, angle: Array) -> Array:
    """Return the first two columns of `vectors`, turned anticlockwise by `angle` radians."""
    x, y, cos, sin = vectors[..., 0], vectors[..., 1], np.cos(angle), np.sin(angle)
    return np.stack([cos * x - sin * y, sin * x + cos * y], axis=-1)


def _rates(vehicle: Vehicle, states: Array, controls: Array) -> Array:
    return np.asarray(vehicle.dynamics.map(_PROBES)(states.T, controls.T)).T


def _same(a: Array, b: Array) -> bool:
    return bool(np.allclose(a, b, rtol=1e-9, atol=1e-9))
