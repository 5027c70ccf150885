"""A way through a spot, and how a driver who had the road alone would go along it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.random_stream import RandomStream
from gtns_env.geometry.lines import stations
from gtns_env.scenarios.logs.players import HIGHEST_LIMIT, TOWN_SPEED
from gtns_env.scenarios.procedural.sites import Sites, Spot
from gtns_env.scenes.traffic.reference_line import squared_speed_profile, stop_lines_along

EASY = 1.3  # m/s^2 at which an unhurried driver gains and loses speed

_SPAN = 3  # metres to either side over which a bend is measured
_CRAWL = 1.0  # m/s at which a stop counts, so that it takes a finite time


@dataclass(frozen=True, eq=False)
class LaneSequence:
    """Lanelets in a row. Its arrays have an entry for each metre."""

    sites: Sites
    lanelets: tuple[int, ...]

    @cached_property
    def joints(self) -> Array:
        """The metres at which each lanelet begins, and the last one ends."""
        firsts = np.cumsum([0, *(len(self.sites.network.centre(key)[0]) for key in self.lanelets)])
        return self._line[1][np.minimum(firsts, firsts[-1] - 1)]

    @cached_property
    def metres(self) -> Array:
        return np.arange(math.floor(self.joints[-1]) + 1.0)

    @cached_property
    def bends(self) -> Array:
        """Curvature, without its sign."""
        before, here, after = (self.points(self.metres + step) for step in (-_SPAN, 0, _SPAN))
        return np.asarray(np.abs(np.angle((after - here) * np.conj(here - before))) / _SPAN)

    @cached_property
    def limits(self) -> Array:
        limits = [usual_speed(self.sites, key) for key in self.lanelets]
        return np.array(limits)[np.searchsorted(self.joints[1:-1], self.metres, "right")]

    @cached_property
    def lines(self) -> list[tuple[float, int | None]]:
        """Where a car may have to stop, and for which light; None is a stop sign."""
        return [
            (
                self.station(self.sites.nearest(self.lanelets[k], complex(*np.mean(line.ends, axis=0)))),
                line.light,
            )
            for k, line in stop_lines_along(self.sites.network, self.lanelets)
            if line.control == "stop" or (line.control == "light" and line.light is not None)
        ]

    @cached_property
    def _line(self) -> tuple[Array, Array]:
        points = np.concatenate([self.sites.network.centre(key)[0] for key in self.lanelets])
        return points @ [1, 1j], stations(points)

    def points(self, at: Array | float) -> Array:
        return np.asarray(np.interp(at, self._line[1], self._line[0]))

    def pose(self, at: float) -> tuple[float, float, float]:
        behind, here, ahead = self.points(at + np.array([-1.5, 0.0, 1.5])).tolist()
        return round(here.real, 3), round(here.imag, 3), round(float(np.angle(ahead - behind)), 4)

    def station(self, spot: Spot) -> float:
        return float(self.joints[self.lanelets.index(spot.lanelet)] + spot.along)

    def spot(self, at: float) -> Spot:
        k = int(np.searchsorted(self.joints[1:-1], at, "right"))
        return Spot(self.lanelets[k], float(at - self.joints[k]))

    def pace(self, wishes: Array, sideways: float, half_length: float) -> Array:
        """The speed of a car's centre, for its bends and stop signs."""
        squares = np.minimum(wishes**2, sideways / (self.bends + 1e-9))
        squares[[max(int(at - half_length - 1), 0) for at, light in self.lines if light is None]] = 0.0
        squares = squared_speed_profile(squares, 1.0, acceleration=EASY, braking=EASY)
        return np.sqrt(np.maximum(squares, _CRAWL**2))


def usual_speed(sites: Sites, key: int) -> float:
    limit = sites.network.lanelets[key].speed_limit
    return limit if limit and limit <= HIGHEST_LIMIT else TOWN_SPEED


def lanes_through(
    sites: Sites, stream: RandomStream, spot: Spot, behind: float, ahead: float
) -> LaneSequence:
    """By random turns, for so many metres to either side or as far as the map allows."""
    taken, length = [spot.lanelet], sites.network.lanelets[spot.lanelet].length
    taken[:0] = list(_walk(sites, stream, sites.predecessors, taken, behind - spot.along))[::-1]
    taken += list(_walk(sites, stream, sites.successors, taken[::-1], ahead - length + spot.along))
    return _known_sequence(sites, tuple(taken))


_known_sequence = lru_cache(maxsize=256)(LaneSequence)  # many cars are tried on each


def _walk(
    sites: Sites, stream: RandomStream, links: Mapping[int, list[int]], taken: Sequence[int], metres: float
) -> Iterator[int]:
    """From the first of `taken`. It enters no lanelet twice."""
    key, seen = taken[0], set(taken)
    while metres > 0 and (options := [each for each in links[key] if each not in seen]):
        key = stream.pick([each for each in options if each not in sites.dead_ends] or options)
        seen.add(key)
        metres -= sites.network.lanelets[key].length
        yield key
