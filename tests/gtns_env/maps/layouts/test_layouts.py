"""Generated roads are whole, lawful and varied."""

import math
from itertools import combinations

import numpy as np
import pytest
import shapely

from gtns_env.maps.layouts.catalogue import LAYOUTS, generated_road
from gtns_env.maps.surface import road_of


def roads(layout, count=12):
    return [generated_road(layout, number)[0] for number in range(count)]


def heading(lanelet, end):
    return np.angle(np.diff(lanelet.centre, axis=0)[end] @ [1, 1j])


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS)
def test_lanes_join_without_a_step_or_a_kink_and_form_one_piece_of_road(layout):
    for lane_map in roads(layout):
        for lanelet in lane_map.lanelets:
            for onward in map(lane_map.by_id.get, lanelet.successors):
                assert math.dist(lanelet.left.points[-1], onward.left.points[0]) < 0.005
                assert math.dist(lanelet.right.points[-1], onward.right.points[0]) < 0.005
                assert math.cos(heading(lanelet, -1) - heading(onward, 0)) > math.cos(0.25)
            assert not shapely.LinearRing(lanelet.left.points + lanelet.right.points[::-1]).is_ccw
        area = road_of(lane_map).area
        assert area.geom_type == "Polygon" and (layout == "roundabout" or not area.interiors)


@pytest.mark.parametrize("layout", ["crossroads", "t_junction", "roundabout"])
def test_of_two_lanes_that_merge_exactly_one_gives_way(layout):
    for lane_map in roads(layout):
        pairs = [(a, b) for a, b in combinations(lane_map.lanelets, 2) if {*a.successors} & {*b.successors}]
        assert pairs and all((b.id in a.yields_to) != (a.id in b.yields_to) for a, b in pairs)


def test_lights_never_let_both_roads_go():
    for number in range(12):
        main, side = generated_road("signals", number)[1]
        colours = {(main.colour_at(time), side.colour_at(time)) for time in np.arange(0, 200, 0.25)}
        assert all("red" in pair for pair in colours) and {("green", "red"), ("red", "green")} <= colours


@pytest.mark.parametrize("layout", LAYOUTS)
def test_roads_vary_in_width_and_limit(layout):
    drawn = roads(layout)
    assert len({each.lanelets[-1].width for each in drawn} | {each.lanelets[0].width for each in drawn}) >= 12
    assert len({max(n.speed_limit or 0 for n in each.lanelets) for each in drawn}) >= 3


def test_a_roundabout_runs_clockwise_where_traffic_keeps_left():
    sides = set()
    for lane_map in roads("roundabout"):
        keeps_left = any(each.right.oncoming for each in lane_map.lanelets)
        ring = lane_map.lanelets[0].centre @ [1, 1j]
        assert (np.angle(ring[1] / ring[0]) < 0) == keeps_left
        sides.add(keeps_left)
    assert sides == {True, False}
