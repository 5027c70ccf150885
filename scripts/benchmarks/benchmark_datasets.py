"""Measures `gtns generate`: where its time goes, how it scales with workers, and its peak memory.

    python scripts/benchmarks/benchmark_datasets.py  # time and workers, under three minutes
    python scripts/benchmarks/benchmark_datasets.py memory  # 10,000 and 100,000 episodes
    python scripts/benchmarks/benchmark_datasets.py traffic  # memory and disk, 1,000 and 10,000 small scenes

Whole commands are timed, start-up included, with warm caches. Needs psutil, from the `test` extra.
"""

import argparse
import os
import tempfile
import time
from contextlib import redirect_stderr
from functools import cache
from io import StringIO
from pathlib import Path
from unittest.mock import patch

from command_usage import Usage, run_gtns

from generators.dataset import episodes
from generators.dataset.generation import write_dataset
from generators.dataset.sweep import Sweep
from gtns_env import load_scenario, solve

GRID = {"alpha": "0:1:5", "proximity": "0,0.62,1.87,2.5"}  # 20 episodes a seed
CHEAP_GRID = {"alpha": "0:1:10", "proximity": "0"}  # 10 episodes a seed, of as many rows as any


def run_command(scenario: str, grid: dict[str, str], seeds: int, workers: int) -> tuple[Usage, float]:
    """And the megabytes of the dataset."""
    with tempfile.TemporaryDirectory() as folder:
        flags = grid | {"seeds": seeds, "workers": workers, "out": folder}
        usage = run_gtns(["generate", *scenario.split(), *(f"--{k}={value}" for k, value in flags.items())])
        return usage, sum(path.stat().st_size for path in Path(folder).rglob("*.parquet")) / 1e6


def run_in_process(scenario: str, seeds: int) -> tuple[float, float]:
    """The seconds that one worker's run takes, from the manifest to the card, and those inside `solve`."""
    solving = 0.0

    def timed_solve(*arguments, **options):
        nonlocal solving
        start = time.perf_counter()
        plan = solve(*arguments, **options)
        solving += time.perf_counter() - start
        return plan

    with (
        tempfile.TemporaryDirectory() as folder,
        patch.object(episodes, "solve", timed_solve),
        redirect_stderr(StringIO()),
    ):
        start = time.perf_counter()
        write_dataset(Path(folder), Sweep(seeds=seeds, **GRID), [load_scenario(scenario)], workers=1)
        return time.perf_counter() - start, solving


@cache
def seconds_a_seed(scenario: str) -> float:
    run_in_process(scenario, 1)  # warms the caches
    seeds = max(4, round(1 / run_in_process(scenario, 1)[0]))
    return run_in_process(scenario, seeds)[0] / seeds


def seeds_for(scenario: str, seconds: float) -> int:
    """About as many seeds as one worker does in this time."""
    return max(2, round(seconds / seconds_a_seed(scenario)))


def time_shares(seconds: float) -> None:
    print("One worker, in process    episodes  ms each  not solving")
    for scenario in ("intersection", "highway_merge"):
        seeds = seeds_for(scenario, seconds / 8)
        whole, solving = run_in_process(scenario, seeds)
        print(f"{scenario:<24} {20 * seeds:>9,} {50 * whole / seeds:>8.2f} {1 - solving / whole:>12.1%}")


def scaling(seconds: float) -> None:
    print("The whole command         episodes  workers  seconds  episodes/s  speed-up")
    for scenario, share, counts in (("highway_merge", 1, (1, 2)), ("intersection", 0.3, (2,))):
        seeds, times = seeds_for(scenario, share * seconds), {}
        for workers in counts:
            times[workers] = took = run_command(scenario, GRID, seeds, workers)[0].seconds
            gain = f"{times[1] / took:.2f}" if 1 in times else ""
            count = 20 * seeds
            print(f"{scenario:<24} {count:>9,} {workers:>8} {took:>8.1f} {count / took:>11.1f} {gain:>9}")


def memory(scenario: str, grid: dict[str, str], most: int) -> None:
    """In a cache of its own, which a first short run fills with the kernels."""
    print(f"{scenario}, two workers\n  seeds  CPU seconds  writer MB  total MB  dataset MB  cache MB")
    peaks = []
    with tempfile.TemporaryDirectory() as cache, patch.dict(os.environ, GTNS_CACHE_DIR=cache):
        run_command(scenario, grid, 14, 2)
        for seeds in (most // 10, most):
            usage, dataset = run_command(scenario, grid, seeds, 2)
            cached = sum(path.stat().st_size for path in Path(cache).rglob("*")) / 1e6
            print("{:7,}{:13.0f}{:11.0f}{:10.0f}{:12.1f}{:10.1f}".format(seeds, *usage[1:], dataset, cached))
            peaks.append(usage.total_mb)
    print(f"Ten times the seeds take {peaks[1] / peaks[0]:.2f} times the peak memory.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", nargs="?", choices=["time", "workers", "memory", "traffic"])
    parser.add_argument("--seconds", type=float, default=70, help="about how long one worker's run lasts")
    parser.add_argument("--episodes", type=int, default=100_000, help="of the larger run of `memory`")
    parser.add_argument("--seeds", type=int, default=10_000, help="of the larger run of `traffic`")
    options = parser.parse_args()
    if options.part in (None, "time"):
        time_shares(options.seconds)
    if options.part in (None, "workers"):
        scaling(options.seconds)
    if options.part == "memory":
        memory("intersection", CHEAP_GRID, options.episodes // 10)
    if options.part == "traffic":
        memory("traffic --set=cars=2 --set=duration=6", {"alpha": "0.5", "budget": "1e5"}, options.seeds)


if __name__ == "__main__":
    main()
