"""Drives a car's controls again with SciPy's integrator."""

from collections.abc import Iterator

import numpy as np
from scipy.integrate import solve_ivp

from generators.independent.records import SAMPLE, Array, Car, Path

DRIFT = 1e-3  # over a step, in each of the five states
FINE = 10  # parts of a sample
_NAMES = ("x", "y", "heading", "speed", "steering", "acceleration", "steering rate")


def samples_along(car: Car, path: Path) -> Array:
    """Return (n, 7) the state and the controls along a path, every 0.1 s."""
    edges = car.edges_between(path[:-1], path[1:])
    rows = np.concatenate([car.trajectories[edges, :-1], car.controls[edges]], axis=-1).reshape(-1, 7)
    rows = np.vstack([rows, [*car.states[path[-1]], 0.0, 0.0]])
    rows[:, 2] = np.unwrap(rows[:, 2])
    return rows


def derivative(car: Car, states: Array, controls: Array) -> Array:
    if car.own_dynamics is not None:
        return car.own_dynamics(states, controls)
    _, _, heading, speed, steering = states
    turn = speed * np.tan(steering) / car.wheelbase if car.wheelbase else steering
    return np.array([speed * np.cos(heading), speed * np.sin(heading), turn, *controls])


def driven(car: Car, samples: Array) -> Array:
    """Return (n - 1, FINE + 1, 5) the motion from each sample to the next, under its controls."""
    if len(samples) == 1:
        return np.empty((0, FINE + 1, 5))
    starts, controls = samples[:-1, :5].T, samples[:-1, 5:].T

    def rates(time: float, moved: Array) -> Array:
        return derivative(car, starts + moved.reshape(starts.shape), controls).ravel()

    times = np.linspace(0, SAMPLE, FINE + 1)
    # Left to choose, it creeps up from a tiny step. It still shortens a step that misses the tolerances.
    moved = solve_ivp(
        rates, (0, SAMPLE), np.zeros(starts.size), t_eval=times, first_step=SAMPLE, rtol=1e-8, atol=1e-9
    ).y
    return np.transpose(starts[..., None] + moved.reshape(*starts.shape, -1), (1, 2, 0))


def motion_faults(car: Car, samples: Array, motion: Array) -> Iterator[str]:
    """Yield the faults in a car's limits and dynamics. `motion` is what `driven` gives for the samples."""
    for k, column in np.argwhere(~((car.limits[0] - 1e-6 <= samples) & (samples <= car.limits[1] + 1e-6)))[
        :1
    ]:
        yield f"passes its limit on {_NAMES[column]} at {k * SAMPLE:.1f} s"
    lateral = np.abs(samples[:, 3] * derivative(car, samples[:, :5].T, samples[:, 5:].T)[2])
    for k in np.flatnonzero(lateral > car.most_lateral + DRIFT)[:1]:
        yield f"passes its limit on lateral acceleration at {k * SAMPLE:.1f} s"
    misses = (motion[:, -1] - samples[1:, :5]).reshape(-1, car.controls.shape[1], 5).cumsum(axis=1)
    for step, k, column in np.argwhere(~(np.abs(misses) <= DRIFT))[:1]:
        miss = abs(misses[step, k, column])
        yield f"breaks its dynamics in step {step}: its controls miss its {_NAMES[column]} by {miss:.2g}"
