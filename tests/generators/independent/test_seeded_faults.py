"""Each fault is seeded in code that `gtns generate` and `gtns verify` share, so that the two agree."""

import math
from pathlib import Path

import numpy as np
import pytest
from general_scenarios import mixed
from tiny_datasets import CROSSING, generate, gtns, save

from gtns_env.base.arrays import frozen
from gtns_env.game import costs, tracks
from gtns_env.game.closeness import zones
from gtns_env.roadmaps import atlas
from gtns_env.scenes.traffic import law, robots
from gtns_env.vehicles import vehicle

pytestmark = pytest.mark.slow

SCENES = Path(__file__).parents[2] / "gtns_env" / "scenarios" / "traffic" / "scenes"
SPACED = CROSSING | {"personal_space": 3.0, "proximity": 0.3}
JAYWALKER = CROSSING | {
    "scripted": [{"track": [[0, -2, 0.1, 0], [3.5, -2, 0, 0]], "length": 0.2, "width": 0.2}]
}


def smaller_bodies(true):
    return lambda roadmaps: true(roadmaps)._replace(bodies=frozen(true(roadmaps).bodies * [1, 1, 1, 0.2]))


def more_slack(true):
    def spoiled(roadmaps, first_pose):
        poses, boxes = true(roadmaps, first_pose)
        poses[: first_pose[sum(len(each.edges) for each in roadmaps)], 3] += 0.6
        return poses, [each + 0.6 * np.array([-1, -1, 1, 1]) for each in boxes]

    return spoiled


def never_faster(true):
    return lambda robot: np.where(robot.roadmap.manoeuvres[:, 0] > 0, math.inf, true(robot))


def understeering(true):
    return lambda state, control, turn_rate: true(state, control, 0.99 * turn_rate)


FAULTS = {
    "clearances are too small": (CROSSING, atlas, "_atlas_of", smaller_bodies, "car 0 touches car 1"),
    "scripted users are not hit": (
        *(JAYWALKER, tracks, "swept_boxes"),
        lambda true: lambda *given: true(*given) + 99,
        "car 0 touches scripted road user 0",
    ),
    "distances are 1% off": (
        *(CROSSING | {"proximity": 1}, atlas, "_positions"),
        lambda true: lambda roadmap: true(roadmap) * 1.01,
        "car 0 pays",
    ),
    "personal space looks too little ahead": (
        *(SPACED, zones, "width_for"),
        lambda true: lambda reach, dt: true(0.1, dt),
        "pays",
    ),
    "the collision test is too wary": (CROSSING, atlas, "_poses_and_boxes", more_slack, "would save"),
    "the search never speeds up": (CROSSING, costs, "edge_costs_of", never_faster, "would save"),
    "the bicycle turns 1% too little": (mixed(), vehicle, "_rolling", understeering, "breaks its dynamics"),
    "limits are ignored": (
        *("slow_zone", law, "_too_fast"),
        lambda true: lambda graph: np.zeros_like(true(graph)),
        "at a limit of 8.33",
    ),
    "lights are ignored": (
        *("red_light", robots, "stops_of"),
        lambda true: lambda *given: [],
        "runs the red light",
    ),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_that_verify_shares_with_the_planner_is_caught(tmp_path, monkeypatch, name):
    scenario, module, function, spoil, finding = FAULTS[name]
    if isinstance(scenario, str):
        pytest.importorskip("commonroad")
        sweep = SCENES / f"{scenario}.xml", "--seeds=1"
    else:
        sweep = save(tmp_path, scenario), "--seeds=6"
    monkeypatch.setattr("gtns_env.roadmaps.store._in_use", {})  # no roadmap has tables from before the fault
    monkeypatch.setattr(module, function, spoil(getattr(module, function)))
    generate(out := tmp_path / "out", *sweep, f"--set=name={name}")  # a name of its own shares nothing built
    found = gtns("verify", out, "--independent", "--workers=1", exit_code=1).stdout.splitlines()
    assert all("by the independent checker" in line for line in found)
    assert any(finding in line for line in found), found


def test_sound_episodes_pass_and_the_margin_and_the_limits_are_stated(tmp_path):
    parking = mixed(name="parking", on_arrival="park", personal_space=1.5)
    files = [save(tmp_path, each) for each in (SPACED, parking)]
    generate(out := tmp_path / "out", *files, "--proximity=0.5", "--seeds=3")
    said = gtns("verify", out, "--independent", "--quick", "--workers=1").stdout
    assert "all 6 episodes pass" in said and "saw 6 of" in said
    assert "cm clear" in said and "takes on trust" in said and "does not prove" in said
    sampled = gtns("verify", out, "--independent", "--quick", "--sample=1", "--workers=1").stdout
    assert "a sample of 2 of its episodes" in sampled and "saw 2 of" in sampled
    assert "is sound" not in sampled
