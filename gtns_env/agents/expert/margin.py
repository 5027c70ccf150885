"""A game in which cars keep farther apart than they must."""

from dataclasses import replace

import numpy as np

from gtns_env.base.derived import derived
from gtns_env.game.game import Game
from gtns_env.roadmaps.roadmap import Roadmap


def with_margin(game: Game, margin: float) -> Game:
    """Return the game with each road user's clearance grown by half of `margin` metres.

    Paths mean the same in both games.
    """
    robots = [replace(robot, roadmap=_widened(robot.roadmap, margin / 2)) for robot in game.robots]
    scripted = [replace(user, radius=user.radius + margin / 2) for user in game.scripted]
    return replace(game, robots=robots, scripted=scripted)


@derived(32)
def _widened(roadmap: Roadmap, extra: float) -> Roadmap:
    return replace(roadmap, body=roadmap.body + np.array([0.0, 0.0, 0.0, extra]))
