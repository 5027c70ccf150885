"""The rules of a race over whole laps, which follow each tick of the step.

A car's reward is its progress. Its trip ends at the finish, in a crash, or once it gains no more ground.
"""

import math

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import as_int, inlined, subkernel
from gtns_env.geometry.stations import follow, row_of, station_at
from gtns_env.roadmaps.atlas import Atlas
from gtns_env.sim.continuous.vertex_matching import state_distance
from gtns_env.sim.core.records import (
    ARRIVED,
    COLLISION,
    DRIVING,
    NO_CAR,
    OFF_ROAD,
    TIMEOUT,
    Record,
    Rules,
    StepTables,
)
from gtns_env.sim.racing.records import Race

PATIENCE = 30.0  # seconds for which a car may gain no ground


@subkernel
def line_up(race: Race, now: float, cars: Array, racers: Array) -> None:
    """Begin a world's race, with each car wherever it is."""
    for i in range(len(cars)):
        car, racer = cars[i], racers[i]
        progress, racer.offset = follow(race.stations, race.progress[car.vertex], car.x, car.y)
        racer.progress = racer.farthest = progress - race.start_line
        racer.advanced, racer.lap_began, racer.laps = now, now, 0
        for lap in range(len(racer.lap_times)):
            racer.lap_times[lap] = 0.0


@subkernel
def advance(
    rules: Rules,
    atlas: Atlas,
    tables: StepTables,
    race: Race,
    tick: int,
    cars: Array,
    racers: Array,
    history: Array,
) -> None:
    """Update the standing of each car that has moved in the tick before this one."""
    seconds, step = rules.term.dt / rules.ticks, (tick - 1) // rules.ticks + 1
    for i in range(len(cars)):
        car, racer = cars[i], racers[i]
        if not car.moving:
            continue
        before = racer.progress
        _locate(rules, race, car, racer)
        if not race.laps:
            continue
        _count_laps(race, racer, before, tick * seconds, seconds)
        reason = _reason(race, car, racer, tick * seconds)
        if reason != car.reason:
            car.reason, car.present, car.end, history[i, step] = reason, False, step, car.vertex
            car.at_fault = reason == OFF_ROAD
        if reason == ARRIVED:
            racer.progress = race.laps * race.lap
        elif reason == DRIVING and car.motion < 0 and tick % rules.ticks == 0:
            history[i, step] = car.vertex = _nearest_vertex(rules, atlas, tables, race, car, racer)
            car.steps_to_goal = tables.goal_steps[car.route + car.vertex]
        penalty = rules.penalties[reason]
        car.reward = racer.progress - before - (0.0 if math.isnan(penalty) else penalty)


@inlined
def _locate(rules: Rules, race: Race, car: Record, racer: Record) -> None:
    """Set a car's progress and offset. One that crashed along an edge has come only part of the way."""
    near = race.progress[car.vertex] if rules.ticks == 1 else racer.progress + race.start_line
    progress, racer.offset = follow(race.stations, near, car.x, car.y)
    progress = (near if rules.ticks == 1 else progress) - race.start_line
    if car.reason == ARRIVED:
        progress = max(progress, race.laps * race.lap)
    share = min(car.contact_time, 1.0) if car.reason == COLLISION else 1.0
    racer.progress = progress - (1 - share) * (progress - racer.progress)


@inlined
def _count_laps(race: Race, racer: Record, before: float, now: float, seconds: float) -> None:
    """Time each lap that a car has completed in a tick of so many `seconds`. A lap counts only once."""
    if racer.progress > racer.farthest:
        racer.farthest, racer.advanced = racer.progress, now
    while racer.laps < race.laps and racer.progress >= (racer.laps + 1) * race.lap:
        past = racer.progress - (racer.laps + 1) * race.lap
        crossed = now - seconds * past / max(racer.progress - before, past, 1e-9)
        racer.lap_times[racer.laps] = crossed - racer.lap_began
        racer.laps, racer.lap_began = racer.laps + 1, crossed


@inlined
def _reason(race: Race, car: Record, racer: Record, now: float) -> int:
    """Return why a car's trip has ended, if it has. What it does after the finish does not count."""
    if racer.laps == race.laps:
        return COLLISION if car.reason == COLLISION else ARRIVED
    if car.reason != DRIVING:
        return as_int(car.reason)
    row = row_of(race.stations, station_at(race.stations, racer.progress + race.start_line))
    if abs(racer.offset) > race.stations.widths[row]:  # it has turned off where the track crosses itself
        return OFF_ROAD
    return TIMEOUT if now - racer.advanced >= PATIENCE else DRIVING


@subkernel
def _nearest_vertex(
    rules: Rules, atlas: Atlas, tables: StepTables, race: Race, car: Record, racer: Record
) -> int:
    """Return the vertex most like a car's state, among those near its progress and short of the finish."""
    first, length = atlas.vertex_offset[car.robot], 2 * atlas.bodies[car.robot, 1]
    own, progress = race.progress[first : race.ends[car.robot]], racer.progress + race.start_line
    reach, nearest, least = 0.4 * rules.scale, car.vertex, math.inf
    low, high = np.searchsorted(own, progress - reach), np.searchsorted(own, progress + reach)
    for vertex in range(first + low, first + high):
        distance = state_distance(car, tables.states, vertex, rules.term.dt, length)
        if distance < least and tables.goal_steps[car.route + vertex]:
            nearest, least = vertex, distance
    return int(nearest)


@subkernel
def rank(cars: Array, racers: Array) -> None:
    """Set each car's position: by the time of its finish, and until then by its progress."""
    for i in range(len(cars)):
        racers[i].position = 1
        for j in range(len(cars)):
            ahead = _standing(cars[j], racers[j]) < _standing(cars[i], racers[i])
            racers[i].position += ahead and cars[j].reason != NO_CAR


@inlined
def _standing(car: Record, racer: Record) -> tuple[float, float]:
    return racer.lap_began if car.reason == ARRIVED else math.inf, -racer.progress
