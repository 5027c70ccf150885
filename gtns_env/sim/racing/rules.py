"""The rules of a race over whole laps, which follow each tick of the step.

A car's reward is its progress. Its trip ends at the finish, in a crash, or once it gains no more ground.
"""

import math

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import as_int, inlined, subkernel
from gtns_env.geometry.stations import follow, row_of, station_at
from gtns_env.roadmaps.atlas import Atlas, poses_of
from gtns_env.roadmaps.boundary import SAMPLE_TIME
from gtns_env.roadmaps.lanes.shooting import INTERVALS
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
from gtns_env.sim.racing.fault import assign_race_fault
from gtns_env.sim.racing.records import TRAIL, Race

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
        for row in range(TRAIL):
            racer.trail[row, 0], racer.trail[row, 1] = racer.progress, racer.offset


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
    samples, step = INTERVALS // rules.ticks, (tick - 1) // rules.ticks + 1
    for i in range(len(cars)):
        if cars[i].moving:
            _extend_trail(atlas, race, cars[i], racers[i], (tick - 1) * samples, samples)
    for i in range(len(cars)):
        car, racer = cars[i], racers[i]
        if not car.moving:
            continue
        before, last = racer.progress, tick * samples
        if car.reason == COLLISION:
            last -= min(int((1 - car.contact_time) * samples), samples - 1)
            assign_race_fault(atlas, race, cars, racers, i, last)
        for sample in range((tick - 1) * samples + 1, last + 1):
            _move_on(race, racer, sample)
        if race.laps:
            _apply_rules(rules, race, car, racer, before, last * SAMPLE_TIME)
            if car.reason == DRIVING and car.motion < 0 and tick % rules.ticks == 0:
                car.vertex = _nearest_vertex(rules, atlas, tables, race, car, racer)
                car.steps_to_goal = tables.goal_steps[car.route + car.vertex]
            if car.reason != DRIVING or tick % rules.ticks == 0:
                car.end, history[i, step] = step, car.vertex


@inlined
def _extend_trail(atlas: Atlas, race: Race, car: Record, racer: Record, first: int, samples: int) -> None:
    """Follow a car along the track through the samples of a tick, which is a whole edge if it has many."""
    progress, x, y = racer.progress + race.start_line, car.x, car.y
    for k in range(1, samples + 1):
        if samples > 1:
            poses = poses_of(atlas, car.motion)
            x, y = poses[min(k, len(poses) - 1), 0], poses[min(k, len(poses) - 1), 1]
        progress, racer.trail[(first + k) % TRAIL, 1] = follow(race.stations, progress, x, y)
        if k == samples and car.reason == ARRIVED:  # on a goal, which this may put a hair short
            progress = max(progress, race.start_line + race.laps * race.lap + 1e-9)
        racer.trail[(first + k) % TRAIL, 0] = progress - race.start_line


@inlined
def _move_on(race: Race, racer: Record, sample: int) -> None:
    """Give a car its place at a sample, and time the lap that it has completed, if any. A lap counts once."""
    before, now = racer.progress, sample * SAMPLE_TIME
    racer.progress, racer.offset = racer.trail[sample % TRAIL, 0], racer.trail[sample % TRAIL, 1]
    if racer.progress > racer.farthest:
        racer.farthest, racer.advanced = racer.progress, now
    past = racer.progress - (racer.laps + 1) * race.lap
    if racer.laps < race.laps and past >= 0:
        crossed = now - SAMPLE_TIME * past / max(racer.progress - before, past, 1e-9)
        racer.lap_times[racer.laps] = crossed - racer.lap_began
        racer.laps, racer.lap_began = racer.laps + 1, crossed


@inlined
def _apply_rules(rules: Rules, race: Race, car: Record, racer: Record, before: float, now: float) -> None:
    """End a car's trip if it is over, and reward its progress since `before`."""
    reason = _reason(race, car, racer, now)
    if reason != car.reason:
        car.reason, car.present, car.at_fault = reason, False, reason == OFF_ROAD
    racer.progress = min(racer.progress, race.laps * race.lap)
    penalty = rules.penalties[reason]
    car.reward = racer.progress - before - (0.0 if math.isnan(penalty) else penalty)


@inlined
def _reason(race: Race, car: Record, racer: Record, now: float) -> int:
    """Return why a car's trip has ended, if it has. A wall just past the finish does not count."""
    if racer.laps == race.laps:
        return COLLISION if car.reason == COLLISION else ARRIVED
    if car.reason != DRIVING:
        return as_int(car.reason)
    row = row_of(race.stations, station_at(race.stations, racer.progress + race.start_line))
    if abs(racer.offset) > race.stations.widths[row]:  # it has turned off where the track crosses itself
        return OFF_ROAD
    return TIMEOUT if now - racer.advanced > PATIENCE - SAMPLE_TIME / 2 else DRIVING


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
