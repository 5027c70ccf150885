"""Where two ways share ground, and what that leaves to the first of the two road users."""

import math
from typing import NamedTuple

from gtns_env.agents.idm.ways import Predictions, leaving_time
from gtns_env.base.jit import inlined, subkernel
from gtns_env.sim.core.records import Record, record
from gtns_env.vehicles.idm import Idm

_TOUCHING = 0.08  # units between two bodies, under which they conflict
_ACROSS = 0.8  # units more for bodies at right angles, so that a car waits clear of a crossing
_MERGED = 2.5  # seconds in a conflict zone after which two cars just follow each other
SAME_WAY = 0.7  # the cosine between two headings, above which they go the same way


class Habits(NamedTuple):
    """Lengths are in units and times in seconds. The defaults are for full-size cars.

    They were chosen for low regret and few collisions, among 35 settings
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
    haste: float = 1.0  # the cost of a unit of lost acceleration, when lanes are compared
    run_up: float = 8.0  # the distance that it leaves when it stops before a lane change
    junction: float = 20.0  # it does not wait in a conflict zone that is this near before the next one


#: How one road user's predicted path conflicts with another's. Points are indices into the paths, and so
#: distances in units; they are infinite where there is none.
MEETING = record(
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
    """No side of either rectangle separates them."""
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
def _even_acceleration(speed: float, distance: float, time: float) -> float:
    """That covers no more than a distance in a time, if need be by stopping."""
    if speed * time > 2 * distance or time == math.inf:
        return -speed * speed / (2 * max(distance, 1e-3))
    return 2 * (distance - speed * time) / (time * time)


@subkernel
def survey(habits: Habits, ways: Predictions, i: int, j: int, meeting: Record) -> None:
    own, other = ways.users[i], ways.users[j]
    reach = own.half_length + own.half_width + other.half_length + other.half_width + _ACROSS
    stop = min(other.speed**2 / (2 * habits.hard_braking) - 1, other.count - 1)
    meeting.entry = meeting.their_entry = meeting.gap = meeting.lead = meeting.timed = meeting.room = math.inf
    meeting.blocks, merged = False, math.inf
    if i == j:
        return
    for a in range(own.count):
        p, b = ways.points[i, a], 0
        while b < other.count:
            q = ways.points[j, b]
            apart = math.sqrt((p.x - q.x) ** 2 + (p.y - q.y) ** 2) - reach
            if apart < 0 and _overlap(p, own, q, other, _ACROSS):
                along = p.cos * q.cos + p.sin * q.sin
                if a < meeting.entry:
                    meeting.entry, meeting.along, merged = a, along, p.time + _MERGED
                meeting.their_entry = min(meeting.their_entry, b)
                if q.time == 0 and a < meeting.gap and _overlap(p, own, q, other, 0.0):
                    meeting.gap, meeting.along = a, along
                meeting.blocks |= a == 0 and _overlap(p, own, q, other, 0.0)
                if p.time < merged or along < SAME_WAY:
                    meeting.lead = min(meeting.lead, q.time - leaving_time(ways, i, a))
                # A car may be held up, so it is not counted on to gain speed.
                gone = max(leaving_time(ways, j, b), other.reacts * b / (other.speed + 1e-3))
                timed = _even_acceleration(own.speed, a - 1.0, gone + habits.yielded_gap)
                meeting.timed = min(meeting.timed, timed)
                if b >= stop:
                    meeting.room = min(meeting.room, a - 1.0)
            b += max(int(0.8 * apart), 1)
