"""A dataset of draw 2, whose seeds share roads, at the small budget that the manual gives."""

import pytest
from tiny_datasets import generate, gtns, rows

pytestmark = pytest.mark.slow


def test_a_dataset_on_shared_roads_has_a_plan_for_every_game_and_verifies(tmp_path):
    small = "--set=layout=t_junction", "--set=cars=3", "--set=duration=6"
    generate(tmp_path, "traffic-v1", *small, "--alpha=all", "--budget=1e6", "--seeds=8")
    episodes = rows(tmp_path)["episodes"].to_pydict()
    assert len(set(episodes["seed"])) == 8 and len(set(episodes["road_id"])) == 7
    assert set(episodes["status"]) <= {"optimal", "equilibrium"}
    gtns("verify", tmp_path, "--independent", "--workers=1")
