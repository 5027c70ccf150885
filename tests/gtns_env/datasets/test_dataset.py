"""Reads the stored datasets of each format version, which every release must open. Never rewrite them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

import gtns_env
from gtns_env import GtnsError, load_dataset
from gtns_env.datasets.columns import to_columns
from gtns_env.datasets.schema import FORMATS

FORMAT_1 = Path(__file__).with_name("format_1")


@pytest.fixture
def dataset():
    return load_dataset(FORMAT_1)


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(FORMAT_1, tmp_path / "copy")


@pytest.mark.parametrize("name", FORMATS[1])
def test_a_format_1_dataset_opens_with_all_its_rows_and_columns(dataset, name):
    assert (len(dataset), dataset.is_complete, dataset.manifest["format_version"]) == (24, True, 1)
    assert dataset.table(name) == pq.read_table(FORMAT_1 / name)
    assert dataset.table(name).schema == FORMATS[1][name]


def test_a_format_2_dataset_opens_with_its_arrivals_notes_and_scenarios():
    folder = FORMAT_1.with_name("format_2")
    dataset = load_dataset(folder)
    assert (len(dataset), dataset.manifest["format_version"]) == (5, 2)
    for name, schema in FORMATS[2].items():
        assert dataset.table(name) == pq.read_table(folder / name) and dataset.table(name).schema == schema
    assert len(dataset.filter(status="perturbed")) and len(dataset.table("plans"))
    assert [episode.row["arrived"] for episode in dataset][:3] == [[False, False]] * 2 + [[False]]
    assert any("oncoming" in note for note in dataset.notes("overtaker"))
    assert [dataset.scenario(name).num_cars for name in dataset.scenario_names] == [2, 1, 2]


def test_its_scenarios_still_play_its_episodes(dataset):
    episode = dataset.episode(4)
    row = episode.row
    env = gtns_env.parallel_env(
        dataset.scenario(row["scenario"]), alpha=row["alpha"], proximity=row["proximity"]
    )
    observations, _ = env.reset(seed=row["seed"])
    np.testing.assert_allclose(observations["car_1"], episode.transitions[1]["observation"][0], atol=1e-5)
    returns = np.zeros(2)
    for step in range(max(row["arrival_steps"])):
        actions = {agent: episode.transitions[int(agent[-1])]["action"][step] for agent in env.agents}
        for agent, reward in env.step(actions)[1].items():
            returns[int(agent[-1])] += reward
    np.testing.assert_allclose(-returns, row["costs"])


def test_filters_narrow_one_another_and_reach_every_table(dataset):
    chosen = dataset.filter(scenario="crossing", alpha=[0, 1]).filter(pc.field("proximity") > 0.5)
    episodes = dataset.table("episodes").to_pandas()
    ids = set(episodes.query("scenario == 'crossing' and alpha != 0.5 and proximity == 1").episode_id)
    assert len(chosen) == len(ids) == 4 and len(dataset) == 24
    for name in FORMATS[1]:
        assert set(chosen.table(name)["episode_id"].to_pylist()) == ids
    assert {episode.row["episode_id"] for episode in chosen} == ids
    nothing = chosen.filter(seed=99)
    assert (len(nothing), len(nothing.table("transitions")), list(nothing.batches())) == (0, 0, [])


def test_an_episode_has_each_cars_rows_and_a_failed_one_has_none(dataset):
    statuses = set()
    for episode in dataset:
        statuses.add(episode.row["status"])
        steps = episode.row["arrival_steps"]
        assert [len(car["x"]) for car in episode.trajectories] == [10 * count + 1 for count in steps]
        assert [len(car["observation"]) for car in episode.transitions] == steps
        assert dataset.episode(episode.row["episode_id"]).row == episode.row
    assert statuses == {"optimal", "infeasible"}


def test_batches_are_full_writable_arrays_across_shards(dataset):
    batches, table = list(dataset.batches("transitions", 25)), dataset.table("transitions")
    assert {len(batch["action"]) for batch in batches[:-1]} == {25}
    assert all(array.flags.writeable for array in batches[0].values())
    observations = np.concatenate([batch["observation"] for batch in batches])
    assert observations.dtype == np.float32 and observations.tolist() == table["observation"].to_pylist()


def test_a_shuffle_repeats_with_its_seed_and_keeps_every_row(dataset):
    def keys(**options):
        batches = dataset.batches(batch_size=16, columns=["episode_id", "agent", "step"], **options)
        return [key for batch in batches for key in zip(*batch.values(), strict=True)]

    assert keys(shuffle_seed=0) == keys(shuffle_seed=0) != keys(shuffle_seed=1)
    assert sorted(keys(shuffle_seed=0)) == keys() != keys(shuffle_seed=0)


def test_rows_say_which_scenario_they_are_from_and_take_any_column_of_their_episode(dataset):
    episodes = dataset.table("episodes").to_pandas().set_index("episode_id")
    batch = next(dataset.filter(alpha=[0, 1]).batches(batch_size=999, shuffle_seed=1))
    names = [dataset.scenario_names[index] for index in batch["scenario_index"]]
    assert names == episodes.scenario[batch["episode_id"]].tolist()
    rows = dataset.table("trajectories", ["alpha", "episode_id", "scenario"]).to_pandas()
    assert rows.alpha.tolist() == episodes.alpha[rows.episode_id].tolist()
    assert dataset.filter(seed=99).table("transitions", ["split", "action"]).column_names == [
        "split",
        "action",
    ]
    assert set(next(dataset.batches("episodes", 99))["scenario_index"]) == {0, 1}


def test_short_lists_are_padded():
    columns = to_columns(pa.table({"costs": [[1.0, 2.0], []], "steps": [[3], [4, 5]], "mask": [[True], []]}))
    np.testing.assert_array_equal(columns["costs"], [[1, 2], [np.nan, np.nan]])
    assert (columns["steps"].tolist(), columns["mask"].tolist()) == ([[3, -1], [4, 5]], [[True], [False]])


def test_only_what_is_asked_for_is_read(copy):
    max((copy / "transitions").iterdir()).write_bytes(b"cut short")
    dataset = load_dataset(copy)
    assert len(dataset.episode(0).transitions) == 2
    assert len(next(dataset.batches(batch_size=4))["action"]) == 4
    with pytest.raises(GtnsError, match=r"parquet can't be read"):
        dataset.table("transitions")


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda d: d.filter(split="val"), "Unknown split 'val'"),
        (lambda d: d.filter(behavior="x"), "Did you mean 'behaviour'"),
        (lambda d: d.filter(seed="one"), "Can't filter"),
        (lambda d: d.filter(pc.field("speed") > 1), "Can't filter"),
        (lambda d: d.filter(lambda row: True), "Can't filter"),
        (lambda d: d.table("episode"), "Did you mean 'episodes'"),
        (lambda d: d.batches(columns=["obs"]), "Unknown column of transitions"),
        (lambda d: d.batches(batch_size=0), "batch_size"),
        (lambda d: d.episode(24), "no episode 24"),
        (lambda d: d.filter(seed=1).episode(0), "that passes the filter"),
    ],
)
def test_mistakes_are_named(dataset, mistake, message):
    with pytest.raises(GtnsError, match=message):
        mistake(dataset)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda manifest: json.dumps(manifest)[:-9], "is damaged"),
        (lambda manifest: json.dumps(manifest | {"format_version": 4}), "Upgrade gtns-env"),
        (lambda manifest: json.dumps(manifest | {"format": "other"}), "not 'gtns-dataset'"),
        (lambda manifest: json.dumps(manifest | {"format": "gtns-mismatch"}), "a folder of gtns mismatch"),
        (lambda manifest: json.dumps(manifest | {"shards": manifest["shards"] * 2}), "overlap"),
        (lambda manifest: json.dumps(manifest | {"tasks": "many"}), "tasks"),
    ],
)
def test_a_manifest_that_cannot_be_used_is_refused(copy, change, message):
    path = copy / "manifest.json"
    path.write_text(change(json.loads(path.read_bytes())))
    with pytest.raises(GtnsError, match=message):
        load_dataset(copy)


def test_a_missing_shard_or_folder_is_refused_at_once(copy):
    min((copy / "trajectories").iterdir()).unlink()
    with pytest.raises(GtnsError, match="is missing"):
        load_dataset(copy)
    with pytest.raises(GtnsError, match=r"has no manifest\.json"):
        load_dataset(copy / "episodes")
