"""The rules of a world, whichever way its cars move: starts, costs, penalties and endings.

A tick is `begin_tick`, then the cars' motions with `note_contact` for each crash, then `end_tick`.
"""

import math

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import inlined, subkernel
from gtns_env.envs.core.records import (
    ARRIVED,
    DEAD_END,
    DRIVING,
    NO_ACTION,
    TIMEOUT,
    Draws,
    Record,
    Rules,
)
from gtns_env.game.costs import proximity_cost, squared_distance


@subkernel
def _uniform(world: Record) -> float:
    """SplitMix64. Its whole state is one number in the world, so copies and batches need no care."""
    world.random += np.uint64(0x9E3779B97F4A7C15)
    bits = world.random
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return ((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) / 2.0**53


@subkernel
def _draw_value(world: Record, spans: Array) -> float:
    row = int(_uniform(world) * len(spans))
    return spans[row, 0] + _uniform(world) * (spans[row, 1] - spans[row, 0])


@subkernel
def draw_game(draws: Draws, world: Record, cars: Array) -> None:
    world.start = draws.rows[int(_uniform(world) * len(draws.rows))]
    world.proximity = _draw_value(world, draws.proximities)
    alpha = _draw_value(world, draws.alphas)
    for i in range(len(cars)):
        cars[i].weight = draws.weights[0, i] + alpha * (draws.weights[1, i] - draws.weights[0, i])


@subkernel
def place(car: Record, vertex: int, states: Array, goal_steps: Array) -> None:
    """Stand a car on a vertex."""
    car.vertex = vertex
    car.x, car.y, car.heading = states[vertex, 0], states[vertex, 1], states[vertex, 2]
    car.speed, car.steering = states[vertex, 3], states[vertex, 4]
    car.cos, car.sin = states[vertex, 5], states[vertex, 6]
    car.steps_to_goal = goal_steps[car.route + vertex]
    car.at_goal = car.steps_to_goal == 0


@subkernel
def start(world: Record, cars: Array, trails: Array, starts: Array, states: Array, goal_steps: Array) -> None:
    world.tick = 0
    world.episode += 1
    for i in range(len(cars)):
        car, row = cars[i], starts[world.start, i]
        car.goal_x, car.goal_y, car.goal_radius = row.goal_x, row.goal_y, row.goal_radius
        car.route, car.passed = row.route, -1
        place(car, row.vertex, states, goal_steps)
        trails[i, 0] = row.vertex
        car.reason, car.end, car.reward, car.action = DRIVING, 0, 0.0, NO_ACTION
        car.present, car.moving, car.stopped, car.stuck, car.replaced = True, False, False, False, False


@subkernel
def _proximity_term(proximity: float, cars: Array, i: int) -> float:
    nearest = math.inf
    for j in range(len(cars)):
        if j != i and cars[j].present:
            nearest = min(nearest, squared_distance(cars[i].x, cars[i].y, cars[j].x, cars[j].y))
    return proximity_cost(proximity, nearest)


@subkernel
def begin_tick(world: Record, cars: Array) -> None:
    for i in range(len(cars)):
        car = cars[i]
        car.moving, car.action, car.replaced = car.reason == DRIVING, NO_ACTION, False
        # A reset returns no reward, so the first tick carries step 0's cost.
        car.reward = -_proximity_term(world.proximity, cars, i) if world.tick == 0 else 0.0
        if car.moving:
            car.contact_time = math.inf


@inlined
def stop_if_chosen(rules: Rules, car: Record, wants_to_park: bool) -> None:
    """End a trip where the car stands: by parking, or because it starts on the goal at which it leaves."""
    if car.at_goal and (wants_to_park or not rules.park):
        car.reason, car.moving, car.stopped, car.present = ARRIVED, False, True, rules.park


@inlined
def note_contact(car: Record, reason: int, other: int, time: float) -> None:
    if car.moving and time < car.contact_time:
        car.reason, car.other, car.contact_time = reason, other, time


@inlined
def _worst_step_cost(rules: Rules, proximity: float) -> float:
    return rules.worst_edge_cost + proximity_cost(proximity, rules.least_distance**2)


@inlined
def _timeout_penalty(rules: Rules, proximity: float) -> float:
    """More than any finished trip can cost."""
    return (rules.horizon + 1) * _worst_step_cost(rules, proximity) + 1.0


@inlined
def _crash_cost(rules: Rules, proximity: float, tick: int) -> float:
    """More than driving on could cost, even if it never arrived: so ending early saves nothing."""
    rest = (rules.horizon - tick // rules.ticks) * _worst_step_cost(rules, proximity)
    return _timeout_penalty(rules, proximity) + 1.0 + rest - (tick % rules.ticks) * rules.tick_cost


@inlined
def _verdict(rules: Rules, car: Record, step: int) -> int:
    """How a car that reached the end of a step unharmed stands."""
    if car.at_goal and (step == rules.horizon or not rules.park):
        return ARRIVED
    if step == rules.horizon:
        return TIMEOUT
    return DEAD_END if car.stuck else DRIVING


@subkernel
def end_tick(rules: Rules, world: Record, cars: Array, trails: Array, edge_costs: Array) -> None:
    """Charge the cars that moved and end their trips. `car.motion` is the edge that one completed, if any."""
    step, whole = world.tick // rules.ticks + 1, (world.tick + 1) % rules.ticks == 0
    for i in range(len(cars)):
        car = cars[i]
        if not car.moving:
            continue
        if whole and car.reason == DRIVING:
            car.reason = _verdict(rules, car, step)
        cost = rules.tick_cost
        if whole or car.reason != DRIVING:
            car.end = step
            trails[i, step] = car.vertex
            on_edge = 0 <= car.motion < len(edge_costs)
            cost = edge_costs[car.motion] if on_edge else rules.ticks * rules.tick_cost
            cost += _proximity_term(world.proximity, cars, i) - (world.tick % rules.ticks) * rules.tick_cost
        if car.reason == TIMEOUT:
            cost += _timeout_penalty(rules, world.proximity)
        elif car.reason > ARRIVED:
            cost = _crash_cost(rules, world.proximity, world.tick)
        car.reward -= cost
    for i in range(len(cars)):
        if cars[i].reason != DRIVING:
            cars[i].present = rules.park
    world.tick += 1
