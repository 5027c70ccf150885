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
    FINISHED,
    MISHAPS,
    NO_ACTION,
    TIMEOUT,
    Course,
    Draws,
    Record,
    Rules,
)
from gtns_env.game.closeness.term import joined, nearness, price, robot_zone, worst_price
from gtns_env.game.costs import ABSENT, terminal_cost
from gtns_env.game.tracks import first_scripted_hit, scripted_nearness
from gtns_env.roadmaps.atlas import Atlas, standing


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


@inlined
def start(rules: Rules, atlas: Atlas, course: Course, world: Record, cars: Array, trails: Array) -> None:
    world.tick = 0
    world.episode += 1
    for i in range(len(cars)):
        car, row = cars[i], course.starts[world.start, i]
        car.goal_x, car.goal_y, car.goal_radius = row.goal_x, row.goal_y, row.goal_radius
        car.driver, car.route, car.passed = row.driver, row.route, -1
        place(car, row.vertex, course.states, course.goal_steps)
        check_parking(rules, atlas, course, car, i, 0)
        trails[i, 0] = row.vertex
        car.reason, car.end, car.reward, car.action = DRIVING, 0, 0.0, NO_ACTION
        car.present, car.moving, car.stopped, car.stuck, car.replaced = True, False, False, False, False


@inlined
def _fill_zones(rules: Rules, atlas: Atlas, course: Course, cars: Array, zones: Array) -> None:
    for i in range(len(cars)):
        car = cars[i]
        if car.present:
            pose = car.x, car.y, car.heading
            robot_zone(rules.term, atlas, course.own, car.driver, i, car.vertex, pose, zones[i])


@inlined
def _rate(course: Course, world: Record, car: Record) -> float:
    return world.proximity * course.own.drivers[car.driver].caution


@inlined
def _closeness_cost(
    rules: Rules, course: Course, rate: float, cars: Array, zones: Array, i: int, step: int
) -> float:
    near = scripted_nearness(rules.term, course.tracks, zones, i, step)
    for j in range(len(cars)):
        if j != i and cars[j].present:
            near = joined(rules.term, near, nearness(rules.term, zones, i, zones, j))
    return price(rules.term, rate, near)


@inlined
def begin_tick(rules: Rules, atlas: Atlas, course: Course, world: Record, cars: Array, zones: Array) -> None:
    first = world.tick == 0 and world.proximity > 0.0
    if first:
        _fill_zones(rules, atlas, course, cars, zones)
    for i in range(len(cars)):
        car = cars[i]
        car.moving, car.action, car.replaced = car.reason == DRIVING, NO_ACTION, False
        # A reset returns no reward, so the first tick carries step 0's cost.
        car.reward = (
            -_closeness_cost(rules, course, _rate(course, world, car), cars, zones, i, 0) if first else 0.0
        )
        if car.moving:
            car.contact_time, car.move_cost = math.inf, rules.ticks * rules.tick_cost


@inlined
def check_parking(rules: Rules, atlas: Atlas, course: Course, car: Record, i: int, step: int) -> None:
    """A goal counts only if no scripted user would run into a car that parked there now."""
    if rules.park and len(course.tracks.bodies):
        for later in range(step, rules.horizon if car.at_goal else step):
            if first_scripted_hit(atlas, course.tracks, i, standing(atlas, car.vertex), later)[0] != ABSENT:
                car.at_goal = False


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
def _worst_step_cost(rules: Rules, rate: float) -> float:
    return rules.worst_edge_cost + worst_price(rules.term, rate, rules.others, rules.least_distance)


@inlined
def _timeout_penalty(rules: Rules, rate: float) -> float:
    """More than any whole trip can cost."""
    return (rules.horizon + 1) * _worst_step_cost(rules, rate) + rules.worst_terminal_cost + 1.0


@inlined
def _crash_cost(rules: Rules, rate: float, tick: int) -> float:
    """More than driving on could cost, even if it never arrived: so ending early saves nothing."""
    rest = (rules.horizon - tick // rules.ticks) * _worst_step_cost(rules, rate)
    return _timeout_penalty(rules, rate) + 1.0 + rest - (tick % rules.ticks) * rules.tick_cost


@inlined
def _verdict(rules: Rules, course: Course, car: Record, step: int) -> int:
    """How a car that reached the end of a step unharmed stands."""
    if car.at_goal and (step == rules.horizon or not rules.park):
        return ARRIVED
    if step == rules.horizon:
        return FINISHED if terminal_cost(course.own, car.driver, car.vertex) < math.inf else TIMEOUT
    return DEAD_END if car.stuck else DRIVING


@inlined
def end_tick(
    rules: Rules, atlas: Atlas, course: Course, world: Record, cars: Array, trails: Array, zones: Array
) -> None:
    """Charge the cars that moved and end their trips."""
    step, whole = world.tick // rules.ticks + 1, (world.tick + 1) % rules.ticks == 0
    zoned = False
    for i in range(len(cars)):
        car = cars[i]
        if not car.moving:
            continue
        if whole and car.reason == DRIVING:
            car.reason = _verdict(rules, course, car, step)
        cost, rate = rules.tick_cost, _rate(course, world, car)
        if whole or car.reason != DRIVING:
            car.end, trails[i, step] = step, car.vertex
            if rate > 0.0 and not zoned:
                _fill_zones(rules, atlas, course, cars, zones)
                zoned = True
            near = _closeness_cost(rules, course, rate, cars, zones, i, step) if rate > 0.0 else 0.0
            cost = car.move_cost + (near - (world.tick % rules.ticks) * rules.tick_cost)
        if car.reason == FINISHED:
            cost += terminal_cost(course.own, car.driver, car.vertex)
        elif car.reason == TIMEOUT:
            cost += _timeout_penalty(rules, rate)
        elif car.reason != DRIVING and car.reason in MISHAPS:
            cost = _crash_cost(rules, rate, world.tick)
        car.reward -= cost
    for i in range(len(cars)):
        if cars[i].reason != DRIVING:
            cars[i].present = rules.park
    world.tick += 1
