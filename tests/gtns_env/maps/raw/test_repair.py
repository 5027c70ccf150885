"""Repairing the lanes and links of a raw map."""

import pytest
from tiny_lanes import WIDTH, raw_lane, raw_map

from gtns_env.maps.lane_map import LEFT, RIGHT
from gtns_env.maps.raw.repair import repair


def repaired(lanes, **fields):
    raw = raw_map(lanes, **fields)
    repair(raw)
    return raw


def two_way(width, **fields):
    lane = raw_lane([(0, 0), (40, 0)], width=width, twin=2)
    back = lane.reversed()
    back.twin = 1
    return repaired({1: lane, 2: back}, **fields)


def test_a_sliver_is_absorbed_by_the_lane_before_it():
    lanes = {1: raw_lane([(0, 0), (10, 0)], [2]), 2: raw_lane([(10, 0), (10.1, 0)], [3])}
    raw = repaired(lanes | {3: raw_lane([(10.1, 0), (20, 0)])})
    assert list(raw.lanes) == [1, 3] and raw.lanes[1].successors == {3}
    assert raw.lanes[1].length == pytest.approx(10.1)


@pytest.mark.parametrize("centre", [[(13, 0), (20, 0)], [(10, 0), (0, 1)]])
def test_a_link_to_a_lane_that_begins_elsewhere_or_runs_back_is_dropped(centre):
    raw = repaired({1: raw_lane([(0, 0), (10, 0)], [2]), 2: raw_lane(centre)})
    assert not raw.lanes[1].successors
    assert raw.notes == ["Links to lanes that begin elsewhere were dropped, from lane 1."]


def test_a_dead_end_is_linked_to_the_lane_that_begins_there():
    raw = repaired({1: raw_lane([(0, 0), (10, 0)]), 2: raw_lane([(10.1, 0), (20, 0)])})
    assert raw.lanes[1].successors == {2} and "Missing links were added" in raw.notes[0]


@pytest.mark.parametrize(("keeps_left", "y", "inner"), [(False, -2, LEFT), (True, 2, RIGHT)])
def test_each_direction_of_a_two_way_lane_gets_its_own_half(keeps_left, y, inner):
    east, west = two_way(8.0, keeps_left=keeps_left).lanes.values()
    assert east.centre[:, 1] == pytest.approx(y) and west.centre[:, 1] == pytest.approx(-y)
    assert (east.sides[inner].neighbour, east.sides[inner].oncoming) == (2, True)


def test_the_directions_of_a_narrow_two_way_lane_overlap():
    raw = two_way(4.0)
    assert raw.lanes[1].widths == pytest.approx(2.75) and "overlap" in raw.notes[0]


def test_a_lane_that_narrows_to_nothing_merges_into_its_neighbour():
    taper = raw_lane([(0, -WIDTH), (40, -WIDTH)])
    taper.sides[RIGHT].points[-1] = taper.sides[LEFT].points[-1]
    taper.sides[LEFT].neighbour = 1
    repaired({1: raw_lane([(0, 0), (40, 0)], [2]), 2: raw_lane([(40, 0), (80, 0)]), 3: taper})
    assert taper.is_ramp and taper.successors == {2}
    assert taper.widths == pytest.approx(WIDTH) and taper.centre[-1] == pytest.approx([40, 0, 0])
