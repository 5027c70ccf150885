"""Checks one car's stored trajectory against its dynamics, its limits and its path."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import chain, islice

import casadi
import numpy as np

from generators.dataset.trajectories import SAMPLE_SECONDS, path_samples
from gtns_env.base.arrays import Array
from gtns_env.datasets.columns import Columns
from gtns_env.datasets.schema import CONTROL_COLUMNS, STATE_COLUMNS
from gtns_env.roadmaps.roadmap import Roadmap
from gtns_env.vehicles.vehicle import Vehicle

DRIFT = 1e-3  # over one edge: a millimetre, a milliradian
ROUNDING = 1e-6
_SUBSTEPS = 6  # not the roadmaps' number, so that the two don't share their error
_COLUMNS = (*STATE_COLUMNS, *CONTROL_COLUMNS)


def check_trajectory(roadmap: Roadmap, path: Sequence[int], rows: Columns) -> Iterator[str]:
    """Yield the first fault of a car's trajectory rows, if they have any."""
    assert roadmap.vehicle is not None
    expected, samples = path_samples(roadmap, path), samples_of(rows)
    if fault := time_fault(rows, len(expected)):
        yield fault
        return
    dynamics = check_dynamics(roadmap.vehicle, roadmap.intervals, samples)
    yield from islice(
        chain(dynamics, _departure(samples, expected, ROUNDING, "its path on the roadmap has")), 1
    )


def samples_of(rows: Columns) -> Array:
    """Return trajectory rows as states and controls (n, 7)."""
    return np.column_stack([rows[name] for name in _COLUMNS])


def time_fault(rows: Columns, count: int) -> str | None:
    """Return a fault unless there are `count` rows, one every 0.1 s from time 0."""
    times = np.arange(count) * SAMPLE_SECONDS
    if len(rows["time"]) == count and (np.abs(rows["time"] - times) <= ROUNDING).all():
        return None
    return f"has {len(rows['time'])} trajectory rows, not one every 0.1 s from 0 to {times[-1]:g} s"


def check_dynamics(vehicle: Vehicle, per_edge: int, samples: Array) -> Iterator[str]:
    """Yield the first breach of a vehicle's limits, and the first state that its controls don't lead to."""
    limits = np.hstack([vehicle.state_limits, [-vehicle.control_limits, vehicle.control_limits]])
    yield from _departure(samples, np.clip(samples, *limits), ROUNDING, "its limit is")
    driven = _integrated(vehicle, per_edge, samples.tobytes())
    yield from _departure(samples, driven, DRIFT, "its controls lead to")


def _departure(samples: Array, wanted: Array, tolerance: float, cause: str) -> Iterator[str]:
    """Yield the first sample that lies further than `tolerance` from the wanted one."""
    for k, column in np.argwhere(~(np.abs(samples[:, : wanted.shape[1]] - wanted) <= tolerance))[:1]:
        stored = f"{_COLUMNS[column]} = {samples[k, column]:.8g} at {k * SAMPLE_SECONDS:g} s"
        yield f"has {stored}, but {cause} {wanted[k, column]:.8g}"


@lru_cache(maxsize=1024)  # a seed's episodes repeat one another's trajectories
def _integrated(vehicle: Vehicle, per_edge: int, stored: bytes) -> Array:
    """Return the states (n, 5) that the stored controls lead to, from the state at each edge's start."""
    samples = np.frombuffer(stored).reshape(-1, len(_COLUMNS))
    if len(samples) == 1:
        return samples[:, :5]
    states = _driver(vehicle, per_edge)(samples[:-1:per_edge, :5].T, samples[:-1, 5:].T)
    return np.vstack([samples[0, :5], np.asarray(states).T])


@lru_cache(maxsize=64)
def _driver(vehicle: Vehicle, per_edge: int) -> casadi.Function:
    """Return a function from a state and an edge's controls to its states.

    Wider arguments drive several edges.
    """
    start, control = casadi.SX.sym("start", 5), casadi.SX.sym("control", 2)
    state = start
    for _ in range(_SUBSTEPS):
        state = vehicle.advance(state, control, SAMPLE_SECONDS / _SUBSTEPS)
    return casadi.Function("sample", [start, control], [state]).mapaccum(per_edge)
