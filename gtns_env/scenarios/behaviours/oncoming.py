"""Whether car 0 passes car 1 on a straight road, and whether it first lets the oncoming car 2 go by."""

import math

from gtns_env.base.arrays import Array
from gtns_env.game.game import Game
from gtns_env.game.plan import Plan
from gtns_env.scenarios.behaviours.measures import first_sample, seen_from, together, trips
from gtns_env.scenes.scene import Scene


def name_oncoming(scene: Scene, game: Game, plan: Plan) -> str:
    """Return `pass_before_oncoming`, `pass_after_oncoming` or `no_pass`."""
    own, slow, oncoming = trips(game, plan)[:3]
    passes = _gets_ahead(own, slow)
    if passes == math.inf:
        return "no_pass"
    meets = min(_gets_ahead(own, oncoming), len(oncoming))  # a car that has left is out of the way too
    return "pass_before_oncoming" if passes < meets else "pass_after_oncoming"


def _gets_ahead(trip: Array, other: Array) -> float:
    """Return the first sample at which a car is past another along its own first heading, or infinity."""
    own, others = (seen_from(trip[0], states)[0] for states in together(trip, other))
    return first_sample(own > others)
