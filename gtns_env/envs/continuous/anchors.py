"""Which vertex stands for a car that is not bound to its roadmap."""

import math

from gtns_env.base.arrays import Array
from gtns_env.base.jit import inlined, subkernel
from gtns_env.envs.core.records import NO_ROUTE, Record, Rules
from gtns_env.envs.core.rules import place
from gtns_env.game.costs import squared_distance
from gtns_env.roadmaps.atlas import Atlas

ON_VERTEX = 1e-3  # in every coordinate of the state: the accuracy to which edges are solved
GOAL_REACH = 0.75  # times the roadmap's spacing: a little over half of a cell's diagonal
GOAL_TURN = math.pi / 4
LEAP = 3  # steps: a vertex whose distance to the goal differs by more is likely on another lap


@inlined
def _turn(car: Record, states: Array, vertex: int) -> float:
    return abs((car.heading - states[vertex, 2] + math.pi) % (2 * math.pi) - math.pi)


@inlined
def _squared_gap(car: Record, states: Array, vertex: int) -> float:
    return squared_distance(car.x, car.y, states[vertex, 0], states[vertex, 1])


@subkernel
def land_on_edge(atlas: Atlas, states: Array, goal_steps: Array, car: Record) -> bool:
    """If the car has just driven from its vertex to the end of an edge, stand it exactly there."""
    for edge in range(atlas.first_edge[car.vertex], atlas.first_edge[car.vertex + 1]):
        v = atlas.targets[edge]
        error = max(abs(car.x - states[v, 0]), abs(car.y - states[v, 1]), _turn(car, states, v))
        if max(error, abs(car.speed - states[v, 3]), abs(car.steering - states[v, 4])) <= ON_VERTEX:
            place(car, v, states, goal_steps)
            car.motion = edge
            return True
    return False


@inlined
def _unlikeness(car: Record, states: Array, vertex: int, dt: float, spacing: float) -> float:
    """Square metres: about how far apart the two states are now, and would be half a step later."""
    lever = max(0.5 * dt * abs(car.speed), spacing)
    unlikeness = _squared_gap(car, states, vertex) + (lever * _turn(car, states, vertex)) ** 2
    unlikeness += (0.5 * dt * (car.speed - states[vertex, 3])) ** 2
    return unlikeness + (0.25 * spacing * (car.steering - states[vertex, 4])) ** 2


@subkernel
def anchor(
    rules: Rules,
    states: Array,
    goal_steps: Array,
    vertices: tuple[int, int],
    dt: float,
    spacing: float,
    steps_left: int,
    car: Record,
) -> None:
    """A car is at its goal if the most alike of its `vertices` is a goal and close by.

    Otherwise it is given the most alike, preferring those from which it can still arrive in time.
    """
    nearest, useful, least, least_useful = car.vertex, car.vertex, math.inf, math.inf
    for v in range(vertices[0], vertices[1]):
        if _squared_gap(car, states, v) >= max(least, least_useful):
            continue
        steps, cost = goal_steps[car.route + v], _unlikeness(car, states, v, dt, spacing)
        if steps < NO_ROUTE and car.steps_to_goal < NO_ROUTE and abs(steps - car.steps_to_goal) > LEAP:
            cost += (2 * spacing) ** 2
        if cost < least:
            nearest, least = v, cost
        cost += (2 * spacing) ** 2 if steps > steps_left else 0.0
        if cost < least_useful and (steps > 0 or rules.park):
            useful, least_useful = v, cost
    close = _squared_gap(car, states, nearest) <= (GOAL_REACH * spacing) ** 2
    if rules.park:  # parking stops a car at once, so it must be nearly as slow as the goal asks
        close &= dt * abs(car.speed - states[nearest, 3]) <= 0.5 * spacing
    car.at_goal = goal_steps[car.route + nearest] == 0 and close and _turn(car, states, nearest) <= GOAL_TURN
    car.vertex = nearest if car.at_goal else useful
    car.steps_to_goal = goal_steps[car.route + car.vertex]
