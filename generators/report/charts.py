"""The report's charts of one scenario."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from generators.dataset.axes import ALL
from gtns_env.base.arrays import Array
from gtns_env.datasets.columns import Columns, to_columns
from gtns_env.datasets.dataset import Dataset
from gtns_env.rendering import style
from gtns_env.rendering.charts import draw_behaviour_map

_MOST_LEVELS = 21  # more distinct values are put in bins
_MOST_POINTS = 3_000
_GRID = np.round(np.linspace(0.05, 0.95, 10), 2)


class Outcomes(NamedTuple):
    """One scenario's episodes. Where their numbers of cars differ, lists are padded with NaN."""

    columns: Columns
    priority: Array  # alpha, or what stands for it in a sweep over weights
    priority_name: str
    planned: Array  # which have a plan
    basis: str  # says what the entries are

    @classmethod
    def of(cls, episodes: Dataset) -> "Outcomes":
        names = ["episode_id", "alpha", "weights", "proximity", "status", "behaviour", "global_cost", "costs"]
        if episodes.manifest["sweep"].get("alpha") == ALL:
            columns = _on_grid(to_columns(episodes.table("episodes", [*names, "alpha_low", "alpha_high"])))
            basis = (
                f"The map samples each game at {len(_GRID)} values of alpha, so a plan counts by the width "
                "of its interval. The map's shares therefore differ from the table's, which counts episodes."
            )
        else:
            columns = to_columns(episodes.table("episodes", names))
            basis = "Its shares are of the episodes whose seeds have a game."
        planned, weights = np.isfinite(columns["global_cost"]), columns["weights"]
        if np.isfinite(columns["alpha"]).all():
            return cls(columns, columns["alpha"], "alpha", planned, basis)
        return cls(
            columns,
            weights[:, 0] / np.nansum(weights, axis=1),
            "car 0's share of the weights",
            planned,
            basis,
        )


def _on_grid(columns: Columns) -> Columns:
    """Resample each game's episodes on a grid of alphas, so that each counts by its interval's width."""
    low, high = columns["alpha_low"][:, None], columns["alpha_high"][:, None]
    rows, levels = np.nonzero((low <= _GRID) & (high > _GRID))
    return {name: column[rows] for name, column in columns.items()} | {"alpha": _GRID[levels]}


def behaviour_map(outcomes: Outcomes) -> Figure:
    """Draw the behaviours over priority and proximity. Unplanned and perturbed episodes show their status."""
    columns = outcomes.columns
    labels = np.where(outcomes.planned, columns["behaviour"], columns["status"])
    figure = draw_behaviour_map(outcomes.priority, columns["proximity"], labels.tolist())
    figure.axes[0].set_xlabel(outcomes.priority_name, **style.plain())
    if legend := figure.axes[0].get_legend():
        legend.set_title("share of this map")
        legend.get_title().set_fontsize(9)
    return figure


def trade_offs(outcomes: Outcomes) -> Figure:
    """Draw each car's mean cost over priority and over proximity, and car 0's cost against the others'."""
    kept = outcomes.planned
    costs, priority = outcomes.columns["costs"][kept], outcomes.priority[kept]
    costs = costs[:, np.isfinite(costs).any(axis=0)]
    figure = style.new_figure(1100, 320, layout="constrained")
    settings = {outcomes.priority_name: priority, "proximity": outcomes.columns["proximity"][kept]}
    swept = {name: values for name, values in settings.items() if np.ptp(values)} or settings
    panels = [style.chart_axes(figure) for _ in range(len(swept) + (costs.shape[1] > 1))]
    grid = figure.add_gridspec(1, len(panels))
    for column, axes in enumerate(panels):
        axes.set_subplotspec(grid[0, column])
    for axes, (name, values) in zip(panels, swept.items(), strict=False):
        _mean_costs(axes, values, costs, name)
    panels[0].legend(frameon=False, fontsize=9, ncols=1 + costs.shape[1] // 7)
    if costs.shape[1] > 1:
        some = np.random.default_rng(0).permutation(len(costs))[:_MOST_POINTS]
        dots = panels[-1].scatter(
            costs[some, 0], np.nanmean(costs[some, 1:], axis=1), c=priority[some], vmin=0, vmax=1, s=14, lw=0
        )
        others = "car 1's cost" if costs.shape[1] == 2 else "the other cars' mean cost"
        panels[-1].set_xlabel("car 0's cost", **style.plain())
        panels[-1].set_ylabel(others, **style.plain())
        figure.colorbar(dots).set_label(outcomes.priority_name, **style.plain())
    return figure


def _mean_costs(axes: Axes, values: Array, costs: Array, name: str) -> None:
    levels, group = np.unique(values, return_inverse=True)
    if len(levels) > _MOST_LEVELS:
        bins = np.digitize(values, np.histogram_bin_edges(values, 10)[1:-1])
        group = np.unique(bins, return_inverse=True)[1]
    for car, own in enumerate(costs.T):
        there = np.isfinite(own)
        sizes = np.bincount(group[there])
        means = [
            np.bincount(group[there], each[there])[sizes > 0] / sizes[sizes > 0] for each in (values, own)
        ]
        axes.plot(*means, "o-", ms=4, color=style.car_colour(car), label=f"car {car}")
    axes.set_xlabel(name, **style.plain())
    axes.set_ylabel("mean cost", **style.plain())
