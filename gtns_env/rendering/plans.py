"""A plan as a picture or an animation."""

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from gtns_env.game.game import Game
from gtns_env.game.plan import Plan
from gtns_env.rendering.files import ANIMATIONS, PathLike, check_picture_path, save_figure, save_film
from gtns_env.rendering.films import trips_film
from gtns_env.rendering.scene import Scene
from gtns_env.rendering.stills import trips_figure
from gtns_env.rendering.trajectories import plan_trajectories

if TYPE_CHECKING:
    from gtns_env.scenarios.scenario import Scenario


def draw_plan(
    scenario: "Scenario", game: Game, plan: Plan, path: PathLike | None = None, *, title: str | None = None
) -> Figure:
    """Draw a plan of one of the scenario's games, and return the still picture.

    The suffix of `path` picks the file: .png, .svg or .pdf for that picture, and .gif or .mp4 for an
    animation that plays in simulated time. A plan without paths shows the starts and the goals.
    """
    animated = path is not None and check_picture_path(path).suffix.lower() in ANIMATIONS
    scene, trips = Scene.of(scenario, game), plan_trajectories(game, plan)
    outcome = f"{scenario.name}: {scenario.behaviour(game, plan) if plan.paths else plan.status}"
    if path is not None and animated:
        save_film(trips_film(scene, trips, outcome if title is None else title), path)
    weights = ", ".join(f"{weight:g}" for weight in game.weights)
    described = f"{outcome}   (weights {weights}; proximity {game.proximity:g})"
    figure = trips_figure(scene, trips, described if title is None else title)
    return save_figure(figure, None if animated else path)
