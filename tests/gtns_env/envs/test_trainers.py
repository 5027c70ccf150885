"""What Gymnasium's and SuperSuit's wrappers and their users rely on."""

import gymnasium
import numpy as np
import pytest
import supersuit
from episodes import BRAKE, HEAD_ON, HOLD, QUEUE, SPEED_UP, begun, play, returns, scripted
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers.vector import NormalizeReward, RecordEpisodeStatistics

import gtns_env
from gtns_env import GtnsError, parallel_env, single_env, solve, vector_env
from gtns_env.agents.expert import expert as expert_module
from gtns_env.sim.rollout import replay

HORIZON = QUEUE["horizon"]


def test_a_timeout_terminates_in_every_adapter_and_in_transitions():
    single, batch, turns = single_env(QUEUE, seat=1), vector_env(QUEUE, 2, seat=1), gtns_env.env(QUEUE)
    for env in (single, batch, turns):
        env.reset(seed=0)
    for _ in range(HORIZON):
        flags = [single.step(BRAKE)[2:4], batch.step([BRAKE] * 2)[2:4]]
        turns.step(BRAKE), turns.step(BRAKE)
    rows = replay(begun(QUEUE), [[BRAKE] * HORIZON] * 2).transitions
    assert np.all(flags[0]) and np.all(flags[1]) and all(turns.last()[2:4])
    assert rows.terminated.tolist() == rows.truncated.tolist() == (rows.step == HORIZON - 1).tolist()


def test_the_outcome_survives_supersuits_reset():
    envs = supersuit.pettingzoo_env_to_vec_env_v1(parallel_env(QUEUE, fixed_roster=True))
    envs.reset(seed=0)
    infos = [envs.step([BRAKE, BRAKE])[4] for _ in range(HORIZON + 1)]
    assert [info["outcome"] for info in infos.pop(HORIZON - 1)] == ["timeout", "timeout"]
    assert not any("outcome" in info for step in infos for info in step)


@pytest.mark.parametrize(("mode", "action"), [("discrete", 0), ("continuous", [0, 0])])
def test_a_crash_tells_its_speed_and_the_other_party(mode, action):
    *before, last = play(parallel_env(HEAD_ON, action_mode=mode), scripted([action], [action]))
    assert not any("outcome" in info for step in before for info in step[4].values())
    envs = vector_env(HEAD_ON, 1, seat="all", action_mode=mode)
    envs.reset(seed=0)
    batch = [envs.step([[action] * 2])[4] for _ in (*before, last)]
    assert "outcome" not in batch[-2]
    for car, info in enumerate(last[4].values()):
        told = [info[key] for key in ("outcome", "impact_speed", "other_party")]
        assert told == ["collision", pytest.approx(14), 1 - car]
        assert told == [batch[-1][key][0, car] for key in ("outcome", "impact_speed", "other_party")]


@pytest.mark.parametrize("autoreset", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_a_step_limit_truncates_as_gymnasiums_own_does(autoreset):
    options = {"max_episode_steps": 3, "starts": range(2)}
    native = gymnasium.make_vec("gtns/Intersection-v0", 2, autoreset_mode=autoreset, **options)
    theirs = gymnasium.make_vec("gtns/Intersection-v0", 2, "sync", {"autoreset_mode": autoreset}, **options)
    native.reset(seed=0), theirs.reset(seed=0)
    steps = [(native.step([BRAKE] * 2)[:4], theirs.step([BRAKE] * 2)[:4]) for _ in range(8)]
    np.testing.assert_equal(*zip(*steps, strict=True))
    assert steps[2][0][3].all() and not steps[2][0][2].any()


@pytest.mark.parametrize("make", [single_env, lambda name: vector_env(name, 2)])
def test_a_generator_that_the_user_sets_decides_the_samples(make):
    def starts(seed):
        env = make("intersection")
        env.np_random = np.random.default_rng(seed)
        return [env.reset()[0].tolist() for _ in range(4)]

    assert starts(1) == starts(1) != starts(2)


def test_a_spec_with_any_options_comes_back_from_json():
    env = gymnasium.make("gtns/Intersection-v0", alpha={0, 0.5}, proximity=(0, 1), starts=range(9))
    twin = gymnasium.make(EnvSpec.from_json(env.spec.to_json()))
    for seed in range(6):
        np.testing.assert_array_equal(env.reset(seed=seed)[0], twin.reset(seed=seed)[0])


def test_gymnasiums_wrappers_take_a_row_for_each_car():
    envs = NormalizeReward(RecordEpisodeStatistics(vector_env(QUEUE, 3, seat="all", flat=True)))
    expected = play(parallel_env(QUEUE), scripted([SPEED_UP], [HOLD]))
    assert envs.reset(seed=0)[0].shape == (6, 65)
    for _ in range(2):
        for _ in expected:
            _, rewards, terminated, _, info = envs.step([SPEED_UP, HOLD] * 3)
        assert terminated.all() and np.isfinite(rewards).all()
        assert info["episode"]["r"] == pytest.approx(returns(expected) * 3)
        envs.step([HOLD] * 6)


def test_a_flat_adapter_needs_all_the_cars():
    with pytest.raises(GtnsError, match="seat='all'"):
        vector_env(QUEUE, 2, flat=True)


def test_a_range_of_alpha_is_solved_once_for_each_start_and_gives_each_alphas_plan(monkeypatch):
    env, plans = single_env("intersection", alpha=(0, 1), starts=[1]), set()
    env.reset(seed=0), env.expert_actions()
    monkeypatch.setattr(expert_module, "solve", None)
    monkeypatch.setattr(type(env.scenario), "equilibria", None)
    for _ in range(25):
        total, over = 0.0, not env.reset()
        while not over:
            _, reward, over, *_ = env.step(env.expert_actions())
            total += reward
        assert -total == solve(env.game).costs[0]
        plans.add(total)
    assert len(plans) > 1
