"""Measures `gtns generate`: where its time goes, how it scales with workers, and its peak memory.

    python scripts/benchmark_datasets.py                     # time and workers, under three minutes
    python scripts/benchmark_datasets.py memory              # 10,000 and 100,000 episodes

Whole commands are timed, start-up included, with warm caches. Needs psutil, from the `test` extra.
"""

import argparse
import sys
import tempfile
import time
from contextlib import redirect_stderr, suppress
from functools import cache
from io import StringIO
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import psutil

from generators.dataset import episodes
from generators.dataset.generation import write_dataset
from generators.dataset.sweep import Sweep
from gtns_env import load_scenario, solve

GRID = {"alpha": "0:1:5", "proximity": "0,0.62,1.87,2.5"}  # the README's: 20 episodes a seed
CHEAP_GRID = {"alpha": "0:1:10", "proximity": "0"}  # 10 episodes a seed, of as many rows as any


class Run(NamedTuple):
    seconds: float
    writer_mb: float  # peak resident memory of the process that writes
    total_mb: float  # of it and its workers together
    disk_mb: float


def run_command(scenario: str, grid: dict[str, str], seeds: int, workers: int) -> Run:
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
        flags = grid | {"seeds": seeds, "workers": workers, "out": folder}
        command = [sys.executable, "-c", "import _gtns_launcher; _gtns_launcher.main()", "generate", scenario]
        command += [f"--{key}={value}" for key, value in flags.items()]
        start, writer, total = time.perf_counter(), 0, 0
        process = psutil.Popen(command, stdout=log, stderr=log)
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                sizes = [each.memory_info().rss for each in (process, *process.children())]
                writer, total = max(writer, sizes[0]), max(total, sum(sizes))
            time.sleep(0.1)
        if process.returncode:
            log.seek(0)
            sys.exit(log.read())
        disk = sum(path.stat().st_size for path in Path(folder).rglob("*.parquet"))
        return Run(time.perf_counter() - start, writer / 1e6, total / 1e6, disk / 1e6)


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
            times[workers] = took = run_command(scenario, GRID, seeds, workers).seconds
            gain = f"{times[1] / took:.2f}" if 1 in times else ""
            count = 20 * seeds
            print(f"{scenario:<24} {count:>9,} {workers:>8} {took:>8.1f} {count / took:>11.1f} {gain:>9}")


def memory(most: int) -> None:
    run_in_process("intersection", 1)
    print("intersection, two workers episodes  seconds  writer MB  total MB  disk MB")
    runs = []
    for count in (most // 10, most):
        runs.append(run := run_command("intersection", CHEAP_GRID, count // 10, 2))
        print("{:>34,} {:>8.1f} {:>10.0f} {:>9.0f} {:>8.1f}".format(count, *run))
    print(f"Ten times the episodes take {runs[1].total_mb / runs[0].total_mb:.2f} times the peak memory.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", nargs="?", choices=["time", "workers", "memory"])
    parser.add_argument("--seconds", type=float, default=70, help="about how long one worker's run lasts")
    parser.add_argument("--episodes", type=int, default=100_000, help="of the larger run of `memory`")
    options = parser.parse_args()
    if options.part in (None, "time"):
        time_shares(options.seconds)
    if options.part in (None, "workers"):
        scaling(options.seconds)
    if options.part == "memory":
        memory(options.episodes)


if __name__ == "__main__":
    main()
