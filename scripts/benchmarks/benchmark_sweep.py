"""A sweep of `traffic` with warm caches: its time and its share of `optimal` episodes, beside a release's.

    git worktree add ../release 3441a52
    python scripts/benchmarks/benchmark_sweep.py ../release

It takes about ten minutes, and needs an idle machine.
"""

import argparse
import os
import tempfile
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
from command_usage import Usage, run_gtns

SWEEP = "generate traffic --alpha all --proximity 0.5,1,2 --seeds"
CARS = range(2, 9)


def measured(name: str, checkout: Path, seeds: int) -> Usage:
    with tempfile.TemporaryDirectory() as folder:
        variables = os.environ | {"PYTHONPATH": str(checkout.resolve())}
        run_gtns([*SWEEP.split(), "7", "--out", f"{folder}/warm"], variables)
        usage = run_gtns([*SWEEP.split(), str(seeds), "--out", f"{folder}/data"], variables)
        episodes = pq.read_table(f"{folder}/data/episodes").to_pydict()
    cars, optimal = np.array(list(map(len, episodes["weights"]))), np.array(episodes["status"]) == "optimal"
    shares = "".join(f"{optimal[cars == count].mean():8.1%}" for count in CARS)
    times = f"{usage.seconds:8.0f}{usage.cpu_seconds:7.0f}{usage.total_mb:7.0f}"
    distinct = len(set(episodes["plan_hash"]))
    print(f"{name:5}{times}{len(cars):10}{distinct:10}{optimal.mean():9.1%}{shares}", flush=True)
    return usage


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("release", type=Path)
    parser.add_argument("--seeds", type=int, default=200)
    options = parser.parse_args()
    print("      seconds    CPU     MB  episodes  distinct  optimal" + "".join(f"{n:3} cars" for n in CARS))
    then = measured("then", options.release, options.seeds)
    now = measured("now", Path(__file__).parents[2], options.seeds)
    print(f"{then.seconds / now.seconds:.2f} times as fast; by CPU {then.cpu_seconds / now.cpu_seconds:.2f}")


if __name__ == "__main__":
    main()
