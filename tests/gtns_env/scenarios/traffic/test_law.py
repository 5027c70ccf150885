import numpy as np
import pytest
from road_files import lanelet, obstacle, problem, rectangle, two_lanes, two_way, vehicle
from road_law import crossroads, light, lit, marked, sign, signed
from traffic_plans import driven

FIRST, SECOND = lanelet(1, [(0, 0), (60, 0)], [2]), lanelet(2, [(60, 0), (260, 0)])
PARKED = obstacle(20, 62, 0, rectangle(5, 2))


def passes_at(car, line=60):
    return np.flatnonzero(car.front > line)[0] / 10


@pytest.mark.parametrize("red", [42, 50, 67])
def test_no_seed_passes_a_light_before_it_is_green(load, red):
    scenario = load(lit(FIRST, 5), SECOND, light(5, red=red, green=200), problem(25, 0, speed=10))
    for seed in (None, *range(6)):
        assert red / 10 <= passes_at(*driven(scenario, seed=seed)) < red / 10 + 1.5


@pytest.mark.parametrize(("start", "passes"), [(48, True), (18, False)])
def test_on_yellow_only_a_car_that_is_too_near_to_stop_goes_on(load, start, passes):
    scenario = load(
        lit(FIRST, 5), SECOND, light(5, yellow=40, red=200, green=50), problem(start, 0, speed=13)
    )
    assert (driven(scenario)[0].front[-1] > 60) == passes and "too late" not in scenario.notes[0]


def test_a_car_too_late_for_a_red_light_drives_on_and_the_notes_say_so(load):
    scenario = load(lit(FIRST, 5), SECOND, light(5, red=200, green=50), problem(54, 0, speed=13))
    assert driven(scenario)[0].x[-1] > 100 and "too late to stop" in scenario.notes[0]
    assert len(scenario.starts) == 1


def test_a_car_that_stands_just_over_the_line_waits_for_green(load):
    (ego,) = driven(load(lit(FIRST, 5), SECOND, light(5, red=60, green=200), problem(58.5, 0, speed=0)))
    assert np.ptp(ego.x[:59]) < 0.01 and ego.x[-1] > 65


def test_no_trip_ends_where_it_cannot_stop_for_a_red_light(load):
    (ego,) = driven(
        load(lit(FIRST, 5), SECOND, light(5, red=200, green=50), problem(8, 0, speed=13), duration=2)
    )
    assert ego.front[-1] + ego.speed[-1] ** 2 / (2 * 2.8) < 60 and ego.speed[-1] > 5


def test_a_car_stands_at_a_stop_sign_and_then_goes_on(load):
    scenario = load(signed(FIRST, 5), SECOND, sign(5, "206"), problem(35, 0))
    for seed in (None, 0, 1, 2):
        (ego,) = driven(scenario, seed=seed)
        assert 58 < ego.front[ego.speed == 0].max() < 60 < ego.x[-1]


@pytest.mark.parametrize("duration", [3, 5, 7, 9])
def test_no_car_dawdles_to_put_a_stop_sign_off_until_after_the_scene(load, duration):
    parts = signed(FIRST, 5), SECOND, sign(5, "206"), problem(15, 0, speed=10)
    (short,), (long,) = (driven(load(*parts, duration=seconds)) for seconds in (duration, 14))
    assert short.x[-1] > long.x[10 * duration] - 3


def test_a_car_slows_down_before_a_lower_limit_begins(load):
    (ego,) = driven(load(FIRST, signed(SECOND, 5), sign(5, "274", 5.0), problem(10, 0, speed=13)))
    assert ego.speed[ego.front > 60].max() <= 5.0 and ego.x[-1] > 70


def test_a_car_that_starts_too_fast_brakes_until_it_is_not(load):
    scenario = load(signed(FIRST, 5), SECOND, sign(5, "274", 8.33), problem(10, 0, speed=14))
    (ego,) = driven(scenario)
    too_fast = ego.speed[::10] > 8.33
    assert (
        ego.speed[0] == 14
        and (np.diff(ego.speed[::10])[too_fast[:-1]] < -0.9).all()
        and not too_fast[5:].any()
    )
    assert "too fast" in scenario.notes[0]


@pytest.mark.parametrize(
    ("marking", "passes"),
    [("dashed", True), ("solid", False), ("solid_dashed", True), ("dashed_solid", False)],
)
def test_a_line_is_crossed_only_from_its_dashed_side(load, marking, passes):
    right, left = two_lanes()
    scenario = load(marked(right, left=marking), marked(left, right=marking), problem(10, 0), PARKED)
    (ego,) = driven(scenario)
    assert (ego.x[-1] > 70) == passes and (ego.corners[..., 1].max() > 1.75) == passes


@pytest.mark.parametrize(
    ("marking", "y", "remarked"), [("solid", 1.65, True), ("solid", 1.85, False), ("dashed", 1.65, False)]
)
def test_a_car_astride_a_solid_line_finishes_crossing_and_the_notes_say_so(load, marking, y, remarked):
    scenario = load(*two_lanes(marking), vehicle(500, 10, y, 0.1, last=(60, 3.5, 0)))
    assert ("astride a line" in scenario.notes[0]) == remarked
    assert driven(scenario)[0].y[-1] == pytest.approx(3.5, abs=0.01)


def test_the_oncoming_lane_is_open_only_to_pass_an_obstacle(load):
    assert np.ptp(load(*two_way(), problem(10, 0)).roadmaps[0].states[:, 1]) < 0.01
    scenario = load(*two_way(), problem(20, 0), PARKED)
    (ego,) = driven(scenario)
    assert ego.x[-1] > 80 and abs(ego.y[-1]) < 0.01 and "oncoming" in scenario.notes[0]


def test_a_car_that_starts_on_the_shoulder_leaves_it(load):
    right, left = two_lanes("solid")
    scenario = load(right.replace("urban", "shoulder"), left, problem(10, 0))
    (ego,) = driven(scenario)
    assert (
        ego.y[0] == pytest.approx(0, abs=0.01)
        and (ego.y[40:] > 3.4).all()
        and "closed lane" in scenario.notes[0]
    )


@pytest.mark.parametrize(("heading", "x", "y", "ego_has_it"), [(1, 1.75, -35, False), (-1, -1.75, 35, True)])
def test_alpha_1_is_by_the_book_and_0_is_pushy(load, heading, x, y, ego_has_it):
    other = vehicle(500, x, y, heading * np.pi / 2, 10.0)
    scenario = load(*crossroads().values(), problem(-35 + 2 * x, -1.75, speed=10), other, duration=6)
    assert scenario.weights(1) == ((1, 0) if ego_has_it else (0, 1))
    for alpha in (0, 1):
        ego, car = driven(scenario, alpha=alpha)
        ego_first = np.abs(ego.x - x).argmin() < np.abs(car.y + 1.75).argmin()
        assert ego_first == (ego_has_it == bool(alpha))


def test_where_no_rule_applies_it_is_car_0_against_the_rest(load):
    scenario = load(*two_lanes(), problem(20, 0), vehicle(11, 35, 0), vehicle(12, 25, 3.5))
    assert scenario.weights(0.75) == (0.75, 0.25, 0.25)
