"""The paper's Table 1 on our own instances, by every method, at proximity 0 and 0.62.

The paper's seconds are from other hardware (a Core i9-14900HX, C++) and other instances.
"""

import argparse
import math
from statistics import geometric_mean

from planner_timing import timed_solve, warm_up
from table1_games import PAPER_SECONDS, cell_game

CAPS = {"auto": None, "split": None, "joint": 5 * 10**9, "lavalle_hutchinson": 3 * 10**8}
QUICK_CAPS = CAPS | {"joint": 2 * 10**8, "lavalle_hutchinson": 3 * 10**7}


def describe(run):
    bound = ">" if run.capped else " "
    return f"{run.plan.status:>12}{bound}{run.seconds:8.4f} s {run.plan.work:8.1e} {run.megabytes:5.0f} MB"


def run_table(proximity, caps):
    methods = [method for method in caps if proximity == 0 or method != "lavalle_hutchinson"]
    print(f"\nProximity {proximity}: status, time (> where capped), work and peak memory")
    print(f"{'Map':<18}{'cars':>4}{'D':>3}{'paper*':>8}", *(f"{method:>41}" for method in methods))
    table = {}
    for cell, paper in PAPER_SECONDS.items():
        game = cell_game(*cell, proximity)
        warm_up(game)
        runs = table[cell] = {method: timed_solve(game, method, caps[method]) for method in methods}
        print(f"{cell[0]:<18}{cell[1]:>4}{cell[2]:>3}{paper:>8g}", *map(describe, runs.values()), flush=True)
        proven = [run.plan.costs for run in runs.values() if run.plan.status == "optimal"]
        if any(math.dist(costs, proven[0]) > 1e-6 for costs in proven):
            raise SystemExit(f"The methods disagree on {cell}: {proven}")
    print(f"* other hardware and other instances: {sum(PAPER_SECONDS.values()):,.0f} s in all")
    summarise(table, methods)


def summarise(table, methods):
    for method in methods:
        runs = [row[method] for row in table.values()]
        optimal = sum(run.plan.status == "optimal" for run in runs)
        print(
            f"{method}: {optimal} of {len(runs)} optimal, {sum(run.seconds for run in runs):.3f} s in all, "
            f"slowest {max(run.seconds for run in runs):.3f} s, peak {max(r.megabytes for r in runs):.0f} MB"
        )
    crowded = [row for cell, row in table.items() if cell[1] >= 3]
    for method in methods[2:]:
        ratios = [row[method].seconds / row["auto"].seconds for row in crowded]
        print(
            f"{method} / auto on the {len(crowded)} cells with three or more cars: geometric mean "
            f"{geometric_mean(ratios):.1f}, from {min(ratios):.1f} to {max(ratios):,.0f} "
            f"({sum(row[method].capped for row in crowded)} capped, which count at their cap)"
        )
    lags = [
        row["auto"].seconds / min(row["split"].seconds, row["joint"].seconds)
        for row in table.values()
        if row["auto"].seconds > 0.01
    ]
    if lags:
        print(f"auto / min(split, joint) on the {len(lags)} cells over 10 ms: at most {max(lags):.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="cap the slow methods sooner (about a minute)")
    caps = QUICK_CAPS if parser.parse_args().quick else CAPS
    for proximity in (0.0, 0.62):
        run_table(proximity, caps)
