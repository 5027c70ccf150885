"""Who gives way at the entries of an anticlockwise roundabout."""

from itertools import permutations

import numpy as np

from gtns_env.game.game import Game
from gtns_env.game.plan import Plan
from gtns_env.scenarios.behaviours.measures import sample_time, trips
from gtns_env.scenes.scene import Scene

_CONTESTED = 3.0  # seconds between two cars at one entry
_STRAIGHT = 0.01  # radians of steering
_ON_THE_RING = 0.5  # of a car's sharpest steering to the left


def name_roundabout(scene: Scene, game: Game, plan: Plan) -> str:
    """Return `entering_cars_yield`, `circling_cars_yield`, `mixed_priority` or `no_contest`."""
    leads = _entry_leads(game, plan)
    entered_first = {lead > 0 for lead in leads}
    if len(entered_first) != 1:
        return "mixed_priority" if leads else "no_contest"
    return "circling_cars_yield" if entered_first.pop() else "entering_cars_yield"


def _entry_leads(game: Game, plan: Plan) -> list[float]:
    """Return the seconds by which the entering car is ahead of one on the ring, for each contested entry."""
    driven, leads = trips(game, plan), []
    turning = {car: trip[:, 4] for car, trip in enumerate(driven) if trip[:, 4].max() > _STRAIGHT}
    entries = {car: int((steer > _ON_THE_RING * steer.max()).argmax()) for car, steer in turning.items()}
    for entering, circling in permutations(entries, 2):
        apart = np.hypot(*(driven[circling][:, :2] - driven[entering][entries[entering], :2]).T)
        passes = int(apart.argmin())
        lead = (passes - entries[entering]) * sample_time(game)
        same_place = apart[passes] < game.robots[entering].roadmap.body[1]
        if same_place and passes > entries[circling] + 1 and abs(lead) < _CONTESTED:
            leads.append(lead)
    return leads
