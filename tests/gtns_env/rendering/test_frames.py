import copy
import pickle

import numpy as np
import pytest
from matplotlib.colors import to_rgb

from gtns_env import Lane, Road, Track
from gtns_env.rendering import style
from gtns_env.rendering.frames import FrameRenderer
from gtns_env.rendering.scene import Scenery
from gtns_env.rendering.window import Window

MODEL_CAR, REAL_CAR = np.array([0.25, 0.35, 0.1, 0.1]), np.array([1.4, 2.3, 0.9, 0.3])
POSES = [[1, 0, 0], [4, 1, 0], [7, 0, 0]]


def street(origin=0.0):
    return Scenery(
        Road.from_lanes([Lane([[origin, y], [origin + 10, y]], 1) for y in (0, 1)]), [MODEL_CAR] * 3
    )


def where(frame, colour):
    """The (row, column) of each pixel of a colour."""
    return np.argwhere(np.abs(frame - 255 * np.array(to_rgb(colour))).max(axis=2) < 2)


def extent(frame, colour):
    return np.ptp(where(frame, colour), axis=0) + 1


@pytest.mark.parametrize("origin", [0.0, 700_000.0])
def test_cars_are_to_scale_in_the_papers_colours(origin):
    frame = FrameRenderer(street(origin)).draw(np.add(POSES, [origin, 0, 0]))
    assert frame.dtype == np.uint8 and frame.shape[2] == 3 and frame.flags.c_contiguous
    road = where(frame, style.ASPHALT)
    road = road[road[:, 0] > 28]
    scale = np.ptp(road[:, 1]) / 10
    for colour, (x, y, _) in zip(["tab:blue", "tab:orange", "tab:green"], POSES, strict=True):
        pixels = where(frame, colour)
        assert extent(frame, colour) == pytest.approx([0.2 * scale, 0.7 * scale], abs=3.5)
        assert pixels[:, 1].min() - road[:, 1].min() == pytest.approx((x - 0.1) * scale, abs=3)
        assert road[:, 0].max() - pixels[:, 0].mean() == pytest.approx((y + 0.5) * scale, abs=3)


def test_a_car_points_along_its_heading():
    frame = FrameRenderer(street()).draw([[5, 0, np.pi / 4], *POSES[1:]])
    rows, columns = where(frame, "tab:blue").T
    assert np.corrcoef(rows, columns)[0, 1] < -0.8  # rows count downwards


def test_cars_that_left_vanish_and_wrecks_stay():
    renderer = FrameRenderer(street())
    calm = renderer.draw(POSES, present=[True, False, True])
    wrecked = renderer.draw(POSES, present=[True, False, True], crashed=[False, True, False])
    assert not len(where(calm, "tab:orange")) and len(where(wrecked, "tab:orange"))
    assert not len(where(calm, style.CRASH)) and (wrecked[..., 0] - 1.0 * wrecked[..., 1] > 130).sum() > 200


def test_a_trail_fades_with_age():
    renderer, trail = FrameRenderer(street()), np.column_stack([np.linspace(2, 8, 30), np.zeros(30)])
    poses = [[9, 0, 0], [1, 1, 0], [3, 1, 0]]
    ink = np.abs(renderer.draw(poses, trails=[trail]) - 1.0 * renderer.draw(poses)).sum(axis=(0, 2))
    old, middle, new = (part.mean() for part in np.array_split(ink[ink > 0], 3))
    assert 0 < old < middle < new


def test_a_frame_depends_on_its_arguments_alone():
    used, goals = FrameRenderer(street()), [np.array([[9.0, 0]])] * 3
    first = used.draw(POSES, time=1.0)
    kept = first.copy()
    other = used.draw(POSES[::-1], time=22.2, goals=goals, crashed=[1, 0, 0], note="a note")
    assert (first == kept).all() and (other != first).any()
    for renderer in (used, copy.deepcopy(used), pickle.loads(pickle.dumps(used))):
        assert (renderer.draw(POSES, time=1.0) == first).all()


@pytest.mark.slow
def test_cars_stay_readable_anywhere_on_a_five_kilometre_track():
    angles = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    track = Track(800 * np.column_stack([np.cos(angles), np.sin(angles)]), 6, 6, closed=True)
    renderer = FrameRenderer(Scenery(track.road, [REAL_CAR] * 2))
    for progress in (0, 1250, 3000):
        frame = renderer.draw(track.pose([progress, progress + 15], [2, -2]))
        assert frame.shape[1::-1] == renderer.size
        assert min(len(where(frame, colour)) for colour in ("tab:blue", "tab:orange")) > 200


def test_the_window_shows_the_frame(monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    frame, window = FrameRenderer(street()).draw(POSES), Window()
    window.show(frame, fps=1000)
    import pygame

    assert (pygame.surfarray.array3d(window._window.get_surface()).swapaxes(0, 1) == frame).all()
    copy.deepcopy(window).close()
    window.close()
    window.close()
