"""How car 0 enters the lanes of the other cars, on a straight road."""

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.game.game import Game
from gtns_env.game.plan import Plan
from gtns_env.scenarios.behaviours.measures import sample_time, seen_from, trips
from gtns_env.scenes.scene import Scene

TIGHT_HEADWAY = 0.75  # seconds
AMPLE_HEADWAY = 2.5  # clearly more than the two-second rule asks


def name_merge(scene: Scene, game: Game, plan: Plan) -> str:
    """Return `zip_merge` if car 0 enters a lane ahead of its car, or `yield_then_merge` if it lets all by.

    With some headway under TIGHT_HEADWAY the first is an `aggressive_zip_merge`, and with all over
    AMPLE_HEADWAY the second is `over_cautious`. If car 0 enters nobody's lane, it is `no_merge`.
    """
    gaps = headways(game, plan)
    if not gaps:
        return "no_merge"
    tightest = min(map(abs, gaps))
    if max(gaps) > 0:
        return "aggressive_zip_merge" if tightest < TIGHT_HEADWAY else "zip_merge"
    return "over_cautious" if tightest > AMPLE_HEADWAY else "yield_then_merge"


def headways(game: Game, plan: Plan) -> list[float]:
    """Return, for each car whose lane car 0 enters, how many seconds after car 0 it passes that place."""
    merging, *others = trips(game, plan)
    gaps = []
    for robot, other in zip(game.robots[1:], others, strict=True):
        along, aside = seen_from(other[0], merging)
        in_lane = np.abs(aside) < game.robots[0].roadmap.body[2] + robot.roadmap.body[2]
        if in_lane.any() and not in_lane[0]:
            entry = int(in_lane.argmax())
            passing = _passing_time(seen_from(other[0], other)[0], along[entry], sample_time(game))
            gaps.append(round(passing - entry * sample_time(game), 1))
    return gaps


def _passing_time(along: Array, place: float, interval: float) -> float:
    """Return when a trip passes a place, in seconds. Outside the trip, the car holds its mean speed."""
    times = np.arange(len(along)) * interval
    beyond = place - np.clip(place, along[0], along[-1])
    return float(np.interp(place, along, times) + beyond * times[-1] / max(along[-1], 1e-9))
