"""Drawing a road, its goal zones and a scale."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from gtns_env.base.arrays import Array
from gtns_env.geometry.road import Lane, Road
from gtns_env.rendering import style
from gtns_env.rendering.scene import Scenery, View

_MOST_DASHES = 4_000  # on one line
_CHEQUERS = 10  # squares across a finish line


def map_axes(figure: Figure, box: Any, view: View) -> Axes:
    """Return bare axes that look at `view`, which has the shape of `box`."""
    axes = figure.add_axes(box, facecolor=style.VERGE, xticks=[], yticks=[], autoscale_on=False)
    axes.spines[:].set_visible(False)
    look_at(axes, view)
    return axes


def look_at(axes: Axes, view: View) -> None:
    axes.set_xlim(view.left, view.right)
    axes.set_ylim(view.bottom, view.top)


def pixels_per_metre(axes: Axes) -> float:
    left, right = axes.get_xlim()
    return axes.bbox.width / (right - left)


def add_lines(axes: Axes, lines: Iterable[Array], colour: Any, width: float, **more: Any) -> Artist:
    """Draw many polylines as one path, which draws much faster than one path each."""
    path = Path.make_compound_path(*(Path(line[:, :2]) for line in lines))
    return axes.add_artist(PathPatch(path, fill=False, edgecolor=colour, lw=width, snap=False, **more))


def add_region(axes: Axes, region: Any, **properties: Any) -> Artist:
    """Draw a shapely polygon or several, with their holes."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(region)))
    path = Path.make_compound_path(*(Path(shapely.get_coordinates(ring), closed=True) for ring in rings))
    return axes.add_artist(PathPatch(path, snap=False, **properties))


def draw_road(axes: Axes, road: Road, unit: float) -> list[Artist]:
    """Draw asphalt, paint and obstacles. `unit` is about a car's length."""
    paint = [m.points for m in road.marks if m.style == "solid"]
    paint += [dash for m in road.marks if m.style == "dashed" for dash in dashes(m.points, 0.6 * unit)]
    arrows = [arrow for lane in road.lanes if not lane.two_way for arrow in _arrow(lane, road)]
    artists = [
        add_region(axes, road.area, facecolor=style.ASPHALT, lw=0, zorder=1),
        add_lines(axes, paint + arrows, style.PAINT, 1.2, zorder=1.1),
        add_region(axes, road.area, fill=False, edgecolor=style.KERB, lw=1.2, zorder=1.1),
    ]
    if road.obstacles:
        blocks = shapely.union_all(road.obstacles)
        artists.append(add_region(axes, blocks, facecolor=style.OBSTACLE, lw=0, zorder=1.3))
    return artists


def draw_kerbs(axes: Axes, road: Road, unit: float) -> Artist:
    """Draw dashes along the edges, which give a sense of speed when the view moves along a bare track."""
    rings = map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(road.area)))
    return add_lines(
        axes, [dash for ring in rings for dash in dashes(ring, unit)], style.KERB, 2.4, zorder=1.1
    )


def draw_goals(axes: Axes, scene: Scenery, goals: Sequence[Array]) -> list[Artist]:
    """Draw a tinted zone around each car's goal positions: grey where cars share it.

    A race has a finish line instead.
    """
    if scene.is_race and goals:
        return _draw_finish_line(axes, goals[0])
    owners: dict[bytes, list[int]] = {}
    for car, points in enumerate(goals):
        if len(points) and scene.lane_map is None:  # in traffic, the goals are only the map's edges
            owners.setdefault(points.tobytes(), []).append(car)
    artists = []
    for cars in owners.values():
        colour = style.car_colour(cars[0]) if len(cars) == 1 else style.FAINT_INK
        body = scene.bodies[cars[0]]
        spots = shapely.multipoints(goals[cars[0]][:, :2])
        hull = spots.convex_hull.buffer(1.6 * (body[2] or body[3]), cap_style="square", join_style="mitre")
        parts = shapely.get_parts(hull & scene.road.area)
        zone = shapely.union_all(parts[shapely.intersects(parts, spots)])  # not the far side of a hairpin
        tint = {"facecolor": to_rgba(colour, 0.13), "edgecolor": to_rgba(colour, 0.55)}
        artists.append(add_region(axes, zone, lw=0.8, ls=":", zorder=1.2, **tint))
    return artists


def _draw_finish_line(axes: Axes, ends: Array) -> list[Artist]:
    """Draw two rows of chequers just past a line, whose `ends` (2, 2) are the left and then the right."""
    left, right = ends @ [1, 1j]
    column, row = np.indices((_CHEQUERS, 2)).reshape(2, -1)
    corners = left + (right - left) / _CHEQUERS * ((column + 1j * row)[:, None] + [0, 1, 1 + 1j, 1j])
    squares = shapely.polygons(np.dstack([corners.real, corners.imag]))
    return [
        add_region(axes, squares[(column + row) % 2 == k], facecolor=colour, lw=0, zorder=1.2)
        for k, colour in enumerate([style.PAINT, style.INK])
    ]


class ScaleBar:
    """A scale bar of a round length, whose right end is so many pixels from the figure's top left."""

    def __init__(self, figure: Figure, right: float, top: float) -> None:
        self._figure, self._right, self._top = figure, right, top
        self._line = Line2D([], [], color=style.FAINT_INK, lw=1, marker="|", markersize=5)
        self._label = style.write(figure, right, top, "", size=8, colour=style.FAINT_INK, ha="right")
        self.artists: list[Artist] = [figure.add_artist(self._line), self._label]

    def fit(self, pixels_per_metre: float) -> None:
        most = 60 / pixels_per_metre
        power = 10.0 ** math.floor(math.log10(most))
        metres = max(m * power for m in (1, 2, 5) if m * power <= most * (1 + 1e-9))
        length = metres * pixels_per_metre
        x, y, width, _ = style.pixel_box(self._figure, self._right - length, self._top, length, 0)
        self._line.set_data([x, x + width], [y, y])
        self._label.set(x=x - 5 / self._figure.bbox.width, text=f"{metres:g} m")


def dashes(points: Array, length: float) -> list[Array]:
    """Cut a line into dashes of about `length` metres.

    Unlike a line style's, they stay put when the view moves.
    """
    along = np.concatenate([[0.0], np.cumsum(np.hypot(*np.diff(points, axis=0).T))])
    count = int(np.clip(along[-1] / (2 * length), 1, _MOST_DASHES))
    stops = np.linspace(0.0, along[-1], count + 1)
    at = np.array([a + (b - a) * np.linspace(0.25, 0.75, 4) for a, b in pairwise(stops)])
    return list(np.stack([np.interp(at, along, column) for column in points.T], axis=-1))


def _arrow(lane: Lane, road: Road) -> list[Array]:
    """Return the lines of an arrow near a lane's start; none if it is short or another lane is there too."""
    line = shapely.LineString(lane.centre)
    along = min(line.length / 2, lane.width)
    ends = shapely.line_interpolate_point(line, [along - 0.4 * lane.width, along + 0.4 * lane.width])
    if line.length < 2 * lane.width or any(n is not lane and n.area.contains(ends[0]) for n in road.lanes):
        return []
    tail, tip = shapely.get_coordinates(ends)
    back = 0.35 * (tail - tip)
    side = 0.55 * np.array([-back[1], back[0]])
    return [np.array([tail, tip]), np.array([tip + back + side, tip, tip + back - side])]
