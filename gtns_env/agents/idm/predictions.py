"""Predicted paths: where and when each road user would drive on an empty road, as points one unit apart.

A unit is a metre, or less for model cars. A predicted path obeys the traffic rules, and changes lane only for
a gain.
"""

import math
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import inlined, subkernel
from gtns_env.game.costs import edge_cost, is_open
from gtns_env.roadmaps.atlas import Atlas, poses_of, standing
from gtns_env.sim.core.records import DRIVING, Record, StepTables, record
from gtns_env.sim.core.rules import cost_to_go

POINTS = 200
BLOCK = 8  # points
ANY_SIDE = 2  # in place of -1, 0 or 1: right, straight on or left

_STEPS = 8  # that a prediction looks ahead
_OVERTIME = 2  # of which so many may lie past the horizon
_POSTPONE_COST = 0.05  # the cost that a car bears to put off a lane change by a step
_SLIGHT_TURN = 0.1  # radians, within which `_turned`'s series are exact to rounding, and faster

#: A rectangle: the body at one point of a path, or one that holds the bodies of a block of points.
_BOX = record(
    **dict.fromkeys(("x", "y", "cos", "sin", "half_length", "half_width"), "f8"),
    spread="f8",  # the most by which its points' unit headings differ from its own
    time="f8",  # at which a point is reached
)
_PATH = record(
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
    """The predicted paths: a row for each car and scripted road user, and a last for a trial lane change."""

    users: Array  # (users + 1,) of _PATH
    points: Array  # (users + 1, POINTS) of _BOX
    blocks: Array  # (users + 1, POINTS / BLOCK) of _BOX
    near: (
        Array  # (users + 1, users + 1, POINTS / BLOCK) a bit for each of the other's blocks that one may meet
    )
    sides: Array  # (actions,) -1, 0 or 1
    unit: float  # metres
    dt: float  # seconds in a step
    horizon: int


def empty_predictions(users: int) -> tuple[Array, Array, Array, Array]:
    """Return zeroed arrays for the predicted paths of so many road users, and of one spare path."""
    rows, blocks = users + 1, POINTS // BLOCK
    boxes = np.zeros((rows, POINTS), _BOX), np.zeros((rows, blocks), _BOX)
    return np.zeros(rows, _PATH), *boxes, np.zeros((rows, rows, blocks), np.int32)


@inlined
def leaving_time(predictions: Predictions, user: int, point: int) -> float:
    """Return the seconds from now at which a road user leaves a point of its path."""
    last = point + 1 == predictions.users[user].count
    return predictions.users[user].until if last else predictions.points[user, point + 1].time


@inlined
def cost_alone(atlas: Atlas, tables: StepTables, car: Record, edge: int, step: int) -> float:
    """Return the cost of an edge and the rest of the trip on an empty road. Roughness breaks ties."""
    return (
        _cost_if_open(atlas, tables, car, edge, step)
        if is_open(tables.own, car.driver, edge, step)
        else math.inf
    )


@inlined
def _cost_if_open(atlas: Atlas, tables: StepTables, car: Record, edge: int, step: int) -> float:
    rest = cost_to_go(tables, car, atlas.targets[edge], step + 1)
    return edge_cost(tables.own, car.driver, edge) + rest + 1e-6 * atlas.roughness[edge]


@subkernel
def _best_edge(
    atlas: Atlas, tables: StepTables, predictions: Predictions, car: Record, vertex: int, step: int, side: int
) -> tuple[int, float]:
    """Return the edge to one side with the least `cost_alone`, and that cost; or -1 and infinity."""
    best, least = -1, math.inf
    for edge in range(atlas.first_edge[vertex], atlas.first_edge[vertex + 1]):
        if side == ANY_SIDE or predictions.sides[tables.edge_actions[edge]] == side:
            cost = _cost_if_open(atlas, tables, car, edge, step)
            if cost < least and is_open(tables.own, car.driver, edge, step):
                best, least = edge, cost
    return best, least


@inlined
def least_cost(
    atlas: Atlas, tables: StepTables, predictions: Predictions, car: Record, step: int, side: int
) -> float:
    """Return a car's least cost to go on an empty road, if its next move is to one `side`."""
    return _best_edge(atlas, tables, predictions, car, car.vertex, step, side)[1]


@inlined
def _begin(predictions: Predictions, user: int, body: Array, speed: float) -> None:
    """Start a road user's predicted path anew, with no points, from its body and its speed in m/s."""
    path, unit = predictions.users[user], predictions.unit
    path.speed, path.ahead, path.length, path.until = speed / unit, body[0] / unit, 0.0, math.inf
    path.half_length, path.half_width = (body[1] + body[3]) / unit, (body[2] + body[3]) / unit
    path.count, path.bound, path.planned, path.reacts = 0, 0, POINTS, False


@inlined
def _turned(heading: float, cos: float, sin: float, turn: float) -> tuple[float, float]:
    """Return the cosine and sine of `heading + turn`, given those of `heading`."""
    if abs(turn) > _SLIGHT_TURN:
        return math.cos(heading + turn), math.sin(heading + turn)
    t = turn * turn
    c = 1 - t * (1 / 2 - t * (1 / 24 - t * (1 / 720 - t * (1 / 40_320))))
    s = turn * (1 - t * (1 / 6 - t * (1 / 120 - t * (1 / 5_040 - t * (1 / 362_880)))))
    return cos * c - sin * s, sin * c + cos * s


@subkernel
def _extend(predictions: Predictions, user: int, motion: Array, step: int) -> None:
    """Extend a road user's path by its motion in a step, counted from now, as far as it is on the road."""
    path, interval, unit = predictions.users[user], predictions.dt / (len(motion) - 1), predictions.unit
    count, so_far, heading = path.count, path.length, motion[0, 2]
    cos, sin = math.cos(heading), math.sin(heading)
    for k in range(len(motion) - 1):
        if motion[k, 3] == -math.inf:
            continue
        x, y = motion[k, 0] / unit, motion[k, 1] / unit
        dx, dy = (motion[k + 1, 0] - motion[k, 0]) / unit, (motion[k + 1, 1] - motion[k, 1]) / unit
        length, time = math.sqrt(dx * dx + dy * dy), step * predictions.dt + k * interval
        while count < POINTS and count <= so_far + length:
            share, point = (count - so_far) / (length + 1e-12), predictions.points[user, count]
            turn = motion[k, 2] - heading + share * (motion[k + 1, 2] - motion[k, 2])
            c, s = _turned(heading, cos, sin, turn)
            point.x, point.y = x + share * dx + path.ahead * c, y + share * dy + path.ahead * s
            point.cos, point.sin, point.time = c, s, time + share * interval
            point.half_length, point.half_width = path.half_length, path.half_width
            count += 1
        so_far, path.until = so_far + length, time + interval
    path.count, path.length = count, so_far


@subkernel
def _bound_blocks(predictions: Predictions, user: int) -> None:
    """Fit a box around each block of a finished path, along the heading at its middle."""
    path, points = predictions.users[user], predictions.points[user]
    for first in range(0, path.count, BLOCK):
        box, last = predictions.blocks[user, first // BLOCK], min(first + BLOCK, path.count) - 1
        x, y = (points[first].x + points[last].x) / 2, (points[first].y + points[last].y) / 2
        cos, sin = points[(first + last) // 2].cos, points[(first + last) // 2].sin
        length = width = turn = spread = 0.0
        for k in range(first, last + 1):
            p = points[k]
            length = max(length, abs((p.x - x) * cos + (p.y - y) * sin))
            width = max(width, abs((p.y - y) * cos - (p.x - x) * sin))
            turn, spread = (
                max(turn, abs(p.sin * cos - p.cos * sin)),
                max(spread, 1 - p.cos * cos - p.sin * sin),
            )
        box.x, box.y, box.cos, box.sin, box.spread = x, y, cos, sin, turn + spread
        box.half_length = length + path.half_length + turn * path.half_width
        box.half_width = width + path.half_width + turn * path.half_length


@subkernel
def predict_car(
    atlas: Atlas,
    tables: StepTables,
    predictions: Predictions,
    user: int,
    car: Record,
    now: int,
    side: int,
) -> None:
    """Predict, in row `user`, the path of a car whose first move is to one `side`.

    A car that has no such move is predicted to stand where it is.
    """
    path, vertex, changing = predictions.users[user], car.vertex, True
    _begin(
        predictions,
        user,
        atlas.bodies[car.robot],
        atlas.positions[vertex, 3] if car.reason == DRIVING else 0.0,
    )
    for step in range(now, min(now + _STEPS, predictions.horizon + _OVERTIME)):
        if car.reason != DRIVING:
            break
        edge, cost = _best_edge(
            atlas, tables, predictions, car, vertex, step, side if step == now else ANY_SIDE
        )
        if edge < 0 or tables.goal_steps[car.route + vertex] == 0:
            break
        straight, sideways = edge, predictions.sides[tables.edge_actions[edge]] != 0
        if sideways and step > now:
            straight, straight_cost = _best_edge(atlas, tables, predictions, car, vertex, step, 0)
            if straight_cost < cost + _POSTPONE_COST:
                edge, sideways = straight, False
        changing &= sideways and (step == now or straight < 0)
        if sideways and not changing and path.bound == 0:
            path.planned = min(path.planned, path.count)
        _extend(predictions, user, poses_of(atlas, edge), step - now)
        vertex, path.reacts, path.bound = atlas.targets[edge], True, path.count if changing else path.bound
    if car.present and not path.count:
        _extend(predictions, user, poses_of(atlas, standing(atlas, vertex)), 0)
        path.until = math.inf
    _bound_blocks(predictions, user)


@subkernel
def predict_scripted(
    tables: StepTables, predictions: Predictions, user: int, scripted: int, now: int
) -> None:
    """Fill in row `user` with a scripted road user's track from step `now` on."""
    tracks = tables.tracks
    _begin(predictions, user, tracks.bodies[scripted], 0.0)
    for step in range(now, min(now + _STEPS, predictions.horizon + 1)):
        _extend(predictions, user, tracks.motions[step * len(tracks.bodies) + scripted], step - now)
        if step == now:
            predictions.users[user].speed = predictions.users[user].length / predictions.dt
    _bound_blocks(predictions, user)
