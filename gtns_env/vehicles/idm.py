"""The Intelligent Driver Model of Treiber, Hennecke and Helbing: the usual law of following a car.

    acceleration = a * (1 - (v / desired speed)^exponent - (wanted gap / gap)^2)
    wanted gap   = min_gap + max(0, v * time_gap + v * (v - leader's speed) / (2 * sqrt(a * b)))

The functions take floats or arrays. `interaction` can also be compiled into a kernel.
"""

import math
from typing import Any, NamedTuple

import numpy as np

_TOUCHING = 1e-3  # metres: a smaller gap counts as this


class Idm(NamedTuple):
    """The parameters of one IDM driver. The defaults are usual for a car."""

    time_gap: float = 1.2  # seconds behind a leader
    min_gap: float = 2.0  # metres between bumpers at rest
    acceleration: float = 1.4  # m/s^2: a, the most that it uses
    braking: float = 2.0  # m/s^2: b, what it finds comfortable. It brakes harder if it must
    exponent: float = 4.0


def interaction(idm: Idm, speed: Any, gap: Any, leader_speed: Any) -> Any:
    """Return the braking that a leader causes, in m/s^2, at speeds in m/s and a bumper `gap` in metres."""
    closing = speed * (speed - leader_speed) / (2 * math.sqrt(idm.acceleration * idm.braking))
    wanted = idm.min_gap + np.maximum(speed * idm.time_gap + closing, 0.0)
    return idm.acceleration * (wanted / np.maximum(gap, _TOUCHING)) ** 2


def acceleration(
    idm: Idm, speed: Any, desired_speed: Any, gap: Any = math.inf, leader_speed: Any = 0.0
) -> Any:
    """Return the IDM acceleration in m/s^2, with no bound on braking. `desired_speed` must be above 0."""
    free = idm.acceleration * (1 - (speed / desired_speed) ** idm.exponent)
    return free - interaction(idm, speed, gap, leader_speed)
