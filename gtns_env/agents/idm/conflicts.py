"""Conflicts between two road users' predicted paths, and the parameters of the rule-based driver.

A *conflict zone* is the part of a path on which the body would overlap the other's somewhere on its path.
"""

import math
from typing import NamedTuple

from gtns_env.agents.idm.predictions import Predictions, leaving_time
from gtns_env.base.jit import inlined, subkernel
from gtns_env.sim.core.records import Record, record
from gtns_env.vehicles.idm import Idm

_TOUCHING = 0.08  # units between two bodies, under which they conflict
_ACROSS = 0.8  # units more for bodies at right angles, so that a car waits clear of a crossing
_MERGED = 2.5  # seconds in a conflict zone after which two cars just follow each other
SAME_DIRECTION = 0.7  # the cosine between two headings, above which they go the same way


class RuleParameters(NamedTuple):
    """The rule-based driver's parameters, with lengths in units and times in seconds.

    The defaults are for full-size cars. They were chosen for low regret and few collisions, among 35 settings
    on seeds 0 to 153 of `traffic`.
    """

    idm: Idm = Idm()
    accepted_gap: float = 1.5  # from leaving a point until a car with right of way arrives there
    changing_gap: float = 0.7  # the same for a lane change, with a car that goes in the same direction
    urgent_gap: float = 0.3  # the same, at its last chance to change lane
    urgency: float = 1.0  # a lane change is urgent if putting it off costs more than this
    yielded_gap: float = 0.6  # from another's leaving a point until the car that gave way arrives
    firm_braking: float = 2.0  # a car that would need more to stop short of a conflict zone goes first
    hard_braking: float = 4.0  # the emergency braking that it assumes of itself and of its leader
    easy_braking: float = 1.4  # the most that it uses to open a gap for a lane change
    rounding: float = 0.35  # by which a move may exceed IDM's acceleration, since speeds come in levels
    acceleration_weight: float = 1.0  # the cost of a unit of lost acceleration, when lanes are compared
    run_up: float = 8.0  # the distance that it leaves when it stops before a lane change
    junction: float = 20.0  # it does not wait in a conflict zone that is this near before the next one


#: How one road user's predicted path conflicts with another's. Points are indices into the paths, and so
#: distances in units; they are infinite where there is none.
CONFLICT = record(
    entry="f8",  # its first point in the conflict zone
    their_entry="f8",  # the other's
    gap="f8",  # its first point that the other's body covers now
    along="f8",  # the cosine between the two headings at its entry
    lead="f8",  # the least time from its leaving a point to the other's arrival
    timed="f8",  # the most constant acceleration that keeps it `yielded_gap` behind the other everywhere
    room="f8",  # its first point that the other may still cover after braking hard
    blocks="?",  # its body is on the other's path now
    yields="?",
    waits="?",  # for the other, directly or through others
)


@inlined
def _overlap(a: Record, own: Record, b: Record, other: Record, across: float) -> bool:
    """Return whether two bodies overlap at the points a and b, by the separating axis test.

    The first is grown by a margin, which is up to `across` units wider as the two headings near a right
    angle.
    """
    dx, dy = b.x - a.x, b.y - a.y
    cos, sin = abs(a.cos * b.cos + a.sin * b.sin), abs(a.cos * b.sin - a.sin * b.cos)
    margin = _TOUCHING + across * sin
    length, width = own.half_length + margin, own.half_width + margin
    return (
        abs(dx * a.cos + dy * a.sin) < length + cos * other.half_length + sin * other.half_width
        and abs(dy * a.cos - dx * a.sin) < width + sin * other.half_length + cos * other.half_width
        and abs(dx * b.cos + dy * b.sin) < other.half_length + cos * length + sin * width
        and abs(dy * b.cos - dx * b.sin) < other.half_width + sin * length + cos * width
    )


@inlined
def _constant_acceleration(speed: float, distance: float, time: float) -> float:
    """Return the greatest constant acceleration that covers at most `distance` in `time`; it may stop."""
    if speed * time > 2 * distance or time == math.inf:
        return -speed * speed / (2 * max(distance, 1e-3))
    return 2 * (distance - speed * time) / (time * time)


@subkernel
def find_conflict(params: RuleParameters, predictions: Predictions, i: int, j: int, conflict: Record) -> None:
    """Fill in the `CONFLICT` of road user i's predicted path with j's, except for `yields` and `waits`."""
    own, other = predictions.users[i], predictions.users[j]
    reach = own.half_length + own.half_width + other.half_length + other.half_width + _ACROSS
    stop = min(other.speed**2 / (2 * params.hard_braking) - 1, other.count - 1)
    conflict.entry = conflict.their_entry = conflict.gap = conflict.lead = conflict.timed = conflict.room = (
        math.inf
    )
    conflict.blocks, merged = False, math.inf
    if i == j:
        return
    for a in range(own.count):
        p, b = predictions.points[i, a], 0
        while b < other.count:
            q = predictions.points[j, b]
            apart = math.sqrt((p.x - q.x) ** 2 + (p.y - q.y) ** 2) - reach
            if apart < 0 and _overlap(p, own, q, other, _ACROSS):
                along = p.cos * q.cos + p.sin * q.sin
                if a < conflict.entry:
                    conflict.entry, conflict.along, merged = a, along, p.time + _MERGED
                conflict.their_entry = min(conflict.their_entry, b)
                if q.time == 0 and a < conflict.gap and _overlap(p, own, q, other, 0.0):
                    conflict.gap, conflict.along = a, along
                conflict.blocks |= a == 0 and _overlap(p, own, q, other, 0.0)
                if p.time < merged or along < SAME_DIRECTION:
                    conflict.lead = min(conflict.lead, q.time - leaving_time(predictions, i, a))
                # A car may be held up, so it is not counted on to gain speed.
                gone = max(leaving_time(predictions, j, b), other.reacts * b / (other.speed + 1e-3))
                timed = _constant_acceleration(own.speed, a - 1.0, gone + params.yielded_gap)
                conflict.timed = min(conflict.timed, timed)
                if b >= stop:
                    conflict.room = min(conflict.room, a - 1.0)
            b += max(int(0.8 * apart), 1)
