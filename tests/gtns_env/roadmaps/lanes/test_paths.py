"""The drivable path of the rear axle."""

import numpy as np
import pytest
import shapely
from tiny_lanes import arc, lanelet, network_of

from gtns_env.geometry.road import Road
from gtns_env.roadmaps.lanes.path_fitting import RearAxlePath, VehicleEnvelope
from gtns_env.roadmaps.lanes.paths import lane_path, lead_in_path
from gtns_env.roadmaps.lanes.sequences import LaneletSequence

ENVELOPE = VehicleEnvelope(front=3.6, rear=0.9, half_width=0.9, curvature=0.2)
STRAIGHT = [(0, 0), (100, 0)]


def fitted_to(centre, obstacles=(), **fields):
    own = lanelet(1, centre, **fields)
    road = Road(network_of(own).surface.area, obstacles)
    return lane_path(LaneletSequence(0, [own]), np.array([0, own.length]), road, ENVELOPE, 10.0)


def poses_of(path):
    return path.poses(path.stations)


def test_a_path_has_the_curvature_of_its_points_and_goes_straight_on_past_them():
    path = RearAxlePath(arc(20, -90, 0))
    middle, beyond = path.poses(np.array([0.5, 1.0]) * path.stations[-1] + [0, 5])
    assert middle[2:] == pytest.approx([np.pi / 4, 1 / 20], abs=1e-3)
    assert beyond == pytest.approx([20, 5, np.pi / 2, 0], abs=1e-3)


def test_a_straight_lane_is_driven_down_its_centre():
    assert np.abs(poses_of(fitted_to(STRAIGHT).path)[:, 1:]).max() < 1e-6


def test_in_a_bend_the_rear_axle_runs_inside_so_that_the_body_is_centred():
    path = fitted_to(arc(12, 0, 270, 200)).path
    x, y, _, _ = path.poses(path.stations[-1:] / 2)[0]
    assert np.hypot(x, y) == pytest.approx(np.sqrt(12**2 - 1.35**2), abs=0.02)


def test_a_kink_in_the_centre_line_is_rounded_within_the_steering_limit():
    _, _, heading, curvature = poses_of(fitted_to([(0, 0), (40, 0), (70, 20)]).path).T
    assert heading[-1] - heading[0] == pytest.approx(np.arctan2(20, 30), abs=0.01)
    assert np.abs(curvature).max() < ENVELOPE.curvature


def test_a_path_passes_an_obstacle_only_if_the_lane_leaves_room():
    def offset_beside(top):
        x, y, _, _ = poses_of(fitted_to(STRAIGHT, [shapely.box(48, -3, 52, top)]).path).T
        return np.interp(49, x, y)

    assert -0.7 + 0.9 < offset_beside(-0.7) < 1.75 - 0.9
    assert offset_beside(0.5) == pytest.approx(0, abs=1e-6)


def test_a_tapering_lane_ends_where_the_car_no_longer_fits():
    lane = fitted_to(STRAIGHT, width=[4.0, 0.0])
    assert (lane.begin, lane.end) == pytest.approx((0, 45), abs=0.5)  # 2.2 m wide there


def test_a_lead_in_starts_at_the_car_and_ends_on_the_lane():
    path = lead_in_path(fitted_to(STRAIGHT), (30.0, 60.0), np.array([20.0, 0.5, 0.05, 5.0]), ENVELOPE)
    poses = poses_of(path)
    assert poses[1, :3] == pytest.approx([20, 0.5, 0.05], abs=1e-3)
    assert poses[-2] == pytest.approx([50, 0, 0, 0], abs=1e-3)
