"""Does the search of `gtns fit` find drivers that are known?

Scenes of `traffic` become recordings. Their cars drive the equilibria of known drivers, with noise added to
each position, and the search starts from the defaults.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from operator import attrgetter

import numpy as np

from gtns_env import load_scenario, solve
from gtns_env.evaluation.human_logs.equilibria import UNFITTED, game_of, poses_along, with_driver
from gtns_env.evaluation.human_logs.fitting import GRIDS, fit_game
from gtns_env.evaluation.human_logs.trials import SECONDS, TIMES, Sampling, Trial, trials_of
from gtns_env.maps.recording import Recording, RoadUser
from gtns_env.scenarios.fitted import changed_drivers
from gtns_env.scenarios.logs.windows import Log
from gtns_env.scenarios.scenario import scene_for

#: In the order of GRIDS. The last lies between the grids' values.
TRUTHS = (0.2, 0.5, 1.0, 2.0, 2.0, 0.5), (0.1, 0.25, 1.1, 4.0, 1.0, 0.15), (0.3, 0.7, 1.2, 0.7, 2.5, 0.3)
BUDGET = 300_000


def sampled_trials() -> Iterator[Trial]:
    """Only their starts and routes are used."""
    family = load_scenario("traffic", {"cars": 3, "duration": SECONDS})
    for seed in range(1000):
        game, scene = family.game(seed=seed), scene_for(family, seed)
        if not (paths := solve(game, budget=BUDGET).paths):
            continue
        users = [
            RoadUser(
                id=car.id,
                kind=car.kind,
                length=car.length,
                width=car.width,
                track=np.column_stack([TIMES, poses, np.full(len(TIMES), car.start[3])]).tolist(),
            )
            for car, poses in zip(scene.traffic.players, poses_along(game, paths), strict=True)
        ]
        log = Log(f"seed {seed}", scene.lane_map, Recording(users=tuple(users), lights=scene.lights))
        yield from (trial for trial in trials_of(log, Sampling()) if len(trial.logged_poses) > 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=12)
    parser.add_argument("--noise", type=float, default=0.2, help="metres, along each axis")
    arguments, random = parser.parse_args(), np.random.default_rng(0)
    trials = list(islice(sampled_trials(), arguments.scenes))
    print(f"{'':<7}" + "".join(f"{key:>20}" for key in GRIDS))
    for values in TRUTHS:
        truth, driven = changed_drivers(UNFITTED, dict(zip(GRIDS, values, strict=True))), []
        for trial in trials:
            driven = with_driver(trial.scene, truth.driver)
            if driven and (paths := solve(game_of(driven, truth, 0.5), budget=BUDGET).paths):
                poses = poses_along(driven.game(()), paths)
                poses[..., :2] += random.normal(0.0, arguments.noise, poses[..., :2].shape)
                driven.append(replace(trial, logged_poses=poses))
        found = fit_game(driven, changed_drivers(UNFITTED, {"driver.haste": 1.0}), (), 3, 0.5, BUDGET)
        print(f"{'true':<7}" + "".join(f"{value:>20g}" for value in values))
        print(f"{'found':<7}" + "".join(f"{attrgetter(key)(found.drivers) or 0:>20g}" for key in GRIDS))
        cars = sum(len(trial.logged_poses) for trial in driven)
        print(f"{cars} cars: from {found.before:.2f} m to {found.after:.2f} m\n", flush=True)


if __name__ == "__main__":
    main()
