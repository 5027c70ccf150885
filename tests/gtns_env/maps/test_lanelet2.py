"""What a Lanelet2 file says arrives in the lane map."""

import math

import pytest
from map_files import Lanelet2, at, read


def line(y, *xs):
    return [(x, y) for x in xs or (0, 50)]


@pytest.mark.parametrize("left", [1, -1])
@pytest.mark.parametrize("right", [1, -1])
def test_a_lanelet_runs_with_its_left_bound_on_its_left(tmp_path, left, right):
    osm = Lanelet2()
    osm.lanelet(line(3, 0, 10, 50)[::left], line(0)[::right])
    assert read(tmp_path, osm.text())[0].lanelets[0].centre.tolist() == [[0, 1.5], [50, 1.5]]


@pytest.mark.parametrize("left", [1, -1])
@pytest.mark.parametrize("right", [1, -1])
def test_a_closed_lanelet_is_a_ring_however_its_bounds_are_drawn(tmp_path, left, right):
    def circle(radius):
        return [(radius * math.cos(k * math.pi / 8), radius * math.sin(k * math.pi / 8)) for k in range(17)]

    osm = Lanelet2()
    osm.lanelet(circle(12)[::left], circle(16)[::right])
    (ring,) = read(tmp_path, osm.text())[0].lanelets
    assert (ring.width, ring.successors) == (pytest.approx(4, abs=0.1), (ring.id,))
    assert ring.centre[1, 1] > 0


def test_a_bound_may_be_several_ways_in_any_order(tmp_path):
    osm = Lanelet2()
    ways = [osm.way(line(3, *xs), type="line_thin", subtype="dashed") for xs in ((20, 30), (20, 0))]
    ways.insert(1, osm.way(line(3, 50, 30), type="line_thin", subtype="solid"))
    own, beside = osm.lanelet(tuple(ways), line(0)), osm.lanelet(line(6), tuple(ways[::-1]))
    onward = osm.lanelet(line(3, 50, 90), line(0, 50, 90))
    found = read(tmp_path, osm.text())[0].by_id[own]
    assert (found.length, found.successors) == (50, (onward,))
    assert (found.left.neighbour, found.left.paint, found.left.crossable) == (beside, "solid", False)


def test_degrees_become_metres_east_and_north(tmp_path):
    osm = Lanelet2()
    east, north = osm.strip([(0, 0), (100, 0)]), osm.strip([(0, 10), (0, 110)])
    lane_map, _ = read(tmp_path, osm.text(lambda x, y: (60 + y / 1e5, 10 + x / 1e5)))
    # At 60 degrees north, a degree is 55,800 m of longitude and 111,412 m of latitude.
    for key, step in ((east, (55.8, 0)), (north, (0, 111.412))):
        assert lane_map.by_id[key].centre[-1] - lane_map.by_id[key].centre[0] == pytest.approx(
            step, abs=0.005
        )


@pytest.mark.parametrize("drawn", [1, -1])
@pytest.mark.parametrize(
    ("tags", "to_its_left", "to_its_right"),
    [
        ({"subtype": "dashed"}, True, True),
        ({"subtype": "solid"}, False, False),
        ({"subtype": "solid_dashed"}, True, False),
        ({"subtype": "dashed_dashed"}, False, False),
        ({"subtype": "dashed", "lane_change": "no"}, False, False),
        ({"subtype": "dashed", "lane_change": "no", "lane_change__left": "yes"}, False, False),
        ({"subtype": "dashed", "lane_change__left": "yes"}, True, False),
        ({"subtype": "solid", "lane_change__right": "yes"}, False, True),
    ],
)
def test_a_line_is_crossed_as_its_way_is_drawn(tmp_path, drawn, tags, to_its_left, to_its_right):
    osm = Lanelet2()
    osm.way(line(3)[::drawn], type="line_thin", **tags)
    right, left = osm.lanelet(line(3), line(0)), osm.lanelet(line(6), line(3))
    by_id = read(tmp_path, osm.text())[0].by_id
    assert (by_id[right].left.crossable, by_id[left].right.crossable) == (to_its_left, to_its_right)[::drawn]


@pytest.mark.parametrize(
    ("tags", "use", "limit"),
    [
        ({}, "road", 50 / 3.6),
        ({"speed_limit": "30"}, "road", 30 / 3.6),
        ({"speed_limit": "25 mph"}, "road", 11.176),
        ({"location": "nonurban"}, "road", 100 / 3.6),
        ({"participant__bicycle": "yes"}, "bicycle", None),
        ({"participant__vehicle__car": "no"}, "restricted", None),
        ({"participant__vehicle__car": "yes", "subtype": "bus_lane"}, "road", 50 / 3.6),
        ({"participant__vehicle": "yes", "subtype": "main_road"}, "road", 50 / 3.6),
        ({"speed_limit": "70", "speed_limit__vehicle": "30"}, "road", 30 / 3.6),
        ({"speed_limit": "70", "speed_limit__vehicle__truck": "30"}, "road", 70 / 3.6),
        ({"speed_limit__vehicle__car": "10 mps"}, "road", 10),
        ({"speed_limit": "25 m/h"}, "road", 11.176),
        ({"maxspeed": "60"}, "road", 60 / 3.6),
        ({"maxspeed": "DE:urban"}, "road", 50 / 3.6),
        ({"no_drivable_lane": "yes"}, "restricted", None),
        ({"subtype": "crosswalk"}, "crosswalk", None),
        ({"subtype": "road_shoulder", "participant__vehicle": "yes"}, "shoulder", None),
    ],
)
def test_tags_give_the_use_and_the_limit(tmp_path, tags, use, limit):
    osm = Lanelet2()
    osm.strip(line(20))
    key = osm.strip(line(0), **tags)
    found = read(tmp_path, osm.text())[0].by_id[key]
    assert (found.use, found.speed_limit) == (use, pytest.approx(limit))


def test_signs_give_limits_and_stops_and_the_rest_is_noted(tmp_path):
    osm = Lanelet2()
    stop = osm.rule("traffic_sign", sign="stop_sign", line=[(45, -9), (45, 9)])
    first = osm.strip(line(0), rules=[osm.rule("speed_limit", sign="de274-70"), osm.rule("detection_area")])
    second = osm.strip(line(0, 50, 90), rules=[stop])
    lane_map, recording = read(tmp_path, osm.text())
    (found,) = lane_map.by_id[first].stop_lines
    assert (found.control, found.ends, lane_map.by_id[second].stop_lines) == (
        "stop",
        ((45, 1.75), (45, -1.75)),
        (),
    )
    assert lane_map.by_id[first].speed_limit == pytest.approx(70 / 3.6)
    assert any("no part in the game: detection_area (rule" in note for note in recording.notes)


def test_a_light_inside_a_junction_stops_only_those_bound_for_its_lanelet(tmp_path):
    osm = Lanelet2()
    before = osm.lanelet(line(3), line(0))
    lit = osm.lanelet(
        line(3, 50, 70), line(0, 50, 70), [osm.rule("traffic_light")], turn_direction="straight"
    )
    osm.lanelet([(50, 3), (63, -10)], [(50, 0), (60, -10)], turn_direction="right")
    lane_map, recording = read(tmp_path, osm.text())
    (found,) = lane_map.by_id[before].stop_lines
    assert (found.ends, found.toward, found.light) == (((50, 3), (50, 0)), (lit,), recording.lights[0].id)


@pytest.mark.parametrize(("side", "word"), [(1, "left"), (-1, "right")])
def test_a_two_way_lanelet_is_shared_as_the_other_roads_are(tmp_path, side, word):
    osm = Lanelet2()
    osm.strip(line(50 + 2 * side))
    osm.strip(line(50 - 2 * side)[::-1])
    for xs in ((0, 50), (90, 50)):
        osm.strip(line(0, *xs), width=7, one_way="no")
    lane_map, recording = read(tmp_path, osm.text())
    east, west = at(lane_map, 9, 2 * side), at(lane_map, 60, -2 * side)
    assert east.centre.tolist() == [[0, 1.75 * side], [50, 1.75 * side]]
    assert (east.successors, west.successors) == (
        (at(lane_map, 60, 2 * side).id,),
        (east.border(-side).neighbour,),
    )
    assert any(f"keep {word}" in note for note in recording.notes)


def test_the_directions_of_a_street_that_divides_do_not_cross(tmp_path):
    osm = Lanelet2()
    street = osm.lanelet(line(4), line(-4), one_way="no")
    away = osm.lanelet([(50, 4), (65, -2)], [(50, -4), (65, -6)])
    back = osm.lanelet([(65, 2), (50, -4)], [(65, 6), (50, 4)])
    by_id = read(tmp_path, osm.text())[0].by_id
    assert by_id[street].successors == (away,)
    assert (by_id[away].centre[0].tolist(), by_id[back].centre[-1].tolist()) == ([50, -2], [50, 2])
    assert not any(each.yields_to for each in by_id.values())


def test_an_island_in_a_lane_is_an_obstacle_and_one_beside_it_is_not(tmp_path):
    osm = Lanelet2()
    osm.strip(line(0))
    for y in (1, 1.75):
        ways = osm.way([(10, y), (20, y), (20, 5)]), osm.way([(10, y), (20, 5)])
        osm.relation([("outer", "way", k) for k in ways], type="multipolygon", subtype="traffic_island")
    assert [set(each) for each in read(tmp_path, osm.text())[0].obstacles] == [{(10, 1), (20, 1), (20, 5)}]


def test_deleted_and_misdrawn_lanelets_are_left_out(tmp_path):
    osm = Lanelet2()
    kept, deleted = osm.strip(line(0)), osm.strip(line(9))
    misdrawn = osm.lanelet(line(23), [(0, 20), (400, 20)])
    text = osm.text().replace(f'<relation id="{deleted}"', f'<relation action="delete" id="{deleted}"')
    lane_map, recording = read(tmp_path, text)
    assert list(lane_map.by_id) == [kept]
    assert any(f"{misdrawn}: it is over 100 m wide" in note for note in recording.notes)


def test_cars_on_a_roundabout_go_before_those_that_enter(tmp_path):
    osm = Lanelet2()

    def quarter(k, radius):
        angles = ((k + n / 8) * math.pi / 2 for n in range(9))
        return [(radius * math.cos(angle), radius * math.sin(angle)) for angle in angles]

    ring = [osm.lanelet(quarter(k, 10), quarter(k, 14), region="de") for k in range(4)]
    entry = osm.lanelet([(40, -8), (14, -8), (10, 0)], [(40, -4), (16, -4), (14, 0)], region="de")
    by_id = read(tmp_path, osm.text())[0].by_id
    assert {key: each.yields_to for key, each in by_id.items() if each.yields_to} == {entry: (ring[3],)}
