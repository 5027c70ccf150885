"""Reading the cars' states, and beginning an episode in given ones."""

import numpy as np
import pytest
from episodes import QUEUE, carry_on, expert, reasons, returns
from general_scenarios import lawful

from gtns_env import GtnsError, load_scenario, parallel_env, single_env, solve, vector_env

TRAFFIC = load_scenario("traffic", {"layout": "t_junction", "duration": 4, "budget": 10**5})
NOBODY = [np.nan] * 5


def test_poses_are_the_states_of_the_plan_and_of_scripted_users():
    env = parallel_env(lawful())
    env.reset(seed=0)
    env.step(env.expert_actions())
    game, poses = env.game, env.poses(scripted=True)
    expected = [r.roadmap.states[path[1]] for r, path in zip(game.robots, solve(game).paths, strict=True)]
    np.testing.assert_array_equal(poses[:2], expected)
    assert len(env.poses()) == 2 and len(poses) == 2 + len(game.scripted)
    assert poses[2, :3] == pytest.approx(game.scripted[0].poses_at(np.array(1.0)))


@pytest.mark.parametrize("mode", ["discrete", "continuous"])
@pytest.mark.parametrize("scenario", [QUEUE, lawful(personal_space=1.5), TRAFFIC])
def test_an_episode_goes_on_from_its_poses_as_it_did(scenario, mode):
    env, twin = (parallel_env(scenario, action_mode=mode) for _ in range(2))
    env.reset(seed=0)
    for _ in range(2 if mode == "discrete" else 20):
        seen = env.step(env.expert_actions())[0]
    again, _ = twin.reset(seed=0, options={"poses": env.poses(), "step": 2})
    np.testing.assert_allclose(list(again.values()), list(seen.values()), atol=1e-6)
    assert twin.game.horizon == env.game.horizon - 2
    while env.agents:
        actions = env.expert_actions()
        assert twin.step(actions)[1:4] == env.step(actions)[1:4]


def test_the_expert_solves_the_given_state_and_a_car_may_be_left_out():
    env = parallel_env(QUEUE)
    env.reset(options={"poses": [[6, 0, 0, 1, 0], [4, 0, 0, 1, 0]]})
    assert returns(carry_on(env, expert)) == pytest.approx(-np.array(solve(env.game).costs))
    env.reset(options={"poses": [NOBODY, [7, 0, 0, 2, 0]]})
    assert env.agents == ["car_1"] and returns(carry_on(env, expert)) == [-1]


def test_in_continuous_mode_a_state_may_be_off_the_roadmap():
    env, poses = parallel_env(QUEUE, action_mode="continuous"), [[4.1, 0.04, 0.05, 1.2, 0], [0, 0, 0, 1, 0]]
    env.reset(options={"poses": poses})
    assert env.poses().tolist() == poses
    assert reasons(carry_on(env, expert)) == ["arrived", "arrived"]


def test_each_copy_takes_its_own_poses_and_its_drivers_plan_for_them():
    envs = vector_env(QUEUE, 2, seat=1, proximity=0)
    poses = [[[x, 0, 0, 2, 0], [x - 2, 0, 0, 2, 0]] for x in (5, 7)]
    envs.reset(options={"poses": poses})
    assert envs.poses().tolist() == poses
    ended = [envs.step(envs.expert_actions())[4]["reason"].tolist() for _ in range(3)]
    assert ended[1][1] == ended[2][0] == "arrived"


@pytest.mark.parametrize(
    ("mode", "options", "words"),
    [
        ("discrete", {"poses": [[3.1, 0, 0, 1, 0], NOBODY]}, r"nearest, \[3.0000"),
        ("discrete", {"poses": [[3, 0, 0, 1, 0]]}, "2 cars"),
        ("discrete", {"poses": "here"}, "a row of"),
        ("discrete", {"poses": [NOBODY, [3, 0, 0, 1, 0]]}, "the learner"),
        ("discrete", {"poses": [[3, 0, 0, 1, 0], NOBODY], "step": 10}, "step"),
        ("discrete", {"poses": [[3, 0, 0, 1, 0], [3, 0, 0, 0, 0]]}, "car_0 and car_1 overlap"),
        ("discrete", {"step": 1}, "Give poses"),
        ("continuous", {"poses": [[3, 9, 0, 1, 0], NOBODY]}, "not on the road"),
        ("continuous", {"poses": [[3, 0.2, 0, 1, 0], NOBODY]}, "not on the road"),
        ("continuous", {"poses": [[3, 0, 0, 99, 0], NOBODY]}, "past its limits"),
    ],
)
def test_an_impossible_state_is_refused_and_the_episode_goes_on(mode, options, words):
    env = single_env(QUEUE, action_mode=mode)
    env.reset(seed=0)
    before = env.poses()
    with pytest.raises(GtnsError, match=words):
        env.reset(options=options)
    np.testing.assert_array_equal(env.poses(), before)
