"""The eight scenarios of commit 96e0b38: CPU time now, as a ratio to that commit's, in one run.

    git worktree add ../release 96e0b38
    python scripts/benchmarks/benchmark_released.py ../release

The two versions take turns, each in a process of its own, and each cell is the median of the rounds.
"""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np

SCENARIOS = (
    "following_distance highway_merge intersection narrow_overtake "
    "opposing_lane_overtake racetrack_overtake roundabout warehouse"
)
COLUMNS = ("solve, proximity 0", "solve, 0.62", "the README's sweep", "parallel env", "vector env")


def seconds(work: Callable[[range], object], count: int) -> float:
    work(range(count, count + 2))  # loads the kernels
    began = time.process_time()
    work(range(count))
    return time.process_time() - began


@cache
def tasks(name: str) -> list[tuple[Callable[[range], object], int]]:
    import gtns_env

    scenario, env = gtns_env.load_scenario(name), gtns_env.parallel_env(name, proximity=0.62)
    batch = gtns_env.vector_env(name, 512, seat="all", proximity=0.62)
    batch.reset(seed=0)
    actions = np.random.default_rng(0).integers(len(env.action_names), size=batch.action_space.shape)

    def sweep(proximities: list[float], alphas: list[float]) -> Callable[[range], object]:
        return lambda seeds: [
            gtns_env.solve(scenario.game(alpha=alpha, proximity=proximity, seed=seed))
            for seed, proximity, alpha in product(seeds, proximities, alphas)
        ]

    def episodes(seeds: range) -> None:
        keep = env.action_names.index("keep")
        for _ in seeds:
            env.reset()
            while env.agents:
                env.step(dict.fromkeys(env.agents, keep))

    env.reset(seed=0)
    return [
        (sweep([0.0], [0.25, 0.75]), 20),
        (sweep([0.62], [0.25, 0.75]), 8),
        (sweep([0.0, 0.62, 1.87, 2.5], [0.0, 0.25, 0.5, 0.75, 1.0]), 5),
        (episodes, 500),
        (lambda steps: [batch.step(actions) for _ in steps], 60),
    ]


def start(checkout: Path) -> subprocess.Popen[str]:
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve())}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, __file__, "--serve"], env=environment, text=True, **pipes)


def ask(version: subprocess.Popen[str], name: str, column: int) -> float:
    print(name, column, file=version.stdin, flush=True)
    return float(version.stdout.readline())


def main() -> None:
    if sys.argv[1:] == ["--serve"]:
        for name, column in map(str.split, sys.stdin):
            print(seconds(*tasks(name)[int(column)]), flush=True)
        return
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("release", type=Path)
    parser.add_argument("--scenarios", nargs="+", default=SCENARIOS.split())
    parser.add_argument("--rounds", type=int, default=7)
    options, ratios = parser.parse_args(), []
    print(f"{'time now / time then':24}", *(f"{column:>19}" for column in COLUMNS))
    with start(options.release) as then, start(Path(__file__).parents[2]) as now:
        for name in options.scenarios:
            times = [
                [[ask(version, name, column) for version in (then, now)] for _ in range(options.rounds)]
                for column in range(len(COLUMNS))
            ]
            ratios.append(np.median(np.divide(*np.transpose(times)[::-1]), axis=0))
            print(f"{name:24}", *(f"{ratio:19.2f}" for ratio in ratios[-1]), flush=True)
    print(f"{'geometric mean':24}", *(f"{ratio:19.2f}" for ratio in np.exp(np.log(ratios).mean(axis=0))))


if __name__ == "__main__":
    main()
