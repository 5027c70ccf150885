"""Datasets of draw 2, whose seeds share roads, at the small budget that the manual gives."""

import pyarrow.parquet as pq
import pytest
from tiny_datasets import generate, gtns

from gtns_env.datasets.schema import SCHEMAS

pytestmark = pytest.mark.slow


def test_rows_verify_and_do_not_depend_on_the_workers_or_on_resuming(tmp_path):
    sweep = "traffic-v1", "--alpha=all", "--budget=1e6", "--set=cars=3", "--set=duration=6"
    one, two = tmp_path / "one", tmp_path / "two"
    generate(one, *sweep, "--seeds=2")
    generate(one, *sweep, "--seeds=9")
    gtns("generate", *sweep, "--seeds=9", "--workers=2", "--out", two)
    for table in SCHEMAS:
        assert pq.read_table(one / table).equals(pq.read_table(two / table)), table
    episodes = pq.read_table(two / "episodes").to_pydict()
    assert len(set(episodes["road_id"])) == 7 and set(episodes["status"]) == {"optimal", "equilibrium"}
    assert gtns("verify", two, "--independent", "--workers=1").exit_code == 0
