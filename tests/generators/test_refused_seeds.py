"""Seeds that have no game, through every command that runs many seeds."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from recording_files import driven, interaction_file, osm_text
from tiny_datasets import generate, gtns, read_json, rewrite, rows, snapshot

import gtns_env
from gtns_env import GtnsError, load_dataset, load_scenario
from gtns_env.base.errors import SceneError
from gtns_env.scenarios.procedural.source import ProceduralSource
from gtns_env.scenarios.refusals import check_first_seeds, refusal_of
from gtns_env.scenarios.scenario import _with_seed

pytestmark = pytest.mark.slow

KEYS = {"duration": 3}
BRIEF = "--set=duration=3", "--budget=1e5"
PAIR = {1: driven(45, 7), 2: driven(25, 8)}


def recordings(root, count, bad):
    """A folder whose recordings of these numbers can't be read."""
    for number in range(count):
        path = interaction_file(root, "track_id,timestamp_ms\n1,0\n" if number in bad else PAIR, number)
    return path.parent


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return recordings(tmp_path_factory.mktemp("logs"), 3, bad={0})


@pytest.fixture
def failing(monkeypatch):
    """Make drawn traffic raise an error at some seeds."""
    errors, sample = {}, ProceduralSource.sample

    def patched(self, seed):
        if seed in errors:
            raise errors[seed]
        return sample(self, seed)

    monkeypatch.setattr(ProceduralSource, "sample", patched)
    _with_seed.cache_clear()
    return errors


@pytest.mark.parametrize(
    ("sweep", "count"), [("--alpha=0,1", 2), ("--alpha=all", 1), ("--weights=random:2", 2)]
)
def test_a_refused_seed_is_rows_that_verify(tmp_path, source, sweep, count):
    summary = generate(tmp_path, source, *BRIEF, sweep, "--seeds=2").stdout
    refused = load_dataset(tmp_path).filter(status="refused", split="none")
    assert [(each.row["seed"], each.trajectories) for each in refused] == [(0, [])] * count
    assert f"refused {count}" in summary and "seed 0: vehicle_tracks_000.csv: " in summary
    assert "is sound" in gtns("verify", tmp_path, "--quick", "--workers=1").stdout


def test_refused_seeds_are_reported_and_not_exported(tmp_path, source):
    out = tmp_path / "data"
    generate(out, source, *BRIEF, "--seeds=4")
    gtns("report", out, "--out", tmp_path / "report.html")
    for page in out / "README.md", tmp_path / "report.html":
        assert "seed 0 and 1 more: vehicle_tracks_000.csv" in page.read_text("utf-8")
    gtns("export", out, "--to=argoverse2", "--out", tmp_path / "av")
    assert len(list((tmp_path / "av").rglob("*.parquet"))) == 2

    rewrite(out, "episodes", lambda records: records[0].update(reason="Another."))
    assert "reason is 'Another.'" in gtns("verify", out, "--quick", "--workers=1", exit_code=1).stdout


def test_a_seed_that_has_a_game_may_not_be_refused(tmp_path, failing):
    failing[1] = SceneError("No room.")
    generate(tmp_path, "traffic", "--set=cars=2", *BRIEF, "--seeds=2")
    failing.clear()
    _with_seed.cache_clear()
    assert "its seed has a game" in gtns("verify", tmp_path, "--quick", "--workers=1", exit_code=1).stdout


def test_mismatch_and_evaluate_leave_a_refused_seed_out_of_their_rates(tmp_path, source):
    arguments = "mismatch", source, *BRIEF, "--seeds=3", "--workers=1", "--out", tmp_path
    assert "0 of 2" in gtns(*arguments).stdout
    summary = json.loads(gtns(*arguments, "--json").stdout)
    assert summary["outcomes"]["refused"] == 1 and summary["refusals"][0]["first_seed"] == 0
    report = gtns_env.evaluate_mismatch(source, seeds=2, overrides=KEYS, budget=10**5)
    assert report.runs[0].reason == summary["refusals"][0]["reason"]

    scored = gtns_env.evaluate(source, "idm", seeds=2, overrides=KEYS)
    alone = gtns_env.evaluate(source, "idm", seeds=[1], overrides=KEYS)
    assert scored.refused == {0: report.runs[0].reason} and np.isnan(scored.returns[0]).all()
    assert (scored.completion_rate, scored.mean_return) == (alone.completion_rate, alone.mean_return)


def test_an_environment_samples_past_refused_seeds(source):
    env = gtns_env.parallel_env(source, overrides=KEYS, starts=[0, 1, 3])
    assert all(len(env.reset(seed=seed)[0]) == 2 for seed in range(4))
    with pytest.raises(GtnsError, match="seed 0: vehicle_tracks_000"):
        gtns_env.parallel_env(source, overrides=KEYS).reset(seed=0)
    with pytest.raises(GtnsError, match="None of the 2 seeds tried has a scene"):
        gtns_env.parallel_env(source, overrides=KEYS, starts=[0, 3]).reset()


@pytest.mark.parametrize("command", ["generate", "mismatch"])
def test_a_run_of_nearly_all_refused_seeds_stops_before_it_writes(tmp_path, command):
    folder, out = recordings(tmp_path, 20, bad=range(1, 20)), tmp_path / "data"
    error = gtns(command, folder, *BRIEF, "--seeds=1000", "--workers=2", "--out", out, exit_code=1).stderr
    assert "19 of the first 20 seeds have no game" in error and "vehicle_tracks_001.csv" in error
    assert not out.exists()


def test_a_short_run_stops_only_if_it_has_no_game(source):
    scenario = load_scenario(source, KEYS)
    check_first_seeds([(scenario, [0]), (scenario, [1])])
    with pytest.raises(GtnsError, match="2 of the first 2 seeds"):
        check_first_seeds([(scenario, [0, 3])])


def test_cars_that_do_not_fit_are_a_seeds_fault_and_a_bad_vehicle_is_not(tmp_path):
    (short := tmp_path / "short.osm").write_text(osm_text().replace('"300"', '"120"'), encoding="utf-8")
    assert refusal_of(load_scenario(short, KEYS | {"cars": 32}), 0)
    assert "overlaps" in refusal_of(load_scenario("traffic", KEYS | {"cars": 8, "vehicle.length": 40}), 0)
    with pytest.raises(GtnsError, match="max_steering"):
        refusal_of(load_scenario("traffic", KEYS | {"vehicle.max_steering": 1.55}), 0)


@pytest.mark.parametrize("error", [KeyError("ours"), GtnsError("ours"), KeyboardInterrupt()])
def test_another_error_ends_an_extension_and_changes_nothing(tmp_path, failing, error):
    arguments = "traffic", "--set=cars=2", *BRIEF
    generate(tmp_path, *arguments, "--seeds=1")
    before, failing[1] = snapshot(tmp_path), error
    if isinstance(error, KeyError):
        with pytest.raises(KeyError):
            generate(tmp_path, *arguments, "--seeds=3")
    else:
        generate(tmp_path, *arguments, "--seeds=3", exit_code=1 if error.args else 130)
    after = snapshot(tmp_path)
    assert all(after[path] == before[path] for path in {*before, *after} if path.name != ".lock")


def test_format_2_takes_a_refused_seed_without_its_reason(tmp_path, failing):
    stored = Path(__file__).parents[1] / "gtns_env" / "datasets" / "format_2_unproven"
    out, failing[1] = shutil.copytree(stored, tmp_path / "copy"), SceneError("No room.")
    keys = "--set=cars=6", "--set=layout=t_junction", "--set=duration=8"
    assert "stores no reason" in generate(out, "traffic", *keys, "--alpha=all", "--seeds=2").stdout
    assert read_json(out / "manifest.json")["format_version"] == 2
    assert rows(out)["episodes"]["status"][-1].as_py() == "refused"
    assert "is sound" in gtns("verify", out, "--quick", "--workers=1").stdout
