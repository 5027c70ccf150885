"""MPC in traffic: the CPU time of each car's replans, with a belief of its own and with a shared one.

    python scripts/benchmarks/benchmark_mpc.py [--cars 8] [--seeds 21] [--budget 2e6]

A first solve also lays out the whole game, and is shown apart. Cars that share a solve count once.
"""

import argparse
import time
from collections import Counter

import numpy as np
from traffic_games import FIRST_SEED

from gtns_env import evaluate_mismatch
from gtns_env.evaluation.mismatch import plans


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--cars", type=int, default=8)
    parser.add_argument("--seeds", type=int, default=21)
    parser.add_argument("--first", type=int, default=FIRST_SEED, help="the first seed: tune on others")
    parser.add_argument("--budget", type=lambda text: int(float(text)), help="in place of the default")
    options = parser.parse_args()
    keys = {"budget": options.budget, "overrides": {"cars": options.cars}}
    solve, solves = plans.Solver.solve, {}

    def noted(solver, episode, *arguments):
        solution = solve(solver, episode, *arguments)
        solves[id(solution)] = episode.step_count, solution
        return solution

    evaluate_mismatch("traffic", "mpc", seeds=[options.first - 1], **keys)  # loads the kernels
    plans.Solver.solve, plans.perf_counter = noted, time.process_time
    print(f"{'':24}solves  median ms  99% ms  worst ms   under 20 ms  statuses")
    for shared in False, True:
        solves.clear()
        seeds = range(options.first, options.first + options.seeds)
        evaluate_mismatch("traffic", "mpc", seeds=seeds, shared=shared, **keys)
        for first in True, False:
            own = [solution for step, solution in solves.values() if (step == 0) == first]
            ms = 1e3 * np.array([solution.seconds for solution in own])
            name = f"{'shared' if shared else 'own'}, {'first solves' if first else 'replans'}"
            times = (
                f"{np.median(ms):11.1f}{np.percentile(ms, 99):8.0f}{ms.max():10.0f}{np.mean(ms < 20):14.1%}"
            )
            print(
                f"{name:24}{len(own):6}{times}  {dict(Counter(each.plan.status for each in own))}", flush=True
            )


if __name__ == "__main__":
    main()
