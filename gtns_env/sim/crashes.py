"""Crash reports: when, where and how hard road users hit each other, and whose fault it is."""

import math
from collections import defaultdict
from itertools import compress
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.sim.core.records import COLLISION
from gtns_env.sim.world import World


class Crash(NamedTuple):
    """The first contact between two road users."""

    time: float  # seconds since the start
    cars: tuple[int, int]  # scripted road users are numbered on from the cars
    striker: int  # the one of the two that moved faster towards the other
    speeds: tuple[float, float]  # m/s
    closing_speed: float  # m/s, of one car relative to the other
    position: tuple[float, float]  # midway between the bodies' centres
    at_fault: tuple[int, ...]  # one of the two, or both


def latest_crashes(world: World) -> list[Crash]:
    """Return the crashes of a world's last tick, the earliest first."""
    cars = world.cars
    hit = np.flatnonzero((cars["reason"] == COLLISION) & cars["acted"]).tolist()
    faults: dict[tuple[float, int, int], set[int]] = defaultdict(set)
    for car in hit:
        share, other, bits = cars[["contact_time", "other", "faults"]][car].item()
        faults[share, min(car, other), max(car, other)] |= set(compress((car, other), (bits & 1, bits & 2)))
    return [_crash(world, *contact, faults[contact]) for contact in sorted(faults)]


def _crash(world: World, share: float, i: int, j: int, at_fault: set[int]) -> Crash:
    time = (world.tick - 1 + share) * world.compiled.tick_seconds
    (centre_i, velocity_i), (centre_j, velocity_j) = (_motion(world, car, share, time) for car in (i, j))
    toward = centre_j - centre_i
    return Crash(
        time=time,
        cars=(i, j),
        striker=i if velocity_i @ toward >= -velocity_j @ toward else j,
        speeds=(math.hypot(*velocity_i), math.hypot(*velocity_j)),
        closing_speed=math.hypot(*(velocity_i - velocity_j)),
        position=tuple(((centre_i + centre_j) / 2).tolist()),
        at_fault=tuple(sorted(at_fault)),
    )


def _motion(world: World, user: int, share: float, time: float) -> tuple[Array, Array]:
    """Return the centre and the velocity of a road user's body, at a share of the last tick."""
    scene = world.scene
    if user >= scene.num_cars:
        scripted, times = scene.scripted[user - scene.num_cars], np.array([time])
        return scripted.poses_at(times)[0, :2], scripted.velocities_at(times)[0]
    x, y, heading, speed = world.pose_within_tick(user, share)
    direction = np.array([math.cos(heading), math.sin(heading)])
    return np.array([x, y]) + scene.roadmaps[user].body[0] * direction, speed * direction
