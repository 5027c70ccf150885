import math

import numpy as np
import pytest
from episodes import (
    PARK,
    PARKING,
    at,
    begun,
    crashes_with,
    expert,
    masked_random,
    play,
    reasons,
    returns,
    scripted,
    straight,
)
from general_scenarios import lawful, mixed

from gtns_env import evaluate, evaluate_mismatch, load_scenario, parallel_env, regret, solve
from gtns_env.game.paths import collisions, faults, path_costs
from gtns_env.sim.situation import remaining_game
from gtns_env.sim.world import World

RULES = [{}, {"personal_space": 1.5}, {"personal_space": 1.0, "objective": "fair"}]
SCENARIOS = [make(**keys) for make in (lambda **keys: load_scenario(mixed(**keys)), lawful) for keys in RULES]
SCENARIOS.append(load_scenario(mixed(on_arrival="park", personal_space=1.0)))


@pytest.mark.slow
@pytest.mark.parametrize("action_mode", ["discrete", "continuous"])
@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_experts_return_is_minus_the_plans_cost(scenario, action_mode):
    env = parallel_env(scenario, action_mode=action_mode)
    for seed in range(4):
        steps = play(env, expert, seed)
        plan = solve(env.game)
        assert plan.status == "optimal"
        assert returns(steps) == pytest.approx([-cost for cost in plan.costs], abs=1e-6)
        assert reasons(steps) == ["arrived" if arrived else "finished" for arrived in plan.arrived]
        assert all(steps[-1][2].values()) and not any(steps[-1][3].values())


@pytest.mark.slow
@pytest.mark.parametrize("scenario", SCENARIOS)
def test_any_play_is_judged_as_the_game_judges_its_paths(scenario):
    env, policy, seen = parallel_env(scenario), masked_random(np.random.default_rng(0)), set()
    for seed in range(150):
        steps = play(env, policy, seed)
        game, paths = env.game, World(env._simulator).paths
        costs, ended = path_costs(game, paths), reasons(steps)
        assert math.inf not in costs, "the mask offered a closed move"
        hit = {car for collision in collisions(game, paths) for car in collision.robots}
        assert (
            hit - {2, 3} == {car for car in (0, 1) if ended[car] == "collision"} or game.on_arrival == "park"
        )
        for cost, reason, earned, best in zip(costs, ended, returns(steps), solve(game).costs, strict=True):
            seen.add(str(reason))
            if reason in ("arrived", "finished"):
                assert earned == pytest.approx(-cost) or (hit and game.on_arrival == "park")
            else:
                assert earned < -best
        if set(map(str, ended)) <= {"arrived", "finished"}:
            assert not faults(game, paths)
    assert "collision" in seen and seen & {"arrived", "finished"}


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_game_that_is_left_costs_what_the_rest_of_the_plan_does(scenario):
    world = begun(scenario, seed=1)
    plan = solve(world.game)
    while world.driving:
        step = world.step
        rest, cars = remaining_game(world.game, world.situation(step))
        paths = [plan.paths[car][min(step, len(plan.paths[car]) - 1) :] for car in cars]
        assert not faults(rest, paths) and not any(regret(rest, paths))
        world.simulator.step(
            {car: world.compiled.action_along(car, plan.paths[car][step:]) for car in world.driving}
        )
    assert step > 3


def test_running_a_red_light_is_masked_out_or_a_breach():
    env = parallel_env(lawful())
    keep, faster = map(env.action_names.index, ("keep", "speed+1"))
    steps = play(env, scripted([keep, faster], [keep]), None, {"start": None})
    assert not steps[0][4]["car_0"]["action_mask"][faster] and steps[1][4]["car_0"]["action_replaced"]
    assert env.game.robots[0].roadmap.states[World(env._simulator).paths[0][:4], 0].max() <= 4
    env = parallel_env(lawful(), action_mode="continuous")
    steps = play(env, scripted([np.zeros(2)], [np.zeros(2)]), None, {"start": None})
    assert reasons(steps) == ["breach", "breach"]
    assert max(returns(steps)) < -max(solve(env.game).costs)


@pytest.mark.parametrize("action_mode", ["discrete", "continuous"])
def test_a_scripted_user_is_seen_and_hit_only_while_on_the_road(action_mode):
    def drive(first, last):
        user = {"track": [[first, 5, 0, 0], [last, 5, 0, 0]], "length": 0.3, "width": 0.1}
        env = parallel_env(straight([(at(0, 1), {"x": [9, 12]})], scripted=[user]), action_mode=action_mode)
        steps = play(env, scripted([1 if action_mode == "discrete" else np.zeros(2)]))
        column = env.observation_names.index("neighbour_0_driving")
        return reasons(steps)[0], max(step[0]["car_0"][column] for step in steps)

    assert drive(4.5, 4.6)[0] == "collision"
    assert drive(1, 4) == drive(5.6, 8) == ("arrived", 1)
    assert drive(-3, -1) == ("arrived", 0)


def test_a_car_may_not_park_where_a_scripted_user_will_come():
    user = {"track": [[7, 3, -2, 0], [9, 3, 2, 0]], "length": 0.1, "width": 0.1}
    for users, may_park in ([], 1), ([user], 0):
        env = parallel_env(PARKING | {"scripted": users})
        assert env.reset(seed=0)[1]["car_0"]["action_mask"][PARK] == may_park


def test_the_expert_completes_every_trip_with_no_regret():
    score = evaluate(lawful(personal_space=1.5), "expert", seeds=4)
    assert (score.completion_rate, score.mean_regret) == (1, 0) and score.arrival_rate <= 0.5
    assert evaluate(lawful(personal_space=1.5), "random", seeds=30).mean_regret > 0


@pytest.mark.parametrize("mode", ["open-loop", "mpc"])
def test_cars_that_share_a_belief_finish_unharmed(mode):
    result = evaluate_mismatch(lawful(personal_space=1.0, objective="fair"), mode=mode, seeds=4, shared=True)
    assert [run.outcome for run in result.runs] == ["finished"] * 4
    assert all(run.least_clearance > 0 and None not in run.costs for run in result.runs)


def test_a_crash_with_a_scripted_user_is_reported():
    user = {"track": [[0, 9, 0, "180 deg"], [9, 0, 0, "180 deg"]], "length": 0.3, "width": 0.1}
    (crash,) = crashes_with(straight([(at(0, 2), {"x": [9, 12]})], scripted=[user]), {0: 1})
    assert (crash.cars, crash.striker) == ((0, 1), 0)
    assert (crash.time, crash.closing_speed) == pytest.approx(((9 - 0.6 - 0.15) / 3, 3), abs=0.01)
