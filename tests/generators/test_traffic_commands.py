"""A scenario whose seeds draw their own scenes, through the commands."""

import gc
import json
import shutil
import weakref
from collections import Counter

import pandas as pd
import pytest
from tiny_datasets import generate, gtns, rewrite

from generators.dataset.episodes import SweepJob
from generators.dataset.schedule import Schedule
from generators.dataset.splits import split_among, split_of
from generators.dataset.sweep import Sweep
from generators.running.job import pickle_job
from gtns_env import load_scenario

pytestmark = pytest.mark.slow

SMALL = {"cars": 3, "duration": 7}
FLAGS = "--set=cars=3", "--set=duration=7", "--budget=1e6"


def test_seeds_on_one_road_share_a_split_and_a_small_map_fills_each():
    family, splits = load_scenario("traffic", {"layout": "t_junction", "cars": 2}), {}
    for seed in (*range(8), *range(8, 100, 4)):
        scene = family.at(seed)
        assert splits.setdefault(scene.road_id, split_of(scene, seed)) == split_of(scene, seed)
    assert len(splits) == 25 and Counter([*splits.values()][:20]) == {"train": 16, "validation": 2, "test": 2}
    for count, shares in ((2, [1, 0, 1]), (3, [1, 1, 1]), (40, [32, 4, 4])):
        places = list(map(str, range(count)))
        found = Counter(split_among(places, place) for place in places)
        assert [found[split] for split in ("train", "validation", "test")] == shares


def test_no_scene_is_built_to_send_a_job_or_kept_after_the_next(monkeypatch):
    family = load_scenario("traffic", SMALL)
    with monkeypatch.context() as patch:
        patch.setattr(type(family._source), "build_scene", lambda *arguments: pytest.fail("built"))
        pickle_job(job := SweepJob(Schedule(Sweep(budget=10**6), [family])))
    job.run(range(1))
    roadmap = weakref.ref(family.at(0).roadmaps[0])
    job.run(range(1, 2))
    gc.collect()
    assert roadmap() is None


def test_fixed_weights_need_a_fixed_number_of_cars(tmp_path):
    assert "cars=N" in generate(tmp_path, "traffic", "--weights=1,0", exit_code=1).stderr
    assert "cars=N" in gtns("mismatch", "traffic", "--belief=car_5.alpha=1", exit_code=1).stderr


@pytest.fixture(scope="module")
def signals(tmp_path_factory):
    out = tmp_path_factory.mktemp("signals")
    generate(out, "traffic", *FLAGS, "--set=layout=signals", "--proximity=0", "--seeds=1")
    return out


@pytest.mark.parametrize(
    ("table", "change", "fault"),
    [
        ("pairs", {"first_agent": -1}, "of its pairs, first_agent is -1"),
        ("pairs", {"time_gap": 9.0}, "time_gap is 9.0"),
        ("pairs", None, "rows in pairs"),
        ("episodes", {"plan_hash": "0" * 16}, "plan_hash is"),
        ("episodes", {"out_of_turn": 9}, "out_of_turn is 9"),
        ("episodes", {"layout": "on_ramp"}, "layout is 'on_ramp'"),
        ("scenes", {"notes": []}, "notes is []"),
        ("scenes", {"road": b"?"}, "road is"),
        ("road_users", {"length": 1.0}, "length is 1.0"),
        ("lanes", {"successors": [999]}, "successors is [999]"),
        ("stop_lines", None, "rows in stop_lines"),
        ("lights", {"colour": "off"}, "colour is 'off'"),
    ],
)
def test_verify_finds_a_wrong_label_or_scene(signals, tmp_path, table, change, fault):
    copy = shutil.copytree(signals, tmp_path / "copy")
    rewrite(copy, table, lambda records: records[0].update(change) if change else records.pop())
    assert fault in gtns("verify", copy, "--workers=1", "--quick", exit_code=1).stdout


def test_minari_has_one_action_space_for_all_scenes(signals, tmp_path):
    minari = pytest.importorskip("minari")
    gtns("export", signals, "--to=minari", "--out", tmp_path)
    views = minari.MinariDataset(min(tmp_path.rglob("data")))
    assert views.action_space.n == 41 and views.total_episodes == 3
    assert next(iter(views.storage.get_episode_metadata([0])))["options"]["layout"] == "signals"


def test_plan_and_scenarios_show_one_seeds_scene(tmp_path):
    text = gtns("plan", "traffic", *FLAGS, "--seed=2", "--plot", tmp_path / "plan.png").stdout
    assert text.startswith("traffic, roundabout, seed 2,") and "right of way" in text
    assert "layout roundabout" in gtns("scenarios", "traffic", "--check", "--seed=2", *FLAGS[:2]).stdout


def test_mismatch_drives_each_seed_with_its_own_cars(tmp_path):
    flags = (
        "traffic",
        "--set=duration=6",
        "--set=layout=crossroads",
        "--budget=1e6",
        "--seeds=3",
        "--workers=1",
    )
    summary = json.loads(gtns("mismatch", *flags, "--shared", "--json", "--out", tmp_path).stdout)
    family = load_scenario("traffic", {"duration": 6, "layout": "crossroads"})
    cars = [family.at(seed).num_cars for seed in range(3)]
    assert list(map(len, pd.read_parquet(tmp_path / "runs").paths)) == cars and len(set(cars)) > 1
    assert (summary["collision_rate"], summary["distinct_starts"], summary["alpha"]) == (0, 3, 0.5)
    assert "alpha 0.5" in gtns("mismatch", *flags, "--seeds=1", "--matrix-alpha=0,1").stdout
