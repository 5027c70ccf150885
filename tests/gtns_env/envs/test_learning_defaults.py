"""The defaults of draw 2 that trainers rely on: endings, the keys of infos, and rows without padding."""

import pickle
import sys

import numpy as np
import pytest
import supersuit
from episodes import BRAKE, QUEUE, begun
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers.vector import RecordEpisodeStatistics

import gtns_env
from gtns_env import GtnsError, load_scenario, parallel_env, sb3_env, single_env, vector_env
from gtns_env.scenarios.custom.source import CustomSource
from gtns_env.sim import car_counts, shared_roads
from gtns_env.sim.rollout import replay

pytestmark = pytest.mark.slow

TRAFFIC = load_scenario("traffic-v1", {"layout": "t_junction"})
THREE_CARS = load_scenario("traffic-v1", {"layout": "t_junction", "cars": 3})
SPEED_UP = 6
SELF_PLAY = {"seat": "all", "flat": True}


@pytest.fixture(autouse=True)
def one_road(monkeypatch):
    monkeypatch.setattr(shared_roads, "USUAL_ROADS", 1)


def test_a_timeout_is_only_terminated_in_every_adapter_and_in_transitions(monkeypatch):
    monkeypatch.setattr(CustomSource, "learning_defaults", True)
    horizon = QUEUE["horizon"]
    single, batch, turns = single_env(QUEUE, seat=1), vector_env(QUEUE, 1, seat=1), gtns_env.env(QUEUE)
    for env in (single, batch, turns):
        env.reset(seed=0)
    for _ in range(horizon):
        steps = [single.step(BRAKE), batch.step([BRAKE])]
        turns.step(BRAKE), turns.step(BRAKE)
    for *_, terminated, truncated, info in (*steps, turns.last()):
        assert terminated and not truncated and info["outcome"] == "timeout"
    rows = replay(begun(QUEUE), [[BRAKE] * horizon] * 2).transitions
    assert rows.terminated.sum() == 2 and not rows.truncated.any()


@pytest.mark.parametrize(
    ("scenario", "mode"),
    [("traffic", "NextStep"), ("traffic-v1", "SameStep"), (["intersection", "traffic-v1"], "SameStep")],
)
def test_only_draw_2_and_its_mixes_reset_in_the_same_step(scenario, mode):
    assert vector_env(scenario, 2).metadata["autoreset_mode"] == AutoresetMode(mode)


def test_a_learners_infos_have_the_same_keys_and_only_the_last_has_an_outcome():
    env, endings = single_env(TRAFFIC, drivers="idm"), set()
    for seed in [0, *[None] * 20]:
        infos, over = [env.reset(seed=seed)[1]], False
        while not over:
            *_, over, _, info = env.step(SPEED_UP)
            infos.append(info)
        assert all(list(each) == list(info) for each in infos)
        assert {(each["outcome"], each["other_party"]) for each in infos[:-1]} == {("driving", -1)}
        assert all(each["at_fault"] is False for each in infos if each["outcome"] != "collision")
        assert info["outcome"] == info["reason"] != "driving"
        endings.add((info["outcome"], info["other_party"] > 0))
    assert endings >= {("collision", True), ("finished", False)}


def episodes_of(env, episodes):
    """Yield the infos of each reset and step, with every car speeding up."""
    for seed in [0, *[None] * (episodes - 1)]:
        yield env.reset(seed=seed)[1]
        while env.agents:
            yield env.step(dict.fromkeys(env.agents, SPEED_UP))[4]


@pytest.mark.parametrize("fixed_roster", [False, True])
def test_pettingzoos_infos_have_the_same_keys_and_tell_each_outcome_once(fixed_roster):
    env = parallel_env(THREE_CARS, fixed_roster=fixed_roster)
    infos = [info for step in episodes_of(env, 5) for info in step.values()]
    assert len({tuple(info) for info in infos}) == 1
    assert sum(info["outcome"] != "driving" for info in infos) == 5 * 3


@pytest.mark.parametrize("wrap", [lambda env: env, lambda env: supersuit.frame_stack_v1(env, 2)])
def test_a_crash_is_readable_behind_supersuit(wrap):
    def outcomes(infos):
        return [
            (i["outcome"], i["impact_speed"], i["other_party"]) for i in infos if i["outcome"] != "driving"
        ]

    steps = list(episodes_of(parallel_env(THREE_CARS, fixed_roster=True), 5))
    envs = supersuit.pettingzoo_env_to_vec_env_v1(wrap(parallel_env(THREE_CARS, fixed_roster=True)))
    envs.reset(seed=0)
    seen = outcomes(info for _ in steps[5:] for info in envs.step(np.full(3, SPEED_UP))[4])
    assert seen == outcomes(info for step in steps for info in step.values())
    assert any(outcome == "collision" and speed > 0 for outcome, speed, _ in seen)


@pytest.mark.parametrize("mode", [None, "NextStep"])
@pytest.mark.parametrize("options", [{"drivers": "idm"}, {"seat": "all"}, SELF_PLAY])
def test_the_vector_forms_infos_have_the_same_keys(options, mode):
    envs = vector_env(TRAFFIC, 3, autoreset_mode=mode, **options)
    first = envs.reset(seed=0)[1]
    steps = [envs.step(np.full(envs.action_space.shape, SPEED_UP)) for _ in range(12)]
    assert all(list(info) == list(first) for *_, info in steps)
    assert all(list(info.get("final_info", ())) == list(first.get("final_info", ())) for *_, info in steps)
    assert all(info["action_mask"].any(axis=-1).all() for *_, info in steps)
    assert any((info["outcome"] != "driving").any() for *_, info in steps)


@pytest.mark.parametrize("options", [{"drivers": "idm"}, SELF_PLAY, SELF_PLAY | {"image": 8}])
def test_resetting_in_the_same_step_is_a_step_and_then_a_reset(options):
    envs, twin = (vector_env(TRAFFIC, 7, autoreset_mode=mode, **options) for mode in (None, "Disabled"))
    envs.reset(seed=0), twin.reset(seed=0)
    for _ in range(25):
        actions = np.full(envs.num_envs, SPEED_UP)
        (seen, *results, info), (last, *expected, last_info) = envs.step(actions), twin.step(actions)
        done = results[1] | results[2]
        np.testing.assert_equal((results, info["outcome"]), (expected, last_info["outcome"]))
        for row in np.flatnonzero(done):
            own = {key: last[key][row] for key in last} if "image" in options else last[row]
            np.testing.assert_equal(info["final_obs"][row], own)
        np.testing.assert_equal(seen, twin.reset(options={"reset_mask": done})[0] if done.any() else last)
        np.testing.assert_equal(info["action_mask"], twin.action_masks())


@pytest.mark.parametrize(("scenario", "cars"), [(TRAFFIC, [2, 3, 4, 5, 6, 7, 8, 2]), (THREE_CARS, [3] * 8)])
def test_in_self_play_every_row_is_a_car_that_drives(scenario, cars):
    envs = RecordEpisodeStatistics(vector_env(scenario, 8, **SELF_PLAY))
    info, cut_short = envs.reset(seed=0)[1], 0
    for _ in range(30):
        assert (info["reason"] == "driving").all()
        assert [scene.num_cars for scene in envs.unwrapped.scenes] == cars
        _, rewards, terminated, truncated, info = envs.step(np.full(sum(cars), SPEED_UP))
        assert (rewards < 0).all() and not (terminated & truncated).any()
        assert (terminated == (info["outcome"] != "driving")).all()
        for own in np.split(np.arange(sum(cars)), np.cumsum(cars)[:-1]):
            assert (truncated[own] == (terminated[own].any() & ~terminated[own])).all()
        cut_short += truncated.sum()
    assert cut_short


def test_a_copy_in_self_play_is_the_episode_of_its_scene():
    envs = vector_env(TRAFFIC, 3, **SELF_PLAY)
    observations = envs.reset(seed=0)[0]
    env, envs = parallel_env(envs.scenes[1]), pickle.loads(pickle.dumps(envs))
    own = env.reset()[0]
    for _ in range(9):
        np.testing.assert_equal(observations[2:5], list(own.values()))
        observations, rewards, *_ = envs.step(envs.idm_actions())
        own, own_rewards, *_ = env.step(env.idm_actions())
        assert rewards[2:5].tolist() == list(own_rewards.values())


def test_a_road_without_a_seed_for_a_copy_is_sampled_again_and_at_last_refused(monkeypatch):
    monkeypatch.setattr(car_counts, "_SEEDS", 1)
    envs = vector_env(TRAFFIC, 7, **SELF_PLAY)
    assert (envs.reset(seed=0)[1]["reason"] == "driving").all()
    monkeypatch.setattr(car_counts, "_ROADS", 1)
    with pytest.raises(GtnsError, match="no road has room"):
        envs.reset(seed=0)


@pytest.mark.parametrize("options", [{"starts": [0]}, {"pool": 5}, {"overrides": {"flow": 300}}])
def test_self_play_refuses_scenes_whose_cars_it_cannot_choose_unless_rows_may_be_absent(options):
    with pytest.raises(GtnsError, match="fixed_roster=True"):
        vector_env("traffic-v1", 2, **SELF_PLAY, **options)
    envs = vector_env("traffic-v1", 2, fixed_roster=True, **SELF_PLAY, **options)
    assert envs.num_envs == 2 * envs.scenario.num_cars


def test_self_play_refuses_a_start_that_it_would_have_to_pass_over():
    with pytest.raises(GtnsError, match="one number of cars"):
        vector_env(TRAFFIC, 2, **SELF_PLAY).reset(options={"start": 0})


def test_sb3_env_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "stable_baselines3", None)
    with pytest.raises(GtnsError, match="pip install stable-baselines3"):
        sb3_env(TRAFFIC, 2)


@pytest.mark.parametrize("options", [{"drivers": "idm"}, {"seat": "all"}])
def test_sb3_gets_the_vector_forms_steps_and_learns_from_them(options):
    contrib = pytest.importorskip("sb3_contrib")
    envs, twin = sb3_env(TRAFFIC, 4, **options), vector_env(TRAFFIC, 4, flat="seat" in options, **options)
    envs.seed(3)
    np.testing.assert_equal(envs.reset(), twin.reset(seed=3)[0])
    for _ in range(12):
        actions = np.full(envs.num_envs, SPEED_UP)
        (seen, _, done, infos), (expected, _, terminated, truncated, info) = (
            envs.step(actions),
            twin.step(actions),
        )
        np.testing.assert_equal((seen, done), (expected, terminated | truncated))
        np.testing.assert_equal([each.get("terminal_observation") for each in infos], list(info["final_obs"]))
        assert [each["TimeLimit.truncated"] for each in infos] == truncated.tolist()
        assert [each["outcome"] for each in infos] == info["outcome"].tolist()
    model = contrib.MaskablePPO("MlpPolicy", envs, n_steps=32, n_epochs=1, seed=0).learn(1)
    assert model.ep_info_buffer and not model.rollout_buffer.action_masks.all()
