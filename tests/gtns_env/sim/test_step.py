"""Actions, rewards and endings."""

import itertools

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
    at,
    expert,
    masked_random,
    play,
    reasons,
    returns,
    scripted,
    straight,
)

from gtns_env import GtnsError, load_scenario, parallel_env, solve, vector_env
from gtns_env.game.paths import collisions, path_costs
from gtns_env.scenarios.catalogue import fixed_names
from gtns_env.sim.world import World


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["discrete", "continuous"])
@pytest.mark.parametrize("name", fixed_names())
def test_expert_return_is_minus_plan_cost(name, mode):
    scenario = load_scenario(name)
    plan = solve(scenario.game(alpha=0.25, proximity=0.25))
    env = parallel_env(name, alpha=0.25, proximity=0.25, action_mode=mode)
    steps = play(env, expert, options={"start": None})
    assert World(env._simulator).paths == plan.paths
    assert returns(steps) == pytest.approx(-np.array(plan.costs), abs=1e-9)
    assert set(reasons(steps)) == {"arrived"}


def test_rewards_are_the_stage_costs_with_step_0_in_the_first():
    steps = play(parallel_env(QUEUE), scripted([SPEED_UP, HOLD], [HOLD]))
    # The cars are 3 m apart, then 2.5 m until car 0 arrives at step 4. Car 1 drives its last step alone.
    assert [step[1]["car_1"] for step in steps] == pytest.approx([-1 - 0.5 / 3 - 0.2, -1.2, -1.2, -1.2, -1])
    assert [step[2] for step in steps[3:]] == [{"car_0": True, "car_1": False}, {"car_1": True}]
    assert not any(any(step[3].values()) for step in steps)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["highway_merge", "warehouse"])
def test_any_episode_has_the_collisions_and_costs_of_the_game(name):
    env, policy, seen = parallel_env(name, proximity=0.7), masked_random(np.random.default_rng(0)), set()
    for seed in range(150):
        steps = play(env, policy, seed)
        paths, costs = World(env._simulator).paths, path_costs(env.game, World(env._simulator).paths)
        ends = [len(path) - 1 for path in paths]
        dt = env.scenario.roadmaps[0].dt
        hit = {car for time, cars in collisions(env.game, paths) for car in cars if time <= ends[car] * dt}
        for car, (reason, paid) in enumerate(zip(reasons(steps), returns(steps), strict=True)):
            assert (reason == "collision") == (car in hit)
            assert paid == pytest.approx(-costs[car]) if reason == "arrived" else paid < -2 * env.game.horizon
        seen.update(reasons(steps))
    assert {"arrived", "collision", "timeout"} <= seen


@pytest.mark.parametrize("proximity", [0, 0.5, 40])
def test_an_early_crash_never_pays(proximity):
    """Over every way to drive car 1: any arrival beats any failure, and driving on beats crashing now."""
    scenario = QUEUE | {"horizon": 6}
    scripts = np.array(list(itertools.product([BRAKE, HOLD, SPEED_UP], repeat=6)))
    envs = vector_env(scenario, len(scripts), seat="all", proximity=proximity)
    envs.reset(seed=0)
    leader, total = [BRAKE, SPEED_UP, SPEED_UP, HOLD, HOLD, HOLD], np.zeros(len(scripts))
    ended, last = np.full(len(scripts), "driving", object), np.zeros(len(scripts), int)
    for step in range(6):
        _, rewards, _, _, info = envs.step(
            np.column_stack([np.full(len(scripts), leader[step]), scripts[:, step]])
        )
        live = ended == "driving"
        total[live] += rewards[live, 1]
        ended[live], last[live] = info["reason"][live, 1], step
    assert {"arrived", "collision", "timeout"} <= set(ended)
    assert total[ended == "arrived"].min() > total[ended != "arrived"].max()
    for crash in np.flatnonzero(ended == "collision"):
        alike = (scripts[:, : last[crash]] == scripts[crash, : last[crash]]).all(axis=1)
        assert total[alike].min() >= total[crash] - 1e-9


def test_a_timeout_has_paid_for_its_future_and_so_terminates_too():
    steps = play(parallel_env(QUEUE), scripted([BRAKE], [BRAKE]))
    assert len(steps) == QUEUE["horizon"]
    assert reasons(steps) == ["timeout", "timeout"]
    assert all(steps[-1][2].values()) and all(steps[-1][3].values())
    assert not any(any(step[2].values()) or any(step[3].values()) for step in steps[:-1])


def test_a_dead_end_terminates_and_still_has_a_mask():
    scenario = straight([(at(0, 2), {"x": 4, "speed": 0})], length=4)
    steps = play(parallel_env(scenario), scripted([HOLD]))
    assert reasons(steps) == ["dead_end"]
    assert steps[-1][2] == {"car_0": True}
    assert steps[-1][4]["car_0"]["action_mask"].sum() == 1
    assert returns(steps)[0] < -2 * scenario["horizon"]


@pytest.mark.parametrize(("mode", "action"), [("discrete", 0), ("continuous", [0, 0])])
def test_fast_cars_do_not_pass_through_each_other(mode, action):
    gaps = 23 - 14 * np.arange(0, 3, 0.1)  # between the rear axles; the bodies overlap from -0.2 to 0.6
    assert not ((gaps > -0.2) & (gaps < 0.6 - 1e-9)).any()
    steps = play(parallel_env(HEAD_ON, action_mode=mode), scripted([action], [action]))
    assert reasons(steps) == ["collision", "collision"]


def test_a_masked_action_becomes_the_nearest_legal_one_and_info_says_so():
    env = parallel_env(QUEUE)
    _, infos = env.reset(seed=0)
    assert infos["car_1"]["action_mask"].tolist() == [1, 1, 0]  # at top speed
    assert env.action_masks()["car_1"].tolist() == [True, True, False]
    infos = env.step({"car_0": SPEED_UP, "car_1": SPEED_UP})[4]
    assert [(info["action_taken"], info["action_replaced"]) for info in infos.values()] == [
        (SPEED_UP, False),
        (HOLD, True),
    ]


def test_an_index_is_the_same_manoeuvre_in_every_state_and_the_mask_is_the_roadmaps():
    env, random, moves = parallel_env("highway_merge"), np.random.default_rng(1), {}
    for seed in range(60):
        _, infos = env.reset(seed=seed)
        while env.agents:
            before, actions = infos, masked_random(random)(env, infos)
            infos = env.step(actions)[4]
            for agent, action in actions.items():
                car = env.possible_agents.index(agent)
                roadmap, (source, target) = env.scenario.roadmaps[car], World(env._simulator).paths[car][-2:]
                assert before[agent]["action_mask"].sum() == (roadmap.edges[:, 0] == source).sum()
                assert infos[agent]["action_mask"].any()
                change = roadmap.states[target] - roadmap.states[source]
                moves.setdefault(action, set()).add(tuple(np.sign(change[[1, 3]].round(6))))
    assert len(moves) > 3
    assert all(len(signs) == 1 for signs in moves.values())


def test_parking_is_a_choice_and_a_parked_car_stays_in_the_way():
    env = parallel_env(PARKING)
    assert env.action_names == ("speed-1", "keep", "speed+1", "park")
    _, infos = env.reset(seed=0)
    assert [info["action_mask"][PARK] for info in infos.values()] == [1, 0]
    steps = play(env, scripted([PARK], [SPEED_UP, HOLD]))
    assert reasons(steps) == ["arrived", "collision"]
    assert returns(steps)[0] == pytest.approx(-0.5 / 3)
    # The expert drives on past its first goals to make room.
    assert reasons(play(env, expert)) == ["arrived", "arrived"]
    assert len(World(env._simulator).paths[0]) > 2


def test_a_car_on_its_goal_at_the_horizon_has_parked():
    steps = play(parallel_env(PARKING), scripted([HOLD], [PARK]))
    assert reasons(steps) == ["arrived", "timeout"]
    assert steps[0][4]["car_1"]["action_replaced"]
    assert returns(steps)[0] == pytest.approx(-10 - 11 * 0.5 / 3)


@pytest.mark.parametrize("action", [3, -1, 1.0, None, "1", [1], 2**70])
def test_what_is_no_action_is_refused_and_changes_nothing(action):
    env = parallel_env(QUEUE)
    env.reset(seed=0)
    before = env.state()
    with pytest.raises(GtnsError, match="whole number from 0 to 2"):
        env.step({"car_0": HOLD, "car_1": action})
    assert (env.state() == before).all()


def test_stepping_outside_an_episode_is_refused():
    env = parallel_env(QUEUE)
    with pytest.raises(GtnsError, match="reset"):
        env.step({"car_0": HOLD, "car_1": HOLD})
    play(env, scripted([BRAKE], [HOLD]))
    with pytest.raises(GtnsError, match="reset"):
        env.step({"car_0": HOLD})
