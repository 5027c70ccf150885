"""The rules by which each car chooses its next move.

A car takes the move that is best on an empty road among those that speed it up no more than the rules allow.
That is IDM+ (Schakel et al.), with the roadmap's own optimum for the free-road term.
"""

import math
from typing import NamedTuple

from gtns_env.agents.idm.conflicts import (
    SAME_DIRECTION,
    RuleParameters,
    find_conflict,
    leads_by,
    match_blocks,
    room_behind,
    timed_acceleration,
)
from gtns_env.agents.idm.predictions import (
    ANY_SIDE,
    Predictions,
    cost_alone,
    least_cost,
    predict_car,
    predict_scripted,
)
from gtns_env.agents.idm.priority import break_deadlocks, gives_way, is_ahead, is_committed
from gtns_env.base.arrays import Array
from gtns_env.base.jit import fixed_kernel, inlined, subkernel
from gtns_env.base.references import by_reference
from gtns_env.roadmaps.atlas import Atlas
from gtns_env.sim.core.records import DRIVING, Record, StepTables
from gtns_env.vehicles import idm

_interaction = inlined(idm.interaction)


@inlined
def _following_acceleration(params: RuleParameters, speed: float, gap: float, leader_speed: float) -> float:
    """Return the IDM+ acceleration behind a leader, without the free-road term."""
    return params.idm.acceleration - _interaction(params.idm, speed, gap, leader_speed)


@inlined
def _waiting_point(params: RuleParameters, path: Record, conflicts: Array, entry: float) -> float:
    """Return where a car that gives way at `entry` should stop: short of the junction's other conflicts."""
    point = entry
    for j in range(len(conflicts)):
        other = conflicts[j].entry
        crosses = conflicts[j].gap == math.inf and entry - params.junction < other < point
        if crosses and not is_committed(params, path, other):
            point = other
    return point - 1.0


@subkernel
def _acceleration_limit(
    params: RuleParameters, predictions: Predictions, conflicts: Array, i: int, urgent: bool
) -> tuple[float, float]:
    """Return the most that car i may accelerate, and the distance in which it must be able to stop."""
    own, most, room = predictions.users[i], math.inf, math.inf
    for j in range(conflicts.shape[1]):
        conflict = conflicts[i, j]
        if not conflict.yields:
            continue
        trying = i == len(predictions.users) - 1
        they_change = conflict.their_entry >= predictions.users[j].planned
        planned = conflict.entry >= own.planned or (they_change and not trying)
        if conflict.gap < math.inf and conflict.along > SAME_DIRECTION:
            allowed = _following_acceleration(
                params, own.speed, conflict.gap - 0.5, predictions.users[j].speed * conflict.along
            )
            allowed = max(allowed, -params.easy_braking) if urgent else allowed
        else:
            if planned and conflict.along > SAME_DIRECTION:
                allowed = -params.easy_braking
            elif conflict.entry >= own.planned:
                allowed = _following_acceleration(params, own.speed, own.planned - params.run_up, 0.0)
            else:
                point = _waiting_point(params, own, conflicts[i], conflict.entry)
                allowed = _following_acceleration(params, own.speed, point, 0.0)
            allowed = timed_acceleration(params, predictions, i, j, conflict.entry, allowed, most)
        # Nobody has to make a lane change that is only planned.
        optional = planned and conflict.gap > own.planned + 2 * own.speed
        most = min(most, max(allowed, -params.idm.braking) if optional else allowed)
        room = room if optional else min(room, room_behind(params, predictions, i, j, conflict.entry))
    return most, room


@subkernel
def _accept_gaps(
    params: RuleParameters,
    predictions: Predictions,
    conflicts: Array,
    spare: int,
    seat: int,
    least_gap: float,
) -> None:
    """Fill in the conflicts of a trial lane change, whose path is in row `spare`, for the car in `seat`.

    The car has to give way to everyone whom it is not well ahead of.
    """
    for j in range(conflicts.shape[1]):
        conflict = conflicts[spare, j]
        if j == seat:
            conflict.entry, conflict.yields = math.inf, False
            continue
        match_blocks(predictions, spare, j)
        find_conflict(predictions, spare, j, conflict)
        gap = least_gap if conflict.along > SAME_DIRECTION else params.accepted_gap
        follows = conflict.blocks and is_ahead(predictions, spare, j)
        conflict.yields = not follows and (
            conflict.gap < math.inf or not leads_by(predictions, spare, j, conflict, gap)
        )


@subkernel
def _pick_edge(
    params: RuleParameters,
    atlas: Atlas,
    tables: StepTables,
    predictions: Predictions,
    car: Record,
    now: int,
    side: int,
    limit: tuple[float, float],
) -> tuple[int, float]:
    """Return the best edge to one side within an acceleration limit, and its cost.

    If no edge is within the limit, return the slowest and infinity.
    """
    best, least, slowest, lowest = -1, math.inf, -1, math.inf
    speed = atlas.positions[car.vertex, 3] / predictions.unit
    most, room = limit
    for edge in range(atlas.first_edge[car.vertex], atlas.first_edge[car.vertex + 1]):
        cost, then = cost_alone(atlas, tables, car, edge, now), atlas.positions[atlas.targets[edge], 3]
        if cost == math.inf or (side != ANY_SIDE and predictions.sides[tables.edge_actions[edge]] != side):
            continue
        then /= predictions.unit
        if then + 1e-6 * cost < lowest:
            slowest, lowest = edge, then + 1e-6 * cost
        stopping = (speed + then) / 2 * predictions.dt + then * then / (2 * params.hard_braking)
        if cost < least and (then - speed) / predictions.dt <= most + params.rounding and stopping <= room:
            best, least = edge, cost
    hindrance = params.acceleration_weight * max(params.idm.acceleration - most, 0.0)
    return (best, least + hindrance) if best >= 0 else (slowest, math.inf)


@subkernel
def _assign_priority(
    params: RuleParameters, predictions: Predictions, conflicts: Array, cars: Array, changed: int
) -> None:
    """Update the conflicts of the car whose path has `changed` (-1 for all), and decide who gives way."""
    for i in range(len(cars)):
        for j in range(conflicts.shape[1]):
            if changed < 0 or changed in (i, j):
                if i < j:
                    match_blocks(predictions, i, j)
                find_conflict(predictions, i, j, conflicts[i, j])
    for i in range(len(cars)):
        for j in range(conflicts.shape[1]):
            precedence = (cars[j].gives_way >> i & 1) - (cars[i].gives_way >> j & 1) if j < len(cars) else 0
            conflicts[i, j].yields = i != j and gives_way(params, predictions, conflicts, i, j, precedence)
    break_deadlocks(params, predictions, conflicts, len(cars))


class RuleTables(NamedTuple):
    """What the rule-based driver reads of a compiled scene, and its scratch for one world at a time."""

    params: RuleParameters
    atlas: Atlas
    tables: StepTables
    ticks: int  # in a step
    predictions: Predictions
    conflicts: Array  # (users + 1, users) of CONFLICT
    cars: Array  # (cars,) of CAR, each on the vertex on which it began the step


@fixed_kernel
def choose_edges(
    own: RuleTables, worlds: Array, cars: Array, vertex_history: Array, chosen: Array, edges: Array
) -> None:
    """Fill in `edges` (chosen, cars) with the next move of each car of the chosen worlds.

    A car that has no trip left, or may end it here, gets -1.
    """
    own = by_reference(own)
    for k, w in enumerate(chosen):
        now, count = worlds[w].tick // own.ticks, worlds[w].cars
        for i in range(count):
            own.cars[i] = cars[w, i]
            if cars[w, i].reason == DRIVING:
                own.cars[i].vertex = vertex_history[w, i, now]
        _choose_in_turn(
            own.params, own.atlas, own.tables, own.predictions, own.conflicts, own.cars[:count], now, edges[k]
        )


@subkernel
def _choose_in_turn(
    params: RuleParameters,
    atlas: Atlas,
    tables: StepTables,
    predictions: Predictions,
    conflicts: Array,
    cars: Array,
    now: int,
    edges: Array,
) -> None:
    """Let one world's cars choose in turn. Each sees the lane changes that those before it begin."""
    spare = len(predictions.users) - 1
    for user in range(len(cars), spare):
        predictions.users[user].count = 0
        if user - len(cars) < len(tables.tracks.bodies):
            predict_scripted(tables, predictions, user, user - len(cars), now)
    for i in range(len(cars)):
        free = (
            cars[i].reason == DRIVING and least_cost(atlas, tables, predictions, cars[i], now, 0) < math.inf
        )
        predict_car(atlas, tables, predictions, i, cars[i], now, 0 if free else ANY_SIDE)
    _assign_priority(params, predictions, conflicts, cars, -1)
    for i in range(len(cars)):
        car, edges[i] = cars[i], -1
        if not predictions.users[i].reacts:
            continue
        staying, chosen = least_cost(atlas, tables, predictions, car, now, 0), 0
        free = staying < math.inf
        limit = _acceleration_limit(params, predictions, conflicts, i, False)
        edges[i], least = _pick_edge(
            params, atlas, tables, predictions, car, now, 0 if free else ANY_SIDE, limit
        )
        for side in (-1, 1):
            alone = least_cost(atlas, tables, predictions, car, now, side)
            if not free or alone >= least:  # other road users only add to that cost
                continue
            predict_car(atlas, tables, predictions, spare, car, now, side)
            if predictions.users[spare].reacts:
                urgent = staying > alone + params.urgency
                least_gap = params.urgent_gap if urgent else params.changing_gap
                _accept_gaps(params, predictions, conflicts, spare, i, least_gap)
                most, room = _acceleration_limit(params, predictions, conflicts, spare, urgent)
                edge, cost = _pick_edge(params, atlas, tables, predictions, car, now, side, (most, room))
                if cost < least:
                    edges[i], least, chosen = edge, cost, side
        if chosen and i + 1 < len(cars):
            predict_car(atlas, tables, predictions, i, car, now, chosen)
            _assign_priority(params, predictions, conflicts, cars, i)
