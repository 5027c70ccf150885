"""The expert's labels, with and without `--perturb`."""

import shutil
from dataclasses import replace

import minari
import numpy as np
import pytest
from general_scenarios import mixed
from tiny_datasets import CROSSING, generate, gtns, rewrite, rows, save

import gtns_env
from gtns_env import load_dataset
from gtns_env.agents.expert import expert

pytestmark = pytest.mark.slow

PARKING = mixed(name="parking", on_arrival="park", horizon=9)
FLAGS = "--alpha=0.3", "--proximity=0.5", "--perturb=0.15"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scenarios")
    return save(folder, CROSSING), save(folder, PARKING)


@pytest.fixture(scope="module")
def data(tmp_path_factory, files):
    """Written in two runs."""
    out = tmp_path_factory.mktemp("perturbed")
    generate(out, *files, *FLAGS, "--seeds=3")
    assert "% perturbed" in generate(out, *files, *FLAGS, "--seeds=12").stdout
    return out


def test_without_perturbation_the_experts_action_is_carried_out_and_is_a_minimum(tiny_dataset):
    for episode in load_dataset(tiny_dataset).filter(status="optimal"):
        assert episode.row["outcomes"] == ["arrived"] * 2 and not episode.row["perturbations"]
        for steps in episode.transitions:
            values, to_go = steps["action_values"], -np.cumsum(steps["reward"][::-1])[::-1]
            assert (steps["action"] == steps["expert_action"]).all() and steps["proven"].all()
            np.testing.assert_allclose(values[steps["step"], steps["action"]], to_go)
            np.testing.assert_allclose(values.min(axis=1), to_go)
            assert np.isinf(values[~steps["action_mask"]]).all()


@pytest.mark.filterwarnings("ignore:The expert found no equilibrium")
def test_each_row_is_what_the_environment_and_its_expert_give(data):
    dataset = load_dataset(data)
    for episode in dataset:
        row = episode.row
        env = gtns_env.parallel_env(dataset.scenario(row["scenario"]), alpha=0.3, proximity=0.5)
        observations, _ = env.reset(seed=row["seed"])
        for step in range(max((len(own["step"]) for own in episode.transitions), default=0)):
            stored = {a: {k: v[step] for k, v in episode.transitions[int(a[-1])].items()} for a in env.agents}
            advice, status = env.expert_actions(), env.expert_status()
            for agent, own in stored.items():
                np.testing.assert_array_equal(own["observation"], observations[agent])
                assert own["expert_action"] == advice[agent] and own["action_mask"][own["action"]]
                assert (own["proven"], own["fallback"]) == (status == "optimal", status != "optimal")
            observations, rewards, _, _, infos = env.step({a: own["action"] for a, own in stored.items()})
            for agent, own in stored.items():
                assert (own["reward"], own["crashed"]) == (
                    rewards[agent],
                    infos[agent]["reason"] == "collision",
                )
                assert own["at_fault"] == infos[agent].get("at_fault", False)
        assert not env.agents or not row["paths"]


def test_values_are_what_the_car_then_pays_and_a_fallback_has_none(data):
    recovered = 0
    for episode in load_dataset(data).filter(status="perturbed"):
        last = max(s["step"][s["action"] != s["expert_action"]].max(initial=-1) for s in episode.transitions)
        for steps in episode.transitions:
            values, sound = steps["action_values"], ~steps["fallback"]
            assert np.isnan(values[~sound]).all()
            advised = values[steps["step"], steps["expert_action"]]
            np.testing.assert_allclose(advised[sound], values[sound].min(axis=1))
            after = sound & (steps["step"] > last)
            np.testing.assert_allclose(advised[after], -np.cumsum(steps["reward"][::-1])[::-1][after])
            recovered += after.sum()
    assert recovered > 30


def test_a_perturbed_episode_claims_no_equilibrium_and_its_mishaps_are_marked(data):
    dataset = load_dataset(data)
    steps = dataset.table("transitions").to_pandas()
    assert 0.08 < (steps.action != steps.expert_action).mean() < 0.2
    for episode in dataset:
        row = episode.row
        assert (row["status"] == "perturbed") == (row["perturbations"] > 0)
        assert row["costs"] == pytest.approx([-own["reward"].sum() for own in episode.transitions])
        assert row["crashes"] == row["outcomes"].count("collision")
        if row["perturbations"]:
            assert (row["global_cost"], row["lower_bound"], row["behaviour"]) == (None, None, None)
    clean = dataset.filter(crashes=0, fallbacks=0).table("transitions").to_pandas()
    assert set(steps.episode_id[steps.at_fault]) == set(steps.episode_id[steps.crashed])
    assert steps.crashed.any() and steps.fallback.any() and len(dataset.filter(status="optimal"))
    assert (clean.action != clean.expert_action).any() and not (clean.crashed | clean.fallback).any()
    planned = set(dataset.table("plans")["episode_id"].to_pylist())
    assert planned == {episode.row["episode_id"] for episode in dataset.filter(status="perturbed")}


def test_it_repeats_exactly_and_verifies(data, files, tmp_path):
    generate(tmp_path / "again", *files, *FLAGS, "--seeds=12")
    assert rows(tmp_path / "again") == rows(data)
    gtns("verify", data, "--independent", "--sample=5", "--workers=1")
    other = generate(data, *files, *FLAGS, "--perturb=0.2", "--seeds=12", exit_code=1)
    assert "perturb was 0.15" in other.stderr
    assert "--perturb" in generate(tmp_path / "bad", *files, "--perturb=1.5", exit_code=1).stderr


@pytest.fixture(scope="module")
def every_alpha(tmp_path_factory, files):
    generate(out := tmp_path_factory.mktemp("all"), files[0], "--alpha=all", "--perturb=0.3", "--seeds=2")
    gtns("verify", out, "--workers=1")
    return out


def first(wanted, **changes):
    def apply(records):
        record = next(filter(wanted, records))
        record.update({name: new(record[name]) if callable(new) else new for name, new in changes.items()})

    return apply


def replanned(record):
    return record["step"] > 0 and record["status"] == "optimal"


def perturbed(record):
    return record["status"] == "perturbed"


def labelled(record):
    return record["step"] > 1 and record["proven"]


@pytest.mark.parametrize(
    ("table", "tamper", "fault"),
    [
        ("episodes", first(perturbed, status="optimal"), "episode"),
        ("episodes", first(perturbed, global_cost=3.0), "global_cost is 3.0"),
        ("episodes", first(perturbed, perturbations=lambda count: count + 1), "perturbations is"),
        (
            "transitions",
            first(labelled, expert_action=lambda action: int(not action)),
            "expert_action at step",
        ),
        (
            "transitions",
            first(labelled, action_values=lambda row: [v + 0.01 for v in row]),
            "action_values at",
        ),
        ("transitions", first(labelled, proven=False), "proven at step"),
        ("plans", lambda records: records.pop(1), "has no plan from there"),
        ("plans", lambda records: records.pop(0), "no equilibrium for its step 0"),
        ("plans", first(replanned, paths=lambda paths: paths[::-1]), "does not begin where the cars are"),
        ("plans", first(replanned, paths=lambda paths: [path[:1] for path in paths]), "no whole trip"),
        ("plans", first(replanned, status="equilibrium"), "but solving it again gives 'optimal'"),
    ],
)
def test_verify_finds_a_false_claim(every_alpha, tmp_path, table, tamper, fault):
    rewrite(copy := shutil.copytree(every_alpha, tmp_path / "copy"), table, tamper)
    assert fault in gtns("verify", copy, "--workers=1", exit_code=1).stdout


@pytest.mark.parametrize("flags", [(), ("--independent",)])
def test_a_later_plan_that_is_no_equilibrium_is_found_without_solving(files, tmp_path, monkeypatch, flags):
    solve = expert.solve
    monkeypatch.setattr(expert, "solve", lambda game, **rest: solve(replace(game, proximity=50), **rest))
    monkeypatch.setattr(expert, "_remembered", {})
    generate(out := tmp_path / "out", files[0], "--perturb=0.2", "--seeds=6")
    if flags:
        monkeypatch.setattr("generators.verification.episode.regret", lambda game, paths: [0.0])
    found = gtns("verify", out, "--quick", *flags, "--workers=1", exit_code=1).stdout
    assert "in its plan at step" in found and "is no equilibrium" in found
    assert ("independent checker" in found) == bool(flags)


def test_minari_has_the_labels_and_argoverse_only_equilibria(every_alpha, data, tmp_path):
    gtns("export", every_alpha, "--to=minari", "--out", tmp_path)
    views = minari.MinariDataset(min(tmp_path.rglob("data")))
    (label,) = views.storage.get_episode_metadata([0])
    steps = load_dataset(every_alpha).episode(label["options"]["episode_id"]).transitions[0]
    for name in ("expert_action", "action_values", "proven", "fallback"):
        np.testing.assert_array_equal(views[0].infos[name][:-1], steps[name])
    assert label["options"]["status"] == "perturbed"
    said, dataset = (
        gtns("export", data, "--to=argoverse2", "--out", tmp_path / "av").stdout,
        load_dataset(data),
    )
    assert f"({len(dataset.filter(status='perturbed'))} are perturbed)" in said
    assert len(list(tmp_path.glob("av/*/*"))) == len(dataset.filter(status="optimal"))


def test_the_report_and_the_card_say_so(every_alpha, tmp_path):
    gtns("report", every_alpha, "--out", tmp_path / "page.html")
    assert "Status perturbed: a car left the expert" in (tmp_path / "page.html").read_text("utf-8")
    assert "The sweep is perturbed" in (every_alpha / "README.md").read_text("utf-8")
