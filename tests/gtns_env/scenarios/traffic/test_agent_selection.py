import numpy as np
import pytest
from road_files import junction, lanelet, obstacle, problem, rectangle, two_lanes, two_way, vehicle
from road_law import light, lit
from traffic_plans import driven

from gtns_env import GtnsError, Scenario, load_scenario, solve
from gtns_env.scenarios.scenario import scene_for

LANE = lanelet(1, [(0, 0), (400, 0)])


def players(scenario):
    return [player.id for player in scene_for(scenario).traffic.players]


def scripts(scenario):
    return {int(user.name): user for user in scenario.game().scripted}


def test_everyone_who_does_not_play_is_scripted(load):
    parts = [
        *two_lanes(),
        problem(20, 0),
        vehicle(11, 60, 0),
        vehicle(12, 30, 3.5),
        vehicle(13, 5, 3.5, time=30),
    ]
    parts += [vehicle(14, 70, -6, np.pi / 2, 1.0, kind="pedestrian"), vehicle(15, 20, -9)]
    scenario = load(*parts, cars=2, duration=4)
    assert len(players(scenario)) == 2 and {*players(scenario), *scripts(scenario)} == {
        900,
        11,
        12,
        13,
        14,
        15,
    }
    assert scripts(scenario)[13].times[0] == pytest.approx(3) and "react to nobody" in "".join(scenario.notes)
    assert players(load(*parts, players=[11])) == [900, 11]
    with pytest.raises(GtnsError, match="players: vehicle 14 can't play: a pedestrian"):
        load(*parts, players="11,14")
    with pytest.raises(GtnsError, match=r"players: got 99\. .* 11, 12, 13"):
        load(*parts, players=99)


def test_by_default_only_those_play_who_interact(load):
    far, crossing = vehicle(11, 45, 0, speed=14), vehicle(12, 12, -40, np.pi / 2, 8.0)
    assert players(load(*junction(), problem(-30, 0), far, crossing)) == [900, 12]
    assert players(load(*junction(), problem(-30, 0), far, crossing, cars=3)) == [900, 12, 11]


def test_a_car_that_would_run_into_a_player_from_behind_plays_too(load):
    parts = [
        LANE,
        problem(100, 0),
        vehicle(11, 110, 0, speed=8),
        vehicle(12, 80, 0, speed=9),
        vehicle(13, 60, 0, speed=9),
    ]
    assert players(load(*parts, cars=3)) == [900, 12, 13]
    assert "car_1 must keep ahead of scripted 13" in "".join(load(*parts, cars=2).notes)


def test_after_its_recording_a_vehicle_follows_its_lane_until_the_map_ends(load):
    turning = vehicle(11, 8.485, 3.515, np.pi / 4, 8.0, last=(9.05, 4.13, 0.85))
    scenario = load(*junction(), problem(-50, 0), turning, cars=1)
    script = scripts(scenario)[11]
    assert scenario.road.contains(script.poses[:-1, :2]).all() and "end before the scene" in "".join(
        scenario.notes
    )
    assert script.poses[-1] == pytest.approx([12, 79, np.pi / 2], abs=2) and script.times[-1] < 13


def test_after_their_recordings_vehicles_queue_at_a_red_light(load):
    road = [
        lit(lanelet(1, [(0, 0), (100, 0)], [2]), 5),
        lanelet(2, [(100, 0), (200, 0)]),
        light(5, red=300, green=9),
    ]
    first, second = scripts(
        load(*road, problem(150, 0), vehicle(11, 70, 0), vehicle(12, 50, 0, speed=9), cars=1)
    ).values()
    assert 95 < first.poses[-1, 0] < 100 - 2.4
    assert (first.poses_at(second.times)[:, 0] - second.poses[:, 0]).min() > 4.8


def test_a_player_waits_for_a_pedestrian(load):
    walker = vehicle(11, 50, -4, np.pi / 2, 1.0, kind="pedestrian", last=(50, -3.9, np.pi / 2))
    (ego,) = driven(load(LANE, problem(20, 0), walker.replace("4.8", "0.5").replace(">1.9<", ">0.5<")))
    assert ego.front[:50].max() < 49.75 < ego.x[-1]


def test_the_user_chooses_which_problem_is_car_0(load):
    parts = [*two_lanes(), problem(10, 0), problem(20, 3.5, key=901)]
    assert players(load(*parts)) == [900, 901] and players(load(*parts, problem=901)) == [901, 900]
    assert list(scripts(load(*parts, problem=901, cars=1, duration=2))) == [900]
    with pytest.raises(GtnsError, match=r"problem: got 5\. .* 900, 901"):
        load(*parts, problem=5)


def test_a_problem_that_does_not_play_keeps_its_lane(load):
    other = problem(10, 3.5, goal=rectangle(12, 3, (70, 0)), key=901)
    script = scripts(load(*two_lanes(), problem(10, 0), other, cars=1, duration=3))[901]
    assert script.poses[:, 1] == pytest.approx(3.5) and script.poses[-1, 0] > 30


def test_a_start_that_must_end_in_a_crash_is_not_moved(load):
    scenario = load(LANE, problem(20, 0, speed=20), obstacle(20, 35, 0, rectangle(5, 3)))
    assert solve(scenario.game()).status == "infeasible" and "infeasible" in scenario.notes[0]


def test_cars_that_are_about_to_pass_within_the_usual_clearance_have_a_plan(load):
    oncoming = vehicle(11, 58, 1.95, np.pi, 12.0)
    scenario = load(*two_way(), problem(50, 0, speed=0), oncoming, cars=2, duration=3)
    assert len(driven(scenario)) == 2 and 0 < scenario.roadmaps[0].vehicle.clearance < 0.1


def test_a_vehicle_that_cuts_a_corner_keeps_its_turn(load):
    cutting = vehicle(11, -20, 0, last=(6.3, 5.7, np.pi / 4))
    (car,) = driven(load(*junction(), lanelet(6, [(6, 30), (6, -30)]), cutting))
    assert car.y[-1] > 20


def test_a_scenario_is_rebuilt_from_its_dict(load):
    scenario = load(*junction(), problem(-18, 0.3), vehicle(11, 12, -30, np.pi / 2, 8.0), duration=4)
    assert Scenario.from_dict(scenario.to_dict()) == scenario
    changed = load_scenario(scenario, {"horizon": 3, "vehicle.width": 1.5, "name": "narrow"})
    assert changed.game().horizon == 3 and [r.vehicle.width for r in changed.roadmaps] == [1.5, 1.5]


@pytest.mark.parametrize(
    ("parts", "keys", "cause"),
    [
        ([], {"kind": "recording"}, "no planning problem and no vehicle"),
        ([vehicle(11, 0, 50)], {}, "no vehicle that moves on a lanelet"),
        ([problem(0, 50)], {}, "starts on no lanelet"),
        ([problem(78, 0)], {}, "about to leave the map"),
        ([problem(-20, 0), vehicle(11, -17, 0)], {}, "overlaps"),
        ([problem(-20, 0)], {"on_arrival": "park"}, "can't park"),
        ([problem(-20, 0)], {"vehicle.model": "differential_drive"}, "bicycle model"),
        ([problem(-20, 0)], {"vehicle.max_acceleration": 0.1}, "at least 0.5"),
        ([problem(-20, 0)], {"lane_map": {}}, "not an option"),
    ],
)
def test_what_cannot_be_played_is_refused_with_its_cause(load, parts, keys, cause):
    with pytest.raises(GtnsError, match=f"map.xml: .*{cause}"):
        load(*junction(), *parts, **keys).game()


@pytest.mark.slow
def test_released_keys_that_traffic_cannot_honour_are_noted(load):
    scenario = load(lanelet(1, [(0, 0), (80, 0)]), problem(20, 0), horizon=500, **{"vehicle.min_speed": 1})
    assert scenario.horizon == 200 and solve(scenario.game()).status == "optimal"
    assert sum("horizon beyond 200" in note or "min_speed" in note for note in scenario.notes) == 2
