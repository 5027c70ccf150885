import pytest
from road_files import commonroad_text, saved

from gtns_env.maps.commonroad import read_commonroad


@pytest.fixture
def read(tmp_path):
    """From a file's parts to its lanelets by id, its lane map and its recording."""
    pytest.importorskip("commonroad")

    def reading(*parts, country="ZAM"):
        text = commonroad_text(*parts).replace("ZAM_", f"{country}_")
        lane_map, recording = read_commonroad(saved(tmp_path, text, "map.xml"))
        return lane_map.by_id, lane_map, recording

    return reading
