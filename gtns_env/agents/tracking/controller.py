"""Model-predictive control that keeps cars near their references, and away from walls and each other.

Each car expects the others to steer back to their own references. Motions are those of `regulator`.
"""

import math
from typing import NamedTuple

import numpy as np

from gtns_env.agents.tracking.gaps import WALL_GAPS, Gap, body_gap, box_at, wall_gaps
from gtns_env.agents.tracking.regulator import (
    Plant,
    Regulator,
    find_gains,
    linearise,
    new_regulator,
    roll_out,
)
from gtns_env.base.arrays import Array
from gtns_env.base.jit import allocating, fixed_kernel, inlined, subkernel
from gtns_env.geometry.collision import reach, shape_of, squared_distance
from gtns_env.sim.continuous.dynamics import Model, State
from gtns_env.sim.continuous.step import DynamicsTables, limits_of
from gtns_env.sim.core.records import Record
from gtns_env.sim.core.sensing import Walls

ON_PATH = 1e-4  # in every coordinate of the state; nearer than this, the edge's own controls are used
WINDOW = 15  # ticks that the controller looks ahead
_ITERATIONS = 6
_SETTLED = 0.03  # a smaller change of every control ends the iterations
_LOOKS = 8  # the most moments of a tick at which two fast cars are compared

# The cost is a sum of squares, with lengths counted in the car's own.
_ALONG, _ACROSS, _HEADING, _SPEED, _STEERING = 0.3, 1.0, 0.5, 0.3, 0.05
_CONTROLS = 0.03, 0.1
_AT_A_VERTEX = 2.0  # times as much, since the next plan starts from there
_BEYOND_A_LIMIT = 10.0
_ROOM = 0.5, 0.3  # the gap that a road user would like: in its widths, or in what it covers in a tick
_GOOD_ENOUGH = 0.05  # a cost that is not worth improving


class References(NamedTuple):
    """What the cars and then the scripted road users are meant to do, from the start of a step."""

    motions: Array  # (users, ticks in a step + WINDOW, 7); x is NaN while one is not on the road
    bodies: Array  # (users, 4)
    ticks: Array  # (cars,) that each one's path lasts; 0 for one that is not driving
    parks: Array  # (cars,) the third number of each one's action


class _Traffic(NamedTuple):
    """How each road user is expected to move from this tick on."""

    motions: Array  # (users, WINDOW + 1, 7)
    bodies: Array  # (users, 4)
    strayed: Array  # (cars,) it is off its reference
    phase: int  # ticks of the game's step that have passed
    period: int  # ticks in a step


class _Task(NamedTuple):
    """One car's tracking problem: its dynamics, its state, its reference motion and its limits."""

    car: int
    plant: Plant
    state: State
    reference: Array
    low: tuple[float, float]  # speed and steering
    high: tuple[float, float]


@inlined
def _add_square(cost: Array, j: int, weight: float, error: float) -> float:
    """Add the square of a weighted error in coordinate j to a quadratic model (7, 8), and return it."""
    cost[j, j] += weight * weight
    cost[j, 7] += weight * weight * error
    return (weight * error) ** 2


@inlined
def _add_position(cost: Array, weight: float, dx: float, dy: float, x: float, y: float) -> float:
    """Add the square of a weighted error (x, y) along (dx, dy) to a quadratic model, and return it."""
    dx, dy = weight * dx, weight * dy
    error = dx * x + dy * y
    for i, slope in enumerate((dx, dy)):
        cost[i, 0] += slope * dx
        cost[i, 1] += slope * dy
        cost[i, 7] += slope * error
    return error * error


@inlined
def _state_cost(task: _Task, length: float, stress: float, row: Array, desired: Array, cost: Array) -> float:
    """Add the cost of one tick's state, off its reference or past a limit, to its model, and return it."""
    x, y, cos, sin = row[0] - desired[0], row[1] - desired[1], math.cos(desired[2]), math.sin(desired[2])
    total = _add_position(cost, stress * _ALONG / length, cos, sin, x, y)
    total += _add_position(cost, stress * _ACROSS / length, -sin, cos, x, y)
    for j, weight in (2, _HEADING), (3, _SPEED / length), (4, _STEERING):
        total += _add_square(cost, j, stress * weight, row[j] - desired[j])
    for j in range(2):
        beyond = row[3 + j] - min(max(row[3 + j], task.low[j]), task.high[j])
        total += _add_square(cost, 3 + j, _BEYOND_A_LIMIT * (beyond != 0.0), beyond)
    return total


@subkernel
def _tracking_cost(traffic: _Traffic, task: _Task, motion: Array, costs: Array) -> float:
    """Return a motion's cost for being off the reference or past a limit, and set `costs` to its model."""
    total, length = 0.0, 2 * traffic.bodies[task.car, 1]
    for k in range(len(motion)):
        row, desired, cost = motion[k], task.reference[k], costs[k]
        for j in range(cost.size):
            cost[j // 8, j % 8] = 0.0
        if k > 0:
            stress = _AT_A_VERTEX if (traffic.phase + k) % traffic.period == 0 else 1.0
            total += _state_cost(task, length, stress, row, desired, cost)
        if k + 1 < len(motion):  # the last row has no controls
            for j in range(5, 7):
                total += _add_square(cost, j, _CONTROLS[j - 5], row[j] - desired[j])
    return total


@subkernel
def _add_gap(cost: Array, row: Array, gap: Gap, room: float) -> float:
    """Add the penalty for a small gap to a quadratic model, and return it.

    The penalty is (1 - gap / room)^4 below `room` metres. The nearest point is taken to move with the car.
    """
    short = max(1.0 - gap[0] / room, 0.0)
    error, slope = short * short, -2.0 * short / room
    turning = gap[2] * (gap[3] - row[0]) - gap[1] * (gap[4] - row[1])
    slopes = slope * gap[1], slope * gap[2], slope * turning
    if short > 0.0:
        for i in range(3):
            cost[i, 7] += slopes[i] * error
            for j in range(3):
                cost[i, j] += slopes[i] * slopes[j]
    return error * error


@inlined
def _room(traffic: _Traffic, user: int, k: int) -> float:
    """Return the gap in metres that a road user wants at tick k.

    It grows with speed, since one bad control takes a fast road user farther.
    """
    motion = traffic.motions[user]
    travelled = math.sqrt(squared_distance(motion[k, 0], motion[k, 1], motion[k - 1, 0], motion[k - 1, 1]))
    return max(_ROOM[0] * 2 * traffic.bodies[user, 2], _ROOM[1] * travelled)


@subkernel
def _wall_cost(traffic: _Traffic, walls: Walls, car: int, motion: Array, costs: Array, gaps: Array) -> float:
    """Add the penalties for a motion's gaps to the walls to `costs`, and return their sum."""
    total, shape = 0.0, shape_of(traffic.bodies[car])
    for k in range(1, len(motion)):
        room = _room(traffic, car, k)
        wall_gaps(walls, box_at(motion[k, 0], motion[k, 1], motion[k, 2], shape), room, gaps)
        for n in range(WALL_GAPS):
            if gaps[n, 0] < room:
                gap = gaps[n, 0], gaps[n, 1], gaps[n, 2], gaps[n, 3], gaps[n, 4]
                total += _add_gap(costs[k], motion[k], gap, room)
    return total


@inlined
def _before(motion: Array, k: int, share: float, j: int) -> float:
    """Return coordinate j of a motion, a share of a tick before tick k."""
    return motion[k, j] + share * (motion[k - 1, j] - motion[k, j])


@subkernel
def _pair_cost(traffic: _Traffic, car: int, other: int, motion: Array, costs: Array) -> float:
    """Add the penalties for a motion's gaps to one other road user to `costs`, and return their sum.

    Each tick counts at its closest moment, since two cars may pass each other within one.
    """
    own, body, theirs = shape_of(traffic.bodies[car]), shape_of(traffic.bodies[other]), traffic.motions[other]
    total, clearance = 0.0, own[3] + body[3]
    for k in range(1, len(motion)):
        room = max(_room(traffic, car, k), _room(traffic, other, k))
        x, y = motion[k, 0] - theirs[k, 0], motion[k, 1] - theirs[k, 1]
        moved = math.sqrt(
            squared_distance(x, y, motion[k - 1, 0] - theirs[k - 1, 0], motion[k - 1, 1] - theirs[k - 1, 1])
        )
        if not x * x + y * y < (reach(own) + reach(body) + clearance + room + moved) ** 2:
            continue
        looks, least = min(int(moved / own[2]) + 1, _LOOKS), (math.inf, 0.0, 0.0, 0.0, 0.0)
        for look in range(looks):
            s = look / looks
            gap = body_gap(
                box_at(_before(motion, k, s, 0), _before(motion, k, s, 1), _before(motion, k, s, 2), own),
                box_at(_before(theirs, k, s, 0), _before(theirs, k, s, 1), _before(theirs, k, s, 2), body),
            )
            if gap[0] - clearance < least[0]:
                least = gap[0] - clearance, gap[1], gap[2], gap[3], gap[4]
        total += _add_gap(costs[k], motion[k], least, room)
    return total


@subkernel
def _total_cost(
    traffic: _Traffic, walls: Walls, task: _Task, motion: Array, costs: Array, gaps: Array
) -> float:
    """Return a motion's whole cost, and fill in `costs` (ticks + 1, 7, 8) with its quadratic model."""
    total = _tracking_cost(traffic, task, motion, costs)
    total += _wall_cost(traffic, walls, task.car, motion, costs, gaps)
    for other in range(len(traffic.motions)):
        if other != task.car:
            total += _pair_cost(traffic, task.car, other, motion, costs)
    return total


@inlined
def _state_near(car: Record, desired: Array) -> State:
    """Return a car's state, with its heading unwrapped to within half a turn of the reference's."""
    turns = round((desired[2] - car.heading) / (2 * math.pi))
    return car.x, car.y, car.heading + 2 * math.pi * turns, car.speed, car.steering


@inlined
def _has_strayed(car: Record, desired: Array) -> bool:
    error = 0.0
    for j, value in enumerate(_state_near(car, desired)):
        error = max(error, abs(value - desired[j]))
    return error > ON_PATH


@allocating  # because it returns arrays
def _task_of(
    traffic: _Traffic,
    dynamics: DynamicsTables,
    registers: Array,
    cars: Array,
    i: int,
    reference: Array,
    bounds: Array,
) -> _Task:
    """Return car i's tracking problem, and fill in the `bounds` (ticks, 2, 2) of its controls.

    Its model does not clamp speed and steering, since that would zero their derivatives.
    """
    car, own = cars[i], dynamics.vehicles[cars[i].robot]
    tape = dynamics.tape[own.tape_start : own.tape_end]
    hardest, fastest = limits_of(dynamics, car)
    model = Model(tape, registers, -math.inf, math.inf, math.inf, own.max_lateral_acceleration)
    plant = Plant(model, dynamics.dt / traffic.period, own.max_acceleration, own.max_steering_rate)
    for k in range(len(bounds)):
        bounds[k, 0, 0], bounds[k, 0, 1], bounds[k, 1, 1] = -own.max_braking / own.max_acceleration, -1.0, 1.0
        bounds[k, 1, 0] = hardest / own.max_acceleration if traffic.phase + k < traffic.period else 1.0
    for k in range(len(reference)):
        fastest = max(fastest, reference[k, 3])
    state = _state_near(car, reference[0])
    return _Task(i, plant, state, reference, (own.min_speed, -own.max_steering), (fastest, own.max_steering))


@inlined
def _copy(source: Array, target: Array) -> float:
    """Copy one motion into another, and return the greatest change of a control."""
    change = 0.0
    for k in range(len(source)):
        for j in range(7):
            if j >= 5 and k + 1 < len(source):
                change = max(change, abs(target[k, j] - source[k, j]))
            target[k, j] = source[k, j]
    return change


@subkernel
def _improve(
    traffic: _Traffic,
    walls: Walls,
    task: _Task,
    regulator: Regulator,
    motion: Array,
    tried: Array,
    gaps: Array,
) -> None:
    """Improve `motion` in place by iterative LQR with a line search. `tried` and `gaps` are scratch."""
    cost = _total_cost(traffic, walls, task, motion, regulator.costs, gaps)
    if not cost > _GOOD_ENOUGH:  # or is NaN
        return
    for _ in range(_ITERATIONS):
        linearise(task.plant, motion, regulator.slopes)
        find_gains(regulator, motion)
        for share in (1.0, 0.4, 0.1):
            roll_out(task.plant, regulator, motion, task.state, share, tried)
            lower = _total_cost(traffic, walls, task, tried, regulator.costs, gaps)
            if lower < cost:
                break
        if not lower < cost or _copy(tried, motion) < _SETTLED:
            return
        cost = lower


@inlined
def _is_threatened(traffic: _Traffic, car: int, motion: Array, costs: Array) -> bool:
    """Return whether a car's motion comes too near to a car that has strayed from its reference."""
    for other in range(len(traffic.strayed)):
        if traffic.strayed[other] and _pair_cost(traffic, car, other, motion, costs) > 0.0:
            return True
    return False


@allocating
def _predict_traffic(
    references: References,
    dynamics: DynamicsTables,
    cars: Array,
    phase: int,
    regulator: Regulator,
    registers: Array,
) -> _Traffic:
    """Return every road user's expected motion over the next `WINDOW` ticks.

    A car that has strayed is expected to return as the regulator around its reference would steer it.
    """
    desired = references.motions
    motions, strayed = np.empty((len(desired), WINDOW + 1, 7)), np.empty(len(cars), np.bool_)
    traffic = _Traffic(motions, references.bodies, strayed, phase, desired.shape[1] - WINDOW)
    for i in range(len(desired)):
        _copy(desired[i, phase : phase + WINDOW + 1], motions[i])
    for i in range(len(cars)):
        ticks = min(references.ticks[i] - phase, WINDOW)
        strayed[i] = ticks > 0 and _has_strayed(cars[i], desired[i, phase])
        if strayed[i]:
            own = desired[i, phase : phase + ticks + 1]
            task = _task_of(traffic, dynamics, registers, cars, i, own, regulator.bounds)
            _tracking_cost(traffic, task, own, regulator.costs)
            linearise(task.plant, own, regulator.slopes)
            find_gains(regulator, own)
            roll_out(task.plant, regulator, own, task.state, 1.0, motions[i])
    return traffic


@fixed_kernel
def steer(
    references: References,
    walls: Walls,
    dynamics: DynamicsTables,
    cars: Array,
    phase: int,
    wanted: Array,
    out: Array,
) -> None:
    """Fill a row of `out`, which holds zeros, with the action of each `wanted` car that is driving.

    A car on its reference keeps its controls, unless one that has strayed is about to come near it.
    """
    regulator, registers = new_regulator(WINDOW), np.empty(dynamics.registers)
    traffic = _predict_traffic(references, dynamics, cars, phase, regulator, registers)
    gaps = np.empty((WALL_GAPS, 5))
    motion, tried = np.empty((WINDOW + 1, 7)), np.empty((WINDOW + 1, 7))
    for row, i in enumerate(wanted):
        end = min(references.ticks[i] - phase, WINDOW) + 1 if i < len(cars) else 0
        if end <= 1:
            continue
        _copy(traffic.motions[i], motion)
        own = references.motions[i, phase : phase + end]
        if traffic.strayed[i] or _is_threatened(traffic, i, motion[:end], regulator.costs):
            task = _task_of(traffic, dynamics, registers, cars, i, own, regulator.bounds)
            _improve(traffic, walls, task, regulator, motion[:end], tried[:end], gaps)
        for c in range(out.shape[1]):
            control = motion[0, 5 + c] if c < 2 else references.parks[i]
            # A user's dynamics may be outside their domain.
            out[row, c] = min(max(control if math.isfinite(control) else own[0, 5 + c], -1.0), 1.0)
