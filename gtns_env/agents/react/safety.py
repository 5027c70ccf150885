"""Keeping a way out: whether a car can still avoid the others after a move, whatever they do next."""

import math

from gtns_env.agents.react.paths import HARD, first_hit, hits, roll
from gtns_env.agents.react.records import BRAKING, HURRYING, SPURT, STEADY, TRIAL, Traffic
from gtns_env.base.jit import as_int, inlined, subkernel
from gtns_env.game.costs import ABSENT
from gtns_env.roadmaps.atlas import standing
from gtns_env.sim.core.fault import SIDEWAYS

RISK = 3e3  # the cost of a move that leaves no way out from one car
_STANDING = 0.4  # the share of that for a car which would at least have stopped before it is hit
_LOOK_AHEAD = 6  # steps, in which any car can stop
_SAME_WAY = 0.7  # the least cosine between the headings of two cars in one lane


@subkernel
def find_followers(traffic: Traffic) -> None:
    """Fill in `follows`. A car follows another if it would drive over where that one is, heading the same way."""
    count = traffic.state[0].count
    for i in range(count):
        for j in range(count):
            traffic.follows[i, j] = i != j and traffic.cars[j].present and _comes_up_behind(traffic, i, j)
    for i in range(count):
        for j in range(i):
            if traffic.follows[i, j] and traffic.follows[j, i]:
                traffic.follows[i, j] = traffic.follows[j, i] = False


@inlined
def _comes_up_behind(traffic: Traffic, i: int, j: int) -> bool:
    positions, there = traffic.atlas.positions, traffic.cars[j].vertex
    for step in range(traffic.state[0].now, traffic.rules.horizon):
        if hits(traffic, i, traffic.motions[HURRYING, i, step], j, standing(traffic.atlas, there), 0.0):
            before, after = traffic.vertices[HURRYING, i, step], traffic.vertices[HURRYING, i, step + 1]
            askew = positions[before, 2] - positions[there, 2], positions[after, 2] - positions[there, 2]
            return max(math.cos(askew[0]), math.cos(askew[1])) > _SAME_WAY
    return False


@subkernel
def risk(traffic: Traffic, i: int, edge: int) -> float:
    """Return 0 if car i keeps a way out by taking an edge now, or else a cost that grows with the danger.

    A way out is braking hard, or else speeding up to get clear. There must be one if any car but a follower
    brakes hard, and also if a learner carries on or speeds up, unless that learner has to give way.
    """
    atlas, car = traffic.atlas, traffic.cars[i]
    slot, speed = edge - atlas.first_edge[car.vertex], abs(atlas.positions[atlas.targets[edge], 3])
    if math.isnan(traffic.risks[i, slot]):
        total = 0.0
        for j in range(traffic.state[0].count if speed or atlas.positions[car.vertex, 3] else 0):
            if j != i and traffic.cars[j].present and not traffic.follows[j, i]:
                total += _danger_from(traffic, i, edge, j)
        traffic.risks[i, slot] = RISK * (total + 0.01 * speed * (total > 0))
    return float(traffic.risks[i, slot])


@inlined
def _danger_from(traffic: Traffic, i: int, edge: int, j: int) -> float:
    """Return 0 if car i has a way out from car j after an edge, or else how bad that is, up to 2."""
    unknown = traffic.drivers[j].learner and not traffic.drivers[i].learner
    has_way = traffic.cars[j].gives_way >> i & 1 and traffic.atlas.departures[edge] < SIDEWAYS
    longer, danger = traffic.margin * unknown, 0.0
    for kind in (BRAKING, STEADY, SPURT):
        if kind == BRAKING or (unknown and not has_way):
            braking = _hit_after(traffic, i, edge, -HARD, kind, j, longer)
            if braking == ABSENT:
                continue
            at = traffic.state[0].now + braking
            stands = braking > 0 and traffic.vertices[TRIAL, i, at] == traffic.vertices[TRIAL, i, at + 1]
            if _hit_after(traffic, i, edge, HARD, kind, j, longer) != ABSENT:
                danger = max(danger, _STANDING if stands else 1.0 + 1.0 / (1 + braking))
    return danger


@subkernel
def _hit_after(traffic: Traffic, i: int, edge: int, gain: float, kind: int, j: int, longer: float) -> int:
    """Return the `first_hit` with a path of car j, if car i takes an edge and then changes its speed by `gain`."""
    now = traffic.state[0].now
    traffic.motions[TRIAL, i, now], traffic.vertices[TRIAL, i, now + 1] = (
        edge,
        as_int(traffic.atlas.targets[edge]),
    )
    roll(traffic, TRIAL, i, now + 1, gain, _LOOK_AHEAD, True)
    return first_hit(traffic, TRIAL, i, kind, j, _LOOK_AHEAD, longer)
