"""The rule-based driver."""

import hashlib

import numpy as np
import pytest

from gtns_env import evaluate, label_pairs, load_scenario, parallel_env, regret, single_env, vector_env
from gtns_env.agents.expert import expert
from gtns_env.sim.world import World


@pytest.fixture(autouse=True)
def _no_planning(monkeypatch):
    monkeypatch.delattr(expert, "solve")


def drive(env, seed):
    env.reset(seed=seed)
    outcomes = set()
    while env.agents:
        infos = env.step(env.idm_actions())[4].values()
        assert not any(info["action_replaced"] for info in infos)  # so it keeps the law, lights included
        outcomes |= {str(info["outcome"]) for info in infos if "outcome" in info}
    return outcomes


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["t_junction", "roundabout", "signals"])
def test_of_two_cars_timed_to_meet_the_one_with_right_of_way_goes_first(layout):
    env, firsts = parallel_env("traffic", overrides={"layout": layout, "cars": 2, "duration": 12}), []
    for seed in range(2):
        assert drive(env, seed) <= {"finished", "arrived"}
        pairs = label_pairs(env.scene, env.game, World(env._simulator).paths)
        firsts += [pair.first_agent == pair.right_of_way for pair in pairs if pair.right_of_way is not None]
    assert firsts and all(firsts)


def test_cars_that_all_have_to_give_way_to_each_other_do_not_wait_for_ever():
    env = parallel_env("traffic")
    assert drive(env, 8) == {"finished"}
    assert {(0, 2), (2, 1), (1, 0)} <= env.scene.right_of_way
    speeds = [
        roadmap.states[path[-1], 3]
        for roadmap, path in zip(env.scene.roadmaps, World(env._simulator).paths, strict=True)
    ]
    assert max(speeds[:3]) > 4


def test_a_car_leaves_a_lane_that_ends():
    env = parallel_env("traffic", overrides={"layout": "on_ramp", "cars": 2})
    assert drive(env, 0) <= {"finished", "arrived"}
    ((_, merger),) = env.scene.right_of_way
    roadmap, path = env.scene.roadmaps[merger], World(env._simulator).paths[merger]
    assert roadmap.manoeuvres[roadmap.path_edges(path), 1].any() and roadmap.states[path, 3].min() > 8


@pytest.mark.slow
def test_the_drivers_stop_behind_a_learner_who_brakes_and_all_adapters_agree():
    options = {"seat": 1, "drivers": "idm"}
    env, envs = single_env("following_distance", **options), vector_env("following_distance", 2, **options)
    (_, info), over = env.reset(seed=0), False
    envs.reset(seed=[0, 0])
    follower, leader = env.poses()
    assert follower[0] < leader[0]
    while not over:
        assert envs.idm_actions().tolist() == [env.idm_actions()] * 2
        follower, leader = env.poses()
        slowest = int(np.flatnonzero(info["action_mask"])[0])
        observation, _, over, _, info = env.step(slowest)
        np.testing.assert_array_equal(envs.step([slowest] * 2)[0][1], observation)
    assert info["outcome"] == "timeout" and follower[0] < leader[0] and follower[3] == leader[3]


def test_as_a_policy_it_is_safe_but_no_equilibrium_and_its_controls_drive_the_same_trips():
    result = evaluate("intersection", "idm", seeds=6)
    assert result.arrival_rate == 1 and result.mean_regret > 0
    game = load_scenario("intersection").game(seed=5)
    assert regret(game, result.paths[5]) == result.regrets[5].tolist()
    steered = evaluate("intersection", "idm", seeds=2, action_mode="continuous")
    np.testing.assert_allclose(steered.returns, result.returns[:2])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "copies", "options", "expected"),
    [
        ("highway_merge", 200, {}, "e102e784411b"),
        ("roundabout", 200, {}, "6f784f8b280a"),
        ("traffic", 70, {"pool": 7}, "136242ab228f"),
    ],
)
def test_around_an_erratic_learner_the_cars_drive_as_at_commit_3441a52(name, copies, options, expected):
    envs, digest = vector_env(name, copies, drivers="idm", **options), hashlib.sha256()
    envs.reset(seed=list(range(copies)))
    for step in range(12):
        other = (7 * np.arange(copies) + 3 * step) % len(envs.action_names)
        envs.step(np.where((np.arange(copies) + step) % 3, envs.idm_actions(), other))
        digest.update(np.nan_to_num(envs.poses()[..., :2] * 100 + 0.123).round().astype("<i8").tobytes())
    assert digest.hexdigest()[:12] == expected
