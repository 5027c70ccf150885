"""A summary's matrix and a run's animation or player."""

from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure

from gtns_env.base.errors import GtnsError
from gtns_env.evaluation.mismatch.runs import Run
from gtns_env.game.game import Game
from gtns_env.rendering.charts import draw_collision_matrix
from gtns_env.rendering.files import ANIMATIONS, PAGES, PathLike, check_picture_path, save_film
from gtns_env.rendering.films import expectations_film
from gtns_env.rendering.player.episodes import cost_breakdowns
from gtns_env.rendering.player.marks import crash_mark, driven_marks
from gtns_env.rendering.player.page import save_player
from gtns_env.rendering.player.playback import CostBreakdown, OutlineLayer, Playback, PlayedCar, PlayedEpisode
from gtns_env.rendering.scene import Scenery
from gtns_env.rendering.trajectories import Expectation, Trajectory, path_trajectory
from gtns_env.scenarios.behaviours.pairs import road_user_name
from gtns_env.scenarios.scenario import Scenario

_MOST_PANELS = 3  # cars whose expectations are shown, if the run has no crash to pick two


def draw_matrix(summary: Mapping[str, Any], path: PathLike | None = None) -> Figure:
    matrix = summary["matrix"]
    title = f"{summary['scenario']}: crossed equilibria, open loop, {summary['runs']:,} seeds"
    rates = {f"car_{car}": table for car, table in enumerate(matrix["collision_rates"])}
    return draw_collision_matrix([row["label"] for row in matrix["rows"]], rates, path, title=title)


def draw_run(scenario: Scenario, run: Run, path: PathLike, proximity: float) -> None:
    """Draw a run up to its crash, and what its cars expected of each other. Costs are paid at `proximity`.

    An animation has a panel for each of the two that crash, and a player can show any car's expectation.
    """
    suffix = check_picture_path(path, ANIMATIONS + PAGES).suffix.lower()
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
    game = scenario.game(proximity=proximity, seed=run.seed)
    everyone = dict.fromkeys([*cars, *range(len(trips))])
    held = {car: found for car in everyone if (found := _expectations(scenario, run, car))}
    if suffix in PAGES:
        scene, rights = Scenery.of(scenario, game), scenario.right_of_way
        marks = driven_marks(scene, trips, rights)
        if crash:
            place, speed = (crash["x"], crash["y"]), crash["closing_speed"]
            marks.insert(0, crash_mark(crash["time"], place, pair, speed, run.at_fault, rights, len(trips)))
        episode = _played_episode(game, run, trips, held)._replace(marks=marks)
        save_player(Playback(scene, [episode]), f"{scenario.name}, proximity {proximity:g}, {title}", path)
    else:
        panels = {car: held[car] for car in cars if car in held}
        save_film(expectations_film(Scenery.of(scenario, game), trips, panels, title), path)


def _played_episode(
    game: Game, run: Run, trips: list[Trajectory], held: Mapping[int, list[Expectation]]
) -> PlayedEpisode:
    cars = []
    for car, (trip, paid) in enumerate(zip(trips, cost_breakdowns(game, run.paths), strict=True)):
        due = paid.times <= trip.end  # a path runs on to the end of the step of the crash
        remarks = ["its trip is cut short"] if run.costs[car] is None else []
        remarks += [f"the shared plan would cost it {cost:.2f}" for cost in run.shared_costs[car : car + 1]]
        cars.append(
            PlayedCar(
                trip, CostBreakdown(paid.times[due], {k: v[due] for k, v in paid.amounts.items()}), remarks
            )
        )
    outlines = [OutlineLayer(f"what car_{car} expected", versions) for car, versions in held.items()]
    return PlayedEpisode("Each car drives by its own belief.", cars, outlines)


def _until(trip: Trajectory, time: float, crashed: bool) -> Trajectory:
    return trip if trip.end < time and not crashed else trip.until(time)._replace(crashed=crashed)


def _expectations(scenario: Scenario, run: Run, car: int) -> list[Expectation]:
    """Return each joint plan that a car adopted during a run, as trajectories."""
    roadmaps, found = scenario.roadmaps, []
    for held in run.expectations:
        if held["agent"] == car:
            since = held["step"] * roadmaps[0].dt
            trips = {
                k: path_trajectory(roadmaps[k], path, since) for k, path in enumerate(held["paths"]) if path
            }
            found.append(Expectation(since, trips))
    return found
