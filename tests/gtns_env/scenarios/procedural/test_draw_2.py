"""Draw 2, whose scenes share a road."""

import itertools
import pickle
from dataclasses import replace

import numpy as np
import pytest
from map_files import opendrive_junction

from gtns_env import GtnsError, Scenario, load_scenario, solve
from gtns_env.maps.layouts.catalogue import LAYOUTS
from gtns_env.roadmaps.atlas import atlas_of, poses_along
from gtns_env.scenarios.fleets.occupancy import TIMES
from gtns_env.scenarios.fleets.seeds import NEXT_SCENE, road_of, split_of_road, training_road
from gtns_env.scenarios.scenario import road_split, scene_for
from gtns_env.scenes.traffic.scene import TrafficScene

TRAFFIC = load_scenario("traffic-v1")


def on_road(road, count):
    return [scene_for(TRAFFIC, road + k * NEXT_SCENE) for k in range(count)]


def test_every_split_of_seventy_seeds_holds_every_layout_and_no_road_is_in_two():
    scenes = [TRAFFIC.at(seed) for seed in range(700)]
    assert {(road_split(each), each.layout) for each in scenes[:70]} == {
        *itertools.product(("train", "validation", "test"), LAYOUTS)
    }
    assert len({(each.road_id, road_split(each)) for each in scenes}) == len(
        {each.road_id for each in scenes}
    )
    assert [road_split(each) for each in scenes].count("test") == 70


def test_a_road_is_named_by_its_least_seed_and_training_roads_take_turns():
    for seed in range(500):
        assert road_of(seed) == min(other for other in range(seed + 1) if road_of(other) == road_of(seed))
        assert road_of(seed + 5 * NEXT_SCENE) == road_of(seed)
    roads = [training_road(300, count) for count in range(30)]
    assert roads == sorted(set(map(road_of, roads))) and {split_of_road(road) for road in roads} == {"train"}


@pytest.mark.parametrize("road", range(len(LAYOUTS)))
def test_the_scenes_of_a_road_differ_and_share_its_roadmaps(road):
    scenes = on_road(road, 100)
    assert len({(*each.members, *each.starts.vertices[0]) for each in scenes}) >= 99
    assert {each.num_cars for each in scenes} == set(range(2, 9))
    assert {roadmap for each in scenes for roadmap in each.roadmaps} <= set(scenes[0].fleet.roadmaps)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(len(LAYOUTS)))
def test_plans_are_lawful_and_nobody_waits_past_their_line(seed, survey, lawful):
    game, plan = lawful(TRAFFIC.at(seed), alpha=1)
    assert survey.measured(TRAFFIC.at(seed), game, plan)["in the way"] == 0


@pytest.mark.slow
def test_a_car_that_gives_way_would_wait_in_the_junction_but_for_its_cost(survey):
    """The same fleet without that cost is the control."""
    waiting = []
    fleet = scene_for(TRAFFIC, 0).fleet
    careless = [replace(player, waits_at_line=False) for player in fleet.traffic.players]
    for each in fleet, replace(fleet, traffic=replace(fleet.traffic, players=tuple(careless))):
        waiting.append(0)
        for scene in (each.scene(k * NEXT_SCENE) for k in range(16)):
            game = scene.game(scene.weights(1.0))
            for car, member in zip(
                survey.motions(game, solve(game, budget=10**6)), scene.members, strict=True
            ):
                waiting[-1] += survey.measure.waits_past_line(car, each.trips[member].route, each.lane_map)
    assert waiting[0] == 0 < waiting[1]


def test_a_seed_is_rebuilt_alone():
    seed = 1 + 9 * NEXT_SCENE
    on_road(1, 20)
    alone = Scenario.from_dict(TRAFFIC.at(seed).to_dict())
    assert alone.roadmaps[0] is not TRAFFIC.at(seed).roadmaps[0]
    for ours, theirs in zip(TRAFFIC.game(seed=seed).robots, alone.game().robots, strict=True):
        assert (ours.start, ours._digest) == (theirs.start, theirs._digest)
        assert np.array_equal(ours.roadmap.states, theirs.roadmap.states)
    assert pickle.loads(pickle.dumps(TRAFFIC)) == TRAFFIC


def test_speed_steps_differ_and_one_level_lies_just_under_the_limit():
    fleets = [scene_for(TRAFFIC, road).fleet for road in range(len(LAYOUTS))]
    assert len({each.speed_step for each in fleets}) == len(fleets)
    for fleet in fleets:
        limits = {fleet.network.lanelets[key].speed_limit for each in fleet.conflicts for key, _ in each[:2]}
        assert 0.96 < max(limits) // fleet.speed_step * fleet.speed_step / max(limits) < 1


@pytest.mark.parametrize("road", range(len(LAYOUTS)))
def test_every_start_has_five_seconds_of_lane_behind_it(road):
    tables = scene_for(TRAFFIC, road).fleet.start_tables
    rears = tables.occupancies.capsules[..., :2]
    driven = np.linalg.norm(np.diff(rears[:, TIMES <= 0], axis=1), axis=2).sum(axis=1)
    assert np.isfinite(driven).all() and (driven[tables.starts["speed"] > 0] > 5).all()


@pytest.mark.parametrize("road", [0, 2, 3])
def test_right_of_way_is_that_of_the_same_cars_built_on_their_own(road):
    same = []
    for scene in on_road(road, 30):
        fleet, players = scene.fleet, []
        for member, roadmap, vertex in zip(
            scene.members, scene.roadmaps, scene.starts.vertices[0], strict=True
        ):
            (x, y, heading, speed, _), route = roadmap.states[vertex], fleet.trips[member].route
            x, y = x + roadmap.body[0] * np.cos(heading), y + roadmap.body[0] * np.sin(heading)
            first = min(range(len(route)), key=lambda k: fleet.network.locate(route[k], x, y)[1])
            own = {"start": (x, y, heading, speed), "route": route[first:], "start_range": None}
            players.append(replace(fleet.traffic.players[member], **own))
        traffic = replace(fleet.traffic, players=tuple(players))
        built = TrafficScene(network=fleet.network, traffic=traffic, settings=fleet.settings)
        same.append(built.right_of_way == scene.right_of_way and built.weight_ends == scene.weight_ends)
    assert sum(same) >= 28  # the two may differ on a car at the very end of a lanelet


def test_an_edge_takes_little_memory_until_its_whole_arrays_are_asked_for():
    roadmap = pickle.loads(pickle.dumps(scene_for(TRAFFIC, 1).roadmaps[0]))
    edges = np.arange(0, len(roadmap.edges), 7)
    poses = poses_along(atlas_of([roadmap]), edges).reshape(len(edges), -1, 4)
    stored = sum(each.nbytes for each in vars(roadmap).values() if isinstance(each, np.ndarray))
    assert stored < 160 * len(roadmap.edges)
    assert np.array_equal(poses[..., :3], roadmap.trajectories[edges, :, :3])
    assert np.array_equal(poses[:, :-1, 3], roadmap.slack[edges])
    assert roadmap.controls.shape == (len(roadmap.edges), 10, 2) and not roadmap.controls.flags.writeable


def test_speed_limit_holds_on_every_lane_and_is_driven():
    scene = load_scenario("traffic-v1", {"layout": "t_junction", "speed_limit": 7, "scene": 0})
    assert {each.speed_limit for each in scene.lane_map.lanelets} == {7}
    game = scene.game()
    speeds = [r.roadmap.states[path, 3].max() for r, path in zip(game.robots, solve(game).paths, strict=True)]
    assert 5.5 < max(speeds) <= 7


def test_draw_2_works_on_a_map(tmp_path, lawful):
    (tmp_path / "town.xodr").write_text(opendrive_junction())
    town = load_scenario(tmp_path / "town.xodr", {"draw": 2, "cars": 3})
    assert town.at(0).roadmaps[0] in scene_for(town, 7).fleet.roadmaps
    assert len(lawful(town.at(7))[1].paths) == 3
    with pytest.raises(GtnsError, match="cars: 32 don't fit"):
        load_scenario(town, {"cars": 32}).game()


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("traffic", {"flow": 300}, "flow: only draw 2 has this key"),
        ("traffic", {"speed_limit": 10}, "speed_limit: only draw 2"),
        ("traffic-v1", {"speed_limit": 50}, "50 km/h is 13.9"),
        ("traffic-v1", {"flow": 300, "cars": 4}, "Give one of the two"),
        ("traffic-v1", {"draw": 3}, "got version 3"),
    ],
)
def test_keys_that_a_draw_lacks_are_refused(name, keys, message):
    with pytest.raises(GtnsError, match=message):
        load_scenario(name, keys)
