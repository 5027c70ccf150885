"""Environments on draw 2, in which one compiled road serves all its scenes."""

import copy
import pickle

import gymnasium
import numpy as np
import pettingzoo
import pytest

import gtns_env
from gtns_env import GtnsError, load_scenario, parallel_env, single_env, solve, vector_env
from gtns_env.scenarios.fleets.seeds import NEXT_SCENE, road_of
from gtns_env.sim import memory, pool

# Slow roads, which are quick to build.
TRAFFIC = load_scenario("traffic-v1", {"layout": "t_junction", "speed_limit": 7, "budget": 10**6})


@pytest.fixture(autouse=True)
def three_roads(monkeypatch):
    monkeypatch.setattr("gtns_env.sim.shared_roads.USUAL_ROADS", 3)


def seeds_of(env):
    return [scene.to_dict()["scene"] for scene in env.scenes]


@pytest.mark.parametrize("mode", ["discrete", "continuous"])
@pytest.mark.parametrize("seed", [0, 1 + NEXT_SCENE])
def test_the_experts_returns_are_minus_the_costs_of_the_seeds_own_game(seed, mode):
    env = parallel_env(TRAFFIC, alpha=0.8, action_mode=mode)
    env.reset(seed=seed)
    returns = dict.fromkeys(env.agents, 0.0)
    while env.agents:
        for agent, reward in env.step(env.expert_actions())[1].items():
            returns[agent] += reward
    plan = solve(TRAFFIC.game(0.8, seed=seed), budget=10**6)
    assert list(returns.values()) == pytest.approx(-np.array(plan.costs))


def test_every_reset_of_the_vector_form_is_a_new_scene_that_its_seed_gives_again():
    env, seen = vector_env(TRAFFIC, 32, seat="all", image=8), []
    env.reset(seed=0)
    for _ in range(4):
        observations = env.reset()[0]
        seen += seeds_of(env)
    assert len(set(seen)) == len(seen) and {road_of(seed) for seed in seen} == {0, 1, 2}
    for copy_number in (0, 9, 31):
        alone = parallel_env(env.scenes[copy_number], image=8)
        for car, own in enumerate(alone.reset()[0].values()):
            assert all(np.array_equal(own[key], observations[key][copy_number, car]) for key in own)


def test_idm_in_a_batch_drives_as_in_one_world():
    env = vector_env(TRAFFIC, 6, seat="all")
    env.reset(seed=0)
    singles = [parallel_env(scene) for scene in env.scenes]
    for each in singles:
        each.reset()
    for _ in range(6):
        actions = env.idm_actions()
        for row, each in zip(actions, singles, strict=True):
            own = each.idm_actions()
            assert list(own.values()) == row[: len(own)].tolist()
            each.step(own)
        env.step(actions)


def test_a_road_is_replaced_now_and_then_and_a_seed_gives_the_same_ones(monkeypatch):
    monkeypatch.setattr(pool, "EPISODES_A_ROAD", 10)
    env, runs = single_env(TRAFFIC, drivers="idm"), []
    for _ in range(2):
        env.reset(seed=0)
        runs.append([env.reset() and env.scene.to_dict()["scene"] for _ in range(40)])
    assert runs[0] == runs[1]
    assert {road_of(seed) for seed in runs[0][:10]} == {0, 1, 2} and min(map(road_of, runs[0][30:])) >= 3


@pytest.mark.parametrize(("options", "count"), [({"pool": 7}, 7), ({"starts": [0, 7, 14, 1]}, 4)])
def test_a_pool_or_starts_keep_to_so_many_scenes(options, count):
    env = vector_env(TRAFFIC, 200, seat="all", **options)
    env.reset(seed=0)
    env.reset()
    assert len(seen := set(seeds_of(env))) == count and seen == set(options.get("starts", seen))


def test_ten_thousand_scenes_fit_in_a_pool_of_draw_2_and_are_refused_at_once_in_draw_1(monkeypatch):
    monkeypatch.setattr(memory, "_memory", lambda: 4e9)
    env = vector_env(TRAFFIC, 500, seat="all", pool=10_000)
    env.reset(seed=0)
    env.reset()
    assert len(set(seeds_of(env))) > 450
    with pytest.raises(GtnsError, match=r"pool: its scenes would take about \d+ GB, and this machine has 4"):
        vector_env("traffic", 2, pool=10_000, overrides={"layout": "t_junction", "cars": 2})


def test_a_copy_goes_on_as_the_original_does_and_poses_restore_a_state():
    env = single_env(TRAFFIC, drivers="idm")
    env.reset(seed=0)
    env.reset()
    first = env.step(env.idm_actions())[0]
    poses, twins = env.poses(), [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    second = env.step(4)[0]
    assert all(np.array_equal(twin.step(4)[0], second) for twin in twins)
    assert np.array_equal(env.reset(options={"poses": poses, "step": 1})[0], first)


def test_a_mix_plays_both_draws():
    env = vector_env([TRAFFIC, "intersection", TRAFFIC.at(1)], 24, seat="all")
    env.reset(seed=0)
    env.reset()
    cars = [scene.num_cars for scene in env.scenes]
    assert (~np.isnan(env.poses()[..., 0])).sum(axis=1).tolist() == cars
    assert TRAFFIC.at(1) in env.scenes and len({scene.name for scene in env.scenes}) == 2


def test_the_new_ids_are_draw_2():
    single, parallel = gymnasium.make("gtns/Traffic-v1"), pettingzoo.make("parallel", "gtns/traffic-v1")
    assert parallel.metadata["name"] == "gtns/traffic-v1"
    assert single.unwrapped.scenario == parallel.unwrapped.scenario == gtns_env.load_scenario("traffic-v1")
    assert gymnasium.make("gtns/Traffic-v0").unwrapped.scenario.to_dict()["draw"] == 1
