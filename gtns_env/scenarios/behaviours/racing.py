"""Who wins a race, and on which line through the last turn."""

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.game.game import Game
from gtns_env.game.plan import Plan
from gtns_env.geometry.track import Track
from gtns_env.scenarios.behaviours.general import name_general
from gtns_env.scenes.scene import Scene

_GENTLEST_TURN = 10.0  # track widths of radius; a wider bend counts as a straight
PHOTO_FINISH = 1e-3  # seconds
_OFF_LINE = 0.05  # track widths; two lines nearer than this are one


def name_racing(scene: Scene, game: Game, plan: Plan) -> str:
    """Return `car_i_wins_inside`, `car_i_wins_outside`, `car_i_wins`, or `dead_heat` for a tie.

    In the last turn, a winner is outside if the runner-up is nearer the inside; else it is inside if it is
    nearer than the runner-up or than the centre line. Without a track, the name is a general one.
    """
    if scene.track is None or not all(hasattr(robot.roadmap, "progress") for robot in game.robots):
        return name_general(scene, game, plan)
    times = scene.arrival_times(game, plan)
    first, second = np.argsort(times, kind="stable")[:2]
    if not times[second] - times[first] >= PHOTO_FINISH:
        return "dead_heat"
    lines = racing_lines(game, plan)
    bends = turns(scene.track, lines[first][0, 0], lines[first][-1, 0])
    if not bends:
        return f"car_{first}_wins"
    winner, runner_up = (toward_inside(scene.track, lines[car], bends[-1]) for car in (first, second))
    least = _OFF_LINE * scene.track.width
    if winner < runner_up - least:
        return f"car_{first}_wins_outside"
    return f"car_{first}_wins_inside" if winner > min(runner_up, 0.0) + least else f"car_{first}_wins"


def racing_lines(game: Game, plan: Plan) -> list[Array]:
    """Return each car's progress and offset (T + 1, 2) at every step."""
    return [
        np.column_stack([getattr(robot.roadmap, name)[list(path)] for name in ("progress", "offset")])
        for robot, path in zip(game.robots, plan.paths, strict=True)
    ]


def turns(track: Track, start: float, end: float) -> list[Array]:
    """Return evenly spaced values of progress through each turn between `start` and `end`."""
    progress = np.arange(start, end, track.width / 4)
    curvature = track.curvature(progress)
    side = np.sign(curvature) * (np.abs(curvature) * track.width * _GENTLEST_TURN > 1)
    runs = np.split(np.arange(len(progress)), np.flatnonzero(np.diff(side)) + 1)
    return [progress[run] for run in runs if len(run) >= 4 and side[run[0]]]


def toward_inside(track: Track, line: Array, turn: Array) -> float:
    """Return a line's mean offset toward the inside of a turn, in metres."""
    return float(np.mean(np.interp(turn, *line.T) * np.sign(track.curvature(turn))))
