"""Who goes first at the junctions of OpenDRIVE and Lanelet2 maps, and how their lights run."""

from itertools import combinations, permutations

import numpy as np
import pytest
import shapely
from map_files import (
    ARMS,
    Lanelet2,
    element,
    lane,
    opendrive,
    opendrive_junction,
    read,
    road,
    section,
    way_through,
)

from gtns_env.maps.reading import read_map


def yielder(lane_map, *ways):
    """Of two ways such as "south north", the one that gives way."""
    a, b = (way_through(lane_map, *way.split()) for way in ways)
    return [way for way, own, other in zip(ways, (a, b), (b, a), strict=True) if other.id in own.yields_to]


@pytest.mark.parametrize(("rule", "near", "far"), [("RHT", "east", "west"), ("LHT", "west", "east")])
def test_without_signs_cars_give_way_to_the_kerb_side_and_to_oncoming_traffic(tmp_path, rule, near, far):
    lane_map, recording = read(tmp_path, opendrive_junction(rule=rule))
    assert yielder(lane_map, "south north", f"{near} {far}") == ["south north"]
    assert yielder(lane_map, "south north", f"{far} {near}") == [f"{far} {near}"]
    assert yielder(lane_map, f"south {far}", "north south") == [f"south {far}"]
    assert yielder(lane_map, f"south {far}", f"north {far}") == [f"south {far}"]
    assert yielder(lane_map, "south north", "north south") == []
    _, note = recording.notes
    assert "does not say who goes first" in note
    for source, target in permutations(ARMS, 2):
        way = way_through(lane_map, source, target)
        assert len(way.successors) == sum(way.id in each.successors for each in lane_map.lanelets) == 1


def test_one_way_roads_show_the_driving_side_whatever_their_rule_says(tmp_path):
    east, west = (
        road(1, section(lane(-1)), start=(0, 3.5, 0)),
        road(2, section(lane(-1)), start=(80, -3.5, np.pi)),
    )
    assert "keep left" in read(tmp_path, opendrive(east, west))[1].notes[0]


def test_a_way_that_fits_its_junction_at_neither_end_is_closed(tmp_path):
    text = opendrive_junction().replace(
        '<line/></geometry></planView><lanes><laneSection s="0"><left></left>',
        ('<line/></geometry></planView><lanes><laneOffset s="0" a="-5"/><laneSection s="0"><left></left>'),
    )
    lane_map, recording = read(tmp_path, text)
    assert [each.length for each in lane_map.lanelets if each.use == "restricted"] == [24] * 4
    assert "begin elsewhere were dropped" in recording.notes[1]


def test_a_road_that_ends_gives_way_to_the_through_road(tmp_path):
    lane_map, _ = read(tmp_path, opendrive_junction(("east", "west", "south")))
    assert yielder(lane_map, "west east", "south east") == ["south east"]
    assert yielder(lane_map, "east south", "south west") == ["south west"]


@pytest.mark.parametrize(
    "stated",
    [
        {"signs": {"east": 205}},
        {"signs": {"east": "R1-1"}},
        {"signs": {"south": 306}},
        {"priorities": element("priority", high=42, low=13)},
    ],
)
def test_the_file_overrules_the_custom(tmp_path, stated):
    lane_map, _ = read(tmp_path, opendrive_junction(**stated))
    assert yielder(lane_map, "south north", "east west") == ["east west"]


@pytest.mark.parametrize("rule", ["RHT", "LHT"])
def test_ways_that_meet_are_open_together_only_if_one_turns_across_the_other_and_yields(tmp_path, rule):
    lane_map, recording = read(tmp_path, opendrive_junction(signs=dict.fromkeys(ARMS, 1000001), rule=rule))
    lights, times = {each.id: each for each in recording.lights}, np.arange(0, 80, 0.5)
    is_open = {
        key: np.array([lights[line.light].colour_at(time) != "red" for time in times])
        for each in lane_map.lanelets
        for line in each.stop_lines
        for key in each.successors
    }
    assert len(is_open) == 12
    assert all(0.2 < each.mean() < 0.5 for each in is_open.values())
    together = 0
    for a, b in combinations((lane_map.by_id[key] for key in is_open), 2):
        meet = shapely.LineString(a.centre).intersects(shapely.LineString(b.centre))
        if meet and (a.centre[0] != b.centre[0]).any() and (is_open[a.id] & is_open[b.id]).any():
            together += 1
            assert a.centre[0] == pytest.approx(-b.centre[0])
            assert (a.id in b.yields_to) != (b.id in a.yields_to)
    assert together == 8
    assert "cycle was made up" in recording.notes[-1]


def crossing(lit=False, **rule):
    """One road from the west, and one from the south that custom would let go first."""
    osm, ways = Lanelet2(), []
    for turn in (1, -1):
        lights = [osm.rule("traffic_light")] if lit else []
        ways.append(osm.strip([(-50, 0)[::turn], (-8, 0)[::turn]], rules=lights))
        ways.append(osm.strip([(-8, 0)[::turn], (8, 0)[::turn]]))
    if rule:
        osm.rule("right_of_way", low=[ways[2]], high=[ways[0]], **rule)
    return osm.text(), ways[1], ways[3]


def test_a_lanelet2_rule_on_the_approaches_holds_inside_the_junction(tmp_path):
    text, west, south = crossing()
    assert read(tmp_path, text)[0].by_id[west].yields_to == (south,)
    text, west, south = crossing(fallback="no")
    by_id = read(tmp_path, text)[0].by_id
    assert (by_id[west].yields_to, by_id[south].yields_to) == ((), (west,))


@pytest.mark.slow
def test_cars_on_karlsruhes_gyratory_go_first_though_it_closes_only_by_a_lane_change(shared):
    lanelets = read_map(shared / "maps" / "lanelet2_karlsruhe.osm")[0].lanelets
    entry, ring = (
        min(lanelets, key=lambda each: np.abs(each.centre[[0, -1]] @ [1, 1j] - ends).sum())
        for ends in ([31.5 - 260.5j, 32 - 253.4j], [26.8 - 259j, 32 - 253.4j])
    )
    assert ring.id in entry.yields_to and not ring.yields_to


def test_lights_override_signs(tmp_path):
    lane_map, recording = read(tmp_path, crossing(lit=True, sign="de206")[0])
    assert [line.control for each in lane_map.lanelets for line in each.stop_lines] == ["light", "light"]
    assert not any(each.yields_to for each in lane_map.lanelets)
    assert sorted(each.colour_at(1) for each in recording.lights) == ["green", "red"]
