"""A track: a centre line with widths, and coordinates along it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from gtns_env.base.arrays import Array, frozen
from gtns_env.base.errors import GtnsError
from gtns_env.geometry.road import Road, distinct_from_previous, point_table, welded

_MAX_STATIONS = 200_000


@dataclass(frozen=True, eq=False, repr=False)
class Track:
    """A cubic spline through `centre` (N, 2), with the metres to its `left` and `right` edges.

    Each of the two is one number, or one for each point. *Progress* is metres along the line from the first
    point, and *offset* is metres to its left. On a `closed` track, progress past `length` goes round again;
    an open one continues straight on.
    """

    centre: Array
    left: Any
    right: Any
    closed: bool = False

    def __post_init__(self) -> None:
        centre = point_table("A track's centre", self.centre)
        keep = distinct_from_previous(centre)
        if self.closed and keep.sum() > 1 and np.hypot(*(centre[keep][-1] - centre[0])) <= 1e-9:
            keep[np.flatnonzero(keep)[-1]] = False
        if keep.sum() < (3 if self.closed else 2):
            raise GtnsError("A track's centre needs two different points, or three if it is closed.")
        for side in ("left", "right"):
            object.__setattr__(self, side, frozen(_widths(side, getattr(self, side), len(centre))[keep]))
        if (self.left + self.right).min() <= 0:
            raise GtnsError("The track has no width at some point. Give it a width above 0 everywhere.")
        object.__setattr__(self, "centre", frozen(centre[keep]))
        object.__setattr__(self, "closed", bool(self.closed))

    @property
    def length(self) -> float:
        """Return the metres along the centre line: one lap, if the track is closed."""
        return float(self._stations[-1, 0])

    @cached_property
    def width(self) -> float:
        """Return the median width, in metres."""
        return float(np.median(self.left + self.right))

    def pose(self, progress: ArrayLike, offset: ArrayLike = 0.0) -> Array:
        """Return x, y and the centre line's continuous heading (..., 3) at `progress` and `offset`."""
        along, across = np.broadcast_arrays(np.asarray(progress, float), np.asarray(offset, float))
        x, y, heading = (self._column(column, along) for column in (1, 2, 3))
        beyond = 0.0 if self.closed else along - np.clip(along, 0.0, self.length)
        if self.closed:
            heading = heading + np.floor(along / self.length) * (self._stations[-1, 3] - self._stations[0, 3])
        cos, sin = np.cos(heading), np.sin(heading)
        return np.stack([x + beyond * cos - across * sin, y + beyond * sin + across * cos, heading], axis=-1)

    def widths(self, progress: ArrayLike) -> tuple[Array, Array]:
        """Return the metres to the left and to the right edge at `progress`."""
        along = np.asarray(progress, float)
        return self._column(4, along), self._column(5, along)

    def curvature(self, progress: ArrayLike, span: float | None = None) -> Array:
        """Return the mean curvature at `progress` over `span` metres, by default half the width.

        It is in 1/m, and positive to the left.
        """
        along, half = np.asarray(progress, float), (span or self.width / 2) / 2
        return (self.pose(along + half)[..., 2] - self.pose(along - half)[..., 2]) / (2 * half)

    def project(self, points: ArrayLike) -> tuple[Array, Array]:
        """Return the progress and offset of `points` (..., 2), from the nearest place on the centre line."""
        xy = np.asarray(points, float)
        along = self._stations[self._tree.query(xy)[1], 0]
        gap = self._stations[1, 0]
        for _ in range(3):
            ahead, _ = self._relative(xy, along)
            along = along + np.clip(ahead, -gap, gap)
        along = along % self.length if self.closed else np.clip(along, 0.0, self.length)
        return along, self._relative(xy, along)[1]

    @cached_property
    def road(self) -> Road:
        """Return the surface between the edges, as a union where an edge folds or the track crosses."""
        along = self._stations[:, 0]
        left, right = self.widths(along)
        ends = np.stack([self.pose(along, left)[:, :2], self.pose(along, -right)[:, :2]], axis=1)
        slices = shapely.convex_hull(shapely.multipoints(np.concatenate([ends[:-1], ends[1:]], axis=1)))
        return Road(welded(slices, self.width * 1e-4).simplify(self.width * 2e-3))

    def to_dict(self) -> dict[str, Any]:
        """Return the whole track as JSON-able data."""
        arrays = {name: getattr(self, name).tolist() for name in ("centre", "left", "right")}
        return arrays | {"closed": self.closed}

    def __repr__(self) -> str:
        return f"Track({self.length:,.1f} m long, {self.width:.3g} m wide, closed={self.closed})"

    def __reduce__(self) -> tuple[Any, ...]:
        return Track, (self.centre, self.left, self.right, self.closed)

    def _column(self, column: int, along: Array) -> Array:
        wrapped = along - np.floor(along / self.length) * self.length if self.closed else along
        return np.interp(wrapped, self._stations[:, 0], self._stations[:, column])

    def _relative(self, xy: Array, along: Array) -> tuple[Array, Array]:
        """Return how far points lie ahead of and to the left of places on the centre line."""
        x, y, heading = np.moveaxis(self.pose(along), -1, 0)
        dx, dy, cos, sin = xy[..., 0] - x, xy[..., 1] - y, np.cos(heading), np.sin(heading)
        return dx * cos + dy * sin, dy * cos - dx * sin

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self._stations[:, 1:3])

    @cached_property
    def _stations(self) -> Array:
        """Return progress, x, y, heading and both widths (M, 6), at steps of a twentieth of the width."""
        from scipy.interpolate import CubicSpline  # slow to import, and most scenarios have no track

        table = np.column_stack([self.centre, self.left, self.right])
        table = np.vstack([table, table[:1]]) if self.closed else table
        knots = _distances(table[:, :2])
        spline = CubicSpline(knots, table[:, :2], bc_type="periodic" if self.closed else "natural")
        count = int(np.clip(20 * knots[-1] / self.width, 64, _MAX_STATIONS))
        fine = np.linspace(0.0, knots[-1], 4 * count)
        arc = _distances(spline(fine))
        along = np.linspace(0.0, arc[-1], count)
        at = np.interp(along, arc, fine)
        heading = np.unwrap(np.arctan2(*spline(at, 1).T[::-1]))
        sides = [np.interp(at, knots, table[:, column]) for column in (2, 3)]
        return np.asfortranarray(np.column_stack([along, spline(at), heading, *sides]))


def _distances(points: Array) -> Array:
    return np.concatenate([[0.0], np.cumsum(np.hypot(*np.diff(points, axis=0).T))])


def _widths(side: str, values: ArrayLike, count: int) -> Array:
    try:
        widths = np.broadcast_to(np.asarray(values, dtype=np.float64), count)
    except (TypeError, ValueError):
        widths = np.array([np.nan])
    if not (np.isfinite(widths) & (widths >= 0)).all():
        raise GtnsError(f"A track's {side} width must be a number of at least 0, or one for each point.")
    return widths
