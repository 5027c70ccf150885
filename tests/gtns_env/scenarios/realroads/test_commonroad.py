import sys

import numpy as np
import pytest
import shapely
from road_files import (
    commonroad_text,
    junction,
    lanelet,
    obstacle,
    problem,
    rectangle,
    saved,
    two_lanes,
    two_way,
    vehicle,
)

from gtns_env import GtnsError, load_scenario, regret, solve

pytest.importorskip("commonroad")

CROSSING = [*junction(), problem(-18, 0.3), vehicle(11, 12, -30, np.pi / 2, 8.0)]


@pytest.fixture
def load(tmp_path):
    def loaded(*parts, **overrides):
        return load_scenario(saved(tmp_path, commonroad_text(*parts), "map.xml"), {"duration": 5} | overrides)

    return loaded


def driven(scenario, **choices):
    """The middle of each car's body (N, 2), in an optimal plan."""
    game = scenario.game(**choices)
    plan = solve(game)
    assert plan.status == "optimal" and max(regret(game, plan)) < 1e-9
    trips = [
        np.concatenate(r.trajectories[r.path_edges(p)])
        for r, p in zip(scenario.roadmaps, plan.paths, strict=True)
    ]
    return [
        trip[:, :2] + r.body[0] * np.column_stack([np.cos(trip[:, 2]), np.sin(trip[:, 2])])
        for r, trip in zip(scenario.roadmaps, trips, strict=True)
    ]


def test_cars_start_where_they_were_recorded_and_the_notes_say_how_nearly(load):
    scenario = load(*CROSSING)
    ego, other = driven(scenario)
    np.testing.assert_allclose([ego[0], other[0]], [(-18, 0), (12, -30)], atol=0.01)
    assert "snapped by 0.30 m" in scenario.notes[0] and "car 11" in scenario.notes[1]
    assert [roadmap.vehicle.length for roadmap in scenario.roadmaps] == [4.508, 4.8]
    assert ego[-1, 0] > 30 and other[-1, 1] > 12
    assert len(scenario.road.lanes) == 5 and len(scenario.road.marks) == 10


def test_seeds_vary_the_starts_and_priority_decides_who_crosses_first(load):
    scenario = load(*CROSSING)
    assert len(scenario.starts) >= 500
    costs = np.array(
        [[solve(scenario.game(alpha, seed=seed)).costs for alpha in (0, 1)] for seed in range(40)]
    )
    assert np.isfinite(costs).all() and (costs[:, 1, 0] < costs[:, 0, 0]).any()


def test_routes_lead_to_the_goal_area_and_along_the_recording(load):
    turning = vehicle(11, -30, 0, last=(12, 20, np.pi / 2))
    ego, other = driven(load(*junction(), problem(-15, 0, goal='<lanelet ref="5"/>'), turning, duration=7))
    for trip in (ego, other):
        assert trip[-1, 0] == pytest.approx(12, abs=0.1) and trip[-1, 1] > 12


def test_a_tight_bend_of_one_lane_can_be_driven(load):
    angle = np.linspace(0, np.pi / 2, 8)
    bend = lanelet(2, np.column_stack([5 * np.sin(angle), 5 - 5 * np.cos(angle)]), [3])
    (ego,) = driven(
        load(lanelet(1, [(-50, 0), (0, 0)], [2]), bend, lanelet(3, [(5, 5), (5, 70)]), problem(-15, 0))
    )
    assert ego[-1, 1] > 25


def test_a_goal_in_the_next_lane_is_reached_by_a_lane_change(load):
    (ego,) = driven(load(*two_lanes(), problem(10, 0, goal=rectangle(12, 3, (70, 3.5)))))
    assert 64 <= ego[-1, 0] <= 76 and ego[-1, 1] == pytest.approx(3.5, abs=0.01)


@pytest.mark.parametrize(("marking", "passes"), [("dashed", True), ("solid", False)])
def test_cars_overtake_only_where_the_line_allows(load, marking, passes):
    scenario = load(*two_lanes(marking), problem(8, 0, speed=14), vehicle(11, 30, 0, speed=2), duration=7)
    assert (np.ptp(scenario.roadmaps[0].states[:, 1]) > 3) == passes
    assert (max(trip[:, 1].max() for trip in driven(scenario, alpha=0.9)) > 3) == passes


def test_a_start_that_must_end_in_a_crash_is_moved_and_the_notes_say_how_far(load):
    scenario = load(*two_lanes("solid"), problem(8, 0, speed=14), vehicle(11, 22, 0, speed=2))
    assert len(driven(scenario)) == 2
    assert "0.00 m, 0.0 deg and +0.00 m/s" not in scenario.notes[1]


def test_a_car_merges_where_its_lane_ends_even_in_a_map_with_wrong_links(load):
    lanes = [
        lanelet(1, [(0, 0), (50, 0)], [1], left=3),  # its own successor, and a neighbour that is elsewhere
        lanelet(2, [(0, 3.5), (50, 3.5)], [3], right=1),
        lanelet(3, [(50, 3.5), (130, 3.5)], [77]),
    ]
    (ego,) = driven(load(*lanes, problem(8, 0)))
    assert ego[-1, 0] > 60 and ego[-1, 1] == pytest.approx(3.5, abs=0.01)


def test_the_oncoming_lane_is_open_only_to_pass_an_obstacle(load):
    assert np.ptp(load(*two_way(), problem(10, 0)).roadmaps[0].states[:, 1]) < 0.01
    scenario = load(*two_way(), problem(10, 0), obstacle(20, 42, 0, rectangle(5, 2)), duration=6)
    (ego,) = driven(scenario)
    assert shapely.LineString(ego).distance(shapely.box(39.5, -1, 44.5, 1)) > 0.8
    assert ego[-1, 0] > 60 and abs(ego[-1, 1]) < 0.01 and "oncoming" in scenario.notes[0]


def test_a_blocked_road_ends_the_trip_and_says_so(load):
    scenario = load(lanelet(1, [(0, 0), (130, 0)]), problem(10, 0), obstacle(20, 42, 0, rectangle(5, 3)))
    assert driven(scenario)[0][-1, 0] < 39.5 and "no way on" in scenario.notes[0]


def test_obstacles_have_their_true_size_and_place(load):
    shapes = "<circle><radius>1.0</radius></circle>" + rectangle(4, 2, (10, 1))
    circle, block = load(*two_lanes(), problem(10, 0), obstacle(20, 60, 0, shapes)).road.obstacles
    assert circle.contains(shapely.Point(60, 0).buffer(0.999)) and circle.area < 3.3
    assert block.bounds == pytest.approx((68, 0, 72, 2))


def test_the_nearest_vehicles_play_and_the_others_are_named(load):
    parts = [
        *two_lanes(),
        problem(20, 0),
        vehicle(11, 60, 0),
        vehicle(12, 30, 3.5),
        vehicle(13, 21, 3.5, time=9),
    ]
    parts += [vehicle(14, 22, 3.5, kind="pedestrian"), vehicle(15, 20, -9)]
    notes = "\n".join(load(*parts, cars=2).notes)
    assert "car_1 (car 12)" in notes
    for reason in ("nearer: 11.", "game begins: 13.", "be a player: 14.", "runs its way: 15."):
        assert reason in notes
    assert "car_1 (car 11)" in load(*parts, players=[11]).notes[1]
    with pytest.raises(GtnsError, match="players: vehicle 14 can't play"):
        load(*parts, players="11,14").game()
    with pytest.raises(GtnsError, match=r"players: got 99\. .* 11, 12, 13"):
        load(*parts, players=99)


def test_the_user_chooses_among_planning_problems(load):
    parts = [*two_lanes(), problem(10, 0), problem(20, 3.5, key=901)]
    assert load(*parts)._spec.ego.x == 10 and load(*parts, problem=901)._spec.ego.x == 20
    with pytest.raises(GtnsError, match=r"problem: got 5\. .* 900, 901"):
        load(*parts, problem=5)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, load, encoding):
    path = saved(tmp_path, "\n" + commonroad_text(*CROSSING).replace("\n", "\r\n"), "map.XML", encoding)
    assert load_scenario(path, {"duration": 5}) == load(*CROSSING)


@pytest.mark.parametrize(
    "text",
    [
        commonroad_text(*CROSSING).replace("</y>", "</y><z>4.5</z>"),
        "<!-- mine -->\n" + commonroad_text(*CROSSING),
        "This XML file does not appear to have any style information.\n" + commonroad_text(*CROSSING),
    ],
    ids=["heights", "comment", "browser"],
)
def test_heights_and_a_preamble_change_nothing(tmp_path, load, text):
    assert load_scenario(saved(tmp_path, text, "map.xml"), {"duration": 5}) == load(*CROSSING)


def test_a_missing_extra_says_what_to_install(load, monkeypatch):
    monkeypatch.setitem(sys.modules, "commonroad.common.file_reader", None)
    with pytest.raises(GtnsError, match=r"pip install .*commonroad"):
        load(*CROSSING)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        (commonroad_text(*CROSSING)[:900], "cut short"),
        ("x,y\n1,2\n", "not XML"),
        ("<osm/>", "<osm>, not <commonRoad>"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><commonRoad/>', "entities"),
        (commonroad_text(*CROSSING).replace("2020a", "2017a"), "2017a"),
        (commonroad_text(*junction()), "no <planningProblem>"),
        (commonroad_text(problem(0, 0)), "no <lanelet>"),
        (commonroad_text(*['<lanelet id="1"/>'] * 5001, problem(0, 0)), "over 5,000 lanelets"),
        (commonroad_text('<lanelet id="1"/>', problem(0, 0)), "lanelet 1 has no <leftBound"),
        (commonroad_text(*CROSSING).replace("velocity>", "speed>"), "900 has no <initialState/velocity>"),
        (commonroad_text(*CROSSING).replace("<x>", "<x>1,", 1), r"lanelet \d+: <x> is '1,"),
        (commonroad_text(*CROSSING).replace('id="11"', 'id="car"'), "missing or wrong"),
        (commonroad_text(*junction(), problem(0, 50)), "starts on no lanelet"),
        (commonroad_text(*junction(), problem(np.nan, 0)), "finite"),
        (commonroad_text(*junction(), problem(78, 0)), "about to leave the map"),
    ],
    ids=range(16),
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(GtnsError, match=f"map.xml: .*{cause}"):
        load_scenario(saved(tmp_path, text, "map.xml")).game()


@pytest.mark.parametrize("name", ["FRA_Anglet-1_1_T-1", "ZAM_Over-1_1"])
def test_real_scenarios_give_a_plan(shared, name):
    for trip in driven(load_scenario(shared / "commonroad" / f"{name}.xml")):
        assert np.hypot(*(trip[-1] - trip[0])) > 20
