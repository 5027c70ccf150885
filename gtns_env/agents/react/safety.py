"""Keeping a way out: whether a car can still avoid the others after a move, whatever they do next."""

import math

from gtns_env.agents.react.paths import HARD, first_hit, hits, roll
from gtns_env.agents.react.records import BRAKING, HURRYING, PLAN, SPURT, STEADY, SWERVE, TRIAL, WorldView
from gtns_env.base.jit import as_int, inlined, subkernel
from gtns_env.game.costs import ABSENT, is_open
from gtns_env.roadmaps.atlas import SIDEWAYS, standing
from gtns_env.sim.core.records import DRIVING

RISK = 3e3  # the cost of a move that leaves no way out from one car
_STANDING = 0.4  # the share of that for a car which would at least have stopped before it is hit
_LOOK_AHEAD = 6  # steps, in which any car can stop
_SAME_WAY = 0.7  # the least cosine between the headings of two cars in one lane


@subkernel
def find_followers(view: WorldView) -> None:
    """Fill in `follows`. A car follows another if it would drive over where that one is, the same way."""
    count = view.state[0].count
    for i in range(count):
        for j in range(count):
            view.follows[i, j] = i != j and view.cars[j].present and _comes_up_behind(view, i, j)
    for i in range(count):
        for j in range(i):
            if view.follows[i, j] and view.follows[j, i]:
                view.follows[i, j] = view.follows[j, i] = False


@inlined
def _comes_up_behind(view: WorldView, i: int, j: int) -> bool:
    positions, there = view.atlas.positions, view.cars[j].vertex
    for step in range(view.state[0].now, view.rules.horizon):
        if hits(view, i, view.motions[HURRYING, i, step], j, standing(view.atlas, there), 0.0):
            before, after = view.vertices[HURRYING, i, step], view.vertices[HURRYING, i, step + 1]
            askew = positions[before, 2] - positions[there, 2], positions[after, 2] - positions[there, 2]
            return max(math.cos(askew[0]), math.cos(askew[1])) > _SAME_WAY
    return False


@subkernel
def foresee_braking(view: WorldView, j: int) -> None:
    """Fill in car j's `BRAKING` for its present plan, and forget the others' risks if that has changed."""
    now = view.state[0].now
    if view.drivers[j].learner or view.motions[BRAKING, j, now] == view.motions[PLAN, j, now]:
        return
    view.motions[BRAKING, j, now] = view.motions[PLAN, j, now]
    view.vertices[BRAKING, j, now + 1] = view.vertices[PLAN, j, now + 1]
    roll(view, BRAKING, j, now + 1, -HARD, view.rules.horizon, False)
    for i in range(view.state[0].count):
        if i != j and not view.follows[j, i]:
            forget_risks(view, i)


@inlined
def forget_risks(view: WorldView, i: int) -> None:
    for slot in range(view.risks.shape[1]):
        view.risks[i, slot] = math.nan


@subkernel
def risk(view: WorldView, i: int, edge: int) -> float:
    """Return 0 if car i keeps a way out by taking an edge now, or else a cost that grows with the danger.

    A way out is braking hard, or else speeding up to get clear. There must be one if any car but a follower
    brakes hard, and also if a learner carries on, unless that learner has to give way. One that has ever
    left its plan may also speed up.
    """
    atlas, car = view.atlas, view.cars[i]
    slot, speed = edge - atlas.first_edge[car.vertex], abs(atlas.positions[atlas.targets[edge], 3])
    if math.isnan(view.risks[i, slot]):
        total = 0.0
        for j in range(view.state[0].count if speed or atlas.positions[car.vertex, 3] else 0):
            if j != i and view.cars[j].present and not view.follows[j, i]:
                total += _danger_from(view, i, edge, j)
        view.drivers[i].held |= total > 0
        view.risks[i, slot] = RISK * (total + 0.01 * speed * (total > 0))
    return float(view.risks[i, slot])


@inlined
def _danger_from(view: WorldView, i: int, edge: int, j: int) -> float:
    """Return 0 if car i has a way out from car j after an edge, or else how bad that is, up to 2."""
    unknown = view.drivers[j].learner and not view.drivers[i].learner
    atlas, sideways = view.atlas, view.atlas.departures[edge] >= SIDEWAYS
    has_way = view.cars[j].gives_way >> i & 1 and not sideways
    longer, danger = view.margin * unknown, 0.0
    for kind in (BRAKING, STEADY, SPURT):
        if kind == BRAKING or (unknown and not has_way and (kind == STEADY or view.drivers[j].doubted)):
            danger = max(danger, _danger_along(view, i, edge, kind, j, longer))
    if unknown and sideways and view.follows[i, j] and view.cars[j].reason == DRIVING:
        # A car can hardly brake while it changes lane, and the one ahead may have the same idea.
        now, vertex = view.state[0].now, view.cars[j].vertex
        for theirs in range(atlas.first_edge[vertex], atlas.first_edge[vertex + 1]):
            if atlas.departures[theirs] >= SIDEWAYS and is_open(
                view.tables.own, view.cars[j].driver, theirs, now
            ):
                view.motions[SWERVE, j, now], view.vertices[SWERVE, j, now + 1] = (
                    theirs,
                    atlas.targets[theirs],
                )
                roll(view, SWERVE, j, now + 1, -HARD, _LOOK_AHEAD, False)
                danger = max(danger, _danger_along(view, i, edge, SWERVE, j, longer))
    return danger


@subkernel
def _danger_along(view: WorldView, i: int, edge: int, kind: int, j: int, longer: float) -> float:
    """Return the `_danger_from` one path of car j."""
    braking = _hit_after(view, i, edge, -HARD, kind, j, longer)
    if braking == ABSENT:
        return 0.0
    at = view.state[0].now + braking
    stands = braking > 0 and view.vertices[TRIAL, i, at] == view.vertices[TRIAL, i, at + 1]
    if _hit_after(view, i, edge, HARD, kind, j, longer) == ABSENT:
        return 0.0
    return _STANDING if stands else 1.0 + 1.0 / (1 + braking)


@subkernel
def _hit_after(view: WorldView, i: int, edge: int, gain: float, kind: int, j: int, longer: float) -> int:
    """Return the `first_hit` with a path of car j, if car i takes an edge and then gains so much speed."""
    now = view.state[0].now
    view.motions[TRIAL, i, now], view.vertices[TRIAL, i, now + 1] = (
        edge,
        as_int(view.atlas.targets[edge]),
    )
    roll(view, TRIAL, i, now + 1, gain, _LOOK_AHEAD, True)
    return first_hit(view, TRIAL, i, kind, j, _LOOK_AHEAD, longer)
