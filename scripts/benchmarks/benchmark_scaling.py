"""The planner past the paper: more cars, longer horizons, larger roadmaps, sweeps, and its worst case."""

import argparse
import time
from dataclasses import replace

import numpy as np
import shapely
from planner_timing import timed_solve, warm_up
from table1_games import cell_game
from table1_maps import CAR, FIELD_LATTICE

from gtns_env import Game, Robot, load_scenario, solve
from gtns_env.geometry.road import Road
from gtns_env.roadmaps.grid import grid_roadmap

FIVE_SECONDS = 6 * 10**8


def report(name, game, method="auto", budget=None):
    warm_up(game)
    plan, seconds, megabytes = timed_solve(game, method, budget)
    print(
        f"{name:<52}{plan.status:>12}{seconds:9.3f} s{plan.work:9.1e}{megabytes:6.0f} MB"
        f"  J {plan.global_cost:.2f}, bound {plan.lower_bound:.2f}",
        flush=True,
    )


def more_cars():
    cells = [("Crossroads", 8, d) for d in (8, 11, 13)] + [("Generic Free", 4, d) for d in range(7, 18, 2)]
    for cell in [*cells, ("Crossroads", 12, 13), ("Generic Free", 12, 11)]:
        for proximity in (0.0, 0.62):
            name = "{}, {} cars, {} m, proximity {}".format(*cell, proximity)
            report(name, cell_game(*cell, proximity), budget=FIVE_SECONDS if cell[1] == 12 else None)


def moved_to(game, roadmap):
    """The same starts and goal positions on another roadmap."""

    def matching(state):
        return np.flatnonzero(np.isclose(roadmap.states[:, : len(state)], state).all(axis=1))

    robots = [
        Robot(roadmap, matching(r.roadmap.states[r.start])[0], matching(r.roadmap.states[r.goals[0], :2]))
        for r in game.robots
    ]
    return Game(robots, game.weights, game.proximity, game.horizon)


def growth():
    large = grid_roadmap(Road(shapely.box(-10.7, -13.7, 31.7, 21.7)), CAR, FIELD_LATTICE)
    for proximity in (0.0, 0.62):
        game = cell_game("Generic Free", 3, 13, proximity)
        usual = f"proximity {proximity}, {len(game.robots[0].roadmap.edges):,} edges"
        report(f"{usual}, horizon {game.horizon}", game)
        report(f"{usual}, horizon {10 * game.horizon}", replace(game, horizon=10 * game.horizon))
        report(
            f"proximity {proximity}, {len(large.edges):,} edges, horizon {game.horizon}",
            moved_to(game, large),
        )


def sweeps():
    for name in ("intersection", "highway_merge"):
        scenario = load_scenario(name)
        games = [
            scenario.game(alpha=a, proximity=0.62, seed=s) for s in range(10) for a in np.linspace(0, 1, 5)
        ]
        warm_up(games[0])
        apart = [timed_solve(game) for game in games]
        began = time.process_time()
        together = [solve(game) for game in games]
        seconds = time.process_time() - began
        same = sum(run.plan == plan for run, plan in zip(apart, together, strict=True))
        print(
            f"{name}: {len(games)} solves take {sum(run.seconds for run in apart):.3f} s apart and "
            f"{seconds:.3f} s as a sweep; {same} plans are identical"
        )


def worst_case():
    for method in ("auto", "joint"):
        report(
            f"Generic Free, 12 cars, default budget, {method}",
            cell_game("Generic Free", 12, 11, 0.62),
            method,
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (more_cars, sweeps, worst_case, growth)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    for name in [only] if only else parts:
        print(f"\n{name.replace('_', ' ').capitalize()}")
        parts[name]()
