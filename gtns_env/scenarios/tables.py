"""The tables of a scenario file. A key that is None takes a default from elsewhere."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from gtns_env.base.errors import GtnsError
from gtns_env.base.settings import Angle, Positive, Settings, blame
from gtns_env.game.scripted import Scripted
from gtns_env.geometry.road import Lane, Mark, MarkStyle, Road, polygon
from gtns_env.geometry.track import Track
from gtns_env.maps.recording import Kind
from gtns_env.scenarios.values import (
    AngleRange,
    Angles,
    Comfort,
    Coordinate,
    Headings,
    Hops,
    HopsPair,
    Levels,
    Names,
    Point,
    Polyline,
    PositivePair,
    Range,
    TimedPose,
    Weight,
    Widths,
    line_points,
)
from gtns_env.scenes.drivers import DriverTable
from gtns_env.scenes.vehicle_table import VehicleTable


class LaneTable(Settings):
    name: str | None = None
    centre: Polyline
    width: Positive
    two_way: bool = False


class MarkTable(Settings):
    points: Polyline
    style: MarkStyle = "dashed"


class RoadTable(Settings):
    """The `[road]` table: lanes, further drivable areas, obstacles and painted lines."""

    lanes: tuple[LaneTable, ...] = ()
    areas: tuple[Polyline, ...] = ()
    obstacles: tuple[Polyline, ...] = ()
    marks: tuple[MarkTable, ...] | None = None  # by default, dashes between neighbouring lanes

    def build(self, track: Track | None = None, only: Sequence[str] | None = None) -> Road:
        """Build the whole road, or the part that is open to a car that keeps to the lanes named in `only`."""
        lanes = [
            _made(f"road.lanes.{k}.centre", Lane, lane.centre, lane.width, lane.two_way)
            for k, lane in enumerate(self.lanes)
            if only is None or lane.name in only
        ]
        obstacles = [_made(f"road.obstacles.{k}", _polygon, line) for k, line in enumerate(self.obstacles)]
        areas = [_made(f"road.areas.{k}", _polygon, line) for k, line in enumerate(self.areas)]
        marks = [_made(f"road.marks.{k}", Mark, m.points, m.style) for k, m in enumerate(self.marks or ())]
        with blame("road"):
            if only is not None:
                return Road.from_lanes(lanes, obstacles=obstacles, marks=())
            if track:
                areas.append(track.road.area)
            painted = None if self.marks is None else marks
            return Road.from_lanes(lanes, areas=areas, obstacles=obstacles, marks=painted)

    def route(self, names: Sequence[str]) -> Track:
        """Return the named lanes as one track, joined end to end."""
        by_name = {lane.name: lane for lane in self.lanes}
        lanes = [by_name[name] for name in names]
        lines = [line_points(lane.centre, lane.width / 4) for lane in lanes]
        for k in range(1, len(lanes)):
            if (gap := float(np.hypot(*(lines[k][0] - lines[k - 1][-1])))) > lanes[k].width / 10:
                raise GtnsError(
                    f"{names[k]!r} begins {gap:.3g} m from the end of {names[k - 1]!r}. "
                    "List lanes that join end to end, in the order in which they are driven."
                )
            lines[k] = lines[k][1:]
        halves = np.repeat([lane.width / 2 for lane in lanes], [len(line) for line in lines])
        return Track(np.concatenate(lines), halves, halves)


class TrackTable(Settings):
    """The `[track]` table: a centre line, and the metres from it to the left and right edges."""

    centre: Polyline
    left: Widths
    right: Widths
    closed: bool = False

    def build(self) -> Track:
        left, right = (side[0] if len(side) == 1 else side for side in (self.left, self.right))
        if all(len(point) == 2 for point in self.centre):
            return Track(np.array(self.centre), left, right, self.closed)
        # Among arcs, a straight is meant to be straight, and a spline would bend it.
        step = max(max(self.left) + max(self.right), 1e-3) / 4
        return Track(line_points(self.centre, step), left, right, self.closed)


class LatticeTable(Settings):
    """The `[lattice]` table, which holds the keys of both `GridLattice` and `TrackLattice`."""

    spacing: PositivePair | None = None
    speeds: Levels | None = None
    steering: Angles | None = None
    hops: HopsPair | None = None
    dt: Positive | None = None
    comfort: Comfort | None = None
    # On a road
    origin: Point | None = None
    headings: Headings | None = None
    keep_direction: bool | None = None
    # On a track or a route
    offsets: Levels | None = None
    span: Range | None = None
    side_hops: Hops | None = None
    ride_limits: bool | None = None


class StartTable(Settings):
    """A state, by x and y or by progress and offset."""

    x: Coordinate | None = None
    y: Coordinate | None = None
    progress: Coordinate | None = None
    offset: Coordinate | None = None
    heading: Angle | None = None
    speed: Coordinate = 0.0


class RegionTable(Settings):
    """The states that lie in every range given."""

    x: Range | None = None
    y: Range | None = None
    progress: Range | None = None
    offset: Range | None = None
    heading: AngleRange | None = None
    speed: Range | None = None


class CarTable(Settings):
    """One `[[cars]]` table. Its `vehicle`, `lattice` and `driver` override the scenario's key by key."""

    start: StartTable
    start_range: RegionTable = RegionTable()
    goal: RegionTable
    weight: Weight | None = None
    lanes: Names | None = None
    route: Names | None = None
    vehicle: VehicleTable = VehicleTable()
    lattice: LatticeTable = LatticeTable()
    driver: DriverTable | None = None


class ScriptedTable(Settings):
    """A scripted road user. A row of its `track` is the time, and the x, y and heading of its centre."""

    track: Annotated[tuple[TimedPose, ...], Field(min_length=2)]
    length: Positive
    width: Positive
    kind: Kind = "car"

    def build(self) -> Scripted:
        rows = np.array(self.track)
        return Scripted(rows[:, 0], rows[:, 1:], self.length, self.width, self.kind)


def _polygon(points: Any) -> Any:
    return polygon("It", points)


def _made(key: str, make: Any, line: Any, *arguments: Any) -> Any:
    """Call `make` on the points of a line and the other arguments. Errors begin with `key`."""
    with blame(key):
        return make(line_points(line), *arguments)
