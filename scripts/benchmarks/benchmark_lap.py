"""Build a track's full-lap roadmap from an empty cache, and race two cars over that lap.

    python scripts/benchmarks/benchmark_lap.py Oschersleben_centerline.csv [--seeds N]

The guide figures are for F1TENTH's Oschersleben: the roadmap in 30 s, the race `optimal` at proximity 0 in
10 s, and at least `equilibrium` at proximity 0.25. It exits with 1 if one is missed. Times are CPU seconds
on one core; the kernels are compiled beforehand, on a short segment. Each plan's regret is checked too.
"""

import argparse
import os
import sys
import tempfile
import time
from unittest import mock

from gtns_env import GtnsError, load_scenario, regret, solve

BUILD_SECONDS, SOLVE_SECONDS = 30, 10


def timed(work, *arguments):
    began = time.process_time()
    return work(*arguments), time.process_time() - began


def cold_lap(path):
    scenario = load_scenario(path, {"laps": 1})
    with tempfile.TemporaryDirectory() as empty, mock.patch.dict(os.environ, GTNS_CACHE_DIR=empty):
        scenario.game()
    return scenario


def race(scenario, proximity, seed):
    """Whether the solve meets its guide."""
    game = scenario.game(proximity=proximity, seed=seed)
    plan, seconds = timed(solve, game)
    gain = max(regret(game, plan)) if plan.paths else float("inf")
    steps = [len(path) - 1 for path in plan.paths]
    print(f"{proximity:9g} {seed!s:>5} {plan.status:>12} {seconds:8.2f} {gain:8.1e}  {steps}", flush=True)
    return gain <= 1e-9 and (proximity > 0 or (plan.status == "optimal" and seconds <= SOLVE_SECONDS))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("track", help="a track CSV")
    parser.add_argument("--seeds", type=int, default=2, help="starts to try besides the nominal one")
    options = parser.parse_args()
    warm_up = load_scenario(options.track, {"segment.start": 0})
    for proximity in (0, 0.25):
        solve(warm_up.game(proximity=proximity))

    scenario, seconds = timed(cold_lap, options.track)
    print(*scenario.notes, sep="\n")
    print(f"Read the file and built {scenario.roadmaps[0]} in {seconds:.1f} s (guide: {BUILD_SECONDS} s).")
    print("proximity  seed       status  seconds   regret  steps")
    met = [
        race(scenario, proximity, seed) for proximity in (0, 0.25) for seed in (None, *range(options.seeds))
    ]
    return 0 if seconds <= BUILD_SECONDS and all(met) else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except GtnsError as error:
        sys.exit(str(error))
