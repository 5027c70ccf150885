"""The speed limit in force on each lanelet. It holds along the road until a sign ends or replaces it."""

import math
import re

import numpy as np

from gtns_env.geometry.lines import wrapped
from gtns_env.maps.commonroad.junctions import Junctions
from gtns_env.maps.commonroad.opening import Sign, listed
from gtns_env.maps.commonroad.signs import IMPLIED_LIMITS, LIMIT_ENDS, LIMITS, Signs, has_sign

_UNITS = {"": 1.0, "m/s": 1.0, "km/h": 1 / 3.6, "kmh": 1 / 3.6, "mph": 0.44704}
_AS_STRAIGHT = math.radians(20)
_JUNCTION = 50.0  # metres: a longer lanelet that bends is a winding road, not a turn


def speed_limits(junctions: Junctions, signs: Signs, notes: list[str]) -> dict[int, float | None]:
    lanelets = junctions.lanelets
    unread = [
        key for key in lanelets for sign in signs[key] if sign.name in LIMITS and _value(sign.value) is None
    ]
    if unread:
        notes.append(f"Speed limits without a readable value were passed over, on lanelets {listed(unread)}.")
    limits = {key: limit for key in lanelets if (limit := _signed(signs[key])) is not None}
    unsigned = [key for key in lanelets if key not in limits]
    ending = {key for key in lanelets if has_sign(signs[key], LIMIT_ENDS)}
    through = {key: _through_road(junctions, key) for key in unsigned}
    # Where the road itself brings no limit, one from a side street or the next lane is the best guess.
    lifted = _downstream(ending, through)
    nearby = {key: _nearby(junctions, key) for key in unsigned if key not in lifted}

    def inherit(sources: dict[int, list[int]], keys: list[int]) -> bool:
        changed = False
        for key in keys:
            known = [limits[k] for k in sources[key] if k in limits and k not in ending]
            if known and min(known) < limits.get(key, math.inf):
                limits[key], changed = min(known), True
        return changed

    while inherit(through, unsigned) or inherit(nearby, [key for key in nearby if key not in limits]):
        pass
    if inherited := [key for key in unsigned if key in limits]:
        notes.append(
            f"{len(inherited)} of {len(lanelets)} lanelets have no speed limit of their own, and keep that "
            "of the road that leads to them."
        )
    return {key: limits.get(key) for key in lanelets}


def _signed(signs: list[Sign]) -> float | None:
    stated = [limit for sign in signs if sign.name in LIMITS and (limit := _value(sign.value))]
    implied = [IMPLIED_LIMITS[sign.name] for sign in signs if sign.name in IMPLIED_LIMITS]
    return min(stated or implied, default=None)


def _value(text: str | None) -> float | None:
    found = re.fullmatch(r"(\d+\.?\d*(?:e[+-]?\d+)?)\s*(\D*)", (text or "").strip().lower())
    limit = float(found[1]) * _UNITS[found[2]] if found and found[2] in _UNITS else 0.0
    return limit if 0 < limit < math.inf else None


def _through_road(junctions: Junctions, key: int) -> list[int]:
    """The predecessors that run straightest into a lanelet. A ramp's limit ends with the ramp."""
    before = junctions.predecessors[key]
    before = [k for k in before if k not in junctions.ramps] or before
    bends = {}
    for k in before:
        kink = float(wrapped(np.array(junctions.heading(key, 0) - junctions.heading(k, -1))))
        bends[k] = abs(kink + (junctions.bend(k) if junctions.lanelets[k].length < _JUNCTION else 0.0))
    return [k for k in before if bends[k] <= min(bends.values()) + _AS_STRAIGHT]


def _nearby(junctions: Junctions, key: int) -> list[int]:
    lanelet = junctions.lanelets[key]
    beside = [
        b.neighbour for b in (lanelet.left, lanelet.right) if b.neighbour is not None and not b.oncoming
    ]
    return [k for k in (*junctions.predecessors[key], *beside) if k not in junctions.ramps]


def _downstream(ending: set[int], through: dict[int, list[int]]) -> set[int]:
    """The lanelets with a sign that lifts the limit, and the unsigned ones along the road from there."""
    lifted = set(ending)
    while more := {key for key, before in through.items() if lifted.intersection(before)} - lifted:
        lifted |= more
    return lifted
