"""A roadmap as a picture."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from gtns_env.base.arrays import Array
from gtns_env.geometry.road import Road
from gtns_env.rendering import roads, style
from gtns_env.rendering.files import PathLike, save_figure
from gtns_env.rendering.scene import View
from gtns_env.rendering.stills import HEADER
from gtns_env.roadmaps.roadmap import Roadmap

_MOST_EDGES = 30_000  # more would only darken the grey
_FANS = 14
_SPEEDS = ListedColormap(colormaps["plasma"](np.linspace(0, 0.75, 64)))  # its yellow would not show on grey
_FOOTER = 44  # pixels, for the colour scale


def draw_roadmap(
    roadmap: Roadmap,
    path: PathLike | None = None,
    *,
    road: Road | None = None,
    title: str | None = None,
    view: tuple[float, float, float, float] | None = None,
) -> Figure:
    """Draw a `roadmap`, on its `road` if given: positions as dots, and edges in grey.

    The edges of a few vertices stand out, coloured by speed. `view` is the part to show, (x low, y low, x
    high, y high) in metres. `path` is a .png, .svg or .pdf file, and `title` the heading.
    """
    everything = View.around(roadmap.states)
    margin = max(0.05 * max(everything.width, everything.height), 0.5)
    box = View(*view) if view else View.around(roadmap.states, margin)
    width, has_speed = 1100, roadmap.states.shape[1] > 3
    height = max(box.height * box.scale_in(width, 700), 80)
    figure = style.new_figure(width, HEADER + height + (_FOOTER if has_speed else 0))
    box = box.filling(width, height)
    axes = roads.map_axes(figure, style.pixel_box(figure, 0, HEADER, width, height), box)
    if road is not None:
        roads.draw_road(axes, road, 2 * roadmap.body[1] or margin)
    inside = ((roadmap.states[:, :2] >= box.corners[0]) & (roadmap.states[:, :2] <= box.corners[1])).all(
        axis=1
    )
    _draw_graph(axes, roadmap, inside)
    colours = _draw_fans(axes, roadmap, inside)
    if has_speed:
        _add_speed_scale(figure, HEADER + height, colours)
    counts = f"{len(roadmap.states):,} vertices, {len(roadmap.edges):,} edges of {roadmap.dt:g} s"
    style.write(figure, 8, HEADER / 2, counts if title is None else f"{title}: {counts}", size=10.5)
    roads.ScaleBar(figure, width - 10, HEADER / 2).fit(roads.pixels_per_metre(axes))
    return save_figure(figure, path)


def _draw_graph(axes: Axes, roadmap: Roadmap, inside: Array) -> None:
    """Draw the vertices that are `inside` the view as dots, and a sample of their edges in grey."""
    edges = np.flatnonzero(inside[roadmap.edges].any(axis=1))
    edges = np.random.default_rng(0).permutation(edges)[:_MOST_EDGES]
    opacity = float(np.clip(7 / np.sqrt(len(edges) + 1), 0.04, 0.6))
    curves = list(roadmap.motions(edges).trajectories[..., :2])
    grey = LineCollection(curves, colors=style.FAINT_INK, lw=0.5, alpha=opacity, zorder=2, rasterized=True)
    axes.add_collection(grey, autolim=False)
    positions = np.unique(roadmap.states[inside, :2].round(6), axis=0)
    size = float(np.clip(60 / np.sqrt(len(positions) + 1), 1, 4))
    axes.plot(*positions.T, ls="none", marker="o", ms=size, mew=0, color=style.car_colour(0), zorder=3)


def _draw_fans(axes: Axes, roadmap: Roadmap, inside: Array) -> ScalarMappable:
    """Draw all the edges of a few vertices, coloured by speed, and return the colour scale."""
    speeds = roadmap.states[:, 3] if roadmap.states.shape[1] > 3 else np.zeros(len(roadmap.states))
    colours = ScalarMappable(Normalize(speeds.min(), max(speeds.max(), speeds.min() + 1)), _SPEEDS)
    candidates = np.flatnonzero(inside & (np.diff(roadmap.first_edge) > 0))
    for vertex in np.random.default_rng(0).permutation(candidates)[: min(_FANS, 1 + len(candidates) // 8)]:
        colour = colours.to_rgba(speeds[vertex])
        fan = roadmap.motions(np.arange(*roadmap.first_edge[vertex : vertex + 2])).trajectories
        roads.add_lines(axes, fan, colour, 1.4, zorder=4)
        x, y, heading = roadmap.states[vertex, :3]
        wedge = (3, 0, np.degrees(heading) - 90) if roadmap.vehicle else "o"
        axes.plot(x, y, marker=wedge, ms=8, color=colour, mec=style.INK, mew=0.5, zorder=5)
    return colours


def _add_speed_scale(figure: Figure, top: float, colours: ScalarMappable) -> None:
    style.write(figure, 200, top + 15, "speed at the source, m/s", size=9, ha="right")
    bar = style.chart_axes(figure, style.pixel_box(figure, 212, top + 10, 240, 10))
    figure.colorbar(colours, cax=bar, orientation="horizontal")
