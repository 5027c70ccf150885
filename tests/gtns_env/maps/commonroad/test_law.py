import pytest
from road_files import lanelet, two_lanes, two_way
from road_law import crossroads, extended, light, lit, marked, sign, signed

from gtns_env.maps.surface import road_of


def chain(count):
    return [lanelet(k, [(50 * k, 0), (50 * k + 50, 0)], [k + 1] * (k < count)) for k in range(1, count + 1)]


def test_every_lanelet_type_is_open_to_cars_or_closed_to_them(read):
    from commonroad.common.common_lanelet import LaneletType

    own, other = two_lanes()
    uses = {k.value: read(own, other.replace("urban", k.value))[0][2].use for k in LaneletType}
    assert {name: use for name, use in uses.items() if use != "road"} == {
        "shoulder": "shoulder",
        "busLane": "bus",
        "busStop": "bus",
        "bicycleLane": "bicycle",
        "sidewalk": "sidewalk",
        "crosswalk": "crosswalk",
        "border": "border",
        "parking": "parking",
        "restricted": "restricted",
        "restricted_area": "restricted",
    }


@pytest.mark.parametrize(
    ("extra", "use"),
    [
        ("<userOneWay>bus</userOneWay><userOneWay>taxi</userOneWay>", "bus"),
        ("<userBidirectional>pedestrian</userBidirectional>", "sidewalk"),
        ("<userOneWay>train</userOneWay>", "restricted"),
        ("<userOneWay>bicycle</userOneWay><userOneWay>vehicle</userOneWay>", "road"),
        ('<trafficSignRef ref="7"/>', "bus"),
    ],
)
def test_permitted_users_and_signs_close_a_lane_and_take_it_off_the_road(read, extra, use):
    own, other = two_lanes()
    lanes, lane_map, _ = read(own, extended(other, extra), sign(7, "245"))
    assert lanes[2].use == use and road_of(lane_map).contains([50, 3.5]) == (use == "road")


@pytest.mark.parametrize(
    ("road", "own", "other", "out", "back"),
    [
        (two_lanes, "dashed", "dashed", True, True),
        (two_lanes, "broad_solid", "broad_solid", False, False),
        (two_lanes, "solid", "dashed", False, True),
        (two_lanes, "solid_dashed", "solid_dashed", True, False),
        (two_lanes, "dashed_solid", "unknown", False, True),
        (two_lanes, "unknown", "curb", False, False),
        (two_lanes, "no_marking", "no_marking", True, True),
        (two_way, "solid_dashed", "dashed_solid", True, False),
        (two_way, "solid_dashed", "solid_dashed", False, False),  # both claim the dashes
    ],
)
def test_a_line_may_be_crossed_from_its_dashed_side(read, road, own, other, out, back):
    first, second = road()
    side = "right" if road is two_lanes else "left"
    lanes, *_ = read(marked(first, left=own), marked(second, **{side: other}))
    assert (lanes[1].left.crossable, getattr(lanes[2], side).crossable) == (out, back)
    assert not lanes[1].right.crossable and lanes[1].left.oncoming == (road is two_way)


def test_wrong_links_are_repaired_and_noted(read):
    lanes, _, recording = read(
        lanelet(1, [(0, 0), (50, 0)], [1], left=3),
        lanelet(2, [(50, 0), (100, 0)], [4]),
        lanelet(3, [(0, 30), (50, 30)], [77]),
        lanelet(4, [(100, 0), (100.0001, 0)], [5]),
        lanelet(5, [(100, 0), (150, 0)]),
    )
    assert {key: lane.successors for key, lane in lanes.items()} == {1: (2,), 2: (5,), 3: (), 5: ()}
    assert lanes[1].left.neighbour is None and "Lanelets 1, 3 have links" in recording.notes[0]


@pytest.mark.parametrize(
    ("country", "name"), [("DEU", "274.1"), ("USA", "R2-1"), ("ESP", "r301"), ("AUS", "274"), ("NLD", "B14")]
)
def test_a_limit_holds_until_a_sign_replaces_or_ends_it(read, country, name):
    a, b, c, d, e, f = chain(6)
    signs = sign(7, name, 8.33), sign(8, name, "90 km/h"), sign(9, "278")
    lanes, *_ = read(a, signed(b, 7), c, signed(d, 8), signed(e, 9), f, *signs, country=country)
    assert [lane.speed_limit for lane in lanes.values()] == [None, 8.33, 8.33, 25, 25, None]


def test_a_side_streets_limit_ends_at_the_main_road(read):
    parts = crossroads()
    parts |= {10: signed(parts[10], 7), 20: signed(parts[20], 8)}
    lanes, *_ = read(*parts.values(), sign(7, "274", 20), sign(8, "274", 8))
    assert [lanes[key].speed_limit for key in (14, 23, 24, 34, 30)] == [20, 8, 8, 8, None]


def test_what_is_not_obeyed_is_noted(read):
    a, b = chain(2)
    *_, recording = read(
        signed(a, 7, 8), signed(b, 9), sign(7, "276"), sign(8, "101"), sign(9, "274", "fast")
    )
    assert recording.notes == (
        "These signs play no part in the game: NO_OVERTAKING_START (lanelets 1).",
        "Speed limits without a readable value were passed over, on lanelets 2.",
    )


def test_a_light_keeps_commonroad_ios_timing_and_gets_one_line(read):
    from commonroad.scenario.traffic_light import (
        TrafficLightCycle,
        TrafficLightCycleElement,
        TrafficLightState,
    )

    steps = {"red": 40, "redYellow": 5, "green": 30, "yellow": 7}
    a, b, c = chain(3)
    lanes, _, recording = read(lit(a, 7), lit(b, 7), c, light(7, offset=23, **steps))
    theirs = TrafficLightCycle(
        [TrafficLightCycleElement(TrafficLightState(k), n) for k, n in steps.items()], 23
    )
    for step in range(200):
        colour = theirs.get_state_at_time_step(step).value.replace("redYellow", "red")
        assert recording.lights[0].colour_at(step / 10) == colour
    (line,) = lanes[2].stop_lines
    assert (line.ends, line.light, line.toward) == (((150, 1.75), (150, -1.75)), 7, ())
    assert not lanes[1].stop_lines


@pytest.mark.parametrize("declared", [True, False])
def test_arrows_govern_their_own_turns_and_override_the_main_light(read, declared):
    parts = crossroads()
    parts |= {10: lit(parts[10], 6, 7, 8), 99: parts[99] * declared}
    lights = light(6, "left", red=1), light(7, "straightRight", red=60, green=40)
    lanes, _, recording = read(*parts.values(), *lights, light(8, "right", 10, green=20, inactive=30))
    lines = {line.toward: line.light for line in lanes[10].stop_lines}
    assert lines.keys() == {(11,), (12,), (13,)} and (lines[11,], lines[12,]) == (7, 6)
    right = next(each for each in recording.lights if each.id == lines[13,])
    assert [right.colour_at(t) for t in (0.5, 1.5, 3.5, 6.5, 10.5)] == ["red", "green", "red", "green", "red"]


@pytest.mark.parametrize(("active", "control"), [("true", "light"), ("false", "stop")])
def test_a_stop_sign_holds_at_its_painted_line_unless_a_light_is_on(read, active, control):
    a, b = chain(2)
    points = "".join(f"<point><x>90</x><y>{y}</y></point>" for y in (2, -2))
    line = lit(signed(f"<stopLine>{points}</stopLine>", 8), 7)
    lanes, *_ = read(extended(a, line), b, light(7, active=active, red=9), sign(8, "206"), country="FRA")
    assert [(each.ends, each.control) for each in lanes[1].stop_lines] == [(((90, 2), (90, -2)), control)]


def test_without_signs_cars_yield_to_the_right_and_when_turning_to_oncoming_ones(read):
    lanes, *_ = read(*crossroads().values())
    assert lanes[11].yields_to == (21, 22, 23) and {31, 33} < set(lanes[12].yields_to)
    assert not lanes[13].yields_to
    assert not any(key in lanes[other].yields_to for key in lanes for other in lanes[key].yields_to)


@pytest.mark.parametrize(("arms", "name"), [((20, 40), "205"), ((20, 40), "206"), ((10, 30), "306")])
def test_signs_give_the_main_road_right_of_way(read, arms, name):
    parts = crossroads()
    lanes, *_ = read(*(parts | {k: signed(parts[k], 7) for k in arms}).values(), sign(7, name))
    assert not lanes[11].yields_to and {11, 31} < set(lanes[21].yields_to) and lanes[23].yields_to == (11,)
    assert set(lanes[12].yields_to) == {31, 33}


def test_at_lights_only_turning_cars_yield(read):
    parts = crossroads()
    lanes, *_ = read(*(parts | {k: lit(parts[k], 7) for k in (10, 20, 30, 40)}).values(), light(7, green=5))
    assert {key for key, lane in lanes.items() if lane.yields_to} == {12, 22, 32, 42}


def test_a_ramp_yields_and_keeps_its_limit_to_itself(read):
    ramp = signed(lanelet(3, [(50, -8), (90, -0.5), (100, 0)], [2]).replace("urban", "accessRamp"), 7)
    lanes, *_ = read(*chain(2), ramp, sign(7, "274", 11))
    assert (lanes[3].yields_to, lanes[1].yields_to, lanes[2].speed_limit) == ((1,), (), None)
