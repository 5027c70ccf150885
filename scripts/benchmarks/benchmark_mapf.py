"""An outside check: multi-agent path finding cases whose optima come from another solver.

FOLDER holds cases.jsonl (map, starts, goals, horizon, sum_of_costs) and maps/ in the MovingAI format.
"""

import argparse
import json
import time
from functools import cache
from pathlib import Path

from gtns_env import Game, Roadmap, Robot, solve


@cache
def read_map(path):
    rows = path.read_text().splitlines()[4:]
    cells = [(x, y) for y, row in enumerate(rows) for x, mark in enumerate(row) if mark == "."]
    index = {cell: vertex for vertex, cell in enumerate(cells)}
    moves = ((0, 0), (1, 0), (0, 1), (-1, 0), (0, -1))
    edges = [
        (index[x, y], index[x + dx, y + dy])
        for x, y in cells
        for dx, dy in moves
        if (x + dx, y + dy) in index
    ]
    return Roadmap.from_graph(cells, edges, radius=0.25), index


def read_cases(folder):
    """Each case's game and its optimum."""
    for line in (folder / "cases.jsonl").read_text().splitlines():
        case = json.loads(line)
        roadmap, index = read_map(folder / "maps" / case["map"])
        trips = zip(case["starts"], case["goals"], strict=True)
        robots = [Robot(roadmap, index[tuple(start)], [index[tuple(goal)]]) for start, goal in trips]
        yield Game(robots, horizon=case["horizon"], on_arrival="park"), case["sum_of_costs"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    cases = list(read_cases(parser.parse_args().folder))
    solve(cases[0][0])
    results = {}
    for game, optimum in cases:
        began = time.perf_counter()
        plan = solve(game)
        results.setdefault(len(game.robots), []).append(
            (plan.status == "optimal", time.perf_counter() - began)
        )
        if not plan.lower_bound <= optimum <= plan.global_cost:
            raise SystemExit(f"Wrong: the optimum is {optimum}, and the planner gave {plan}")
    rows = dict(sorted(results.items())) | {"all": [run for runs in results.values() for run in runs]}
    for robots, runs in rows.items():
        proven, seconds = zip(*runs, strict=True)
        timing = f"{sum(seconds):.3f} s, slowest {max(seconds):.3f} s"
        print(f"{robots:>3} robots: {sum(proven)} of {len(runs)} proven in {timing}")
