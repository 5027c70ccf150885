from dataclasses import replace

import numpy as np
import pytest
import shapely
from general_scenarios import lawful, mixed

from generators.independent import check, closeness
from generators.independent.contact import comes_close
from generators.independent.law import Law
from generators.independent.records import Body
from generators.independent.responses import least_cost, path_cost
from generators.verification.independent_check import problem_of
from gtns_env import best_response, load_scenario, solve
from gtns_env.game.paths import path_costs

CAR = Body(0.0, 2.0, 1.0, 0.0)


@pytest.mark.parametrize(
    "scenario",
    [lambda: lawful(personal_space=1.5), lambda: load_scenario(mixed(on_arrival="park"))],
    ids=["open ends", "parking"],
)
def test_costs_and_best_responses_agree_with_the_planner_away_from_equilibrium(scenario):
    game = scenario().game(proximity=2)
    paths, problem = solve(scenario().game(proximity=0)).paths, problem_of(game)
    gains = []
    for car, cost in enumerate(path_costs(game, paths)):
        best = best_response(game, paths, car).cost
        assert path_cost(problem, paths, car, 0) == pytest.approx(cost, abs=1e-9)
        assert least_cost(problem, paths, car, 0, cost + 1) == pytest.approx(best, abs=1e-9)
        gains.append(cost - best)
    assert max(gains) > 0.01


def test_a_closed_move_is_a_fault():
    game = lawful().game()
    paths = solve(game).paths
    stricter = replace(game, robots=[replace(game.robots[0], closed=[(*paths[0][1:3], 1)]), game.robots[1]])
    assert not list(check.equilibrium_faults(problem_of(game), paths, [0, 1]))
    assert "barred to it" in next(check.equilibrium_faults(problem_of(stricter), paths, [0, 1]))


@pytest.mark.parametrize(("aside", "close"), [(1.99, True), (2.01, False)])
def test_bodies_that_meet_only_between_two_poses_are_seen(aside, close):
    passing, still = np.array([[[-9.0, aside, 0], [30, aside, 0]]]), np.zeros((2, 3))
    assert comes_close(passing, CAR, still, CAR, 0.0).item() == close
    assert comes_close(passing, CAR, still, Body(0, 0, 0, 1.0), 0.0).item() == close  # a disc


def test_the_cheap_bounds_hide_no_contact_that_shapely_sees():
    body, other = Body(1.3, 2.2, 0.9, 0.1), Body(-0.5, 5.0, 1.2, 0.2)
    poses, still = np.random.default_rng(0).uniform(-8, 8, (2000, 3)), np.tile([0.5, -1.0, 0.7], (2, 1))
    wanted = shapely.distance(body.outlines(poses), other.outlines(still[:1])) <= 0.8
    found = comes_close(np.stack([poses, poses], axis=1), body, still, other, 0.5)
    assert 0.1 < wanted.mean() < 0.9 and (found[:, 0] == wanted).all()


def test_prices_do_not_depend_on_how_they_are_batched(monkeypatch):
    game = lawful(personal_space=1.5).game(proximity=2)
    paths, problem = solve(game).paths, problem_of(game)
    steps, vertices = np.arange(len(paths[0])), np.array(paths[0])
    alone = [closeness.prices(problem, paths, 0, steps[[k]], vertices[[k]])[0] for k in steps]
    monkeypatch.setattr(closeness, "_BATCH", 3)
    assert max(alone) > 0 and closeness.prices(problem, paths, 0, steps, vertices) == pytest.approx(alone)


def lane(key, y, **law):
    borders = {
        f"{side}_{name}": value
        for side, edge in (("left", y + 2), ("right", y - 2))
        for name, value in (("x", [0, 200]), ("y", [edge, edge]), ("crossable", False))
    }
    return {"lane_id": key, "use": "road", "speed_limit": None, "successors": []} | borders | law


def line(control, **more):
    return {"lane_id": 1, "x": [50, 50], "y": [-2, 2], "control": control, "light_id": 7, "toward": []} | more


def breaches(speeds, y=(0, 0), x=10, lanes=None, stop_lines=(), red=(0, 99)):
    """Of a car with these speeds at each second, which drifts evenly from one y to another."""
    speed = np.interp(np.arange(10 * len(speeds) - 9) / 10, range(len(speeds)), speeds)
    along = x + np.append(0, np.cumsum(speed[1:] + speed[:-1]) / 20)
    samples = np.column_stack([along, np.linspace(*y, len(speed)), 0 * speed, speed])
    tables = {
        "scenes": [{"road": shapely.box(0, -2, 200, 6).wkb}],
        "obstacles": [{"outline": shapely.box(150, -1, 152, 1).wkb}],
        "lanes": lanes or [lane(1, 0), lane(2, 4)],
        "stop_lines": stop_lines,
        "lights": [{"light_id": 7, "colour": "red", "start": red[0], "end": red[1]}],
    }
    return ["excused " * each.excused + each.what for each in Law(tables).breaches(CAR, samples, 1.0)]


CRUISE, SLOW = [10] * 7, [lane(1, 0, speed_limit=8)]
IN_TWO_PARTS = [
    lane(1, 0, left_x=[0, 15], right_x=[0, 15], successors=[3]),
    lane(3, 0, left_x=[15, 200], right_x=[15, 200]),
    lane(2, 4),
]


@pytest.mark.parametrize(
    ("found", "expected"),
    [
        (lambda: breaches(CRUISE), ""),
        (lambda: breaches(CRUISE, y=(0, -1.1)), "is off the road"),
        (lambda: breaches(CRUISE, x=100), "is off the road"),
        (lambda: breaches([7, 8, 9], lanes=SLOW), "drives 8.10 m/s at a limit of 8.00"),
        (lambda: breaches([10, 9, 8, 8], lanes=SLOW), "excused drives 10.00 m/s at a limit of 8.00"),
        (lambda: breaches(CRUISE, y=(0, 4.1)), "crosses the solid line on the left of lane 1"),
        (lambda: breaches(CRUISE, y=(0.9, 4.1)), "crosses the solid line on the left of lane 1"),
        (lambda: breaches(CRUISE, y=(1.9, 4.1)), "excused crosses the solid line on the left of lane 1"),
        (
            lambda: breaches(CRUISE, y=(1.5, 4.1), lanes=IN_TWO_PARTS),
            "excused crosses the solid line on the left of lane 3",
        ),
        (lambda: breaches(CRUISE, y=(0, 4.1), lanes=[lane(1, 0, left_crossable=True), lane(2, 4)]), ""),
        (
            lambda: breaches(
                CRUISE, y=(0, 4.1), lanes=[lane(1, 0, left_crossable=True), lane(2, 4, use="bus")]
            ),
            "drives in the closed lane 2",
        ),
        (lambda: breaches(CRUISE, stop_lines=[line("light")]), "runs the red light of lane 1"),
        (lambda: breaches(CRUISE, stop_lines=[line("light")], red=(0, 3.75)), ""),
        (lambda: breaches(CRUISE, stop_lines=[line("light", toward=[9])]), ""),
        (lambda: breaches(CRUISE, y=(4, 4), stop_lines=[line("light")]), ""),
        (lambda: breaches(CRUISE, x=40, stop_lines=[line("light")]), "excused runs the red light of lane 1"),
        (
            lambda: breaches([2, 1, 2, 3], x=46, stop_lines=[line("stop")], red=(0, 0)),
            "runs the stop sign of lane 1",
        ),
        (lambda: breaches([2, 0, 2, 3], x=46, stop_lines=[line("stop")], red=(0, 0)), ""),
    ],
    ids=range(18),
)
def test_the_law(found, expected):
    assert ", ".join(found()) == expected
