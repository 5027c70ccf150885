"""What an OpenDRIVE file says arrives in the lane map."""

import math

import numpy as np
import pytest
import shapely
from map_files import at, element, height, lane, mark, opendrive, read, road, section, signal
from scipy.special import fresnel

PARABOLA = 20 * math.sqrt(2) + 20 * math.asinh(1)  # the length of v = u * u / 80, up to u = 40
SINE, COSINE = fresnel(40 / math.sqrt(800 * math.pi))


def cubic(reach, **more):
    terms = dict.fromkeys(("aU", "cU", "dU", "aV", "bV", "dV"), 0)
    return element("paramPoly3", bU=40 / reach, cV=20 / reach**2, **terms, **more)


@pytest.mark.parametrize(
    ("shape", "length", "end"),
    [
        ("<line/>", 40, (40, 0)),
        ('<arc curvature="-0.05"/>', 10 * math.pi, (20, -20)),
        ('<spiral curvStart="0" curvEnd="0.05"/>', 40, np.multiply((COSINE, SINE), math.sqrt(800 * math.pi))),
        ('<poly3 a="0" b="0" c="0.0125" d="0"/>', PARABOLA, (40, 20)),
        (cubic(1), PARABOLA, (40, 20)),
        (cubic(PARABOLA, pRange="arcLength"), PARABOLA, (40, 20)),
    ],
    ids=range(6),
)
def test_each_shape_ends_where_its_formula_says(tmp_path, shape, length, end):
    text = opendrive(road(1, section(lane(-1)), start=(5, 7, math.pi / 2), length=length, shape=shape))
    (only,) = read(tmp_path, text)[0].lanelets
    assert only.left.points[-1] == pytest.approx((5 - end[1], 7 + end[0]), abs=0.005)
    assert only.width == pytest.approx(3.5, abs=0.005)
    assert len(only.left.points) <= (2 if shape == "<line/>" else 35)


@pytest.mark.parametrize(("rule", "y"), [("RHT", -1), ("LHT", 1)])
def test_traffic_keeps_to_its_side(tmp_path, rule, y):
    lane_map, _ = read(tmp_path, opendrive(road(1, rule=rule)))
    east, west = at(lane_map, 9, y), at(lane_map, 9, -y)
    assert (east.centre[:, 0].tolist(), west.centre[:, 0].tolist()) == ([0, 80], [80, 0])
    assert (east.border(-y).neighbour, east.border(-y).oncoming) == (west.id, True)


def test_offsets_borders_and_banking_place_the_lanes(tmp_path):
    outer = lane(-2, element("border", sOffset=0, a=-6, b=0, c=0, d=0), width=None)
    bank = element("lateralProfile", element("superelevation", s=0, a=math.asin(0.28), b=0, c=0, d=0))
    offset = element("laneOffset", s=0, a=1, b=0, c=0, d=0)
    lane_map, _ = read(tmp_path, opendrive(road(1, offset, section(lane(-1), outer), more=height(2) + bank)))
    low = at(lane_map, 9, -4)
    assert (low.left.points[0][1], low.right.points[0][1]) == pytest.approx((-2.5 * 0.96, -6 * 0.96))
    assert low.heights == pytest.approx([2 - 4.25 * 0.28] * 2, abs=0.01)


def test_lanes_have_their_use(tmp_path):
    buses = element("access", sOffset=0, rule="allow", restriction="bus")
    no_trucks = element("access", sOffset=0, rule="deny", restriction="truck")
    lanes = lane(-1, no_trucks), lane(-2, buses), lane(-3, kind="biking"), lane(-4, kind="sidewalk")
    lane_map, recording = read(tmp_path, opendrive(road(1, section(lane(1, kind="bidirectional"), *lanes))))
    uses = [at(lane_map, 9, 2 - 3.5 * k).use for k in range(5)]
    assert uses == ["restricted", "road", "bus", "bicycle", "sidewalk"]
    assert "bidirectional centre lanes of roads 1" in recording.notes[0]


def test_a_lone_bidirectional_lane_is_driven_both_ways(tmp_path):
    text = opendrive(road(1, section(lane(-1, kind="bidirectional", width=7)), length=150))
    lane_map, _ = read(tmp_path, text)
    assert at(lane_map, 9, -5).successors == (at(lane_map, 140, -5).id,)
    assert at(lane_map, 140, -2).successors == (at(lane_map, 9, -2).id,)


@pytest.mark.parametrize(
    ("paint", "outward", "inward"),
    [
        (mark("broken"), True, True),
        (mark("solid"), False, False),
        (mark("solid broken"), False, True),
        (mark("broken solid"), True, False),
        (mark("broken", laneChange="none"), False, False),
    ],
    ids=range(5),
)
def test_a_line_is_crossed_from_its_dashed_side(tmp_path, paint, outward, inward):
    lanes = section(lane(2), lane(1, paint), lane(-1, paint), lane(-2), centre=paint)
    lane_map, _ = read(tmp_path, opendrive(road(1, lanes)))
    for side in (1, -1):
        assert at(lane_map, 9, 2 * side).right.crossable == outward
        assert at(lane_map, 9, 5 * side).left.crossable == inward
    assert (at(lane_map, 9, 2).left.crossable, at(lane_map, 9, -2).left.crossable) == (outward, inward)


def test_paint_and_limits_change_along_a_lane(tmp_path):
    paint = mark("broken", laneChange="increase") + mark("solid", at=30)
    slow = element("speed", sOffset=50, max=20, unit="mph")
    more = element("type", element("speed", max=25), s=0, type="rural")
    more += element("signals", signal(274, 20, "-", value=36))
    lane_map, _ = read(
        tmp_path, opendrive(road(1, section(lane(1), lane(-1, paint), lane(-2, slow)), more=more))
    )
    assert [at(lane_map, x, -5).left.crossable for x in (29, 31)] == [True, False]
    assert not at(lane_map, 29, -2).right.crossable
    assert [at(lane_map, x, -5).speed_limit for x in (9, 49, 51)] == pytest.approx([25, 25, 8.9408])
    assert [at(lane_map, x, 2).speed_limit for x in (21, 19)] == pytest.approx([25, 10])


def test_a_sign_at_the_end_of_a_road_holds_on_the_next_which_may_run_against_it(tmp_path):
    more = element("link", element("successor", elementType="road", elementId=2, contactPoint="end"))
    more += element("signals", signal("R2-1", 80, value=25) + signal(276, 9, key=2))
    first = road(1, section(lane(1, after=-1), lane(-1, after=1)), more=more)
    lane_map, recording = read(tmp_path, opendrive(first, road(2, start=(160, 0, math.pi))))
    assert at(lane_map, 79.9, -2).successors == (at(lane_map, 81, -2).id,)
    assert at(lane_map, 81, 2).successors == (at(lane_map, 79.9, 2).id,)
    assert [at(lane_map, x, -2).speed_limit for x in (9, 99)] == [None, pytest.approx(11.176)]
    assert "no part in the game: 276." in recording.notes[0]
    assert not any("Missing links" in note for note in recording.notes)


def test_a_lane_that_narrows_to_nothing_merges_and_gives_way(tmp_path):
    sections = (
        section(lane(-1, after=-1), lane(-2, after=-2)),
        section(lane(-1, after=-1), lane(-2, widening=-3.5 / 30), s=20),
        section(lane(-1), s=50),
    )
    lane_map, _ = read(tmp_path, opendrive(road(1, *sections)))
    ending, beside = at(lane_map, 25, -5), at(lane_map, 21, -1)
    assert ending.successors == beside.successors == (at(lane_map, 60, -2).id,)
    assert ending.centre[-1] == pytest.approx(beside.centre[-1])
    assert ending.width == pytest.approx(3.5)
    assert (ending.yields_to, beside.yields_to) == ((beside.id,), ())


@pytest.mark.parametrize(("paint", "ways"), [("broken", 2), ("solid", 1)])
def test_a_lane_that_opens_is_entered_unless_its_line_is_solid(tmp_path, paint, ways):
    opening = section(lane(-1, mark(paint), before=-1), lane(-2, width=0, widening=3.5 / 40), s=40)
    lane_map, _ = read(tmp_path, opendrive(road(1, section(lane(-1)), opening)))
    assert len(at(lane_map, 9, -2).successors) == ways


def test_a_sliver_leaves_no_gap(tmp_path):
    sections = (section(lane(-1, after=-1), s=s) for s in (0, 40, 40.1, 40.1))
    first, second = read(tmp_path, opendrive(road(1, *sections)))[0].lanelets
    assert first.successors == (second.id,)
    assert first.centre[-1] == pytest.approx(second.centre[0])


def test_links_are_held_against_where_the_lanes_lie(tmp_path):
    link = element("link", element("successor", elementType="road", elementId=3, contactPoint="start"))
    roads = (
        road(1, section(lane(-1, after=-1)), more=link),
        road(2, start=(80, 0, 0)),
        road(3, start=(0, 50, 0)),
    )
    lane_map, recording = read(tmp_path, opendrive(*roads))
    assert at(lane_map, 9, -2).successors == (at(lane_map, 99, -2).id,)
    assert [note[:13] for note in recording.notes[1:]] == ["Links to lane", "Missing links"]


def test_only_what_stands_in_the_road_is_an_obstacle(tmp_path):
    cones = element("repeat", s=60, length=10, distance=5, tStart=2, tEnd=2)
    things = (
        element("object", type="obstacle", s=10, t=-2, length=4, width=2, height=1, hdg=math.pi / 2),
        element("object", cones, type="pole", s=0, t=0, radius=0.2, height=1),
        element("object", type="tree", s=20, t=-5, radius=4, height=9),
        element("object", type="building", s=20, t=20, length=9, width=9, height=9),
        element("object", type="barrier", s=30, t=0, length=1, width=9, height=1, zOffset=6),
        element("object", type="-1", name="arrow", s=40, t=2, length=4, width=1, height=0),
        element("object", type="crosswalk", s=50, t=0, length=3, width=12),
    )
    lane_map, _ = read(tmp_path, opendrive(road(1, more=element("objects", "".join(things)))))
    boxes = [shapely.Polygon(each).bounds for each in lane_map.obstacles]
    assert np.allclose(boxes, [(9, -4, 11, 0), *((x - 0.2, 1.8, x + 0.2, 2.2) for x in (60, 65, 70))])
    crossing = at(lane_map, 50, 5)
    assert (crossing.use, crossing.length, crossing.width) == ("crosswalk", 12, 3)


def test_a_sign_stops_the_lanes_that_it_names_at_the_painted_line(tmp_path):
    signs = signal(206, 70, inner=element("validity", fromLane=-2, toLane=-2)) + signal(294, 66, key=2)
    text = opendrive(road(1, section(lane(1), lane(-1), lane(-2)), more=element("signals", signs)))
    lines = [line for each in read(tmp_path, text)[0].lanelets for line in each.stop_lines]
    assert [(line.control, line.ends) for line in lines] == [("stop", ((66, -3.5), (66, -7)))]
