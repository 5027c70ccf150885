"""Which OpenDRIVE signals stop cars, and where."""

import re

import pytest
from map_files import (
    ARMS,
    element,
    lane,
    opendrive,
    opendrive_junction,
    read,
    road,
    section,
    signal,
    way_through,
)

LIGHT = 1000001
EAST_ENTRY = (12, 1.75)


def stops(folder, text):
    """Each stop line's control and middle, and the notes."""
    lane_map, recording = read(folder, text)
    lines = [line for each in lane_map.lanelets for line in each.stop_lines]
    middles = [(n.control, *((a + b) / 2 for a, b in zip(*n.ends, strict=True))) for n in lines]
    return sorted(middles), " ".join(recording.notes)


def junction(arms=tuple(ARMS), **added):
    """A junction with elements added to its arms. They meet it at s = 60, and "-" faces the cars leaving."""
    text = opendrive_junction(arms)
    for arm, inner in added.items():
        inner = inner if inner.startswith("<objects") else element("signals", inner)
        text = re.sub(f'<road id="{list(ARMS).index(arm) + 1}" [^>]*>', rf"\g<0>{inner}", text)
    return text


def priority(kind):
    return element("semantics", element("priority", type=kind))


@pytest.mark.parametrize(
    ("sign", "control", "note"),
    [
        (signal(206, 50, country="DEU"), "stop", ""),
        (signal(206, 50, country="NO"), None, "game: 206 (NO)"),
        (signal("B2", 50, inner=priority("stop"), country="SE"), "stop", ""),
        (signal(206, 50, inner=priority("yield")), "yield", ""),
        (signal(206, 50, inner=priority("noTurnOnRed")), "stop", "game: priority noTurnOnRed"),
        (signal("1.000.001", 50, country="CN"), "light", ""),
        (signal(1000011, 50, dynamic="yes"), "light", ""),
        (signal("x", 50, dynamic="yes", name="Traffic_Light"), "light", "1, of unknown type, were taken"),
        (signal("x", 50, dynamic="yes"), None, "game: x"),
        (signal("vmsBoard", 50, dynamic="yes"), None, "game: vmsBoard"),
        (signal(1000014, 50, dynamic="yes", name="tram traffic light"), None, "game: 1000014"),
        (signal(205, 50) + signal(1004, 50, key=2, subtype=32), None, "1 (1004-32) bind no car"),
        (signal(206, 50, "-"), None, "Signals 1 face no lane"),
        (signal(294, 50), None, "Stop lines 1 have no sign"),
    ],
    ids=range(14),
)
def test_a_signal_stops_cars_by_its_meaning_or_is_noted(tmp_path, sign, control, note):
    found, notes = stops(tmp_path, opendrive(road(1, section(lane(-1)), more=element("signals", sign))))
    assert found == [(control, 50, -1.75)] * bool(control) and note in notes


def test_the_header_gives_a_type_of_signal_its_meaning(tmp_path):
    rules = element(
        "defaultRegulations", element("signalRegulations", priority("stop"), type="B2", subType=-1)
    )
    text = opendrive(road(1, more=element("signals", signal("B2", 50, country="SE"))))
    assert stops(tmp_path, text.replace("/>", f">{rules}</header>", 1))[0] == [("stop", 50, -1.75)]


@pytest.mark.parametrize(("kind", "control"), [(LIGHT, "light"), (206, "stop"), (205, "yield")])
def test_a_signal_on_the_far_side_stops_the_cars_that_drive_toward_it(tmp_path, kind, control):
    found, notes = stops(tmp_path, junction(west=signal(kind, 58, "-")))
    assert found == [(control, *EAST_ENTRY)] and "at the entry opposite" in notes


def test_a_signal_on_the_far_side_of_no_entry_is_noted(tmp_path):
    found, notes = stops(tmp_path, junction(("east", "west", "south"), south=signal(206, 58, "-")))
    assert not found and "Signals 1 stand just past a junction, with no entry" in notes


def test_a_sign_that_faces_both_ways_stops_only_the_cars_that_enter(tmp_path):
    assert stops(tmp_path, junction(east=signal(206, 60, "none")))[0] == [("stop", *EAST_ENTRY)]


@pytest.mark.parametrize(
    ("far", "near"),
    [
        (element("reference", elementType="signal", elementId=7), signal(294, 55, key=7)),
        ("", signal(294, 55, inner=element("dependency", id=1), key=7)),
        (
            element("reference", elementType="object", elementId=7),
            element("objects", element("object", id=7, name="Stop_Line", s=55, t=0)),
        ),
        ("", element("signalReference", id=1, s=55, t=0, orientation="+")),
    ],
    ids=range(4),
)
def test_a_light_stops_cars_where_its_reference_says(tmp_path, far, near):
    found, notes = stops(tmp_path, junction(west=signal(LIGHT, 58, "-", far), north=near))
    assert found == [("light", -1.75, 17)] and "past a junction" not in notes


def test_a_light_repeated_on_the_far_side_adds_no_line(tmp_path):
    text = junction(west=signal(LIGHT, 58, "-"), east=signal(LIGHT, 42, key=2))
    assert stops(tmp_path, text)[0] == [("light", 30, 1.75)]


@pytest.mark.parametrize(
    ("signs", "east_yields"),
    [
        ({}, False),
        ({"south": signal(306, 2) + signal(274, 20, value=50)}, True),
        ({"south": signal(306, 2) + signal(274, 20, value=50) + signal(307, 30)}, False),
        ({"east": signal(205, 25)}, True),
    ],
    ids=range(4),
)
def test_a_sign_well_before_a_junction_gives_its_right_of_way(tmp_path, signs, east_yields):
    lane_map, _ = read(tmp_path, junction(**signs))
    east, south = way_through(lane_map, "east", "west"), way_through(lane_map, "south", "north")
    assert (south.id in east.yields_to, east.id in south.yields_to) == (east_yields, not east_yields)


def test_the_faster_road_goes_first_on_a_map_from_netconvert(tmp_path):
    speeds = {arm: 50 if arm in ("north", "south") else 30 for arm in ARMS}
    text = junction(**{arm: signal(274, 0, value=speed) for arm, speed in speeds.items()})
    lane_map, recording = read(tmp_path, text.replace('junction="9"', 'junction="9" name=":9_0"'))
    main = way_through(lane_map, "south", "north")
    assert not main.yields_to and main.id in way_through(lane_map, "east", "west").yields_to
    assert "netconvert" in recording.notes[0]
