"""Any map by its suffix, and the refusals."""

from pathlib import Path

import pytest
from map_files import Lanelet2, element, lane, opendrive, read, road, section

from gtns_env.base.errors import GtnsError
from gtns_env.maps.reading import read_map


def street(**more):
    osm = Lanelet2()
    osm.strip([(0, 0), (50, 0)], **more)
    return osm


XODR, OSM = opendrive(road(1)), street().text()
STREETS = '<osm><way id="1"><tag k="highway" v="primary"/></way></osm>'
POSTS = element("object", element("repeat", s=0, length=80, distance=2e-3), s=0, t=0, type="pole")
FAR = element("paramPoly3", **dict.fromkeys(("aU", "bU", "cU", "dU", "aV", "bV", "cV", "dV"), 1e9))


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.txt", XODR, "suffix is not a map's"),
        ("a.osm", XODR, r"Give it the suffix \.xodr"),
        ("a.xml", OSM, r"Give it the suffix \.osm"),
        ("a.osm", STREETS, "OpenStreetMap.*netconvert --osm-files"),
        ("a.osm.pbf", "\0", "OpenStreetMap.*netconvert --osm-files"),
        ("a.net.xml", "<net/>", "SUMO.*netconvert --sumo-net-file"),
        ("a.xodr", XODR[:300], "cut short"),
        ("a.osm", OSM[:300], "cut short"),
        ("a.xodr", '<!DOCTYPE a [<!ENTITY b "c">]>' + XODR, "entities"),
        ("a.osm", '<!DOCTYPE a [<!ENTITY b SYSTEM "a.txt">]>' + OSM, "entities"),
        ("a.xodr", opendrive(), "no <road>"),
        ("a.xodr", opendrive('<include file="b.xodr"/>'), "<include> of 'b.xodr': other files"),
        ("a.xodr", XODR.replace('a="3.5"', 'a="3,5"'), "road 1: a of a <width> is '3,5'"),
        ("a.xodr", XODR.replace('hdg="0"', 'hdg="nan"'), "hdg of a <geometry> is 'nan'"),
        ("a.xodr", XODR.replace('hdg="0"', ""), "<geometry> has no hdg"),
        ("a.xodr", XODR.replace('length="80" j', 'length="90" j'), "off by 10 m"),
        ("a.xodr", XODR.replace("<line/>", ""), "no shape"),
        ("a.xodr", XODR.replace("driving", "sidewalk"), "none of its lanes is for cars.*sidewalk"),
        ("a.xodr", opendrive(road(1, section(lane(1), lane(1)))), "two lanes have one id"),
        ("a.xodr", opendrive(road(1, length=1e11)), "1,000 km"),
        ("a.xodr", opendrive(road(1, length=9e5)), "1,000 km"),
        ("a.xodr", opendrive(road(1, section(lane(1, widening=1e6)))), "100 m wide|1,000 km"),
        ("a.xodr", opendrive(road(1, length=1e5, shape='<arc curvature="0.1"/>')), "winds over 20 times"),
        ("a.xodr", opendrive(road(1, shape=FAR)), "paramPoly3> is .* m long"),
        ("a.xodr", opendrive(road(1, more=element("objects", 2 * POSTS))), "200,000 corners"),
        ("a.xodr", opendrive(*map(road, range(200))), "lanes lie on one another"),
        ("a.osm", "<osm/>", "no relation of type lanelet"),
        ("a.osm", OSM.replace('<node id="1"', '<node id="99"'), "lanelet 7: node 1 is not in the file"),
        ("a.osm", OSM.replace('<way id="3"', '<way id="99"'), "lanelet 7: way 3 is not in the file"),
        ("a.osm", OSM.replace('role="left"', 'role="right"'), "0 ways with the role left"),
        ("a.osm", OSM.replace("local_x", "x", 1), "node 1: it has no local_x"),
        ("a.osm", OSM.replace('v="50.0"', 'v="5e9"'), "1,000 km"),
        ("a.osm", street(subtype="main_road").text(), r"for cars, by their subtypes \(main_road\)"),
        ("a.osm", street().text(lambda x, y: (y, 9 * x)), "not in degrees"),
        ("a.osm", street().text(lambda x, y: (y, x)), "over 100 km from"),
    ],
    ids=lambda value: value[:5],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(GtnsError, match=f"{name}: .*({cause})"):
        read_map(tmp_path / name)


@pytest.mark.parametrize(("name", "text"), [("A.XODR", XODR), ("A.OSM", OSM)], ids=["xodr", "osm"])
def test_it_does_not_matter_how_a_file_was_saved(tmp_path, name, text):
    saved = '<?xml version="1.0" encoding="UTF-8"?>\r\n' + text.replace(">", ' xmlns="urn:a">', 1)
    (tmp_path / name).write_bytes(saved.replace("><", ">\r\n<").encode("utf-16"))
    assert read_map(tmp_path / name)[0].lanelets == read(tmp_path, text)[0].lanelets


def test_a_commonroad_file_comes_with_its_traffic():
    pytest.importorskip("commonroad")
    assert read_map(Path(__file__).parent / "commonroad" / "junction.xml")[1].users


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "roads", "lights", "side"),
    [
        ("autoware_left_hand.osm", 64, 4, "left"),
        ("lanelet2_karlsruhe.osm", 387, 4, "right"),
        ("maliput_Highway.xodr", 230, 0, "right"),
    ],
)
def test_published_maps_are_read(shared, name, roads, lights, side):
    lane_map, recording = read_map(shared / "maps" / name)
    assert (sum(each.use == "road" for each in lane_map.lanelets), len(recording.lights)) == (roads, lights)
    assert any(f"keeps {side}" in note for note in recording.notes)
    for each in lane_map.lanelets:
        assert all(each.id not in lane_map.by_id[key].yields_to for key in each.yields_to)
