"""racetrack_overtake, following_distance, narrow_overtake and warehouse, at their nominal starts."""

import runpy
from dataclasses import replace
from pathlib import Path

import casadi
import numpy as np
import pytest
import shapely
from driving import check_edges_are_drivable, differential_drive, outlines

from gtns_env import Game, load_scenario, regret, solve
from gtns_env.scenarios.behaviours.following import time_gap
from gtns_env.scenarios.behaviours.measures import delays
from gtns_env.scenarios.behaviours.racing import racing_lines, toward_inside, turns


def play(name, overrides=None, **settings):
    scenario = load_scenario(name, overrides)
    game = scenario.game(**settings)
    plan = solve(game)
    assert plan.status == "optimal"
    return scenario, game, plan


def behaviour(name, overrides=None, **settings):
    scenario, game, plan = play(name, overrides, **settings)
    return scenario.behaviour(game, plan)


@pytest.mark.parametrize(("alpha", "winner"), [(0, 1), (0.25, 1), (0.49, 1), (0.5, 0), (0.75, 0), (1, 0)])
def test_the_prioritised_car_takes_the_inside_of_the_last_turn_and_wins(alpha, winner):
    scenario, game, plan = play("racetrack_overtake", alpha=alpha)
    first_turn, last_turn = turns(scenario.track, 0, scenario.track.length)
    lines = racing_lines(game, plan)
    inside = [toward_inside(scenario.track, line, last_turn) for line in lines]
    assert plan.arrival_steps[winner] < plan.arrival_steps[1 - winner]
    assert inside[winner] > max(inside[1 - winner], 0) + 0.25
    assert scenario.behaviour(game, plan) == f"car_{winner}_wins_inside"
    leaves_first_turn = [np.interp(first_turn[-1], line[:, 0], range(len(line))) for line in lines]
    assert leaves_first_turn[0] > leaves_first_turn[1]


def test_car_0_is_blocked_at_the_first_turn_even_in_a_race_that_ends_there():
    robots = load_scenario("racetrack_overtake").game().robots
    short = [replace(robot, goals=np.flatnonzero(robot.roadmap.progress >= 9.5)) for robot in robots]
    (alone,) = solve(Game(short[:1])).arrival_steps
    blocked, leader = solve(Game(short, weights=[1, 0])).arrival_steps
    assert blocked > alone >= leader


def test_the_following_gap_grows_with_proximity():
    played = [play("following_distance", alpha=0.5, proximity=proximity) for proximity in (0, 0.25, 0.5)]
    assert np.diff([time_gap(game, plan) for _, game, plan in played]).min() > 0.5
    assert [s.behaviour(game, plan) for s, game, plan in played] == ["drafting", "following", "hanging_back"]


def test_a_pass_that_costs_the_leader_time_depends_on_priority():
    late = {"cars.0.start.x": -1.5}
    assert behaviour("narrow_overtake", alpha=0) == behaviour("narrow_overtake", alpha=1) == "overtake"
    assert behaviour("narrow_overtake", late, alpha=0) == "stay_behind"
    assert behaviour("narrow_overtake", late, alpha=1) == "forced_overtake"


@pytest.mark.slow
def test_a_local_solver_seeded_behind_stays_behind_where_gtns_overtakes():
    scenario, game, plan = play("narrow_overtake")
    local_trips = runpy.run_path(Path(__file__).parents[3] / "scripts/figures/local_solver.py")["local_trips"]
    fast, slow = trips = local_trips(scenario, game)
    poses = [trip.poses(np.arange(0, slow.end, 0.02)) for trip in trips]
    assert (poses[0][:, 0] < poses[1][:, 0]).all()
    assert 0.2 < shapely.distance(*(outlines(p, game.robots[0].roadmap.body) for p in poses)).min() < 0.5
    assert plan.arrival_steps[0] < plan.arrival_steps[1] < fast.end


def test_warehouse_robots_park_and_the_urgent_one_loses_no_time():
    scenario, game, plan = play("warehouse", alpha=1)
    assert game.on_arrival == "park" and len(game.robots) == 4
    assert all(r.roadmap.states[path[-1], 3] == 0 for r, path in zip(game.robots, plan.paths, strict=True))
    assert delays(game, plan)[0] == 0
    assert scenario.behaviour(game, plan) == "car_1_detours"
    assert behaviour("warehouse", alpha=0) == "car_0_waits"


def test_warehouse_robots_turn_on_the_spot_by_their_own_dynamics():
    driven = check_edges_are_drivable(load_scenario("warehouse").roadmaps[0], differential_drive)
    still = np.ptp(driven[..., :2], axis=1).max(axis=1) < 1e-6
    assert np.ptp(driven[still, :, 2], axis=1).max() == pytest.approx(np.pi / 2, abs=1e-3)


def test_a_users_casadi_function_drives_the_warehouse():
    def with_friction(state, control):
        return differential_drive(state, [control[0], control[1] - 0.5 * state[4]])

    state, control = casadi.SX.sym("state", 5), casadi.SX.sym("control", 2)
    speed, heading, turn_rate = state[3], state[2], state[4]
    rates = [speed * casadi.cos(heading), speed * casadi.sin(heading), turn_rate, control[0]]
    dynamics = casadi.Function("mine", [state, control], [casadi.vertcat(*rates, control[1] - turn_rate / 2)])
    vehicle = {"dynamics": dynamics, "length": 0.6, "width": 0.5, "max_steering": 3, "max_steering_rate": 12}
    _, game, plan = play("warehouse", {"vehicle": vehicle})
    check_edges_are_drivable(game.robots[0].roadmap, with_friction)
    assert regret(game, plan) == pytest.approx([0] * 4)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["racetrack_overtake", "following_distance", "narrow_overtake", "warehouse"])
def test_seeds_give_distinct_starts_and_several_behaviours(name):
    assert len(np.unique(load_scenario(name).starts.vertices, axis=0)) >= 500
    assert len({behaviour(name, seed=seed) for seed in range(40)}) >= 2
