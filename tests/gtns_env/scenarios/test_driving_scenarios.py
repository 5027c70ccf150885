"""The paper's behaviours at the nominal starts, and what seeds must give."""

import dataclasses

import numpy as np
import pytest

from gtns_env import load_scenario, solve
from gtns_env.scenarios.behaviours.measures import delays
from gtns_env.scenarios.catalogue import fixed_names

ROAD_SCENARIOS = ["intersection", "highway_merge", "opposing_lane_overtake", "roundabout"]


def solved(name, alpha, proximity, seed=None):
    scenario = load_scenario(name)
    game = scenario.game(alpha=alpha, proximity=proximity, seed=seed)
    plan = solve(game)
    assert plan.status == "optimal"
    states = [robot.roadmap.states[path] for robot, path in zip(game.robots, plan.paths, strict=True)]
    return scenario.behaviour(game, plan), states, delays(game, plan)


@pytest.mark.slow
@pytest.mark.parametrize("name", fixed_names())
def test_every_built_in_scenario_has_500_distinct_starts(name):
    scenario = load_scenario(name)
    assert scenario.name == name and scenario.description and not scenario.notes
    assert len(np.unique(scenario.starts.vertices, axis=0)) >= 500


@pytest.mark.parametrize(
    ("name", "weights"),
    [
        ("intersection", (0.25, 0.75)),
        ("highway_merge", (0.75, 0.25, 0.25)),
        ("opposing_lane_overtake", (0.75, 0.25, 0.25)),
    ],
)
def test_alpha_gives_the_papers_weights(name, weights):
    assert load_scenario(name).weights(0.25) == weights


@pytest.mark.parametrize(("alpha", "first"), [(0, 1), (0.25, 1), (0.499, 1), (0.5, 0), (0.75, 0), (1, 0)])
def test_the_car_with_priority_crosses_first_and_the_other_loses_time(alpha, first):
    behaviour, states, lost = solved("intersection", alpha, 0)
    reaches_the_middle = [(states[car][:, car] >= 0).argmax() for car in (0, 1)]
    assert behaviour == f"car_{first}_first"
    assert reaches_the_middle[first] < reaches_the_middle[1 - first]
    assert lost[first] == 0 < lost[1 - first]


def test_the_merge_grows_more_cautious_through_the_papers_four_settings():
    settings = [(0, 0), (0.25, 0.62), (0.75, 1.87), (1, 2.5)]
    behaviours, plans, lost = zip(*(solved("highway_merge", *setting) for setting in settings), strict=True)
    assert behaviours == ("aggressive_zip_merge", "zip_merge", "yield_then_merge", "over_cautious")
    assert (np.diff([steps[0] for steps in lost]) > 0).all()
    orders = [np.argsort([-states[9, 0] for states in plan]).tolist() for plan in plans]
    assert orders == [[1, 0, 2], [1, 0, 2], [1, 2, 0], [1, 2, 0]]
    for merging, *_ in plans:
        assert (np.diff(merging[:, 1]) >= 0).all() and merging[[0, -1], 1].tolist() == [0, 1]


@pytest.mark.parametrize(
    ("alpha", "proximity", "expected"),
    [
        (0, 0, "pass_before_oncoming"),
        (0.25, 0.25, "pass_after_oncoming"),
        *[(alpha, proximity, "no_pass") for alpha in (0.5, 0.75, 1) for proximity in (0.5, 0.75, 1)],
    ],
)
def test_the_pass_comes_before_the_oncoming_car_then_after_it_then_not_at_all(alpha, proximity, expected):
    behaviour, (own, slow, oncoming), _ = solved("opposing_lane_overtake", alpha, proximity)
    assert behaviour == expected
    pulled_out = np.flatnonzero(own[:, 1])
    if expected == "no_pass":
        assert not len(pulled_out) and len(own) >= len(slow)
    else:
        step = pulled_out[0]
        assert len(own) < len(slow)
        assert (own[step, 0] < oncoming[step, 0]) == (expected == "pass_before_oncoming")


def test_the_overtaking_car_has_a_faster_roadmap():
    assert [r.states[:, 3].max() for r in load_scenario("opposing_lane_overtake").roadmaps] == [10, 4, 4]


@pytest.mark.parametrize(
    ("alpha", "expected", "lost"),
    [(0, "circling_cars_yield", [1, 0, 1, 0]), (1, "entering_cars_yield", [0, 1, 0, 1])],
)
def test_alpha_gives_the_ring_or_the_entries_priority(alpha, expected, lost):
    assert solved("roundabout", alpha, 0)[::2] == (expected, lost)


@pytest.mark.slow
@pytest.mark.parametrize("name", ROAD_SCENARIOS)
def test_seeds_are_solved_and_behave_in_more_than_one_way(name):
    assert len({solved(name, 0.25, 0, seed)[0] for seed in range(25)}) > 1


@pytest.mark.parametrize("name", ROAD_SCENARIOS)
def test_a_behaviour_depends_on_the_paths_alone(name):
    scenario = load_scenario(name)
    one, other = scenario.game(alpha=0, proximity=0), scenario.game(alpha=1, proximity=2.5)
    plan = solve(one)
    assert scenario.behaviour(one, plan) == scenario.behaviour(other, plan)
    assert scenario.behaviour(one, plan) != scenario.behaviour(other, solve(other))
    assert scenario.behaviour(one, dataclasses.replace(plan, status="unknown", paths=[])) == "none"
