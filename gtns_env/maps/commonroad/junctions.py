"""How lanelets lead into junctions, and which way they turn there."""

import math
from typing import Literal

import numpy as np

from gtns_env.geometry.lines import evenly, turns, wrapped
from gtns_env.maps.commonroad.opening import Opened
from gtns_env.maps.lane_map import Lanelet

Turn = Literal["left", "straight", "right"]

_TURN = math.radians(35)
_ACROSS = 25.0  # metres in which a way through a junction shows where it leads


class Junctions:
    def __init__(self, file: Opened, lanelets: dict[int, Lanelet]) -> None:
        network = file.scenario.lanelet_network
        self.lanelets = lanelets
        self.predecessors: dict[int, list[int]] = {key: [] for key in lanelets}
        for key, lanelet in lanelets.items():
            for successor in lanelet.successors:
                self.predecessors[successor].append(key)
        self.ramps = {
            each.lanelet_id
            for each in network.lanelets
            if any(kind.value == "accessRamp" for kind in each.lanelet_type)
        }
        self.incoming: set[int] = set()  # these end at one of the file's intersections
        self.inner: dict[int, Turn] = {}  # and these begin there
        ways: tuple[Turn, ...] = ("left", "right", "straight")
        for arm in (arm for each in network.intersections for arm in each.incomings):
            self.incoming |= arm.incoming_lanelets
            self.inner |= {key: way for way in ways for key in getattr(arm, f"outgoing_{way}") or ()}

    def turn(self, key: int) -> Turn:
        """Where a car is bound that enters a junction on this lanelet."""
        if key in self.inner:
            return self.inner[key]
        lanelet = self.lanelets[key]
        angle, length = self.bend(key), lanelet.length
        while length < _ACROSS and len(lanelet.successors) == 1:
            lanelet = self.lanelets[lanelet.successors[0]]
            length += lanelet.length
            angle += self.bend(lanelet.id) if length < 2 * _ACROSS else 0.0
        return "straight" if abs(angle) < _TURN else "left" if angle > 0 else "right"

    def bend(self, key: int) -> float:
        """The change of heading from the lanes before the lanelet to its end, positive to the left."""
        own = float(turns(evenly(self.lanelets[key].centre, 1.0)).sum())
        kinks = [self.heading(key, 0) - self.heading(before, -1) for before in self.predecessors[key]]
        return own + min(wrapped(np.array(kinks)).tolist(), key=abs, default=0.0)

    def heading(self, key: int, end: Literal[0, -1]) -> float:
        dx, dy = np.diff(evenly(self.lanelets[key].centre, 1.0), axis=0)[end]
        return math.atan2(dy, dx)
