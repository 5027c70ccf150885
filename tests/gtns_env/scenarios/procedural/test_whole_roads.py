"""Links can be driven, drawn cars are never stuck on an empty road, and a refusal names its true cause."""

import os
from itertools import pairwise

import numpy as np
import pytest
import shapely
from tiny_lanes import arc, lanelet, network_of

from gtns_env import GtnsError, load_scenario, solve
from gtns_env.roadmaps.lanes.network import Network
from gtns_env.scenarios.scenario import scene_for
from gtns_env.scenes.drivers import DriverTable
from gtns_env.scenes.scene import GameSettings
from gtns_env.scenes.traffic.scene import TrafficScene
from gtns_env.scenes.traffic.traffic import Player, Traffic
from gtns_env.scenes.vehicle_table import VehicleTable

SEEDS = range(int(os.environ.get("WHOLE_ROADS_SEEDS", "1")))

ACROSS = lanelet(9, [(0, -100), (0, 100)])
APPROACH = lanelet(1, [(-100, 0), (20, 0)], [2])
FORK = lanelet(1, [(-100, 0), (20, 0)], [2, 3])
BRANCH = lanelet(3, arc(60, 90, 0) + np.array([20, -60]))
PINCHED = lanelet(2, [(20, 0), (50, 0), (55, 0), (60, 0), (200, 0)], width=[3.5, 3.5, 1.5, 3.5, 3.5])
STRAIGHT = lanelet(2, [(20, 0), (200, 0)])


def lanes_abreast(*ends, **fields):
    """Return two lanes along x, cut at `ends`."""
    return [
        lanelet(key, [(a, y), (b, y)], [key + 1] * (b < ends[-1]), **{side: beside}, **fields)
        for k, (a, b) in enumerate(pairwise(ends))
        for key, other, y, side in ((k, k + 50, 0, "left"), (k + 50, k, 3.5, "right"))
        for beside in [{"neighbour": other, "crossable": True}]
    ]


MAPS = {
    "gaps at a fork": {
        "lanelets": [
            lanelet(1, [(-100, 0), (19.4, 0)], [2, 3]),
            lanelet(2, [(21.3, 0), (200, 0)]),
            BRANCH,
            ACROSS,
        ]
    },
    "a narrow end": {
        "lanelets": [APPROACH, lanelet(2, [(20, 0), (100, 0)], width=[3.5, 1.5]), ACROSS],
    },
    "a narrow place on one branch": {"lanelets": [FORK, PINCHED, BRANCH, ACROSS]},
    "an obstacle on one branch": {
        "lanelets": [FORK, STRAIGHT, BRANCH, ACROSS],
        "obstacles": [[(60, -2), (62, -2), (62, 2), (60, 2)]],
    },
    "an obstacle where cars start": {
        "lanelets": [APPROACH, STRAIGHT, ACROSS],
        "obstacles": [[(-90, -2), (-55, -2), (-55, 2), (-90, 2)]],
    },
    "a bridge ahead": {
        "lanelets": [
            lanelet(8, [(270, -40), (270, 40)], heights=(-6, -6)),
            lanelet(1, [(-80, 0), (250, 0)], [2], heights=(0, 0)),
            lanelet(2, [(250, 0), (290, 0)], [3], heights=(0, 0)),
            lanelet(3, [(290, 0), (450, 0)], heights=(0, 0)),
            ACROSS,
        ]
    },
    "a short motorway": {"lanelets": lanes_abreast(0, 230, speed_limit=33.3)},
    "a small junction": {"lanelets": [lanelet(1, [(-30, 0), (50, 0)]), lanelet(2, [(0, -30), (0, 50)])]},
}


def on(lane_map, **keys):
    return load_scenario({"kind": "traffic", "lane_map": lane_map, **keys})


def alone(*lanelets, x=10.0, **keys):
    """Return the scene of one car that drives along x from the first lanelet."""
    car = {"length": 4.5, "width": 1.8, "driver": DriverTable(speed=13.8), "exact": False}
    player = Player(id=0, kind="car", start=(x, 0.0, 0.0, 13.8), route=(lanelets[0].id,), **car)
    traffic = Traffic(players=(player,))
    return TrafficScene(network=network_of(*lanelets), traffic=traffic, settings=GameSettings(10), **keys)


def check_links(network):
    """No wall stands in the middle of a link."""
    area = network.surface.area.buffer(0.02)
    shapely.prepare(area)
    for key, own in network.lanelets.items():
        for other in network.successors(key) if network.is_open(key) else ():
            way = shapely.LineString([own.centre[-1], network.lanelets[other].centre[0]])
            assert area.covers(way if way.length else way.centroid), (key, other)


def check_nobody_is_stuck(scene):
    """Each car can leave the map, or drive on for longer than the scene lasts."""
    assert not any("no way on" in note or "infeasible" in note for note in scene.notes), scene.notes
    for robot, *_ in scene.player_robots:
        tails, heads = robot.roadmap.edges[np.isfinite(robot.edge_costs)].T
        reached = np.arange(len(robot.roadmap.states)) == robot.start
        for _ in range(scene.horizon):
            reached[heads[reached[tails]]] = True
        assert reached[list(robot.goals)].any() or not reached[heads[reached[tails]]].all()


@pytest.mark.parametrize("name", MAPS)
def test_no_drawn_car_is_stuck(name):
    scenario = on(MAPS[name])
    check_links(Network(scenario._source.lane_map))
    for seed in range(3 * len(SEEDS)):
        check_nobody_is_stuck(scene_for(scenario, seed))


@pytest.mark.slow
def test_published_maps_give_lawful_plans_and_no_stuck_car(shared, lawful):
    paths = [path for path in sorted((shared / "maps").iterdir()) if path.suffix in (".osm", ".xodr")]
    assert paths
    for path in paths:
        scenario = load_scenario(path, {"cars": 2})
        check_links(Network(scenario._source.lane_map))
        scenes = [scenario.at(seed + 1) for seed in SEEDS]
        lawful(scenes[0], proximity=0)
        for scene in scenes:
            check_nobody_is_stuck(scene_for(scene))


@pytest.mark.parametrize("gap", [0.45, 1.9])
def test_a_gap_between_linked_lanes_costs_nothing(gap):
    whole, broken = (
        solve(alone(lanelet(1, [(0, 0), (60, 0)], [2]), lanelet(2, [(60 + each, 0), (400, 0)])).game((1.0,)))
        for each in (0.0, gap)
    )
    assert broken.costs == pytest.approx(whole.costs, abs=0.05)


def test_a_gap_between_lanes_that_are_not_linked_stays():
    road = network_of(lanelet(1, [(0, 0), (60, 0)]), lanelet(2, [(61, 0), (400, 0)])).surface
    assert not road.contains([60.5, 0])


def test_a_car_leaves_by_a_lane_that_narrows_toward_the_edge():
    scene = alone(lanelet(1, [(0, 0), (40, 0), (120, 0)], width=[3.5, 3.5, 1.5]))
    robot = scene.player_robots[0].robot
    assert robot.goals and 80 < robot.roadmap.states[list(robot.goals), 0].max() < 100


def test_the_end_of_a_route_is_no_dead_end_where_the_road_goes_on():
    for end in range(240, 265, 4):
        scene = alone(lanelet(1, [(0, 0), (end, 0)], [2]), lanelet(2, [(end, 0), (600, 0)]))
        assert "no way on" not in scene.notes[0]
    assert "no way on after 4" in alone(lanelet(1, [(0, 0), (20, 0)], [2]), PINCHED).notes[0]


def test_a_bend_that_a_car_fits_but_cannot_steer_is_no_way_on():
    bend = lanelet(2, arc(12, -90, 0) + np.array([60, 12]), [3], width=8)
    lanes = lanelet(1, [(0, 0), (60, 0)], [2], width=8), bend, lanelet(3, [(72, 12), (72, 400)], width=8)
    assert "no way on" not in alone(*lanes).notes[0]
    scene = alone(*lanes, vehicle=VehicleTable(max_steering_rate=0.001))
    assert "no way on" in scene.notes[0] and scene.graphs[0].room[scene.graphs[0].start] > 200


def test_cars_are_drawn_closer_only_where_the_map_is_short():
    for name, short in ("a small junction", True), ("a narrow end", False):
        assert any("no room" in note for note in on(MAPS[name]).at(0).notes) == short


RED = {"ends": [(-6, -2), (-6, 2)], "control": "light", "light": 1}
SPIRAL = [
    lanelet(1, [(-100, 0), (20, 0)], [2], heights=(0, 0)),
    lanelet(2, arc(20, -90, 180) + np.array([20, 20]), [3], heights=tuple(np.linspace(0, 6, 40))),
    lanelet(3, [(0, 20), (0, -200)], heights=(6, 6)),
    lanelet(4, [(-20, -100), (-20, 100)], heights=(0, 0)),
]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lanelets", "keys", "cause"),
    [
        (lanes_abreast(0, 90, speed_limit=33.3), {}, r"too short for 120 km/h, at .* about 186 m\. Use"),
        ([lanelet(1, [(-8, 0), (8, 0)]), lanelet(2, [(0, -8), (0, 8)])], {}, "38 m of it before a junction"),
        ([lanelet(1, [(-200, 0), (200, 0)], width=2), ACROSS], {}, "too narrow"),
        ([APPROACH, PINCHED, ACROSS], {}, "blocks the cars' routes"),
        (SPIRAL, {}, "pass over one another"),
        (
            [lanelet(1, [(-200, 0), (200, 0)], stop_lines=(RED,)), ACROSS],
            {"lights": [{"id": 1, "phases": [("red", 10)]}]},
            "lights hold the cars back",
        ),
        (
            [lanelet(1, [(-80, 0), (-6, 0)], [2], use="restricted"), lanelet(2, [(-6, 0), (6, 0)])],
            {"map_notes": ["Traffic keeps right.", "The subtype main_road is closed to cars."]},
            "1 of its 2 lanelets are closed to cars: 1. The subtype main_road is",
        ),
    ],
)
def test_a_refusal_names_the_cause(lanelets, keys, cause):
    with pytest.raises(GtnsError, match=cause):
        on({"lanelets": lanelets}, **keys).game(seed=0)


@pytest.mark.slow
def test_a_minute_on_a_motorway_has_a_plan():
    assert solve(load_scenario("traffic", {"duration": 60}).game(seed=3), budget=10**6).is_equilibrium
