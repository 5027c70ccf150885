"""Crashes for each 1,000 vehicles."""

import json

import numpy as np
import pytest
from tiny_datasets import gtns

from gtns_env import evaluate_mismatch, load_scenario
from gtns_env.evaluation.intervals import clustered_rate_interval
from gtns_env.scenarios.fleets.seeds import NEXT_SCENE
from gtns_env.scenarios.scenario import scene_for

KEYS = {"layout": "signals", "flow": 200}
SCENARIO = load_scenario("traffic-v1", KEYS)
SEEDS = [road + k * NEXT_SCENE for road in (0, 1) for k in range(4)]
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def report():
    return evaluate_mismatch(SCENARIO, seeds=SEEDS)


def test_only_cars_that_reach_the_junction_before_the_run_ends_count(report):
    waited = entered = 0
    for run in report.runs:
        scene = scene_for(SCENARIO, run.seed)
        points = np.array(
            [scene.fleet.routes[0].lanes.conflict_map.point(c.own) for c in scene.fleet.conflicts]
        )
        for roadmap, path, time in zip(scene.roadmaps, run.paths, run.entry_times, strict=True):
            states = roadmap.states[path]
            if not states[:, 3].any():
                waited += 1
                assert time is None
            if time is not None and not (run.crash and time == run.crash["time"]):
                entered += 1
                x, y = (np.interp(time, np.arange(len(path)), states[:, k]) for k in (0, 1))
                assert np.abs(points - complex(x, y)).min() < 4
                assert time <= (run.crash["time"] if run.crash else 10)
    assert waited and entered


def test_the_rate_and_its_interval_are_by_road(report):
    flow, roads = report.to_dict()["flow"], (report.runs[:4], report.runs[4:])
    vehicles = [sum(time is not None for run in runs for time in run.entry_times) for runs in roads]
    speeds = [[run.crash["closing_speed"] for run in runs if run.crash] for runs in roads]
    crashes = [*map(len, speeds)]
    assert flow["roads"] == 2 and flow["crashes_per_1000"] == 1000 * sum(crashes) / sum(vehicles) > 0
    assert flow["crashes_per_1000_interval"] == [
        1000 * end for end in clustered_rate_interval(crashes, vehicles)
    ]
    assert list(report.collision_interval) == clustered_rate_interval(crashes, [4, 4])
    assert flow["mean_closing_speed"] == pytest.approx(np.mean(speeds[0] + speeds[1]))
    assert f"crashes per 1,000 vehicles  {flow['crashes_per_1000']:.1f} (95% interval" in str(report)


def test_a_folder_gives_the_same_flow_and_no_crash_has_an_upper_bound(tmp_path):
    flags = [f"--set={key}={value}" for key, value in KEYS.items()]
    flags += ["--shared", "--mode=mpc", "--seeds=2", "--workers=1", "--json"]
    result = gtns("mismatch", "traffic-v1", *flags, "--out", tmp_path)
    flow = json.loads(result.stdout)["flow"]
    assert flow == evaluate_mismatch(SCENARIO, "mpc", seeds=2, shared=True).to_dict()["flow"]
    assert flow["crashes_per_1000"] == 0 < flow["crashes_per_1000_interval"][1]
    assert flow["vehicles"] and flow["mean_closing_speed"] is None
