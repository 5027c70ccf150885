"""Colours, figures and text, so that all pictures look alike."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from gtns_env.base.text import printable

DPI = 100
POINTS_PER_PIXEL = 72 / DPI

PAPER = "#ffffff"
INK = "#22262b"
FAINT_INK = "#6b727c"
VERGE = "#f1f4ee"
ASPHALT = "#d5d8dd"
KERB = "#7d848e"
PAINT = "#ffffff"
OBSTACLE = "#5b616a"
CRASH = "#e0162b"
UNPROTECTED = "#fff200"  # scripted pedestrians and cyclists
SIGN = "#c8202f"
LIGHTS = {"red": "#e0162b", "yellow": "#ffc400", "green": "#00b050", "off": "#9aa0a8"}

#: By use, the colour and the hatching of a lane that is closed to cars.
CLOSED_LANES = {
    "shoulder": ("#e4e6e9", ""),
    "border": ("#e4e6e9", ""),
    "restricted": ("#e4e6e9", "////"),
    "parking": ("#d9e2ee", ""),
    "bus": ("#ecd3cf", ""),
    "bicycle": ("#d3e8d4", ""),
    "sidewalk": ("#ebe5d8", ""),
    "crosswalk": ("#ebe5d8", ""),
}

# The paper's blue, orange and green come first. Red is kept for crashes and the law.
_CAR_COLOURS = (
    *("#1f77b4", "#ff7f0e", "#2ca02c", "#9467bd", "#17becf", "#e377c2"),
    *("#8c564b", "#bcbd22", "#393b79", "#00695c", "#ad1457", "#c9a227"),
)


def car_colour(car: int) -> str:
    return _CAR_COLOURS[car % len(_CAR_COLOURS)]


def new_figure(width: float, height: float, *, layout: Any = "none") -> Figure:
    """Return a figure of so many pixels, which pyplot does not know of."""
    # The canvas rounds down, and (w / DPI) * DPI can fall just short of w.
    size = ((round(width) + 1e-6) / DPI, (round(height) + 1e-6) / DPI)
    figure = Figure(figsize=size, dpi=DPI, facecolor=PAPER, layout=layout)
    FigureCanvasAgg(figure)
    return figure


def pixel_box(figure: Figure, left: float, top: float, width: float, height: float) -> tuple[float, ...]:
    """Return the figure coordinates of a box given in pixels from the top left."""
    across, down = figure.bbox.size
    return left / across, 1 - (top + height) / down, width / across, height / down


def plain(size: float = 10, colour: str = INK, **more: Any) -> dict[str, Any]:
    """Return text properties. Users' text stays text: a dollar sign starts no formula."""
    return {"fontsize": size, "color": colour, "parse_math": False, "usetex": False} | more


def fitting_size(text: str, pixels: float) -> float:
    """Return the size of a title, or less if it would be wider than so many pixels."""
    return float(min(10.5, max(1.3 * pixels / max(len(text), 1), 5)))


def write(figure: Figure, left: float, top: float, text: str, **properties: Any) -> Text:
    """Write text whose middle lies `top` pixels below the top of the figure."""
    x, y, _, _ = pixel_box(figure, left, top, 0, 0)
    return figure.text(x, y, printable(text), **plain(va="center", **properties))


def chart_axes(figure: Figure, box: Any = ()) -> Axes:
    """Add axes for a chart, with a light frame. `box` is in figure coordinates, or (rows, columns, index)."""
    axes = figure.add_subplot(*box) if len(box) < 4 else figure.add_axes(box)
    axes.set_facecolor(PAPER)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(KERB)
    axes.tick_params(color=KERB, labelcolor=INK, labelsize=9)
    return axes
