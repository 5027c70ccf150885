"""The scripts behind docs/reference/gallery.md and docs/run-a-mismatch.md."""

import re
from itertools import islice
from pathlib import Path

import pytest
from PIL import Image

from gtns_env import evaluate_mismatch, load_scenario
from gtns_env.scenarios.scenario import scene_for

ROOT = Path(__file__).parents[2]


def test_one_script_draws_every_image_of_the_docs_and_they_are_small(script):
    figures = script("paper_figures")
    pages = ("docs/reference/gallery.md", "docs/run-a-mismatch.md")
    names = set(re.findall(r"images/([\w.]+)\)", "".join((ROOT / page).read_text("utf-8") for page in pages)))
    assert names == {*figures.STILLS, *figures.ANIMATIONS}
    assert sum((ROOT / "docs" / "images" / name).stat().st_size for name in names) < 3e6


def test_figures_are_drawn_where_asked(script, tmp_path, monkeypatch):
    names = ["bicycle_model.png", "intersection.png"]
    monkeypatch.setattr("sys.argv", ["paper_figures.py", *names, "--out", str(tmp_path)])
    script("paper_figures").main()
    for name in names:
        with Image.open(tmp_path / name) as image:
            assert len(image.getcolors()) > 20


@pytest.mark.slow
def test_the_tables_variant_of_mpc_is_mpc_until_it_is_varied(script):
    table = script("mismatch_table")
    runs = evaluate_mismatch("intersection", "mpc", seeds=12).runs
    experiment, solver = table.design_experiment(table.scenario_of("intersection"), "mpc"), table.Solver(None)
    crashed = [run.crash is not None for run in runs]
    assert [table.variant_collides(experiment, run.seed, solver) for run in runs] == crashed and any(crashed)
    (rates, *_), shared_collisions = table.measure("intersection", 12)
    assert rates["MPC"].startswith(f"{sum(crashed) / 12:.0%}") and shared_collisions == 0


@pytest.mark.slow
def test_road_designs_are_compared_on_four_arms_of_one_lane(script, monkeypatch):
    designs = script("road_designs")
    scenario = load_scenario("traffic-v1", {"layout": "roundabout", "flow": 1, "speed_limit": 13.9})
    assert list(islice(designs.like_roads(scenario, "roundabout"), 2)) == [0, 2]
    assert scene_for(scenario, 1).fleet.start_tables.arms == 3
    monkeypatch.setattr(designs, "LAYOUTS", ["roundabout"])
    monkeypatch.setattr(designs, "FLOW", 1)
    assert "| MPC | `roundabout` | 2 of 2 |" in designs.table(1)
