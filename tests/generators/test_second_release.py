"""A traffic dataset of commit 3441a52, with an unproven plan that today's search beats. Never rewrite it."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from tiny_datasets import edit_manifest, generate, gtns, read_json, rows, snapshot

from gtns_env import load_dataset

pytestmark = pytest.mark.slow

STORED = Path(__file__).parents[1] / "gtns_env" / "datasets" / "format_2_unproven"
KEYS = {"cars": 6, "layout": "t_junction", "duration": 8}
SWEEP = "traffic", *(f"--set={key}={value}" for key, value in KEYS.items()), "--alpha=all"


def test_it_verifies_though_a_plan_of_it_is_beaten():
    plans = [piece.plan for piece in load_dataset(STORED).scenario("traffic").equilibria(1, seed=0)]
    savings = []
    for row in rows(STORED)["episodes"].to_pylist():
        least = min(np.dot(plan.costs, row["weights"]) for plan in plans)
        savings.append(row["global_cost"] - least)
        assert row["status"] == "equilibrium" and row["lower_bound"] <= least
    assert max(savings) > 0.05
    assert "is sound" in gtns("verify", STORED, "--workers", 1).stdout


def test_extending_it_says_that_two_searches_are_mixed(tmp_path):
    out = shutil.copytree(STORED, tmp_path / "copy")
    assert "searches in another way" not in generate(out, *SWEEP, "--seeds=1").stderr
    assert "searches in another way" not in (out / "README.md").read_text("utf-8")
    assert "searches in another way" in generate(out, *SWEEP, "--seeds=2").stderr
    assert "added 1 of the 2 shards" in (out / "README.md").read_text("utf-8")
    manifest = load_dataset(out).manifest
    assert manifest["packages"]["gtns-env"] == "0.1.0" != manifest["shards"][1]["packages"]["gtns-env"]
    assert rows(out)["episodes"][:3] == rows(STORED)["episodes"]
    assert "is sound" in gtns("verify", out, "--quick", "--workers", 1).stdout


def test_another_budget_or_an_unknown_release_is_refused(tmp_path):
    out = shutil.copytree(STORED, tmp_path / "copy")
    assert "other fields" in generate(out, *SWEEP, "--set=budget=1000", "--seeds=2", exit_code=1).stderr
    edit_manifest(out, lambda manifest: manifest["packages"].update({"gtns-env": "9.0.0"}))
    edit_manifest(out, lambda manifest: manifest["scenarios"][0]["definition"].pop("budget"))
    before = snapshot(out)
    assert "gtns-env 9.0.0 wrote" in generate(out, *SWEEP, "--seeds=2", exit_code=1).stderr
    assert snapshot(out) == before and read_json(out / "manifest.json")["sweep"]["seeds"] == 1
