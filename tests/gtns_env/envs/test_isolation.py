"""Seeds, copies and options: the faults that users of other simulators report."""

import copy
import pickle
import subprocess
import sys

import numpy as np
import pytest
import supersuit
from episodes import (
    BRAKE,
    HOLD,
    QUEUE,
    SPEED_UP,
    any_action,
    carry_on,
    expert,
    play,
    returns,
    scripted,
    seed_spaces,
)
from gymnasium.utils.env_checker import data_equivalence

import gtns_env
from gtns_env import GtnsError, load_scenario, parallel_env, single_env, vector_env

SAMPLED = {"alpha": (0, 1), "proximity": {0, 0.62}}
MODES = ["discrete", "continuous"]


def same(a, b):
    return data_equivalence(a, b, exact=True)


def two_episodes(env, seed):
    """The second begins with a reset that has no seed."""
    return [play(seed_spaces(env), any_action, first) for first in (seed, None)]


def test_a_seed_gives_the_starts_of_the_scenarios_game():
    env, scenario = parallel_env("highway_merge", alpha=0.25, proximity=0.62), load_scenario("highway_merge")
    for seed in (0, 7, np.int64(12), 2**70):
        env.reset(seed=seed)
        assert env.game == scenario.game(alpha=0.25, proximity=0.62, seed=seed)


@pytest.mark.parametrize("mode", MODES)
def test_a_seed_gives_the_same_episodes_after_earlier_ones(mode):
    fresh, used = (parallel_env("highway_merge", action_mode=mode, **SAMPLED) for _ in range(2))
    two_episodes(used, 1)
    used.reset(options={"alpha": 1})
    used.step(used.expert_actions())
    assert same(two_episodes(used, 5), two_episodes(fresh, 5))
    assert not same(two_episodes(used, 6), two_episodes(fresh, 5))


@pytest.mark.slow
def test_a_seed_and_a_pickle_give_the_same_in_another_process():
    env = parallel_env("intersection", **SAMPLED)
    env.reset(seed=2)
    env.step(dict.fromkeys(env.agents, BRAKE))
    code = (
        "import pickle, sys, gtns_env\n"
        "sent = pickle.load(sys.stdin.buffer)\n"
        f"new = gtns_env.parallel_env('intersection', **{SAMPLED})\n"
        "seen = sent.step(dict.fromkeys(sent.agents, 1)), sent.reset(), new.reset(seed=2), new.reset()\n"
        "pickle.dump(seen, sys.stdout.buffer)"
    )
    run = subprocess.run(
        [sys.executable, "-c", code], input=pickle.dumps(env), capture_output=True, check=True
    )
    here = env.step(dict.fromkeys(env.agents, 1)), env.reset(), env.reset(seed=2), env.reset()
    assert same(pickle.loads(run.stdout), here)


def test_environments_without_a_seed_differ():
    games = set()
    for _ in range(5):
        env = parallel_env("highway_merge")
        env.reset()
        games.add(env.game)
    assert len(games) > 1


@pytest.mark.slow
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_in_mid_episode_carries_on_alike(duplicate, mode):
    env = parallel_env("highway_merge", action_mode=mode, render_mode="rgb_array", **SAMPLED)
    env.reset(seed=4)
    for _ in range(3):
        env.step(env.expert_actions())
    twin = duplicate(env)
    assert same(carry_on(twin, expert), carry_on(env, expert))
    assert same(twin.reset(), env.reset())


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_the_other_adapters_can_be_copied_too(duplicate):
    single, vector, turns = (
        single_env("intersection"),
        vector_env("intersection", 3),
        gtns_env.env("intersection"),
    )
    for env, action in (single, HOLD), (vector, [HOLD] * 3):
        env.reset(seed=1)
        env.step(action)
        twin = duplicate(env)
        assert [repr(twin.step(action)) for _ in range(2)] == [repr(env.step(action)) for _ in range(2)]
    turns.reset(seed=1)
    turns.step(BRAKE)
    twin = duplicate(turns)
    twin.step(HOLD), turns.step(HOLD)
    assert same(twin.last(), turns.last())


@pytest.mark.parametrize(
    ("make", "action"),
    [
        (lambda: parallel_env(QUEUE), {"car_0": SPEED_UP, "car_1": BRAKE}),
        (lambda: single_env(QUEUE), SPEED_UP),
        (lambda: vector_env(QUEUE, 2), [SPEED_UP] * 2),
        (lambda: vector_env(QUEUE, 2, seat="all"), [[SPEED_UP, BRAKE]] * 2),
    ],
)
def test_arrays_and_infos_are_never_reused(make, action):
    env = make()
    kept = [env.reset(seed=0), env.step(action), env.state(), env.action_masks()]
    printed = repr(kept)
    later = [env.step(action), env.state(), env.action_masks(), env.reset(seed=1)]
    assert repr(kept) == printed
    assert later[0][4] is not kept[1][4]


def test_writing_to_what_a_step_returned_changes_nothing():
    env, reference = parallel_env(QUEUE), parallel_env(QUEUE)
    observations, infos = env.reset(seed=0)
    observations["car_0"][:], infos["car_0"]["action_mask"][:], env.state()[:] = 9, 0, 9
    assert same(carry_on(env, expert), play(reference, expert))


def test_one_environment_does_not_change_another():
    alone = two_episodes(parallel_env("highway_merge", **SAMPLED), 3)
    env = parallel_env("highway_merge", **SAMPLED)
    other = parallel_env("highway_merge", overrides={"horizon": 30}, proximity=9, action_mode="continuous")
    twin = parallel_env("highway_merge", **SAMPLED)

    def meddling(env, infos):
        play(other, any_action), play(twin, any_action)
        return any_action(env, infos)

    assert same([play(seed_spaces(env), meddling, seed) for seed in (3, None)], alone)
    assert (env.metadata["render_fps"], other.metadata["render_fps"]) == (1, 10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpah": 0.5}, "Did you mean 'alpha'"),
        ({"action_mode": "continous"}, "Did you mean 'continuous'"),
        ({"render_mode": "rgb"}, "render_mode"),
        ({"overrides": {"horizn": 9}}, "horizon"),
        ({"alpha": 2}, "from 0 to 1"),
        ({"alpha": [0, 0.5, 1]}, "a set such as"),
        ({"proximity": float("nan")}, "finite"),
        ({"alpha": 0.5, "weights": [1, 1]}, "both"),
        ({"weights": [1]}, "one for each"),
        ({"starts": 100}, "range"),
        ({"budget": -1}, "budget"),
    ],
)
@pytest.mark.parametrize(
    "make", [parallel_env, gtns_env.env, single_env, lambda s, **o: vector_env(s, 2, **o)]
)
def test_a_misspelt_or_impossible_option_is_refused(make, options, message):
    with pytest.raises(GtnsError, match=message):
        make("intersection", **options)


def test_a_misspelt_reset_option_or_agent_is_refused():
    env = parallel_env(QUEUE)
    with pytest.raises(GtnsError, match="Did you mean 'proximity'"):
        env.reset(options={"proximty": 1})
    env.reset()
    with pytest.raises(GtnsError, match="car_1"):
        env.step({"car_0": HOLD, "car1": HOLD})
    with pytest.raises(GtnsError, match="Unknown agent"):
        env.step({"car_0": HOLD, "car_1": HOLD, "car_2": HOLD})


def test_alpha_and_proximity_are_fixed_sampled_or_set_for_one_episode():
    env, games = parallel_env("intersection", alpha=(0.2, 0.6), proximity={0, 2.5}), []
    for seed in [0] + [None] * 200:
        env.reset(seed=seed)
        games.append(env.game)
    alphas = np.array([game.weights[0] for game in games])
    assert 0.2 <= alphas.min() < 0.25
    assert 0.55 < alphas.max() <= 0.6
    assert {game.proximity for game in games} == {0, 2.5}
    assert len({game.robots for game in games}) > 100
    env.reset(seed=3, options={"weights": [2, 1], "proximity": 0.1, "start": 8})
    assert env.game == env.scenario.game(weights=[2, 1], proximity=0.1, seed=8)
    env.reset()
    assert env.game.proximity in (0, 2.5)


def test_a_pool_of_starts_keeps_the_others_unseen():
    env = parallel_env("intersection", starts=range(10, 13))
    seen = set()
    for seed in [0, 1, 2, *[None] * 30]:
        env.reset(seed=seed)
        seen.add(env.game)
    assert seen == {env.scenario.game(seed=seed) for seed in range(10, 13)}


def test_a_fixed_roster_keeps_finished_cars_until_the_last_ends():
    def policy():
        return scripted([SPEED_UP, HOLD], [BRAKE])

    usual, fixed = play(parallel_env(QUEUE), policy()), play(parallel_env(QUEUE, fixed_roster=True), policy())
    assert returns(fixed) == returns(usual)
    assert all(list(step[0]) == ["car_0", "car_1"] for step in fixed)
    assert not any(any(step[2].values()) or any(step[3].values()) for step in fixed[:-1])
    assert fixed[-2][4]["car_0"]["reason"] == "arrived"
    assert fixed[-1][2:4] == ({"car_0": True, "car_1": True}, {"car_0": False, "car_1": True})


@pytest.mark.parametrize("black_death", [False, True])
def test_supersuit_vectorises_cars_that_finish_at_different_steps(black_death):
    env = parallel_env(QUEUE, fixed_roster=not black_death)
    env = supersuit.black_death_v3(env) if black_death else env
    envs = supersuit.concat_vec_envs_v1(supersuit.pettingzoo_env_to_vec_env_v1(env), 2)
    first, _ = envs.reset(seed=0)
    total = np.zeros(4)
    # black_death_v3 notices the end only once it has stepped an environment with no agents left.
    for _ in range(5 + black_death):
        observations, rewards, terminated, truncated, _ = envs.step(np.full(4, SPEED_UP))
        total += rewards
    assert (terminated | truncated).all()
    assert (observations == first).all()
    assert total == pytest.approx(2 * returns(play(parallel_env(QUEUE), scripted([SPEED_UP], [SPEED_UP]))))
