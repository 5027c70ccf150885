"""Random lane sequences through a position, and the speed profile of a driver alone on one."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.random_stream import RandomStream
from gtns_env.geometry.lines import stations
from gtns_env.scenarios.logs.players import HIGHEST_LIMIT, TOWN_SPEED
from gtns_env.scenarios.procedural.conflicts import ConflictMap, LanePosition
from gtns_env.scenes.traffic.reference_line import squared_speed_profile, stop_lines_along

COMFORTABLE_ACCELERATION = 1.3  # m/s^2 at which an unhurried driver gains and loses speed

_SPAN = 3  # metres to either side over which a bend is measured
_CRAWL = 1.0  # m/s at which a stop counts, so that it takes a finite time


@dataclass(frozen=True, eq=False)
class LaneSequence:
    """Lanelets that succeed each other. A station is metres along them, and arrays have one entry a metre."""

    conflict_map: ConflictMap
    lanelets: tuple[int, ...]

    @cached_property
    def joints(self) -> Array:
        """Return the stations at which each lanelet begins, and at which the last one ends."""
        firsts = np.cumsum([0, *(len(self.conflict_map.network.centre(key)[0]) for key in self.lanelets)])
        return self._line[1][np.minimum(firsts, firsts[-1] - 1)]

    @cached_property
    def metres(self) -> Array:
        return np.arange(math.floor(self.joints[-1]) + 1.0)

    @cached_property
    def bends(self) -> Array:
        """Return the unsigned curvature at each metre, in 1/m."""
        before, here, after = (self.points(self.metres + step) for step in (-_SPAN, 0, _SPAN))
        return np.asarray(np.abs(np.angle((after - here) * np.conj(here - before))) / _SPAN)

    @cached_property
    def limits(self) -> Array:
        limits = [usual_speed(self.conflict_map, key) for key in self.lanelets]
        return np.array(limits)[np.searchsorted(self.joints[1:-1], self.metres, "right")]

    @cached_property
    def lines(self) -> list[tuple[float, int | None]]:
        """Return the station of each stop line, with the id of its light, or None for a stop sign."""
        lines = []
        for k, line in stop_lines_along(self.conflict_map.network, self.lanelets):
            if line.control == "stop" or (line.control == "light" and line.light is not None):
                position = self.conflict_map.nearest(self.lanelets[k], complex(*np.mean(line.ends, axis=0)))
                lines.append((self.station(position), line.light))
        return lines

    @cached_property
    def _line(self) -> tuple[Array, Array]:
        points = np.concatenate([self.conflict_map.network.centre(key)[0] for key in self.lanelets])
        return points @ [1, 1j], stations(points)

    def points(self, at: Array | float) -> Array:
        """Return the centre line's points at the stations, as complex numbers."""
        return np.asarray(np.interp(at, self._line[1], self._line[0]))

    def pose(self, at: float) -> tuple[float, float, float]:
        """Return the x, y and heading at a station, rounded so that all machines agree."""
        behind, here, ahead = self.points(at + np.array([-1.5, 0.0, 1.5])).tolist()
        return round(here.real, 3), round(here.imag, 3), round(float(np.angle(ahead - behind)), 4)

    def station(self, position: LanePosition) -> float:
        return float(self.joints[self.lanelets.index(position.lanelet)] + position.along)

    def position(self, at: float) -> LanePosition:
        k = int(np.searchsorted(self.joints[1:-1], at, "right"))
        return LanePosition(self.lanelets[k], float(at - self.joints[k]))

    def speed_profile(self, desired_speeds: Array, sideways: float, half_length: float) -> Array:
        """Return a car's speed at each metre: its desired speed, lowered for bends and stop signs.

        `sideways` is the lateral acceleration that it accepts, in m/s². Stations are those of its centre.
        """
        squares = np.minimum(desired_speeds**2, sideways / (self.bends + 1e-9))
        squares[[max(int(at - half_length - 1), 0) for at, light in self.lines if light is None]] = 0.0
        squares = squared_speed_profile(
            squares, 1.0, acceleration=COMFORTABLE_ACCELERATION, braking=COMFORTABLE_ACCELERATION
        )
        return np.sqrt(np.maximum(squares, _CRAWL**2))


def usual_speed(conflict_map: ConflictMap, key: int) -> float:
    """Return a lanelet's speed limit in m/s, or a town's if it has none."""
    limit = conflict_map.network.lanelets[key].speed_limit
    return limit if limit and limit <= HIGHEST_LIMIT else TOWN_SPEED


def sample_lanes(
    conflict_map: ConflictMap, stream: RandomStream, position: LanePosition, behind: float, ahead: float
) -> LaneSequence:
    """Sample a lane sequence that runs `behind` and `ahead` metres from a position, if the map allows."""
    taken, length = [position.lanelet], conflict_map.network.lanelets[position.lanelet].length
    before = list(_walk(conflict_map, stream, conflict_map.predecessors, taken, behind - position.along))
    taken = before[::-1] + taken
    remaining = ahead - length + position.along
    taken += list(_walk(conflict_map, stream, conflict_map.successors, taken[::-1], remaining))
    return _known_sequence(conflict_map, tuple(taken))


_known_sequence = lru_cache(maxsize=256)(LaneSequence)  # many cars are tried on each


def _walk(
    conflict_map: ConflictMap,
    stream: RandomStream,
    links: Mapping[int, list[int]],
    taken: Sequence[int],
    metres: float,
) -> Iterator[int]:
    """Yield a random walk of `metres` along `links`, from the first of `taken`. No lanelet is repeated."""
    key, seen = taken[0], set(taken)
    while metres > 0 and (options := [each for each in links[key] if each not in seen]):
        key = stream.pick([each for each in options if each not in conflict_map.dead_ends] or options)
        seen.add(key)
        metres -= conflict_map.network.lanelets[key].length
        yield key
