"""The exports for motion prediction and for d3rlpy. Tests with the publishers' readers skip without them."""

import struct

import minari
import numpy as np
import pandas as pd
import pytest
import shapely
from google.protobuf.empty_pb2 import Empty
from tiny_datasets import HURRIED, generate, gtns, save

from generators.exports.records import _crc32c
from gtns_env import load_dataset

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def exported(futures_dataset, tmp_path_factory):
    out = tmp_path_factory.mktemp("exports")
    for name in ("waymo", "argoverse2"):
        assert "history" not in gtns("export", futures_dataset, "--to", name, "--out", out).stdout
    return out


@pytest.fixture(scope="module")
def wanted(futures_dataset):
    """Each episode's name, its scene, and its road users' states from 5 s before the start."""
    return {
        f"traffic-v1-{key:09d}": (scene, np.hstack([scene["history"][:, :-1], future]))
        for scene in load_dataset(futures_dataset).futures()
        for key, future in zip(scene["episode_ids"], scene["futures"], strict=True)
    }


def records(folder):
    (path,) = folder.glob("training/traffic-v1.tfrecord-00000-of-00001")
    data = memoryview(path.read_bytes())
    while data:
        (length,) = struct.unpack_from("<Q", data)
        yield bytes(data[12 : 12 + length])
        data = data[16 + length :]


def fields(message, number):
    """Read a field with Google's parser, which needs no schema for that."""
    return [each.data for each in Empty.FromString(message).UnknownFields() if each.field_number == number]


def test_waymo_records_have_91_steps_of_which_11_are_history(exported, wanted):
    assert _crc32c(np.frombuffer(b"123456789", np.uint8)) == 0xE3069283  # the standard's check value
    names = []
    for record in records(exported):
        names += map(bytes.decode, fields(record, 5))
        assert len(fields(record, 1)) == len(fields(record, 7)) == 91 and fields(record, 10) == [10]
        for track, states in zip(fields(record, 2), wanted[names[-1]][1], strict=True):
            x = np.array([fields(state, 2)[0] for state in fields(track, 3)], np.uint64).view(float)
            np.testing.assert_allclose(x, np.nan_to_num(states[40:, 0]), atol=1e-6)
    assert names == list(wanted)


def test_waymos_own_classes_read_the_tracks_the_map_and_the_lights(exported, wanted):
    Scenario = pytest.importorskip("waymo_open_dataset.protos.scenario_pb2").Scenario
    kinds = set()
    for record in {fields(record, 5)[0][:-3]: record for record in records(exported)}.values():  # one a scene
        read = Scenario.FromString(record)
        scene, states = wanted[read.scenario_id]
        assert (read.current_time_index, read.timestamps_seconds[-1], len(read.tracks_to_predict)) == (
            10,
            9,
            3,
        )
        for track, own, size in zip(read.tracks, states[:, 40:], scene["sizes"], strict=True):
            assert [state.valid for state in track.states] == np.isfinite(own[:, 0]).tolist()
            now, (x, y, heading, speed) = track.states[10], own[10]
            assert [now.center_x, now.center_y, now.length, now.width] == pytest.approx([x, y, *size])
            assert complex(now.velocity_x, now.velocity_y) / np.exp(1j * heading) == pytest.approx(
                speed, abs=0.8
            )
            assert np.exp(1j * now.heading) == pytest.approx(np.exp(1j * heading), abs=1e-6)
        by_id = {each.id: each for each in read.map_features}
        kinds |= {each.WhichOneof("feature_data") for each in read.map_features}
        for lane in (each.lane for each in read.map_features if each.HasField("lane")):
            for first in (by_id[key].lane.polyline[0] for key in lane.exit_lanes):
                assert abs(first.x - lane.polyline[-1].x) + abs(first.y - lane.polyline[-1].y) < 0.5
            assert all(
                by_id[b.boundary_feature_id].road_line.type == b.boundary_type for b in lane.left_boundaries
            )
        for edge in (each.road_edge for each in read.map_features if each.HasField("road_edge")):
            assert shapely.LinearRing([(p.x, p.y) for p in edge.polyline]).is_ccw == (edge.type == 1)
        for light in read.dynamic_map_states[10].lane_states:
            line = np.hypot(
                *(scene["stop_lines"].mean(axis=1) - [light.stop_point.x, light.stop_point.y]).T
            ).argmin()
            assert (
                light.State.Name(light.state)[11:]
                == ["UNKNOWN", "GO", "CAUTION", "STOP"][scene["lights"][line, -1]]
            )
            kinds.add(by_id[light.lane].WhichOneof("feature_data") + " with a light")
    assert kinds == {"lane", "road_line", "road_edge", "crosswalk", "stop_sign", "lane with a light"}


def test_another_library_frames_the_records_as_we_do(exported):
    reader, writer = (pytest.importorskip(f"tfrecord.{name}") for name in ("reader", "writer"))
    (path,), checksum = exported.glob("training/*"), writer.TFRecordWriter.masked_crc
    messages = [bytes(each) for each in reader.tfrecord_iterator(str(path))]
    parts = (part for each in messages for part in (struct.pack("<Q", len(each)), each))
    assert b"".join(part + checksum(part) for part in parts) == path.read_bytes()


def test_argoverse_has_110_steps_of_which_the_50_observed_are_the_history(exported, wanted):
    for name, (_, states) in wanted.items():
        tracks = pd.read_parquet(exported / "train" / name / f"scenario_{name}.parquet")
        assert set(tracks.num_timestamps) == {110} and (tracks.observed == (tracks.timestep < 50)).all()
        assert tracks[tracks.object_category == 3].timestep.tolist() == list(range(110))
        own = states[:, 1:111, :2].reshape(-1, 2)
        np.testing.assert_allclose(
            tracks[["position_x", "position_y"]], own[np.isfinite(own[:, 0])], atol=1e-6
        )


def test_argoverses_own_reader_opens_the_tracks_and_the_map(exported, wanted):
    reader = pytest.importorskip("av2.datasets.motion_forecasting.scenario_serialization")
    maps = pytest.importorskip("av2.map.map_api").ArgoverseStaticMap
    for name in wanted:
        scenario = reader.load_argoverse_scenario_parquet(next(exported.rglob(f"scenario_{name}.parquet")))
        assert len(scenario.timestamps_ns) == 110
        assert maps.from_json(next(exported.rglob(f"*_{name}.json"))).vector_lane_segments


@pytest.fixture
def views(tmp_path, monkeypatch):
    """The Minari export of a dataset in which trips time out."""
    generate(
        stored := tmp_path / "data", save(tmp_path, HURRIED | {"horizon": 5}), "--perturb=0.5", "--seeds=6"
    )
    assert any(load_dataset(stored).table("transitions")["truncated"].to_pylist())
    gtns("export", stored, "--to=minari", "--out", tmp_path / "views")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "views"))
    return {name: minari.load_dataset(name) for name in minari.list_local_datasets()}


def test_minari_episodes_end_in_one_way_within_the_specs_limit(views):
    for dataset in views.values():
        for view in dataset:
            assert view.terminations[-1] and not view.truncations.any()
            assert len(view) < dataset.env_spec.max_episode_steps


def test_d3rlpy_loads_the_minari_export(views):
    d3rlpy = pytest.importorskip("d3rlpy")
    for name, dataset in views.items():
        assert d3rlpy.datasets.get_minari(name)[0].size() == dataset.total_episodes
