"""A road: where a body may be, the lanes that drivers keep to, and the marks that pictures show."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import shapely
from numpy.typing import ArrayLike

from gtns_env.base.arrays import Array, frozen
from gtns_env.base.errors import GtnsError, check_choice, check_number

MarkStyle = Literal["dashed", "solid"]

# Metres. Without a grid, shapely can lose a whole polygon whose side nearly coincides with another's.
_GRID = 1e-6


@dataclass(frozen=True, eq=False)
class Lane:
    """A strip of `width` metres around a `centre` line (N, 2).

    It is driven from its first point to its last, unless it is `two_way`.
    """

    centre: Array
    width: float
    two_way: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "centre", polyline("A lane's centre", self.centre))
        object.__setattr__(self, "width", check_number("A lane's width", self.width, 1e-3))

    @cached_property
    def area(self) -> shapely.Polygon:
        """Return the polygon that the lane covers."""
        return shapely.LineString(self.centre).buffer(self.width / 2, cap_style="flat")

    def locate(self, points: Array) -> tuple[Array, Array]:
        """Return the distance (M,) of `points` (M, 2) to the centre line, and the lane's heading there."""
        steps = np.diff(self.centre, axis=0)
        piece = np.zeros(len(points), int)
        if len(steps) > 1:
            along = shapely.line_locate_point(shapely.LineString(self.centre), shapely.points(points))
            piece = np.searchsorted(np.cumsum(np.hypot(*steps.T))[:-1], along)
        apart, step = points - self.centre[piece], steps[piece]
        share = np.clip((apart * step).sum(axis=1) / (step * step).sum(axis=1), 0.0, 1.0)
        return np.hypot(*(apart - share[:, None] * step).T), np.arctan2(step[:, 1], step[:, 0])


@dataclass(frozen=True, eq=False)
class Mark:
    """A painted line (N, 2), which pictures show and which has no effect on driving."""

    points: Array
    style: MarkStyle = "dashed"

    def __post_init__(self) -> None:
        object.__setattr__(self, "points", polyline("A mark's points", self.points))
        check_choice("mark style", self.style, ("dashed", "solid"))


@dataclass(frozen=True, eq=False)
class Road:
    """A drivable `area`, with the `obstacles` that no body may touch.

    Each is a shapely polygon, or a list of [x, y] corners in metres. `lanes` give the directions of travel,
    and `marks` are painted lines, which are only drawn.
    """

    area: Any
    obstacles: Sequence[Any] = ()
    lanes: Sequence[Lane] = ()
    marks: Sequence[Mark] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "area", polygon("The road's area", self.area))
        object.__setattr__(self, "obstacles", tuple(polygon("An obstacle", o) for o in self.obstacles))
        object.__setattr__(self, "lanes", _lanes(self.lanes))
        object.__setattr__(self, "marks", tuple(self.marks))
        if self.free.is_empty:
            raise GtnsError("The obstacles cover the whole road. Make them smaller.")

    @classmethod
    def from_lanes(
        cls,
        lanes: Iterable[Lane],
        *,
        areas: Iterable[Any] = (),
        obstacles: Sequence[Any] = (),
        marks: Sequence[Mark] | None = None,
    ) -> "Road":
        """Return the road that is the union of `lanes` and further `areas`, with `obstacles` on it.

        Unless `marks` are given, lanes that lie side by side get a dashed one.
        """
        lanes = _lanes(lanes)
        parts = [lane.area for lane in lanes] + [polygon("An area", area) for area in areas]
        area = shapely.set_precision(welded(parts, 0.005).simplify(_GRID), _GRID)
        return cls(area, obstacles, lanes, _dividers(lanes) if marks is None else marks)

    @cached_property
    def free(self) -> Any:
        """Return the area without the obstacles."""
        if not self.obstacles:
            return self.area
        rest = self.area.difference(shapely.union_all(self.obstacles, grid_size=_GRID), grid_size=_GRID)
        return shapely.MultiPolygon([part for part in shapely.get_parts(rest) if part.area > 0])

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """Return the area's bounding box (x low, y low, x high, y high), in metres."""
        return self.area.bounds

    @cached_property
    def walls(self) -> Array:
        """Return the boundary of the free area as segments (W, 4) of (x0, y0, x1, y1)."""
        rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(self.free))]
        return frozen(np.concatenate([np.hstack([ring[:-1], ring[1:]]) for ring in rings]))

    def contains(self, points: ArrayLike) -> Array:
        """Return a mask (...) of the `points` (..., 2) that lie in the free area."""
        xy = np.asarray(points, dtype=np.float64)
        shapely.prepare(self.free)
        return shapely.contains_xy(self.free, xy[..., 0], xy[..., 1])

    def to_dict(self) -> dict[str, Any]:
        """Return the whole road as JSON-able data. A polygon is its outline followed by its holes."""
        return {
            "area": _rings(self.area),
            "obstacles": [_rings(obstacle) for obstacle in self.obstacles],
            "lanes": [
                {"centre": n.centre.tolist(), "width": n.width, "two_way": n.two_way} for n in self.lanes
            ],
            "marks": [{"points": mark.points.tolist(), "style": mark.style} for mark in self.marks],
        }


def welded(parts: Any, seam: float) -> Any:
    """Return the union of polygons with cracks up to twice `seam` wide closed, as a crack would be a wall."""
    grown = shapely.union_all(shapely.buffer(parts, seam, join_style="mitre"), grid_size=_GRID)
    return grown.buffer(-seam, join_style="mitre")


def point_table(name: str, points: ArrayLike) -> Array:
    """Validate a list of [x, y] points, and return it as an array (N, 2). Errors call it `name`."""
    try:
        table = np.asarray(points, dtype=np.float64)
    except (TypeError, ValueError):
        table = np.empty(0)
    if table.ndim != 2 or table.shape[1] != 2 or not np.isfinite(table).all():
        raise GtnsError(f"{name} must be a list of [x, y] points of finite numbers.")
    return table


def distinct_from_previous(points: Array) -> Array:
    """Return a mask (N,) of the points (N, 2) that do not repeat the one before."""
    return np.hypot(*np.diff(points, axis=0, prepend=np.inf).T) > 1e-9


def polyline(name: str, points: ArrayLike) -> Array:
    """Validate a polyline, and return it as a read-only array (N, 2) without repeated points."""
    table = point_table(name, points)
    table = table[distinct_from_previous(table)]
    if len(table) < 2:
        raise GtnsError(f"{name} needs at least two different points.")
    return frozen(table)


def polygon(name: str, outline: Any) -> Any:
    """Validate a shapely polygon or a list of corners, and return it as a shapely geometry."""
    if not isinstance(outline, shapely.Geometry):
        corners = point_table(name, outline)
        outline = shapely.Polygon(corners if len(corners) >= 3 else None)
    if not isinstance(outline, shapely.Polygon | shapely.MultiPolygon) or outline.area == 0:
        raise GtnsError(f"{name} must be a polygon. Give three or more corners in order around it.")
    if not outline.is_valid:
        reason = shapely.is_valid_reason(outline)
        raise GtnsError(f"{name} is not a simple polygon ({reason}). Give its corners in order around it.")
    return _region(_rings(outline))  # a plain copy, which behaves as one read from a file does


def _lanes(lanes: Iterable[Lane]) -> tuple[Lane, ...]:
    lanes = tuple(lanes)
    if not all(isinstance(lane, Lane) for lane in lanes):
        raise GtnsError("lanes must be a list of Lane objects. Make each with Lane(centre, width).")
    return lanes


def _rings(region: Any) -> list[Any]:
    parts = shapely.get_parts(region)
    return [[shapely.get_coordinates(ring).tolist() for ring in shapely.get_rings(part)] for part in parts]


def _region(parts: list[Any]) -> Any:
    polygons = [shapely.Polygon(outline, holes) for outline, *holes in parts]
    return polygons[0] if len(polygons) == 1 else shapely.MultiPolygon(polygons)


def _dividers(lanes: Sequence[Lane]) -> list[Mark]:
    """Return dashed marks wherever two lanes share a side, but not across a third lane, as at a junction."""
    marks = []
    for k, lane in enumerate(lanes):
        others = shapely.union_all([other.area.buffer(-0.02) for other in lanes if other is not lane])
        earlier = shapely.union_all([other.area.exterior.buffer(0.02) for other in lanes[:k]])
        for side in (-0.5, 0.5):
            edge = shapely.LineString(lane.centre).offset_curve(side * lane.width)
            shared = shapely.line_merge(edge.intersection(earlier).difference(others))
            marks += [
                Mark(shapely.get_coordinates(p)) for p in shapely.get_parts(shared) if p.length > lane.width
            ]
    return marks
