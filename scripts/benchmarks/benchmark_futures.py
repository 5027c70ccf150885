"""What histories and smooth trajectories add to a sweep's CPU time, and how fast `futures()` is read.

    python scripts/benchmarks/benchmark_futures.py --seeds 105

The sweep is `gtns generate traffic-v1 --alpha all`, in this process and with its kernels loaded.
"""

import argparse
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

import gtns_env
from generators.dataset import episodes, scenes
from generators.dataset.generation import write_dataset
from generators.dataset.sweep import Sweep
from gtns_env.datasets.schema import SCHEMAS

SPENT = Counter[str]()


def timed(part: str, function: Callable[..., Any]) -> Callable[..., Any]:
    def call(*arguments: Any, **options: Any) -> Any:
        start = time.process_time()
        result = function(*arguments, **options)
        SPENT[part] += time.process_time() - start
        return result

    return call


def write_again(folder: Path) -> None:
    """Time the making and writing of the added tables, which the sweep does together with the others."""
    for name in ("histories", "light_histories", "smooth_trajectories"):
        table = pq.read_table(folder / name)
        if name != "smooth_trajectories":
            timed("rows and files", pa.Table.from_pylist)(table.to_pylist(), SCHEMAS[name])
        timed("rows and files", pq.write_table)(table, pa.BufferOutputStream(), compression="zstd")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=105)
    seeds, history_rows = parser.parse_args().seeds, scenes._history_rows
    scenes.history_of = timed("histories", scenes.history_of)
    scenes._history_rows = timed("rows and files", lambda history: list(history_rows(history)))
    episodes.smooth_trips = timed("smoothing", episodes.smooth_trips)
    episodes.smooth_columns = timed("rows and files", episodes.smooth_columns)
    with tempfile.TemporaryDirectory() as folder:
        warm = gtns_env.load_scenario("traffic-v1", {"cars": 3})
        write_dataset(Path(folder, "warm"), Sweep(seeds=2, alpha="all"), [warm], workers=1)
        SPENT.clear()
        out, scenario = Path(folder, "data"), gtns_env.load_scenario("traffic-v1")
        timed("all", write_dataset)(out, Sweep(seeds=seeds, alpha="all"), [scenario], workers=1)
        write_again(out)
        dataset, whole = gtns_env.load_dataset(out), SPENT.pop("all")
        plans, added = len(dataset), SPENT.total()
        for part, seconds in (*SPENT.items(), ("the rest", whole - added)):
            print(f"{part:15}{1e3 * seconds / plans:7.1f} ms a plan")
        print(f"They add {added / (whole - added):.1%} to a sweep of {plans} plans.")
        items = timed("reading", dataset.futures)()
        timed("items", lambda: [items[k % seeds] for k in range(2000)])()
        timed("batches", lambda: [gtns_env.pad_scenes([items[k] for k in range(seeds)]) for _ in range(20)])()
        for part, count in (("reading", seeds), ("items", 2000), ("batches", 20 * seeds)):
            print(f"{part:15}{count / SPENT[part]:7,.0f} scenes a second")


if __name__ == "__main__":
    main()
