"""The report's pictures of one scenario."""

from itertools import repeat
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from generators.dataset.setting import Setting
from gtns_env.base.arrays import Array
from gtns_env.datasets.columns import Columns, to_columns
from gtns_env.datasets.dataset import Dataset, StoredEpisode
from gtns_env.datasets.schema import STATE_COLUMNS
from gtns_env.rendering import style
from gtns_env.rendering.charts import draw_behaviour_map
from gtns_env.rendering.scene import Scene
from gtns_env.rendering.stills import trips_figure
from gtns_env.rendering.trips import Trip

_MOST_LEVELS = 21  # more distinct values are put in bins
_MOST_POINTS = 3_000


class Outcomes(NamedTuple):
    """One scenario's episodes."""

    columns: Columns
    priority: Array  # alpha, or what stands for it in a sweep over weights
    priority_name: str
    planned: Array  # which have a plan

    @classmethod
    def of(cls, episodes: Dataset) -> "Outcomes":
        names = ["episode_id", "alpha", "weights", "proximity", "status", "behaviour", "global_cost", "costs"]
        columns = to_columns(episodes.table("episodes", names))
        planned, weights = np.isfinite(columns["global_cost"]), columns["weights"]
        if np.isfinite(columns["alpha"]).all():
            return cls(columns, columns["alpha"], "alpha", planned)
        return cls(columns, weights[:, 0] / weights.sum(axis=1), "car 0's share of the weights", planned)


def behaviour_map(outcomes: Outcomes) -> Figure:
    """Episodes without a plan are shown by their status."""
    columns = outcomes.columns
    labels = np.where(outcomes.planned, columns["behaviour"], columns["status"])
    figure = draw_behaviour_map(outcomes.priority, columns["proximity"], labels.tolist())
    figure.axes[0].set_xlabel(outcomes.priority_name, **style.plain())
    return figure


def trade_offs(outcomes: Outcomes) -> Figure:
    """Who pays for a priority and for a proximity, and one car's cost against the others'."""
    kept = outcomes.planned
    costs, priority = outcomes.columns["costs"][kept], outcomes.priority[kept]
    figure = style.new_figure(1100, 320, layout="constrained")
    grid = figure.add_gridspec(1, 3)
    panels = [style.chart_axes(figure) for _ in range(2 + (costs.shape[1] > 1))]
    for column, axes in enumerate(panels):
        axes.set_subplotspec(grid[0, column])
    _mean_costs(panels[0], priority, costs, outcomes.priority_name)
    _mean_costs(panels[1], outcomes.columns["proximity"][kept], costs, "proximity")
    panels[1].legend(frameon=False, fontsize=9, ncols=1 + costs.shape[1] // 7)
    if costs.shape[1] > 1:
        some = np.random.default_rng(0).permutation(len(costs))[:_MOST_POINTS]
        dots = panels[2].scatter(
            costs[some, 0], costs[some, 1:].mean(axis=1), c=priority[some], vmin=0, vmax=1, s=14, lw=0
        )
        others = "car 1's cost" if costs.shape[1] == 2 else "the other cars' mean cost"
        panels[2].set_xlabel("car 0's cost", **style.plain())
        panels[2].set_ylabel(others, **style.plain())
        figure.colorbar(dots).set_label(outcomes.priority_name, **style.plain())
    return figure


def _mean_costs(axes: Axes, values: Array, costs: Array, name: str) -> None:
    levels, group = np.unique(values, return_inverse=True)
    if len(levels) > _MOST_LEVELS:
        bins = np.digitize(values, np.histogram_bin_edges(values, 10)[1:-1])
        group = np.unique(bins, return_inverse=True)[1]
    sizes = np.bincount(group)
    for car, own in enumerate(costs.T):
        means = np.bincount(group, values) / sizes, np.bincount(group, own) / sizes
        axes.plot(*means, "o-", ms=4, color=style.car_colour(car), label=f"car {car}")
    axes.set_xlabel(name, **style.plain())
    axes.set_ylabel("mean cost", **style.plain())


def episode_picture(setting: Setting, episode: StoredEpisode) -> Figure:
    row, scene = episode.row, Scene(setting.road, setting.bodies)
    if setting.scenario is not None:
        scene = Scene.of(setting.scenario, setting.scenario.game(weights=row["weights"], seed=row["seed"]))
    trips = [
        Trip(rows["time"], np.column_stack([rows[name] for name in STATE_COLUMNS]), arrived=arrived)
        for rows, arrived in zip(episode.trajectories, row.get("arrived") or repeat(True), strict=False)
    ]
    return trips_figure(scene, trips, row["behaviour"])
