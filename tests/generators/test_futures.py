"""Histories, smooth trajectories and `futures()`, in generated and in recorded scenes."""

import pickle
import shutil

import numpy as np
import pyarrow.compute as pc
import pytest
from recording_files import driven, interaction_file
from tiny_datasets import ROOT, generate, gtns, rewrite

from generators.dataset.schedule import Schedule
from generators.dataset.sweep import Sweep
from generators.verification.smooth import SmoothCheck
from gtns_env import GtnsError, load_dataset, pad_scenes, score_prediction
from gtns_env.datasets.schema import TRAJECTORIES

pytestmark = pytest.mark.slow

STORED = ROOT / "tests" / "gtns_env" / "datasets"


@pytest.fixture(scope="module")
def dataset(futures_dataset):
    return load_dataset(futures_dataset)


@pytest.fixture(scope="module")
def scenes(dataset):
    return dataset.futures()


def test_every_future_carries_on_from_five_seconds_of_one_past(dataset, scenes):
    assert len(scenes) == 7 and sum(len(scene["weights"]) for scene in scenes) == len(dataset) > 7
    for scene in scenes:
        history, futures, players = scene["history"], scene["futures"], scene["is_player"]
        assert history.shape[1:] == (51, 4) and futures.shape[1:] == (len(history), 81, 4)
        assert np.isfinite(history).all() and scene["lights"].shape == (len(scene["stop_lines"]), 51)
        for future, smooth in zip(futures, scene["smooth"], strict=True):
            np.testing.assert_allclose(future[:, 0], history[:, -1], atol=1e-6)
            whole = np.hstack([history[:, :-1], future])[players]
            assert (np.nanmax(np.abs(np.diff(whole[..., 3], 2))) * 100 < 5) == smooth
            moved = np.hypot(*np.diff(whole[..., :2], axis=1).T).T
            assert np.nanmax(np.abs(moved * 10 - (whole[:, 1:, 3] + whole[:, :-1, 3]) / 2)) < 0.5


def test_an_item_has_the_weights_orders_and_lights_of_the_tables(dataset, scenes):
    for scene in scenes:
        key = int(scene["scene_id"])
        rows = dataset.filter(scene_id=key).table("episodes").to_pylist()
        assert scene["weights"].tolist() == pytest.approx(
            [row["alpha_high"] - row["alpha_low"] for row in rows]
        )
        for episode, firsts in zip(scene["episode_ids"].tolist(), scene["first"], strict=True):
            pairs = dataset.filter(episode_id=episode).table("pairs").to_pylist()
            stored = {(p["first_agent"], p["second_agent"]) for p in pairs if p["kind"] != "following"}
            assert stored == {
                (a, sum(pair) - a) for a, pair in zip(firsts, scene["pairs"], strict=True) if a >= 0
            }
    lights = {light.id: light for light in dataset.scenario("traffic-v1").at(6).lights}
    keys = dataset.scene(key)["stop_lines"]["light_id"].to_pylist()
    colours = np.hstack([scene["lights"][:, :-1], scene["future_lights"]])
    for light, own in zip(keys, colours, strict=True):
        assert [scenes.colours[k] for k in own] == [lights[light].colour_at(t / 10) for t in range(-50, 81)]
    assert keys


def test_the_stored_futures_cover_every_order_and_one_of_them_does_not(scenes):
    scores = np.array([list(score_prediction(scene, scene["futures"]).values()) for scene in scenes])
    flips = ~np.isnan(scores[:, 4])
    assert not scores[:, :4].any() and flips.sum() >= 2 and (scores[flips, 4] == 1).all()
    for k in np.flatnonzero(flips):
        assert score_prediction(scenes[k], scenes[k]["futures"][:1])["order_coverage"] < 1


def test_items_are_copies_that_survive_pickling_and_pad_into_a_batch(scenes):
    scenes[0]["lanes"][:] = 0
    items = list(pickle.loads(pickle.dumps(scenes)))
    batch = pad_scenes(items)
    assert items[0]["lanes"].any() and batch["weights"].sum(axis=1) == pytest.approx(np.ones(7))
    for k, item in enumerate(items):
        modes, users = item["futures"].shape[:2]
        np.testing.assert_array_equal(batch["futures"][k, :modes, :users], item["futures"])
        assert np.isnan(batch["futures"][k, modes:]).all() and (batch["first"][k, modes:] == -1).all()


def test_a_data_loader_with_workers_takes_the_futures(dataset, scenes):
    loader = pytest.importorskip("torch.utils.data").DataLoader
    batches = list(loader(scenes, 4, num_workers=2, collate_fn=pad_scenes))
    np.testing.assert_array_equal(batches[1]["history"], pad_scenes(list(scenes)[4:])["history"])
    assert len(list(loader(scenes))) == 7
    with pytest.raises(GtnsError, match=r"dataset\.futures\(\)"):
        next(iter(loader(dataset)))


def test_equal_plans_are_one_future_with_the_sum_of_their_weights(tmp_path):
    keys = "--set=cars=3", "--set=duration=8", "--budget=1e6"
    generate(tmp_path, "traffic-v1", *keys, "--alpha=0:1:6", "--seeds=1")
    dataset = load_dataset(tmp_path)
    (scene,), hashes = dataset.futures(), dataset.table("episodes")["plan_hash"].to_pylist()
    assert scene["weights"].tolist() == [hashes.count(each) / 6 for each in dict.fromkeys(hashes)]
    assert len(scene["weights"]) < 6


def test_a_recording_has_its_real_past_and_nothing_of_its_future(tmp_path):
    tracks = {1: driven(35, 5.1, seconds=14, acceleration=0.06), 2: driven(22, 5, seconds=14)}
    file, out = interaction_file(tmp_path, tracks), tmp_path / "data"
    generate(out, file, "--set=duration=3", "--set=cars=2", "--budget=1e5", "--seeds=4")
    lengths = set()
    for scene in load_dataset(out).futures():
        for own in scene["history"]:
            track = tracks[2 if own[-1, 3] == pytest.approx(5) else 1]
            now = np.abs(track[:, 1] - own[-1, 0]).argmin()
            real = track[: now + 1, 1:][-51:]
            np.testing.assert_allclose(own[-len(real) :], real, atol=0.002)
            assert np.isnan(own[: -len(real)]).all()
            lengths.add(len(real))
    assert min(lengths) < 51 == max(lengths)
    gtns("verify", out, "--quick", "--workers=1")
    refusal = gtns("export", out, "--to=waymo", "--out", tmp_path / "waymo", exit_code=1)
    assert "--set duration=8" in refusal.stderr
    assert "last under 6 s" in gtns("export", out, "--to=argoverse2", "--out", tmp_path / "av2").stdout


def test_a_dataset_without_histories_says_which_command_makes_them(tiny_dataset, dataset, tmp_path):
    causes = {tiny_dataset: "crossing, hurried can't give one"}
    for folder, cause in (causes | {STORED / f"format_{k}": f"format version {k}" for k in (1, 2)}).items():
        with pytest.raises(GtnsError, match=f"{cause}.*gtns generate traffic-v1"):
            load_dataset(folder).futures()
        assert cause in gtns("export", folder, "--to=waymo", "--out", tmp_path, exit_code=1).stderr
    with pytest.raises(GtnsError, match="passes the filter"):
        dataset.filter(pc.field("seed") > 7).futures()


@pytest.mark.parametrize("name", ["format_1", "format_2", "format_3"])
def test_every_format_reports_and_exports(name, tmp_path):
    gtns("report", STORED / name, "--out", tmp_path / "page.html")
    gtns("export", STORED / name, "--to=minari", "--out", tmp_path)
    said = gtns("export", STORED / name, "--to=argoverse2", "--out", tmp_path).stdout
    assert ("have no history" in said) == (name != "format_3") and list(tmp_path.rglob("scenario_*"))


def test_verify_passes_every_layout(futures_dataset):
    assert "is sound" in gtns("verify", futures_dataset, "--quick", "--workers=1").stdout


def change(column, amount, row=20):
    return lambda records: records[row].update({column: records[row][column] + amount})


def drive_on(records):
    """Make the first car keep its first speed and heading, which the dynamics allow."""
    first = dict(records[0])
    for record in records:
        if (record["episode_id"], record["agent"]) == (first["episode_id"], 0):
            metres = record["time"] * first["speed"] * np.exp(1j * first["heading"])
            place = {"x": first["x"] + metres.real, "y": first["y"] + metres.imag, "time": record["time"]}
            record.update(first | place | {"steering": 0.0, "acceleration": 0.0, "steering_rate": 0.0})


@pytest.mark.parametrize(
    ("table", "edit", "fault"),
    [
        ("smooth_trajectories", change("x", 0.002), "its controls lead to"),
        ("smooth_trajectories", drive_on, "m from its plan"),
        ("smooth_trajectories", list.clear, "but should have 2"),
        ("episodes", change("max_jerk", -1, 0), "its smooth trajectories give"),
        ("histories", change("y", 0.01), "of its histories"),
        ("light_histories", list.pop, "rows in light_histories"),
    ],
)
def test_verify_finds_a_changed_row(tmp_path, table, edit, fault):
    rewrite(copy := shutil.copytree(STORED / "format_3", tmp_path / "copy"), table, edit)
    assert fault in gtns("verify", copy, "--quick", "--workers=1", exit_code=1).stdout


def test_the_checks_see_contact_another_order_and_a_breach(monkeypatch):
    dataset = load_dataset(STORED / "format_3")
    (group,) = Schedule(Sweep(seeds=1), [dataset.scenario("traffic-v1")]).groups(0)
    check, game, names = SmoothCheck(group), group.cases()[0].game(), TRAJECTORIES.names[3:]
    trips = [np.column_stack([car[n] for n in names]) for car in dataset.episode(0).smooth_trajectories]
    pairs = dataset.filter(episode_id=0).table("pairs").to_pylist()
    swapped = [
        row | {"first_agent": row["second_agent"], "second_agent": row["first_agent"]} for row in pairs
    ]
    assert not any(check._order_faults(game, trips, pairs)) and any(check._order_faults(game, trips, swapped))
    assert "touches" in next(check._contact_faults(game, [trips[0], trips[0]]))
    monkeypatch.setattr(check, "_history", [own + 20 * np.eye(7)[3] for own in check._history])
    assert "at a limit of" in " ".join(check.history_faults())
