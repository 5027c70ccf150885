"""Placing cars so that they meet. Only the times at which each would arrive alone are consulted."""

import math
from collections import Counter
from collections.abc import Mapping

from gtns_env.base.random_stream import RandomStream
from gtns_env.maps.lane_map import LEFT, RIGHT
from gtns_env.maps.recording import Light
from gtns_env.scenarios.procedural.cars import (
    CarStart,
    FreeFlowRun,
    Misfit,
    Occupancy,
    lawful_start,
    sample_car,
    sample_sizes,
)
from gtns_env.scenarios.procedural.conflicts import Conflict, ConflictMap, LanePosition
from gtns_env.scenarios.procedural.lane_sequence import sample_lanes, usual_speed
from gtns_env.scenes.drivers import DriverTable

#: By kind of conflict, the seconds into the scene at which cars are to reach it
WINDOWS = {"crossing": (3.0, 5.5), "merging": (3.0, 5.5), "lane_end": (6.0, 9.0), "passing": (4.0, 5.5)}

TOGETHER = 0.6  # seconds between the arrivals of two cars that meet, at most
WHILE_PASSING = -1.5, 4.5  # the same for a car in the lane in which another would pass, which takes a while
LATER = 1.0  # seconds past its window in which a conflict may still get a car
AROUND_END = (
    -3.0,
    2.5,
)  # seconds around the scene's end; others hold a car up, so it comes later than expected
GAPS = 1.2, 2.4  # seconds at which a car follows another
_GIVING_WAY = 2.0  # m/s^2
_TRIES = 120  # for each car. With each, it may start farther from the others


class CarPlacer:
    """Places cars one at a time around some conflicts, so that they interact and can all still stop."""

    def __init__(
        self,
        conflict_map: ConflictMap,
        conflicts: list[Conflict],
        lights: Mapping[int, Light],
        stream: RandomStream,
        driver: DriverTable,
        seconds: float,
        cramped: bool = False,
    ) -> None:
        self.conflict_map, self.conflicts, self.lights, self.stream = conflict_map, conflicts, lights, stream
        self.driver, self.seconds, self.sizes = driver, seconds, sample_sizes(stream)
        self.starts: list[CarStart] = []
        self.fixed: list[Occupancy] = []  # of the road users that don't play
        self.cramped = cramped  # the lanes are short, so cars start in half the time from their conflicts
        self.misfits = Counter[Misfit]()  # of the cars that were tried

    def window(self, conflict: Conflict) -> tuple[float, float]:
        """Return the first and the last second of the scene at which cars are to reach a conflict."""
        low, high = WINDOWS[conflict.kind]
        return (low / 2, high / 2) if self.cramped else (low, high)

    def add_pair(self, conflict: Conflict, arrival: float) -> bool:
        """Try to place the first two cars so that they meet at a conflict in about `arrival` seconds.

        Where there is no other lane, the second follows the first. Return whether both were placed.
        """
        if self._add(self._arriving_on_green(conflict.own, arrival)):
            for _ in range(4):
                alone = conflict.other == conflict.own
                if self._add(self._following() if alone else self._meeting(conflict)):
                    return True
        self.starts.clear()
        return False

    def add_car(self) -> bool:
        """Try to place a car that meets, follows or passes by the others, and return whether it worked."""
        for attempt in range(_TRIES):
            way = self.stream.pick(("meets", "follows", "passes"), (5, 3, 2 + attempt / 3))
            if way == "meets":
                start = self._meeting(self.stream.pick(self.conflicts))
            else:
                start = self._following() if way == "follows" else self._passing_by(attempt / 4)
            if start and attempt < _TRIES / 2 and self._meets_at_the_end(start):
                continue
            if self._add(start):
                return True
        return False

    def is_free(self, occupancy: Occupancy) -> bool:
        return not any(
            occupancy.overlaps(other) for other in (*self.fixed, *(each.occupancy for each in self.starts))
        )

    def _add(self, start: CarStart | None) -> bool:
        if start is None or not self.is_free(start.occupancy):
            return False
        self.starts.append(start)
        return True

    def _meets_at_the_end(self, start: CarStart) -> bool:
        """Return whether a car would meet another as the scene ends, too late to settle who goes first."""

        def is_late(car: CarStart, position: LanePosition) -> bool:
            return AROUND_END[0] < car.arrival_at(position) - self.seconds < AROUND_END[1]

        return any(
            is_late(start, own) and any(is_late(each, other) for each in self.starts)
            for conflict in self.conflicts
            if conflict.kind in ("crossing", "merging")
            for own, other in (conflict[:2], conflict[1::-1])
        )

    def _meeting(self, conflict: Conflict) -> CarStart | None:
        """Sample a car that reaches one side of a conflict as a placed car reaches the other."""
        low, high = self.window(conflict)
        options = [
            (other, arrival)
            for own, other in ((conflict.own, conflict.other), (conflict.other, conflict.own))
            for start in self.starts
            if low - TOGETHER <= (arrival := start.arrival_at(own)) <= high + LATER
        ]
        if not options:
            return None
        position, arrival = self.stream.pick(options)
        offsets = WHILE_PASSING if conflict.kind == "passing" and not self.cramped else (-TOGETHER, TOGETHER)
        return self._arriving_on_green(position, arrival + self.stream.between(*offsets))

    def _following(self) -> CarStart | None:
        """Sample a car that follows one of the placed cars."""
        leader = self.stream.pick(self.starts)
        position = leader.run.lanes.position(leader.station)
        run = self._run(position, 4.0)
        speed = leader.speed + self.stream.between(-0.5, 1.5)
        gap = (leader.run.car.length + run.car.length) / 2 + 2.5 + self.stream.between(*GAPS) * leader.speed
        return self._start(run, run.lanes.station(position) - gap, speed if leader.speed else 0.0)

    def _passing_by(self, spread: float) -> CarStart | None:
        """Sample a car in any lane of the zone, timed to no other. `spread` widens its window, in seconds."""
        conflict = self.stream.pick(self.conflicts)
        position, (low, high) = self.stream.pick(conflict[:2]), self.window(conflict)
        beside = self.conflict_map.network.beside(position.lanelet, self.stream.pick((LEFT, RIGHT)))
        if beside in self.conflict_map.successors:
            position = self.conflict_map.nearest(beside, self.conflict_map.point(position))
        return self._arriving(position, self.stream.between(low - 1 - spread, high + LATER + spread))

    def _arriving_on_green(self, position: LanePosition, seconds: float) -> CarStart | None:
        """Sample a car as `_arriving` does, or return None if a light would stop it before the position."""
        start = self._arriving(position, seconds)
        if start and start.arrival_at(position) == math.inf:
            self.misfits[Misfit.LIGHT] += 1
            return None
        return start

    def _arriving(self, position: LanePosition, seconds: float) -> CarStart | None:
        """Sample a car that would reach a position in `seconds`, or return None if it can't start there."""
        run = self._run(position, seconds)
        target, speed = run.lanes.station(position), math.inf
        station = run.before(target, seconds)
        if self.cramped and seconds > 0 and self.conflicts[0].kind != "passing":  # so that it can give way
            speed = math.sqrt(2 * _GIVING_WAY * max(target - station - run.car.length, 0.0))
        return self._start(run, station, speed)

    def _run(self, position: LanePosition, seconds: float) -> FreeFlowRun:
        """Sample a car, on lanes that begin `seconds` before a position and last for the whole scene."""
        speed = 1.5 * max(usual_speed(self.conflict_map, position.lanelet), 10.0)
        behind, ahead = speed * max(seconds, 0.0) + 20, speed * (self.seconds + 4 - min(seconds, 0.0))
        lanes = sample_lanes(self.conflict_map, self.stream, position, behind, ahead)
        return FreeFlowRun(sample_car(self.stream, self.sizes, self.driver), lanes)

    def _start(self, run: FreeFlowRun, station: float, speed: float) -> CarStart | None:
        start = lawful_start(run, station, max(speed, 0.0), self.lights, self.seconds)
        if isinstance(start, Misfit):
            self.misfits[start] += 1
            return None
        return start
