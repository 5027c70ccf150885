import functools
import json
import pickle

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow.parquet as pq
import pytest
from tiny_datasets import (
    CROSSING,
    HURRIED,
    TABLES,
    edit_manifest,
    generate,
    gtns,
    read_json,
    rows,
    save,
    snapshot,
)

import gtns_env
from generators.dataset.episodes import SweepJob
from generators.dataset.schedule import Schedule
from generators.dataset.sweep import Sweep
from generators.running.job import pickle_job
from gtns_env.datasets.schema import SCHEMAS


@pytest.mark.parametrize("table", TABLES)
def test_pandas_polars_and_duckdb_read_a_table_folder_as_it_is(tiny_dataset, table):
    folder = tiny_dataset / table
    count = sum(
        shard["files"][table]["rows"] for shard in read_json(tiny_dataset / "manifest.json")["shards"]
    )
    shape = (count, len(SCHEMAS[table]))
    assert pd.read_parquet(folder).shape == pl.read_parquet(folder).shape == shape
    assert duckdb.read_parquet(f"{folder}/*").shape == shape
    for path in folder.iterdir():
        assert pq.read_schema(path) == SCHEMAS[table]
        assert pq.read_metadata(path).row_group(0).column(0).compression == "ZSTD"


def test_each_episode_is_the_plan_that_a_separate_solve_gives(tiny_dataset):
    scenarios = {data["name"]: gtns_env.load_scenario(data) for data in (CROSSING, HURRIED)}
    episodes = rows(tiny_dataset)["episodes"].to_pylist()
    assert [row["episode_id"] for row in episodes] == list(range(48))
    assert len({(r["scenario"], r["seed"], r["alpha"], r["proximity"]) for r in episodes}) == 48
    for row in reversed(episodes):
        game = scenarios[row["scenario"]].game(
            alpha=row["alpha"], proximity=row["proximity"], seed=row["seed"]
        )
        plan = gtns_env.solve(game)
        assert (row["status"], row["paths"], row["costs"]) == (plan.status, plan.paths, plan.costs)


def test_failed_solves_are_rows_with_no_plan_and_no_label(tiny_dataset):
    tables = rows(tiny_dataset)
    failed = [row for row in tables["episodes"].to_pylist() if row["status"] == "infeasible"]
    assert 0 < len(failed) < 24
    for row in failed:
        assert (row["global_cost"], row["behaviour"], row["costs"], row["paths"]) == (None, None, [], [])
    planned = set(range(48)) - {row["episode_id"] for row in failed}
    assert set(tables["trajectories"]["episode_id"].to_pylist()) == planned
    assert set(tables["transitions"]["episode_id"].to_pylist()) == planned


def test_returns_and_trip_times_agree_with_the_episodes(tiny_dataset):
    episodes, trajectories, transitions = (table.to_pandas() for table in rows(tiny_dataset).values())
    returns = transitions.groupby(["episode_id", "agent"]).reward.sum()
    ends = trajectories.groupby(["episode_id", "agent"]).time.max()
    np.testing.assert_allclose(-returns, np.concatenate(episodes.costs))
    np.testing.assert_array_equal(ends, np.concatenate(episodes.arrival_steps))


def test_the_card_has_every_column_and_the_counts(tiny_dataset):
    card = (tiny_dataset / "README.md").read_text(encoding="utf-8")
    for name, table in rows(tiny_dataset).items():
        assert f"## {name}/\n\n{len(table):,} rows" in card
        assert all(f"| `{column}` |" in card for column in table.column_names)
    assert "| `speed` | float64 | m/s |" in card
    assert "| crossing | 2 | 1 s | 24 | optimal 24 |" in card


def test_the_summary_and_the_card_say_how_many_plans_differ_and_what_training_has_seen(tmp_path):
    summary = generate(out := tmp_path / "out", save(tmp_path), "--seeds=40", "--alpha=0,1").stdout
    episodes = pd.read_parquet(out / "episodes")
    steps = pd.read_parquet(out / "transitions").merge(episodes[["episode_id", "split"]])
    seen = steps.observation.map(np.ndarray.tobytes)
    shares = seen.map(set(seen[steps.split == "train"]).__contains__).groupby(steps.split).mean()
    plans = (
        episodes.dropna(subset="behaviour").paths.map(lambda paths: repr(list(map(list, paths)))).nunique()
    )
    assert 0 < shares.test < 1 and plans < len(episodes)
    for text in (summary, (out / "README.md").read_text("utf-8")):
        assert f"{shares.validation:.1%} of validation and {shares.test:.1%} of test observations" in text
        assert f" {plans} plans" in text


def test_other_library_versions_may_extend_a_dataset_unless_they_build_another_graph(
    dataset_copy, tiny_sweep
):
    def other_numpy(manifest):
        manifest["packages"]["numpy"] = "2.0.0"
        manifest["scenarios"][0]["roadmaps"][0]["content_hash"] = "rounded otherwise"
        manifest["scenarios"][0]["definition"]["road"]["lanes"][0]["width"] += 1e-15

    edit_manifest(dataset_copy, other_numpy)
    generate(dataset_copy, *tiny_sweep, "--seeds", 5)
    shards = read_json(dataset_copy / "manifest.json")["shards"]
    assert "packages" not in shards[0] and shards[-1]["packages"] == {"numpy": np.__version__}
    edit_manifest(dataset_copy, lambda m: m["scenarios"][0]["roadmaps"][0].update(graph_hash="other"))
    assert "install numpy==2.0.0" in generate(dataset_copy, *tiny_sweep, "--seeds", 6, exit_code=1).stderr


def test_the_manifest_rebuilds_each_scenario_and_names_its_roadmaps(tiny_dataset):
    manifest, scenario = read_json(tiny_dataset / "manifest.json"), gtns_env.load_scenario(CROSSING)
    record = manifest["scenarios"][0]
    assert gtns_env.Scenario.from_dict(record["definition"]) == scenario
    assert [r["content_hash"] for r in record["roadmaps"]] == [r.content_hash for r in scenario.roadmaps]
    assert (manifest["format_version"], manifest["packages"]["numpy"]) == (3, np.__version__)


def test_a_worker_gets_the_roadmaps_with_its_job_and_builds_none(monkeypatch):
    scenario = gtns_env.load_scenario(CROSSING | {"name": "sent"})
    job = SweepJob(Schedule(Sweep(), [scenario]))
    pickled, expected = pickle_job(job), job.run(range(3))
    monkeypatch.setattr("gtns_env.scenarios.scenario._shared_scene", functools.cache(lambda key: []))
    monkeypatch.setattr(
        "gtns_env.scenarios.custom.scene.build_roadmap", lambda *arguments: pytest.fail("built")
    )
    assert pickle.loads(pickled).run(range(3)) == expected


def test_more_seeds_extend_a_dataset_and_leave_its_shards_alone(tmp_path, tiny_sweep, tiny_dataset):
    generate(tmp_path, *tiny_sweep, "--seeds", 1)
    first = snapshot(tmp_path / "transitions")
    assert "holds 48 episodes" in generate(tmp_path, *tiny_sweep, "--seeds", 4).stdout
    assert first.items() < snapshot(tmp_path / "transitions").items()
    assert rows(tmp_path) == rows(tiny_dataset)
    assert (tmp_path / "README.md").read_bytes() == (tiny_dataset / "README.md").read_bytes()


def test_repeating_a_finished_run_changes_nothing(dataset_copy, tiny_sweep):
    before = snapshot(dataset_copy)
    assert "nothing is left to do" in generate(dataset_copy, *tiny_sweep, "--seeds", 4).stderr
    after = snapshot(dataset_copy)
    assert {p: v for p, v in after.items() if p.name != ".lock"} == {
        p: v for p, v in before.items() if p.name != ".lock"
    }


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (["--alpha", "0,1"], "alpha was [0.0, 0.5, 1.0]"),
        (["--set", "horizon=9"], "another --set"),
        (["--budget", "1000"], "budget was null"),
        (["--seeds", "3"], "it has 4 seeds"),
        (["intersection"], "its scenarios are crossing, hurried"),
    ],
)
def test_another_sweep_is_refused_and_changes_nothing(dataset_copy, tiny_sweep, change, cause):
    before = snapshot(dataset_copy)
    assert cause in generate(dataset_copy, *tiny_sweep, "--seeds", 4, *change, exit_code=1).stderr
    assert snapshot(dataset_copy) == before


def test_a_folder_of_other_files_is_refused(tmp_path, tiny_sweep):
    (tmp_path / "thesis.tex").write_text("")
    assert "thesis.tex" in generate(tmp_path, *tiny_sweep, exit_code=1).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.tex"]


@pytest.mark.slow
def test_the_same_command_mends_damaged_shards(tmp_path, tiny_sweep, tiny_dataset):
    for seeds in (1, 2, 4):
        generate(tmp_path, *tiny_sweep, "--seeds", seeds)
    min((tmp_path / "episodes").iterdir()).unlink()
    max((tmp_path / "transitions").iterdir()).write_bytes(b"PAR1")
    generate(tmp_path, *tiny_sweep, "--seeds", 4)
    assert rows(tmp_path) == rows(tiny_dataset)


def test_a_dataset_with_no_plan_at_all_can_be_read_verified_and_reported(tmp_path):
    out = tmp_path / "out"
    generate(out, save(tmp_path, HURRIED), "--seeds", 1, "--proximity", 1, "--budget", 0)
    assert [len(table) for table in rows(out).values()] == [1, 0, 0]
    assert pd.read_parquet(out / "transitions").empty and pl.read_parquet(out / "transitions").is_empty()
    configs = (out / "README.md").read_text("utf-8").split("---")[1]
    assert "episodes/*.parquet\n  default: true" in configs and "transitions" not in configs
    gtns("verify", out, "--workers", 1)
    gtns("report", out)
    error = gtns("export", out, "--to", "argoverse2", "--out", out, exit_code=1).stderr
    assert "nothing to export" in error and "a larger --budget" in error
    (out / "manifest.json").write_text(json.dumps(read_json(out / "manifest.json") | {"shards": []}))
    assert "no episodes yet" in gtns("export", out, "--to", "waymo", "--out", out, exit_code=1).stderr
