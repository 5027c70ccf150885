"""What a car pays for being near others, as docs/reference/game.md defines it. Points are complex numbers."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from generators.independent.gaps import FADING, PIECES, Sweeps, time_gaps
from generators.independent.records import Array, Body, Car, Path, Problem, Scripted

_BATCH = 2048  # pairs of sweeps at a time, which bounds the memory


class _Others(NamedTuple):
    """The road users whose nearness a car pays for."""

    cars: list[tuple[Car, tuple[int, ...]]]  # each with its vertices from step 0 until it leaves
    users: list[Scripted]
    present: Array  # (cars + users, N) who is on the road at each of the steps that are priced


def prices(problem: Problem, paths: list[Path], own: int, steps: Array, vertices: Array) -> Array:
    """Return what a car pays at each of (N,) steps and vertices, with the others on their paths."""
    cars = [(car, problem.stay(path)) for car, path in zip(problem.cars, paths, strict=True)]
    (car, _), times = cars.pop(own), steps * problem.dt
    users = [user for user in problem.scripted if user.is_present(times).any()]
    present = np.array([steps < len(path) for _, path in cars] + [user.is_present(times) for user in users])
    if not problem.proximity or not present.any():
        return np.zeros(len(vertices))
    others = _Others(cars, users, present)
    if problem.personal_space is None:
        term = _nearest_term(car, steps, vertices, others, problem.dt)
    else:
        term = _personal_space_term(car, steps, vertices, others, problem.dt, problem.personal_space)
    return problem.proximity * car.caution * term


def _nearest_term(car: Car, steps: Array, vertices: Array, others: _Others, dt: float) -> Array:
    """Return (N,) one over the distance to the nearest road user, or 0 where there is none."""
    spots = [each.states[np.take(path, steps, mode="clip"), :2] for each, path in others.cars]
    spots += [user.at(steps * dt)[:, :2] for user in others.users]
    distances = np.linalg.norm(car.states[vertices, :2] - np.array(spots), axis=2)
    return 1 / np.maximum(distances.min(axis=0, where=others.present, initial=np.inf), 1e-3)


def _personal_space_term(
    car: Car, steps: Array, vertices: Array, others: _Others, dt: float, space: float
) -> Array:
    """Return (N,) the sum of g over all who are present."""
    most = PIECES * space / dt
    pieces = math.ceil(PIECES + max(most, FADING) - 1e-9)
    distinct, step_of = np.unique(steps, return_inverse=True)
    ours = _car_sweeps(car, tuple(vertices.tolist()), dt, pieces)
    theirs = Sweeps.joined(  # by road user, and then by distinct step
        [
            _car_sweeps(each, path, dt, pieces).take(np.minimum(distinct, len(path) - 1))
            for each, path in others.cars
        ]
        + [_scripted_sweeps(user, distinct * dt, dt, pieces) for user in others.users]
    )
    pairs, total = np.argwhere(others.present), np.zeros(len(vertices))
    for start in range(0, len(pairs), _BATCH):
        other, row = pairs[start : start + _BATCH].T
        both = [ours.take(row), theirs.take(other * len(distinct) + step_of[row])]
        either_way = time_gaps(Sweeps.joined(both), Sweeps.joined(both[::-1]), most).reshape(2, -1)
        np.add.at(total, row, (1 - either_way.min(axis=0) / most) ** 2)
    return total


@lru_cache(maxsize=32)
def _carrying_on(car: Car) -> Array:
    """Return (V,) the edge by which a car carries on from each vertex, or -1 if there is none.

    Of the edges that are not barred, it prefers to keep the lane, then to change speed least, then to be
    smooth.
    """
    sources, targets = car.edges.T
    change = np.abs(car.states[targets, 3] - car.states[sources, 3]).round(3)
    ranked = np.lexsort((car.roughness.round(7), change, car.sideways))
    ranked = ranked[np.isfinite(car.edge_costs[ranked])]
    vertices, firsts = np.unique(sources[ranked], return_index=True)
    onward = np.full(len(car.states), -1)
    onward[vertices] = ranked[firsts]
    return onward


def _rolled(poses: Array, curvature: Array, distance: Array) -> Array:
    """Return the poses after rolling a distance along arcs of this curvature."""
    if not distance.any():
        return poses
    turn = curvature * distance
    chord = distance * np.sinc(turn / (2 * np.pi)) * np.exp(1j * (poses[..., 2] + turn / 2))
    return poses + np.stack([chord.real, chord.imag, turn], axis=-1)


def _lacking(poses: Array, half_width: float, clock: Array) -> Array:
    """Return how many metres a sweep falls short of moving half its width a second, at each time."""
    legs = np.linalg.norm(np.diff(poses[..., :2], axis=1, prepend=poses[:, :1, :2]), axis=2)
    return np.maximum(half_width * clock - legs.cumsum(axis=1), 0.0)


@lru_cache(maxsize=128)  # each car's path is asked for at every step of every other car's search
def _car_sweeps(car: Car, vertices: tuple[int, ...], dt: float, pieces: int) -> Sweeps:
    """Sweep a car from each vertex along the edges by which it would carry on, then let it roll on."""
    onward, ticks = _carrying_on(car), np.arange(pieces + 1)
    visits, left = (
        [np.array(vertices)],
        np.zeros((len(vertices), 1), int),
    )  # how many vertices it leaves in all
    for _ in range(pieces // PIECES):
        edges = onward[visits[-1]]
        visits.append(np.where(edges >= 0, car.edges[edges, 1], visits[-1]))
        left[edges >= 0] += 1
    at = np.column_stack(visits)[:, ticks // PIECES]
    since = ticks - PIECES * np.minimum(ticks // PIECES, left)  # pieces since it was at that vertex
    curvature = np.tan(car.states[at, 4]) / (car.wheelbase or np.inf)
    on_edge = onward[at] >= 0
    poses = _rolled(car.states[at, :3], curvature, ~on_edge * car.states[at, 3] * since * dt / PIECES)
    share, sample = np.modf(since[on_edge] / PIECES * car.controls.shape[1])
    before, after = (car.trajectories[onward[at][on_edge], sample.astype(int) + k, :3] for k in (0, 1))
    poses[on_edge] = before + share[:, None] * (after - before)
    poses = _rolled(poses, curvature, _lacking(poses, car.body.half_width, ticks * dt / PIECES))
    return Sweeps.of(car.body.points(poses), poses[..., 2], car.body)


def _scripted_sweeps(user: Scripted, starts: Array, dt: float, pieces: int) -> Sweeps:
    """Sweep a road user from each time along its track, and past the end of that at its last velocity."""
    clock, body = np.arange(pieces + 1) * dt / PIECES, user.body
    poses = user.at(times := starts[:, None] + clock)
    velocity = (user.poses[-1, :2] - user.poses[-2, :2]) / (user.times[-1] - user.times[-2])
    poses[..., :2] += np.maximum(times - user.times[-1], 0.0)[..., None] * velocity
    grown = Body(0.0, body.half_length + body.clearance, body.half_width + body.clearance, 0.0)
    return Sweeps.of(grown.points(poses, _lacking(poses, grown.half_width, clock)), poses[..., 2], grown)
