import gymnasium
import imageio_ffmpeg
import numpy as np
import pettingzoo
import pytest
from episodes import HOLD, QUEUE
from pettingzoo.utils.wrappers import RecordVideo, RecordVideoParallel

from gtns_env import single_env, vector_env
from gtns_env.rendering.window import Window


def duration(folder):
    (video,) = (folder / "videos").glob("*.mp4")
    return next(imageio_ffmpeg.read_frames(str(video)))["duration"]


@pytest.mark.slow
@pytest.mark.parametrize(("mode", "tick"), [("discrete", 1.0), ("continuous", 0.1)])
def test_record_video_plays_at_true_speed(tmp_path, mode, tick):
    env = gymnasium.make("gtns/Intersection-v0", render_mode="rgb_array", action_mode=mode)
    env = gymnasium.wrappers.RecordVideo(env, str(tmp_path / "videos"), episode_trigger=lambda _: True)
    env.reset(seed=0)
    for _ in range(round(2 / tick)):
        env.step(env.unwrapped.expert_actions())
    env.close()
    assert duration(tmp_path) == pytest.approx(2 + tick, abs=0.02)  # the start has a frame too


@pytest.mark.slow
@pytest.mark.parametrize(("api", "recorder"), [("parallel", RecordVideoParallel), ("aec", RecordVideo)])
def test_pettingzoos_recorders_play_at_true_speed(tmp_path, api, recorder):
    env = pettingzoo.make(api, "gtns/intersection-v0", render_mode="rgb_array", fixed_roster=True)
    env = recorder(env, str(tmp_path / "videos"), episode_trigger=lambda _: True)
    env.reset(seed=0)
    for action in [HOLD] * 4 if api == "aec" else [dict.fromkeys(env.agents, HOLD)] * 2:
        env.step(action)
    env.close()
    assert duration(tmp_path) == pytest.approx(2 + 1 / env.metadata["render_fps"], abs=0.02)


def test_frames_show_the_state_and_nothing_of_earlier_ones():
    env = single_env(QUEUE, render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    env.step(HOLD)
    assert (env.render() != first).any()
    env.reset(seed=0)
    assert (env.render() == first).all()
    envs = vector_env(QUEUE, 2, render_mode="rgb_array")
    envs.reset(seed=0)
    assert np.array_equal(envs.render(), [first, first])


def test_a_window_shows_a_step_as_ten_frames_in_a_second(monkeypatch):
    shown = []
    monkeypatch.setattr(Window, "show", lambda window, frame, fps: shown.append((frame.tobytes(), fps)))
    env = single_env(QUEUE, render_mode="human")
    env.reset(seed=0)
    env.step(HOLD)
    assert len(set(shown)) == 11
    assert {fps for _, fps in shown} == {10}


def test_a_list_of_frames_is_smooth_and_plays_at_true_speed():
    env = gymnasium.make("gtns/Intersection-v0", render_mode="rgb_array_list")
    for _ in range(2):  # a reset drops the frames before it
        env.reset(seed=0)
        env.step(HOLD)
    frames = env.render()
    assert len({frame.tobytes() for frame in frames}) == len(frames) == 11 and env.render() == []
    assert env.metadata["render_fps"] == 10
    assert (
        pettingzoo.make("aec", "gtns/intersection-v0", render_mode="rgb_array_list").metadata["render_fps"]
        == 10
    )


def test_each_copy_has_its_own_list_of_frames():
    envs = vector_env(QUEUE, 2, render_mode="rgb_array_list")
    envs.reset(seed=0)
    envs.step([HOLD, HOLD])
    envs.reset(options={"reset_mask": np.array([True, False])})
    assert list(map(len, envs.render())) == [1, 11]
