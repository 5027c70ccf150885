"""The traffic on a lane map as plain data: who plays, who is scripted or parked, and how the lights run."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.maps.lane_map import Outline
from gtns_env.maps.recording import Kind, Light, RoadUser, Sample
from gtns_env.roadmaps.lanes.corridor import StartRange
from gtns_env.scenes.drivers import DriverTable


@dataclass(frozen=True, kw_only=True)
class Player:
    """A vehicle that the planner controls, with its body in metres, its start, route and driver."""

    id: int  # in the file
    name: str | None = None  # that the user gave it
    kind: Kind
    length: float
    width: float
    start: tuple[float, float, float, float]  # x, y and heading of the body's centre, and speed
    start_range: StartRange | None = None
    route: tuple[int, ...]  # lanelets, each the successor or a neighbour of the one before; then straight on
    driver: DriverTable  # with its desired speed
    goal: tuple[Outline, ...] = ()  # an area on the route that it wants to pass through
    overtakes: bool = False  # it may use an oncoming lane where the line allows
    astray: bool = False  # it starts in the oncoming lane beside its first lanelet
    exact: bool = True  # or else it starts at the nearest vertex of its lane that is no faster
    least_speed: float = 0.0  # below it, the car can only brake to a stop
    waits_at_line: bool = False  # it pays for waiting in a junction in which it gives way
    problem: bool = False  # `id` is that of a planning problem
    # What it did in the recording, on the scene's clock. It is for pictures, and no part of the game.
    recorded: tuple[Sample, ...] = field(default=(), compare=False)

    @property
    def title(self) -> str:
        return self.name or f"{'planning problem' if self.problem else self.kind} {self.id}"

    @property
    def desired_speed(self) -> float:
        assert self.driver.speed is not None
        return self.driver.speed


@dataclass(frozen=True, kw_only=True)
class Traffic:
    """All that a scene adds to its road. Its clock starts at 0."""

    players: tuple[Player, ...]
    scripted: tuple[RoadUser, ...] = ()  # each on the road for just as long as its track lasts
    parked: tuple[Outline, ...] = ()
    lights: tuple[Light, ...] = ()
    verges: tuple[shapely.Polygon, ...] = ()  # ground beside the lanes that players need, and so is road too
    notes: tuple[str, ...] = ()
    # In a window of a log: each road user's recorded samples (N, 5) before time 0, by its id.
    past: Mapping[int, Array] | None = field(default=None, compare=False)
    # In a log: when each scripted road user's recorded track ends, and its extrapolation begins.
    extrapolated_from: tuple[float, ...] = field(default=(), compare=False)


def footprint(x: Any, y: Any, heading: Any, length: Any, width: Any) -> Any:
    """Return the rectangle of a body around its centre, or an array of rectangles for arrays."""
    along = np.multiply.outer(length, [-0.5, 0.5, 0.5, -0.5])
    across = np.multiply.outer(width, [-0.5, -0.5, 0.5, 0.5])
    centre, direction = np.asarray(x + 1j * y), np.exp(1j * np.asarray(heading))
    corners = centre[..., None] + direction[..., None] * (along + 1j * across)
    return shapely.polygons(np.stack([corners.real, corners.imag], axis=-1))


def listing(ids: list[int], most: int = 40) -> str:
    """Return up to `most` ids as text for a message."""
    more = f" and {len(ids) - most} more" if len(ids) > most else ""
    return (", ".join(map(str, ids[:most])) or "there are none") + more
