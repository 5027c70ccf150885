"""Conflicts between two road users' predicted paths, and the parameters of the rule-based driver.

A *conflict zone* is the part of a path on which the body would overlap the other's somewhere on its path.
Points are compared only where the boxes around their blocks meet, and times only when a rule asks for them.
"""

import math
from typing import NamedTuple

from gtns_env.agents.idm.predictions import BLOCK, Predictions, leaving_time
from gtns_env.base.jit import inlined, subkernel
from gtns_env.sim.core.records import Record, record
from gtns_env.vehicles.idm import Idm

_TOUCHING = 0.08  # units between two bodies, under which they conflict
_ACROSS = 0.8  # units more for bodies at right angles, so that a car waits clear of a crossing
_ANY_HEADING = 1.42  # times a margin holds that margin however the body is turned
_WIDEST = _ANY_HEADING * (_TOUCHING + _ACROSS)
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
    blocks="?",  # its body is on the other's path now
    yields="?",
    waits="?",  # for the other, directly or through others
)


@inlined
def _overlap(a: Record, b: Record, across: float, scale: float) -> bool:
    """Return whether two boxes overlap, by the separating axis test.

    The first is grown by `scale` times a margin, which is up to `across` units wider as the two headings near
    a right angle.
    """
    dx, dy = b.x - a.x, b.y - a.y
    cos, sin = abs(a.cos * b.cos + a.sin * b.sin), abs(a.cos * b.sin - a.sin * b.cos)
    margin = scale * (_TOUCHING + across * (sin + a.spread + b.spread))
    length, width = a.half_length + margin, a.half_width + margin
    return (
        (abs(dx * a.cos + dy * a.sin) < length + cos * b.half_length + sin * b.half_width)
        & (abs(dy * a.cos - dx * a.sin) < width + sin * b.half_length + cos * b.half_width)
        & (abs(dx * b.cos + dy * b.sin) < b.half_length + cos * length + sin * width)
        & (abs(dy * b.cos - dx * b.sin) < b.half_width + sin * length + cos * width)
    )


@subkernel
def match_blocks(predictions: Predictions, i: int, j: int) -> None:
    """Note which blocks of two road users' paths may conflict. All else here needs that to be up to date."""
    near, blocks = predictions.near, predictions.blocks
    own, theirs = -(-predictions.users[i].count // BLOCK), -(-predictions.users[j].count // BLOCK)
    for b in range(theirs):
        near[j, i, b] = 0
    for a in range(own):
        p, bits = blocks[i, a], 0
        for b in range(theirs):
            q = blocks[j, b]
            reach = p.half_length + p.half_width + q.half_length + q.half_width + _WIDEST
            if (p.x - q.x) ** 2 + (p.y - q.y) ** 2 < reach**2 and _overlap(p, q, _ACROSS, _ANY_HEADING):
                bits |= 1 << b
                near[j, i, b] |= 1 << a
        near[i, j, a] = bits


@inlined
def _first_met(
    predictions: Predictions, i: int, a: int, j: int, low: int, high: int, across: float, along: float
) -> int:
    """Return the first of j's points from `low` to before `high` that i's point a overlaps, or -1.

    Only those count at which the cosine between the two headings is under `along`.
    """
    p, block = predictions.points[i, a], low // BLOCK
    bits = predictions.near[i, j, a // BLOCK] >> block
    while bits and block * BLOCK < high:
        box = predictions.blocks[j, block]
        facing = p.cos * box.cos + p.sin * box.sin - box.spread < along
        if bits & 1 and facing and _overlap(p, box, across, 1.0):
            for b in range(max(block * BLOCK, low), min((block + 1) * BLOCK, high)):
                q = predictions.points[j, b]
                if _overlap(p, q, across, 1.0) and p.cos * q.cos + p.sin * q.sin < along:
                    return b
        bits, block = bits >> 1, block + 1
    return -1


@subkernel
def _first_meeting(
    predictions: Predictions, i: int, a: int, j: int, low: int, high: int, across: float
) -> tuple[int, int]:
    """Return the first two points at which the bodies of road users i and j would overlap, or (-1, -1).

    The search takes i's points from a on, and j's from `low` to before `high`.
    """
    wanted = (1 << -(-high // BLOCK)) - (1 << low // BLOCK)
    while a < predictions.users[i].count and low < high:
        if not predictions.near[i, j, a // BLOCK] & wanted:
            a += BLOCK - a % BLOCK
            continue
        b = _first_met(predictions, i, a, j, low, high, across, math.inf)
        if b >= 0:
            return a, b
        a += 1
    return -1, -1


@inlined
def _along(predictions: Predictions, i: int, a: int, j: int, b: int) -> float:
    p, q = predictions.points[i, a], predictions.points[j, b]
    return p.cos * q.cos + p.sin * q.sin


@subkernel
def find_conflict(predictions: Predictions, i: int, j: int, conflict: Record) -> None:
    """Fill in the `CONFLICT` of road user i's predicted path with j's, except for `yields` and `waits`."""
    conflict.entry = conflict.their_entry = conflict.gap = math.inf
    conflict.blocks, count = False, 0 if i == j else predictions.users[j].count
    entry, b = _first_meeting(predictions, i, 0, j, 0, count, _ACROSS)
    if entry < 0:
        return
    conflict.entry, conflict.along = entry, _along(predictions, i, entry, j, b)
    conflict.blocks = entry == 0 and _first_met(predictions, i, 0, j, b, count, 0.0, math.inf) >= 0
    a = entry
    while a >= 0:
        conflict.their_entry = b
        a, b = _first_meeting(predictions, i, a + 1, j, 0, b, _ACROSS)
    if conflict.their_entry == 0 and predictions.points[j, 0].time == 0:
        a = _first_meeting(predictions, i, entry, j, 0, 1, 0.0)[0]
        if a >= 0:
            conflict.gap, conflict.along = a, _along(predictions, i, a, j, 0)


@subkernel
def lead_in(predictions: Predictions, i: int, j: int, conflict: Record, limit: float) -> float:
    """Return the least time from road user i's leaving a point of a conflict zone to j's arrival there.

    With a finite `limit`, the result is right only as to whether it is under that.
    """
    lead, count = limit, predictions.users[j].count
    if conflict.entry == math.inf:
        return lead
    low = high = int(conflict.their_entry)
    merged = predictions.points[i, int(conflict.entry)].time + _MERGED
    for a in range(int(conflict.entry), predictions.users[i].count):
        left = leaving_time(predictions, i, a)
        while high < count and predictions.points[j, high].time - left < lead:
            high += 1
        along = math.inf if predictions.points[i, a].time < merged else SAME_DIRECTION
        b = _first_met(predictions, i, a, j, low, high, _ACROSS, along) if low < high else -1
        if b >= 0:
            lead = min(lead, predictions.points[j, b].time - left)
            if lead < limit < math.inf:
                break
    return lead


@inlined
def leads_by(predictions: Predictions, i: int, j: int, conflict: Record, seconds: float) -> bool:
    """Return whether road user i leaves each point of a conflict zone so long before j arrives there."""
    return lead_in(predictions, i, j, conflict, seconds) >= seconds


@inlined
def _constant_acceleration(speed: float, distance: float, time: float) -> float:
    """Return the greatest constant acceleration that covers at most `distance` in `time`; it may stop."""
    if speed * time > 2 * distance or time == math.inf:
        return -speed * speed / (2 * max(distance, 1e-3))
    return 2 * (distance - speed * time) / (time * time)


@inlined
def _yielding_acceleration(
    params: RuleParameters, predictions: Predictions, i: int, a: int, j: int, b: int
) -> float:
    """Return the most acceleration by which i reaches its point a `yielded_gap` after j has left its b."""
    own, other = predictions.users[i], predictions.users[j]
    # A car may be held up, so it is not counted on to gain speed.
    gone = max(leaving_time(predictions, j, b), other.reacts * b / (other.speed + 1e-3))
    return _constant_acceleration(own.speed, a - 1.0, gone + params.yielded_gap) - params.rounding


@subkernel
def timed_acceleration(
    params: RuleParameters, predictions: Predictions, i: int, j: int, entry: float, least: float, most: float
) -> float:
    """Return the most constant acceleration that keeps i behind j everywhere, from `least` to `most`."""
    a, b, count = int(entry), 0, predictions.users[j].count
    # It rises with a and falls with b, so only ever later points of j's can lower it.
    while least < most and _yielding_acceleration(params, predictions, i, a, j, count - 1) < most:
        a, b = _first_meeting(predictions, i, a, j, b, count, _ACROSS)
        if a < 0:
            break
        most, b = min(most, _yielding_acceleration(params, predictions, i, a, j, b)), b + 1
    return max(least, most)


@subkernel
def room_behind(params: RuleParameters, predictions: Predictions, i: int, j: int, entry: float) -> float:
    """Return how far road user i can drive and stay clear of all that j may cover after braking hard."""
    other = predictions.users[j]
    stop = min(math.ceil(other.speed**2 / (2 * params.hard_braking) - 1), other.count - 1)
    a = _first_meeting(predictions, i, int(entry), j, max(stop, 0), other.count, _ACROSS)[0]
    return a - 1.0 if a >= 0 else math.inf
