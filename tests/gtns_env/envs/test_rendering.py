import gymnasium
import imageio_ffmpeg
import numpy as np
import pytest
from episodes import HOLD, QUEUE

from gtns_env import single_env, vector_env
from gtns_env.rendering.window import Window


@pytest.mark.parametrize(("mode", "tick"), [("discrete", 1.0), ("continuous", 0.1)])
def test_record_video_plays_at_true_speed(tmp_path, mode, tick):
    env = gymnasium.make("gtns/Intersection-v0", render_mode="rgb_array", action_mode=mode)
    env = gymnasium.wrappers.RecordVideo(env, str(tmp_path / "videos"), episode_trigger=lambda _: True)
    env.reset(seed=0)
    for _ in range(round(2 / tick)):
        env.step(env.unwrapped.expert_action())
    env.close()
    (video,) = (tmp_path / "videos").glob("*.mp4")
    about = next(imageio_ffmpeg.read_frames(str(video)))
    assert about["duration"] == pytest.approx(2 + tick, abs=0.02)  # the start has a frame too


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
