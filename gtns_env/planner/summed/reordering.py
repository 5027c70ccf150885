"""A first equilibrium, and better ones: let a robot go first where it gave way, and all settle again."""

import math
from collections.abc import Iterator

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import as_int, kernel
from gtns_env.game.costs import ABSENT
from gtns_env.planner.arena import ARC, MOTION, Arena, costs_alone, empty_plan
from gtns_env.planner.budget import is_spent
from gtns_env.planner.incumbents import Equilibrium, Incumbent, first_of, settle_from
from gtns_env.planner.order import COSTS, GLOBAL, Order, compare, stake
from gtns_env.planner.responses import take_response
from gtns_env.planner.summed.paths import take_slowest
from gtns_env.planner.summed.region import whole_region
from gtns_env.planner.summed.review import costs_of
from gtns_env.roadmaps.atlas import Atlas, contact

_WORTH_A_TRY = 0.02  # of a robot's cost per step: what it must lose to the others


def first_equilibrium(arena: Arena, order: Order, known: list[Array]) -> Incumbent:
    """The first of those known and of what prioritised planning leads to. Its key is infinite if none."""
    best = first_of(arena, [Equilibrium(plan, costs_of(arena, plan)) for plan in known], order)
    turns = np.argsort(-order.weights, kind="stable")
    for plan, each in _starts(arena, turns):
        best = _better(arena, order, best, plan, each)
        if best.key[GLOBAL] < math.inf or is_spent(arena.meter):
            break
    return best


def _starts(arena: Arena, turns: Array) -> Iterator[tuple[Array, Array]]:
    yield empty_plan(arena), turns
    cautious = empty_plan(arena)  # in a crowd, cars that all brake seldom collide
    take_slowest(arena, whole_region(arena), turns, np.empty(len(arena.values)), cautious)
    yield cautious, turns
    yield empty_plan(arena), turns[::-1].copy()


def reorder(arena: Arena, order: Order, best: Incumbent) -> Incumbent:
    """Until no try helps, or the meter's limit."""
    robots, alone = np.arange(len(order.weights)), np.array(costs_alone(arena))
    stakes = np.array([stake(order, robot) for robot in robots.tolist()])
    tried: set[bytes] = set()
    while best.key[GLOBAL] < math.inf:
        losses, before = best.key[COSTS:] - alone, best
        for robot in np.argsort(-stakes * losses, kind="stable").tolist():
            if losses[robot] > _WORTH_A_TRY * alone[robot] / len(arena.path):
                best = _put_first(arena, order, best, robot, tried)
        if best is before:
            break
    return best


def _put_first(arena: Arena, order: Order, best: Incumbent, robot: int, tried: set[bytes]) -> Incumbent:
    """The robot ignores each of those in its way, and then all of them, and they make way."""
    sets, free = arena.everything, empty_plan(arena)
    take_response(arena, sets, free, robot)
    in_the_way = _hit_by(arena.atlas, best.plan[MOTION], free[MOTION], robot).nonzero()[0].tolist()
    groups = [[other] for other in in_the_way] + [in_the_way] * (len(in_the_way) > 1)
    for others in groups:
        if is_spent(arena.meter):
            break
        trial = best.plan.copy()
        trial[:, others] = ABSENT
        take_response(arena, sets, trial, robot)
        if (
            not _hit_by(arena.atlas, best.plan[MOTION], trial[MOTION], robot).any()
            or (key := trial[ARC].tobytes()) in tried
        ):
            continue
        tried.add(key)
        rest = [other for other in range(len(order.weights)) if other != robot and other not in others]
        best = _better(arena, order, best, trial, np.array([*others, *rest, robot]))
    return best


def _better(arena: Arena, order: Order, best: Incumbent, plan: Array, turns: Array) -> Incumbent:
    found = first_of(arena, settle_from(arena, plan, turns), order)
    return found if compare(order, found.key, best.key) < 0 else best


@kernel
def _hit_by(atlas: Atlas, motions: Array, trial: Array, robot: int) -> Array:
    """Which of the others the robot's motions in the trial would hit."""
    hit = np.zeros(len(motions), np.bool_)
    for other in range(len(motions)):
        for step in range(motions.shape[1]):
            own, theirs = as_int(trial[robot, step]), as_int(motions[other, step])
            if other != robot and own != ABSENT and theirs != ABSENT and not hit[other]:
                hit[other] = contact(atlas, robot, own, other, theirs) <= 1.0
    return hit
