"""A road user's *way*: where and when it would drive on an empty road, as points one unit apart.

A unit is a metre, or less for model cars. A way keeps the law, and changes lane only for a gain.
"""

import math
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import inlined, subkernel
from gtns_env.game.costs import move_cost
from gtns_env.roadmaps.atlas import Atlas, poses_of, standing
from gtns_env.sim.core.records import DRIVING, Record, StepTables, record
from gtns_env.sim.core.rules import cost_to_go

POINTS = 200
ANY_SIDE = 2  # in place of -1, 0 or 1: right, straight on or left

_STEPS = 8  # that a prediction looks ahead
_OVERTIME = 2  # of which so many may lie past the horizon
_PATIENCE = 0.05  # the cost that a car bears to put off a lane change by a step

_POINT = record(x="f8", y="f8", cos="f8", sin="f8", time="f8")  # of the body's centre
_WAY = record(
    speed="f8",  # now
    ahead="f8",  # the body's centre, from the pose
    half_length="f8",  # with its clearance
    half_width="f8",
    length="f8",
    until="f8",  # when it leaves its last point
    count="i8",  # of points; 0 if it is not on the road
    bound="i8",  # it can't stop before this point, since it is changing lane
    planned="i8",  # the point at which it means to begin a lane change, or POINTS
    reacts="?",  # it is a car that is driving
)


class Predictions(NamedTuple):
    """A row for each car and each scripted road user, and a last one for trying a lane change."""

    users: Array  # (users + 1,) of _PATH
    points: Array  # (users + 1, POINTS) of _POINT
    sides: Array  # (actions,) -1, 0 or 1
    unit: float  # metres
    dt: float  # seconds in a step
    horizon: int


def empty_ways(users: int) -> tuple[Array, Array]:
    return np.zeros(users + 1, _WAY), np.zeros((users + 1, POINTS), _POINT)


@inlined
def leaving_time(ways: Predictions, user: int, point: int) -> float:
    last = point + 1 == ways.users[user].count
    return ways.users[user].until if last else ways.points[user, point + 1].time


@inlined
def cost_alone(atlas: Atlas, tables: StepTables, car: Record, edge: int, step: int) -> float:
    """Of an edge and the rest of the trip on an empty road, with ties to the smoothest."""
    rest = cost_to_go(tables, car, atlas.targets[edge], step + 1)
    return move_cost(tables.own, car.driver, edge, step) + rest + 1e-6 * atlas.roughness[edge]


@subkernel
def _best_edge(
    atlas: Atlas, tables: StepTables, ways: Predictions, car: Record, vertex: int, step: int, side: int
) -> tuple[int, float]:
    best, least = -1, math.inf
    for edge in range(atlas.first_edge[vertex], atlas.first_edge[vertex + 1]):
        if side == ANY_SIDE or ways.sides[tables.edge_actions[edge]] == side:
            cost = cost_alone(atlas, tables, car, edge, step)
            if cost < least:
                best, least = edge, cost
    return best, least


@inlined
def least_cost(
    atlas: Atlas, tables: StepTables, ways: Predictions, car: Record, step: int, side: int
) -> float:
    """On an empty road, if its next move is to one side."""
    return _best_edge(atlas, tables, ways, car, car.vertex, step, side)[1]


@inlined
def _begin(ways: Predictions, user: int, body: Array, speed: float) -> None:
    way, unit = ways.users[user], ways.unit
    way.speed, way.ahead, way.length, way.until = speed / unit, body[0] / unit, 0.0, math.inf
    way.half_length, way.half_width = (body[1] + body[3]) / unit, (body[2] + body[3]) / unit
    way.count, way.bound, way.planned, way.reacts = 0, 0, POINTS, False


@subkernel
def _extend(ways: Predictions, user: int, motion: Array, step: int) -> None:
    """By the motion of a step, counted from now, as far as the user is on the road in it."""
    way, interval = ways.users[user], ways.dt / (len(motion) - 1)
    for k in range(len(motion) - 1):
        if motion[k, 3] == -math.inf:
            continue
        dx, dy = (motion[k + 1, 0] - motion[k, 0]) / ways.unit, (motion[k + 1, 1] - motion[k, 1]) / ways.unit
        length, time = math.sqrt(dx * dx + dy * dy), step * ways.dt + k * interval
        while way.count < POINTS and way.count <= way.length + length:
            share, point = (way.count - way.length) / (length + 1e-12), ways.points[user, way.count]
            heading = motion[k, 2] + share * (motion[k + 1, 2] - motion[k, 2])
            point.cos, point.sin, point.time = math.cos(heading), math.sin(heading), time + share * interval
            point.x = motion[k, 0] / ways.unit + share * dx + way.ahead * point.cos
            point.y = motion[k, 1] / ways.unit + share * dy + way.ahead * point.sin
            way.count += 1
        way.length, way.until = way.length + length, time + interval


@subkernel
def trace_car(
    atlas: Atlas,
    tables: StepTables,
    ways: Predictions,
    user: int,
    car: Record,
    seat: int,
    now: int,
    side: int,
) -> None:
    """The way whose first move is to one `side`. That of a car with no such move is where it stands."""
    way, vertex, changing = ways.users[user], car.vertex, True
    _begin(ways, user, atlas.bodies[seat], atlas.positions[vertex, 3] if car.reason == DRIVING else 0.0)
    for step in range(now, min(now + _STEPS, ways.horizon + _OVERTIME)):
        if car.reason != DRIVING:
            break
        edge, cost = _best_edge(atlas, tables, ways, car, vertex, step, side if step == now else ANY_SIDE)
        straight, straight_cost = _best_edge(atlas, tables, ways, car, vertex, step, 0)
        if step > now and straight >= 0 and straight_cost < cost + _PATIENCE:
            edge = straight
        if edge < 0 or tables.goal_steps[car.route + vertex] == 0:
            break
        sideways = ways.sides[tables.edge_actions[edge]] != 0
        changing &= sideways and (step == now or straight < 0)
        if sideways and not changing and way.bound == 0:
            way.planned = min(way.planned, way.count)
        _extend(ways, user, poses_of(atlas, edge), step - now)
        vertex, way.reacts, way.bound = atlas.targets[edge], True, way.count if changing else way.bound
    if car.present and not way.count:
        _extend(ways, user, poses_of(atlas, standing(atlas, vertex)), 0)
        way.until = math.inf


@subkernel
def trace_scripted(tables: StepTables, ways: Predictions, user: int, scripted: int, now: int) -> None:
    tracks = tables.tracks
    _begin(ways, user, tracks.bodies[scripted], 0.0)
    for step in range(now, min(now + _STEPS, ways.horizon + 1)):
        _extend(ways, user, tracks.motions[step * len(tracks.bodies) + scripted], step - now)
        if step == now:
            ways.users[user].speed = ways.users[user].length / ways.dt
