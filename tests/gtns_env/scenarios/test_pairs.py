"""Cases worked out on paper. Every car is 4 m by 2 m, and the motions last 10 s."""

import numpy as np
import pytest

from gtns_env import label_pairs, load_scenario, solve
from gtns_env.scenarios.behaviours.pairs import Motion, pairs_among

T = np.arange(101) / 10
CAR = np.array([0.0, 2.0, 1.0, 0.0])


def motion(x, y, body=CAR, start=0):
    x, y = np.broadcast_arrays(x, y)
    return Motion.of(np.column_stack([x, y, np.arctan2(np.gradient(y), np.gradient(x))]), body, start)


def east(x, y=0.0, speed=10.0):
    return motion(x + speed * T, y)


def ramp(start, end):
    """Smoothly from 0 to 1 between two times."""
    return (1 - np.cos(np.pi * np.clip((T - start) / (end - start), 0, 1))) / 2


def turn(x, y, heading, straight, radius, speed=8.0):
    """Straight on, a quarter turn (to the left if the radius is positive), and straight on."""
    headings = heading + np.sign(radius) * np.clip((speed * T - straight) / abs(radius), 0, np.pi / 2)
    steps = speed / 10 * np.exp(1j * (headings[1:] + headings[:-1]) / 2)
    points = complex(x, y) + np.append(0, steps.cumsum())
    return Motion.of(np.column_stack([points.real, points.imag, headings]), CAR)


def labels(*motions, right_of_way=(), cars=None):
    return pairs_among(motions, cars or len(motions), 0.1, right_of_way)


def test_at_a_crossing_the_gap_runs_from_one_tail_leaving_to_the_other_nose_coming():
    # The tail leaves the square when x = 3, at 2.35 s. The nose comes when y = -3, at 3.75 s.
    (pair,) = labels(motion(0.0, -40.5 + 10 * T), east(-20.5), right_of_way={(0, 1)})
    assert pair[:4] == (1, 0, "crossing", 0)
    assert (pair.time_gap, pair.time) == pytest.approx((1.4, 3.75), abs=0.025)
    assert np.hypot(pair.x, pair.y) < 3


@pytest.mark.parametrize(("behind", "found"), [(65, 1), (67, 0)])
def test_a_pair_with_more_than_4_s_between_them_does_not_contend(behind, found):
    assert len(labels(east(-20), motion(0.0, -behind + 10 * T))) == found  # 3.9 s, and 4.1 s


def test_a_follower_has_its_bumper_gap_over_its_speed_and_no_right_of_way():
    (pair,) = labels(east(0), east(20.5), right_of_way={(0, 1)})
    assert pair[:4] == (1, 0, "following", None) and pair.time_gap == pytest.approx(1.65, abs=0.015)


def test_a_follower_that_turns_off_was_still_following():
    (pair,) = labels(east(15, speed=8), turn(0, 0, 0, 40, -10))
    assert pair[:3] == (0, 1, "following")


@pytest.mark.parametrize("other", [east(5, 3.5), motion(100 - 10 * T, 3.5)], ids=["beside", "oncoming"])
def test_cars_in_their_own_lanes_do_not_contend(other):
    assert labels(east(0), other) == []


@pytest.mark.parametrize(("lead", "order"), [(14, (1, 0)), (-14, (0, 1))])
def test_a_lane_change_is_a_merge_ahead_or_behind(lead, order):
    (pair,) = labels(east(0), motion(lead + 10 * T, 3.5 - 3.5 * ramp(3, 6)), right_of_way={(0, 1)})
    assert pair[:4] == (*order, "merging", 0) and pair.time_gap == pytest.approx(1.0, abs=0.04)


def test_a_turn_into_a_road_is_a_merge():
    (pair,) = labels(east(-40, speed=8), turn(0, -20, np.pi / 2, 10, -10))
    assert pair[:3] == (1, 0, "merging")


def test_an_overtake_counts_as_the_merge_that_ends_it():
    overtaker = motion(-25 + 12 * T, 3.5 * (ramp(0.5, 2.5) - ramp(5, 7)))
    (pair,) = labels(east(0, speed=5), overtaker)
    assert pair[:3] == (1, 0, "merging")


def test_passing_in_the_other_lane_is_oncoming():
    passer = motion(10 * T, 3.5 * (ramp(1, 3) - ramp(4, 6)))
    (pair,) = labels(passer, motion(125 - 10 * T, 3.5))
    assert pair[:3] == (0, 1, "oncoming") and 1.5 < pair.time_gap < 2.5


@pytest.mark.parametrize(("radius", "oncoming"), [(8, 55), (60, 75)])
def test_a_turn_across_oncoming_traffic_is_a_crossing_however_shallow(radius, oncoming):
    (pair,) = labels(turn(0, 0, 0, 10, radius), motion(oncoming - 8 * T, 3.5))
    assert pair[:3] == (0, 1, "crossing")


@pytest.mark.parametrize(("last_y", "kind"), [(-2.5, None), (-1.5, "crossing")])
def test_a_car_that_only_noses_in_may_yet_cross_or_merge(last_y, kind):
    (pair,) = labels(east(-80), motion(0.0, last_y - 5 * (10 - T)))
    assert pair[:3] == (0, 1, kind)


def test_a_car_that_ends_aslant_in_a_lane_is_not_said_to_cross_it():
    (pair,) = labels(east(-80), motion(4 * (T - 10), 3 * (T - 10) - 0.5))  # at 37 degrees
    assert pair[:3] == (0, 1, None)


def test_a_pedestrian_who_comes_late_keeps_its_clock_and_two_scripted_users_are_no_pair():
    # It sets off at 3 s and is clear at y = 1.3, at 6.3 s. The car's nose reaches x = -0.3 at 7.77 s.
    disc = np.array([0.0, 0.0, 0.0, 0.3])
    walker, follower = (motion(0.0, y + T[:71], disc, start=30) for y in (-2.0, -4.0))
    (pair,) = labels(east(-80), walker, cars=1)
    assert pair[:3] == (1, 0, "crossing") and pair.time_gap == pytest.approx(1.47, abs=0.025)
    assert labels(east(0, 50), walker, follower, cars=1) == []


def test_alpha_decides_who_is_first_at_the_intersection():
    scenario = load_scenario("intersection")
    for alpha, first in ((1, 0), (0, 1)):
        game = scenario.game(alpha, proximity=0)
        (pair,) = label_pairs(scenario, game, solve(game))
        assert (pair.kind, pair.first_agent) == ("crossing", first)
