"""Pictures of human logs and forecasts, side by side."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.evaluation.human_logs.comparison import LABELS, METHODS, PEOPLE, Comparison, Score
from gtns_env.evaluation.human_logs.summary import interval_of, pooled
from gtns_env.evaluation.human_logs.trials import SECONDS, TIMES
from gtns_env.rendering import style
from gtns_env.rendering.files import check_picture_path, save_figure
from gtns_env.rendering.player.page import save_player
from gtns_env.rendering.player.playback import OutlineLayer, Playback, PlayedCar, PlayedEpisode
from gtns_env.rendering.scene import Scenery
from gtns_env.rendering.stills import panels_figure
from gtns_env.rendering.trajectories import Expectation, Trajectory

_COLOURS = {PEOPLE: style.INK, "gtns": "#0077bb", "constant_velocity": "#999933", "idm": "#cc3311"}
_TITLES = {"speed": "speed, m/s", "acceleration": "acceleration, m/s²", "time_gap": "time gap, s"}


def check_folder(folder: Path) -> None:
    """Refuse a folder that can't take the pictures, or that has those of an earlier run."""
    check_picture_path(folder / "summary.png")
    if next(folder.glob("scene-*"), None):
        raise GtnsError(f"{folder} has pictures of scenes already. Remove them, or give another --out.")


def draw_scene(comparison: Comparison, stem: Path) -> None:
    """Write a .png of the log beside our plan, and an .html player with log and baselines in outline."""
    trial, score, players = comparison.trial, comparison.score, comparison.trial.scene.traffic.players
    road = comparison.driven.road if comparison.driven else trial.scene.network.surface
    bodies = [np.array([0.0, each.length / 2, each.width / 2, 0.0]) for each in players]
    traffic = trial.scene.scripted, trial.scene.lane_map, trial.scene.lights, trial.scene.recorded_until
    scene = Scenery(road, bodies, (), False, *traffic)
    trips = {
        name: list(map(_trip, own)) for name, own in ({PEOPLE: trial.logged_poses} | comparison.poses).items()
    }
    title = f"{Path(trial.source).name} at {trial.time:g} s"
    planned = score.status in ("optimal", "equilibrium")
    caption = f"gtns: {score.status}{'' if planned else ', so the cars keep their speeds'}"
    caption += f"; {score.distances['gtns'][:, -1].mean():.1f} m off at {SECONDS} s"

    panels = [(f"people: {title}", trips[PEOPLE]), (caption, trips["gtns"])]
    save_figure(panels_figure(scene, panels, columns=2, interval=1.0), stem.with_suffix(".png"))
    remarks = ([f"forecast for {each.title}"] for each in players)
    cars = [PlayedCar(trip, None, own) for trip, own in zip(trips["gtns"], remarks, strict=True)]
    outlines = [
        OutlineLayer(
            "the recording" if name == PEOPLE else LABELS[name],
            [Expectation(0.0, dict(enumerate(trips[name])))],
        )
        for name in (PEOPLE, *METHODS[1:3])
    ]
    playback = Playback(scene, [PlayedEpisode(caption, cars, outlines)])
    save_player(playback, title, stem.with_suffix(".html"))


def draw_summary(scores: Sequence[Score], path: Path) -> None:
    """Draw the error over time with its 95% band, and the three distributions."""
    figure = style.new_figure(1100, 640, layout="constrained")
    axes, seconds = style.chart_axes(figure, (2, 2, 1)), np.arange(1, SECONDS + 1)
    for method in METHODS[:3]:
        errors = [score.distances[method] for score in scores]
        axes.plot(seconds, np.concatenate(errors).mean(axis=0), "o-", color=_COLOURS[method], ms=4)
        if all(bands := [interval_of([own[:, k] for own in errors]) for k in range(SECONDS)]):
            axes.fill_between(seconds, *np.array(bands).T, color=_COLOURS[method], alpha=0.12, lw=0)
    axes.set(xticks=seconds, ylim=(0, None))
    axes.set_xlabel("time, s", **style.plain(9))
    axes.set_ylabel("distance from the person, m", **style.plain(9))
    for k, (measure, samples) in enumerate(pooled(scores).items(), 2):
        axes = style.chart_axes(figure, (2, 2, k))
        for name in (name for name in _COLOURS if len(samples[name])):
            axes.ecdf(
                samples[name], color=_COLOURS[name], lw=2.5 if name == PEOPLE else 1.5, label=LABELS[name]
            )
        axes.set_xlabel(_TITLES[measure], **style.plain(9))
        axes.set_ylabel("share below", **style.plain(9))
    figure.axes[1].legend(fontsize=9, frameon=False, labelcolor=style.INK, loc="lower right")
    figure.suptitle(
        f"{sum(len(score.ids) for score in scores)} cars in {len(scores)} scenes", **style.plain(11)
    )
    save_figure(figure, path)


def _trip(poses: Array) -> Trajectory:
    from scipy.ndimage import uniform_filter1d

    speeds = uniform_filter1d(np.hypot(*np.gradient(poses[:, :2], TIMES, axis=0).T), 5, mode="nearest")
    return Trajectory(TIMES, np.column_stack([poses, speeds]), arrived=False)
