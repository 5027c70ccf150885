"""Placing stop lines, and timing the lights that a map only places."""

import numpy as np
from tiny_lanes import crossing, junctions_of, raw_lane, raw_map

from gtns_env.maps.raw.lights import timed_lights
from gtns_env.maps.raw.raw_map import RawStop
from gtns_env.maps.raw.stops import stop_lines


def lines_of(raw, *stops):
    """Return the stop lines after adding stops of (lane, control, x), where x may be None."""
    for key, control, x in stops:
        raw.lanes[key].stops.append(RawStop(control, None if x is None else np.array([(x, -5), (x, 5)])))
    return stop_lines(raw, junctions_of(raw))


def test_a_stop_line_is_cut_to_the_lanelet_that_it_crosses():
    lines = lines_of(crossing(), (2, "stop", -12))
    assert [line.ends for line in lines[1]] == [((-12, 1.75), (-12, -1.75))] and not lines[2]


def test_a_stop_line_that_crosses_no_lane_moves_to_the_end_with_a_note():
    raw = crossing()
    assert [line.ends[0] for line in lines_of(raw, (1, "yield", 300))[1]] == [(-8, 1.75)]
    assert "lane 1 lies elsewhere" in raw.notes[0]


def test_a_light_overrides_a_sign_beside_it_but_not_one_far_before():
    lines = lines_of(crossing(), (1, "stop", -10), (1, "light", None), (1, "yield", -40))
    assert [line.control for line in lines[1]] == ["light", "yield"]


def test_a_stop_on_one_branch_holds_only_for_cars_that_take_it():
    branches = {2: raw_lane([(20, 0), (40, 0)]), 3: raw_lane([(20, 0), (40, 9)])}
    lines = lines_of(raw_map({1: raw_lane([(0, 0), (20, 0)], [2, 3])} | branches), (3, "yield", 20))
    assert [line.toward for line in lines[1]] == [(3,)]


def test_parallel_lanes_share_a_light_and_a_crossing_lane_has_its_own():
    raw = crossing()
    raw.add(21, raw_lane([(-50, 3.5), (-8, 3.5)]))
    lines = lines_of(raw, *((key, "light", None) for key in (1, 21, 11)))
    assert lines[1][0].light == lines[21][0].light != lines[11][0].light


def test_lights_that_clash_take_turns_with_all_red_between():
    lights = timed_lights({1, 2, 3}, {(1, 2), (2, 3), (1, 3)}, [])
    going = [[each.id for each in lights if each.colour_at(t + 0.5) != "red"] for t in range(120)]
    assert going == 2 * [ids for key in (1, 2, 3) for ids in 18 * [[key]] + 2 * [[]]]


def test_lights_that_do_not_clash_are_green_together():
    first, second, third = timed_lights({1, 2, 3}, {(1, 2), (2, 3)}, [])
    assert first.phases == third.phases and first.offset == third.offset != second.offset
