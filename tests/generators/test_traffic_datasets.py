"""A dataset with a scene of each layout: its tables, and what reads them."""

import json
from itertools import combinations
from typing import get_args

import duckdb
import minari
import numpy as np
import pandas as pd
import pyarrow.compute as pc
import pytest
import shapely
from shapely import affinity
from tiny_datasets import generate, gtns, read_json

import gtns_env
from gtns_env import GtnsError, load_dataset, load_scenario
from gtns_env.datasets.schema import LAYOUTS, PAIR_KINDS
from gtns_env.maps.layouts.catalogue import LayoutName
from gtns_env.scenarios.behaviours.pairs import PairKind

pytestmark = pytest.mark.slow

SMALL = {"cars": 3, "duration": 7}
FLAGS = "--set=cars=3", "--set=duration=7", "--budget=1e6"
SWEEP = "traffic", *FLAGS, "--alpha=all", "--proximity=0,1"


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """A seed of each layout, written in two runs."""
    out = tmp_path_factory.mktemp("traffic")
    generate(out, *SWEEP, "--seeds=1")
    assert "distinct" in generate(out, *SWEEP, "--seeds=7").stdout
    return out


@pytest.fixture(scope="module")
def tables(data):
    return {path.name: pd.read_parquet(path) for path in data.iterdir() if path.is_dir()}


def test_each_scene_is_stored_once_and_none_is_in_the_manifest(data, tables):
    scenes, episodes = tables["scenes"], tables["episodes"]
    assert scenes.seed.tolist() == list(range(7)) and set(scenes.layout) == set(get_args(LayoutName))
    assert episodes.groupby("scene_id").episode_id.min().tolist() == scenes.scene_id.tolist()
    assert list(scenes.notes[2]) == list(load_scenario("traffic", SMALL).at(2).notes) != []
    manifest = read_json(data / "manifest.json")
    assert manifest["tasks"] == 7 and len(json.dumps(manifest["scenarios"])) < 1000
    assert f"{episodes.plan_hash.nunique()} plans, 7 roads" in (data / "README.md").read_text("utf-8")
    assert set(get_args(LayoutName)) < set(LAYOUTS) and get_args(PairKind) == PAIR_KINDS


def body(user, row):
    box = shapely.box(-user.length / 2, -user.width / 2, user.length / 2, user.width / 2)
    placed = affinity.translate(box, user.centre_offset).buffer(user.radius)
    return affinity.translate(affinity.rotate(placed, row.heading, (0, 0), True), row.x, row.y)


def test_pandas_and_shapely_alone_rebuild_scenes_in_which_nobody_collides_or_leaves_the_lanes(tables):
    assert len(tables["scripted_tracks"]) and len(tables["lights"]) and len(tables["pairs"])
    for episode in tables["episodes"].dropna(subset="plan_hash").groupby("scene_id").head(1).itertuples():
        own = {name: t[t.scene_id == episode.scene_id] for name, t in tables.items() if "scene_id" in t}
        users, lanes = own["road_users"].set_index("agent"), own["lanes"].set_index("lane_id")
        outlines = [
            shapely.Polygon(
                [*zip(n.left_x, n.left_y, strict=True), *zip(n.right_x[::-1], n.right_y[::-1], strict=True)]
            )
            for n in lanes[lanes.use == "road"].itertuples()
        ]
        paved = shapely.union_all(shapely.make_valid(outlines)).buffer(0.25)
        free = shapely.from_wkb(own["scenes"].road.item()).buffer(0.02)
        free = free.difference(shapely.union_all(shapely.from_wkb(own["obstacles"].outline)))
        assert all(set(each) <= set(lanes.index) for each in lanes.successors)
        assert set(own["stop_lines"].light_id.dropna()) == set(own["lights"].light_id)
        motion = pd.concat(
            [tables["trajectories"].query(f"episode_id == {episode.episode_id}"), own["scripted_tracks"]]
        )
        bodies = {
            (row.agent, row.time): body(users.loc[row.agent], row)
            for row in motion[motion.time % 0.5 == 0].itertuples()
        }
        for (agent, _), shape in bodies.items():
            assert users.scripted[agent] or (free.contains(shape) and paved.contains(shape))
        for (a, then), (b, now) in combinations(bodies, 2):
            if then == now and not users.scripted[min(a, b)]:
                assert not bodies[a, now].intersects(bodies[b, now])
        for pair in tables["pairs"].query(f"episode_id == {episode.episode_id}").itertuples():
            at = (pair.first_agent, pair.time - pair.time_gap), (pair.second_agent, pair.time)
            left, reached = (body(users.loc[k], pose_at(motion[motion.agent == k], time)) for k, time in at)
            assert left.distance(reached) < 0.02


def pose_at(track, time):
    return pd.Series({key: np.interp(time, track.time, track[key]) for key in ("x", "y", "heading")})


def test_stored_lights_and_tracks_are_the_scenes(tables):
    scene, key = load_scenario("traffic", SMALL).at(6), tables["scenes"].scene_id[6]
    for light in scene.lights:
        phases = tables["lights"].query(f"scene_id == {key} and light_id == {light.id}")
        for time in np.arange(0.05, 7, 0.1):
            assert phases[(phases.start <= time) & (time < phases.end)].colour.item() == light.colour_at(time)
    for agent, user in enumerate(scene.scripted, 3):
        track = tables["scripted_tracks"].query(f"scene_id == {key} and agent == {agent}")
        np.testing.assert_allclose(track[["x", "y", "heading"]], user.poses_at(track.time))
    assert scene.lights


def test_episodes_are_filtered_by_layout_and_by_their_pairs(data, tables):
    dataset = load_dataset(data)
    chosen = dataset.with_pair(pc.field("time_gap") < 2, kind=["crossing", "merging"])
    query = f"SELECT episode_id FROM '{data}/pairs/*.parquet' WHERE time_gap < 2"
    query += " AND kind IN ('crossing', 'merging')"
    ids = {row[0] for row in duckdb.sql(query).fetchall()}
    assert {episode.row["episode_id"] for episode in chosen} == ids and 0 < len(ids) < len(dataset)
    roundabouts = dataset.filter(layout="roundabout")
    (key,) = set(roundabouts.table("episodes")["scene_id"].to_pylist())
    assert roundabouts.table("lanes") == dataset.scene(key)["lanes"] != dataset.table("lanes")
    for mistake in (lambda: dataset.with_pair(kind="merge"), lambda: dataset.filter(layout="round")):
        with pytest.raises(GtnsError, match="Unknown"):
            mistake()


def test_an_action_means_the_same_in_every_scene(tables):
    names = {
        gtns_env.parallel_env("traffic", overrides=SMALL | {"scene": k}).unwrapped.action_names
        for k in (0, 4)
    }
    (names,) = names
    assert names[:8] == (
        "speed-5",
        "speed-3",
        "speed-2",
        "speed-1",
        "keep",
        "speed+1",
        "speed+2",
        "speed-1 side+1",
    )
    assert set(map(len, tables["transitions"].action_mask)) == {len(names)}


def test_verify_and_the_independent_checker_pass_a_sample(data):
    gtns("verify", data, "--independent", "--sample=3", "--workers=1")


def test_minari_recovers_the_start_of_a_traffic_episode_for_any_of_its_cars(data, tmp_path):
    gtns("export", data, "--to=minari", "--out", tmp_path)
    views = minari.MinariDataset(min(tmp_path.rglob("data")))
    environment, chosen = views.recover_environment(), [2, views.total_episodes - 2]
    for index, label in zip(chosen, views.storage.get_episode_metadata(chosen), strict=True):
        first, _ = environment.reset(seed=label["seed"], options=label["options"])
        np.testing.assert_array_equal(first, views[index].observations[0])
    assert environment.action_space == views.action_space and label["seed"] == 6


def test_a_perturbed_traffic_sweep_verifies(tmp_path):
    sweep = "--set=cars=2", "--set=duration=5", "--budget=1e6", "--perturb=0.3", "--seeds=2"
    assert "perturbed drives" in generate(tmp_path, "traffic", *sweep).stdout
    gtns("verify", tmp_path, "--independent", "--workers=1")


def test_the_report_and_argoverse_show_each_episode_on_its_own_stored_road(data, tables, tmp_path):
    gtns("report", data, "--out", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "7 roads" in page and "Pairs that contend" in page and ": roundabout, seed 2, alpha" in page
    gtns("export", data, "--to=argoverse2", "--out", tmp_path)
    for episode in tables["episodes"].dropna(subset="plan_hash").itertuples():
        (path,) = tmp_path.rglob(f"log_map_archive_traffic-{episode.episode_id:09d}.json")
        lanes = tables["lanes"].query(f"scene_id == {episode.scene_id} and use == 'road'")
        segments = [
            each for each in read_json(path)["lane_segments"].values() if each["lane_type"] == "VEHICLE"
        ]
        assert [each["id"] for each in segments] == lanes.lane_id.tolist()
        assert segments[0]["left_lane_boundary"][0]["x"] == pytest.approx(lanes.left_x.iloc[0][0], abs=1e-3)
