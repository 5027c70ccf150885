"""Priority: who gives way to whom where two predicted paths conflict."""

import math

from gtns_env.agents.idm.conflicts import SAME_DIRECTION, RuleParameters, lead_in, leads_by
from gtns_env.agents.idm.predictions import Predictions
from gtns_env.base.arrays import Array
from gtns_env.base.jit import inlined, subkernel
from gtns_env.sim.core.records import Record


@inlined
def is_committed(params: RuleParameters, path: Record, point: float) -> bool:
    """Return whether it is too late for a road user to stop short of a point of its path."""
    return point < path.planned and point < max(path.bound, path.speed**2 / (2 * params.firm_braking))


@inlined
def is_ahead(predictions: Predictions, i: int, j: int) -> bool:
    """Return whether road user i is ahead of j, along the mean of their headings."""
    a, b = predictions.points[i, 0], predictions.points[j, 0]
    return (a.x - b.x) * (a.cos + b.cos) + (a.y - b.y) * (a.sin + b.sin) > 0


@inlined
def _arrival(predictions: Predictions, user: int, point: float) -> tuple[float, int]:
    """Return when a road user reaches a point of its path, and its index to break ties."""
    return predictions.points[user, int(point)].time, user


@subkernel
def gives_way(
    params: RuleParameters, predictions: Predictions, conflicts: Array, i: int, j: int, precedence: int
) -> bool:
    """Return whether car i gives way to road user j.

    `precedence` is 1 if i has right of way, -1 if j has, and 0 if neither has.
    """
    own, other, conflict = predictions.users[i], predictions.users[j], conflicts[i, j]
    if conflict.entry == math.inf:
        return False
    if conflict.gap < math.inf:
        return conflict.gap > 0 or not is_ahead(predictions, i, j)
    if conflict.blocks or leads_by(predictions, i, j, conflict, params.accepted_gap):
        return False
    committed = is_committed(params, own, conflict.entry)
    theirs = is_committed(params, other, conflict.their_entry)
    if not other.reacts:
        return not committed or not leads_by(predictions, i, j, conflict, 0.0)
    changes, they_change = conflict.entry >= own.planned, conflict.their_entry >= other.planned
    if changes or they_change:
        if conflict.along > SAME_DIRECTION:  # they merge like a zip
            lead = lead_in(predictions, i, j, conflict, math.inf)
            return (lead, j) < (lead_in(predictions, j, i, conflicts[j, i], math.inf), i)
        return changes
    if committed != theirs:
        return theirs
    if precedence and not committed:
        return precedence < 0
    if (conflict.entry < own.bound) != (conflict.their_entry < other.bound):
        return conflict.their_entry < other.bound
    return _arrival(predictions, i, conflict.entry) > _arrival(predictions, j, conflict.their_entry)


@inlined
def _first_arrival(predictions: Predictions, conflicts: Array, i: int) -> tuple[float, int]:
    """Return car i's `_arrival` at the first conflict zone at which it waits."""
    point = predictions.users[i].count - 1.0
    for j in range(conflicts.shape[1]):
        if conflicts[i, j].waits and conflicts[i, j].gap == math.inf:
            point = min(point, conflicts[i, j].entry)
    return _arrival(predictions, i, point)


@subkernel
def break_deadlocks(params: RuleParameters, predictions: Predictions, conflicts: Array, cars: int) -> None:
    """Let the first to arrive go, among cars that wait for each other in a cycle.

    That happens, for example, when each has another to its right.
    """
    for i in range(cars):
        for j in range(conflicts.shape[1]):
            conflicts[i, j].waits = (
                conflicts[i, j].yields and conflicts[i, j].entry < predictions.users[i].planned
            )
    for k in range(cars):
        for i in range(cars):
            for j in range(cars):
                conflicts[i, j].waits |= conflicts[i, k].waits and conflicts[k, j].waits
    for i in range(cars):
        for j in range(cars):
            own, theirs = conflicts[i, j], conflicts[j, i]
            free = own.gap == math.inf and not is_committed(params, predictions.users[j], theirs.entry)
            if own.yields and own.waits and theirs.waits and free:  # noqa: SIM102
                if _first_arrival(predictions, conflicts, i) < _first_arrival(predictions, conflicts, j):
                    own.yields, theirs.yields = (
                        False,
                        not leads_by(predictions, j, i, theirs, params.accepted_gap),
                    )
