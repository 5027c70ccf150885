"""The runs, against the game's own costs and collisions, and against replanning with nothing reused."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from tiny_datasets import CROSSING, HURRIED

from gtns_env import Game, Plan, evaluate_mismatch, load_scenario, solve
from gtns_env.evaluation.mismatch import plans
from gtns_env.game.paths import collisions, path_costs
from gtns_env.rendering.trajectories import path_trajectory

MODES = ["open-loop", "mpc"]
NO_PLAN = Plan("unknown", [], [], np.inf, 0.0, "split", 0)


@pytest.fixture(scope="module")
def crossing():
    return load_scenario(CROSSING)


def fail_when(monkeypatch, condition):
    monkeypatch.setattr(
        plans, "solve_from", lambda _, game, *rest: NO_PLAN if condition(game) else solve(game)
    )


@pytest.mark.slow
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    ("source", "proximity"),
    [(CROSSING, 0), (CROSSING, 2), (HURRIED, 0), ("highway_merge", 0.62), ("warehouse", 0)],
)
def test_a_shared_belief_never_collides(source, proximity, mode):
    seeds = 3 if isinstance(source, str) else 20
    report = evaluate_mismatch(source, mode, seeds=seeds, shared=True, proximity=proximity)
    assert {run.outcome for run in report.runs} - {"unsolved"} == {"arrived"}
    assert report.collision_rate == 0 and not report.to_dict()["fallbacks"]["runs"]


@pytest.mark.parametrize("source", [CROSSING, CROSSING | {"on_arrival": "park"}])
def test_shared_open_loop_drives_the_plan_at_its_own_costs(source):
    scenario = load_scenario(source)
    report = evaluate_mismatch(scenario, seeds=10, shared=True, alpha=0.3, proximity=1.5)
    for run in report.runs:
        plan = solve(scenario.game(alpha=0.3, proximity=1.5, seed=run.seed))
        assert run.paths == plan.paths and run.costs == pytest.approx(plan.costs, abs=1e-9)
    assert [(extra["min"], extra["max"]) for extra in report.to_dict()["extra_costs"]] == [(0, 0)] * 2


def test_open_loop_crashes_are_those_of_the_cars_own_plans(crossing):
    report = evaluate_mismatch(crossing, seeds=25)
    for run in report.runs:
        own = [solve(crossing.game(weights=w, seed=run.seed)).paths[car] for car, w in enumerate(np.eye(2))]
        hits = collisions(crossing.game(seed=run.seed), own)
        assert [path[: len(driven)] for path, driven in zip(own, run.paths, strict=True)] == run.paths
        assert (run.crash and run.crash["time"]) == (pytest.approx(hits[0].time) if hits else None)
        if run.crash:
            trips = list(map(path_trajectory, crossing.roadmaps, own))
            speeds = [np.interp(hits[0].time, trip.times, trip.states[:, 3]) for trip in trips]
            assert run.crash["striker_speed"] == pytest.approx(speeds[run.crash["striker"]])
            assert run.crash["closing_speed"] == pytest.approx(np.hypot(*speeds))
    assert 0 < report.collision_rate < 1


def test_each_car_follows_its_own_belief_and_pays_the_shared_proximity(crossing):
    beliefs = {"car_0": {"alpha": 0.0, "proximity": 3}, 1: {"weights": [0.1, 1]}}
    arrivals = [
        r for r in evaluate_mismatch(crossing, seeds=8, proximity=0.5, beliefs=beliefs).runs if not r.crash
    ]
    assert arrivals
    for run in arrivals:
        first = solve(crossing.game(alpha=0.0, proximity=3, seed=run.seed))
        second = solve(game := crossing.game(weights=[0.1, 1], proximity=0.5, seed=run.seed))
        assert run.paths == [first.paths[0], second.paths[1]]
        assert run.costs == pytest.approx(path_costs(game, run.paths))


def test_mpc_drives_the_first_edge_of_a_fresh_solve_at_every_step(crossing):
    checked = 0
    for run in evaluate_mismatch(crossing, "mpc", seeds=20, proximity=1).runs:
        game = crossing.game(seed=run.seed)
        for step in range(max(map(len, run.paths)) - 1):
            cars = [car for car, path in enumerate(run.paths) if step < len(path) - 1]
            robots = [replace(game.robots[car], start=run.paths[car][step]) for car in cars]
            for k, car in enumerate(cars):
                plan = solve(Game(robots, np.eye(len(cars))[k], 1, game.horizon - step))
                checked += plan.is_equilibrium
                assert run.paths[car][step + 1] == plan.paths[k][1] if plan.paths else run.safe_actions[car]
    assert checked > 80


@pytest.mark.slow
def test_reuse_saves_solves_and_changes_no_run(crossing, monkeypatch):
    solves = []
    fail_when(monkeypatch, solves.append)
    together = evaluate_mismatch(crossing, "mpc", seeds=30, proximity=1).runs
    shared_work = len(solves)
    alone = [evaluate_mismatch(crossing, "mpc", seeds=[seed], proximity=1).runs[0] for seed in range(30)]
    assert list(together) == alone and shared_work < 0.9 * (len(solves) - shared_work)


def test_under_personal_space_a_replan_with_no_budget_still_has_the_rest_of_its_plan(monkeypatch):
    scenario, solve_from = load_scenario(CROSSING | {"personal_space": 1.5, "proximity": 1}), plans.solve_from

    def only_at_first(known, game, method, budget):
        return solve_from(known, game, method, budget * (game.horizon == scenario.game().horizon))

    monkeypatch.setattr(plans, "solve_from", only_at_first)
    for run in evaluate_mismatch(scenario, "mpc", seeds=3, shared=True).runs:
        assert run.costs == pytest.approx(run.shared_costs) and not any(run.kept_plans + run.safe_actions)


@pytest.mark.parametrize("source", [CROSSING, CROSSING | {"on_arrival": "park"}])
def test_shared_mpc_keeps_its_plan_when_replans_run_out_of_budget(source, monkeypatch):
    fail_when(monkeypatch, lambda game: game.horizon < source["horizon"])
    report = evaluate_mismatch(source, "mpc", seeds=10, shared=True, proximity=1)
    assert all(run.costs == pytest.approx(run.shared_costs) for run in report.runs)
    fallbacks = report.to_dict()["fallbacks"]
    assert fallbacks["runs"] == 10 and fallbacks["kept_plans"] > 40 and fallbacks["safe_actions"] == 0


def test_a_plan_is_not_kept_once_another_car_has_left_it(crossing, monkeypatch):
    fail_when(monkeypatch, lambda game: game.horizon < crossing.horizon)
    for run in evaluate_mismatch(crossing, "mpc", seeds=10).runs:
        expected = next(held["paths"] for held in run.expectations if held["agent"] == 0)
        steps = len(run.paths[0]) - 1
        foreseen = all(plan[:steps] == path[:steps] for plan, path in zip(expected, run.paths, strict=True))
        assert (run.safe_actions[0] == 0) == foreseen
        assert run.kept_plans[0] + run.safe_actions[0] == steps - 1


@pytest.mark.parametrize("mode", MODES)
def test_a_car_with_no_equilibrium_falls_back_and_is_counted_apart(crossing, monkeypatch, mode):
    fail_when(monkeypatch, lambda game: game.proximity == 7)
    report = evaluate_mismatch(crossing, mode, seeds=5, beliefs={"car_1": {"proximity": 7}})
    assert all(run.safe_actions[1] == len(run.paths[1]) - 1 for run in report.runs)
    summary = report.to_dict()
    assert summary["fallbacks"]["runs"] == 5 and summary["collision_rate_without_fallbacks"] is None


def test_starts_with_no_equilibrium_are_reported_and_left_out_of_the_rate():
    scenario = load_scenario(HURRIED)
    report = evaluate_mismatch(scenario, seeds=20)
    solvable = [solve(scenario.game(seed=seed)).is_equilibrium for seed in range(20)]
    assert [run.outcome != "unsolved" for run in report.runs] == solvable and 0 < sum(solvable) < 20
    assert report.collision_rate == sum(run.crash is not None for run in report.runs) / sum(solvable)


def test_least_clearance_matches_an_independent_measure(crossing):
    for run in evaluate_mismatch(crossing, seeds=4, shared=True).runs:
        trips, vehicle = (
            list(map(path_trajectory, crossing.roadmaps, run.paths)),
            crossing.roadmaps[0].vehicle,
        )
        gaps = []
        for time in np.linspace(0, min(trip.end for trip in trips), 400):
            poses = [trip.poses(time) for trip in trips]
            corners = [(vehicle.footprint @ [1, 1j]) * np.exp(1j * h) + x + 1j * y for x, y, h in poses]
            gaps.append(
                shapely.distance(*(shapely.Polygon(np.column_stack([c.real, c.imag])) for c in corners))
            )
        assert run.least_clearance == pytest.approx(min(gaps) - 2 * vehicle.clearance, abs=0.015)
