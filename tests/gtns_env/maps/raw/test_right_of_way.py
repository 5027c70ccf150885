"""How cars approach a junction, and who yields there."""

import math

import pytest
from tiny_lanes import arc, crossing, junctions_of, raw_lane, raw_map

from gtns_env.maps.raw.approaches import JunctionPaths
from gtns_env.maps.raw.precedence import precedence
from gtns_env.maps.raw.raw_map import Priority, RawStop
from gtns_env.maps.raw.stops import stop_lines


def paths_of(raw):
    junctions = junctions_of(raw)
    return JunctionPaths(raw, junctions, stop_lines(raw, junctions), set())


def decided(raw):
    """Return the pairs of a lanelet and one that it yields to, and the lights."""
    junctions = junctions_of(raw)
    yields_to, lights = precedence(raw, junctions, stop_lines(raw, junctions))
    return [(key, other) for key, others in yields_to.items() for other in others], lights


def roundabout(**fields):
    """Return an anticlockwise ring of lanes 0 to 3, which lane 9 enters from the right at (15, 0)."""
    ring = {k: raw_lane(arc(15, 90 * k, 90 * k + 90), [(k + 1) % 4]) for k in range(4)}
    return raw_map(ring | {9: raw_lane([(30, -30), (15, 0)], [0])}, **fields)


def test_an_approach_has_the_heading_and_sign_of_the_road_before_the_junction():
    raw = crossing()
    raw.lanes[11].stops.append(RawStop("yield", None))
    approach = paths_of(raw).of(12).approach
    assert (approach.lanelet, approach.turn, approach.rank) == (11, "straight", -1)
    assert approach.heading == pytest.approx(math.pi / 2)


def test_a_turn_is_told_by_its_bend_and_its_arm_may_have_no_way_straight_on():
    turn = raw_lane(arc(10, -90, 0), in_junction=True)
    path = paths_of(raw_map({1: raw_lane([(-40, -10), (0, -10)], [2]), 2: turn})).of(2)
    assert (path.approach.turn, path.goes_through) == ("left", False)


def test_a_loop_is_a_roundabout_only_if_it_turns_as_traffic_does():
    assert paths_of(roundabout()).ring == {0, 1, 2, 3}
    assert paths_of(roundabout(keeps_left=True)).ring == set()


def test_cars_that_enter_a_roundabout_yield():
    assert decided(roundabout())[0] == [(9, 3)]


@pytest.mark.parametrize(("keeps_left", "pair"), [(False, (2, 12)), (True, (12, 2))])
def test_without_signs_cars_yield_to_those_from_the_kerb_side(keeps_left, pair):
    raw = crossing(keeps_left=keeps_left)
    assert decided(raw)[0] == [pair] and "1 of 1 pairs" in raw.notes[0]


def test_a_sign_overrides_the_default_and_a_stated_priority_overrides_the_sign():
    raw = crossing()
    raw.lanes[11].stops.append(RawStop("stop", None))
    assert decided(raw)[0] == [(12, 2)]
    raw.priorities.append(Priority(low=frozenset([1]), high=frozenset([11]), under_lights=False))
    assert decided(raw)[0] == [(2, 12)] and not raw.notes


def test_streams_that_cross_under_lights_take_turns_and_do_not_yield():
    raw = crossing()
    for key in 1, 11:
        raw.lanes[key].stops.append(RawStop("light", None))
    pairs, lights = decided(raw)
    assert not pairs and [light.colour_at(0) for light in lights] == ["green", "red"]
