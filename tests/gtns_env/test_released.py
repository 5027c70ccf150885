import json
from pathlib import Path

import pytest
from released import SCENARIOS, record
from released_traffic import DRIVERS, SCENE_SEEDS, episode_record, scene_record

pytestmark = pytest.mark.slow

RELEASED = json.loads(Path(__file__).with_name("released.json").read_text())
TRAFFIC = json.loads(Path(__file__).with_name("released_traffic.json").read_text())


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


@pytest.mark.parametrize("seed", SCENE_SEEDS)
def test_draw_1_keeps_its_scenes_games_and_observations(seed):
    now, then = scene_record(seed), TRAFFIC[f"scene {seed}"]
    assert now["exact"] == then["exact"]
    assert now["sums"] == pytest.approx(then["sums"], rel=1e-6)


@pytest.mark.parametrize(("drivers", "mode"), DRIVERS)
def test_draw_1_keeps_its_rewards_under_each_kind_of_driver(drivers, mode):
    now, then = episode_record(drivers, mode), TRAFFIC[f"{drivers} {mode}"]
    assert now["exact"] == then["exact"]
    assert now["sums"] == pytest.approx(then["sums"], rel=1e-4)
