import sys

import minari
import numpy as np
import pandas as pd
import pytest
import shapely
from tiny_datasets import gtns, read_json, snapshot

from generators.exports.export import slugs
from generators.exports.vector_map import vector_map
from gtns_env import GtnsError, load_dataset
from gtns_env.geometry.road import Lane, Road
from gtns_env.geometry.track import Track


@pytest.mark.slow
def test_minari_reads_each_cars_view_of_each_planned_episode(tiny_dataset, tmp_path, monkeypatch):
    gtns("export", tiny_dataset, "--to", "minari", "--out", tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    ours = {episode.row["episode_id"]: episode for episode in load_dataset(tiny_dataset)}
    views = set()
    for name in minari.list_local_datasets():
        theirs = minari.load_dataset(name)
        environment = theirs.recover_environment()
        labels = theirs.storage.get_episode_metadata(range(theirs.total_episodes))
        for view, label in zip(theirs.iterate_episodes(), labels, strict=True):
            episode, car = ours[label["options"]["episode_id"]], label["options"]["agent"]
            steps = episode.transitions[car]
            views.add((episode.row["episode_id"], car))
            assert name == "gtns/{scenario}/{split}-v0".format(**episode.row)
            np.testing.assert_array_equal(view.observations[:-1], steps["observation"])
            np.testing.assert_array_equal(view.observations[1:], steps["next_observation"])
            np.testing.assert_array_equal(view.actions, steps["action"])
            np.testing.assert_array_equal(view.infos["action_mask"][:-1], steps["action_mask"])
            first, _ = environment.reset(seed=label["seed"], options=label["options"])
            np.testing.assert_array_equal(first, view.observations[0])
            assert [environment.step(action)[1] for action in view.actions] == pytest.approx(view.rewards)
            assert view.rewards.sum() == pytest.approx(-episode.row["costs"][car])
            assert view.terminations.tolist() == [False] * (len(view) - 1) + [True]
            assert (
                view.observations[-1] in theirs.observation_space and view.actions[0] in theirs.action_space
            )
    environment = theirs.recover_environment(
        seat=car, alpha=episode.row["alpha"], proximity=episode.row["proximity"]
    )
    np.testing.assert_array_equal(environment.reset(seed=label["seed"])[0], view.observations[0])
    with pytest.raises(GtnsError, match="Give seed"):
        environment.reset(options=label["options"])
    with pytest.raises(GtnsError, match="Unknown reset option 'proximty'"):
        environment.reset(seed=0, options=label["options"] | {"proximty": 1})
    assert views == {(number, car) for number, e in ours.items() for car in range(len(e.transitions))}


def test_argoverse_tracks_follow_the_centres_of_the_cars(tiny_dataset, tmp_path):
    gtns("export", tiny_dataset, "--to", "argoverse2", "--out", tmp_path)
    planned = load_dataset(tiny_dataset).filter(status="optimal")
    assert len(list(tmp_path.glob("*/*"))) == len(planned)
    for episode in planned:
        name = "{scenario}-{episode_id:09d}".format(**episode.row)
        folder = tmp_path / episode.row["split"].replace("validation", "val") / name
        tracks = pd.read_parquet(folder / f"scenario_{name}.parquet")
        first, focal = tracks[tracks.track_id == "AV"], tracks[tracks.object_category == 3]
        np.testing.assert_allclose(first.position_x, episode.trajectories[0]["x"] + 0.25)
        np.testing.assert_allclose(first.velocity_x, episode.trajectories[0]["speed"])
        assert focal.timestep.tolist() == list(range(tracks.num_timestamps[0]))
        assert set(focal.track_id) == set(tracks.focal_track_id) and set(focal.observed) == {True, False}
    lanes = read_json(folder / f"log_map_archive_{name}.json")["lane_segments"]
    assert [lane["is_intersection"] for lane in lanes.values()] == [True, True]


def test_a_vector_map_links_its_lanes_and_cuts_around_obstacles():
    lanes = [Lane([[0, 0], [9, 0]], 2), Lane([[0, 2], [9, 2]], 2), Lane([[9, 0], [15, 0]], 2)]
    road = Road.from_lanes(lanes, obstacles=[shapely.box(2, 0, 3, 1), shapely.box(6, 0, 7, 2)])
    found = vector_map(road)
    right = found["lane_segments"]["1"]
    assert (right["left_neighbor_id"], right["right_neighbor_id"], right["successors"]) == (2, None, [3])
    assert (right["left_lane_boundary"][0]["y"], right["left_lane_mark_type"]) == (1, "DASHED_WHITE")
    outlines = [
        [(p["x"], p["y"]) for p in area["area_boundary"]] for area in found["drivable_areas"].values()
    ]
    assert (
        shapely.union_all([shapely.Polygon(o) for o in outlines]).symmetric_difference(road.free).area < 1e-6
    )


def test_a_closed_track_becomes_a_ring_of_lanes():
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    track = Track(8 * np.column_stack([np.cos(angles), np.sin(angles)]), 1.0, 1.0, closed=True)
    lanes = vector_map(track.road, track)["lane_segments"].values()
    assert [lane["successors"] for lane in lanes] == [[2], [3], [4], [5], [6], [1]]
    inner = [np.hypot(p["x"], p["y"]) for lane in lanes for p in lane["left_lane_boundary"]]
    np.testing.assert_allclose(inner, 7, atol=0.02)


def test_an_export_overwrites_nothing(tiny_dataset, tmp_path):
    (tmp_path / "train").mkdir()
    (tmp_path / "train" / "mine.txt").write_text("mine")
    before = snapshot(tmp_path)
    refusal = gtns("export", tiny_dataset, "--to", "argoverse2", "--out", tmp_path, exit_code=1)
    assert "already exists" in refusal.stderr and snapshot(tmp_path) == before


def test_scenario_names_become_distinct_plain_folder_names():
    assert list(slugs(["../é 1", "E_1", "道"]).values()) == ["e_1", "E_1_", "scenario"]


def test_a_missing_extra_says_what_to_install(tiny_dataset, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "minari", None)
    monkeypatch.setitem(sys.modules, "distributed", None)
    exporting = gtns("export", tiny_dataset, "--to", "minari", "--out", tmp_path, exit_code=1)
    generating = gtns(
        "generate", "intersection", "--out", tmp_path, "--scheduler", "127.0.0.1:1", exit_code=1
    )
    assert 'pip install ".[minari]"' in exporting.stderr and 'pip install ".[dask]"' in generating.stderr


@pytest.mark.parametrize("command", [("report",), ("export", "--to", "argoverse2")])
def test_nothing_is_made_from_changed_rows_or_put_among_the_shards(dataset_copy, tmp_path, command):
    inside = dataset_copy / "episodes" / "made.html"
    assert "another --out" in gtns(*command, dataset_copy, "--out", inside, exit_code=1).stderr
    shard = min((dataset_copy / "trajectories").iterdir())
    pd.read_parquet(shard)[::-1].to_parquet(shard)
    assert shard.name in gtns(*command, dataset_copy, "--out", tmp_path / "made.html", exit_code=1).stderr
    assert not inside.exists() and not (tmp_path / "made.html").exists()
