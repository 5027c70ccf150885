"""Recordings through the commands: compare, fit, and a dataset whose export reads back."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest
from recording_files import driven, interaction_file
from tiny_datasets import generate, gtns

from gtns_env.evaluation.human_logs.equilibria import UNFITTED, game_of, poses_along, with_driver
from gtns_env.evaluation.human_logs.trials import TIMES, Sampling, Trials
from gtns_env.maps.reading import read_recording, recordings_in
from gtns_env.planner.solve import solve
from gtns_env.scenarios.fitted import changed_drivers

PAIR = {1: driven(45, 7), 2: driven(25, 8)}
HELD = (
    "--set=proximity=1",
    "--set=personal_space=1.5",
    "--set=driver.lane_change=0.15",
    "--set=driver.haste=1",
)
HELD += tuple(f"--set=idm.{key}=1" for key in ("time_gap", "min_gap", "braking", "haste"))


@pytest.mark.slow
def test_compare_prints_and_draws_what_its_json_has(tmp_path):
    path = interaction_file(tmp_path, {1: driven(45, 7, acceleration=0.4), 2: driven(25, 8)})
    found = json.loads(gtns("compare", path, "--json", "--budget=1e5").stdout)
    assert (found["version"], found["cars"], found["scenes"], found["not_held_out"]) == (1, 2, 1, [])
    errors = found["error_at_5s"]
    assert errors["constant_velocity"] == pytest.approx(2.5, abs=0.01)
    assert errors["gtns_best_alpha"] <= errors["gtns"] and errors["idm"] > 0
    arguments = "compare", path, "--budget=1e5", "--out", tmp_path / "pictures"
    lines = gtns(*arguments).stdout.splitlines()
    assert next(line for line in lines if line.startswith("gtns  ")).split()[3] == f"{errors['gtns']:.2f}"
    assert "the recording" in (tmp_path / "pictures" / "scene-000.html").read_text(encoding="utf-8")
    assert {file.name for file in (tmp_path / "pictures").glob("*.png")} == {"scene-000.png", "summary.png"}
    assert "has pictures of scenes already" in gtns(*arguments, exit_code=1).stderr


@pytest.mark.slow
def test_fit_recovers_the_drivers_that_made_a_recording(tmp_path):
    truth, tracks = changed_drivers(UNFITTED, {"driver.effort": 0.2, "driver.habit": 0.5}), {}
    starts = {1: driven(40, 3), 2: driven(20, 8), 3: driven(200, 2)}
    for trial in Trials([interaction_file(tmp_path, starts)], Sampling()):
        game = game_of(with_driver(trial.scene, truth.driver), truth, 0.5)
        for car, poses in zip(trial.scene.traffic.players, poses_along(game, solve(game).paths), strict=True):
            speeds = np.append(car.start[3], 10 * np.hypot(*np.diff(poses[:, :2], axis=0).T))
            tracks[car.id] = np.column_stack([TIMES, poses, speeds])
    path, out = interaction_file(tmp_path, tracks), tmp_path / "drivers.toml"
    found = json.loads(gtns("fit", path, *HELD, "--out", out, "--json").stdout)
    written = tomllib.loads(out.read_text(encoding="utf-8"))
    assert (written["driver"]["effort"], written["driver"]["habit"]) == (0.2, 0.5)
    assert found["gtns"]["after"] < 0.01 < found["idm"]["after"] < found["idm"]["before"]
    assert written == found["drivers"]

    renamed = path.rename(path.with_name("vehicle_tracks_007.csv"))
    scored = json.loads(gtns("compare", renamed, "--set", f"drivers={out}", "--json").stdout)
    assert scored["error_at_5s"]["gtns"] < 0.01 and scored["not_held_out"] == [renamed.as_posix()]


def test_bad_requests_are_refused_before_the_work(tmp_path):
    path, notes = interaction_file(tmp_path, {1: driven(45, 7, seconds=3)}), tmp_path / "notes.toml"
    notes.write_text('name = "mine"', encoding="utf-8")
    for arguments, message in (
        (("compare", path), "1 are not tracked for 5 s"),
        (("compare", path, "--set=cars=2"), "Write --cars 2"),
        (("compare", path, "--set=driver.efort=1"), "effort"),
        (("compare", path.with_name("absent.csv")), "no such file"),
        (("fit", path, "--out", notes), "something other than drivers"),
        (("fit", path, "--out", notes / "inside.toml"), "Can't write"),
    ):
        assert message in gtns(*arguments, exit_code=1).stderr
    assert notes.read_text(encoding="utf-8") == 'name = "mine"'


def test_a_dataset_from_a_recording_is_exported_and_reads_back(tmp_path):
    source = interaction_file(tmp_path, PAIR)
    generate(tmp_path / "data", source, "--set=duration=3", "--alpha=0.5", "--proximity=1", "--seeds=1")
    gtns("export", tmp_path / "data", "--to", "argoverse2", "--out", tmp_path / "av")
    (file,) = recordings_in(tmp_path / "av")
    lane_map, recording = read_recording(file)
    stored = pd.read_parquet(tmp_path / "data" / "trajectories")
    assert len(lane_map.lanelets) >= 2 and [user.id for user in recording.users] == [1, 0]
    for user in recording.users:
        own, track = stored[stored.agent == user.id], np.array(user.track)
        assert np.allclose(track[:, [0, 3, 4]], own[["time", "heading", "speed"]], atol=0.02)
        assert np.ptp(np.hypot(track[:, 1] - own.x, track[:, 2] - own.y)) < 0.01  # centre to rear axle


@pytest.mark.slow
def test_a_dataset_says_where_each_recorded_track_ends_and_its_player_marks_that(tmp_path):
    tracks = {1: driven(45, 7, seconds=9), 2: driven(25, 8, seconds=9), 3: driven(10, 5, 3.5, seconds=9)}
    data = tmp_path / "data"
    generate(data, interaction_file(tmp_path, tracks), "--set=cars=2", "--budget=1e5", "--seeds=1")
    users = pd.read_parquet(data / "road_users")
    elapsed = (pd.read_parquet(data / "scripted_tracks").x[0] - 10) / 5
    assert list(users.scripted) == [False, False, True]
    assert list(users.recorded_until) == pytest.approx([9 - elapsed] * 3)
    gtns("report", data, "--episode=0")
    page, end = (data / "episode-0.html").read_text("utf-8"), users.recorded_until[2]
    assert f'"extrapolatedFrom":{end}' in page and f'"recordingEnd":{end}' in page
