import runpy
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

SCRIPT = runpy.run_path(str(Path(__file__).parents[3] / "scripts/benchmarks/table1_maps.py"))


@pytest.mark.parametrize("name", SCRIPT["MAPS"])
def test_a_benchmark_map_has_at_least_four_fifths_of_the_papers_size(name):
    _, roadmap = SCRIPT["MAPS"][name]()
    vertices, edges = SCRIPT["PAPER_SIZES"][name]
    assert len(roadmap.states) >= 0.8 * vertices
    assert len(roadmap.edges) >= 0.8 * edges
