"""A dataset of commit 3441a52, which ignored its `haste` and `habit`. Never rewrite it."""

import shutil
from pathlib import Path

import pytest
from tiny_datasets import edit_manifest, generate, gtns, read_json, save

from gtns_env import load_dataset

pytestmark = pytest.mark.slow

STORED = Path(__file__).parents[1] / "gtns_env" / "datasets" / "format_2_drivers"


def test_it_verifies_with_the_drivers_that_were_played():
    assert "all 3 episodes pass" in gtns("verify", STORED, "--workers", 1).stdout
    driver = load_dataset(STORED).scenario("traffic").to_dict()["driver"]
    assert (driver["haste"], driver["habit"], driver["effort"]) == (1, 0, 1.6)


def test_the_same_keys_from_a_later_release_give_other_games_of_every_kind(tmp_path):
    out = shutil.copytree(STORED, tmp_path / "copy")
    edit_manifest(out, lambda manifest: manifest["packages"].update({"gtns-env": "0.2.0"}))
    faults = gtns("verify", out, "--quick", "--workers", 1, exit_code=1).stdout
    assert all(f"({name}, seed 0)" in faults for name in ("crossing", "traffic", "sprint"))


def test_extending_it_with_drivers_that_now_act_is_refused_with_the_fix(tmp_path):
    out = shutil.copytree(STORED, tmp_path / "copy")
    files = [save(tmp_path, each["definition"]) for each in read_json(out / "manifest.json")["scenarios"]]
    refusal = generate(out, *files, "--seeds=2", "--budget=1e6", exit_code=1).stderr
    assert "ignored driver.haste=0.6, and played driver.haste=1: --set that" in refusal
