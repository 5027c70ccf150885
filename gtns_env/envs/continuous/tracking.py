"""Controls that follow a path of the roadmap, and that bring a car back to it from anywhere near."""

import math
from collections.abc import Sequence
from functools import lru_cache

import casadi
import numpy as np
from scipy.optimize import lsq_linear

from gtns_env.base.arrays import Array
from gtns_env.envs.layout import vehicles_of
from gtns_env.envs.worlds import Worlds
from gtns_env.vehicles.vehicle import Vehicle

ON_PATH = 1e-4  # in every coordinate of the state; nearer than this, the edge's own controls are used
WINDOW = 15  # ticks that the tracker looks ahead
EFFORT = 0.03  # the weight of departing from the edges' controls, against that of the state's errors
AT_VERTEX = 4.0  # how much more an error counts at the end of a step
ITERATIONS = 5
SETTLED = 0.02  # a smaller change of every control ends the iterations


def control_along(worlds: Worlds, w: int, car: int, path: Sequence[int]) -> Array:
    """This tick's action for a car whose `path` begins at the start of the current step."""
    own, roadmap = worlds.cars[w, car], worlds.stage(w).scenario.roadmaps[car]
    vehicle, ticks = vehicles_of(worlds.stage(w).scenario)[car], worlds.stage(w).rules.ticks
    state = np.array([own[name] for name in ("x", "y", "heading", "speed", "steering")])
    tick = int(worlds.worlds["tick"][w]) % ticks
    edges = roadmap.path_edges(path[: 2 + math.ceil(WINDOW / ticks)])
    if len(edges):
        ahead = roadmap.trajectories[edges, 1:].reshape(-1, 5)
        reference = np.vstack([roadmap.trajectories[edges[0], :1], ahead])[tick : tick + WINDOW + 1]
        controls = roadmap.controls[edges].reshape(-1, 2)[tick : tick + WINDOW] / vehicle.control_limits
    else:  # the path has ended: come to rest on its last vertex
        reference = np.tile(roadmap.states[path[0]] * [1, 1, 1, 0, 0], (WINDOW + 1, 1))
        controls = np.zeros((WINDOW, 2))
    reference[:, 2] = np.unwrap([state[2], *reference[:, 2]])[1:]
    if np.abs(reference[0] - state).max() > ON_PATH:
        stress = np.where((tick + 1 + np.arange(len(controls))) % ticks == 0, AT_VERTEX, 1.0)
        controls = _track(vehicle, roadmap.dt / ticks, state, reference[1:], controls, stress)
    action = [*controls[0], -1.0 if len(edges) else 1.0][: worlds.action_shape[0]]
    return np.clip(action, -1.0, 1.0).astype(np.float32)


def _track(
    vehicle: Vehicle, seconds: float, state: Array, reference: Array, controls: Array, stress: Array
) -> Array:
    """The controls within their limits that keep nearest to the reference: model-predictive control."""
    errors, jacobian = _problem(vehicle, seconds)
    reference, controls, stress = (_padded(part) for part in (reference, controls, stress))
    given = np.concatenate([state, reference.ravel(), controls.ravel(), stress])
    guess = np.clip(controls.ravel(), -1.0, 1.0)
    error = errors(guess, given).full().ravel()
    for _ in range(ITERATIONS):  # Gauss-Newton
        slopes = jacobian(guess, given).full()
        if not (np.isfinite(slopes).all() and np.isfinite(error).all()):
            break
        change = lsq_linear(slopes, -error, bounds=(-1.0 - guess, 1.0 - guess), method="bvls").x
        tries = [guess, *(guess + share * change for share in (1.0, 0.5, 0.2))]
        outcomes = [error, *(errors(tried, given).full().ravel() for tried in tries[1:])]
        best = int(np.nanargmin([outcome @ outcome for outcome in outcomes]))
        guess, error = tries[best], outcomes[best]
        if best == 0 or np.abs(change).max() < SETTLED:
            break
    return guess.reshape(-1, 2)


def _padded(rows: Array) -> Array:
    """Past the path's end the stress is 0, so nothing is asked of the state."""
    return np.concatenate([rows, np.zeros((WINDOW - len(rows), *rows.shape[1:]))])


@lru_cache(maxsize=16)
def _problem(vehicle: Vehicle, seconds: float) -> tuple[casadi.Function, casadi.Function]:
    """The weighted errors over the window as a function of the controls, and its Jacobian."""
    guess, start = casadi.SX.sym("guess", 2, WINDOW), casadi.SX.sym("state", 5)
    reference, controls = casadi.SX.sym("reference", 5, WINDOW), casadi.SX.sym("controls", 2, WINDOW)
    stress, (low, high) = casadi.SX.sym("stress", WINDOW), vehicle.state_limits[:, 3:]
    weights = np.array([1.0, 1.0, 0.5 * vehicle.length, 0.3, 0.05 * vehicle.length]) / vehicle.length
    state, errors = start, [EFFORT * casadi.vec(guess - controls)]
    for k in range(WINDOW):
        state = vehicle.advance(state, guess[:, k] * vehicle.control_limits, seconds)
        beyond = casadi.fmax(state[3:] - high, 0) + casadi.fmin(state[3:] - low, 0)
        errors += [stress[k] * weights * (state - reference[:, k]), 10 * stress[k] * beyond]
    inputs = [casadi.vec(guess), casadi.vertcat(start, casadi.vec(reference), casadi.vec(controls), stress)]
    stacked = casadi.vertcat(*errors)
    return (
        casadi.Function("errors", inputs, [stacked]),
        casadi.Function("jacobian", inputs, [casadi.densify(casadi.jacobian(stacked, inputs[0]))]),
    )
