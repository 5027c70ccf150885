import pytest

from gtns_env import load_scenario, solve
from gtns_env.scenarios.behaviours.merge import headways


def behaviour(source, overrides, **setting):
    scenario = load_scenario(source, overrides)
    game = scenario.game(**setting)
    return scenario.behaviour(game, solve(game))


@pytest.mark.parametrize(
    ("name", "alpha", "expected"),
    [
        ("intersection", 0, "car_0_yields"),
        ("intersection", 1, "car_1_yields"),
        ("roundabout", 1, "several_yield"),
        ("opposing_lane_overtake", 0, "car_0_overtakes"),
        ("opposing_lane_overtake", 1, "car_0_yields"),
    ],
)
def test_the_general_names_say_who_overtakes_or_loses_time(name, alpha, expected):
    assert behaviour(name, {"behaviour": "general"}, alpha=alpha, proximity=0) == expected


@pytest.mark.parametrize(
    ("namer", "expected"), [("general", "no_delay"), ("merge", "no_merge"), ("roundabout", "no_contest")]
)
def test_cars_that_only_follow_each_other_get_a_name_that_says_so(corridor, namer, expected):
    assert behaviour(corridor, {"behaviour": namer}) == expected


def test_a_car_that_stops_short_of_the_crossing_does_not_cross():
    assert behaviour("intersection", {"cars.1.goal.y": [-4, -2]}) == "no_crossing"


def test_headway_is_distance_over_speed_when_all_hold_their_speed():
    spread = {"cars.0.start.speed": 3, "cars.0.start.x": 3, "cars.1.start.x": 0, "cars.2.start.x": 9}
    game = load_scenario("highway_merge", spread).game(proximity=0)
    assert headways(game, solve(game)) == [1.0, -2.0]
