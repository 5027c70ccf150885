"""The key `flow`, as a traffic engineer would check it."""

import math
from functools import cache

import numpy as np
import pytest

from gtns_env import load_scenario, parallel_env, solve
from gtns_env.scenarios.scenario import scene_for

FLOW = 400
pytestmark = pytest.mark.slow


@cache
def scenes(source="traffic-v1", road=0, flow=FLOW, **keys):
    fleet = scene_for(load_scenario(source, {"draw": 2, "flow": flow, **keys}), road).fleet
    return [fleet.scene(seed) for seed in range(1000 * FLOW // flow)]


def arms_of(scene):
    return scene.fleet.start_tables.players["arm"][scene.members]


def speeds_of(scene):
    return scene.fleet.start_tables.starts["speed"][scene.placed.starts]


def mean_by_arm(found, chosen):
    arms = found[0].fleet.start_tables.arms
    return np.mean([np.bincount(arms_of(scene), chosen(scene), arms) for scene in found], axis=0)


@pytest.mark.parametrize(
    ("layout", "arms"),
    [
        ("crossroads", 4),
        ("t_junction", 3),
        ("roundabout", 4),
        ("on_ramp", 2),
        ("lane_drop", 1),
        ("two_way_road", 2),
    ],
)
def test_each_arm_has_the_flow_and_room_for_it(layout, arms):
    found = scenes(layout=layout)
    coming = mean_by_arm(found, lambda scene: scene.metres_to_entry > 0)
    # No scene is empty, so a lone car is as rare as in a Poisson process, given that there is one.
    cars = np.mean([scene.num_cars for scene in found])
    not_empty = 1 - np.mean([scene.num_cars == 1 for scene in found]) / cars
    assert coming * not_empty * 360 == pytest.approx([FLOW] * arms, rel=0.1)
    assert np.mean([scene.left_out for scene in found]) < 0.01 * cars


def test_a_scene_starts_with_cars_on_the_ring():
    assert mean_by_arm(scenes(layout="roundabout"), lambda scene: scene.metres_to_entry < 0).min() > 0.3


def test_a_red_light_holds_those_who_came_since_it_turned_and_a_green_one_their_platoon():
    found = scenes(layout="signals")
    lights = [found[0].lights[0]] * 2 + [found[0].lights[1]] * 2
    past = np.arange(0, -60, -0.1)
    red_for = [-next(time for time in past if light.colour_at(time) != "red") for light in lights]
    standing = mean_by_arm(found, lambda scene: speeds_of(scene) == 0)
    assert max(red_for) > 10 and standing == pytest.approx(np.array(red_for) * FLOW / 3600, rel=0.1)

    # On this road the other light has only just turned green, after over 20 s.
    assert lights[0].colour_at(0) == "green" and lights[0].colour_at(-10) == "red"
    assert mean_by_arm(found, lambda scene: scene.metres_to_entry > 0)[:2].min() > 1.5 * FLOW / 360


def test_vehicles_with_no_room_are_counted_and_noted():
    found = scenes(layout="crossroads", flow=3600)
    offered = [np.count_nonzero(scene.metres_to_entry > 0) + scene.left_out for scene in found]
    assert 40 * 0.97 < np.mean(offered) < 40 + 4 * 2  # those who came just before may be held up too
    assert f"no room for {found[0].left_out} more" in " ".join(found[0].notes)


@pytest.mark.parametrize(
    ("name", "road", "arms"), [("carla_Town01.xodr", 1, 3), ("esmini_fabriksgatan.xodr", 0, 4)]
)
def test_every_arm_of_a_maps_junction_has_cars_or_is_reported(shared, name, road, arms):
    found = scenes(shared / "maps" / name, road, speed_limit=13.9)
    coming = mean_by_arm(found, lambda scene: scene.metres_to_entry > 0)
    offered = coming.sum() + np.mean([scene.left_out for scene in found])
    assert len(coming) == arms and coming.min() > 0
    assert offered * 360 / arms == pytest.approx(FLOW, rel=0.1)


def test_a_lone_car_has_a_plan_and_drives_it():
    scenario = load_scenario("traffic-v1", {"layout": "t_junction", "flow": 1})
    plan, env = solve(scenario.game(seed=0)), parallel_env(scenario)
    env.reset(seed=0)
    assert env.agents == ["car_0"] and plan.status == "optimal"
    rewards = []
    while env.agents:
        rewards.append(env.step(env.unwrapped.expert_actions())[1]["car_0"])
    assert -math.fsum(rewards) == pytest.approx(plan.costs[0], abs=1e-4)
