import gymnasium
import numpy as np
import pytest
from episodes import HOLD, QUEUE
from gymnasium.vector import AutoresetMode

from gtns_env import GtnsError, parallel_env, solve, vector_env
from gtns_env.envs.vector import VectorDriving


def assert_same(native, reference):
    assert type(native) is type(reference)
    if isinstance(native, dict):
        assert native.keys() == reference.keys()
        native, reference = [native[key] for key in reference], list(reference.values())
    if isinstance(native, np.ndarray) and native.dtype != object:
        np.testing.assert_array_equal(native, reference, strict=True)
    elif isinstance(native, tuple | list | np.ndarray):
        for ours, theirs in zip(native, reference, strict=True):
            assert_same(ours, theirs)
    else:
        assert native == reference


@pytest.mark.slow
@pytest.mark.parametrize("autoreset", list(AutoresetMode))
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("gtns/Intersection-v0", {"alpha": (0, 1), "proximity": {0, 0.62}}),
        ("gtns/Intersection-v0", {"drivers": "replan", "seat": 1, "starts": range(3)}),
        ("gtns/HighwayMerge-v0", {"action_mode": "continuous", "starts": range(3)}),
        ("gtns/Warehouse-v0", {"starts": range(3)}),
    ],
)
def test_it_matches_sync_vector_env_step_for_step(name, options, autoreset):
    native = gymnasium.make_vec(name, 4, autoreset_mode=autoreset, **options)
    reference = gymnasium.make_vec(name, 4, "sync", {"autoreset_mode": autoreset}, **options)
    assert isinstance(native, VectorDriving)
    assert (native.observation_space, native.action_space) == (
        reference.observation_space,
        reference.action_space,
    )
    assert_same(
        native.reset(seed=5, options={"proximity": 0.1}), reference.reset(seed=5, options={"proximity": 0.1})
    )
    native.action_space.seed(0)
    endings = 0
    for _ in range(35):
        actions = native.action_space.sample()
        step = native.step(actions)
        assert_same(step, reference.step(actions))
        over = step[2] | step[3]
        endings += over.sum()
        if autoreset == AutoresetMode.DISABLED and over.any():
            assert_same(
                native.reset(options={"reset_mask": over}), reference.reset(options={"reset_mask": over})
            )
    assert endings >= 4
    assert_same(native.reset(seed=[9, None, 1, 1]), reference.reset(seed=[9, None, 1, 1]))


@pytest.mark.parametrize("mode", ["discrete", "continuous"])
def test_with_all_cars_it_matches_the_parallel_environments(mode):
    options = {"alpha": (0, 1), "fixed_roster": True, "action_mode": mode}
    native = vector_env("highway_merge", 3, seat="all", **options)
    envs = [parallel_env("highway_merge", **options) for _ in range(3)]
    native.reset(seed=4)
    native.action_space.seed(0)
    for k, env in enumerate(envs):
        env.reset(seed=4 + k)
    resets = 0
    for _ in range(60):
        actions = native.action_space.sample()
        batch = native.step(actions)
        assert native.observation_space.contains(batch[0])
        for k, env in enumerate(envs):
            resets += not env.agents
            step = (
                env.step(dict(zip(env.agents, actions[k], strict=True)))[:4]
                if env.agents
                else env.reset()[:1]
            )
            for ours, theirs in zip(batch, step, strict=False):
                np.testing.assert_array_equal(ours[k], list(theirs.values()))
            np.testing.assert_array_equal(native.state()[k], env.state())
    assert resets >= 3


def test_a_finished_car_stays_flagged_and_earns_nothing_until_its_copy_resets():
    envs = vector_env(QUEUE, 1, seat="all")
    envs.reset(seed=0)
    steps = [envs.step([[2, HOLD]]) for _ in range(6)]
    assert [step[2][0].tolist() for step in steps[3:]] == [[True, False], [True, True], [False, False]]
    assert steps[4][1].tolist() == [[0, -1]]


def test_its_expert_gives_every_copy_its_plans_costs():
    envs = vector_env("intersection", 5, seat="all", proximity=0.62)
    envs.reset(seed=0)
    total, live = np.zeros((5, 2)), np.ones(5, bool)
    while live.any():
        _, rewards, terminated, _, _ = envs.step(envs.expert_actions())
        total[live] += rewards[live]
        live &= ~terminated.all(axis=1)
    costs = [solve(envs.scenario.game(proximity=0.62, seed=seed)).costs for seed in range(5)]
    assert -total == pytest.approx(np.array(costs), abs=1e-9)


@pytest.mark.parametrize("actions", [[HOLD], [1.0, 1.0], [HOLD, 3], [[HOLD, HOLD]] * 2])
def test_bad_actions_are_refused_and_no_copy_moves(actions):
    envs = vector_env(QUEUE, 2)
    envs.reset(seed=0)
    before = envs.state()
    with pytest.raises(GtnsError, match="whole number"):
        envs.step(actions)
    assert (envs.state() == before).all()


def test_a_batch_shows_progress_while_it_plans_and_plans_each_game_once(monkeypatch, capsys):
    monkeypatch.setattr("gtns_env.base.progress.BAR_SECONDS", 0)
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    envs = vector_env("intersection", 40, starts=range(3))
    envs.reset(seed=0)
    envs.step(envs.action_space.sample())
    shown = capsys.readouterr().err
    assert "Planning" in shown and "0/3" in shown
    envs.reset(seed=1)
    envs.step(envs.action_space.sample())
    assert not capsys.readouterr().err
