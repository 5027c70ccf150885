"""Datasets whose scenes share roads, on generated roads and on a map, and the commands that read them."""

from itertools import product

import minari
import numpy as np
import pyarrow.parquet as pq
import pytest
from map_files import opendrive_junction
from tiny_datasets import generate, gtns, read_json

from generators.dataset.splits import split_of
from gtns_env import load_dataset, load_scenario
from gtns_env.datasets.schema import SPLITS
from gtns_env.maps.layouts.catalogue import LAYOUTS

SWEEP = "--set=cars=3", "--set=duration=6", "--set=speed_limit=8", "--alpha=all", "--seeds=2"


@pytest.fixture(scope="module", params=["generated", "map"])
def data(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    if request.param == "generated":
        generate(folder / "data", "traffic-v1", *SWEEP)
    else:
        (town := folder / "town.xodr").write_text(opendrive_junction())
        generate(folder / "data", town, "--set=draw=2", *SWEEP)
        town.unlink()
    return folder / "data"


@pytest.mark.slow
def test_both_checkers_pass_every_episode(data):
    count, output = len(load_dataset(data)), gtns("verify", data, "--independent", "--workers=1").stdout
    assert f"all {count} episodes pass" in output and f"checker saw {count} of" in output


@pytest.mark.slow
def test_the_report_and_argoverse_have_only_the_cars_of_each_scene(data, tmp_path):
    gtns("report", data, "--out", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "car_2" in page and "car_3" not in page
    gtns("export", data, "--to=argoverse2", "--out", tmp_path)
    for episode in (dataset := load_dataset(data)):
        number, scene = episode.row["episode_id"], dataset.scene(episode.row["scene_id"])
        (tracks,) = tmp_path.rglob(f"scenario_*-{number:09d}.parquet")
        names = set(pq.read_table(tracks)["track_id"].to_pylist())
        assert {name for name in names if not name.startswith("scripted")} == {"AV", "1", "2"}
        (path,) = tracks.parent.glob("*.json")
        assert {each["id"] for each in read_json(path)["lane_segments"].values()} <= set(
            scene["lanes"]["lane_id"].to_pylist()
        )


@pytest.mark.slow
def test_a_proven_episode_plays_again_in_the_environment_that_minari_recovers(data, tmp_path):
    gtns("export", data, "--to=minari", "--out", tmp_path)
    replayed = 0
    for views in map(minari.MinariDataset, tmp_path.rglob("data")):
        environment = views.recover_environment()
        for view, label in zip(views, views.storage.get_episode_metadata(range(len(views))), strict=True):
            if label["options"]["status"] == "optimal":
                first, _ = environment.reset(seed=label["seed"], options=label["options"])
                seen, rewards, ended, *_ = zip(*map(environment.step, view.actions), strict=True)
                np.testing.assert_array_equal([first, *seen], view.observations)
                assert list(rewards) == pytest.approx(view.rewards) and list(ended) == list(view.terminations)
                replayed += 1
    assert replayed >= 3


def test_seventy_seeds_give_every_split_every_layout():
    scenario = load_scenario("traffic-v1")
    scenes = [scenario.at(seed) for seed in range(70)]
    found = {(split_of(scene, seed), scene.layout) for seed, scene in enumerate(scenes)}
    assert found == set(product(SPLITS, LAYOUTS))
