"""The first result from empty caches, as a ratio to a release's: a sweep of traffic, and one of the paper's.

    git worktree add ../release 3441a52
    python scripts/benchmarks/benchmark_cold.py ../release

The two versions take turns. Each round takes about five minutes, and needs an idle machine.
"""

import argparse
import os
import tempfile
from pathlib import Path
from statistics import median

from command_usage import Usage, run_gtns

SWEEPS = {
    "traffic": "traffic --alpha all --proximity 0.5,1,2 --seeds 2",
    "paper": "intersection highway_merge --alpha 0:1:5 --proximity 0,0.62,1.87,2.5 --seeds 5",
}


def from_empty_caches(checkout: Path, sweep: str) -> Usage:
    with tempfile.TemporaryDirectory() as folder:
        variables = {"PYTHONPATH": str(checkout.resolve()), "GTNS_CACHE_DIR": f"{folder}/cache"}
        return run_gtns(["generate", *sweep.split(), "--out", f"{folder}/data"], os.environ | variables)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("release", type=Path)
    parser.add_argument("--rounds", type=int, default=1)
    parser.add_argument("--sweeps", choices=SWEEPS, nargs="+", default=list(SWEEPS))
    options = parser.parse_args()
    for sweep in options.sweeps:
        print(f"{sweep:<9}  seconds  CPU seconds  total MB")
        ratios = []
        for _ in range(options.rounds):
            runs = []
            for name, checkout in ("then", options.release), ("now", Path(__file__).parents[2]):
                runs.append(run := from_empty_caches(checkout, SWEEPS[sweep]))
                print(f"{name:<9}{run.seconds:9.1f}{run.cpu_seconds:13.1f}{run.total_mb:10.0f}", flush=True)
            ratios.append((runs[1].seconds / runs[0].seconds, runs[1].cpu_seconds / runs[0].cpu_seconds))
        print("now / then{:8.2f}{:13.2f}".format(*map(median, zip(*ratios, strict=True))))


if __name__ == "__main__":
    main()
