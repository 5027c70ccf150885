"""Who goes first where the paths of cars 0 and 1 cross."""

import numpy as np

from gtns_env.game.game import Game
from gtns_env.game.plan import Plan
from gtns_env.scenarios.behaviours.measures import trips
from gtns_env.scenes.scene import Scene


def name_crossing(scene: Scene, game: Game, plan: Plan) -> str:
    """Return `car_0_first` or `car_1_first`, or `no_crossing` if the paths stay a car's length apart."""
    first, second = trips(game, plan)[:2]
    apart = np.hypot(first[:, None, 0] - second[:, 0], first[:, None, 1] - second[:, 1])
    at_0, at_1 = np.unravel_index(apart.argmin(), apart.shape)
    if apart[at_0, at_1] > game.robots[0].roadmap.body[1] + game.robots[1].roadmap.body[1]:
        return "no_crossing"
    return "car_0_first" if at_0 <= at_1 else "car_1_first"
