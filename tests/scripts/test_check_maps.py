"""Our readers agree with CARLA's and the lanelet2 library's. GTNS_MAP_ORACLE names a Python with both."""

import os

import pytest

#: The lanes and the links that only we have, and those that only the oracle has.
DIFFERENCES = {
    "autoware_intersection.osm": (0, 0, 0, 0),
    "autoware_left_hand.osm": (0, 2, 0, 0),  # lanelets that touch but share no nodes
    "lanelet2_karlsruhe.osm": (0, 0, 1, 1),  # a misdrawn lanelet, over 100 m wide
    "carla_Town01.xodr": (0, 0, 0, 0),
    "carla_Town03.xodr": (0, 0, 0, 3),  # lane sections of 2 cm or less
    "esmini_e6mini-lht.xodr": (0, 0, 0, 0),
    "esmini_fabriksgatan.xodr": (0, 0, 0, 0),
    "esmini_soderleden.xodr": (0, 3, 0, 0),  # a direct junction
    "maliput_Highway.xodr": (0, 0, 0, 0),
}


@pytest.fixture
def differences(script):
    if not (oracle := os.environ.get("GTNS_MAP_ORACLE")):
        pytest.skip("GTNS_MAP_ORACLE names no Python with carla and lanelet2")

    def count(path):
        found = script("check_maps").compare(path, oracle)
        assert found.lanes.both and found.apart < 0.05 and found.height < 0.25 and not found.against
        assert not (found.changes and (found.changes.only_ours or found.changes.only_theirs))
        assert not (found.limits and found.limits.only_ours)
        lanes, links = found.lanes, found.links
        return tuple(map(len, (lanes.only_ours, links.only_ours, lanes.only_theirs, links.only_theirs)))

    return count


@pytest.mark.parametrize("name", DIFFERENCES)
def test_published_maps(differences, shared, name):
    assert differences(shared / "maps" / name) == DIFFERENCES[name]
