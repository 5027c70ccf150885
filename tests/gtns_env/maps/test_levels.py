"""Roads that cross on a bridge don't meet."""

import math

import pytest
from map_files import (
    ARMS,
    Lanelet2,
    at,
    element,
    height,
    lane,
    opendrive,
    opendrive_junction,
    read,
    road,
    section,
    way_through,
)

from gtns_env.maps.lane_map import LaneMap, StopLine
from gtns_env.maps.levels import cut, one_level, stacked


def opendrive_bridge(rise):
    crate = element("objects", element("object", type="obstacle", s=42, t=-2, length=1, width=1, height=1))
    lanes = section(lane(-1))
    return opendrive(road(1, lanes), road(2, lanes, start=(40, -44, math.pi / 2), more=height(rise) + crate))


def lanelet2_bridge(rise, **tags):
    osm = Lanelet2()
    osm.strip([(0, -2, 0), (80, -2, 0)])
    osm.strip([(42, -44, 0), (42, -10, rise), (42, 10, rise), (42, 36, 0)], **tags)
    osm.way([(41, -2, rise), (43, -2, rise), (42, -1, rise)], type="obstacle", area="yes")
    return osm.text()


@pytest.mark.parametrize("bridge", [opendrive_bridge, lanelet2_bridge])
@pytest.mark.parametrize(("rise", "meet"), [(0, True), (0.5, True), (6, False), (-6, False)])
def test_roads_meet_only_on_one_level(tmp_path, bridge, rise, meet):
    lane_map, _ = read(tmp_path, bridge(rise))
    ground, deck = at(lane_map, 9, -2), at(lane_map, 42, 20)
    assert (not stacked([ground, deck])) == bool(ground.yields_to or deck.yields_to) == meet
    for first, second in ((ground, deck), (deck, ground)):
        part = cut(lane_map, [first.id, second.id])
        assert set(part.by_id) == {first.id, second.id if meet else first.id}
        assert len(part.obstacles) == (meet or first is deck)
        assert not any(each.heights for each in part.lanelets)
    assert LaneMap.model_validate_json(lane_map.model_dump_json()).model_dump() == lane_map.model_dump()


def test_a_layer_stands_in_for_heights(tmp_path):
    text = lanelet2_bridge(0, layer=1).replace('k="ele"', 'k="other"')
    assert stacked(read(tmp_path, text)[0].lanelets)


def test_a_steep_road_is_one_level_until_it_passes_over_itself(tmp_path):
    helix = road(1, length=200, shape='<arc curvature="0.05"/>', more=height(0, 0.15))
    lane_map, _ = read(tmp_path, opendrive(helix))
    assert stacked(lane_map.lanelets)
    kept = one_level(lane_map, lane_map.by_id)
    assert len(kept) >= 2
    assert not stacked(lane_map.by_id[key] for key in kept)
    assert sum(lane_map.by_id[key].length for key in kept) < 2 * 20 * math.tau


def test_a_cut_names_no_lanelet_that_it_lacks(tmp_path):
    lane_map, _ = read(tmp_path, opendrive_junction())
    ahead, left = way_through(lane_map, "south", "north"), way_through(lane_map, "south", "west")
    other, arm = way_through(lane_map, "east", "west"), at(lane_map, 2, -30)
    assert len(ahead.yields_to) > 1 and len(arm.successors) == len(ARMS) - 1
    lines = [StopLine(ends=((0, -12), (3, -12)), control="stop", toward=(n.id,)) for n in (left, ahead)]
    signed = [n.model_copy(update={"stop_lines": tuple(lines)}) if n is arm else n for n in lane_map.lanelets]
    part = cut(LaneMap(lanelets=signed), [arm.id, ahead.id, other.id]).by_id
    assert (part[arm.id].successors, part[arm.id].stop_lines) == ((ahead.id,), (lines[1],))
    assert (part[arm.id].left.neighbour, part[arm.id].left.crossable) == (None, False)
    assert (part[ahead.id].successors, part[ahead.id].yields_to) == ((), (other.id,))
