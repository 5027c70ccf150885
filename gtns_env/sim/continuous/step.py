"""The step, for cars that are driven by their controls. The rules are those of `core.rules`."""

import math
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array, record_dtype
from gtns_env.base.jit import inlined, kernel, subkernel
from gtns_env.base.references import by_reference
from gtns_env.game.tracks import Tracks
from gtns_env.geometry.collision import MARGIN, NO_CONTACT, Shape, motion_contact, reach, shape_of, stray
from gtns_env.geometry.walls import wall_contact
from gtns_env.roadmaps.atlas import Atlas, body_of
from gtns_env.sim.continuous.dynamics import SUBSTEPS, Model, advance
from gtns_env.sim.continuous.vertex_matching import locate
from gtns_env.sim.core.fault import assign_fault
from gtns_env.sim.core.records import (
    COLLISION,
    DRIVING,
    LOOK,
    OFF_ROAD,
    STEP,
    Batch,
    Distributions,
    Record,
    Rules,
    StepTables,
)
from gtns_env.sim.core.rules import (
    begin_tick,
    check_parking,
    end_tick,
    note_contact,
    note_impact,
    start,
    stop_if_chosen,
    velocity,
)
from gtns_env.sim.core.sensing import SIGHT, Walls, is_near, measure_ranges
from gtns_env.sim.observations.basic import observe

VEHICLE = record_dtype(
    [(name, "i8") for name in ("tape_start", "tape_end", "vertices")]
    + [(name, "f8") for name in ("min_speed", "max_speed", "max_steering", "max_lateral_acceleration")]
    + [(name, "f8") for name in ("max_acceleration", "max_braking", "max_steering_rate", "spacing")]
)

# The collision test may or may not report a pass that is between half and all of its margin away, and
# rounding decides. Taking that half off means that nothing the planner allowed can count as a crash here,
# and bodies that touch still always collide.
LENIENCE = 0.5 * MARGIN


class DynamicsTables(NamedTuple):
    """The dynamics and the limits of a scene's vehicles."""

    vehicles: Array  # (cars,) of VEHICLE
    tape: Array  # the vehicles' dynamics, one after another
    edge_limits: Array  # (routes * V, 2) the most acceleration and speed in a step; or no rows
    registers: int  # the most that any vehicle's tape needs
    dt: float  # seconds in a step of the game


@inlined
def limits_of(dynamics: DynamicsTables, car: Record) -> tuple[float, float]:
    """Return the greatest acceleration (m/s^2) and speed (m/s) that a car can have in this step."""
    own = dynamics.vehicles[car.robot]
    if not len(dynamics.edge_limits):
        return own.max_acceleration, own.max_speed
    fastest = max(dynamics.edge_limits[car.route + car.vertex, 1], car.speed)
    return min(dynamics.edge_limits[car.route + car.vertex, 0], own.max_acceleration), min(
        fastest, own.max_speed
    )


@inlined
def _drive(
    dynamics: DynamicsTables,
    registers: Array,
    car: Record,
    action: Array,
    seconds: float,
    poses: Array,
) -> None:
    """Integrate a car's dynamics over one tick, and fill in `poses` (SUBSTEPS + 1, 3) along the way."""
    own = dynamics.vehicles[car.robot]
    hardest, fastest = limits_of(dynamics, car)
    tape = dynamics.tape[own.tape_start : own.tape_end]
    model = Model(tape, registers, own.min_speed, fastest, own.max_steering, own.max_lateral_acceleration)
    registers[5] = min(max(action[0] * own.max_acceleration, -own.max_braking), hardest)
    registers[6] = min(max(action[1], -1.0), 1.0) * own.max_steering_rate
    state = (car.x, car.y, car.heading, car.speed, car.steering)
    poses[0, 0], poses[0, 1], poses[0, 2] = state[:3]
    for k in range(1, SUBSTEPS + 1):
        state = advance(model, state, seconds / SUBSTEPS)
        poses[k, 0], poses[k, 1], poses[k, 2] = state[:3]
    if math.isfinite(state[0] + state[1] + state[2] + state[3] + state[4]):
        car.x, car.y, car.heading, car.speed, car.steering = state
        car.cos, car.sin, car.at_goal = math.cos(car.heading), math.sin(car.heading), False
    else:  # a user's dynamics, outside their domain
        note_contact(car, OFF_ROAD, -1, 0.0)


@subkernel
def _wall_time(walls: Walls, motion: Array, shape: Shape) -> float:
    """Return when a body in motion first touches a wall, as a share of the tick, or `NO_CONTACT`."""
    first, bare = NO_CONTACT, (shape[0], shape[1], shape[2], 0.0)
    x, y = motion[0, 0], motion[0, 1]
    near = math.hypot(motion[1, 0] - x, motion[1, 1] - y) + reach(shape) + motion[0, 3] + MARGIN
    for k in range(len(walls.boxes)):
        if is_near(walls.boxes, k, x, y, near):
            segments = walls.segments[k * walls.run : (k + 1) * walls.run]
            first = min(first, wall_contact(motion, bare, segments))
    return first


@inlined
def _note_crashes(atlas: Atlas, walls: Walls, cars: Array, motions: Array) -> None:
    """Note each moving car's first contact in this tick with a wall or another car."""
    for i in range(len(cars)):
        if cars[i].moving:
            motions[i, 0, 3] -= LENIENCE
            note_contact(cars[i], OFF_ROAD, -1, _wall_time(walls, motions[i], body_of(atlas, cars[i].robot)))
            motions[i, 0, 3] += LENIENCE
        motions[i, 0, 3] -= 0.5 * LENIENCE  # each of a pair takes half
        for j in range(i):
            if cars[i].present and cars[j].present and (cars[i].moving or cars[j].moving):
                own, theirs = body_of(atlas, cars[i].robot), body_of(atlas, cars[j].robot)
                time = motion_contact(motions[j], theirs, motions[i], own)
                note_contact(cars[i], COLLISION, j, time)
                note_contact(cars[j], COLLISION, i, time)


@inlined
def _note_scripted_crashes(
    rules: Rules, atlas: Atlas, tracks: Tracks, tick: int, cars: Array, motions: Array
) -> None:
    step, sample = divmod(tick, rules.ticks)
    users = len(tracks.bodies)
    for i in range(len(cars)):
        motions[i, 0, 3] -= 0.5 * LENIENCE  # the half that a scripted user doesn't take
        if not cars[i].moving:
            continue
        for user in range(users):
            theirs = tracks.motions[step * users + user, sample : sample + 2]
            own, body = body_of(atlas, cars[i].robot), shape_of(tracks.bodies[user])
            time = motion_contact(motions[i], own, theirs, body)
            note_contact(cars[i], COLLISION, len(cars) + user, time)


@inlined
def _note_impact(rules: Rules, tracks: Tracks, tick: int, cars: Array, motions: Array, i: int) -> None:
    """Set the impact speed of car i, which has hit a road user or a wall in this tick."""
    car, theirs = cars[i], (0.0, 0.0)
    if car.other >= len(cars):
        row = tick // rules.ticks * len(tracks.bodies) + car.other - len(cars)
        x, y = velocity(tracks.motions[row], (tick % rules.ticks + 0.5) / rules.ticks)
        theirs = x / rules.ticks, y / rules.ticks
    elif car.other >= 0:
        theirs = velocity(motions[car.other], 0.0)
    note_impact(rules, car, velocity(motions[i], 0.0), theirs)


@subkernel
def _are_actions(batch: Batch, actions: Array, chosen: Array) -> bool:
    """Return whether every car that is about to act has finite controls."""
    for w in chosen:
        for i in range(actions.shape[1]):
            if batch.commands[w] != STEP or batch.cars[w, i].reason != DRIVING:
                continue
            for k in range(actions.shape[2]):
                if not math.isfinite(actions[w, i, k]):
                    return False
    return True


@inlined
def _move(
    rules: Rules,
    atlas: Atlas,
    dynamics: DynamicsTables,
    cars: Array,
    actions: Array,
    scratch: tuple[Array, Array, Array],
) -> None:
    """Park or drive each moving car of a world, and fill in the scratch's `motions` (cars, 2, 4).

    A motion is the pose before and after the tick, with how far the body may stray from a straight move.
    """
    registers, poses, motions = scratch
    for i in range(len(cars)):
        car = cars[i]
        motions[i, 0, 0], motions[i, 0, 1], motions[i, 0, 2] = car.x, car.y, car.heading
        motions[i, 0, 3] = 0.0
        car.motion = -1
        if car.moving:
            stop_if_chosen(rules, car, rules.park and actions[i, 2] > 0.0)
        if car.moving:
            _drive(dynamics, registers, car, actions[i], dynamics.dt / rules.ticks, poses)
            motions[i, 0, 3] = stray(poses, body_of(atlas, cars[i].robot)) if car.reason == DRIVING else 0.0
        motions[i, 1, 0], motions[i, 1, 1], motions[i, 1, 2] = car.x, car.y, car.heading
        motions[i, 1, 3] = 0.0


@kernel
def step_controls(
    rules: Rules,
    atlas: Atlas,
    tables: StepTables,
    walls: Walls,
    dynamics: DynamicsTables,
    distributions: Distributions,
    batch: Batch,
    actions: Array,  # (worlds, cars, 2 or 3)
    first_seat: int,
    chosen: Array,
    observations: Array,
    masks: Array,  # unused
) -> bool:
    """Run each chosen world's command and observe it. A STEP is one tick, under controls from -1 to 1.

    The arguments are as for `step_manoeuvres`. If a control is not finite, change nothing and return False.
    """
    rules, atlas, tables = by_reference(rules), by_reference(atlas), by_reference(tables)
    if not _are_actions(batch, actions, chosen):
        return False
    seats, motions = len(observations) // len(batch.worlds), np.empty((actions.shape[1], 2, 4))
    scratch = np.empty(dynamics.registers), np.empty((SUBSTEPS + 1, 3)), motions
    for w in chosen:
        if batch.commands[w] != STEP and batch.commands[w] != LOOK:
            start(rules, atlas, tables, distributions, batch, w)
        world = batch.worlds[w]
        cars = batch.cars[w, : world.cars]
        if batch.commands[w] == STEP:
            begin_tick(rules, atlas, tables, world, cars, batch.zones)
            _move(rules, atlas, dynamics, cars, actions[w], scratch)
            _note_crashes(atlas, walls, cars, motions)
            _note_scripted_crashes(rules, atlas, tables.tracks, world.tick, cars, motions)
            for i in range(len(cars)):
                if cars[i].moving and cars[i].reason != COLLISION:
                    own, first = dynamics.vehicles[cars[i].robot], atlas.vertex_offset[cars[i].robot]
                    span = (first, first + own.vertices, own.spacing)
                    locate(rules, atlas, tables, span, dynamics.dt, world.tick, cars[i])
                    check_parking(rules, atlas, tables, cars[i], (world.tick + 1) // rules.ticks)
                if cars[i].moving and cars[i].reason in (COLLISION, OFF_ROAD):
                    _note_impact(rules, tables.tracks, world.tick, cars, motions, i)
            assign_fault(rules, atlas, tables, world, cars, batch.vertex_history[w])
            end_tick(rules, atlas, tables, world, cars, batch.vertex_history[w], batch.zones)
        world.over = True
        for i in range(first_seat, first_seat + seats):
            car, out = batch.cars[w, i], observations[w * seats + i - first_seat]
            if len(out) and i < len(cars):
                measure_ranges(walls, SIGHT * rules.scale, car.x, car.y, car.cos, car.sin, out)
                observe(rules, atlas, tables, world, cars, i, out)
            world.over &= car.reason != DRIVING
    return True
