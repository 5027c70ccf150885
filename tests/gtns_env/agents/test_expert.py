import copy

import numpy as np
import pytest
from episodes import (
    BRAKE,
    HEAD_ON,
    HOLD,
    PARK,
    PARKING,
    QUEUE,
    SPEED_UP,
    any_action,
    at,
    carry_on,
    expert,
    masked_random,
    play,
    reasons,
    seed_spaces,
    straight,
)
from gymnasium.utils.env_checker import data_equivalence

from gtns_env import Game, Robot, load_scenario, parallel_env, single_env, solve, vector_env
from gtns_env.agents.expert import expert as expert_module
from gtns_env.sim.world import World

falls_back = pytest.mark.filterwarnings("ignore:The expert found no equilibrium")


@pytest.fixture
def solves(monkeypatch):
    games = []
    monkeypatch.setattr(expert_module, "_remembered", {})
    monkeypatch.setattr(expert_module, "solve", lambda game, **how: games.append(game) or solve(game, **how))
    return games


def test_it_plans_only_when_asked_and_replans_only_after_a_deviation(solves):
    env = parallel_env(QUEUE)
    single_env(QUEUE).reset(), vector_env(QUEUE, 4).reset()
    play(env, any_action)
    assert not solves
    env.reset(seed=0)
    env.step(env.expert_actions())
    planned = env.expert_actions()
    assert len(solves) == 1
    env.step(planned | {"car_1": BRAKE if planned["car_1"] != BRAKE else HOLD})
    assert len(solves) == 1
    assert reasons(carry_on(env, expert)) == ["arrived", "arrived"]
    assert len(solves) == 2


def test_off_its_plan_it_follows_the_equilibrium_of_the_game_that_is_left():
    env = parallel_env("highway_merge", alpha=0.25, proximity=0.62)
    env.reset(seed=1)
    planned, legal = env.expert_actions(), np.flatnonzero(env.action_masks()["car_2"])
    env.step(planned | {"car_2": legal[legal != planned["car_2"]][0]})
    game, so_far = env.game, World(env._simulator).paths
    assert so_far != [path[:2] for path in solve(game).paths]
    robots = [
        Robot(robot.roadmap, path[-1], robot.goals) for robot, path in zip(game.robots, so_far, strict=True)
    ]
    rest = solve(Game(robots, game.weights, game.proximity, game.horizon - 1))
    carry_on(env, expert)
    assert [path[1:] for path in World(env._simulator).paths] == rest.paths


@pytest.mark.slow
@falls_back
@pytest.mark.parametrize("name", ["intersection", "highway_merge", "warehouse"])
def test_asking_changes_nothing_and_the_answer_does_not_depend_on_earlier_asking(name):
    asked, quiet = (parallel_env(name, alpha=(0, 1)) for _ in range(2))
    policy, statuses = masked_random(np.random.default_rng(0)), set()
    for seed in [0, *[None] * 5]:
        (_, infos), _ = asked.reset(seed=seed), quiet.reset(seed=seed)
        while asked.agents:
            advice = asked.expert_actions()
            statuses.add(asked.expert_status())
            assert all(infos[agent]["action_mask"][action] for agent, action in advice.items())
            if World(asked._simulator).tick == 3:
                expert_module._remembered.clear()
                assert copy.deepcopy(quiet).expert_actions() == advice
            actions = advice | {agent: policy(asked, infos)[agent] for agent in asked.agents[:1]}
            step = asked.step(actions)
            assert data_equivalence(step, quiet.step(actions), exact=True)
            infos = step[4]
    assert {"optimal", "infeasible"} <= statuses


def test_with_no_equilibrium_it_says_so_and_brakes():
    cars = [(at(0, 2, heading=0), {"x": [10, 12]}), (at(8, 2, heading="180 deg"), {"x": [-1, 1]})]
    env = parallel_env(straight(cars, headings=[0, "180 deg"], horizon=6))
    env.reset(seed=0)
    assert env.expert_status() == "infeasible"
    with pytest.warns(RuntimeWarning, match="no equilibrium.*'infeasible'"):
        steps = carry_on(env, expert)
    assert reasons(steps) == ["timeout", "timeout"]


@falls_back
def test_the_fallback_still_arrives_when_only_another_car_is_late():
    cars = [(at(3, 1), {"x": [9, 12]}), (at(0, 0), {"x": [9, 12]})]
    env = parallel_env(straight(cars, horizon=6))
    env.reset(seed=0)
    env.step({"car_0": HOLD, "car_1": HOLD}), env.step({"car_0": HOLD, "car_1": HOLD})
    assert env.expert_status() == "infeasible"
    assert reasons(carry_on(env, expert)) == ["arrived", "timeout"]


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["discrete", "continuous"])
def test_a_late_car_costs_the_others_nothing_and_is_not_replanned_for(solves, mode):
    cars = [(at(0, 0), {"x": [9, 12]}), (at(3, 0), {"x": [9, 12]})]
    env = parallel_env(straight(cars, horizon=8), action_mode=mode, alpha=1)
    env.reset(seed=0)
    for _ in range(4 if mode == "discrete" else 40):
        env.step(dict.fromkeys(env.agents, HOLD if mode == "discrete" else [0, 0]))
    with pytest.warns(RuntimeWarning, match="'infeasible'"):
        env.expert_actions()
        before, steps = len(solves), carry_on(env, expert)
    assert reasons(steps) == ["timeout", "arrived"]
    assert len(solves) == before
    late, on_time = World(env._simulator).paths
    assert len(on_time) - 1 == 4 + 4  # 6 m from rest
    assert env.game.robots[0].roadmap.states[late[-1], 3] == 2  # on its way at top speed


@falls_back
def test_a_late_learner_still_heads_for_its_goal_among_drivers_who_hold():
    env = single_env(straight([(at(0, 0), {"x": [9, 12]}), (at(3, 0), {"x": [9, 12]})], horizon=8))
    env.reset(seed=0)
    for _ in range(4):
        env.step(HOLD)
    assert (env.expert_status(), env.expert_actions()) == ("infeasible", SPEED_UP)


@falls_back
@pytest.mark.parametrize("mode", ["discrete", "continuous"])
def test_it_answers_when_a_crash_is_certain_or_the_budget_is_spent(mode):
    assert reasons(play(parallel_env(HEAD_ON, action_mode=mode), expert)) == ["collision", "collision"]
    env = parallel_env("highway_merge", budget=0, action_mode=mode)
    env.reset(seed=0)
    assert env.expert_status() != "optimal"
    assert all(env.action_space(agent).contains(action) for agent, action in env.expert_actions().items())


def test_it_plans_around_a_car_that_has_parked():
    scenario = copy.deepcopy(PARKING) | {"proximity": 0}
    scenario["cars"][1]["goal"] = {"x": [1.5, 5], "speed": 0}
    env = parallel_env(scenario, weights=[1, 0])
    env.reset(seed=0)
    env.step({"car_0": PARK, "car_1": HOLD})
    assert env.expert_status() == "optimal"
    assert reasons(carry_on(env, expert)) == ["arrived"]
    blocked = parallel_env(PARKING)
    blocked.reset(seed=0)
    blocked.step({"car_0": PARK, "car_1": HOLD})
    assert blocked.expert_status() == "infeasible"


def test_it_plans_past_wrecks_that_overlap():
    cars = [
        (at(2, 0), {"x": 8, "speed": 0}),
        (at(0, 2), {"x": 6, "speed": 0}),
        (at(4, 0), {"x": 10, "speed": 0}),
    ]
    env = parallel_env(straight(cars, on_arrival="park"))
    env.reset(seed=0)
    assert reasons([env.step(dict.fromkeys(env.agents, HOLD))]) == ["collision", "collision", "driving"]
    assert reasons(carry_on(env, expert)) == ["arrived"]


@pytest.mark.slow
@pytest.mark.parametrize("seat", [0, 1, "car_2"])
@pytest.mark.parametrize("drivers", ["hold", "replan"])
@pytest.mark.parametrize("mode", ["discrete", "continuous"])
def test_a_learner_that_follows_it_gets_the_plans_cost_in_any_seat(seat, drivers, mode):
    env = single_env("highway_merge", seat=seat, drivers=drivers, action_mode=mode)
    env.reset(seed=2)
    total, over = 0.0, False
    while not over:
        _, reward, over, _, _ = env.step(env.expert_actions())
        total += reward
    assert total == pytest.approx(-solve(env.game).costs[env.seat], abs=1e-9)


@falls_back
def test_drivers_hold_their_plan_or_replan():
    def paths(env, act):
        env.reset(seed=0)
        for _ in range(3):
            env.step(act(env))
        return World(env._simulator).paths

    queue = straight([(at(6, 1), {"x": [9, 12]}), (at(0, 2), {"x": [9, 12]})], proximity=3)
    holding, replanning = (paths(single_env(queue, drivers=d), lambda _: BRAKE) for d in ("hold", "replan"))
    assert holding[1] == solve(load_scenario(queue).game()).paths[1][:4]
    assert replanning == paths(parallel_env(queue), lambda env: env.expert_actions() | {"car_0": BRAKE})
    assert replanning != holding


def test_among_drivers_who_hold_it_gives_the_best_response():
    """The equilibrium from here would have the other car give way, which that car will not do."""
    env = single_env("intersection", seat=1, alpha=0.4, proximity=0)
    outcomes = set()
    for seed in range(30):
        env.reset(seed=seed)
        env.step(BRAKE if env.expert_actions() != BRAKE else SPEED_UP)
        status, over = env.expert_status(), False
        while status == "best_response" and not over:
            _, _, over, _, info = env.step(env.expert_actions())
            outcomes.add(info["reason"])
    assert outcomes == {"driving", "arrived"}


@falls_back
@pytest.mark.parametrize("name", ["racetrack_overtake", "warehouse"])
def test_in_continuous_mode_it_answers_in_any_state(name):
    env = seed_spaces(parallel_env(name, action_mode="continuous"))
    for seed in range(3):
        env.reset(seed=seed)
        for tick in range(25):
            if env.agents and tick % 6 == 5:
                assert all(env.action_space(a).contains(action) for a, action in env.expert_actions().items())
            env.step({agent: 0.2 * action for agent, action in any_action(env, None).items()})
