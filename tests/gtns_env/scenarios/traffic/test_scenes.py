"""The smallest forms of faults seen on public files: as drawn, and moved, turned and resized."""

from pathlib import Path

import numpy as np
import pytest
from traffic_plans import Frame, driven

from gtns_env import load_scenario

FRAMES = [Frame(), Frame(1.1, 2.4, 40_000 - 7_000j), Frame(0.95, -1.57, -13 + 5j)]


@pytest.fixture(params=FRAMES, ids=["as_drawn", "far_and_large", "turned_and_small"])
def play(request):
    def played(name, **overrides):
        scenario = request.param.applied(
            load_scenario(Path(__file__).parent / "scenes" / f"{name}.xml", overrides)
        )
        return scenario, driven(scenario, request.param)

    return played


def test_a_car_waits_at_a_red_light(play):
    _, (ego,) = play("red_light")
    assert 48 < ego.front.max() < 50 and ego.speed[-1] == 0 and not ego.arrived


def test_limits_hold_lane_by_lane(play):
    _, (ego,) = play("slow_zone", duration=24)
    assert 8 < ego.speed[ego.corners[..., 0].min(axis=1) < 150].max() <= 8.33
    assert ego.speed.min() > 7.5 and ego.speed[-1] > 11


def test_a_car_stops_rather_than_enter_a_closed_lane(play):
    scenario, (ego,) = play("closed_lane")
    assert ego.corners[..., 1].max() < 1.75 and 54 < ego.front[-1] < 57.75 and ego.speed[-1] == 0
    assert not ego.arrived and "no way on" in scenario.notes[0]


def test_a_car_brakes_for_what_blocks_the_road(play):
    _, (ego,) = play("blocked")
    assert 48 < ego.front[-1] < 50.75 and ego.speed[-1] == 0 and not ego.arrived


def test_a_car_follows_a_cyclist(play):
    scenario, (ego,) = play("cyclist")
    assert [user.kind for user in scenario.game().scripted] == ["bicycle"]
    assert (ego.front < 39.1 + 0.4 * np.arange(101)).all() and ego.x[-1] > 60


def test_a_car_that_never_moves_is_an_obstacle_and_is_passed(play):
    scenario, (ego,) = play("kerbside")
    assert len(scenario.road.obstacles) == 1 and not scenario.game().scripted
    assert ego.x[-1] > 120 and ego.speed.min() > 9


def test_a_recording_of_the_ego_is_the_ego(play):
    scenario, cars = play("ego_twin")
    assert len(cars) == 1 and not scenario.game().scripted


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "starts"), [("two_problems", [20, 0, 20, 3.5]), ("no_problem", [20, 0, 30, 3.5])]
)
def test_each_problem_plays_and_else_the_recorded_cars(play, name, starts):
    _, cars = play(name)
    assert [value for car in cars for value in (car.x[0], car.y[0])] == pytest.approx(starts, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "overtaker"), [("overtaker", 1), ("overtaking_ego", 0)])
def test_a_car_in_the_oncoming_lane_plays_and_returns(play, name, overtaker):
    _, cars = play(name)
    assert len(cars) == 2 and cars[overtaker].y[0] == pytest.approx(3.5, abs=0.01)
    assert cars[overtaker].corners[-1, :, 1].max() < 1.75 and np.abs(cars[1 - overtaker].y).max() < 0.01


def test_a_limit_that_means_no_limit_gives_the_usual_trip(play):
    scenario, (ego,) = play("high_limit")
    usual = load_scenario(scenario, {"lane_map.lanelets.0.speed_limit": 14})
    (other,) = driven(usual)
    assert ego.speed == pytest.approx(other.speed) and ego.x[-1] > 125


def test_a_car_takes_a_tight_turn(play):
    _, (ego,) = play("tight_turn")
    assert ego.y[-1] > 25 and ego.x[-1] == pytest.approx(43, abs=0.1)


def test_a_bus_that_cannot_turn_stops_and_has_not_arrived(play):
    scenario, (ego, bus) = play("bus_turn")
    assert len(bus.x) == 101 and bus.speed[-1] == 0 and not bus.arrived and bus.front[-1] > 36
    assert ego.x[-1] < bus.x[-1] and "no way on" in scenario.notes[1]
