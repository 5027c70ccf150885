"""Where an OpenDRIVE limit begins and ends, and for whom it holds."""

import pytest
from map_files import at, element, lane, read, road, section, signal


def street(*signs, key=1, more="", lanes=()):
    """Road `key` runs from x = 80 (key - 1), and leads to the next."""
    link = element("link", element("successor", elementType="road", elementId=key + 1, contactPoint="start"))
    lanes = lanes or [section(lane(-1, after=-1))]
    return road(
        key, *lanes, start=(80 * key - 80, 0, 0), more=link + more + element("signals", "".join(signs))
    )


def limits(folder, xs, *roads, header="", y=-2):
    """The limits in km/h, and the notes."""
    rules = element("header", element("defaultRegulations", header))
    lane_map, recording = read(folder, f"<OpenDRIVE>{rules}{''.join(roads)}</OpenDRIVE>")
    found = [at(lane_map, x, y).speed_limit for x in xs]
    return [each and round(each * 3.6) for each in found], " ".join(recording.notes)


def semantics(tag, **attributes):
    return element("semantics", element(tag, **attributes))


def kind(name, inner="", s=0):
    return element("type", inner, s=s, type=name)


def default(name, value):
    return element("roadRegulations", semantics("speed", type="maximum", value=value, unit="km/h"), type=name)


@pytest.mark.parametrize(
    "end",
    [
        signal(278, 30),
        signal(282, 30),
        signal(274.2, 30),
        signal(274, 30, subtype=2),
        signal("C32", 30, inner=semantics("speed", type="maximumEnd", value=30), country="SE"),
    ],
    ids=range(5),
)
def test_a_limit_ends_at_its_sign_and_stays_ended(tmp_path, end):
    roads = street(signal(274, 10, value=30), end), street(key=2)
    assert limits(tmp_path, (29, 31, 120), *roads)[0] == [30, None, None]


def test_a_record_of_no_limit_ends_that_of_the_road_before(tmp_path):
    first = street(more=kind("motorway", element("speed", max=120, unit="km/h")))
    second = street(key=2, more=kind("motorway", element("speed", max="no limit")))
    assert limits(tmp_path, (9, 81, 200), first, second, street(key=3))[0] == [120, None, None]


def test_the_limit_of_a_zone_or_town_returns_when_a_lower_one_ends(tmp_path):
    roads = (
        street(signal(310, 10), signal(274.1, 40)),
        street(signal(274, 10, value=20), signal(278, 40), key=2),
        street(signal(274.2, 10), signal(325.1, 30), signal(325.2, 50), signal(311, 70), key=3),
    )
    xs = 5, 20, 50, 85, 100, 130, 180, 200, 220, 235
    assert limits(tmp_path, xs, *roads)[0] == [None, 50, 30, 30, 20, 30, 50, 7, 50, 100]


def test_of_two_signs_on_a_pole_one_ends_a_limit_and_one_begins_the_next(tmp_path):
    signs = signal(274.1, 10), signal(274, 40, value=60), signal(274.2, 40)
    assert limits(tmp_path, (20, 50), street(*signs))[0] == [30, 60]


def test_the_headers_limit_holds_where_no_sign_or_record_does(tmp_path):
    roads = (
        street(more=kind("town", element("speed", max=60, unit="km/h"))),
        street(signal(274, 40, value=20), key=2, more=kind("townLocal")),
        street(signal(278, 20), signal(274, 60, value=30), key=3, more=kind("town")),
        street(key=4, more=kind("rural")),
    )
    found, _ = limits(
        tmp_path, (9, 90, 130, 170, 190, 230, 250), *roads, header=default("town", 40) + default("rural", 90)
    )
    assert found == [60, 40, 20, 20, 40, 30, 90]


@pytest.mark.parametrize(
    ("sign", "limit"),
    [
        (signal(274, 9, subtype=60), 60),
        (signal(274, 9, subtype=60, countryRevision=2013), 100),
        (signal(274, 9, subtype=53, value=-1), 30),
        (signal("274-70", 9), 70),
        (signal(274, 9, subtype=56, value=80), 80),
        (signal(274, 9, subtype=1), 30),
        (signal("R2-1", 9, value=25, country="US"), 40),
        (signal(362, 9, inner=semantics("speed", type="maximum", value=10, unit="m/s"), country="NO"), 36),
        (signal(274, 9, inner=semantics("speed", type="recommended", value=30), value=30), None),
        (signal("staticBoard", 9, inner=element("staticBoard", element("sign", type=274, value=70))), 70),
    ],
    ids=range(10),
)
def test_a_signs_value_is_found_wherever_it_is_written(tmp_path, sign, limit):
    assert limits(tmp_path, [50], street(sign))[0] == [limit]


@pytest.mark.parametrize(
    ("inner", "plate", "found", "note"),
    [
        ('<dependency id="2"/>', signal(1048, 70, key=2, subtype=12), [None] * 3, "1 (1048-12) bind no car"),
        ("", signal(1053, 20, key=2, subtype=35), [None] * 3, "1 (1053-35) bind no car"),
        ("", signal(1048, 70, key=2, subtype=12), [60] * 3, "no part in the game: 1048"),
        ("", signal(1040, 20, key=2, subtype=30), [60] * 3, "1 (1040-30) always bind"),
        ("", signal(1048, 20, key=2, subtype=10), [60] * 3, "1 (1048-10) always bind"),
        ('<dependency id="2"/>', signal("T5", 20, key=2, country="SE"), [60] * 3, "1 (T5) always bind"),
        ("", signal(1001, 20, key=2, value=20, unit="m"), [60, None, None], ""),
        ("", signal(1001, 20, key=2, value=2, unit="km"), [60] * 3, "reach past their road"),
        (semantics("supplementaryDistance", type="in", value=40, unit="m"), "", [None, None, 60], ""),
        (semantics("supplementaryEnvironment", type="rain"), "", [None] * 3, "bind no car"),
    ],
    ids=range(10),
)
def test_a_plate_restricts_its_sign(tmp_path, inner, plate, found, note):
    speeds, notes = limits(tmp_path, (30, 50, 70), street(signal(274, 20, inner=inner, value=60), plate))
    assert speeds == found and note in notes


def test_a_plate_belongs_to_the_sign_next_above_it(tmp_path):
    signs = (
        signal(274, 20, value=60, zOffset=3),
        signal(276, 20, zOffset=2),
        signal(1048, 20, subtype=12, zOffset=1),
    )
    assert limits(tmp_path, [50], street(*signs))[0] == [60]


def test_a_sign_for_all_lanes_also_holds_on_one_that_opens_later(tmp_path):
    sign = signal(274, 9, inner=element("validity", fromLane=-1, toLane=-1), value=30)
    lanes = section(lane(-1, after=-1)), section(lane(-1), lane(-2), s=40)
    more = kind("town", element("speed", max=50, unit="km/h"))
    assert limits(tmp_path, [60], street(sign, lanes=lanes, more=more), y=-5)[0] == [30]


@pytest.mark.parametrize("orientation", "+-")
def test_a_sign_on_a_road_of_one_metre_holds(tmp_path, orientation):
    short = road(1, length=1, more=element("signals", signal(274, 0.5, orientation, value=30)))
    assert limits(tmp_path, [0.5], short, y=-2 if orientation == "+" else 2)[0] == [30]
