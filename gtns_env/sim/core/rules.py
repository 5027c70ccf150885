"""The rules of a world, whichever way its cars move: starts, costs, penalties and endings.

A tick is `begin_tick`, then the cars' motions with `note_contact` for each crash, then `end_tick`.
"""

import math

from gtns_env.base.arrays import Array
from gtns_env.base.jit import as_int, inlined, lean_kernel, subkernel
from gtns_env.base.splitmix import uniform
from gtns_env.game.closeness.term import joined, nearness, price, robot_zone, worst_price
from gtns_env.game.costs import ABSENT, terminal_cost
from gtns_env.game.tracks import first_scripted_hit, scripted_nearness
from gtns_env.roadmaps.atlas import Atlas, standing
from gtns_env.sim.core.records import (
    ARRIVED,
    DEAD_END,
    DRIVING,
    FAILURES,
    FINISHED,
    NO_ACTION,
    NO_CAR,
    PLACE,
    RESET,
    TIMEOUT,
    Batch,
    Distributions,
    Record,
    Rules,
    StepTables,
    Zones,
)


@lean_kernel
def sample_shares(worlds: Array, chosen: Array, out: Array) -> None:
    """Fill a row of `out` for each chosen world with numbers from 0 to 1, from its own stream."""
    for row in range(len(chosen)):
        for column in range(out.shape[1]):
            out[row, column] = uniform(worlds[chosen[row]])


@subkernel
def _sample_value(world: Record, spans: Array) -> tuple[float, bool]:
    """Return a sample from one of the intervals `spans` (K, 2), and whether that interval has any width."""
    row = int(uniform(world) * len(spans))
    return spans[row, 0] + uniform(world) * (spans[row, 1] - spans[row, 0]), spans[row, 0] < spans[row, 1]


@subkernel
def _sample_game(distributions: Distributions, world: Record) -> None:
    """Sample a world's proximity and alpha, and its start unless that has been chosen already."""
    if len(distributions.rows):
        world.start = distributions.rows[int(uniform(world) * len(distributions.rows))]
    world.proximity, any_proximity = _sample_value(world, distributions.proximities)
    world.alpha, any_alpha = _sample_value(world, distributions.alphas)
    world.swept = any_alpha and not any_proximity


@inlined
def take_seat(car: Record, row: Record) -> None:
    """Give a car the fields of a `START` record."""
    car.goal_x, car.goal_y, car.goal_radius = row.goal_x, row.goal_y, row.goal_radius
    car.pushy_weight, car.lawful_weight, car.gives_way = row.pushy_weight, row.lawful_weight, row.gives_way
    car.driver, car.route, car.robot, car.start = row.driver, row.route, row.robot, row.vertex


@inlined
def cost_to_go(tables: StepTables, car: Record, vertex: int, step: int) -> float:
    """Return the least cost of the rest of a car's trip on an empty road, or infinity if it has none."""
    return tables.to_go[min(step, len(tables.to_go) - 1), car.route + vertex]


@subkernel
def place(car: Record, vertex: int, states: Array, goal_steps: Array) -> None:
    """Put a car on a vertex, in that vertex's state."""
    car.vertex = vertex
    car.x, car.y, car.heading = states[vertex, 0], states[vertex, 1], states[vertex, 2]
    car.speed, car.steering = states[vertex, 3], states[vertex, 4]
    car.cos, car.sin = states[vertex, 5], states[vertex, 6]
    car.steps_to_goal = goal_steps[car.route + vertex]
    car.at_goal = car.steps_to_goal == 0


@inlined
def start(
    rules: Rules, atlas: Atlas, tables: StepTables, distributions: Distributions, batch: Batch, w: int
) -> None:
    """Begin an episode in world w, as its command RESET, RESTART or PLACE says."""
    world, cars = batch.worlds[w], batch.cars[w]
    if batch.commands[w] == RESET:
        _sample_game(distributions, world)
    if not rules.fleet:
        world.cars = tables.starts.shape[1]
    world.placed = batch.commands[w] == PLACE
    if not world.placed:
        world.first = 0
    world.tick = world.first * rules.ticks
    world.episode += 1
    for i in range(len(cars)):
        car = cars[i]
        car.present = i < world.cars and not (world.placed and car.vertex < 0)
        car.reason = DRIVING if car.present else NO_CAR
        car.end, car.reward, car.action, car.potential = world.first, 0.0, NO_ACTION, 0.0
        car.other, car.impact, car.station, car.passed = -1, 0.0, -1 if world.placed else 0, -1
        car.moving, car.stopped, car.stuck, car.replaced, car.strayed = False, False, False, False, False
        car.acted = car.at_fault = False
        if i >= world.cars:
            car.weight = 0.0
            continue
        if not rules.fleet:
            take_seat(car, tables.starts[world.start, i])
        if batch.commands[w] == RESET:
            by_alpha = car.pushy_weight + world.alpha * (car.lawful_weight - car.pushy_weight)
            car.weight = distributions.weights[i] if len(distributions.weights) else by_alpha
        vertex = car.vertex if world.placed and car.present else as_int(car.start)
        place(car, vertex, tables.states, tables.goal_steps)
        check_parking(rules, atlas, tables, car, world.first)
        batch.vertex_history[w, i, world.first] = car.vertex
        if rules.shaping > 0.0:
            _update_potential(tables, car, world.first)


@inlined
def _update_potential(tables: StepTables, car: Record, step: int) -> None:
    """Set a car's shaping potential to its cost to go, if that is finite.

    Every ending has potential 0, so shaping adds the same to all trips from one start.
    """
    left = cost_to_go(tables, car, car.vertex, step) if car.reason == DRIVING else 0.0
    if left < math.inf:
        car.potential = left


@inlined
def _zone_of(rules: Rules, atlas: Atlas, tables: StepTables, zones: Zones, car: Record, i: int) -> int:
    """Return the row of `zones.table` that holds car i's zone, and compute the zone unless it is cached."""
    row = i
    if len(zones.kept):
        if zones.kept[car.route + car.vertex]:
            return as_int(zones.kept[car.route + car.vertex])
        row = zones.kept[car.route + car.vertex] = zones.used[0]
        zones.used[0] += 1
    pose = car.x, car.y, car.heading
    robot_zone(rules.term, atlas, tables.own, car.driver, car.robot, car.vertex, pose, zones.table[row])
    return row


@subkernel
def _measure_nearness(
    rules: Rules, atlas: Atlas, tables: StepTables, cars: Array, zones: Zones, step: int
) -> None:
    """Set `near`, the nearness to all other road users, of each car that is on the road."""
    table = zones.table
    for i in range(len(cars)):
        if cars[i].present:
            cars[i].zone = _zone_of(rules, atlas, tables, zones, cars[i], i)
    for i in range(len(cars)):
        car = cars[i]
        if not car.present:
            continue
        car.near = scripted_nearness(rules.term, tables.tracks, table, as_int(car.zone), step)
        for j in range(i):
            if cars[j].present:
                near = nearness(rules.term, table, as_int(car.zone), table, as_int(cars[j].zone))
                car.near = joined(rules.term, car.near, near)
                cars[j].near = joined(rules.term, cars[j].near, near)


@inlined
def _rate(tables: StepTables, world: Record, car: Record) -> float:
    """Return the weight of a car's closeness cost: the world's proximity times its driver's caution."""
    return world.proximity * tables.own.drivers[car.driver].caution


@inlined
def begin_tick(
    rules: Rules, atlas: Atlas, tables: StepTables, world: Record, cars: Array, zones: Zones
) -> None:
    """Mark the cars that move in this tick, and clear what the last tick left in their records."""
    first = world.tick == 0 and world.proximity > 0.0
    if first:
        _measure_nearness(rules, atlas, tables, cars, zones, world.tick)
    for i in range(len(cars)):
        car = cars[i]
        car.moving, car.action, car.replaced = car.reason == DRIVING, NO_ACTION, False
        car.acted = car.moving
        # A reset returns no reward, so the first tick carries step 0's cost.
        car.reward = -price(rules.term, _rate(tables, world, car), car.near) if first and car.moving else 0.0
        if car.moving:
            car.contact_time, car.move_cost = math.inf, rules.ticks * rules.tick_cost


@inlined
def check_parking(rules: Rules, atlas: Atlas, tables: StepTables, car: Record, step: int) -> None:
    """Clear a car's `at_goal` if a scripted road user would run into it, were it to park there at `step`."""
    if rules.park and len(tables.tracks.bodies) and car.at_goal:
        for later in range(step, rules.horizon):
            stands = standing(atlas, car.vertex)
            if first_scripted_hit(atlas, tables.tracks, car.robot, stands, later)[0] != ABSENT:
                car.at_goal = False


@inlined
def stop_if_chosen(rules: Rules, car: Record, wants_to_park: bool) -> None:
    """End a trip where the car stands: by parking, or because it starts on the goal at which it leaves."""
    if car.at_goal and (wants_to_park or not rules.park):
        car.reason, car.moving, car.stopped, car.present = ARRIVED, False, True, rules.park


@inlined
def note_contact(car: Record, reason: int, other: int, time: float) -> None:
    """Record a moving car's contact at `time`, a share of the tick, unless it has had an earlier one."""
    if car.moving and time < car.contact_time:
        car.reason, car.other, car.contact_time = reason, other, time


@subkernel
def velocity(motion: Array, time: float) -> tuple[float, float]:
    """Return a motion's velocity (x, y) at a time from 0 to 1, in metres per the motion's whole duration."""
    intervals = len(motion) - 1
    k = min(int(time * intervals), intervals - 1)
    return (motion[k + 1, 0] - motion[k, 0]) * intervals, (motion[k + 1, 1] - motion[k, 1]) * intervals


@inlined
def note_impact(rules: Rules, car: Record, own: tuple[float, float], other: tuple[float, float]) -> None:
    """Set a car's impact speed in m/s, from its own and the other party's `velocity` in this tick."""
    car.impact = math.hypot(own[0] - other[0], own[1] - other[1]) * rules.ticks / rules.term.dt


@inlined
def _worst_step_cost(rules: Rules, rate: float) -> float:
    return rules.worst_edge_cost + worst_price(rules.term, rate, rules.others, rules.least_distance)


@inlined
def _timeout_penalty(rules: Rules, rate: float) -> float:
    """Return the penalty for not arriving, which is more than any whole trip can cost."""
    return (rules.horizon + 1) * _worst_step_cost(rules, rate) + rules.worst_terminal_cost + 1.0


@inlined
def _crash_cost(rules: Rules, rate: float, tick: int) -> float:
    """Return the cost of failing at a tick. It is more than driving on could cost, even without arriving."""
    rest = (rules.horizon - tick // rules.ticks) * _worst_step_cost(rules, rate)
    return _timeout_penalty(rules, rate) + 1.0 + rest - (tick % rules.ticks) * rules.tick_cost


@inlined
def _reason_after_step(rules: Rules, tables: StepTables, car: Record, step: int) -> int:
    """Return the reason of a car that has reached the end of a step without a crash."""
    if car.at_goal and (step == rules.horizon or not rules.park):
        return ARRIVED
    if step == rules.horizon:
        return FINISHED if terminal_cost(tables.own, car.driver, car.vertex) < math.inf else TIMEOUT
    return DEAD_END if car.stuck else DRIVING


@inlined
def end_tick(
    rules: Rules,
    atlas: Atlas,
    tables: StepTables,
    world: Record,
    cars: Array,
    vertex_history: Array,
    zones: Zones,
) -> None:
    """Set the rewards of the cars that moved, end the trips that are over, and advance the world's tick."""
    step, whole = world.tick // rules.ticks + 1, (world.tick + 1) % rules.ticks == 0
    zoned = False
    for i in range(len(cars)):
        car = cars[i]
        if not car.moving:
            continue
        if whole and car.reason == DRIVING:
            car.reason = _reason_after_step(rules, tables, car, step)
        cost, rate = rules.tick_cost, _rate(tables, world, car)
        if whole or car.reason != DRIVING:
            car.end, vertex_history[i, step] = step, car.vertex
            if rate > 0.0 and not zoned:
                _measure_nearness(rules, atlas, tables, cars, zones, step)
                zoned = True
            near = price(rules.term, rate, car.near) if rate > 0.0 else 0.0
            cost = car.move_cost + (near - (world.tick % rules.ticks) * rules.tick_cost)
        if car.reason == FINISHED:
            cost += terminal_cost(tables.own, car.driver, car.vertex)
        elif not math.isnan(rules.penalties[car.reason]):
            cost += rules.penalties[car.reason]
        elif car.reason == TIMEOUT:
            cost += _timeout_penalty(rules, rate)
        elif car.reason != DRIVING and car.reason in FAILURES:
            cost = _crash_cost(rules, rate, world.tick)
        car.reward -= cost
        if rules.shaping > 0.0 and (whole or car.reason != DRIVING):
            before = car.potential
            _update_potential(tables, car, step)
            car.reward += rules.shaping * (before - car.potential)
    for i in range(len(cars)):
        if cars[i].reason != DRIVING:
            cars[i].present &= rules.park
    world.tick += 1
