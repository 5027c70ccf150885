"""The vertices and moves of a corridor, and the search for those that trips can reach."""

import numpy as np
import pytest
from tiny_lanes import CAR, WIDTH, corridor_of, trip, two_lanes

from gtns_env.roadmaps.lanes.exploring import explore, trip_masks
from gtns_env.roadmaps.lanes.lattice import LateralState, key_of, lattice_of, start_key, unpacked
from gtns_env.roadmaps.lanes.shooting import Limits

LIMITS = Limits(2.7, 30.0, 0.6, 8.0, 2.0, np.inf, 3.7)


class Explored:
    """The search's result for some trips on two straight lanes, with each vertex's parts."""

    def __init__(self, *trips, steps, crossable=True):
        corridor = corridor_of(two_lanes(crossable), *trips)
        self.lattice = lattice = lattice_of(corridor, 12.0, CAR.bare_body)
        sources = [np.array([start_key(lattice, own)]) for own in corridor.trip_rows]
        keys, self.graph, _ = explore(lattice, LIMITS, trip_masks(corridor, lattice, trips), sources, steps)
        self.lateral, self.waylines, self.levels = unpacked(lattice, keys)
        self.tails = np.repeat(np.arange(len(keys)), np.diff(self.graph.first_edge))
        self.heads = self.graph.heads


def test_a_key_unpacks_to_its_parts():
    lattice = lattice_of(corridor_of(two_lanes(), trip()), 8.0, CAR.bare_body)
    parts = np.array([[0, 5, 1], [0, 17, 40], [4, 3, 0]])
    assert (np.array(unpacked(lattice, key_of(lattice, *parts))) == parts).all()


def test_a_lane_change_is_three_moves_through_two_lateral_states():
    lattice = lattice_of(corridor_of(two_lanes(), trip()), 8.0, CAR.bare_body)
    assert lattice.lateral_states[2:4].tolist() == [list(LateralState(0, 1, 3, done)) for done in (1, 2)]
    assert lattice.moves[lattice.moves[:, 2] == 1, :2].tolist() == [[0, 2], [2, 3], [3, 1]]


def test_a_lane_change_follows_the_minimum_jerk_curve():
    found = Explored(trip(speed=8.0), steps=3)
    for lateral, share in (2, 17 / 81), (3, 64 / 81), (1, 1.0):
        offsets = found.graph.states[found.lateral == lateral, 1]
        assert len(offsets) and offsets == pytest.approx(share * WIDTH, abs=1e-3)


def test_an_edge_advances_by_the_sum_of_its_two_levels():
    found = Explored(trip(), steps=3)
    advance = found.waylines[found.heads] - found.waylines[found.tails]
    assert advance.max() == 8 and (advance == found.levels[found.tails] + found.levels[found.heads]).all()


def test_each_trip_keeps_to_its_own_top_speed():
    found = Explored(trip(top_speed=6.0), trip(top_speed=10.0), steps=3, crossable=False)
    assert [found.levels[found.heads[found.graph.trips & bit != 0]].max() for bit in (1, 2)] == [3, 5]


def test_after_the_scene_a_car_only_keeps_its_speed_or_brakes_gently_to_a_stop():
    found = Explored(trip(speed=8.0), steps=0)
    changes = set(zip(found.levels[found.tails].tolist(), found.levels[found.heads].tolist(), strict=True))
    assert changes == {(4, 4), (4, 2), (2, 2), (2, 0), (0, 0)}
    assert not found.lateral.any()


def test_no_lane_change_begins_below_the_trips_least_speed_for_one():
    found = Explored(trip(slowest_change=6.0), steps=3)
    begins = (found.lateral[found.tails] == 0) & (found.lateral[found.heads] != 0)
    assert found.levels[found.tails[begins]].min() == 3
