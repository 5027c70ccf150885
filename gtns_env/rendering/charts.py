"""Charts of a sweep: behaviours over alpha and proximity, and collisions between beliefs."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.base.text import printable
from gtns_env.rendering import style
from gtns_env.rendering.files import PathLike, save_figure

# Unlike the cars' colours, and apart for colour-blind readers.
_COLOURS = (
    *("#88ccee", "#ddcc77", "#cc6677", "#44aa99", "#aa4499", "#999933"),
    *("#7766cc", "#ee8866", "#117733", "#ffaabb", "#882255", "#bbbbbb"),
)
_MOST_LEVELS = 41  # along one axis; more distinct values are random samples
_MOST_POINTS = 5_000
_MOST_NUMBERED = 22  # rows of a heat map whose cells have room for a number


def draw_behaviour_map(
    alphas: ArrayLike,
    proximities: ArrayLike,
    behaviours: Sequence[str],
    path: PathLike | None = None,
    *,
    counts: ArrayLike | None = None,
    title: str | None = None,
) -> Figure:
    """Draw which behaviours arise where, from one entry per episode, or per group of `counts` episodes.

    On a grid, each cell is divided among its behaviours by their shares. Random samples become dots.

    `alphas`, `proximities` and `behaviours` hold the entries. `path` is a .png, .svg or .pdf file, and
    `title` the heading.
    """
    xs, ys = np.asarray(alphas, dtype=np.float64), np.asarray(proximities, dtype=np.float64)
    weights = np.ones(len(behaviours)) if counts is None else np.asarray(counts, dtype=np.float64)
    if not len(behaviours) or not xs.shape == ys.shape == weights.shape == (len(behaviours),):
        raise GtnsError(
            "A behaviour map needs one alpha, proximity and behaviour for each of 1 or more episodes."
        )
    if not np.isfinite([xs, ys]).all():
        raise GtnsError("Some episodes have no alpha or proximity. Leave them out of the behaviour map.")
    names, kinds = _kinds(behaviours, weights)
    figure = style.new_figure(760, 400, layout="constrained")
    axes = style.chart_axes(figure)
    columns, rows = len(np.unique(xs)), len(np.unique(ys))
    if max(columns, rows) <= _MOST_LEVELS and columns * rows <= 2 * len(np.unique([xs, ys], axis=1).T):
        _draw_cells(axes, xs, ys, kinds, weights)
    else:
        some = np.random.default_rng(0).permutation(len(xs))[:_MOST_POINTS]
        axes.scatter(xs[some], ys[some], c=np.array(_COLOURS)[kinds[some]], s=18, lw=0)
    axes.set_xlabel("alpha", **style.plain())
    axes.set_ylabel("proximity", **style.plain())
    axes.set_title(printable(title or ""), loc="left", **style.plain(11))
    shares = np.bincount(kinds, weights) / weights.sum()
    labels = [f"{name} ({share:.0%})" for name, share in zip(names, shares, strict=True)]
    handles = [Patch(color=colour) for colour in _COLOURS[: len(names)]]
    legend = axes.legend(handles, labels, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    for text in legend.get_texts():
        text.set(**style.plain(9))
    return save_figure(figure, path)


def draw_collision_matrix(
    labels: Sequence[str], rates: Mapping[str, ArrayLike], path: PathLike | None = None, *, title: str = ""
) -> Figure:
    """Draw each named car's collision rates when it follows the row and the others the column."""
    count, columns = len(labels), 2 if len(rates) == 4 else min(len(rates), 3)
    side, margin = float(np.clip(46 * count, 200, 620)), 40 + 6 * max(map(len, labels))
    rows = -(-len(rates) // columns)
    size = max(margin + columns * (side + 20) + 100, 560), 40 + rows * (side + 30) + 0.75 * margin
    figure = style.new_figure(*size, layout="constrained")
    shades = colormaps["Reds"].with_extremes(bad=style.ASPHALT)
    for k, (car, values) in enumerate(rates.items()):
        axes, table = style.chart_axes(figure, (rows, columns, k + 1)), 100 * np.asarray(values, np.float64)
        image = axes.imshow(table, cmap=shades, vmin=0, vmax=100, origin="upper", interpolation="nearest")
        small = style.plain(min(8.5, 0.55 * side / count))
        axes.set_xticks(range(count), labels, rotation=45, ha="right", rotation_mode="anchor", **small)
        axes.set_yticks(range(count), labels if k % columns == 0 else [""] * count, **small)
        axes.set_title(f"{car}: row; the others: column", **style.plain(9))
        for row, column in np.argwhere(np.isfinite(table)).tolist() if count <= _MOST_NUMBERED else ():
            ink = style.plain(8.5, style.PAPER if table[row, column] > 55 else style.INK)
            axes.text(column, row, f"{table[row, column]:.0f}", ha="center", va="center", **ink)
    bar = figure.colorbar(image, ax=figure.axes, shrink=0.7, aspect=24)
    bar.set_label("seeds with a collision, %", **style.plain(9))
    bar.ax.tick_params(labelcolor=style.INK, labelsize=9)
    figure.suptitle(printable(title), **style.plain(11))
    return save_figure(figure, path)


def _kinds(behaviours: Sequence[str], weights: Array) -> tuple[list[str], Array]:
    """Return the names to show, and each entry's index among them.

    The rarest share a colour if there are many.
    """
    names, kinds = np.unique(np.asarray(behaviours, dtype=str), return_inverse=True)
    if len(names) <= len(_COLOURS):
        return names.tolist(), kinds
    common = np.sort(np.argsort(-np.bincount(kinds, weights), kind="stable")[: len(_COLOURS) - 1])
    renumbered = np.full(len(names), len(common))
    renumbered[common] = np.arange(len(common))
    return [*names[common].tolist(), f"{len(names) - len(common)} others"], renumbered[kinds]


def _draw_cells(axes: Axes, xs: Array, ys: Array, kinds: Array, weights: Array) -> None:
    """Draw a cell for each alpha and proximity, divided among its behaviours by their shares."""
    (alphas, column), (proximities, row) = (np.unique(values, return_inverse=True) for values in (xs, ys))
    totals = np.zeros((len(proximities), len(alphas), kinds.max() + 1))
    np.add.at(totals, (row, column, kinds), weights)
    shares = 0.94 * totals / np.maximum(totals.sum(axis=2, keepdims=True), 1e-12)
    before = shares.cumsum(axis=2) - shares
    r, c, k = np.nonzero(shares)
    colours = [to_rgb(_COLOURS[kind]) for kind in k]
    axes.bar(c, shares[r, c, k], 0.94, r - 0.47 + before[r, c, k], color=colours, lw=0)
    for axis, levels in ((axes.xaxis, alphas), (axes.yaxis, proximities)):
        ticks = np.arange(0, len(levels), -(-len(levels) // 11))
        axis.set_ticks(ticks, [f"{levels[tick]:.3g}" for tick in ticks])
    axes.set(xlim=(-0.5, len(alphas) - 0.5), ylim=(-0.5, len(proximities) - 0.5))
