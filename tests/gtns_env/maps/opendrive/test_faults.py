"""A faulty element of an OpenDRIVE file is left out with a note, and the rest is read."""

import gzip

import pytest
from map_files import element, lane, opendrive, read, road, section, signal

from gtns_env import load_scenario
from gtns_env.base.errors import GtnsError
from gtns_env.maps.reading import read_map

AWAY = (0, 500, 0)
SOUND = opendrive(road(1))
POSTS = element("repeat", s=0, length=80, distance=1e-6)


def link(**attributes):
    return element("link", element("successor", **attributes))


@pytest.mark.parametrize(
    ("bad", "note"),
    [
        (
            road(2, start=AWAY).replace('length="80" j', 'length="90" j'),
            "road 2: its <geometry> is off by 10",
        ),
        (road(2, start=AWAY, length="x"), "road 2: length of a <geometry> is 'x'"),
        (road(2, start=AWAY, length=1e11), "road 2: it has over"),
        (road(2, section(lane(1), lane(-1, width=900)), start=AWAY), "road 2: road 2 lane -1 is over 100 m"),
        (road(2, section(lane(1)), section(lane(1), lane(1), s=40), start=AWAY), "road 2: two lanes"),
        (
            road(2, start=AWAY).replace("<laneSection", '<laneSection singleSide="true"'),
            "road 2: it has a single",
        ),
        (road(2, start=AWAY).replace('length="80" j', 'length="1e6" j'), "road 2: its length is 1e+06 m"),
        (road(1, start=AWAY), "road 1: an earlier road has the same id"),
        ('<include file="more.xodr"/>', "the <include> of 'more.xodr'"),
    ],
    ids=range(9),
)
def test_a_faulty_road_is_left_out(tmp_path, bad, note):
    last = road(3, start=(0, 50, 0))
    lane_map, recording = read(tmp_path, opendrive(road(1), bad, last))
    assert lane_map.lanelets == read(tmp_path, opendrive(road(1), last))[0].lanelets
    assert recording.notes[0].startswith(f"Left out {note}")


@pytest.mark.parametrize(
    ("more", "note"),
    [
        (element("signals", signal(206, "here")), "signal 1 on road 1: s of a <signal> is 'here'"),
        (element("signals", signal(274, 9)), "signal 1 on road 1: its speed is ''"),
        (element("signals", element("signalReference", id=9, s=1)), "signal 9 on road 1: the signal that"),
        (
            element("type", element("speed", max=9, unit="knots"), s=0),
            "<speed> of road 1: it is '9' in 'knots'",
        ),
        (
            element("objects", element("object", id=4, type="obstacle", s=9)),
            "object 4 on road 1: a <object> has no t",
        ),
        (
            element("objects", element("object", POSTS, id=4, type="pole", s=0, t=0)),
            "object 4 on road 1: it has over",
        ),
        (link(elementId=1, elementS=9), "Roads 1 join the middle of another"),
        (link(elementId=7), "roads 7, which are not in the file"),
    ],
    ids=range(8),
)
def test_a_faulty_part_of_a_road_is_left_out(tmp_path, more, note):
    lane_map, recording = read(tmp_path, opendrive(road(1, more=more)))
    assert lane_map == read(tmp_path, SOUND)[0] and note in recording.notes[0]


def test_a_lane_without_a_width_is_left_out(tmp_path):
    lane_map, recording = read(tmp_path, opendrive(road(1, section(lane(1), lane(-1), lane(-2, width=None)))))
    assert lane_map == read(tmp_path, SOUND)[0] and "lane -2 of road 1" in recording.notes[0]


def test_an_empty_link_says_nothing(tmp_path):
    assert read(tmp_path, opendrive(road(1, more=link()))) == read(tmp_path, SOUND)


def test_a_compressed_file_is_read_unless_it_is_cut_short(tmp_path):
    path, data = tmp_path / "a.xodrz", gzip.compress(SOUND.encode())
    path.write_bytes(data)
    assert read_map(path) == read(tmp_path, SOUND) and load_scenario(path).name == "a"
    path.write_bytes(data[:-30])
    with pytest.raises(GtnsError, match="compressed, and cut short"):
        read_map(path)
