import json
import pickle
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from grid_games import crossing_game, grid_game, grid_roadmap

from gtns_env import Game, GtnsError, Roadmap, Robot, solve
from gtns_env.planner import presolve

LINE = Roadmap.from_graph([[x, 0] for x in range(4)], [[0, 1], [1, 2], [2, 3], [1, 0], [2, 1], [1, 1]])


@pytest.mark.parametrize("budget", [None, 200_000])
def test_a_sweep_gives_the_very_plans_of_separate_solves(budget):
    game = crossing_game(robots=3, size=5, proximity=0.62)
    sweep = [replace(game, weights=[alpha, 1 - alpha, 0.5]) for alpha in np.linspace(0, 1, 5)]
    together = [solve(each, budget=budget) for each in sweep]
    # A pickled game has roadmaps of its own, so it shares nothing.
    assert [solve(pickle.loads(pickle.dumps(each)), budget=budget) for each in sweep] == together
    assert [solve(each, budget=budget) for each in reversed(sweep)] == together[::-1]
    assert len({str(plan.paths) for plan in together}) > 1


def test_a_sweep_narrows_its_root_once(monkeypatch):
    calls, narrow_root = [], presolve.narrow_root
    monkeypatch.setattr(presolve, "narrow_root", lambda expanded: calls.append(1) or narrow_root(expanded))
    game = crossing_game(robots=2, size=4, proximity=0.62)
    for alpha in (0, 0.5, 1):
        solve(replace(game, weights=[alpha, 1 - alpha]))
    assert len(calls) == 1


def test_threads_get_the_same_plans():
    games = [grid_game(seed) for seed in range(12)] * 2
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(solve, games)) == [solve(game) for game in games]


@pytest.mark.parametrize("method", ["split", "joint", "lavalle_hutchinson"])
def test_ties_go_to_the_smoothest_path(method):
    cells = [(x, y) for x in range(6) for y in (1, -1, 0)]
    roadmap = grid_roadmap(cells, reach=1.5)
    plan = solve(Game([Robot(roadmap, cells.index((0, 0)), [15, 16, 17])], horizon=8), method)
    assert [cells[vertex] for vertex in plan.paths[0]] == [(x, 0) for x in range(6)]


def test_a_parked_robot_stays_in_the_way_and_one_that_leaves_does_not():
    robots = [Robot(LINE, 1, [2]), Robot(LINE, 0, [3])]
    assert solve(Game(robots, horizon=6)).arrival_steps == [1, 3]
    assert solve(Game(robots, horizon=6, on_arrival="park")).status == "infeasible"


def test_a_robot_that_starts_on_its_goal_is_there_for_step_zero_only():
    plan = solve(Game([Robot(LINE, 1, [1]), Robot(LINE, 0, [2])], proximity=0.5, horizon=2))
    assert (plan.paths, plan.costs) == ([[1], [0, 1, 2]], [0.5, 2.5])
    assert solve(Game([Robot(LINE, 1, [1]), Robot(LINE, 1, [2])], horizon=2)).status == "infeasible"
    assert solve(Game([Robot(LINE, 1, [1])], horizon=0)).paths == [[1]]


def test_a_plan_without_paths_is_valid_json():
    fields = json.loads(json.dumps(solve(Game([Robot(LINE, 3, [0])])).to_dict(), allow_nan=False))
    assert (fields["status"], fields["global_cost"], fields["paths"]) == ("infeasible", None, [])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "splitt"}, "Did you mean 'split'"),
        ({"budget": -1}, "budget must be a whole number"),
        ({"budget": 2.5}, "budget must be a whole number"),
        ({"method": "lavalle_hutchinson"}, "only at proximity 0"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(GtnsError, match=message):
        solve(Game([Robot(LINE, 0, [3])], proximity=0.1), **options)


def test_a_game_too_large_to_unroll_is_refused(monkeypatch):
    monkeypatch.setattr("gtns_env.planner.unroll.MAX_ARCS", 100_000)
    with pytest.raises(GtnsError, match="Shorten the horizon"):
        solve(replace(crossing_game(robots=12, size=12, proximity=0), horizon=5000))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "proximity"), [("split", 0.62), ("joint", 0.62), ("lavalle_hutchinson", 0)]
)
def test_ctrl_c_stops_a_search_that_would_not_end(method, proximity):
    solve(crossing_game(robots=4, size=3, proximity=proximity), method)
    game = crossing_game(robots=12, size=9, proximity=proximity)
    before = solve(game, method, budget=10**6)
    timer = threading.Timer(0.3, signal.raise_signal, [signal.SIGINT])
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            solve(game, method, budget=10**18)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, previous)
    assert solve(game, method, budget=10**6) == before


@pytest.mark.slow
def test_another_process_finds_the_same_plans():
    program = "from grid_games import *; from gtns_env import solve;"
    program += "print([solve(grid_game(s)) for s in (9, 5, 1)])"
    tests = Path(__file__).parents[2]
    plans = [solve(grid_game(seed)) for seed in (1, 5, 9)]
    command = [sys.executable, "-c", f"import sys; sys.path.append({str(tests / 'support')!r}); {program}"]
    assert subprocess.check_output(command, cwd=tests.parent, text=True).strip() == str(plans[::-1])
