"""Redraw the counterpart of every figure in the paper, and the rest of docs/reference/gallery.md.

    python scripts/figures/paper_figures.py                       # all of them, into docs/images
    python scripts/figures/paper_figures.py intersection.png --out figures

Every plan is solved here, and each panel's title is the behaviour that its trajectories show.
"""

import argparse
import io
from itertools import product
from pathlib import Path

import numpy as np
from graph_figures import bicycle_model, generic_maps, table1_maps, track_graph
from local_solver import local_trips
from PIL import Image
from tqdm import tqdm

from gtns_env import draw_behaviour_map, draw_plan, draw_roadmap, evaluate_mismatch, load_scenario, solve
from gtns_env.rendering.files import Film, figure_bytes, save_film
from gtns_env.rendering.films import trips_film
from gtns_env.rendering.scene import Scenery
from gtns_env.rendering.stills import panels_figure
from gtns_env.rendering.trajectories import plan_trajectories

MERGES = [(0, 0), (0.25, 0.62), (0.75, 1.87), (1, 2.5)]


def solved(name, settings):
    """The scene, and a title and trips for each (alpha, proximity), from the nominal starts."""
    scenario, panels = load_scenario(name), []
    for alpha, proximity in settings:
        game = scenario.game(alpha=alpha, proximity=proximity)
        plan = solve(game)
        title = f"alpha {alpha:g}, proximity {proximity:g}: {scenario.behaviour(game, plan)}"
        panels.append((title, plan_trajectories(game, plan)))
    return Scenery.of(scenario, game), panels


def outcomes(name, settings, **layout):
    return panels_figure(*solved(name, settings), **layout)


def animate_merges(path):
    scene, panels = solved("highway_merge", MERGES)
    films = [trips_film(scene, trips, title) for title, trips in panels]
    duration = max(film.duration for film in films)
    save_film(Film(lambda time: np.vstack([film.frame(time) for film in films]), duration), path)


def local_against_global():
    scenario = load_scenario("narrow_overtake")
    game = scenario.game()
    panels = [
        ("A local solver, seeded behind the leader", local_trips(scenario, game)),
        ("GTNS", plan_trajectories(game, solve(game))),
    ]
    return panels_figure(Scenery.of(scenario, game), panels, snapshots=(2, 4, 6))


def grid_graph():
    road, roadmap = table1_maps.generic_free()
    return draw_roadmap(roadmap, road=road, title="Grid graph, a part", view=(4.5, 1.5, 15.5, 6.5))


def plan_of(name):
    scenario = load_scenario(name)
    game = scenario.game()
    return draw_plan(scenario, game, solve(game))


def behaviour_map():
    scenario = load_scenario("highway_merge")
    alphas, proximities = zip(*MERGES, strict=True)
    episodes = []
    for seed, proximity, alpha in product(range(10), proximities, sorted({0.5, *alphas})):
        game = scenario.game(alpha=alpha, proximity=proximity, seed=seed)
        episodes.append((alpha, proximity, scenario.behaviour(game, solve(game))))
    return draw_behaviour_map(*zip(*episodes, strict=True), title="highway_merge, seeds 0 to 9")


def mismatch():
    return evaluate_mismatch("intersection", matrix_alpha=np.linspace(0, 1, 5))


STILLS = {
    "highway_merge.png": lambda: outcomes("highway_merge", MERGES, snapshots=(5, 7, 9)),
    "grid_graph.png": grid_graph,
    "intersection.png": lambda: outcomes("intersection", [(0.5, 0), (0.25, 0)], columns=2, width=900),
    "racetrack_overtake.png": lambda: outcomes("racetrack_overtake", [(0.75, 0), (0.25, 0)], columns=2),
    "opposing_lane_overtake.png": lambda: outcomes(
        "opposing_lane_overtake", [(0, 0), (0.25, 0.25), (0.5, 0.5)], snapshots=(3, 4, 5)
    ),
    "following_distance.png": lambda: outcomes(
        "following_distance", [(0.5, 0), (0.5, 0.25), (0.5, 0.5)], interval=5
    ),
    "narrow_overtake.png": local_against_global,
    "track_graph.png": track_graph,
    "bicycle_model.png": bicycle_model,
    "generic_maps.png": generic_maps,
    "roundabout.png": lambda: plan_of("roundabout"),
    "warehouse.png": lambda: plan_of("warehouse"),
    "behaviour_map.png": behaviour_map,
    "mismatch_matrix.png": lambda: mismatch().draw_matrix(),
}
ANIMATIONS = {
    "highway_merge.gif": animate_merges,
    "mismatch_crash.gif": lambda path: mismatch().draw_run(path),
}


def save_small(figure, path):
    """With a palette, a third of the size."""
    image = Image.open(io.BytesIO(figure_bytes(figure))).convert("RGB")
    image.quantize(256, Image.Quantize.FASTOCTREE).save(path, optimize=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help="\n".join([*STILLS, *ANIMATIONS]))
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[2] / "docs" / "images")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - {*STILLS, *ANIMATIONS}:
        parser.error(f"no figure is called {min(unknown)}; --help lists them")
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name in tqdm(arguments.names or [*STILLS, *ANIMATIONS], unit="figure"):
        path = arguments.out / name
        if name in STILLS:
            save_small(STILLS[name](), path)
        else:
            ANIMATIONS[name](path)
        tqdm.write(f"{path}  {path.stat().st_size / 1000:,.0f} kB")


if __name__ == "__main__":
    main()
