"""Drawing a whole map, to check it and to pick places on it. The picture grows with the map."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import cycle, product
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MultipleLocator

from gtns_env.maps.lane_map import Lanelet
from gtns_env.maps.loading import LoadedMap
from gtns_env.maps.surface import outline_of, road_of
from gtns_env.rendering import style
from gtns_env.rendering.files import PathLike, save_figure
from gtns_env.rendering.law import draw_law, light_bars
from gtns_env.rendering.map_labels import label_map
from gtns_env.rendering.roads import add_lines, draw_road, pixels_per_metre

_READABLE = 10.0  # pixels a metre at which the ids in a junction have room
_LEAST_PIXELS = 1100
_MOST_PIXELS = {".png": 5_000, ".pdf": 19_000, ".svg": 60_000}  # a PDF's page is 200 inches at most
_BORDER = 70  # pixels around the axes, and between them and the outermost lane
_LINE = 19  # pixels from one line of text to the next
_TEXT_WIDTH = 150  # characters
_CAR = 4.5  # metres
_LIMIT_COLOURS = ("#1f77b4", "#2ca02c", "#9467bd", "#ff7f0e", "#17becf", "#8c564b", "#e377c2", "#bcbd22")
_GIVES_WAY = (0, (3, 2))


def draw_map(loaded: LoadedMap, path: PathLike | None = None, *, title: str = "") -> Figure:
    """Draw a map with its coordinates, lanelet ids, directions, law and notes."""
    points = np.concatenate([outline_of(each) for each in loaded.lanelets])
    low, high = points.min(axis=0), points.max(axis=0)
    span, most = max(high - low), _MOST_PIXELS.get(Path(path or "").suffix.lower(), _MOST_PIXELS[".png"])
    scale = np.clip(_READABLE * span, _LEAST_PIXELS, most) / span
    width, height = np.maximum((high - low) * scale, (_LEAST_PIXELS, 0)) + 2 * _BORDER
    notes = [line for note in loaded.notes for line in textwrap.wrap(note, _TEXT_WIDTH)]
    roads = [each for each in loaded.lanelets if each.use == "road"]
    colours = dict(zip(sorted({_limit(each) for each in roads}), cycle(_LIMIT_COLOURS)))
    keys = list(_legend(loaded, colours))
    legend_top = (len(notes) + 3) * _LINE
    top = legend_top + (len(keys) // 6 + 3) * _LINE

    figure = style.new_figure(width + 2 * _BORDER, top + height + _BORDER)
    box: Any = style.pixel_box(figure, _BORDER, top, width, height)
    axes = figure.add_axes(box, facecolor=style.VERGE)
    corners = (low + high) / 2 + np.outer([-0.5, 0.5], [width, height]) / scale
    axes.set(xlim=corners[:, 0], ylim=corners[:, 1], autoscale_on=False)
    _draw_grid(axes)
    _draw_lanes(axes, loaded, roads, colours)
    unlabelled = label_map(axes, loaded)

    about = "Metres east (x) and north (y). An arrow gives a lanelet's id and its direction."
    if unlabelled:
        larger = ", and an .svg is larger" if scale < _READABLE and most < _MOST_PIXELS[".svg"] else ""
        about += f" No room for {unlabelled:,} of the ids: gtns map lists them all{larger}."
    style.write(figure, _BORDER, _LINE, title, size=13, weight="bold")
    for row, line in enumerate([about, *notes], 2):
        style.write(figure, _BORDER, row * _LINE + 4, line, size=9.5)
    anchor = style.pixel_box(figure, _BORDER, legend_top, 0, 0)[:2]
    look: dict[str, Any] = {"frameon": False, "fontsize": 9, "borderaxespad": 0, "borderpad": 0}
    figure.legend(handles=keys, loc="upper left", bbox_to_anchor=anchor, ncols=6, **look)
    return save_figure(figure, path)


def _limit(lanelet: Lanelet) -> int:
    """Return the limit in km/h, or 0 if there is none."""
    return round(3.6 * (lanelet.speed_limit or 0))


def _draw_lanes(axes: Axes, loaded: LoadedMap, roads: Sequence[Lanelet], colours: dict[int, str]) -> None:
    """Draw the surface and the law, and each open lanelet's centre line from a dot at its beginning."""
    road = replace(road_of(loaded), lanes=())  # the labels show the directions, so no arrows are painted
    draw_road(axes, road, _CAR)
    draw_law(axes, loaded, road, _CAR)
    for (limit, colour), yields in product(colours.items(), (False, True)):
        if lines := [
            each.centre for each in roads if (_limit(each), bool(each.yields_to)) == (limit, yields)
        ]:
            add_lines(axes, lines, colour, 0.9, ls=_GIVES_WAY if yields else "-", zorder=1.4)
            axes.plot(*np.transpose([line[0] for line in lines]), ".", ms=4, color=colour, zorder=1.4)
    add_lines(axes, [bar for _, bar in light_bars(loaded)], style.SIGN, 3.2, zorder=1.45, capstyle="butt")


def _draw_grid(axes: Axes) -> None:
    """Draw a grid of round coordinates, numbered on all four sides."""
    step = next(m * 10**k for k in range(9) for m in (1, 2, 5) if m * 10**k * pixels_per_metre(axes) >= 90)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MultipleLocator(step))
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.tick_params(labelsize=9, top=True, right=True, labeltop=True, labelright=True, colors=style.INK)
    axes.spines[:].set_color(style.KERB)
    axes.set_axisbelow(False)
    axes.grid(color=style.KERB, lw=0.5, alpha=0.3)


def _legend(loaded: LoadedMap, colours: dict[int, str]) -> Iterator[Artist]:
    for limit, colour in colours.items():
        yield Line2D([], [], color=colour, label=f"{limit} km/h" if limit else "no limit")
    if any(each.yields_to for each in loaded.lanelets):
        yield Line2D([], [], color=style.INK, lw=0.9, ls=_GIVES_WAY, label="gives way")
    if any(light_bars(loaded)):
        yield Line2D([], [], color=style.SIGN, lw=3.2, label="stop line of a light")
    uses = {each.use for each in loaded.lanelets}
    for use, (colour, hatch) in style.CLOSED_LANES.items():
        if use in uses:
            yield Patch(facecolor=colour, edgecolor=style.KERB, hatch=hatch, lw=0.3, label=f"closed: {use}")
    if loaded.obstacles:
        yield Patch(color=style.OBSTACLE, label="obstacle")
