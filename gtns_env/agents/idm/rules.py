"""The rules by which each car chooses its next move.

A car takes the move that is best on an empty road among those that speed it up no more than the rules allow.
That is IDM+ (Schakel et al.), with the roadmap's own optimum for the free-road term.
"""

import math

from gtns_env.agents.idm.meetings import SAME_WAY, Habits, survey
from gtns_env.agents.idm.turns import break_deadlocks, gives_way, is_ahead, is_committed
from gtns_env.agents.idm.ways import ANY_SIDE, Predictions, cost_alone, least_cost, trace_car, trace_scripted
from gtns_env.base.arrays import Array
from gtns_env.base.jit import inlined, lean_kernel, subkernel
from gtns_env.base.references import by_reference
from gtns_env.roadmaps.atlas import Atlas
from gtns_env.sim.core.records import DRIVING, Record, StepTables
from gtns_env.vehicles import idm

_interaction = inlined(idm.interaction)


@inlined
def _behind(habits: Habits, speed: float, gap: float, leader_speed: float) -> float:
    return habits.idm.acceleration - _interaction(habits.idm, speed, gap, leader_speed)


@inlined
def _waiting_point(habits: Habits, way: Record, meetings: Array, entry: float) -> float:
    """Before the whole junction, so that it is in nobody else's way."""
    point = entry
    for j in range(len(meetings)):
        other = meetings[j].entry
        crosses = meetings[j].gap == math.inf and entry - habits.junction < other < point
        if crosses and not is_committed(habits, way, other):
            point = other
    return point - 1.0


@subkernel
def _allowance(
    habits: Habits, ways: Predictions, meetings: Array, i: int, urgent: bool
) -> tuple[float, float]:
    """The most that a car may accelerate, and the room in which it must then be able to stop."""
    own, most, room = ways.users[i], math.inf, math.inf
    for j in range(meetings.shape[1]):
        meeting = meetings[i, j]
        if not meeting.yields:
            continue
        trying, timed = i == len(ways.users) - 1, meeting.timed - habits.rounding
        they_change = meeting.their_entry >= ways.users[j].planned
        planned = meeting.entry >= own.planned or (they_change and not trying)
        if meeting.gap < math.inf and meeting.along > SAME_WAY:
            allowed = _behind(habits, own.speed, meeting.gap - 0.5, ways.users[j].speed * meeting.along)
            allowed = max(allowed, -habits.easy_braking) if urgent else allowed
        elif planned and meeting.along > SAME_WAY:
            allowed = max(timed, -habits.easy_braking)
        elif meeting.entry >= own.planned:
            allowed = max(timed, _behind(habits, own.speed, own.planned - habits.run_up, 0.0))
        else:
            point = _waiting_point(habits, own, meetings[i], meeting.entry)
            allowed = max(timed, _behind(habits, own.speed, point, 0.0))
        # Nobody has to make a lane change that is only planned.
        optional = planned and meeting.gap > own.planned + 2 * own.speed
        most = min(most, max(allowed, -habits.idm.braking) if optional else allowed)
        room = room if optional else min(room, meeting.room)
    return most, room


@subkernel
def _accept_gaps(
    habits: Habits, ways: Predictions, meetings: Array, spare: int, seat: int, least_gap: float
) -> None:
    """For a lane change: the car has to come after everyone whom it is not well ahead of."""
    for j in range(meetings.shape[1]):
        meeting = meetings[spare, j]
        survey(habits, ways, spare, j, meeting)
        gap = least_gap if meeting.along > SAME_WAY else habits.accepted_gap
        follows = meeting.blocks and is_ahead(ways, spare, j)
        meeting.yields = j != seat and not follows and (meeting.gap < math.inf or meeting.lead < gap)


@subkernel
def _pick(
    habits: Habits,
    atlas: Atlas,
    tables: StepTables,
    ways: Predictions,
    car: Record,
    now: int,
    side: int,
    allowance: tuple[float, float],
) -> tuple[int, float]:
    """The best edge to one side within an allowance, and its cost; or else the slowest, and infinity."""
    best, least, slowest, lowest = -1, math.inf, -1, math.inf
    speed = atlas.positions[car.vertex, 3] / ways.unit
    most, room = allowance
    for edge in range(atlas.first_edge[car.vertex], atlas.first_edge[car.vertex + 1]):
        cost, then = cost_alone(atlas, tables, car, edge, now), atlas.positions[atlas.targets[edge], 3]
        if cost == math.inf or (side != ANY_SIDE and ways.sides[tables.edge_actions[edge]] != side):
            continue
        then /= ways.unit
        if then + 1e-6 * cost < lowest:
            slowest, lowest = edge, then + 1e-6 * cost
        stopping = (speed + then) / 2 * ways.dt + then * then / (2 * habits.hard_braking)
        if cost < least and (then - speed) / ways.dt <= most + habits.rounding and stopping <= room:
            best, least = edge, cost
    hindrance = habits.haste * max(habits.idm.acceleration - most, 0.0)
    return (best, least + hindrance) if best >= 0 else (slowest, math.inf)


@subkernel
def _take_turns(
    habits: Habits, ways: Predictions, meetings: Array, right_of_way: Array, changed: int
) -> None:
    """After the way of one car has `changed`, or with -1 those of all."""
    cars, users = right_of_way.shape
    for i in range(cars):
        for j in range(users):
            if changed < 0 or changed in (i, j):
                survey(habits, ways, i, j, meetings[i, j])
    for i in range(cars):
        for j in range(users):
            meetings[i, j].yields = i != j and gives_way(habits, ways, meetings, i, j, right_of_way[i, j])
    break_deadlocks(habits, ways, meetings, cars)


@lean_kernel
def choose_edges(
    habits: Habits,
    atlas: Atlas,
    tables: StepTables,
    ways: Predictions,
    meetings: Array,  # (users + 1, users) of CONFLICT: scratch
    right_of_way: Array,  # (cars, users) 1 if the car has it over the other, -1 if it must give way
    cars: Array,
    now: int,
    edges: Array,  # (cars,) -1 for a car that has no trip left, or may end it here
) -> None:
    """Cars choose in turn. Each sees the lane changes that those before it begin, as by their indicators."""
    atlas, tables, ways = by_reference(atlas), by_reference(tables), by_reference(ways)
    spare = len(ways.users) - 1
    for user in range(len(cars), spare):
        trace_scripted(tables, ways, user, user - len(cars), now)
    for i in range(len(cars)):
        free = cars[i].reason == DRIVING and least_cost(atlas, tables, ways, cars[i], now, 0) < math.inf
        trace_car(atlas, tables, ways, i, cars[i], i, now, 0 if free else ANY_SIDE)
    _take_turns(habits, ways, meetings, right_of_way, -1)
    for i in range(len(cars)):
        car, edges[i] = cars[i], -1
        if not ways.users[i].reacts:
            continue
        staying, chosen = least_cost(atlas, tables, ways, car, now, 0), 0
        free = staying < math.inf
        allowance = _allowance(habits, ways, meetings, i, False)
        edges[i], least = _pick(habits, atlas, tables, ways, car, now, 0 if free else ANY_SIDE, allowance)
        for side in (-1, 1):
            trace_car(atlas, tables, ways, spare, car, i, now, side)
            if free and ways.users[spare].reacts:
                urgent = staying > least_cost(atlas, tables, ways, car, now, side) + habits.urgency
                least_gap = habits.urgent_gap if urgent else habits.changing_gap
                _accept_gaps(habits, ways, meetings, spare, i, least_gap)
                most, room = _allowance(habits, ways, meetings, spare, urgent)
                edge, cost = _pick(habits, atlas, tables, ways, car, now, side, (most, room))
                if cost < least:
                    edges[i], least, chosen = edge, cost, side
        if chosen:
            trace_car(atlas, tables, ways, i, car, i, now, chosen)
            _take_turns(habits, ways, meetings, right_of_way, i)
