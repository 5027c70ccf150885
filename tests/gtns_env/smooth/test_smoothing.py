"""The smoother on plans that are built by hand, where each of its rules binds."""

from types import SimpleNamespace

import numpy as np
import pytest
import shapely
from scipy.optimize import lsq_linear

from gtns_env import Road, Vehicle
from gtns_env.maps.lane_map import Border, Lanelet, LaneMap, StopLine
from gtns_env.smooth import plans
from gtns_env.smooth.contacts import contacts, wall_sample
from gtns_env.smooth.driving import motion_of, travelled
from gtns_env.smooth.plans import jerks, offsets, smooth_plan
from gtns_env.smooth.rules import MapRules
from gtns_env.smooth.spline import least_jerk

CAR = Vehicle.bicycle(
    wheelbase=2.5, length=4.5, width=1.8, clearance=0.15, max_speed=30, max_acceleration=8, max_steering=0.8
)
FRONT = CAR.body[0] + CAR.body[1]
ROAD = Road(shapely.box(-50, -2, 400, 2))


def planned(*speeds, x=0.0):
    """An eastward trip with these speeds at whole seconds."""
    trip = np.zeros((10 * len(speeds) - 9, 7))
    trip[:, 3] = np.interp(np.arange(len(trip)) / 10, range(len(speeds)), speeds)
    trip[:, 0], trip[:-1, 5] = x + travelled(trip[:, 3]), np.diff(trip[:, 3]) * 10
    return trip


def lane(key=1, start=-50.0, end=400.0, line=None, control="light", **law):
    left, right = (Border(points=((start, y), (end, y))) for y in (2, -2))
    lines = [StopLine(ends=((line, -2), (line, 2)), control=control)] if line else []
    return Lanelet(id=key, left=left, right=right, stop_lines=lines, **law)


@pytest.fixture
def smoothed(monkeypatch):
    monkeypatch.setattr(plans, "scripted_motions", lambda game: [])

    def run(trips, *lanes):
        game = SimpleNamespace(
            robots=[SimpleNamespace(roadmap=SimpleNamespace(vehicle=CAR))] * len(trips), scripted=()
        )
        found = smooth_plan(
            game, ROAD, MapRules(LaneMap(lanelets=lanes or [lane()])), trips, [0.0] * len(trips)
        )
        for own, trip in zip(found, trips, strict=True):
            assert offsets(own, trip, CAR.body).max() <= 0.5 and (own[0, :5] == trip[0, :5]).all()
        return found

    return run


def test_the_least_jerk_within_bounds_is_what_scipy_finds():
    trip, count = planned(8, 9.4, 9.4, 6.6, 6.6), 40
    reference = np.stack([trip[:, 0], trip[:, 3], np.append(0, trip[:-1, 5]), np.zeros(count + 1)])
    room = np.array([[1e3], [1e3], [1e3], [1.5]])
    ours = least_jerk(reference, reference - room, reference + room, 2.0)[3, 1:]
    speeds = 0.01 * np.tri(count) @ np.tri(count)  # for each unit of jerk
    metres = 0.1 * (np.tri(count) - np.eye(count) / 2) @ speeds
    wanted = [4 * (trip[1:, 0] - 0.8 * np.arange(1, count + 1)), 4 * (trip[1:, 3] - 8), np.zeros(count)]
    matrix = np.vstack([4 * metres, 4 * speeds, np.eye(count)])
    theirs = lsq_linear(matrix, np.concatenate(wanted), (-1.5, 1.5), "bvls").x
    assert (np.abs(theirs) > 1.499).any()
    np.testing.assert_allclose(ours, theirs, atol=0.03)


def test_a_jerk_that_cannot_be_avoided_is_taken_in_one_sample(smoothed):
    gentle, abrupt = (smoothed([planned(14, speed, speed, speed)])[0] for speed in (11.3, 8))
    assert np.abs(jerks(gentle, 0)).max() < 5
    assert np.flatnonzero(np.abs(jerks(abrupt, 0)) >= 5).tolist() == [0]


def test_a_lower_limit_holds_from_where_its_lane_begins(smoothed):
    trip = planned(11, 11, 11, 9.6, 8.2, 8.2, 8.2)
    joint = trip[40, 0] + FRONT + 0.51
    (free,) = smoothed([trip])
    (own,) = smoothed([trip], lane(end=joint, speed_limit=12), lane(2, start=joint, speed_limit=8.21))
    assert own[own[:, 0] + FRONT > joint, 3].max() <= 8.21 < free[free[:, 0] + FRONT > joint, 3].max()
    assert np.abs(jerks(own, 0)).max() < 5


def test_a_car_waits_behind_its_line_for_as_long_as_its_plan(smoothed):
    trip = planned(2.8, 2.8, 1.4, 0, 0, 0, 2.8, 4.2)
    line = trip[50, 0] + FRONT + 0.05
    (free,), (own,) = smoothed([trip]), smoothed([trip], lane(line=line))
    assert own[:51, 0].max() + FRONT < line < free[:51, 0].max() + FRONT


def test_a_car_halts_at_a_stop_sign_and_rolls_on_elsewhere(smoothed):
    trip = planned(2.8, 2.8, 1.4, 0, 1.4, 2.8)
    signed = lane(line=trip[30, 0] + FRONT + 1, control="stop")
    assert smoothed([trip], signed)[0][30, 3] == 0 < smoothed([trip])[0][:, 3].min()


def test_cars_that_would_touch_are_held_closer_to_their_plans(smoothed):
    trips = [planned(8, 9.4, 9.4, 9.4, 9.4, x=4.2), planned(10.8, 9.4, 9.4, 9.4, 9.4, x=-2.4)]

    def touch(found):
        return list(contacts([motion_of(CAR, each) for each in found], [CAR, CAR], []))

    assert not touch(trips) and touch([smoothed([trip])[0] for trip in trips])
    found = smoothed(trips)
    assert not touch(found) and np.abs(jerks(found[0], 0)).max() < np.abs(jerks(trips[0], 0)).max()


def test_the_kerb_is_found_where_a_car_reaches_it():
    motion, shape = motion_of(CAR, planned(*[10] * 6)), tuple(CAR.bare_body)
    assert wall_sample(motion, shape, ROAD.walls) == -1
    assert abs(wall_sample(motion, shape, Road(shapely.box(-50, -2, 30, 2)).walls) - (30 - FRONT)) <= 3
