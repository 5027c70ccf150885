"""How lanelets lead into junctions, and which way they turn there."""

import math
from typing import Literal

import numpy as np

from gtns_env.geometry.lines import evenly, turns, wrapped
from gtns_env.maps.lane_map import Lanelet

Turn = Literal["left", "straight", "right"]

_TURN = math.radians(35)
_ACROSS = 25.0  # metres in which a way through a junction shows where it leads


class Junctions:
    """A map's lanelets with their predecessors, headings and turns. `ramps` are the ids of on-ramps."""

    def __init__(
        self, lanelets: dict[int, Lanelet], *, ramps: set[int], incoming: set[int], inner: dict[int, Turn]
    ) -> None:
        self.lanelets, self.ramps = lanelets, ramps
        self.incoming = incoming  # these end at one of the file's intersections
        self.inner = inner  # and these begin there
        self.predecessors: dict[int, list[int]] = {key: [] for key in lanelets}
        for key, lanelet in lanelets.items():
            for successor in lanelet.successors:
                self.predecessors[successor].append(key)
        self._shapes: dict[int, tuple[float, float, float]] = {}

    def turn(self, key: int) -> Turn:
        """Return the way that a car turns which enters a junction on this lanelet."""
        if key in self.inner:
            return self.inner[key]
        lanelet = self.lanelets[key]
        angle, length = self.bend(key), lanelet.length
        while length < _ACROSS and len(lanelet.successors) == 1:
            lanelet = self.lanelets[lanelet.successors[0]]
            length += lanelet.length
            angle += self.bend(lanelet.id) if length < 2 * _ACROSS else 0.0
        return turn_of(angle)

    def bend(self, key: int) -> float:
        """Return the radians turned to the left from the end of the lanes before a lanelet to its own end."""
        own = self._shape(key)[1]
        kinks = [self.heading(key, 0) - self.heading(before, -1) for before in self.predecessors[key]]
        return own + min(wrapped(np.array(kinks)).tolist(), key=abs, default=0.0)

    def heading(self, key: int, end: Literal[0, -1]) -> float:
        return self._shape(key)[end]

    def _shape(self, key: int) -> tuple[float, float, float]:
        """Return a lanelet's first heading, its change of heading, and its last heading, in radians."""
        if key not in self._shapes:
            points = evenly(self.lanelets[key].centre, 1.0)
            first, last = (math.atan2(dy, dx) for dx, dy in np.diff(points, axis=0)[[0, -1]])
            self._shapes[key] = first, float(turns(points).sum()), last
        return self._shapes[key]


def turn_of(angle: float) -> Turn:
    return "straight" if abs(angle) < _TURN else "left" if angle > 0 else "right"
