import numpy as np
import pytest
from episodes import at, straight
from general_scenarios import mixed

from gtns_env import GtnsError, Scenario, load_scenario, solve
from gtns_env.scenarios.behaviours.measures import trips


def alone(driver, start=None, goal=(9.3, 12), **keys):
    scenario = load_scenario(straight([(start or at(0, 2), {"x": goal})], driver=driver, horizon=14, **keys))
    game = scenario.game()
    return scenario, game, solve(game)


def test_a_timed_arrival_costs_the_time_to_the_line():
    scenario, game, plan = alone({"timed_arrival": True})
    assert plan.costs == scenario.arrival_times(game, plan) == pytest.approx([9.3 / 2])
    scenario, game, plan = alone({})
    assert plan.costs == scenario.arrival_times(game, plan) == [5]


def test_effort_is_the_mean_squared_acceleration():
    _, game, plan = alone({"effort": 0.25}, at(0, 1))
    assert (trips(game, plan)[0][10:, 3] == pytest.approx(2)) and plan.costs == pytest.approx(
        [5.25], abs=1e-3
    )
    _, game, plan = alone({"effort": 6}, at(0, 1))
    assert trips(game, plan)[0][:, 3] == pytest.approx(1) and plan.costs == pytest.approx([10])


def test_a_driver_keeps_to_the_desired_speed():
    _, game, plan = alone({"speed": 1, "timed_arrival": True}, at(0, 1))
    assert trips(game, plan)[0][:, 3].max() == pytest.approx(1)
    _, game, plan = alone({"speed": 1, "speeding": 0.2}, at(0, 1))
    assert trips(game, plan)[0][:, 3].max() == pytest.approx(2)


def test_a_dear_lane_change_keeps_a_car_behind_a_cyclist():
    cyclist = {"track": [[0, 4, 0, 0], [20, 24, 0, 0]], "length": 0.3, "width": 0.1}
    for cost, passes in (0.1, True), (9, False):
        _, game, plan = alone({"lane_change": cost}, at(0, 1), lanes=2, speeds=range(4), scripted=[cyclist])
        assert (trips(game, plan)[0][:, 1].max() > 0.4) == passes


def test_a_cars_driver_replaces_the_scenarios_key_by_key():
    scenario = load_scenario(mixed(personal_space=1.2, objective="fair"), {"driver.caution": 0.5})
    game = Scenario.from_dict(scenario.to_dict()).game()
    assert [robot.caution for robot in game.robots] == [2.5, 0.5]
    assert (game.personal_space, game.objective, len(game.scripted)) == (1.2, "fair", 2)
    assert (game.robots[1].edge_costs > game.robots[0].edge_costs).any()


def test_personal_space_opens_the_gap_behind_a_slow_car():
    def least_gap(**keys):
        tables = straight([(at(0, 2), {"x": [9, 10]}), (at(3, 1), {"x": [11.5, 13]})], horizon=14, **keys)
        tables["cars"][1]["lattice"] = {"speeds": [0, 1]}
        game = load_scenario(tables, {"driver.timed_arrival": True}).game(weights=[1, 1])
        follower, leader = trips(game, solve(game))
        shared = min(len(follower), len(leader))
        return np.min(leader[:shared, 0] - follower[:shared, 0])

    assert least_gap(personal_space=2) < least_gap(personal_space=2, proximity=3) - 0.4


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"driver.efort": 1}, "Did you mean 'effort'"),
        ({"cars.1.driver.caution": -1}, "cars.1.driver.caution: got -1"),
        ({"objective": "fairest"}, "'sum' or 'fair'"),
        ({"personal_space": 0}, "personal_space: got 0"),
        ({"personal_space": 50}, "personal_space must be"),
        ({"on_arrival": "park"}, "crosses no finish"),
        ({"scripted.0.track.1.0": 0}, "scripted.0.track: .*rising"),
    ],
)
def test_mistakes_are_named(overrides, message):
    with pytest.raises(GtnsError, match=message):
        load_scenario(mixed(), overrides).game()


@pytest.mark.slow
def test_timed_races_are_seldom_dead_heats():
    scenario, names = load_scenario("race"), []
    for seed in range(100):
        game = scenario.game(seed=seed, alpha=seed % 5 / 4)
        names.append(scenario.behaviour(game, solve(game)))
    assert names.count("dead_heat") < 2
    assert {name[:10] for name in names} >= {"car_0_wins", "car_1_wins"}
