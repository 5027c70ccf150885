"""Rows on waylines, the lane changes between them, and where trips start."""

import numpy as np
import pytest
from tiny_lanes import SPEED_STEP, WIDTH, arc, corridor_of, lanelet, network_of, trip, two_lanes

from gtns_env.maps.lane_map import LEFT, RIGHT
from gtns_env.roadmaps.lanes.corridor_builder import corridors
from gtns_env.vehicles.vehicle import Vehicle


def test_rows_on_a_straight_road_lie_abreast_on_evenly_spaced_waylines():
    right, left = corridor_of(two_lanes(), trip()).rows
    assert np.diff(right.poses[:, 0]) == pytest.approx(SPEED_STEP / 2)
    assert np.abs(left.poses - right.poses - [0, WIDTH, 0, 0, 0]).max() < 1e-3


def test_the_inner_lane_of_a_bend_is_shortened_by_the_ratio_of_the_radii():
    lanes = (
        lanelet(1, arc(50, -90, 90, 200), left={"neighbour": 2}),
        lanelet(2, arc(50 - WIDTH, -90, 90, 200)),
    )
    outer, inner = corridor_of(network_of(*lanes), trip(0, -50, along=0.0, length=120.0)).rows
    middle = len(outer.poses) // 2
    assert (outer.poses[middle, 4], inner.poses[middle, 4]) == pytest.approx((1, 1 - WIDTH / 50), abs=0.005)


@pytest.mark.parametrize(("crossable", "changes"), [(True, [(0, 1, LEFT), (1, 0, RIGHT)]), (False, [])])
def test_lane_changes_cross_only_crossable_lines(crossable, changes):
    assert [each[:3] for each in corridor_of(two_lanes(crossable), trip()).lane_changes] == changes


def test_only_trips_on_one_chassis_share_a_corridor():
    network, van = two_lanes(), Vehicle.bicycle(wheelbase=3.5, length=5.5, width=2.0)
    trips = trip(), trip(50, vehicle=van), trip(40, WIDTH, route=(11,))
    assert [cars for _, cars in corridors(network, network.surface, trips, SPEED_STEP)] == [[0, 2], [1]]


def test_an_inexact_start_moves_to_a_nearby_vertex_that_is_no_faster():
    (own,) = corridor_of(two_lanes(), trip(30.3, 0.4, speed=5.5)).trip_rows
    assert own.level == 2 and own.start[1:] == pytest.approx([0, 0, 4, 0], abs=1e-6)
    assert own.start[0] == pytest.approx(30.3, abs=1.5)


def test_an_exact_start_gets_a_row_of_its_own_that_joins_its_lane():
    corridor = corridor_of(two_lanes(), trip(30.3, 0.4, speed=5.5, exact=True))
    (own,), (lane, _, lead_in) = corridor.trip_rows, corridor.rows
    assert (own.lead_in, own.level, lead_in.base) == (2, None, 0)
    assert own.start[:4] == pytest.approx([30.3, 0.4, 0, 5.5], abs=1e-3)
    assert lead_in.poses[own.first, 0] == pytest.approx(30.3 + 5.5 / 2, abs=0.01)
    assert (lead_in.poses[lead_in.joins :] == lane.poses[lead_in.joins :]).all()


def test_a_row_ends_where_the_front_of_the_car_reaches_the_edge_of_the_map():
    row = corridor_of(two_lanes(), trip(80, route=(1, 2), length=150.0)).rows[0]
    assert row.leaves and 199 < row.poses[row.present, 0].max() + 3.6 <= 200
    assert not corridor_of(two_lanes(), trip()).rows[0].leaves
