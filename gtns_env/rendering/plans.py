"""A plan as a picture, an animation or a player."""

from matplotlib.figure import Figure

from gtns_env.game.game import Game
from gtns_env.game.plan import Plan
from gtns_env.rendering.files import (
    ANIMATIONS,
    PAGES,
    STILLS,
    PathLike,
    check_picture_path,
    save_figure,
    save_film,
)
from gtns_env.rendering.films import trips_film
from gtns_env.rendering.player.episodes import plan_episode
from gtns_env.rendering.player.page import save_player
from gtns_env.rendering.player.playback import Playback
from gtns_env.rendering.scene import Scenery
from gtns_env.rendering.stills import trips_figure
from gtns_env.rendering.trajectories import plan_trajectories
from gtns_env.scenarios.scenario import Scenario


def draw_plan(
    scenario: Scenario, game: Game, plan: Plan, path: PathLike | None = None, *, title: str | None = None
) -> Figure:
    """Draw the `plan` of a `game` of this `scenario`, and return the still picture.

    The suffix of `path` picks the file: .png, .svg or .pdf for that picture, .gif or .mp4 for an animation
    in simulated time, and .html for a player. `title` replaces the scenario's name and the behaviour.
    A plan without paths shows the starts and the goals.
    """
    suffix = "" if path is None else check_picture_path(path).suffix.lower()
    scene, trips = Scenery.of(scenario, game), plan_trajectories(game, plan)
    outcome = f"{scenario.name}: {scenario.behaviour(game, plan) if plan.paths else plan.status}"
    if path is not None and suffix in ANIMATIONS:
        save_film(trips_film(scene, trips, outcome if title is None else title), path)
    weights = ", ".join(f"{weight:g}" for weight in game.weights)
    settings = f"(weights {weights}; proximity {game.proximity:g})"
    if path is not None and suffix in PAGES:
        playback = Playback(scene, [plan_episode(scenario, game, plan)])
        save_player(playback, f"{scenario.name} {settings}" if title is None else title, path)
    described = f"{outcome}   {settings}"
    figure = trips_figure(scene, trips, described if title is None else title)
    return save_figure(figure, path if suffix in STILLS else None)
