import pickle

import gymnasium
import numpy as np
import pytest

import gtns_env
from gtns_env import GtnsError, load_scenario

pytestmark = pytest.mark.slow

TRAFFIC = load_scenario("traffic-v1")
CROSSROADS, ON_RAMP = 0, 3
MODES = ["discrete", "continuous"]


def seeds_on(*roads, count=12):
    return [road + k * 2**32 for road in roads for k in range(count)]


def braking(action_mode):
    return lambda observation, info: 0 if action_mode == "discrete" else np.array([-1.0, 0.0])


def drive(env, seed, act):
    """Return the poses of all cars after each step of an episode."""
    env.reset(seed=seed)
    poses, over = [], False
    while not over:
        over = env.step(act(env, len(poses)))[2]
        poses.append(env.poses())
    return np.array(poses)


def unsteady(env, step):
    return env.action_names.index(["speed-2", "keep", "speed+1"][step % 3])


def test_drivers_react_by_default_in_draw_2_only():
    statuses = []
    for env_id in "gtns/Traffic-v1", "gtns/Intersection-v0":
        env = gymnasium.make(env_id).unwrapped
        env.reset(seed=0)
        statuses.append(env.expert_status())
    assert statuses == ["reacting", "optimal"]


@pytest.mark.parametrize("action_mode", MODES)
def test_a_learner_who_brakes_and_stays_is_struck_by_drivers_who_hold_but_not_by_those_who_react(action_mode):
    options = {"seeds": seeds_on(ON_RAMP, count=6), "seat": 0, "action_mode": action_mode, "budget": 10**5}
    holding, reacting = (
        gtns_env.evaluate(TRAFFIC, braking(action_mode), drivers=drivers, **options)
        for drivers in ("hold", "react")
    )
    assert holding.collision_rate > 0 == reacting.collision_rate


@pytest.mark.parametrize("action_mode", MODES)
def test_reacting_cars_finish_their_trips_with_little_regret(action_mode):
    seeds = seeds_on(CROSSROADS, ON_RAMP, count=4)
    reacting = gtns_env.evaluate(TRAFFIC, "react", seeds=seeds, action_mode=action_mode)
    assert reacting.completion_rate == 1
    assert reacting.mean_regret < gtns_env.evaluate(TRAFFIC, "idm", seeds=seeds).mean_regret / 2


def test_drivers_do_not_see_the_learners_action_before_it_is_taken():
    env = gtns_env.single_env(TRAFFIC)
    reacted = 0
    for seed in seeds_on(CROSSROADS):
        expert = drive(env, seed, lambda env, step: env.expert_actions())
        stopping = drive(env, seed, lambda env, step: env.expert_actions() if step < 2 else 0)
        np.testing.assert_array_equal(expert[:3, 1:], stopping[:3, 1:])
        reacted += not np.array_equal(expert[-1, 1:], stopping[-1, 1:], equal_nan=True)
    assert reacted >= 6


def test_driving_does_not_depend_on_earlier_episodes_questions_or_copies():
    used, seeds = gtns_env.single_env(TRAFFIC), seeds_on(CROSSROADS, count=4)

    def asking(env, step):
        env.expert_actions()
        return unsteady(env, step)

    played = [drive(used, seed, asking) for seed in seeds]
    np.testing.assert_array_equal(drive(gtns_env.single_env(TRAFFIC), seeds[-1], unsteady), played[-1])
    envs = gtns_env.vector_env(TRAFFIC, len(seeds), autoreset_mode="NextStep")
    envs.reset(seed=seeds)
    for step in range(min(map(len, played))):
        envs = pickle.loads(pickle.dumps(envs)) if step == 2 else envs
        envs.step(np.full(len(seeds), unsteady(envs, step)))
        for poses, own in zip(envs.poses(), played, strict=True):
            np.testing.assert_array_equal(poses[: len(own[step])], own[step])


def test_react_actions_drive_the_named_agents_as_the_drivers_would():
    seed, env = seeds_on(CROSSROADS)[1], gtns_env.parallel_env(TRAFFIC)
    expected = drive(gtns_env.single_env(TRAFFIC), seed, unsteady)
    env.reset(seed=seed)
    for step, poses in enumerate(expected):
        actions = env.react_actions(env.possible_agents[1:])
        assert set(actions) == set(env.agents) - {"car_0"}
        env.step(actions | {"car_0": unsteady(env, step)})
        np.testing.assert_array_equal(env.poses(), poses)
    with pytest.raises(GtnsError, match="car_1"):
        env.react_actions(["car1"])


def test_alpha_sets_how_often_the_car_with_right_of_way_goes_first():
    shares, seeds = [], seeds_on(CROSSROADS, count=24)
    for alpha in 0, 1:
        paths = gtns_env.evaluate(TRAFFIC, "react", seeds=seeds, alpha=alpha).paths
        scenes = [TRAFFIC.at(seed) for seed in seeds]
        pairs = [
            pair
            for scene, own in zip(scenes, paths, strict=True)
            for pair in gtns_env.label_pairs(scene, scene.game(alpha=alpha), own)
            if pair.right_of_way is not None
        ]
        shares.append(np.mean([pair.right_of_way == pair.first_agent for pair in pairs]))
    assert shares[1] > shares[0] + 0.2


def test_the_vector_forms_expert_is_that_of_the_single_one():
    seeds, env = seeds_on(CROSSROADS, count=5), gtns_env.single_env(TRAFFIC)
    envs, expected = gtns_env.vector_env(TRAFFIC, len(seeds)), []
    for seed in seeds:
        env.reset(seed=seed)
        expected.append(env.expert_actions())
    envs.reset(seed=seeds)
    assert envs.expert_actions().tolist() == expected


@pytest.mark.parametrize("name", ["intersection", "highway_merge", "opposing_lane_overtake"])
def test_drivers_react_in_the_papers_scenarios(name):
    assert gtns_env.evaluate(name, "expert", seeds=5, seat=1, drivers="react").arrival_rate == 1
