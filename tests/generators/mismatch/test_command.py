import json

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from PIL import Image
from tiny_datasets import CROSSING, gtns, read_json, save, snapshot

from generators.mismatch import job
from gtns_env import evaluate_mismatch
from gtns_env.datasets.schema import TRAJECTORIES
from gtns_env.evaluation.mismatch import pictures

BRAKE = """
print("loaded")
def act(observation, info):
    print("thinking")
    return info["action_mask"].argmax()
"""


@pytest.fixture
def crossing(tmp_path):
    return save(tmp_path)


@pytest.fixture
def no_pictures(monkeypatch):
    for name in ("draw_run", "draw_matrix"):
        monkeypatch.setattr(pictures, name, lambda *arguments: None)


def mismatch(*arguments, workers=1, exit_code=0):
    return gtns("mismatch", *arguments, "--workers", workers, exit_code=exit_code)


def untimed(summary):
    return summary | {"replan_seconds": summary["replan_seconds"]["count"]}


def tables(folder):
    return [pq.read_table(folder / name) for name in ("runs", "trajectories")]


@pytest.mark.slow
def test_json_is_the_python_report_and_nothing_else(crossing):
    flags = "--mode mpc --seeds 6 --alpha 0.25 --belief car_0.weights=1,0.2 --belief 1.proximity=2"
    printed = mismatch(
        crossing, *flags.split(), "--matrix-alpha", "0:1:3", "--set", "horizon=9", "--json"
    ).stdout
    beliefs = {"car_0": {"weights": [1, 0.2]}, "car_1": {"proximity": 2}}
    report = evaluate_mismatch(
        CROSSING,
        "mpc",
        seeds=6,
        alpha=0.25,
        beliefs=beliefs,
        matrix_alpha=[0, 0.5, 1],
        overrides={"horizon": 9},
    )
    assert untimed(json.loads(printed)) == untimed(report.to_dict())


def test_a_folders_name_is_never_taken_for_a_uri(crossing, tmp_path, monkeypatch, no_pictures):
    monkeypatch.chdir(tmp_path)
    assert json.loads(mismatch(crossing, "--seeds", 2, "--out", "run:1", "--json").stdout)["runs"] == 2


def test_the_control_prints_no_collisions(crossing):
    printed = mismatch(crossing, "--shared", "--seeds", 10).stdout
    assert "0 of 10: 0.0% (95% interval 0.0% to 27.8%)" in printed and "mean +0.000" in printed


@pytest.mark.slow
def test_the_folder_holds_the_crashes_in_the_datasets_schema(crossing, tmp_path):
    out = tmp_path / "résultats"
    summary = json.loads(mismatch(crossing, "--seeds", 8, "--out", out, "--json").stdout)
    assert read_json(out / "summary.json") == summary
    assert (read_json(out / "manifest.json")["format_version"], summary["format_version"]) == (2, 1)
    assert pq.read_table(out / "trajectories").schema.equals(TRAJECTORIES)
    runs, motion = pd.read_parquet(out / "runs"), pd.read_parquet(out / "trajectories")
    crashes = runs[runs.outcome == "collision"]
    assert len(crashes) == 8 * summary["collision_rate"] > 0
    for episode, crash in zip(crashes.episode_id, crashes.crash, strict=True):
        last = motion[motion.episode_id == episode].groupby("agent").last()
        assert np.all((last.time >= crash["time"] - 1e-9) & (last.time < crash["time"] + 0.1))
        assert np.hypot(last.x - crash["x"], last.y - crash["y"]).max() < 1.2
    with Image.open(out / "crash.gif") as gif, Image.open(out / "matrix.png") as heat_map:
        assert gif.n_frames > 30 and heat_map.format == "PNG"


@pytest.mark.slow
def test_an_interrupted_then_extended_run_equals_an_unbroken_one_on_two_workers(
    crossing, tmp_path, monkeypatch, no_pictures
):
    (tmp_path / "mine.py").write_text(BRAKE)
    flags = (crossing, "--mode", "mpc", "--policy", f"car_1={tmp_path / 'mine.py'}:act", "--json")
    whole = mismatch(*flags, "--seeds", 9, "--out", tmp_path / "whole", workers=2).stdout
    run_seed, driven = job.run_seed, []

    def interrupted_once(experiment, seed, solver):
        driven.append(seed)
        if driven.count(4) == 1 and seed == 4:
            raise KeyboardInterrupt
        return run_seed(experiment, seed, solver)

    monkeypatch.setattr(job, "run_seed", interrupted_once)
    mismatch(*flags, "--seeds", 6, "--out", tmp_path / "broken", exit_code=130)
    mismatch(*flags, "--seeds", 6, "--out", tmp_path / "broken")
    broken = mismatch(*flags, "--seeds", 9, "--out", tmp_path / "broken").stdout
    assert driven.count(0) == driven.count(5) == 1
    assert tables(tmp_path / "broken") == tables(tmp_path / "whole")
    assert untimed(json.loads(broken)) == untimed(json.loads(whole))


@pytest.mark.slow
@pytest.mark.parametrize(
    "change", [("--mode", "mpc"), ("--shared",), ("--belief", "0.alpha=0.9"), ("--matrix-alpha", "0,1"), ()]
)
def test_another_experiment_or_an_edited_policy_is_refused(crossing, tmp_path, no_pictures, change):
    (tmp_path / "mine.py").write_text(BRAKE)
    flags = (crossing, "--seeds", 2, "--out", tmp_path / "out", "--policy", f"0={tmp_path / 'mine.py'}:act")
    mismatch(*flags)
    before = snapshot(tmp_path / "out")
    if not change:
        (tmp_path / "mine.py").write_text(BRAKE.replace("argmax", "argmin"))
    assert "different sweep" in mismatch(*flags, *change, exit_code=1).stderr
    assert snapshot(tmp_path / "out") == before


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--belief weights=1,0", "CAR.KEY=VALUE"),
        ("--belief car_0.weights=1,x", "list of numbers"),
        ("--belief car_0.alpha=0,5", "from 0 to 1"),
        ("--belief car_5.alpha=1", "which is no car"),
        ("--matrix-alpha 0,2", "--matrix-alpha: each value"),
        ("--matrix-proximity random:0:1:3", "not draws"),
        ("--policy mine.py:act", "names no seat"),
        ("--policy car_0=mine.py", "file.py:function"),
        ("--policy car_0=absent.py:act", "does not exist"),
        ("--policy car_0=absent_module:act", "No module named"),
        ("--policy car_0=mine.py:drive", "has no function 'drive'"),
        ("--policy car_0=mine.py:leave", "SystemExit: 3"),
        ("--policy car_0=mine.py:act", "ZeroDivisionError: division by zero"),
    ],
)
def test_bad_input_gets_a_message_and_no_traceback(crossing, tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(
        "def act(observation, info):\n    return 1 / 0\ndef leave(*_):\n    raise SystemExit(3)\n"
    )
    usage = any(text in message for text in ("CAR.KEY", "list of", "no seat"))
    assert message in mismatch(crossing, *flags.split(), exit_code=2 if usage else 1).stderr
