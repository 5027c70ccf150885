"""The links, routes and geometric queries of a lane network."""

import math

import pytest
from tiny_lanes import WIDTH, lanelet, network_of, two_lanes

from gtns_env.maps.lane_map import LEFT


def test_a_link_to_a_missing_or_distant_lanelet_is_ignored():
    near, far = lanelet(2, [(11, 0), (20, 0)]), lanelet(3, [(13, 0), (20, 0)])
    network = network_of(lanelet(1, [(0, 0), (10, 0)], [2, 3, 4]), near, far)
    assert network.successors(1) == [2]
    assert (network.predecessor(2), network.predecessor(3)) == (1, None)


def test_successors_are_open_lanes_with_the_straightest_first():
    network = network_of(
        lanelet(1, [(0, 0), (10, 0)], [2, 3, 4]),
        lanelet(2, [(10, 0), (20, 8)]),
        lanelet(3, [(10, 0), (20, -1)]),
        lanelet(4, [(10, 0), (20, 0)], use="bus"),
    )
    assert network.successors(1) == [3, 2]


@pytest.mark.parametrize(
    ("centre", "found"),
    [([(0, 3.5), (50, 3.5)], 2), ([(0, 20), (50, 20)], None), ([(50, 3.5), (0, 3.5)], None)],
)
def test_a_neighbour_counts_only_if_it_is_near_and_runs_as_stated(centre, found):
    network = network_of(lanelet(1, [(0, 0), (50, 0)], left={"neighbour": 2}), lanelet(2, centre))
    assert network.beside(1, LEFT) == found


def test_a_route_changes_lane_only_across_a_crossable_line():
    assert two_lanes().route({1: 0.0}, [12]) in ([1, 2, 12], [1, 11, 12])
    assert two_lanes(crossable=False).route({1: 0.0}, [12]) is None


def test_a_route_takes_the_shorter_branch():
    network = network_of(
        lanelet(1, [(0, 0), (10, 0)], [2, 3]),
        lanelet(2, [(10, 0), (30, 30), (50, 0)], [4]),
        lanelet(3, [(10, 0), (50, 0)], [4]),
        lanelet(4, [(50, 0), (60, 0)]),
    )
    assert network.route({1: 0.0}, [4]) == [1, 3, 4]


def test_a_route_is_cut_or_extended_to_a_length():
    assert two_lanes().extended([1, 2], 30, 60) == [1]
    assert two_lanes().extended([1], 30, 80) == [1, 2]


def test_a_lane_that_ends_beside_one_that_goes_on_is_left_and_is_no_edge_of_the_map():
    network = network_of(
        lanelet(1, [(0, 0), (50, 0)], left={"neighbour": 11, "crossable": True}),
        lanelet(11, [(0, WIDTH), (50, WIDTH)], [12]),
        lanelet(12, [(50, WIDTH), (99, WIDTH)]),
    )
    assert network.extended([1], 0, 80) == [1, 11, 12]
    assert [network.is_edge(key) for key in (1, 11, 12)] == [False, False, True]


def test_a_point_is_located_along_and_across_a_bent_lanelet():
    network = network_of(lanelet(1, [(0, 0), (10, 0), (10, 10)]))
    assert network.locate(1, 11, 4) == pytest.approx((14, 1, math.pi / 2))


def test_a_car_is_on_the_nearby_lanelets_that_run_its_way():
    misfits = two_lanes().under(50, 1.5, 0.0)
    assert sorted(misfits, key=misfits.get) == [1, 11]
    assert two_lanes().under(50, 1.5, math.pi) == {}
