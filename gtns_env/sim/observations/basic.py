"""The basic observation: a vector in the car's frame (x ahead, y to the left), each entry in [-1, 1]."""

import math

from gtns_env.base.arrays import Array
from gtns_env.base.jit import inlined, subkernel
from gtns_env.geometry.collision import squared_distance
from gtns_env.roadmaps.atlas import Atlas
from gtns_env.sim.core.records import DRIVING, Record, Rules, StepTables
from gtns_env.sim.core.sensing import RAY_DEGREES, RAYS

NEIGHBOURS = 4  # the same in every scenario, so that one network and one table fit them all

_ROAD = tuple(f"range_{degrees}" for degrees in RAY_DEGREES)
_OWN = ("driving", "speed", "steering", "seat", "weight", "proximity", "time_left", "phase", "steps_to_goal")
_GOAL = ("goal_x", "goal_y", "waypoint_x", "waypoint_y")
_OTHER = ("driving", "x", "y", "cos", "sin", "speed", "seat", "weight", "steps_to_goal", "goal_x", "goal_y")

FEATURES = (*_ROAD, *_OWN, *_GOAL, *(f"neighbour_{k}_{name}" for k in range(NEIGHBOURS) for name in _OTHER))
OBSERVATION_SIZE = len(FEATURES)

_GOAL_AT = RAYS + len(_OWN)
_OTHERS_AT = _GOAL_AT + len(_GOAL)
_PER_OTHER = len(_OTHER)


@inlined
def clipped(value: float) -> float:
    """Return a value limited to [-1, 1], the range of every entry of an observation."""
    return min(max(value, -1.0), 1.0)


@subkernel
def _seen_from(car: Record, x: float, y: float, scale: float) -> tuple[float, float]:
    """Return a point p in the car's frame as p / (scale + |p|), which lies in the unit disc."""
    dx, dy = x - car.x, y - car.y
    shrink = 1.0 / (scale + math.sqrt(dx * dx + dy * dy))
    return (car.cos * dx + car.sin * dy) * shrink, (car.cos * dy - car.sin * dx) * shrink


@inlined
def _speed_feature(rules: Rules, car: Record) -> float:
    return car.speed / (rules.top_speed + abs(car.speed))


@inlined
def _steps_feature(rules: Rules, car: Record) -> float:
    """Return a car's steps to its goal in the unit of `time_left`, or 1 if no time would be enough."""
    return min(car.steps_to_goal / (rules.horizon + 1), 1.0)


@subkernel
def _next_nearest(cars: Array, scripted: Array, i: int, last: int, last_distance: float) -> tuple[int, float]:
    """Return the road user after `last` in the order of (distance, index) from car i, or else -1.

    Its squared distance is returned with it.
    """
    nearest, least = -1, math.inf
    for j in range(len(cars) + len(scripted)):
        other = cars[j] if j < len(cars) else scripted[j - len(cars)]
        distance = squared_distance(cars[i].x, cars[i].y, other.x, other.y)
        later = distance > last_distance or (distance == last_distance and j > last)
        if j != i and other.present and later and distance < least:
            nearest, least = j, distance
    return nearest, least


@inlined
def _see_others(rules: Rules, cars: Array, scripted: Array, i: int, total_weight: float, out: Array) -> None:
    """Fill in the features of the road users nearest to car i, with zeros where there are too few."""
    car, j, distance = cars[i], len(cars), -1.0
    for at in range(_OTHERS_AT, OBSERVATION_SIZE):
        out[at] = 0.0
    for at in range(_OTHERS_AT, OBSERVATION_SIZE, _PER_OTHER):
        j, distance = _next_nearest(cars, scripted, i, j, distance)
        if j < 0:
            break
        other = cars[j] if j < len(cars) else scripted[j - len(cars)]
        out[at] = 1.0 if other.reason == DRIVING else -1.0
        out[at + 1], out[at + 2] = _seen_from(car, other.x, other.y, rules.scale)
        out[at + 3] = clipped(car.cos * other.cos + car.sin * other.sin)
        out[at + 4] = clipped(car.cos * other.sin - car.sin * other.cos)
        out[at + 5] = _speed_feature(rules, other) if other.reason == DRIVING else 0.0
        out[at + 6] = min(j / len(cars), 1.0)
        out[at + 7] = other.weight / total_weight
        out[at + 8] = _steps_feature(rules, other)
        out[at + 9], out[at + 10] = _seen_from(car, other.goal_x, other.goal_y, rules.scale)


@inlined
def observe(
    rules: Rules, atlas: Atlas, tables: StepTables, world: Record, cars: Array, i: int, out: Array
) -> None:
    """Fill in all of car i's observation but the ranges, which come first."""
    car, total_weight = cars[i], 0.0
    for j in range(len(cars)):
        total_weight += cars[j].weight
    out[RAYS] = car.reason == DRIVING
    out[RAYS + 1] = _speed_feature(rules, car)
    out[RAYS + 2] = clipped(car.steering / rules.top_steering)
    out[RAYS + 3] = i / len(cars)
    out[RAYS + 4] = car.weight / total_weight
    out[RAYS + 5] = world.proximity / (1.0 + world.proximity)
    out[RAYS + 6] = (rules.horizon - world.tick / rules.ticks) / (rules.horizon + 1)
    out[RAYS + 7] = world.tick % rules.ticks / rules.ticks
    out[RAYS + 8] = _steps_feature(rules, car)
    out[_GOAL_AT], out[_GOAL_AT + 1] = _seen_from(car, car.goal_x, car.goal_y, rules.scale)
    ahead = tables.waypoints[car.route + car.vertex]
    x, y = atlas.positions[ahead, 0], atlas.positions[ahead, 1]
    out[_GOAL_AT + 2], out[_GOAL_AT + 3] = _seen_from(car, x, y, rules.scale)
    _see_others(rules, cars, tables.scripted[world.tick], i, total_weight, out)
