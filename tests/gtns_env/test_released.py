import json
from pathlib import Path

import pytest
from released import SCENARIOS, record

RELEASED = json.loads(Path(__file__).with_name("released.json").read_text())


@pytest.mark.parametrize("name", SCENARIOS)
def test_released_scenarios_keep_their_plans_costs_observations_and_actions(name):
    now, then = record(name), RELEASED[name]
    assert (now["hash"], now["actions"]) == (then["hash"], then["actions"])
    for new, old in zip(now["episodes"], then["episodes"], strict=True):
        assert new["plan"] == old["plan"]
        assert new["costs"] == pytest.approx(old["costs"], abs=1e-9)
        for policy in ("expert", "last_legal"):
            assert new[policy]["choices"] == old[policy]["choices"]
            assert new[policy]["sums"] == pytest.approx(old[policy]["sums"], abs=1e-4)
    assert sum(new["work"] for new in now["episodes"]) <= 1.02 * sum(old["work"] for old in then["episodes"])
