"""Drawing cars to scale, their trails and their crashes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D

from gtns_env.base.arrays import Array
from gtns_env.rendering import style
from gtns_env.rendering.roads import add_lines, add_region, pixels_per_metre

READABLE_PIXELS = 14  # a shorter car is hard to make out
FINDABLE_PIXELS = 7  # and one shorter than this is hard to find

# In halves of the body's length and width.
_BOX = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
_WINDSCREEN = np.array([[0.3, -0.7], [0.58, -0.8], [0.58, 0.8], [0.3, 0.7]])
_CIRCLE = np.array([[np.cos(a), np.sin(a)] for a in np.linspace(0, 2 * np.pi, 32, endpoint=False)])


def centre(body: Array, pose: Array) -> Array:
    """Return the position of a body's centre at a pose."""
    return placed(np.array([[body[0], 0.0]]), pose)[0]


def outline(body: Array, pose: Array) -> Array:
    """Return the corners of a car's rectangle without its clearance, or the points of a disc's circle."""
    return placed(_BOX * body[1:3] + [body[0], 0.0] if body[1] else _CIRCLE * body[3], pose)


def draw_cars(
    axes: Axes, bodies: Sequence[Array], cars: Sequence[tuple[int, Array, float]], *, zorder: float = 4
) -> list[Artist]:
    """Draw cars in the order given. Each of `cars` is (index, pose, opacity)."""
    shapes, faces, edges = [], [], []
    for car, pose, opacity in cars:
        body = bodies[car]
        shapes += [outline(body, pose), placed(_WINDSCREEN * body[1:3] + [body[0], 0.0], pose)]
        faces += [to_rgba(style.car_colour(car), opacity), to_rgba(style.PAPER, 0.75 * opacity)]
        edges += [to_rgba(style.INK, 0.8 * opacity), (0.0, 0.0, 0.0, 0.0)]
    drawn = PolyCollection(shapes, facecolors=faces, edgecolors=edges, lw=0.6, zorder=zorder, snap=False)
    return [axes.add_collection(drawn, autolim=False)]


def draw_rings(axes: Axes, bodies: Sequence[Array], cars: Sequence[tuple[int, Array, float]]) -> list[Artist]:
    """Draw a ring around each car that is too small to find at this scale."""
    least = FINDABLE_PIXELS / pixels_per_metre(axes)
    return [
        _marker(axes, centre(bodies[car], pose), "o", 9, mec=style.car_colour(car), mfc="none", alpha=opacity)
        for car, pose, opacity in cars
        if 2 * (bodies[car][1] or bodies[car][3]) < least
    ]


def draw_expected(axes: Axes, body: Array, car: int, route: Array) -> list[Artist]:
    """Draw a hollow car at the first of the poses `route` (N, 3), and a dashed line along the rest."""
    colour = style.car_colour(car)
    return [
        add_lines(axes, [route], colour, 1.1, ls=(0, (3, 2))),
        add_region(axes, shapely.Polygon(outline(body, route[0])), fill=False, edgecolor=colour, lw=1.6),
    ]


def draw_trail(axes: Axes, car: int, points: Array, opacity: tuple[float, float] = (0.0, 0.8)) -> Artist:
    """Draw a line through positions at even times, whose opacity runs from the oldest to the newest."""
    pieces = np.stack([points[:-1, :2], points[1:, :2]], axis=1)
    colours = np.tile(to_rgba(style.car_colour(car)), (len(pieces), 1))
    colours[:, 3] = np.linspace(*opacity, len(pieces) + 1)[1:]
    trail = LineCollection(list(pieces), colors=colours, lw=2, capstyle="butt", zorder=2, snap=False)
    return axes.add_collection(trail, autolim=False)


def draw_crash(axes: Axes, body: Array, pose: Array) -> list[Artist]:
    """Draw a burst behind a crashed car, and its clearance: the bodies themselves need not have touched."""
    pixels = max(2.8 * (body[1] or body[3]) * pixels_per_metre(axes), 1.5 * READABLE_PIXELS)
    size, red = pixels * style.POINTS_PER_PIXEL, to_rgba(style.CRASH, 0.25)
    zone = shapely.Polygon(outline(body, pose)).buffer(body[3] if body[1] else 0.0)
    return [
        add_region(axes, zone, facecolor=red, edgecolor=style.CRASH, lw=0.8, zorder=3.4),
        _marker(axes, centre(body, pose), (10, 1, 0), size, mfc=to_rgba(style.CRASH, 0.7), mec="none"),
    ]


def _marker(axes: Axes, point: Array, shape: Any, size: float, **colours: Any) -> Artist:
    return axes.add_artist(Line2D(point[:1], point[1:], marker=shape, ms=size, zorder=3.5, **colours))


def placed(points: Array, pose: Array) -> Array:
    """Transform points (N, 2) from the frame of a pose to the map's."""
    cos, sin = np.cos(pose[2]), np.sin(pose[2])
    return points @ np.array([[cos, sin], [-sin, cos]]) + pose[:2]
