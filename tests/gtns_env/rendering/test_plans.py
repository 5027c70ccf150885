import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from PIL import Image, ImageSequence
from tiny_datasets import CROSSING

from gtns_env import GtnsError, Roadmap, draw_plan, draw_roadmap, load_scenario, solve
from gtns_env.rendering.files import Film, save_film
from gtns_env.rendering.films import trips_film
from gtns_env.rendering.scene import Scenery
from gtns_env.rendering.trajectories import Trajectory, plan_trajectories


@pytest.fixture(scope="module")
def solved():
    scenario = load_scenario(CROSSING)
    game = scenario.game()
    return scenario, game, solve(game)


def pixels(path):
    with Image.open(path) as image:
        return np.asarray(image.convert("RGB"), dtype=int)


def count(picture, colour):
    return (np.abs(picture - 255 * np.array(matplotlib.colors.to_rgb(colour))).max(axis=2) < 12).sum()


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".png", ".svg", ".PDF"])
def test_a_picture_is_the_same_every_time_and_leaves_the_settings_alone(tmp_path, solved, suffix):
    before = dict(dict.items(matplotlib.rcParams))  # as stored: reading the backend would choose one
    paths = [tmp_path / "née" / f"{name}{suffix}" for name in "ab"]
    for path in paths:
        draw_plan(*solved, path)
    assert paths[0].read_bytes() == paths[1].read_bytes()
    assert sorted(paths[0].parent.iterdir()) == paths
    assert dict(dict.items(matplotlib.rcParams)) == before


@pytest.mark.slow
def test_a_users_style_does_not_change_the_size_or_the_background(tmp_path, solved):
    draw_plan(*solved, tmp_path / "plain.png")
    with matplotlib.rc_context({"savefig.bbox": "tight", "savefig.dpi": 30, "savefig.facecolor": "k"}):
        draw_plan(*solved, tmp_path / "styled.png")
    assert (pixels(tmp_path / "plain.png") == pixels(tmp_path / "styled.png")).all()


@pytest.mark.slow
def test_drawing_never_imports_pyplot():
    modules = ("plans", "roadmaps", "charts", "frames")
    code = "; ".join(f"import gtns_env.rendering.{name}" for name in modules)
    check = "; import sys; sys.exit('matplotlib.pyplot' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code + check], cwd=Path(__file__).parents[3]).returncode == 0


def test_a_title_stays_text(tmp_path, solved):
    title = r"$\nonsense{ <b>&$"
    figure = draw_plan(*solved, tmp_path / "plan.svg", title=title)
    assert title in [text.get_text() for text in figure.texts]
    assert ElementTree.parse(tmp_path / "plan.svg").getroot().tag.endswith("svg")


@pytest.mark.slow
def test_a_gif_plays_in_simulated_time_and_shows_the_frames(tmp_path, solved):
    scenario, game, plan = solved
    draw_plan(*solved, tmp_path / "plan.gif", title="")
    film = trips_film(Scenery.of(scenario, game), plan_trajectories(game, plan))
    with Image.open(tmp_path / "plan.gif") as gif:
        durations = [frame.info["duration"] for frame in ImageSequence.Iterator(gif)]
        assert sum(durations[:-1]) == 1000 * max(plan.arrival_steps) and gif.info["loop"] == 0
        gif.seek(np.cumsum(durations).tolist().index(3000) + 1)
        shown = np.asarray(gif.convert("RGB"), dtype=int)
    assert np.abs(shown - film.frame(3.0)).max() < 60 < np.abs(shown - film.frame(3.1)).max()


@pytest.mark.slow
def test_an_mp4_plays_in_simulated_time(tmp_path):
    ffmpeg = pytest.importorskip("imageio_ffmpeg")
    save_film(Film(lambda time: np.full((32, 48, 3), round(6 * time), np.uint8), 40.0), tmp_path / "long.mp4")
    assert ffmpeg.count_frames_and_secs(str(tmp_path / "long.mp4")) == pytest.approx((401, 40.0), abs=0.15)


def test_a_missing_extra_says_what_to_install(tmp_path, solved, monkeypatch):
    monkeypatch.setitem(sys.modules, "imageio_ffmpeg", None)
    with pytest.raises(GtnsError, match=r"\[video\]"):
        draw_plan(*solved, tmp_path / "plan.mp4")


@pytest.mark.parametrize(
    ("name", "fault"), [("plan.bmp", ".png"), ("plan", ".png"), ("file/plan.png", "not a folder")]
)
def test_a_bad_path_is_refused(tmp_path, solved, name, fault):
    (tmp_path / "file").touch()
    with pytest.raises(GtnsError, match=fault):
        draw_plan(*solved, tmp_path / name)


def test_an_interrupted_animation_keeps_the_old_file(tmp_path):
    def frame(time):
        if 0.3 < time < 0.4:
            raise KeyboardInterrupt
        return np.zeros((16, 16, 3), np.uint8)

    (tmp_path / "a.gif").write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt):
        save_film(Film(frame, 1.0), tmp_path / "a.gif")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize("suffix", [".png", ".gif"])
def test_a_plan_without_paths_shows_the_starts(tmp_path, suffix):
    scenario = load_scenario(CROSSING)
    game = replace(scenario.game(), horizon=1)
    assert not solve(game).paths
    draw_plan(scenario, game, solve(game), path := tmp_path / f"plan{suffix}")
    assert min(count(pixels(path), colour) for colour in ("tab:blue", "tab:orange")) > 100


def test_a_heading_that_wraps_does_not_spin_the_car():
    trip = Trajectory(np.array([0.0, 1.0]), np.array([[0, 0, 3.1], [-1, 0, -3.1]]))
    assert np.cos(trip.poses(0.5)[2]) == pytest.approx(-1)


def test_a_roadmap_shows_its_vertices(tmp_path, solved):
    discs = Roadmap.from_graph([[0, 0], [1, 0], [1, 1]], [[0, 1], [1, 2], [2, 2]])
    for roadmap, road in ((solved[0].roadmaps[0], solved[0].road), (discs, None)):
        figure = draw_roadmap(roadmap, tmp_path / "roadmap.png", road=road)
        assert len(figure.axes[0].lines[0].get_xdata()) == len(np.unique(roadmap.states[:, :2], axis=0))
        assert count(pixels(tmp_path / "roadmap.png"), "tab:blue") > 5
