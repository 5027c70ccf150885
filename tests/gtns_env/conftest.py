import pytest
from small_scenarios import CORRIDOR


@pytest.fixture
def corridor(tmp_path):
    path = tmp_path / "corridor.toml"
    path.write_text(CORRIDOR)
    return path
