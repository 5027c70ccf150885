"""The speed limit in force on each lanelet. It holds along the road until a sign ends or replaces it."""

import math
import re

import numpy as np

from gtns_env.geometry.lines import wrapped
from gtns_env.maps.junctions import Junctions

_UNITS = {"m/s": 1.0, "mps": 1.0, "kph": 1 / 3.6, "km/h": 1 / 3.6, "kmh": 1 / 3.6, "mph": 0.44704}
_AS_STRAIGHT = math.radians(20)
_JUNCTION = 50.0  # metres: a longer lanelet that bends is a winding road, not a turn


def limits_in_force(
    junctions: Junctions, stated: dict[int, float], ending: set[int], notes: list[str]
) -> dict[int, float | None]:
    """Spread the `stated` limits along the roads, and return each lanelet's in m/s, or None.

    `ending` are the lanelets with a sign that lifts the limit. A stated limit of infinity means that there
    is none on the lanelet itself.
    """
    lanelets, limits = junctions.lanelets, dict(stated)
    unsigned = [key for key in lanelets if key not in limits]
    through = {key: _through_road(junctions, key) for key in unsigned}
    onward: dict[int, list[int]] = {key: [] for key in lanelets}
    for key, before in through.items():
        for k in before:
            onward[k].append(key)
    lifted = _downstream(ending, onward)
    # Where the road itself brings no limit, one from a side street or the next lane is the best guess.
    nearby = {key: _nearby(junctions, key) for key in unsigned if key not in lifted}

    def inherit(key: int, sources: list[int]) -> bool:
        known = [limits[k] for k in sources if k in limits and k not in ending]
        if lower := bool(known) and min(known) < limits.get(key, math.inf):
            limits[key] = min(known)
        return lower

    changed = list(limits)
    while changed:
        for source in changed:  # it grows, so that a limit runs down a whole road at once
            changed += [key for key in onward[source] if inherit(key, [source])]
        changed = [key for key in nearby if key not in limits and inherit(key, nearby[key])]
    if inherited := [key for key in unsigned if key in limits]:
        notes.append(
            f"{len(inherited)} of {len(lanelets)} lanelets have no speed limit of their own, and keep that "
            "of the road that leads to them."
        )
    return {key: limits[key] if limits.get(key, math.inf) < math.inf else None for key in lanelets}


def speed_of(text: str | None, unit: str = "m/s") -> float | None:
    """Parse a text such as "30 mph" into m/s, or return None. `unit` applies if the text names none."""
    found = re.fullmatch(r"(\d+\.?\d*(?:e[+-]?\d+)?)\s*(\D*)", (text or "").strip().lower())
    limit = float(found[1]) * _UNITS.get(found[2] or unit, 0.0) if found else 0.0
    return limit if 0 < limit < math.inf else None


def _through_road(junctions: Junctions, key: int) -> list[int]:
    """Return the predecessors that run straightest into a lanelet. A ramp counts only if all are ramps."""
    before = junctions.predecessors[key]
    before = [k for k in before if k not in junctions.ramps] or before
    bends = {}
    for k in before:
        kink = float(wrapped(np.array(junctions.heading(key, 0) - junctions.heading(k, -1))))
        bends[k] = abs(kink + (junctions.bend(k) if junctions.lanelets[k].length < _JUNCTION else 0.0))
    return [k for k in before if bends[k] <= min(bends.values()) + _AS_STRAIGHT]


def _nearby(junctions: Junctions, key: int) -> list[int]:
    """Return a lanelet's predecessors and its neighbours in the same direction, except ramps."""
    lanelet = junctions.lanelets[key]
    beside = [
        b.neighbour for b in (lanelet.left, lanelet.right) if b.neighbour is not None and not b.oncoming
    ]
    return [k for k in (*junctions.predecessors[key], *beside) if k not in junctions.ramps]


def _downstream(ending: set[int], onward: dict[int, list[int]]) -> set[int]:
    """Return the lanelets with a sign that lifts the limit, and the unsigned ones downstream of them."""
    lifted, waiting = set(ending), list(ending)
    while waiting:
        fresh = set(onward[waiting.pop()]) - lifted
        lifted |= fresh
        waiting += fresh
    return lifted
