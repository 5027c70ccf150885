"""A corridor: the lanes that some trips share, as rows of poses on common waylines.

Waylines are half a speed step's drive apart on the longest lane, so that an even change of speed by whole
levels always ends on one. On a shorter lane, as inside a bend, distances and speeds shrink by its *stretch*.
A trip with an exact start also has a row of its own, its *lead-in*, which leads onto its lane's row.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.geometry.collision import Shape, shape_of
from gtns_env.roadmaps.lanes.clearance import stands_clear
from gtns_env.roadmaps.lanes.sequences import LaneletSequence
from gtns_env.vehicles.vehicle import Vehicle

DT = 1.0  # seconds that an edge lasts


class StartRange(NamedTuple):
    """The other starts that a car may have in its lane."""

    metres: tuple[float, float]  # the least and the most ahead of its own start
    speeds: tuple[float, float] | None = None  # in m/s; None is a speed level to either side of its own
    history: float = 0.0  # metres of lane that it needs behind them


#: That of a logged vehicle. Every trip leaves room for it.
NEARBY = StartRange((-6.0, 6.0))


class Trip(NamedTuple):
    """What one car needs of a map: its vehicle, start, route, range and speeds, in metres and m/s."""

    vehicle: Vehicle
    start: Array  # x, y and heading of the rear axle, and speed
    route: tuple[int, ...]  # lanelets, each the successor or the neighbour of the one before
    along: float  # metres along the first of them at which it starts
    length: float  # metres that it may cover, stopping included
    top_speed: float
    slowest_change: float = 0.0  # the least speed at which it begins a lane change
    overtakes: bool = False  # it may use an oncoming lane
    astray: bool = False  # it starts in the oncoming lane beside its first lanelet
    exact: bool = True  # or else it starts at the nearest vertex of its lane that is no faster
    least_speed: float = 0.0  # below it, it can only brake to a stop
    start_range: StartRange | None = None


class Row(NamedTuple):
    """The rear axle's pose on each of a corridor's N waylines, along one lane or one trip's lead-in."""

    sequence: LaneletSequence
    poses: Array  # (N, 5) x, y, heading, curvature and stretch on each wayline
    along: Array  # (N,) distance along the lane sequence's centre
    present: Array  # (N,) where the lane exists and is wide enough
    leaves: bool  # it ends at the map's edge
    base: int  # the row itself, or the one that a lead-in leads onto
    joins: int = 0  # the wayline from which on the two are the same

    def lanelets(self, ahead: Array | float = 0.0) -> Array:
        """Return the index (N,) in the lane sequence of the lanelet `ahead` metres ahead of each pose."""
        return np.searchsorted(self.sequence.joints[1:-1], self.along + ahead, "right")


class LaneChange(NamedTuple):
    """A lawful change from row `source` to row `target`, which lies on its `side`, `LEFT` or `RIGHT`."""

    source: int
    target: int
    side: int
    open: Array  # (N,) the waylines at which the law allows it


class TripRows(NamedTuple):
    """The rows of a corridor that one trip may use, and its start on them."""

    lead_in: int  # a row: its own, or its lane's if it starts on a vertex of that
    level: int | None  # of its start, unless that is between levels
    first: int  # the wayline on which it would stand after a step of braking to rest
    start: Array  # (5,) its state
    rows: tuple[int, ...]  # the lanes that it may use
    target: int  # the one in which its route ends


@dataclass(frozen=True, eq=False)
class Corridor:
    """The rows that some trips share, the lane changes between them, and the walls nearby."""

    rows: list[Row]
    lane_changes: list[LaneChange]
    trip_rows: list[TripRows]
    walls: Array  # (W, 4) of the road near it
    obstacles: Array  # (W, 4) the outlines of those near it
    speed_step: float
    _free: dict[Shape, Array] = field(default_factory=dict)

    @property
    def spacing(self) -> float:
        """Return the metres between waylines on the longest lane."""
        return self.speed_step * DT / 2

    def free(self, body: Array) -> Array:
        """Return a mask (rows, N) of where a lane exists and a body standing in it touches no wall."""
        key = shape_of(body)
        if key not in self._free:
            clear = stands_clear(np.concatenate([row.poses for row in self.rows]), key, self.walls)
            self._free[key] = clear.reshape(len(self.rows), -1) & np.array([row.present for row in self.rows])
        return self._free[key]
