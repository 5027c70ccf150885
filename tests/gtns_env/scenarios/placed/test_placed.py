"""Cars that the user places, on a crossroads whose arms are 60 m long."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
from map_files import RADIUS, height, opendrive, opendrive_junction, road
from tiny_datasets import generate, gtns

from gtns_env import GtnsError, Scenario, label_pairs, load_scenario, single_env, solve
from gtns_env.rendering.trajectories import plan_trajectories

EGO = {"name": "ego", "start": {"x": -40, "y": -1.75, "speed": 8}, "goal": {"x": 1.75, "y": 25}}
ONCOMING = {"start": {"x": 40, "y": 1.75, "speed": 8}}
BUDGET = 10**6


@pytest.fixture
def load(tmp_path):
    def loaded(*cars, text=None, **keys):
        (tmp_path / "town.xodr").write_text(text or opendrive_junction())
        return load_scenario(tmp_path / "town.xodr", {"cars": list(cars), **keys})

    return loaded


def centres(scenario, car):
    """The x, y and speed of a car's middle at every joint start."""
    roadmap = scenario.roadmaps[car]
    x, y, heading, speed, _ = roadmap.states[scenario.starts.vertices[:, car]].T
    return x + roadmap.body[0] * np.cos(heading), y + roadmap.body[0] * np.sin(heading), speed


def driven(scenario, **game):
    game = scenario.game(**game)
    return [trip.states for trip in plan_trajectories(game, solve(game, budget=BUDGET))]


def test_a_left_turn_starts_as_given_and_gives_way_by_the_book(load):
    scenario = load(EGO, ONCOMING)
    assert np.ravel(centres(scenario, 0)) == pytest.approx([-40, -1.75, 8], abs=1e-3)
    assert scenario.right_of_way == {(1, 0)} and scenario.notes[0].startswith("car_0 (ego)")
    for alpha, first in ((1, 1), (0, 0)):
        game = scenario.game(alpha=alpha)
        (pair,) = label_pairs(scenario, game, solve(game, budget=BUDGET))
        assert (pair.first_agent, pair.kind) == (first, "crossing")
    ego, oncoming = driven(scenario, alpha=0)
    assert ego[-1, 0] == pytest.approx(1.75, abs=0.1) and ego[-1, 1] > 25
    assert oncoming[-1, 1] == pytest.approx(1.75, abs=0.1) and oncoming[-1, 0] < -RADIUS


def test_seeds_vary_the_starts_within_their_ranges_even_back_through_a_junction(load):
    ranges = {"x": [-25, 30], "speed": [4, 9]}
    scenario = load({"start": {"x": 20, "y": -1.75, "speed": 6}, "start_range": ranges}, ONCOMING, duration=3)
    x, y, speed = centres(scenario, 0)
    assert -25.1 < x.min() < -20 and 25 < x.max() < 30.1 and y == pytest.approx(-1.75, abs=0.01)
    assert 4 <= speed.min() < 4.5 and 8 < speed.max() <= 9
    assert not np.ptp(centres(scenario, 1), axis=1).any()
    assert (x[scenario.starts.nominal], speed[scenario.starts.nominal]) == pytest.approx((20, 6), abs=1e-3)
    assert len({scenario.game(seed=seed).robots[0].start for seed in range(20)}) == 20


def test_a_range_without_another_start_is_noted(load):
    close = {"start": {"x": -39.5, "y": -1.75}, "start_range": {"speed": [0, 0]}}
    wall = [{"start": {"x": x, "y": -1.75}} for x in (-44.2, -34.8)]
    assert "no other start in its range" in load(close, *wall, duration=2).notes[0]


def test_a_route_of_lanelets_a_body_and_a_driver_are_kept(load):
    south = next(each.id for each in load(EGO).lane_map.lanelets if each.centre[-1, 1] < -60)
    van = {"kind": "van", "vehicle": {"length": 6}, "driver": {"speed": 5}, "route": [south]}
    scenario = load({"start": {"x": -25, "y": -1.75, "speed": 4}} | van)
    (states,), vehicle = driven(scenario), scenario.roadmaps[0].vehicle
    assert (scenario.car_kinds, vehicle.length, vehicle.width) == (("van",), 6, 2)
    assert states[-1, 1] < -RADIUS and states[:, 3].max() < 5.6


def test_a_car_waits_for_the_light_that_the_user_times(load):
    text = opendrive_junction(signs=dict.fromkeys(("east", "north", "west", "south"), 1000001))
    straight = {"start": EGO["start"]}
    lanelets = load(straight, text=text).lane_map.lanelets
    (line,) = (each for n in lanelets for each in n.stop_lines if each.ends[0][0] < -RADIUS)
    passing = []
    for red in (0.5, 7):
        lights = [{"id": line.light, "phases": [["red", red], ["green", 30]], "offset": 0}]
        (states,) = driven(load(straight, text=text, lights=lights))
        passing.append((states[:, 0] + 3.5 > line.ends[0][0]).argmax() / 10)
    assert passing[0] < 4 and 7 <= passing[1] < 9
    with pytest.raises(GtnsError, match=r"lights.0.id: got 77. Give the map's lights"):
        load(straight, text=text, lights=[{"id": 77, "offset": 1}])


def test_a_car_stays_behind_a_scripted_road_user(load):
    slow = {"track": [[0, -25, -1.75, 0], [20, 15, -1.75, 0]], "length": 4, "width": 2.5, "kind": "truck"}
    scenario = load({"start": EGO["start"]}, scripted=[slow])
    assert scenario.scripted[0].kind == "truck" and driven(scenario)[0][-1, 0] < -5 - 2 - 3.5


@pytest.mark.parametrize(
    ("car", "key"),
    [
        ({"start": {"x": -40, "y": -9}}, "start"),
        (EGO | {"goal": {"x": -1.75, "y": 40}}, "goal"),
        (EGO | {"goal": {"x": 30, "y": 30}}, "goal"),
        (EGO | {"goal": {"x": -60, "y": -1.75}}, "goal"),
    ],
    ids=["off the lanes", "an oncoming lane", "a field", "behind the start"],
)
def test_a_place_that_will_not_do_is_refused_with_the_nearest_that_does(load, car, key):
    with pytest.raises(GtnsError, match=rf"cars.0.{key}: ") as refusal:
        load(car)
    x, y, away = map(float, re.search(r"x = (\S+), y = (\S+) on .*, (\S+) m", str(refusal.value)).groups())
    assert math.dist((x, y), (car[key]["x"], car[key]["y"])) == pytest.approx(away, abs=0.06) and away < 29
    assert load(car | {key: {"x": x, "y": y}}).num_cars == 1


@pytest.mark.parametrize(
    ("cars", "keys", "cause"),
    [
        ([{"start": {"x": -40, "y": -1.75, "heading": "180 deg"}}], {}, 'runs at "0 deg"'),
        ([EGO | {"route": [999]}], {}, "cars.0.route: the map has no lanelet 999"),
        ([EGO, {"start": {"x": -38, "y": -1.75}}], {}, "cars.1.start: the car overlaps car 0"),
        ([EGO, ONCOMING | {"name": "ego"}], {}, "cars.1.name: 'ego' is taken"),
        ([EGO | {"name": "a\x1b"}], {}, "control characters"),
        ([EGO | {"start_range": {"x": [-30, -20]}}], {}, "not in the range"),
        ([EGO | {"vehicle": {"width": 2}}], {"vehicle.width": 1.9}, "sets it for all cars"),
        ([EGO], {"layout": "signals"}, "layout: not an option"),
        ([EGO], {"kind": "traffic"}, "takes a number of cars"),
        ([{"start": {"x": 1}}], {}, r"cars.0.start.y: missing. Add it.$"),
    ],
)
def test_mistakes_are_refused_with_their_key(load, cars, keys, cause):
    with pytest.raises(GtnsError, match=cause):
        load(*cars, **keys)


def test_routes_that_cross_on_a_bridge_are_refused_and_one_alone_is_not(load):
    text = opendrive(road(1), road(2, start=(40, -40, math.pi / 2), more=height(6)))
    below, above = {"start": {"x": 10, "y": -1.75}}, {"start": {"x": 41.75, "y": -30}}
    assert driven(load(below, text=text))[0][-1, 0] > 50
    with pytest.raises(GtnsError, match="bridge"):
        load(below, above, text=text)


def test_a_named_car_is_a_seat_and_the_scenario_is_stored_whole(load):
    scenario = load(ONCOMING, EGO, duration=3)
    env = single_env(scenario, seat="ego", drivers="idm")
    assert env.seat == 1 and "limit" in env.observation_names
    assert Scenario.from_dict(json.loads(json.dumps(scenario.to_dict()))) == scenario


@pytest.mark.slow
def test_the_file_in_the_docs_makes_a_dataset_that_verifies_without_its_map(tmp_path):
    page = (Path(__file__).parents[4] / "docs/reference/placed-cars.md").read_text("utf-8")
    (tmp_path / "left_turn.toml").write_text(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])
    (tmp_path / "town.xodr").write_text(opendrive_junction())
    generate(tmp_path / "out", tmp_path / "left_turn.toml", "--seeds=2", "--budget=1e5")
    (tmp_path / "town.xodr").unlink()
    assert "all 2 episodes pass" in gtns("verify", tmp_path / "out", "--independent", "--workers=1").stdout


def test_the_notes_give_the_length_of_the_way_to_a_goal(load):
    (note,) = (note for note in load(EGO, duration=2).notes if note.startswith("The goal of car_0"))
    way = 40 - RADIUS + math.pi / 2 * (RADIUS + 1.75) + 25 - RADIUS
    assert f"is {way:.0f} m along its route" in note


@pytest.mark.parametrize(
    ("keys", "fix"),
    [
        ({"cars": EGO}, "head each with [[cars]]"),
        ({"cars.0.goal": [1.75, 25]}, "Name the numbers"),
        ({"lights": [{"id": 1}]}, "the map has no lights"),
        ({"scripted": [{"length": 1, "width": 1, "track": [[0, 0, 0], [1, 1, 0]]}]}, "[time, x, y, heading]"),
    ],
)
def test_a_slip_in_the_form_of_a_key_is_told_its_fix(load, keys, fix):
    with pytest.raises(GtnsError, match=re.escape(fix)):
        load(EGO, **keys)


def test_haste_and_habit_set_the_desired_speed(load):
    assert "wishes for 7.0 m/s" in load(EGO, duration=2, driver={"haste": 0.5}).notes[0]
    assert "wishes for 8.8 m/s" in load(EGO, duration=2, driver={"haste": 1.1, "habit": 1}).notes[0]
