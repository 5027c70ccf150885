"""Solving the edges between candidate pairs of states, for grid and track roadmaps alike."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError, check_number
from gtns_env.base.progress import progress
from gtns_env.geometry.lines import wrapped
from gtns_env.geometry.road import Road
from gtns_env.geometry.walls import wall_contacts
from gtns_env.roadmaps.boundary import SAMPLE_TIME, SUBSTEPS, solver_for
from gtns_env.roadmaps.candidates import plausible
from gtns_env.roadmaps.comfort import COMFORT, Comfort, check_comfort
from gtns_env.roadmaps.roadmap import check_size
from gtns_env.roadmaps.slack import slacks
from gtns_env.vehicles.traits import rotated, traits_of
from gtns_env.vehicles.vehicle import Vehicle

MAX_DT = 5.0
MAX_PROBLEMS = 5_000_000

_CHUNK = 1024  # problems between updates of the progress bar


class Edges(NamedTuple):
    """A set of solved edges, each with S samples of its trajectory."""

    pairs: Array  # (E, 2) source and target vertex
    trajectories: Array  # (E, S, 5)
    controls: Array  # (E, S - 1, 2)
    slack: Array  # (E, S - 1)

    def take(self, chosen: Array) -> "Edges":
        return Edges(*(array[chosen] for array in self))


def connect(
    vehicle: Vehicle,
    states: Array,
    pairs: Array,
    road: Road | None,
    *,
    dt: float = 1.0,
    comfort: Comfort = COMFORT,
    ride_limits: bool = False,
) -> Edges:
    """Return the edges of the `pairs` (N, 2) of `states` (V, 5) that can be driven on the road in `dt`.

    Edges are within `comfort` (see that module). With `ride_limits`, pairs whose gentlest edge
    would break a limit on speed, steering or lateral acceleration get an IPOPT solve, which takes some
    hundred times as long as the others; without, they are dropped.
    """
    dt, comfort = check_dt(dt), check_comfort(comfort)
    states, pairs = np.asarray(states, np.float64), np.asarray(pairs, np.int64).reshape(-1, 2)
    pairs = pairs[admissible(vehicle, states, road)[pairs].all(axis=1)]
    pieces = np.array_split(pairs, len(pairs) // 100_000 + 1)
    pairs = np.concatenate(
        [p[plausible(vehicle, states[p[:, 0]], states[p[:, 1]], dt, comfort)] for p in pieces]
    )
    edges = _solve_pairs(vehicle, states, pairs, dt, comfort, ride_limits)
    return edges if road is None else edges.take(clear_of_walls(vehicle, edges, road))


def admissible(vehicle: Vehicle, states: Array, road: Road | None) -> Array:
    """Return a mask (V,) of the states within the vehicle's limits, with its whole body on the road."""
    low, high = vehicle.state_limits
    allowed = ((states >= low - 1e-9) & (states <= high + 1e-9)).all(axis=1)
    if vehicle.max_lateral_acceleration is not None and len(states):
        turn_rates = np.asarray(vehicle.dynamics.map(len(states))(states.T, [0, 0])[2, :]).ravel()
        allowed &= np.abs(states[:, 3] * turn_rates) <= vehicle.max_lateral_acceleration
    if road is not None:
        allowed &= road.contains(states[:, :2] + rotated(np.array([vehicle.body[0], 0.0]), states[:, 2]))
        standing = np.repeat(np.pad(states[allowed, None, :3], ((0, 0), (0, 0), (0, 1))), 2, axis=1)
        allowed[allowed] = wall_contacts(np.ascontiguousarray(standing), vehicle.bare_body, road.walls) > 1
    return allowed


def clear_of_walls(vehicle: Vehicle, edges: Edges, road: Road) -> Array:
    """Return a mask (E,) of the edges on which the body touches no road boundary and no obstacle."""
    motions = np.zeros((*edges.trajectories.shape[:2], 4))
    motions[..., :3], motions[:, :-1, 3] = edges.trajectories[..., :3], edges.slack
    return wall_contacts(motions, vehicle.bare_body, road.walls) > 1


def repeated(edges: Edges, chosen: Array, states: Array, pairs: Array) -> Edges:
    """Return copies of the `chosen` edges, each moved and turned to join one of the `pairs` of `states`."""
    check_size(len(states), len(pairs))
    moved = edges.take(chosen)._replace(pairs=pairs)
    paths, starts, ends = moved.trajectories, states[pairs[:, 0]], states[pairs[:, 1]]
    turn = starts[:, None, 2] - paths[:, :1, 2]
    paths[..., :2] = starts[:, None, :2] + rotated(paths[..., :2] - paths[:, :1, :2], turn)
    paths[..., 2] += turn
    # Exactly on both vertices, so that consecutive edges meet.
    ends[:, 2] += 2 * np.pi * np.round((paths[:, -1, 2] - ends[:, 2]) / (2 * np.pi))
    paths[:, 0], paths[:, -1] = starts, ends
    return moved


def check_dt(dt: float) -> float:
    samples = check_number("dt", dt, 3 * SAMPLE_TIME - 1e-9, MAX_DT) / SAMPLE_TIME
    if abs(samples - round(samples)) > 1e-9:
        raise GtnsError(f"dt must be a multiple of {SAMPLE_TIME} s, the time between samples, not {dt!r}.")
    return float(dt)


def levels(name: str, values: Sequence[float]) -> tuple[float, ...]:
    """Validate a list of lattice values, and return the distinct ones in rising order."""
    if not isinstance(values, Sequence | np.ndarray) or not len(values):
        raise GtnsError(f"{name} must be a list of one or more numbers, not {values!r}.")
    return tuple(sorted({check_number(f"Each of {name}", value, -1e4, 1e4) + 0.0 for value in values}))


def check_levels(vehicle: Vehicle, speeds: Sequence[float], steering: Sequence[float]) -> None:
    for name, values, column, fix in (
        ("speeds", speeds, 3, "min_speed or max_speed"),
        ("steering", steering, 4, "max_steering"),
    ):
        low, high = vehicle.state_limits[:, column]
        if min(values) < low - 1e-9 or max(values) > high + 1e-9:
            raise GtnsError(
                f"The lattice's {name} run from {min(values):g} to {max(values):g}, past the vehicle's "
                f"{low:g} to {high:g}. Drop some, or change the vehicle's {fix}."
            )


def _solve_pairs(
    vehicle: Vehicle, states: Array, pairs: Array, dt: float, comfort: Comfort, ride_limits: bool
) -> Edges:
    """Solve one problem for each symmetry class, and copy its answer to the pairs of that class."""
    problems, flipped = _canonical(vehicle, states[pairs[:, 0]], states[pairs[:, 1]])
    problems, class_of = np.unique(problems, axis=0, return_inverse=True)
    solved = _solve_classes(vehicle, problems, dt, comfort, ride_limits)
    answer = np.full(len(problems), -1)
    answer[solved.pairs[:, 0]] = np.arange(len(solved.pairs))
    chosen = answer[class_of.ravel()]
    found = chosen >= 0
    reflections = solved._replace(
        trajectories=solved.trajectories * [1, -1, -1, 1, -1] + 0.0, controls=solved.controls * [1, -1] + 0.0
    )
    both = Edges(*(np.concatenate(halves) for halves in zip(solved, reflections, strict=True)))
    return repeated(both, (chosen + flipped * len(solved.pairs))[found], states, pairs[found])


def _canonical(vehicle: Vehicle, starts: Array, ends: Array) -> tuple[Array, Array]:
    """Return each problem (N, 10) in its symmetry class's canonical form, and which (N,) were mirrored."""
    traits, problems = traits_of(vehicle), np.hstack([starts, ends])
    problems[:, 7] = starts[:, 2] + wrapped(ends[:, 2] - starts[:, 2])
    if traits.uniform:
        problems[:, 5:7] = rotated(ends[:, :2] - starts[:, :2], -starts[:, 2])
        problems[:, 7] -= starts[:, 2]
        problems[:, :3] = 0.0
    problems, sideways = problems.round(9), [6, 7, 4, 9]
    first_sign = np.sign(problems[:, sideways]) @ [8, 4, 2, 1]
    flipped = traits.mirrored & (first_sign < 0)
    problems[np.ix_(flipped, sideways)] *= -1
    return problems + 0.0, flipped


def _solve_classes(
    vehicle: Vehicle, problems: Array, dt: float, comfort: Comfort, ride_limits: bool
) -> Edges:
    """Solve problems (N, 10), and return edges whose `pairs` (E, 1) hold the index of their problem."""
    if len(problems) > MAX_PROBLEMS:
        raise GtnsError(
            f"The roadmap needs {len(problems):,} boundary-value problems, past the limit of "
            f"{MAX_PROBLEMS:,}. Use a coarser lattice or a shorter road."
        )
    solver, parts = solver_for(vehicle, dt), []
    size = _CHUNK // 8 if ride_limits else _CHUNK
    with progress(len(problems), "edge", brief=True, task="Building a roadmap") as advance:
        for first in range(0, max(len(problems), 1), size):
            starts, ends = np.hsplit(problems[first : first + size], 2)
            solved, shares = solver.solve(starts, ends, comfort, ride_limits)
            rollouts = solver.rollouts(starts[solved], shares)
            samples = np.clip(rollouts[:, ::SUBSTEPS], *vehicle.state_limits)
            slack = slacks(rollouts, SUBSTEPS, vehicle.body)
            parts.append(Edges(first + solved[:, None], samples, solver.controls(shares), slack))
            advance(len(starts))
    return Edges(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))
