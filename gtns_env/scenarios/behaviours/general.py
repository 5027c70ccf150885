"""Names that fit any scenario: who overtakes, or else who loses time."""

import math
from itertools import permutations

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.game.game import Game
from gtns_env.game.plan import Plan
from gtns_env.scenarios.behaviours.measures import delays, first_sample, seen_from, together, trips
from gtns_env.scenes.scene import Scene

_SAME_WAY = math.cos(math.radians(45))
_ABREAST = 3.0  # car lengths; farther to the side, a car is on another road


def name_general(scene: Scene, game: Game, plan: Plan) -> str:
    """Return `car_i_overtakes` for the first car that overtakes.

    If none does, return `car_i_yields`, `several_yield` or `no_delay`.
    """
    driven = trips(game, plan)
    overtakes = [
        (_overtaking(driven[i], driven[j], 2 * game.robots[j].roadmap.body[1]), i)
        for i, j in permutations(range(len(driven)), 2)
    ]
    sample, car = min(overtakes, default=(math.inf, 0))
    if sample < math.inf:
        return f"car_{car}_overtakes"
    late = np.flatnonzero(delays(game, plan))
    if len(late) == 1:
        return f"car_{late[0]}_yields"
    return "several_yield" if len(late) else "no_delay"


def _overtaking(trip: Array, other: Array, length: float) -> float:
    """Return the sample at which a car has gone from a `length` behind another to one ahead, or infinity.

    It is no overtake if the two end in the order in which they began.
    """
    trip, other = together(trip, other)
    ahead, aside = seen_from(other, trip)
    along = (np.cos(trip[:, 2] - other[:, 2]) > _SAME_WAY) & (np.abs(aside) < _ABREAST * length)
    clear = ahead[along & (np.abs(ahead) > length)]
    if not len(clear) or not clear[0] < 0 < clear[-1]:
        return math.inf
    samples = np.arange(len(trip))
    last_behind = np.maximum.accumulate(np.where(along & (ahead < -length), samples, -1))
    last_astray = np.maximum.accumulate(np.where(along, -1, samples))
    return first_sample((ahead > length) & (last_behind > last_astray))
