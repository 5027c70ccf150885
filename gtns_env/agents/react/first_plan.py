"""The joint plan with which a world begins. The cars' weights choose it, as they select an equilibrium."""

import math

from gtns_env.agents.react.costs import NO_TRIP, closeness_cost, crashes, least_left, path_cost
from gtns_env.agents.react.paths import copy_path
from gtns_env.agents.react.records import (
    PLAN,
    SAVED,
    UNSEEN,
    WorldView,
)
from gtns_env.agents.react.safety import foresee_braking
from gtns_env.agents.react.search import respond
from gtns_env.agents.react.settling import GAIN, LOSS, brake, expect_plans, improve, settle, tell_the_others
from gtns_env.base.jit import as_int, inlined, subkernel
from gtns_env.game.costs import ABSENT
from gtns_env.sim.core.records import DRIVING

_REORDERS = 3  # cars that try going first, when the first plan is chosen
_TIE_BREAK = 0.02  # added to each weight, of which the greatest counts as 1


@subkernel
def first_plan(view: WorldView) -> None:
    """Let the cars plan in the order of their weights, and then let those that lose most try going first."""
    count = view.state[0].count
    for i in range(count):
        view.drivers[i].marked = True
    _plan_marked(view, ABSENT)
    best = _weighted_cost(view)
    for _ in range(_REORDERS):
        first = _greatest_loser(view)
        if first == ABSENT:
            break
        view.drivers[first].tried = True
        for i in range(count):
            copy_path(view, PLAN, SAVED, i)
        if not _mark_obstructors(view, first):
            continue
        _plan_marked(view, first)
        cost = _weighted_cost(view)
        for i in range(count if cost >= best else 0):
            copy_path(view, SAVED, PLAN, i)
            foresee_braking(view, i)
        best = min(best, cost)


@subkernel
def _plan_marked(view: WorldView, first: int) -> None:
    """Plan the marked cars afresh and settle. They brake until their turn, which goes by their weights.

    The car `first` goes before all, and no car goes before one that it follows.
    """
    count = view.state[0].count
    for i in range(count):
        if view.drivers[i].marked:
            brake(view, i)
    while True:
        turn, heaviest = ABSENT, -1.0
        for i in range(count):
            weight = math.inf if i == first else view.cars[i].weight
            if view.drivers[i].marked and weight > heaviest:
                turn, heaviest = i, weight
        if turn == ABSENT:
            break
        for k in range(count * count):
            if view.drivers[k % count].marked and view.follows[turn, k % count]:
                turn = k % count
        view.drivers[turn].marked = False
        improve(view, turn)
        tell_the_others(view, turn)
    settle(view)


@subkernel
def _mark_obstructors(view: WorldView, i: int) -> bool:
    """Mark car i and the cars that keep it from driving as if alone, and return whether there are any."""
    count, now, found = view.state[0].count, view.state[0].now, False
    for j in range(count):
        view.drivers[j].marked = view.expects[i, j] != UNSEEN
        view.expects[i, j] = UNSEEN
    respond(view, i, NO_TRIP, True)
    for j in range(count):
        seen, view.drivers[j].marked = view.drivers[j].marked, False
        if seen and not view.follows[i, j] and view.cars[j].reason == DRIVING:
            view.drivers[j].marked = _is_near(view, i, j, now)
            found |= view.drivers[j].marked
    expect_plans(view, i)
    copy_path(view, SAVED, PLAN, i)
    view.drivers[i].marked = found
    return found


@inlined
def _is_near(view: WorldView, i: int, j: int, now: int) -> bool:
    """Return whether car j's plan hits car i's or adds to its cost. Car i must expect nothing yet."""
    near = False
    for step in range(now, view.rules.horizon):
        motion, vertex = view.motions[PLAN, i, step], view.vertices[PLAN, i, step + 1]
        if motion != ABSENT and not near:
            alone = closeness_cost(view, i, vertex, step + 1)
            view.expects[i, j] = PLAN
            near = crashes(view, i, motion, step) or closeness_cost(view, i, vertex, step + 1) > alone + GAIN
            view.expects[i, j] = UNSEEN
    return near


@inlined
def _weight(view: WorldView, i: int) -> float:
    heaviest = 0.0
    for j in range(view.state[0].count):
        heaviest = max(heaviest, view.cars[j].weight)
    return float(view.cars[i].weight / heaviest + _TIE_BREAK) * (view.cars[i].reason == DRIVING)


@subkernel
def _loss(view: WorldView, i: int) -> float:
    """Return a car's weighted loss against driving alone. Penalties count in full, whatever the weight."""
    if view.cars[i].reason != DRIVING:
        return 0.0
    loss = path_cost(view, PLAN, i) - least_left(view, i, as_int(view.cars[i].vertex), view.state[0].now)
    return loss * (_weight(view, i) if loss < NO_TRIP / 2 else 1.0)


@inlined
def _weighted_cost(view: WorldView) -> float:
    total = 0.0
    for i in range(view.state[0].count):
        total += _loss(view, i)
    return total


@inlined
def _greatest_loser(view: WorldView) -> int:
    """Return the car with the greatest notable `_loss` that has not tried going first, or `ABSENT`."""
    loser, greatest = ABSENT, 2 * LOSS
    for i in range(view.state[0].count):
        loss = 0.0 if view.drivers[i].tried else _loss(view, i)
        if loss > greatest:
            loser, greatest = i, loss
    return loser
