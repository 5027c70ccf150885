"""Grouping routes into sections, and the lane sequences through them."""

import numpy as np
import pytest
from tiny_lanes import WIDTH, arc, lanelet, network_of, two_lanes

from gtns_env.maps.lane_map import LEFT, RIGHT
from gtns_env.roadmaps.lanes.sequences import RoadSections, aligned, side_of


def sequences_along(network, route):
    sections = RoadSections()
    sections.admit(network, route)
    return sections.sequences(network)


def test_a_route_brings_in_the_lane_beside_it():
    network = two_lanes()
    right, left = sequences_along(network, [1, 2])
    assert (right.places, left.places) == ([(0, 1), (1, 2)], [(0, 11), (1, 12)])
    assert right.joints.tolist() == [0, 100, 200]
    assert (side_of(network, right, 0, left), side_of(network, left, 1, right)) == (LEFT, RIGHT)
    assert side_of(network, right, 2, left) == 0


def test_a_later_route_is_placed_in_the_sections_that_it_shares():
    network, sections = two_lanes(), RoadSections()
    assert sections.admit(network, [1, 11, 12]) == [(0, 1), (0, 11), (1, 12)]
    assert sections.admit(network, [2]) == [(1, 2)]


def test_a_route_that_forks_off_is_refused_and_changes_nothing():
    branches = lanelet(2, [(50, 0), (99, 0)]), lanelet(3, [(50, 0), (90, 30)])
    network, sections = network_of(lanelet(1, [(0, 0), (50, 0)], [2, 3]), *branches), RoadSections()
    sections.admit(network, [1, 3])
    assert sections.admit(network, [1, 2]) is None
    assert [each.places for each in sections.sequences(network)] == [[(0, 1), (1, 3)]]


def test_an_oncoming_lane_is_a_sequence_in_the_direction_of_the_route():
    own = lanelet(1, [(0, 0), (50, 0)], left={"neighbour": 2, "oncoming": True})
    _, other = sequences_along(network_of(own, lanelet(2, [(50, WIDTH), (0, WIDTH)])), [1])
    assert other.oncoming and other.centre.tolist() == [[0, WIDTH], [50, WIDTH]]
    assert other.along(0, np.array([10.0])) == [40]


def test_equal_progress_in_a_bend_is_at_equal_angles():
    outer, inner = lanelet(1, arc(40, 0, 90), left={"neighbour": 2}), lanelet(2, arc(40 - WIDTH, 0, 90))
    network = network_of(outer, inner)
    _, (along, progress) = aligned(network, sequences_along(network, [1]))
    angles = np.array([0.3, 0.8, 1.3])
    assert np.interp((40 - WIDTH) * angles, along, progress) == pytest.approx(40 * angles, abs=0.1)
