"""Neither stalling nor crashing early pays in traffic-v1, and the check sees it when one does."""

import pytest

from gtns_env.scenarios.fleets.source import FleetSource

pytestmark = pytest.mark.slow


@pytest.fixture
def check(script):
    return script("check_incentives")


@pytest.mark.parametrize("layout", ["signals", "roundabout", "two_way_road"])
def test_standing_is_worse_than_driving_and_better_than_any_failure(check, layout):
    assert list(check.faults(*check.measure(layout, 32, 2, roads=1, budget=10**5))) == []


def test_a_small_penalty_makes_crashing_pay(check, monkeypatch):
    monkeypatch.setattr(FleetSource, "crash_penalty", 20.0)
    results = check.measure("two_way_road", 32, 2, roads=1, budget=10**5)
    assert list(check.faults(*results)) == ["some failure is no worse than some standing"]
