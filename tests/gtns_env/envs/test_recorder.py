"""Episodes of environments in the player, held against what the environments returned."""

import json
import re

import numpy as np
import pytest
from tiny_datasets import CROSSING

from gtns_env import label_pairs, parallel_env, single_env, solve, vector_env


def played(page):
    return json.loads(re.search(r'application/json">(.*?)</script>', page)[1])["takes"][0]


def show(browser, folder, page):
    (folder / "episode.html").write_text(page, encoding="utf-8")
    browser.open(folder / "episode.html")


def test_the_learner_is_marked_and_a_crash_has_its_fault(browser, tmp_path):
    env = single_env(CROSSING, seat=1, render_mode="html")
    for seed in range(20):  # each reset must clear the record
        info, paid = env.reset(seed=seed)[1], 0.0
        while "outcome" not in info:
            _, reward, _, _, info = env.step(np.flatnonzero(info["action_mask"])[-1])
            paid -= reward
        if seed and info["outcome"] == "collision":
            break
    show(browser, tmp_path, env.render())
    fault = " (at fault)" * info["at_fault"]
    assert browser.each(".caption") == [
        f"The learner is car_1. Outcome: collision{fault}. Return: {-paid:.2f}."
    ]
    assert len(browser.boxes(".learner")) == 1 and not browser.boxes(".burst")
    assert browser.boxes(".learner circle")[0][:2] == pytest.approx(
        browser.boxes(".map .car rect")[1][:2], abs=1
    )
    browser.click(".ticks .crash")
    assert len(browser.boxes(".burst")) == 2 and browser.each("td.speed") == ["crashed"] * 2
    assert float(browser.each("td.paid")[1]) == pytest.approx(paid, abs=0.0051)
    (blamed,) = (line for line in browser.each(".marks div") if line.startswith("at fault"))
    assert ("car_1" in blamed) == info["at_fault"]


@pytest.mark.parametrize("mode", ["discrete", "continuous"])
def test_the_experts_episode_has_the_poses_of_each_step_and_the_pairs_of_its_plan(mode):
    env = parallel_env(CROSSING, action_mode=mode, render_mode="html")
    env.reset(seed=0)
    (pair,), poses = label_pairs(env.scene, env.game, solve(env.game)), [env.poses()]
    while env.agents:
        env.step(env.expert_actions())
        poses.append(env.poses())
    episode, stride = played(env.render()), 10 if mode == "discrete" else 1
    for car, own in enumerate(episode["cars"]):
        expected = np.array(poses)[:, car]
        expected = expected[~np.isnan(expected[:, 0])]
        track = np.array(own["track"])[::stride][: len(expected)]
        assert track[:, 1:3] - track[0, 1:3] == pytest.approx(expected[:, :2] - expected[0, :2], abs=0.01)
        assert track[:, 4] == pytest.approx(expected[:, 3], abs=0.001) and own["outcome"] == "arrived"
    (mark,) = episode["marks"]
    assert mark["lines"][0] == f"car_{pair.first_agent} before car_{pair.second_agent}"
    assert mark["time"] == pytest.approx(pair.time, abs=0.1)


def test_an_episode_that_begins_later_and_without_a_car_plays_so(browser, tmp_path):
    env = parallel_env(CROSSING, render_mode="html")
    env.reset(seed=0)
    env.step(env.expert_actions())
    env.reset(seed=0, options={"poses": env.poses() * [[np.nan], [1]], "step": 1})
    show(browser, tmp_path, env.render())
    assert browser.each(".clock") == ["1.0 of 1.0 s"]
    env.step(env.expert_actions())
    show(browser, tmp_path, env.render())
    assert browser.each(".clock") == ["1.0 of 2.0 s"] and browser.each("td.speed")[0] == "absent"
    assert len(browser.boxes(".map .car")) == 1


def test_each_copy_of_a_vector_environment_has_its_own_page():
    envs, one = vector_env(CROSSING, 2, render_mode="html"), single_env(CROSSING, render_mode="html")
    envs.reset(seed=3)
    envs.step(envs.expert_actions())
    one.reset(seed=4)
    one.step(one.expert_actions())
    first, second = envs.render()
    assert first != second == one.render()
