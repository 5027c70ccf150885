"""A summary's matrix and a run's animation."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gtns_env.base.errors import GtnsError
from gtns_env.evaluation.mismatch.runs import Run
from gtns_env.evaluation.mismatch.text import road_user_name
from gtns_env.rendering.charts import draw_collision_matrix
from gtns_env.rendering.files import PathLike, save_film
from gtns_env.rendering.films import Expectation, expectations_film
from gtns_env.rendering.scene import Scene
from gtns_env.rendering.trajectories import Trajectory, path_trajectory
from gtns_env.scenarios.scenario import Scenario

_MOST_PANELS = 3  # cars whose expectations are shown, if the run has no crash to pick two


def draw_matrix(summary: Mapping[str, Any], path: PathLike | None = None) -> Figure:
    matrix = summary["matrix"]
    title = f"{summary['scenario']}: crossed equilibria, open loop, {summary['runs']:,} seeds"
    rates = {f"car_{car}": table for car, table in enumerate(matrix["collision_rates"])}
    return draw_collision_matrix([row["label"] for row in matrix["rows"]], rates, path, title=title)


def draw_run(scenario: Scenario, run: Run, path: PathLike) -> None:
    """Animate a run up to its crash, with a panel for what each of the two cars expected of the others."""
    if not run.paths:
        raise GtnsError(f"Seed {run.seed} was not driven, so there is nothing to draw. Choose another seed.")
    scenario = scenario.at(run.seed)
    trips = list(map(path_trajectory, scenario.roadmaps, run.paths))
    cars, title = list(range(len(trips)))[:_MOST_PANELS], f"seed {run.seed}: {run.outcome}"
    if crash := run.crash:
        pair = crash["striker"], crash["struck"]
        cars = sorted(car for car in pair if car < len(trips))
        trips = [_until(trip, crash["time"], car in cars) for car, trip in enumerate(trips)]
        title = f"seed {run.seed}: " + " hits ".join(road_user_name(user, len(trips)) for user in pair)
    held = {car: _expectations(scenario, run, car) for car in cars}
    scene = Scene.of(scenario, scenario.game(seed=run.seed))
    save_film(expectations_film(scene, trips, {car: e for car, e in held.items() if e}, title), path)


def _until(trip: Trajectory, time: float, crashed: bool) -> Trajectory:
    if trip.end < time and not crashed:
        return trip
    times = np.append(trip.times[trip.times < time], time)
    return Trajectory(times, trip.poses(times), crashed)


def _expectations(scenario: Scenario, run: Run, car: int) -> list[Expectation]:
    roadmaps, found = scenario.roadmaps, []
    for held in run.expectations:
        if held["agent"] == car:
            since = held["step"] * roadmaps[0].dt
            trips = {
                k: path_trajectory(roadmaps[k], path, since) for k, path in enumerate(held["paths"]) if path
            }
            found.append(Expectation(since, trips))
    return found
