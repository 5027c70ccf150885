"""Crashes for each 1,000 vehicles of a flow: the vehicles that count, and the rate over many roads.

A scene is a few seconds of a steady stream. Its exposure is the vehicles that enter the junction before the
run ends, so a car that waits throughout does not count, and an empty scene would change neither total. Cars
that start inside can crash but don't count, which makes up for those that count but are inside at the end.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from gtns_env.evaluation.intervals import clustered_mean_interval, clustered_rate_interval
from gtns_env.geometry.lines import stations
from gtns_env.rendering.trajectories import path_trajectory
from gtns_env.scenarios.fleets.fleet import FleetScene
from gtns_env.sim.crashes import Crash

_SAMPLE_SECONDS = 0.1


def entry_times(scene: FleetScene, paths: Sequence[Sequence[int]], crash: Crash | None) -> list[float | None]:
    """Return when each car passed its entry, or None if it did not between the run's start and its end.

    A car that crashes short of its entry has had all its exposure, and enters then.
    """
    found: list[float | None] = []
    for car, (path, metres) in enumerate(zip(paths, scene.metres_to_entry.tolist(), strict=True)):
        trip = path_trajectory(scene.roadmaps[car], path)
        end = min(trip.end, crash.time if crash else math.inf)
        times = np.linspace(0.0, end, math.ceil(end / _SAMPLE_SECONDS) + 1)
        driven = stations(trip.poses(times)[:, :2])
        if 0 < metres <= driven[-1]:
            found.append(round(float(np.interp(metres, driven, times)), 3))
        else:
            found.append(crash.time if metres > 0 and crash and car in crash.cars else None)
    return found


class FlowTally:
    """Adds up vehicles and crashes by road."""

    def __init__(self, flow: float) -> None:
        self._flow, self._vehicles = flow, Counter[int]()
        self._closing_speeds: dict[int, list[float]] = defaultdict(list)
        self._placed = self._left_out = 0

    def add(
        self, road: int, entries: Sequence[float | None], left_out: int, crash: dict[str, Any] | None
    ) -> None:
        self._vehicles[road] += sum(time is not None for time in entries)
        self._placed, self._left_out = self._placed + len(entries), self._left_out + left_out
        if crash:
            self._closing_speeds[road].append(crash["closing_speed"])

    def to_dict(self) -> dict[str, Any]:
        """Return the summary's `flow`."""
        roads = sorted(self._vehicles)
        by_road, vehicles = [self._closing_speeds[road] for road in roads], self._vehicles.total()
        speeds = [speed for each in by_road for speed in each]
        interval = clustered_rate_interval([*map(len, by_road)], [self._vehicles[road] for road in roads])
        around = clustered_mean_interval(by_road)
        return {
            "vehicles_an_hour": self._flow,
            "roads": len(roads),
            "placed": self._placed,
            "left_out": self._left_out,
            "vehicles": vehicles,
            "crashes": len(speeds),
            "crashes_per_1000": 1000 * len(speeds) / vehicles if vehicles else None,
            "crashes_per_1000_interval": [1000 * end for end in interval] if vehicles else None,
            "mean_closing_speed": float(np.mean(speeds)) if speeds else None,
            "mean_closing_speed_interval": around and [max(end, 0.0) for end in around],
            "max_closing_speed": max(speeds, default=None),
        }
