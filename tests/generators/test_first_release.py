"""Datasets that gtns-env 0.1.0 wrote, through every command. Never rewrite the stored ones."""

import json
import shutil
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
import tomli_w
from tiny_datasets import generate, gtns, read_json, rewrite, rows, snapshot

from gtns_env import Scenario, load_dataset, parallel_env, solve

STORED = Path(__file__).parents[1] / "gtns_env" / "datasets"
KERBSIDE = STORED / "format_1_commonroad"


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(KERBSIDE, tmp_path / "copy")


def test_a_format_1_dataset_is_mended_and_extended_in_its_own_format(tmp_path):
    out = shutil.copytree(STORED / "format_1", tmp_path / "copy")
    manifest, before = read_json(out / "manifest.json"), rows(out)
    files = [tmp_path / f"{each['name']}.toml" for each in manifest["scenarios"]]
    for path, record in zip(files, manifest["scenarios"], strict=True):
        path.write_text(tomli_w.dumps(record["definition"]))
    min((out / "episodes").iterdir()).unlink()
    sweep = [f"--{key}={','.join(map(str, manifest['sweep'][key]))}" for key in ("alpha", "proximity")]
    summary = generate(out, *files, *sweep, "--seeds", manifest["sweep"]["seeds"] + 1).stdout
    after = rows(out)
    plans = {repr(row["paths"]) for row in after["episodes"].to_pylist() if row["scenario"] == "crossing"}
    assert f"distinct   {len(plans)} plans" in summary
    assert load_dataset(out).manifest["format_version"] == 1 and len(after["episodes"]) == 36
    assert after["episodes"].schema.names == before["episodes"].schema.names
    assert after["episodes"]["paths"].to_pylist()[:24] == before["episodes"]["paths"].to_pylist()
    gtns("verify", out, "--workers", 1)


def test_a_commonroad_dataset_opens_whole_and_says_what_it_may_get_wrong():
    dataset = load_dataset(KERBSIDE)
    assert {name: dataset.table(name) for name in rows(KERBSIDE)} == rows(KERBSIDE)
    assert dataset.manifest == read_json(KERBSIDE / "manifest.json")
    assert "may break the file's law" in dataset.notes("kerbside")[0]
    assert "car_1 is car 20, of 4.5 x 1.8 m." in dataset.notes("kerbside")


def test_its_scenario_has_the_same_cars_and_can_be_played():
    scenario = load_dataset(KERBSIDE).scenario("kerbside")
    assert scenario.num_cars == 2 and any("stored by gtns-env 0.1.0" in note for note in scenario.notes)
    assert Scenario.from_dict(scenario.to_dict()) == scenario
    assert solve(scenario.game(weights=[1, 0], seed=1)).status == "optimal"
    assert len(parallel_env(scenario).reset(seed=0)[0]) == 2


def test_a_stored_definition_keeps_where_cars_were_bound_and_names_who_is_missing():
    definition = read_json(KERBSIDE / "manifest.json")["scenarios"][0]["definition"]
    assert "never move, and are obstacles: 20." in " ".join(Scenario.from_dict(definition).notes)
    late = definition["recorded"][0] | {"id": 21, "excluded": "it is not on the road when the game begins"}
    definition["recorded"] = [definition["recorded"][0] | {"y": 0.0, "last": [90.0, 0.0, 0.0]}, late]
    scenario = Scenario.from_dict(definition)
    assert scenario.num_cars == 2 and "when they enter: 21." in " ".join(scenario.notes)


@pytest.mark.slow
def test_it_reports_and_exports_the_stored_episodes(tmp_path):
    gtns("report", KERBSIDE, "--out", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert page.count("<img") == page.count("data-episode=") == 2 and "may break the file's law" in page
    gtns("export", KERBSIDE, "--to", "argoverse2", "--out", tmp_path / "av")
    tracks = pq.read_table(next((tmp_path / "av").rglob("scenario_*000.parquet"))).to_pandas()
    for name, trip in zip(("AV", "1"), load_dataset(KERBSIDE).episode(0).trajectories, strict=True):
        ahead = 0.57 * {"AV": 4.508, "1": 4.5}[name] / 2
        np.testing.assert_allclose(tracks[tracks.track_id == name].position_x, trip["x"] + ahead, atol=1e-3)


def test_its_minari_export_has_the_stored_actions_and_no_environment(tmp_path):
    minari = pytest.importorskip("minari")
    gtns("export", KERBSIDE, "--to", "minari", "--out", tmp_path)
    views = minari.MinariDataset(tmp_path / "gtns/kerbside/test-v0/data")
    steps = load_dataset(KERBSIDE).episode(0).transitions[0]
    assert views[0].actions.tolist() == steps["action"].tolist() and views.env_spec is None
    assert views.action_space.n == steps["action_mask"].shape[1]


def test_verify_passes_it_and_says_what_it_skipped():
    result = gtns("verify", KERBSIDE, "--workers", 1)
    assert "all 4 episodes pass. Some checks were skipped" in result.stdout
    assert "Skipped: that each plan is an equilibrium" in result.stderr


def changed(index, **values):
    return lambda records: records[index].update({k: f(records[index][k]) for k, f in values.items()})


def moved(agent, name, by):
    def change(records):
        for row in records:
            row[name] += by * (row["episode_id"] == 1 and row["agent"] == agent)

    return change


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "change", "fault"),
    [
        ("episodes", changed(1, costs=lambda c: [c[0] + 0.01, c[1]]), "costs is"),
        ("episodes", changed(1, global_cost=lambda c: c - 1), "global_cost is"),
        ("episodes", changed(1, alpha=lambda _: 0.5), "alpha is"),
        ("episodes", changed(1, split=lambda _: "validation"), "split is"),
        ("episodes", changed(1, status=lambda _: "infeasible"), "its status is 'infeasible'"),
        ("episodes", lambda records: records.pop(1), "is missing from the episodes table"),
        ("trajectories", changed(15, x=lambda x: x + 0.01), "its controls lead to"),
        ("trajectories", lambda records: records.pop(15), "trajectory rows"),
        ("trajectories", moved(1, "y", 5), "car 1 is off the road"),
        ("trajectories", moved(1, "x", -28), "cars 0 and 1 collide"),
        ("transitions", changed(2, reward=lambda r: r + 0.01), "rewards are not"),
        ("transitions", changed(2, terminated=lambda _: True), "does not end at its last step"),
        ("transitions", changed(2, action=lambda _: 999), "masked out"),
        ("transitions", changed(2, observation=lambda o: [0.123, *o[1:]]), "don't follow one another"),
    ],
    ids=range(14),
)
def test_verify_finds_rows_that_were_changed_even_with_matching_checksums(copy, table, change, fault):
    rewrite(copy, table, change)
    assert fault in gtns("verify", copy, "--workers", 1, exit_code=1).stdout


@pytest.mark.parametrize("table", ["episodes", "trajectories"])
def test_verify_finds_a_damaged_file(copy, table):
    path = next((copy / table).iterdir())
    path.write_bytes(path.read_bytes()[:-99])
    assert "bytes, not the" in gtns("verify", copy, "--workers", 1, exit_code=1).stdout


def test_extending_it_is_refused_and_changes_nothing(copy, tmp_path):
    before = snapshot(copy)
    definition = json.loads((copy / "manifest.json").read_text())["scenarios"][0]["definition"]
    (tmp_path / "kerbside.toml").write_text(tomli_w.dumps(definition))
    result = generate(
        copy, tmp_path / "kerbside.toml", "--alpha=0,1", "--proximity=0.5", "--seeds=3", exit_code=1
    )
    assert "can't be carried on" in result.stderr and snapshot(copy) == before
