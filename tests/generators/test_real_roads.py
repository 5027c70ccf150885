"""Track files and CommonRoad files, through the commands and the environments."""

import json
import sys

import pytest
from road_files import commonroad_text, junction, loop, problem, saved, track_text, vehicle
from tiny_datasets import generate, gtns, rows

from gtns_env import load_scenario, parallel_env, solve
from gtns_env.scenarios.scenario import _shared_scene


@pytest.fixture(params=["track.csv", "map.xml"])
def road_file(request, tmp_path):
    if request.param == "track.csv":
        return saved(tmp_path, track_text(loop(wobble=0.25)))
    pytest.importorskip("commonroad")
    return saved(
        tmp_path, commonroad_text(*junction(), problem(-18, 0), vehicle(11, 12, -30, 1.57, 8)), "map.xml"
    )


@pytest.mark.slow
def test_plan_says_what_it_chose_and_keeps_it_out_of_the_json(road_file, tmp_path):
    result = gtns("plan", road_file, "--json", "--plot", tmp_path / "plan.png", "--set", "cars=1")
    assert json.loads(result.stdout)["status"] == "optimal" and len(json.loads(result.stdout)["paths"]) == 1
    assert "model car" in result.stderr or "start moved" in result.stderr
    assert (tmp_path / "plan.png").stat().st_size > 10_000


@pytest.mark.slow
def test_a_dataset_verifies_without_its_file_or_commonroad_io(road_file, tmp_path, monkeypatch):
    generate(tmp_path / "data", road_file, "--alpha", "0,1", "--proximity", "0,0.25", "--seeds", 2)
    assert rows(tmp_path / "data")["episodes"]["status"].to_pylist() == ["optimal"] * 8
    road_file.unlink()
    _shared_scene.cache_clear()
    for name in {"commonroad", *(name for name in sys.modules if name.startswith("commonroad."))}:
        monkeypatch.setitem(sys.modules, name, None)
    gtns("verify", tmp_path / "data", "--workers", 1)


def test_the_expert_drives_the_plan_in_the_environment(road_file):
    env, returns = parallel_env(road_file, proximity=0.25), {"car_0": 0.0, "car_1": 0.0}
    env.reset(seed=3)
    while env.agents:
        for agent, reward in env.step(env.unwrapped.expert_actions())[1].items():
            returns[agent] -= reward
    assert list(returns.values()) == pytest.approx(
        solve(load_scenario(road_file).game(proximity=0.25, seed=3)).costs
    )


def test_cars_that_share_a_belief_never_collide(road_file):
    result = gtns("mismatch", road_file, "--mode", "mpc", "--shared", "--seeds", 3, "--json", "--workers", 1)
    assert json.loads(result.stdout)["collision_rate"] == 0
