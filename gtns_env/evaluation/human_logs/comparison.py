"""Forecasts one trial by every method, and scores each forecast against the human log."""

import math
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.evaluation.human_logs.baselines import Baselines
from gtns_env.evaluation.human_logs.equilibria import game_of, poses_along, with_driver
from gtns_env.evaluation.human_logs.measures import conflicts_in, distances, keeps_order, motion_samples
from gtns_env.evaluation.human_logs.nearest import nearest_path
from gtns_env.evaluation.human_logs.trials import Trial
from gtns_env.game.game import Game
from gtns_env.game.paths import collisions
from gtns_env.game.plan import Plan
from gtns_env.planner.regret import regret
from gtns_env.planner.solve import solve
from gtns_env.planner.spectrum import spectrum
from gtns_env.scenarios.fitted import Drivers
from gtns_env.scenes.traffic.scene import TrafficScene

METHODS = "gtns", "constant_velocity", "idm", "gtns_best_alpha"
PEOPLE = "people"
LABELS = {
    PEOPLE: "people",
    "gtns": "gtns",
    "constant_velocity": "constant velocity",
    "idm": "IDM",
    "gtns_best_alpha": "gtns, best alpha *",
}


class Score(NamedTuple):
    """The measures of one trial. It holds no scene, so that thousands can be kept."""

    source: str
    time: float
    ids: list[int]
    status: str  # of the plan, or "no_roadmap"
    distances: dict[str, Array]  # by method, (cars, SECONDS)
    among_players: list[bool]  # for each conflict
    same_first: dict[str, list[bool]]  # by method, for each conflict
    samples: dict[str, dict[str, Array]]  # by method, and for the log
    regrets: Array  # (cars,) in seconds. Infinite if the nearest paths collide, and NaN if there are none
    path_errors: Array  # (cars,) the mean distance to the nearest path


class Comparison(NamedTuple):
    """A trial with each method's forecast and their score. `driven` is None if some car has no roadmap."""

    trial: Trial
    driven: TrafficScene | None
    poses: dict[str, Array]  # by method
    score: Score


def compare_methods(trial: Trial, drivers: Drivers, alpha: float, budget: int) -> Comparison:
    """Forecast a trial by every method, and score the forecasts.

    Where there is no plan the cars keep their speeds, so that every method is scored on the same cars.
    """
    baselines, driven = Baselines(trial.scene), with_driver(trial.scene, drivers.driver)
    poses = dict.fromkeys(METHODS, baselines.constant_velocity()) | {
        "idm": baselines.reference_line_idm(drivers.idm)
    }
    status, regrets, path_errors = "no_roadmap", *np.full((2, len(trial.logged_poses)), math.nan)
    if driven is not None:
        game = game_of(driven, drivers, alpha)
        plan = solve(game, budget=budget)
        status = plan.status
        if plan.paths:
            each = [
                poses_along(game, found.paths) for found in (plan, *_plans_over_alpha(driven, game, budget))
            ]
            poses["gtns"] = each[0]
            poses["gtns_best_alpha"] = min(each, key=lambda own: distances(trial, own)[:, -1].sum())
        if all(paths := list(map(nearest_path, game.robots, trial.logged_poses))):
            regrets, path_errors = (
                _regrets(game, paths),
                distances(trial, poses_along(game, paths)).mean(axis=1),
            )
    conflicts = conflicts_in(trial)
    score = Score(
        trial.source,
        trial.time,
        [player.id for player in trial.scene.traffic.players],
        status,
        {method: distances(trial, own) for method, own in poses.items()},
        [max(pair[:2]) < len(trial.logged_poses) for pair in conflicts],
        {method: [keeps_order(trial, own, pair) for pair in conflicts] for method, own in poses.items()},
        {
            name: motion_samples(trial.scene, own)
            for name, own in ({PEOPLE: trial.logged_poses} | poses).items()
        },
        regrets,
        path_errors,
    )
    return Comparison(trial, driven, poses, score)


def _plans_over_alpha(driven: TrafficScene, game: Game, budget: int) -> list[Plan]:
    """Return each equilibrium that some alpha selects, or none for a lone car."""
    pieces = (
        spectrum(game, np.transpose(driven.weight_ends).tolist(), "auto", budget)
        if len(game.robots) > 1
        else []
    )
    return [piece.plan for piece in pieces if piece.plan.paths]


def _regrets(game: Game, paths: list[list[int]]) -> Array:
    """Return each car's regret, or infinity if it collides.

    `regret` excuses a collision that a car can't avoid, which here would pass for perfect driving.
    """
    regrets = np.array(regret(game, paths))
    regrets[[car for hit in collisions(game, paths) for car in hit.robots if car < len(paths)]] = math.inf
    return regrets
