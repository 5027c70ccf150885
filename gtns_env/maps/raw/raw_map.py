"""A map as its file states it. A reader fills this in, and the rest is the same for every format."""

from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.geometry.lines import chords, sampled, stations
from gtns_env.maps.junctions import Turn
from gtns_env.maps.lane_map import LEFT, RIGHT, Use

MAX_LANES = 20_000
MAX_LENGTH = 1_000_000.0  # metres, of all lanes together
MAX_WIDTH = 100.0  # metres

_SQUARE = 8.0  # metres
_MOST_CROWDED = 1_000.0  # metres of lane in one square
_MOST_OVERLAP = 1e8  # the sum of their squares, over the map

Paint = Literal["dashed", "solid", "kerb", "none"]
Control = Literal["light", "stop", "yield"]


@dataclass
class RawBorder:
    """One border of a raw lane, with the fields of a `Border`."""

    points: Array  # (N, 3) with heights, in driving direction, and paired with those of the other side
    paint: Paint = "none"
    crossable: bool = False
    neighbour: int | None = None
    oncoming: bool = False


class RawStop(NamedTuple):
    """A light or a sign that governs a raw lane, with its stop line if the file has one."""

    control: Control
    line: Array | None  # (N, 2) across this lane or one near it; None for the lane's end


@dataclass
class RawLane:
    """A lane as its file states it. `sides` has its `LEFT` and `RIGHT` border, and `limit` is in m/s."""

    name: str  # by which a user finds it in the file
    sides: dict[int, RawBorder]
    use: Use
    successors: set[int] = field(default_factory=set)
    twin: int | None = None  # the same strip of road, driven the other way
    limit: float | None = None
    ends_limit: bool = False
    in_junction: bool = False
    turn: Turn | None = None
    is_ramp: bool = False
    has_priority: bool = False
    stops: list[RawStop] = field(default_factory=list)

    @property
    def centre(self) -> Array:
        return (self.sides[LEFT].points + self.sides[RIGHT].points) / 2

    @property
    def widths(self) -> Array:
        return np.hypot(*(self.sides[LEFT].points - self.sides[RIGHT].points)[:, :2].T)

    @property
    def length(self) -> float:
        return float(chords(self.centre).sum())

    def reversed(self) -> "RawLane":
        """Return the same strip of road driven the other way, without successors and stops."""
        sides = {-key: replace(side, points=side.points[::-1]) for key, side in self.sides.items()}
        return replace(self, sides=sides, successors=set(), stops=[])


class Priority(NamedTuple):
    """A stated right of way: cars that come by a lane of `low` yield to those that come by one of `high`."""

    low: frozenset[int]
    high: frozenset[int]
    under_lights: bool  # it also holds while both have a working light


class RawObstacle(NamedTuple):
    """A fixed object, with the height in metres of the `ground` under it."""

    outline: Array  # (N, 2)
    ground: float
    overhangs: bool = False  # like a tree: it is in the way only if its middle is on the road
    is_doubtful: bool = False  # the file does not give its size or its height, so it is only noted
    name: str = ""


@dataclass
class RawMap:
    """The lanes, rules and obstacles that a file states, before repair. Lanes are keyed by lanelet id."""

    lanes: dict[int, RawLane] = field(default_factory=dict)
    keeps_left: bool = False
    right_before_left: bool = False  # the country's rule, which holds even against a through road
    larger_road_first: bool = False  # the file has lost its right of way, so speeds and lanes stand in
    priorities: list[Priority] = field(default_factory=list)
    obstacles: list[RawObstacle] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    length: float = 0.0

    def add(self, key: int, lane: RawLane) -> None:
        """Add a lane, and refuse it if it is too wide or makes the map too large."""
        if not lane.widths.max() <= MAX_WIDTH:
            raise GtnsError(
                f"{lane.name} is over {MAX_WIDTH:g} m wide, which is the limit. Check its borders."
            )
        length = self.length + max(float(chords(side.points).sum()) for side in lane.sides.values())
        check_size(len(self.lanes) + 1, length)
        self.lanes[key], self.length = lane, length

    def check_crowding(self) -> None:
        """Refuse a map with thousands of lanes in a heap, since all overlapping pairs are compared later."""
        parts = [np.empty((0, 2))]
        for lane in self.lanes.values():
            at = stations(centre := lane.centre[:, :2])
            parts.append(sampled(centre, at, np.arange(0.0, at[-1], 2.0)))
        squares, counts = np.unique((np.concatenate(parts) // _SQUARE) @ [1, 1j], return_counts=True)
        if 2 * counts.max(initial=0) > _MOST_CROWDED or np.square(2.0 * counts).sum() > _MOST_OVERLAP:
            place = squares[counts.argmax()] * _SQUARE
            raise GtnsError(
                f"too many lanes lie on one another, most of all near ({place.real:.0f}, {place.imag:.0f}). "
                "Remove the copies, or check the coordinates."
            )

    def predecessors(self) -> dict[int, list[int]]:
        before: dict[int, list[int]] = {key: [] for key in self.lanes}
        for key, lane in self.lanes.items():
            for successor in lane.successors:
                before[successor].append(key)
        return before


def check_size(lanes: int, length: float) -> None:
    if lanes > MAX_LANES or not length <= MAX_LENGTH:
        raise GtnsError(
            f"it has over {MAX_LANES:,} lanelets or {MAX_LENGTH / 1000:,g} km of lanes, which is the limit. "
            "Check its lengths and coordinates, or cut out the part you need."
        )
