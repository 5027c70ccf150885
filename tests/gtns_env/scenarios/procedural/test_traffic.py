"""The built-in scenario `traffic`."""

import hashlib
import json
from collections import Counter
from dataclasses import fields, replace

import numpy as np
import pytest
import shapely
from traffic_plans import braking_path

from gtns_env import Game, GtnsError, Scenario, load_scenario, solve
from gtns_env.game.paths import collisions, faults, path_costs
from gtns_env.maps.layouts.catalogue import LAYOUTS
from gtns_env.scenarios.scenario import scene_for


def traffic(**keys):
    return load_scenario("traffic", keys)


def sampled(scenario, seed):
    return scenario._source.sample(seed)


def test_a_thousand_seeds_see_hundreds_of_roads_and_every_layout_alike():
    scenes = [(each.layout, each.road_id) for each in map(traffic().at, range(1000))]
    assert len(set(scenes)) > 200 and min(Counter(layout for layout, _ in scenes).values()) >= 142


def test_a_seed_samples_the_same_scene_on_every_machine():
    """Datasets name their scenes by seed, so a change that moves this needs a new `DRAW`."""
    scenes = [sampled(traffic(), seed) for seed in (*range(7), 10**30)]
    players = [
        (p.length, p.width, p.start, p.route, p.driver) for each in scenes for p in each.traffic.players
    ]
    rest = [(each.traffic.scripted, each.lights, each.lane_map) for each in scenes]
    text = json.dumps([players, rest], default=lambda table: table.model_dump(exclude_defaults=True))
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == "f5b4f863280fb722"


def test_a_queue_before_a_parked_vehicle_does_not_speed_up_as_the_scene_ends():
    game = traffic(layout="two_way_road").game(alpha=1, seed=1100)
    plan = solve(game, budget=5_000_000)
    speeds = [robot.roadmap.states[path, 3] for robot, path in zip(game.robots, plan.paths, strict=True)]
    ends = [robot.roadmap.states[path[-1]] for robot, path in zip(game.robots, plan.paths, strict=True)]
    queue = [car for car, end in enumerate(ends) if np.cos(end[2] - ends[0][2]) > 0.9 and speeds[car][-1] < 6]
    assert len(queue) > 1 and all(speeds[car][-1] <= speeds[car][-2] + 0.01 for car in queue)


@pytest.mark.slow
def test_a_version_of_the_sampler_keeps_its_games():
    """Datasets name paths by their vertices, so the same holds for roadmaps and costs."""
    scenario = traffic(cars=3)
    assert scenario.to_dict()["draw"] == scenario.at(0).to_dict()["draw"] == 1
    robots = [robot for seed in range(7) for robot in scenario.game(seed=seed).robots]
    shapes = [(robot.roadmap.edges, robot.start, robot.goals, robot.closed.rows) for robot in robots]
    text = json.dumps(shapes, default=np.ndarray.tolist)
    costs = np.concatenate([each for robot in robots for each in (robot.edge_costs, robot.terminal_costs)])
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == "0eaa3d63a944dd7a"
    assert costs[np.isfinite(costs)].sum() == pytest.approx(1327202.48, rel=1e-7)


def test_a_scene_is_rebuilt_alone_from_its_dict():
    scene = traffic(cars=2).at(9)
    again = Scenario.from_dict(scene.to_dict())
    assert again == scene and len(again.starts) == 1 and again.road_id == scene.road_id
    for a, b in zip(again.game().robots, traffic(cars=2).game(seed=9).robots, strict=True):
        assert np.array_equal(a.roadmap.trajectories, b.roadmap.trajectories) and a.start == b.start
        assert np.array_equal(a.edge_costs, b.edge_costs) and np.array_equal(
            a.terminal_costs, b.terminal_costs
        )


def test_seeds_vary_cars_bodies_and_background():
    scenes = [sampled(traffic(), seed) for seed in range(56)]
    assert {len(each.traffic.players) for each in scenes} == set(range(2, 9))
    assert {player.kind for each in scenes for player in each.traffic.players} == {"car", "van", "truck"}
    assert len({each.traffic.players[0].start for each in scenes}) == len(scenes)
    assert all(len(each.scripted) + len(each.lane_map.obstacles) == 1 for each in scenes[5::7])
    assert any(user.kind == "pedestrian" for each in scenes[6::7] for user in each.scripted)


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS)
def test_cars_meet_and_keep_the_law(layout, lawful, survey):
    scene = traffic(layout=layout, cars=2).at(5)
    game, plan = lawful(scene)
    assert len(scene.right_of_way) == 1 and scene.layout == layout
    alone = [replace(game, robots=[robot], weights=[1]) for robot in game.robots]
    assert sum(solve(each).costs[0] for each in alone) < sum(plan.costs) - 0.01
    assert survey.goes_on(scene, game, plan, 5_000_000)


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["on_ramp", "lane_drop", "two_way_road", "roundabout"])
def test_who_changes_lane_passes_or_enters_gives_way(layout):
    for seed in range(6):
        scene = traffic(layout=layout, cars=2).at(seed)
        ((first, second),) = scene.right_of_way
        players, lanelets = scene_for(scene).traffic.players, scene.lane_map.by_id
        yields = {key for each in players[second].route for key in lanelets[each].yields_to}
        assert players[second].overtakes or yields & {*players[first].route}
        assert scene.weights(1)[first] == 1 and scene.weights(1)[second] == 0


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS)
def test_32_cars_fit_on_every_layout(layout):
    assert len(sampled(traffic(layout=layout, cars=32), 0).traffic.players) == 32


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["crossroads", "lane_drop"])
def test_a_crowd_would_collide_driving_as_if_alone_and_can_brake_to_a_stop(layout):
    game = traffic(layout=layout, cars=16).game(seed=1)
    alone = [solve(replace(game, robots=[robot], weights=[1])).paths[0] for robot in game.robots]
    assert len({car for each in collisions(game, alone) for car in each.robots}) >= 6
    assert not faults(game, [braking_path(robot, game.horizon) for robot in game.robots])


def test_junctions_set_far_apart_cost_what_each_does_alone(script):
    game = script("far_apart").far_apart(4, together=2)
    halves = [replace(game, robots=game.robots[k : k + 2], weights=game.weights[k : k + 2]) for k in (0, 2)]
    plans = [solve(each) for each in halves]
    paths = [*plans[0].paths, *plans[1].paths]
    assert not faults(game, paths)
    assert path_costs(game, paths) == pytest.approx([*plans[0].costs, *plans[1].costs])


def test_a_car_does_not_end_the_scene_closing_in_on_a_slow_one(survey):
    scenario = traffic(layout="two_way_road", cars=1)
    scene = next(each for each in map(scenario.at, range(20)) if each.scripted)
    robot, (slow,) = scene.game().robots[0], scene.scripted
    states, (x, y, _) = robot.roadmap.states, slow.poses_at(np.array(10.0))
    seen = ((x - states[:, 0]) + 1j * (y - states[:, 1])) * np.exp(-1j * states[:, 2])
    behind = (np.abs(seen - 12) < 1) & np.isfinite(robot.terminal_costs)
    best = np.flatnonzero(behind)[robot.terminal_costs[behind].argmin()]
    assert states[best, 3] < np.hypot(*slow.velocities_at(np.array(10.0))) + 3 < states[behind, 3].max()


def test_a_car_ends_in_its_own_lane_and_able_to_stop_behind_a_parked_one():
    scenario = traffic(layout="two_way_road", cars=1)
    scene = next(each for each in map(scenario.at, range(20)) if each.lane_map.obstacles)
    robot, player = scene.game().robots[0], scene_for(scene).traffic.players[0]
    ends = robot.roadmap.states[np.isfinite(robot.terminal_costs)]
    lane, points = (
        shapely.LineString(scene.lane_map.by_id[player.route[0]].centre),
        shapely.points(ends[:, :2]),
    )
    assert shapely.distance(lane, points).max() < 0.5
    parked = shapely.line_locate_point(lane, shapely.points(scene.lane_map.obstacles[0])).min()
    room = parked - shapely.line_locate_point(lane, points)
    assert (room > 0).any() and (room < 0).any() and (ends[:, 3] ** 2 / (2 * 2.8) < room)[room > 0].all()


def test_a_plan_is_named_for_who_goes_first_where_a_rule_applies():
    scene = traffic(layout="crossroads", cars=2).at(1)
    pushy, lawful = (scene.behaviour(game, solve(game)) for game in map(scene.game, (0.01, 0.99)))
    assert lawful in ("crossing_in_turn", "merging_in_turn") and pushy == lawful.replace("_in_", "_out_of_")


def test_keys_reach_every_driver():
    scenario = traffic(cars=3, duration=6, **{"driver.speed": 7, "driver.caution": 0.5})
    game = scenario.game(seed=0)
    assert scenario.num_cars == len(game.robots) == 3 and game.horizon == 6
    assert all(robot.caution == 0.5 and robot.roadmap.states[:, 3].max() < 8.5 for robot in game.robots)


def test_scenes_leave_no_roadmap_on_disk(tmp_path, monkeypatch):
    monkeypatch.setenv("GTNS_CACHE_DIR", str(tmp_path))
    traffic(cars=2).game(seed=700)
    assert not (tmp_path / "roadmaps").exists()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"layout": "motorway"}, "layout: got 'motorway'.*roundabout"),
        ({"cars": 33}, "cars: got 33.*at most 32"),
        ({"draw": 3}, "draw: got version 3, which this release does not have.* Remove the key"),
        ({"scene": -1}, "scene: got -1"),
        ({"on_arrival": "park"}, "can't park"),
    ],
)
def test_mistakes_are_named(keys, cause):
    with pytest.raises(GtnsError, match=cause):
        traffic(**keys)


def test_a_game_knows_its_scene_whatever_roadmaps_it_has():
    varying = traffic(layout="two_way_road", cars=2, duration=2)
    game = varying.game(seed=3)
    other = replace(varying.game(seed=2), robots=game.robots)
    assert [varying.scene_of(each) for each in (game, other)] == [varying.at(3), varying.at(2)]
    plain = Game(**{field.name: getattr(game, field.name) for field in fields(Game) if field.compare})
    assert game == plain
    for scenario, stranger in (varying, plain), (traffic(), game):
        with pytest.raises(GtnsError, match="can't tell which scene"):
            scenario.scene_of(stranger)
