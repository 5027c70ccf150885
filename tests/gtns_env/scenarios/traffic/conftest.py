import pytest
from road_files import commonroad_text, saved

from gtns_env import load_scenario


@pytest.fixture(autouse=True)
def _commonroad():
    pytest.importorskip("commonroad")


@pytest.fixture
def load(tmp_path):
    def loaded(*parts, **overrides):
        return load_scenario(saved(tmp_path, commonroad_text(*parts), "map.xml"), overrides)

    return loaded
