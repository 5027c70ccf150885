"""The inverse game: the drivers whose equilibria lie nearest to human logs.

An equilibrium jumps as the drivers change, so the error has no gradient. Each parameter in turn is tried at
all the values of its grid, and keeps the best, until a round changes none.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.progress import with_progress
from gtns_env.evaluation.human_logs.baselines import Baselines
from gtns_env.evaluation.human_logs.equilibria import game_of, poses_along, with_driver
from gtns_env.evaluation.human_logs.measures import distances
from gtns_env.evaluation.human_logs.trials import Trial
from gtns_env.planner.solve import solve
from gtns_env.scenarios.fitted import Drivers, changed_drivers

Grids = Mapping[str, Sequence[float]]

_HABITS = 0.0, 0.25, 0.5, 0.75, 1.0

GRIDS: Grids = {
    "driver.effort": (0.025, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6),
    "driver.habit": _HABITS,
    "driver.haste": (0.9, 1.0, 1.05, 1.1, 1.25, 1.5),
    "proximity": (0.0, 0.5, 1.0, 2.0, 4.0, 8.0),
    "personal_space": (1.0, 1.5, 2.0, 3.0, 4.0),
    "driver.lane_change": (0.15, 0.5, 1.5),
}
IDM_GRIDS: Grids = {
    "idm.acceleration": (0.1, 0.2, 0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 2.8),
    "idm.habit": _HABITS,
    "idm.haste": (0.8, 0.9, 1.0, 1.1, 1.25, 1.5, 2.0, 3.0),
    "idm.time_gap": (0.1, 0.2, 0.4, 0.6, 0.9, 1.2, 1.6, 2.2),
    "idm.min_gap": (0.5, 1.0, 2.0, 4.0, 8.0),
    "idm.braking": (0.5, 1.0, 2.0, 4.0, 8.0, 16.0),
}

_SAME = 1e-6  # metres


class Fit(NamedTuple):
    """The result of a fit: the best drivers, and the error before and after."""

    drivers: Drivers
    before: float  # the mean distance in metres, over cars and whole seconds
    after: float
    tried: int
    settled: bool  # a whole round changed nothing
    #: For each parameter, the error at each value when it was last varied. A flat one was not determined.
    profiles: dict[str, dict[float, float]]


def fit_game(
    trials: Sequence[Trial], start: Drivers, held: Collection[str], rounds: int, alpha: float, budget: int
) -> Fit:
    """Fit the game's parameters to the trials, but for the keys of `GRIDS` that are `held`.

    A scene with no plan counts as constant velocity.
    """

    def forecasts(trial: Trial, candidates: Sequence[Drivers]) -> list[Array]:
        found, driven = [], None
        for k, drivers in enumerate(candidates):
            if not k or drivers.driver != candidates[k - 1].driver:
                driven = with_driver(trial.scene, drivers.driver)
            paths = solve(game_of(driven, drivers, alpha), budget=budget).paths if driven else []
            found.append(
                poses_along(driven.game(()), paths)
                if driven and paths
                else Baselines(trial.scene).constant_velocity()
            )
        return found

    if start.driver.speed:  # these two only shape a desired speed that is not stated
        held = {*held, "driver.habit", "driver.haste"}
    return _descend(trials, start, {k: v for k, v in GRIDS.items() if k not in held}, rounds, forecasts)


def fit_idm(trials: Sequence[Trial], start: Drivers, held: Collection[str], rounds: int) -> Fit:
    """Fit the parameters of the reference-line IDM, by the same search and error as `fit_game`."""
    baselines = {trial: Baselines(trial.scene) for trial in trials}

    def forecasts(trial: Trial, candidates: Sequence[Drivers]) -> list[Array]:
        return [baselines[trial].reference_line_idm(drivers.idm) for drivers in candidates]

    return _descend(trials, start, {k: v for k, v in IDM_GRIDS.items() if k not in held}, rounds, forecasts)


def _descend(
    trials: Sequence[Trial],
    start: Drivers,
    grids: Grids,
    rounds: int,
    forecasts: Callable[[Trial, Sequence[Drivers]], list[Array]],
) -> Fit:
    """Minimise the mean position error by coordinate descent on the grids.

    `forecasts` gives a trial's poses under each of some candidate drivers.
    """
    errors: dict[Drivers, float] = {}

    def measure(candidates: Sequence[Drivers], task: str) -> None:
        if new := [each for each in dict.fromkeys(candidates) if each not in errors]:
            misses = [
                distances(trial, np.array(forecasts(trial, new)))
                for trial in with_progress(trials, "scene", task)
            ]
            errors.update(zip(new, np.concatenate(misses, axis=1).mean(axis=(1, 2)).tolist(), strict=True))

    best, profiles, unmoved = start, {}, 0
    measure([start], "Starting")
    for turn, (key, values) in enumerate(list(grids.items()) * rounds):
        candidates = [changed_drivers(best, {key: value}) for value in values]
        measure(candidates, f"Round {turn // len(grids) + 1}, {key}")
        profiles[key] = {value: errors[each] for value, each in zip(values, candidates, strict=True)}
        if errors[least := min(candidates, key=errors.__getitem__)] < errors[best] - _SAME:
            best, unmoved = least, 0
        if (unmoved := unmoved + 1) == len(grids):
            break
    return Fit(best, errors[start], errors[best], len(errors), unmoved == len(grids), profiles)
