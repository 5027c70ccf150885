"""How closely car 0 and car 1 follow each other."""

import numpy as np

from gtns_env.game.game import Game
from gtns_env.game.plan import Plan
from gtns_env.scenarios.behaviours.measures import together, trips
from gtns_env.scenes.scene import Scene

_DRAFTING, _FOLLOWING = 1.0, 2.0  # seconds; the second is the driving school's rule


def name_following(scene: Scene, game: Game, plan: Plan) -> str:
    """Return `drafting`, `following` or `hanging_back`, by the time gap."""
    gap = time_gap(game, plan)
    return "drafting" if gap < _DRAFTING else "following" if gap < _FOLLOWING else "hanging_back"


def time_gap(game: Game, plan: Plan) -> float:
    """Return the median distance between cars 0 and 1, in seconds at their median speed."""
    a, b = together(*trips(game, plan)[:2])
    distance = np.median(np.hypot(*(a[:, :2] - b[:, :2]).T))
    return float(distance / max(np.median(np.abs([a[:, 3], b[:, 3]])), 1e-9))
