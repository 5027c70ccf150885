"""Datasets of a circuit whose cars differ from seed to seed."""

import pytest
from circuits import OVAL
from tiny_datasets import generate, gtns, save

from gtns_env import load_dataset, single_env

pytestmark = pytest.mark.slow


def test_all_seeds_share_the_actions_of_the_environment_and_are_reported_and_exported(tmp_path):
    file, out = save(tmp_path, {"kind": "circuit", "track": OVAL, "spread": 0.3}), tmp_path / "data"
    generate(out, file, "--seeds=2")
    env = single_env(file, action_mode="discrete")
    masks = load_dataset(out).table("transitions")["action_mask"].to_pylist()
    assert set(map(len, masks)) == {env.action_space.n}
    gtns("report", out, "--out", tmp_path / "page.html")
    for name in ("minari", "argoverse2"):
        assert "Exported 2 episodes" in gtns("export", out, "--to", name, "--out", tmp_path / name).stdout
