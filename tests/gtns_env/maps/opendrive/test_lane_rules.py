"""OpenDRIVE's lane types, directions, marks and short sections."""

import math
import re

import numpy as np
import pytest
from map_files import at, element, lane, mark, opendrive, opendrive_junction, read, road, section, way_through


def travel(direction):
    return element("userData", element("vectorLane", sOffset=0, travelDir=direction))


def custom(*lines, tag="type"):
    return element(
        "roadMark", element(tag, "".join(element("line", **each) for each in lines)), sOffset=0, type="custom"
    )


@pytest.mark.parametrize(
    ("own", "use", "note"),
    [
        (lane(-2, kind="shared"), "road", ""),
        (lane(-2, element("access", rule="allow", restriction="passengerCar"), kind="bus"), "road", ""),
        (lane(-2, kind="HOV"), "restricted", "closed to cars: hov on road 1"),
        (lane(-2, kind="drivng"), "restricted", "closed to cars: drivng on road 1"),
        (lane(-2, element("rule", sOffset=0, value="car pool")), "road", "'car pool' on road 1"),
        (lane(-2).replace("level", 'roadWorks="true" level'), "road", "roadWorks on road 1"),
        (lane(-2).replace("level", 'direction="both" level'), "restricted", "centre lanes of roads 1"),
    ],
    ids=range(7),
)
def test_a_lane_is_open_to_cars_or_not_and_what_is_unread_is_noted(tmp_path, own, use, note):
    lane_map, recording = read(tmp_path, opendrive(road(1, section(lane(-1), own))))
    assert at(lane_map, 9, -5).use == use and note in " ".join(recording.notes)


@pytest.mark.parametrize(
    ("left", "right", "rule"),
    [
        (lane(1, travel("forward")), lane(-1, travel("backward")), "RHT"),
        (lane(1, travel("backward")), lane(-1, travel("forward")), "LHT"),
        (*(lane(k).replace("level", 'direction="reversed" level') for k in (1, -1)), "RHT"),
    ],
    ids=range(3),
)
def test_lanes_say_that_traffic_keeps_left(tmp_path, left, right, rule):
    lane_map, recording = read(tmp_path, opendrive(road(1, section(left, right), rule=rule)))
    assert at(lane_map, 9, 2).centre[:, 0].tolist() == [0, 80] == at(lane_map, 9, -2).centre[::-1, 0].tolist()
    assert "keep left" in recording.notes[-1]


@pytest.mark.parametrize("rule", ["RHT", "LHT"])
def test_junctions_show_the_side_of_roads_that_have_no_rule(tmp_path, rule):
    text = opendrive_junction(rule=rule)
    assert read(tmp_path, re.sub(' rule="..."', "", text))[0].lanelets == read(tmp_path, text)[0].lanelets


def test_wrong_contact_points_alone_do_not_turn_traffic_to_the_left(tmp_path):
    text = opendrive_junction().replace(' rule="RHT"', "").replace('"start"', '"end"')
    assert way_through(read(tmp_path, text)[0], "west", "east").centre[0][1] == -1.75


@pytest.mark.parametrize(
    ("paint", "outward", "inward"),
    [
        (custom({"length": 3, "space": 6}), True, True),
        (custom({"length": 3, "space": 0}), False, False),
        (custom({"length": 3, "space": 6, "rule": "no passing"}), False, False),
        (
            custom({"length": 3, "space": 6, "tOffset": 0.1}, {"length": 3, "space": 0, "tOffset": -0.1}),
            True,
            False,
        ),
        (custom({"length": 3, "sOffset": 0}, {"length": 3, "sOffset": 9}, tag="explicit"), True, True),
    ],
    ids=range(5),
)
def test_a_custom_mark_is_crossed_from_its_dashed_side(tmp_path, paint, outward, inward):
    lane_map, _ = read(tmp_path, opendrive(road(1, section(lane(-1, paint), lane(-2)))))
    assert (at(lane_map, 9, -2).right.crossable, at(lane_map, 9, -5).left.crossable) == (outward, inward)


def test_a_mark_of_unknown_shape_is_solid_and_noted(tmp_path):
    lane_map, recording = read(tmp_path, opendrive(road(1, section(lane(-1, mark("zigzag")), lane(-2)))))
    assert not at(lane_map, 9, -2).right.crossable and "solid: zigzag on road 1" in recording.notes[0]


def test_lanes_have_no_offset_before_the_first(tmp_path):
    offset = element("laneOffset", s=40, a=0, b=0, c=0.001, d=0)
    (only,) = read(tmp_path, opendrive(road(1, offset, section(lane(-1)))))[0].lanelets
    assert (only.left.points[0], only.left.points[-1]) == ((0, 0), (80, 1.6))


@pytest.mark.parametrize("is_linked", [True, False])
@pytest.mark.parametrize(("first", "count"), [(30, 3), (30, 60)])
def test_a_run_of_short_sections_leaves_no_hole_and_cuts_no_corner(tmp_path, first, count, is_linked):
    starts = [0, *(first + 0.23 * np.arange(count + 1))]
    sections = (section(*(lane(k, after=k * is_linked) for k in (1, -1)), s=s) for s in starts)
    lane_map, _ = read(tmp_path, opendrive(road(1, *sections, shape='<arc curvature="0.03"/>')))
    assert sum(not each.successors for each in lane_map.lanelets) == 2
    assert sum(each.length for each in lane_map.lanelets) == pytest.approx(160, abs=0.05)
    for each in lane_map.lanelets:
        assert all(math.dist(each.centre[-1], lane_map.by_id[k].centre[0]) < 0.01 for k in each.successors)


def test_short_sections_at_a_fork_leave_no_hole(tmp_path):
    link = element("link", element("successor", elementType="road", elementId=1, contactPoint="end"))
    sections = [section(lane(1, after=1), s=s) for s in (0, 79.4, 79.54)] + [
        section(lane(1, after=-1), s=79.77)
    ]
    branches = (
        road(k, *sections, start=(80 + 80 * math.cos(a), 80 * math.sin(a), a + math.pi), more=link)
        for k, a in ((2, 0), (3, -0.01))
    )
    lane_map, _ = read(tmp_path, opendrive(road(1, section(lane(-1))), *branches))
    stem = at(lane_map, 9, -2)
    assert [math.dist(stem.centre[-1], lane_map.by_id[k].centre[0]) < 0.03 for k in stem.successors] == [
        True
    ] * 2
