"""What could bind a car on a Lanelet2 map is read or named, and one faulty element refuses no map."""

import pytest
from map_files import Lanelet2, read

ROAD, ACROSS = [(0, 0), (50, 0)], [(45, -2), (45, 2)]


def read_with_notes(tmp_path, text):
    lane_map, recording = read(tmp_path, text)
    return lane_map.by_id, "\n".join(recording.notes)


@pytest.mark.parametrize(
    ("tags", "use", "note"),
    [
        ({"subtype": "main_road"}, "restricted", "main_road (lanelet 7)"),
        ({"no_drivable_lane": "yes"}, "restricted", "Lanelets 7 are closed to cars by no_drivable_lane"),
        ({"subtype": "road_shoulder", "participant__vehicle": "yes"}, "shoulder", "7 admit vehicles"),
        ({"participant__vehicle": "yes", "participant__vehicle__car": "no"}, "road", "car=no (lanelet 7)"),
        ({"one_way": "yes", "one_way__vehicle": "no"}, "road", "one_way:vehicle=no (lanelet 7)"),
        ({"one_way": "perhaps"}, "road", "one_way=perhaps (lanelet 7)"),
        ({"oneway": "no"}, "road", "7 are one-way"),
        ({"speed_limit": "fast"}, "road", "speed_limit=fast (lanelet 7)"),
        ({"speed_limit__vehicle__car__electric": "20"}, "road", "electric=20 (lanelet 7)"),
        ({"speed_limit": "30", "speed_limit_mandatory": "no"}, "road", "lanelets 7 are only advice"),
        ({"rules": [99]}, "road", "not in the file: 99 (of lanelet 7)"),
    ],
)
def test_a_tag_that_is_not_followed_is_named(tmp_path, tags, use, note):
    osm = Lanelet2()
    key, _ = osm.strip(ROAD, **tags), osm.strip([(0, 20), (50, 20)])
    by_id, notes = read_with_notes(tmp_path, osm.text())
    assert (len(by_id), by_id[key].use) == (2, use) and note in notes


@pytest.mark.parametrize(
    ("rules", "limit", "note"),
    [
        ([{"kind": "traffic_sign", "sign": "206"}], 80, "no part in the game: 206 (rule"),
        ([{"kind": "traffic_sign", "sign": "de274-30"}], 80, "no part in the game: de274-30 (rule"),
        ([{"sign": "de274-53"}], 80, "no part in the game: de274-53 (rule"),
        ([{}], 80, "no part in the game: speed_limit (rule"),
        ([{"sign": "de274-70"}, {"sign": "de274-40"}], 70, "several speed limits"),
        ([{"sign": "de274-70", "sign_type": "40", "dynamic": "yes"}], 70, "are dynamic"),
        ([{"sign_type": "10 m/s", "line": ACROSS}], 36, "on whole lanelets"),
    ],
)
def test_only_a_speed_limit_element_sets_a_limit(tmp_path, rules, limit, note):
    osm = Lanelet2()
    key = osm.strip(ROAD, rules=[osm.rule(**{"kind": "speed_limit"} | r) for r in rules], speed_limit=80)
    by_id, notes = read_with_notes(tmp_path, osm.text())
    assert by_id[key].speed_limit == pytest.approx(limit / 3.6) and note in notes


@pytest.mark.parametrize(("sign", "control"), [("usR1-1", "stop"), ("jp330", "yield")])
def test_a_sign_may_be_a_node(tmp_path, sign, control):
    osm = Lanelet2()
    low, high = osm.strip(ROAD), osm.strip([(60, -20), (60, 20)])
    members = [("yield", "relation", low), ("right_of_way", "relation", high), ("refers", "node", 900)]
    osm.relation([*members, ("ref_line", "way", osm.way(ACROSS))], subtype="right_of_way")
    node = f'<node id="900"><tag k="type" v="traffic_sign"/><tag k="subtype" v="{sign}"/></node></osm>'
    by_id, notes = read_with_notes(tmp_path, osm.text().replace("</osm>", node))
    assert [line.control for line in by_id[low].stop_lines] == [control]
    assert ("jp330 (rule" in notes) == (control == "yield")


@pytest.mark.parametrize(
    ("rule", "controls", "note"),
    [
        ({"kind": "traffic_light", "line": ACROSS}, ["light"], "hold on the lanes"),
        ({"kind": "traffic_sign", "sign": "de206", "line": ACROSS}, ["stop"], "hold on the lanes"),
        ({"kind": "traffic_light", "line": [(45, -2), (45, 6)]}, [], "bind nobody: traffic_light (rule"),
        ({"kind": "traffic_light", "line": [(45, -2, 6), (45, 2, 6)]}, [], "bind nobody: traffic_light"),
        ({"kind": "traffic_light"}, [], "bind nobody: traffic_light (rule"),
        ({"kind": "speed_limit", "sign": "de274"}, [], "bind nobody: speed_limit (rule"),
    ],
)
def test_a_rule_that_no_lanelet_refers_to_holds_at_its_stop_line_or_is_named(tmp_path, rule, controls, note):
    osm = Lanelet2()
    own, oncoming = osm.strip(ROAD), osm.strip([(50, 3.5), (0, 3.5)])
    osm.rule(**rule)
    by_id, notes = read_with_notes(tmp_path, osm.text())
    assert [(line.control, line.ends[0][0]) for line in by_id[own].stop_lines] == [(c, 45) for c in controls]
    assert not by_id[oncoming].stop_lines and note in notes


def test_a_light_that_no_rule_refers_to_is_named(tmp_path):
    osm = Lanelet2()
    osm.strip(ROAD)
    way = osm.way(ACROSS, type="traffic_light")
    assert (
        f"traffic_light that no rule refers to binds nobody: way {way}."
        in read_with_notes(tmp_path, osm.text())[1]
    )


def test_a_light_whose_line_is_missing_holds_at_the_lanelets_end(tmp_path):
    osm = Lanelet2()
    key = osm.strip(ROAD, rules=[osm.relation([("ref_line", "way", 99)], subtype="traffic_light")])
    by_id, notes = read_with_notes(tmp_path, osm.text())
    assert by_id[key].stop_lines[0].ends[0][0] == 50 and "way 99 is not in the file" in notes


@pytest.mark.parametrize(
    "degrees", [None, lambda x, y: (49 + y / 1e5, 8 + x / 1e5)], ids=["local", "degrees"]
)
@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('<node id="1"', '<node id="99"', "lanelet 7: node 1 is not in the file"),
        ('<node id="1"', '<node id="one"', "<node> one: id of a <node> is 'one'"),
        ('<node id="1"', '<node id="1"/><node id="99"', "lanelet 7: node 1: "),
        ('<node id="1"', '<node id="1" lat="0" lon="0"/><node id="99"', "lanelet 7: node 1: "),
        ('<way id="3"', '<way id="99"', "lanelet 7: way 3 is not in the file"),
        ('<nd ref="1"', '<nd ref=""', "lanelet 7: way 3: ref of a <nd>"),
        ('role="left"', 'role="middle"', "lanelet 7: it has 0 ways with the role left"),
        ('type="way" ref="3"', 'type="way"', "lanelet 7: ref of a <member>"),
        ('v="lanelet"', 'v="lane"', "relation 7: it has a lanelet's bounds"),
    ],
)
def test_one_faulty_lanelet_is_left_out_and_named(tmp_path, degrees, old, new, cause):
    osm = Lanelet2()
    _, kept = osm.strip(ROAD), osm.strip([(0, 20), (50, 20)])
    by_id, notes = read_with_notes(tmp_path, osm.text(degrees).replace(old, new, 1))
    assert list(by_id) == [kept] and f"Left out {cause}" in notes


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("</osm>", '<node id="99" lat="0" lon="0"/></osm>', "node 99: it has no local_x"),
        ("</osm>", '<node id="1"/></osm>', "<node> 1: an earlier <node> has that id"),
        ('k="ele" v="0.0"', 'k="ele" v="low"', "the height of node 1"),
        ('k="layer" v="0"', 'k="layer" v="top"', "the layer of lanelet 7"),
        ('ref="90"', 'ref="91"', "obstacle 8: way 91 is not in the file"),
    ],
)
def test_a_fault_beside_a_lanelet_leaves_it_whole(tmp_path, old, new, cause):
    osm = Lanelet2()
    key = osm.strip(ROAD, layer=0)
    osm.relation([("outer", "way", 90)], subtype="traffic_island")
    by_id, notes = read_with_notes(tmp_path, osm.text().replace('=""', '="0"').replace(old, new, 1))
    assert by_id[key].centre.tolist() == [[0, 0], [50, 0]] and f"Left out {cause}" in notes
