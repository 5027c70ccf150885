"""We read generated tags and rules as the lanelet2 library does. GTNS_MAP_ORACLE names a Python with it."""

import os
import random
import re
from itertools import product

import numpy as np
import pytest
from map_files import Lanelet2, read

FLAGS = "yes", "no", "true", "false", "1", "0", "perhaps"
UNITS = "", " km/h", "kmh", " mph", "m/h", " m/s", "mps", " knots"
SPEEDS = *(n + unit for n, unit in product(("30", "12.5", "+7", "2e1", ".5"), UNITS)), "0", "-5", "fast"
USERS = "", ":vehicle", ":vehicle:car", ":vehicle:car:electric", ":vehicle:bus", ":bicycle", ":pedestrian"
SIGNS = *(f"de274-{n}" for n in (5, 15, 53, *range(10, 140, 10))), "de274", "de274_1", "de274_1-20", "de310"
#: We close road_shoulder and crosswalk even where a tag admits vehicles.
SUBTYPES = "road", "highway", "play_street", "exit", "bus_lane", "emergency_lane", "walkway", "main_road"


@pytest.fixture
def both(script, tmp_path):
    """From a map to our road lanelets by the library's names for them, and its answers."""
    if not (oracle := os.environ.get("GTNS_MAP_ORACLE")):
        pytest.skip("GTNS_MAP_ORACLE names no Python with lanelet2")

    def reading(osm):
        lane_map, recording = read(tmp_path, osm.text(lambda x, y: (49 + y / 111_200, 8 + x / 73_200)))
        drawn = {int(key) for key in re.findall(r'<relation id="(\d+)"', osm.text())}
        names = {
            n.id: f"lanelet {n.id}" if n.id in drawn else f"lanelet {n.left.neighbour} reversed"
            for n in lane_map.lanelets
        }
        ours = {names[n.id]: n for n in lane_map.lanelets if n.use == "road"}
        return ours, script("check_maps").ask(oracle, tmp_path / "map.osm", recording.notes)

    return reading


def place(k):
    return np.array([k % 40 * 70, k // 40 * 20])


def test_access_direction_and_limits(both):
    osm, rng = Lanelet2(), random.Random(0)
    for k in range(3000):
        tags = {"subtype": rng.choice(SUBTYPES + ("road",) * 4)}
        tags |= rng.choice([{}, {"location": "urban"}, {"location": "nonurban"}, {"location": "private"}])
        for stem, values in (("participant", FLAGS), ("one_way", FLAGS), ("speed_limit", SPEEDS)):
            tags |= {
                stem + user: rng.choice(values) for user in rng.sample(USERS, rng.choice([0, 0, 1, 2, 3]))
            }
        rules = []
        for _ in range(rng.choice([0, 0, 1, 2])):
            forms = rng.sample(["sign", "sign_type"], rng.choice([1, 2]))
            more = {form: rng.choice(rng.choice([SIGNS, SPEEDS])) for form in forms}
            more |= rng.choice([{}, {"dynamic": "yes"}, {"fallback": "yes"}])
            rules.append(osm.rule(rng.choice(["speed_limit", "traffic_sign"]), **more))
        osm.strip(place(k) + np.array([(0, 0), (50, 0)]), rules=rules, **tags)
    ours, theirs = both(osm)
    assert ours.keys() == theirs["limits"].keys() and sum("reversed" in name for name in ours) > 100
    answered = {name: limit for name, limit in theirs["limits"].items() if limit > 0}
    assert {name: ours[name].speed_limit for name in answered} == pytest.approx(answered, rel=1e-4)
    assert len(answered) > 1000


def test_lane_changes(both):
    osm, flags = Lanelet2(), (None, "yes", "no", "perhaps")
    kinds = "line_thin", "line_thick", "virtual", "curbstone"
    subtypes = None, "solid", "dashed", "solid_solid", "solid_dashed", "dashed_solid", "dashed_dashed"
    names = "type", "subtype", "lane_change", "lane_change:left", "lane_change:right"
    for k, (drawn, *values) in enumerate(product((1, -1), kinds, subtypes, flags, flags, flags)):
        right, middle, left = (list(place(k) + np.array([(0, y), (50, y)])) for y in (0, 3, 6))
        osm.way(middle[::drawn], **{name: v for name, v in zip(names, values, strict=True) if v})
        osm.lanelet(middle, right), osm.lanelet(left, middle)
    ours, theirs = both(osm)
    sides = ((name, side) for name, each in ours.items() for side in (each.left, each.right))
    changes = {(name, f"lanelet {side.neighbour}") for name, side in sides if side.crossable}
    assert changes == set(map(tuple, theirs["changes"])) and len(changes) > 1000


def test_stop_lines(both):
    osm = Lanelet2()
    kinds = "traffic_light", "right_of_way", "all_way_stop"
    for k, (kind, x, drawn) in enumerate(product(kinds, (None, 20, 45, 50), (1, -1))):
        rule, corner = 10**6 + k, place(k)
        own, other = (osm.strip(corner + np.array([(0, y), (50, y)]), rules=[rule]) for y in (0, 8))
        roles = {"right_of_way": ("yield", "right_of_way"), "all_way_stop": ("yield", "yield")}.get(kind, ())
        members = [(role, "relation", key) for role, key in zip(roles, (own, other), strict=False)]
        spans = [(-2, 2), (6, 10)] if kind == "all_way_stop" else [(-2, 10 if not roles else 2)]
        for span in spans if x else ():
            members.append(("ref_line", "way", osm.way([corner + np.array((x, y)) for y in span[::drawn]])))
        if kind == "traffic_light":
            members.append(("refers", "way", osm.way(corner + np.array([(55, 3), (55, 4)]))))
        key = osm.relation(members, type="regulatory_element", subtype=kind)
        osm.relations[-1] = osm.relations[-1].replace(f'id="{key}"', f'id="{rule}"')
    ours, theirs = both(osm)
    for name, stops in theirs["stops"].items():
        found = [(line.control, line.ends[0][0]) for line in ours[name].stop_lines]
        assert found == [(control, pytest.approx(x, abs=0.05)) for control, x, _ in stops]
    assert sum(map(len, theirs["stops"].values())) == 38
