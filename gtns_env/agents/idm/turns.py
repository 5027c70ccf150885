"""Who gives way to whom, where two ways meet."""

import math

from gtns_env.agents.idm.meetings import SAME_WAY, Habits
from gtns_env.agents.idm.ways import Predictions
from gtns_env.base.arrays import Array
from gtns_env.base.jit import inlined, subkernel
from gtns_env.sim.core.records import Record


@inlined
def is_committed(habits: Habits, way: Record, point: float) -> bool:
    """Whether it is too late to stop short of a point of the way."""
    return point < way.planned and point < max(way.bound, way.speed**2 / (2 * habits.firm_braking))


@inlined
def is_ahead(ways: Predictions, i: int, j: int) -> bool:
    a, b = ways.points[i, 0], ways.points[j, 0]
    return (a.x - b.x) * (a.cos + b.cos) + (a.y - b.y) * (a.sin + b.sin) > 0


@inlined
def _arrival(ways: Predictions, user: int, point: float) -> tuple[float, int]:
    return ways.points[user, int(point)].time, user


@subkernel
def gives_way(habits: Habits, ways: Predictions, meetings: Array, i: int, j: int, precedence: int) -> bool:
    """`precedence` is 1 if car i has right of way, and -1 if j has."""
    own, other, meeting = ways.users[i], ways.users[j], meetings[i, j]
    if meeting.entry == math.inf:
        return False
    if meeting.gap < math.inf:
        return meeting.gap > 0 or not is_ahead(ways, i, j)
    if meeting.blocks or meeting.lead >= habits.accepted_gap:
        return False
    committed = is_committed(habits, own, meeting.entry)
    theirs = is_committed(habits, other, meeting.their_entry)
    if not other.reacts:
        return not committed or meeting.lead < 0
    changes, they_change = meeting.entry >= own.planned, meeting.their_entry >= other.planned
    if changes or they_change:
        if meeting.along > SAME_WAY:  # they merge like a zip
            return (meeting.lead, j) < (meetings[j, i].lead, i)
        return changes
    if committed != theirs:
        return theirs
    if precedence and not committed:
        return precedence < 0
    if (meeting.entry < own.bound) != (meeting.their_entry < other.bound):
        return meeting.their_entry < other.bound
    return _arrival(ways, i, meeting.entry) > _arrival(ways, j, meeting.their_entry)


@inlined
def _first_arrival(ways: Predictions, meetings: Array, i: int) -> tuple[float, int]:
    """At the first ground on which a car has to give way."""
    point = ways.users[i].count - 1.0
    for j in range(meetings.shape[1]):
        if meetings[i, j].waits and meetings[i, j].gap == math.inf:
            point = min(point, meetings[i, j].entry)
    return _arrival(ways, i, point)


@subkernel
def break_deadlocks(habits: Habits, ways: Predictions, meetings: Array, cars: int) -> None:
    """Of cars that all wait for each other, as when each has someone to its right, the first to come goes."""
    for i in range(cars):
        for j in range(meetings.shape[1]):
            meetings[i, j].waits = meetings[i, j].yields and meetings[i, j].entry < ways.users[i].planned
    for k in range(cars):
        for i in range(cars):
            for j in range(cars):
                meetings[i, j].waits |= meetings[i, k].waits and meetings[k, j].waits
    for i in range(cars):
        for j in range(cars):
            own, theirs = meetings[i, j], meetings[j, i]
            free = own.gap == math.inf and not is_committed(habits, ways.users[j], theirs.entry)
            if own.yields and own.waits and theirs.waits and free:  # noqa: SIM102
                if _first_arrival(ways, meetings, i) < _first_arrival(ways, meetings, j):
                    own.yields, theirs.yields = False, theirs.lead < habits.accepted_gap
