"""Matches a car that is driven by continuous controls to a vertex of its roadmap."""

import math

from gtns_env.base.arrays import Array
from gtns_env.base.jit import inlined, subkernel
from gtns_env.game.costs import move_cost
from gtns_env.geometry.collision import squared_distance
from gtns_env.roadmaps.atlas import Atlas
from gtns_env.sim.core.records import ARRIVED, BREACH, DRIVING, NO_ROUTE, OFF_ROAD, Record, Rules, StepTables
from gtns_env.sim.core.rules import note_contact, place

ON_VERTEX = 1e-3  # in every coordinate of the state: the accuracy to which edges are solved
GOAL_REACH = 0.75  # times the roadmap's spacing: a little over half of a cell's diagonal
GOAL_TURN = math.pi / 4
LEAP = 3  # steps: a vertex whose distance to the goal differs by more is likely on another lap

Span = tuple[int, int, float]  # a roadmap's first vertex in the atlas, its end, and its spacing


@inlined
def _turn(car: Record, states: Array, vertex: int) -> float:
    """Return the angle between a car's heading and a vertex's, from 0 to pi."""
    return abs((car.heading - states[vertex, 2] + math.pi) % (2 * math.pi) - math.pi)


@inlined
def _squared_gap(car: Record, states: Array, vertex: int) -> float:
    return squared_distance(car.x, car.y, states[vertex, 0], states[vertex, 1])


@subkernel
def _land_on_edge(atlas: Atlas, states: Array, goal_steps: Array, car: Record) -> bool:
    """Snap a car that has just driven an edge from its vertex to that edge's end. Return whether it has."""
    for edge in range(atlas.first_edge[car.vertex], atlas.first_edge[car.vertex + 1]):
        v = atlas.targets[edge]
        error = max(abs(car.x - states[v, 0]), abs(car.y - states[v, 1]), _turn(car, states, v))
        if max(error, abs(car.speed - states[v, 3]), abs(car.steering - states[v, 4])) <= ON_VERTEX:
            place(car, v, states, goal_steps)
            car.motion = edge
            return True
    return False


@inlined
def state_distance(car: Record, states: Array, vertex: int, dt: float, spacing: float) -> float:
    """Return about how far a car is from a vertex's state, now and half a step later, in square metres."""
    lever = max(0.5 * dt * abs(car.speed), spacing)
    distance = _squared_gap(car, states, vertex) + (lever * _turn(car, states, vertex)) ** 2
    distance += (0.5 * dt * (car.speed - states[vertex, 3])) ** 2
    return distance + (0.25 * spacing * (car.steering - states[vertex, 4])) ** 2


@inlined
def _charge_step(
    atlas: Atlas, tables: StepTables, source: int, spacing: float, dt: float, step: int, car: Record
) -> None:
    """Give a car's step the cost of the edge most like it, or note a breach if that edge is closed."""
    edge, least = car.motion, math.inf
    if edge < 0:  # the car did not keep to an edge
        for other in range(atlas.first_edge[source], atlas.first_edge[source + 1]):
            distance = state_distance(car, tables.states, atlas.targets[other], dt, spacing)
            if distance < least:
                edge, least = other, distance
    if edge >= 0:
        cost = move_cost(tables.own, car.driver, edge, step)
        if cost < math.inf:
            car.move_cost = cost
        else:
            note_contact(car, BREACH, -1, 1.0)


@subkernel
def _match_vertex(
    rules: Rules, tables: StepTables, span: Span, dt: float, steps_left: int, car: Record
) -> tuple[int, bool]:
    """Return the vertex that represents a car, and whether the car is at its goal.

    It is at its goal if the most similar vertex is a goal and close by. Otherwise vertices from which the car
    can still arrive in time are preferred.
    """
    states, (first, end, spacing) = tables.states, span
    if tables.own.drivers[car.driver].open_ended:
        steps_left = NO_ROUTE - 1
    nearest, useful, least, least_useful = car.vertex, car.vertex, math.inf, math.inf
    for v in range(first, end):
        if _squared_gap(car, states, v) >= max(least, least_useful):
            continue
        steps, cost = tables.goal_steps[car.route + v], state_distance(car, states, v, dt, spacing)
        if steps == NO_ROUTE:
            cost += ON_VERTEX**2  # so that its twin on an earlier lap wins, whatever the rounding
        elif car.steps_to_goal < NO_ROUTE and abs(steps - car.steps_to_goal) > LEAP:
            cost += (2 * spacing) ** 2
        if cost < least:
            nearest, least = v, cost
        cost += (2 * spacing) ** 2 if steps > steps_left else 0.0
        if cost < least_useful and (steps > 0 or rules.park):
            useful, least_useful = v, cost
    at_goal = tables.goal_steps[car.route + nearest] == 0 and _turn(car, states, nearest) <= GOAL_TURN
    at_goal &= _squared_gap(car, states, nearest) <= (GOAL_REACH * spacing) ** 2
    if rules.park:  # parking stops a car at once, so it must be nearly as slow as the goal asks
        at_goal &= dt * abs(car.speed - states[nearest, 3]) <= 0.5 * spacing
    return nearest if at_goal else useful, at_goal


@subkernel
def locate(
    rules: Rules, atlas: Atlas, tables: StepTables, span: Span, dt: float, tick: int, car: Record
) -> None:
    """Update the vertex, the step's cost and the goal flags of a car that has just moved.

    The game looks at cars only at the end of each step. One that has kept to an edge is judged as the game
    would judge it; one that has not arrives if it has been at its goal at any tick of the step.
    """
    whole, steps_left = (tick + 1) % rules.ticks == 0, rules.horizon - tick // rules.ticks - 1
    if whole and car.reason == DRIVING:
        source = car.vertex
        landed = _land_on_edge(atlas, tables.states, tables.goal_steps, car)
        _charge_step(atlas, tables, source, span[2], dt, tick // rules.ticks, car)
        car.strayed |= not landed
        if landed:
            car.passed = -1
            return
    near = squared_distance(car.x, car.y, car.goal_x, car.goal_y) <= (car.goal_radius + span[2]) ** 2
    vertex, at_goal = car.vertex, False
    if whole or (near and car.passed < 0 and not rules.park):
        vertex, at_goal = _match_vertex(rules, tables, span, dt, steps_left, car)
    if at_goal and not rules.park:
        car.passed = vertex
    if car.passed >= 0 and car.reason == OFF_ROAD:  # the road may end just behind the goal
        car.reason = ARRIVED
    if whole or car.reason == ARRIVED:
        car.vertex, car.at_goal = (car.passed, True) if car.passed >= 0 else (vertex, at_goal)
        car.steps_to_goal = tables.goal_steps[car.route + car.vertex]
