import numpy as np
import pytest
import shapely
from driving import bicycle, check_edges_are_drivable, corners, on_road
from road_files import junction, lanelet, obstacle, problem, rectangle, two_lanes, vehicle
from traffic_plans import driven

from gtns_env import load_scenario, solve

CROSSING = [*junction(), problem(-18, 0.3), vehicle(11, 12, -30, np.pi / 2, 8.0)]


def arc(radius, count=30):
    angle = np.linspace(0, np.pi / 2, count)
    return np.column_stack([radius * np.sin(angle), 60 - radius * np.cos(angle)])


BEND = [lanelet(1, arc(60), left=2), lanelet(2, arc(56.5), right=1), problem(10.4, 1.3, 0.2, 9.3)]


@pytest.mark.slow
@pytest.mark.parametrize(
    "parts", [BEND, [*junction(), problem(-9, 0, goal='<lanelet ref="5"/>')]], ids=["bend", "turn"]
)
def test_every_edge_can_be_driven_on_the_road_and_within_its_slack(load, parts):
    scenario = load(*parts, duration=3)
    (roadmap,) = scenario.roadmaps
    states = check_edges_are_drivable(roadmap, bicycle(roadmap.vehicle.wheelbase))
    assert on_road(states[:, ::5], roadmap.vehicle, scenario.road.free).all()
    between = (roadmap.trajectories[:, 1:] + roadmap.trajectories[:, :-1]) / 2
    strays = np.linalg.norm(corners(states[:, 5::10], roadmap.body) - corners(between, roadmap.body), axis=-1)
    assert (strays.max(axis=-1) <= roadmap.slack + 1e-9).all()
    assert len(np.unique(np.column_stack([roadmap.edges[:, 0], roadmap.manoeuvres]), axis=0)) == len(
        roadmap.edges
    )


@pytest.mark.parametrize(
    ("y", "heading", "speed"), [(0.3, 0, 8.3), (-0.6, 0.15, 0.5), (1.6, 0.05, 19), (0.5, 0, 0)]
)
def test_a_car_starts_exactly_where_the_file_says(load, y, heading, speed):
    scenario = load(*two_lanes(), problem(11.1, y, heading, speed), duration=4)
    (ego,) = driven(scenario)
    assert [ego.x[0], ego.y[0], ego.speed[0]] == pytest.approx([11.1, y, speed], abs=0.005)
    assert scenario.roadmaps[0].states[scenario.game().robots[0].start, 2] == pytest.approx(
        heading, abs=0.002
    )


def test_a_car_may_start_half_off_the_map_and_leaves_only_at_its_edge(load):
    scenario = load(lanelet(1, [(0, 0), (90, 0)]), problem(0, 0, speed=10))
    (ego,) = driven(scenario)
    assert ego.x[0] == pytest.approx(0, abs=0.01) and "partly off the road" in scenario.notes[0]
    assert ego.arrived and ego.front[-1] + ego.speed[-1] > 89


def test_a_missing_link_is_no_edge_of_the_map(load):
    (ego,) = driven(
        load(lanelet(1, [(0, 0), (50, 0)]), lanelet(2, [(50.5, -40), (50.5, 40)]), problem(10, 0))
    )
    assert not ego.arrived and ego.speed[-1] == 0


def test_equal_cars_share_a_roadmap_and_others_keep_their_own_bodies(load):
    scenario = load(*two_lanes(), problem(20, 0), vehicle(11, 35, 0), vehicle(12, 25, 3.5), duration=3)
    assert scenario.roadmaps[1] is scenario.roadmaps[2]
    assert [roadmap.vehicle.length for roadmap in scenario.roadmaps] == [4.508, 4.8, 4.8]
    # Each has only its own part of it.
    ahead, behind = scenario.game().robots[1:]
    assert np.isinf(ahead.edge_costs[ahead.roadmap.edges[:, 0] == behind.start]).all()


def test_seeds_vary_the_starts_and_have_plans(load):
    scenario = load(*CROSSING, duration=5)
    assert len(scenario.starts) >= 500
    assert all(solve(scenario.game(seed=seed)).status == "optimal" for seed in range(20))


def test_routes_lead_to_the_goal_area_and_along_the_recording(load):
    turning = vehicle(11, -30, 0, last=(12, 20, np.pi / 2))
    for car in driven(load(*junction(), problem(-15, 0, goal='<lanelet ref="5"/>'), turning)):
        assert car.x[-1] == pytest.approx(12, abs=0.1) and car.y[-1] > 12


@pytest.mark.parametrize("kind", ["car", "truck"])
def test_a_kinked_lane_gets_a_line_that_can_be_driven(load, kind):
    corner = [(-40, 0), (0, 0), (10, 3), (17, 10), (20, 20), (20, 90)]
    car = vehicle(11, -20, 0, kind=kind)
    (car,) = driven(load(lanelet(1, corner), car if kind == "car" else car.replace("4.8", "8.0")))
    assert car.y[-1] > 30


def test_a_goal_in_the_next_lane_is_passed_through(load):
    (ego,) = driven(load(*two_lanes(), problem(10, 0, goal=rectangle(12, 3, (70, 3.5)))))
    assert np.abs(ego.y[np.abs(ego.x - 70) < 6] - 3.5).min() < 1


def test_the_notes_say_when_a_goal_area_is_out_of_reach(load):
    for x, noted in ((16, True), (70, False)):
        scenario = load(*two_lanes(), problem(10, 0, goal=rectangle(3, 2, (x, 3.5))), duration=7)
        assert ("can't get to its goal area" in scenario.notes[0]) == noted


def test_a_car_merges_where_its_lane_ends(load):
    lanes = [lanelet(1, [(0, 0), (60, 0)], left=2), lanelet(2, [(0, 3.5), (60, 3.5)], [3], right=1)]
    (ego,) = driven(load(*lanes, lanelet(3, [(60, 3.5), (230, 3.5)]), problem(8, 0)))
    assert ego.x[-1] > 100 and ego.y[-1] == pytest.approx(3.5, abs=0.01) and not ego.arrived


def test_a_car_moves_over_in_its_lane_for_an_obstacle_that_leaves_room(load):
    (ego,) = driven(
        load(lanelet(1, [(0, 0), (230, 0)]), problem(10, 0), obstacle(20, 60, -1.5, rectangle(5, 2)))
    )
    assert ego.x[-1] > 100 and ego.speed.min() > 6 and abs(ego.y[-1]) < 0.01


def least_gap(car, other):
    return shapely.distance(shapely.polygons(car.corners), other).min()


def test_a_car_that_swerves_round_an_obstacle_keeps_a_gap_to_suit_its_speed(load):
    road = [lanelet(1, [(0, 0), (300, 0)], left=2), lanelet(2, [(0, 3.5), (300, 3.5)], right=1)]
    scenario = load(*road, problem(10, 0, speed=19), obstacle(20, 46, 0, rectangle(5, 3)), duration=5)
    (ego,) = driven(scenario)
    assert ego.x[-1] > 70 and least_gap(ego, scenario.road.obstacles[0]) > 0.7


def test_a_narrow_way_past_an_obstacle_is_taken_slowly(load):
    parts = lanelet(1, [(0, 0), (230, 0)]), problem(10, 0, speed=13), obstacle(20, 60, -1.35, rectangle(5, 2))
    (ego,) = driven(load(*parts))
    assert ego.x[-1] > 70 and ego.speed[np.abs(ego.x - 60) < 4].max() < 7


def test_a_cyclist_by_the_kerb_is_passed_only_with_room(load):
    cyclist = vehicle(11, 40, -1.4, speed=4, kind="bicycle").replace("4.8", "1.8").replace(">1.9<", ">0.6<")
    road = [lanelet(1, [(0, 0), (300, 0)], left=2), lanelet(2, [(0, 3.5), (300, 3.5)], right=1)]
    scenario = load(*road, problem(10, 0, speed=13), cyclist, duration=7)
    (ego,), (user,) = driven(scenario), scenario.scripted
    bodies = shapely.polygons(corners(user.poses_at(np.arange(71) / 10), user.body))
    assert ego.x[-1] > 80 and least_gap(ego, bodies) > 1.2


def test_a_follower_does_not_speed_up_behind_a_slower_car_as_the_scene_ends(load):
    scenario = load(
        lanelet(1, [(0, 0), (230, 0)]), problem(10, 0, speed=6), vehicle(11, 28, 0, speed=4), cars=1
    )
    (ego,) = driven(scenario)
    assert ego.speed[-1] <= ego.speed[-21] < 6


@pytest.mark.slow
def test_a_car_overtakes_a_slow_one_and_nobody_weaves_without_a_reason(load):
    road = [lanelet(1, [(0, 0), (300, 0)], left=2), lanelet(2, [(0, 3.5), (300, 3.5)], right=1)]
    (ego,) = driven(load(*road, problem(10, 0, speed=12), vehicle(11, 45, 0, speed=4), cars=1))
    assert ego.y.max() > 3 and ego.x[-1] > 120
    cars = driven(
        load(*road, problem(10, 0, speed=12), vehicle(11, 15, 3.5, speed=12), vehicle(12, 45, 0, speed=12))
    )
    assert len(cars) == 3 and max(np.ptp(car.y) for car in cars) < 0.01


def test_the_vehicles_limits_and_the_desired_speed_are_kept(load):
    keys = {"vehicle.max_acceleration": 2.0, "vehicle.max_speed": 10.0, "duration": 6}
    (ego,) = driven(load(lanelet(1, [(0, 0), (230, 0)]), problem(10, 0, speed=6), **keys))
    assert 9 < ego.speed.max() <= 10 and np.abs(np.diff(ego.speed)).max() <= 0.2
    (ego,) = driven(load(lanelet(1, [(0, 0), (230, 0)]), problem(10, 0, speed=4), **{"driver.speed": 7}))
    assert 6 < ego.speed[-1] < 8.5


@pytest.mark.slow
def test_a_recorded_turn_across_the_oncoming_lanes_is_a_turn(shared):
    scenario = load_scenario(shared / "recordings" / "ngsim" / "USA_Peach-4_8_T-1.xml", {"players": [605]})
    assert driven(scenario)[1].x[-1] < -20


@pytest.mark.slow
@pytest.mark.parametrize("name", ["FRA_Anglet-1_1_T-1", "ZAM_Over-1_1", "C-DEU_B471-1_5_T-1"])
def test_real_scenarios_give_a_plan(shared, name):
    for car in driven(load_scenario(shared / "commonroad" / f"{name}.xml", {"cars": 2})):
        assert np.hypot(np.ptp(car.x), np.ptp(car.y)) > 20
