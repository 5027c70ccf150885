"""What a car pays for being near others, as docs/game.md defines it. Points are complex numbers."""

import math
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from generators.independent.records import Array, Body, Car, Path, Problem, Scripted

PIECES, FADING = 4, 2  # pieces in a step, and those after it over which a place stops counting


class Sweep(NamedTuple):
    """Bodies that slide from centre to centre, a piece at a time, each at its mean heading."""

    centres: Array  # (N, pieces + 1)
    directions: Array  # (N, pieces)
    half_length: float
    half_width: float

    @classmethod
    def of(cls, centres: Array, headings: Array, half_length: float, half_width: float) -> "Sweep":
        means = np.exp(1j * headings[:, :-1]) + np.exp(1j * headings[:, 1:])
        return cls(centres, np.exp(1j * np.angle(means)), half_length, half_width)


def prices(problem: Problem, paths: list[Path], own: int, step: int, vertices: Array) -> Array:
    """For one car at each of some vertices, with the others on their paths."""
    car, time = problem.cars[own], step * problem.dt
    places = [(each, problem.vertex_at(path, step)) for each, path in zip(problem.cars, paths, strict=True)]
    others = [(each, vertex) for k, (each, vertex) in enumerate(places) if k != own and vertex is not None]
    users = [user for user in problem.scripted if user.is_present(time)]
    if not problem.proximity or not (others or users):
        return np.zeros(len(vertices))
    if (space := problem.personal_space) is None:
        spots = [each.states[v, :2] for each, v in others] + [user.at(np.array(time))[:2] for user in users]
        nearest = np.linalg.norm(car.states[vertices, None, :2] - np.array(spots), axis=2).min(axis=1)
        return problem.proximity * car.caution / np.maximum(nearest, 1e-3)
    most = PIECES * space / problem.dt
    clock = np.arange(math.ceil(PIECES + max(most, FADING) - 1e-9) + 1) * problem.dt / PIECES
    ours, total = _car_sweep(car, vertices, clock), np.zeros(len(vertices))
    sweeps = [_car_sweep(each, np.array([vertex]), clock) for each, vertex in others]
    for theirs in sweeps + [_scripted_sweep(user, time, clock) for user in users]:
        total += (1 - np.minimum(_gap(ours, theirs, most), _gap(theirs, ours, most)) / most) ** 2
    return problem.proximity * car.caution * total


@lru_cache(maxsize=32)
def _carrying_on(car: Car) -> Array:
    """(V,) the edge that is not barred, keeps the lane, changes speed least and is smoothest; or -1."""
    sources, targets = car.edges.T
    change = np.abs(car.states[targets, 3] - car.states[sources, 3]).round(3)
    ranked = np.lexsort((car.roughness.round(7), change, car.sideways))
    ranked = ranked[np.isfinite(car.edge_costs[ranked])]
    vertices, firsts = np.unique(sources[ranked], return_index=True)
    onward = np.full(len(car.states), -1)
    onward[vertices] = ranked[firsts]
    return onward


def _rolled(poses: Array, curvature: Array, distance: Array) -> Array:
    turn = curvature * distance
    chord = distance * np.sinc(turn / (2 * np.pi)) * np.exp(1j * (poses[..., 2] + turn / 2))
    return poses + np.stack([chord.real, chord.imag, turn], axis=-1)


def _lacking(poses: Array, half_width: float, clock: Array) -> Array:
    """How far a sweep falls short of moving half its width a second."""
    legs = np.linalg.norm(np.diff(poses[..., :2], axis=1, prepend=poses[:, :1, :2]), axis=2)
    return np.maximum(half_width * clock - legs.cumsum(axis=1), 0.0)


def _car_sweep(car: Car, vertices: Array, clock: Array) -> Sweep:
    """Along the edges by which it would carry on. Where they end, it rolls on at its speed and steering."""
    onward, at, since = _carrying_on(car), np.empty((len(vertices), len(clock)), int), np.zeros(len(vertices))
    pieces, vertices = np.empty(at.shape), vertices.copy()  # since it was at that vertex
    for k in range(len(clock)):
        moves = (onward[vertices] >= 0) & (k - since == PIECES)
        vertices[moves], since[moves] = car.edges[onward[vertices[moves]], 1], k
        at[:, k], pieces[:, k] = vertices, k - since
    curvature = np.tan(car.states[at, 4]) / (car.wheelbase or np.inf)
    poses = _rolled(car.states[at, :3], curvature, car.states[at, 3] * pieces * clock[1])
    on_edge = onward[at] >= 0
    share, sample = np.modf(pieces[on_edge] / PIECES * car.controls.shape[1])
    before, after = (car.trajectories[onward[at][on_edge], sample.astype(int) + k, :3] for k in (0, 1))
    poses[on_edge] = before + share[:, None] * (after - before)
    poses = _rolled(poses, curvature, _lacking(poses, car.body.half_width, clock))
    return Sweep.of(car.body.points(poses), poses[..., 2], car.body.half_length, car.body.half_width)


def _scripted_sweep(user: Scripted, time: float, clock: Array) -> Sweep:
    """Along its track, and past the end of that at its last velocity."""
    poses, body = user.at(time + clock[None]), user.body
    velocity = (user.poses[-1, :2] - user.poses[-2, :2]) / (user.times[-1] - user.times[-2])
    poses[..., :2] += np.maximum(time + clock - user.times[-1], 0.0)[:, None] * velocity
    grown = Body(0.0, body.half_length + body.clearance, body.half_width + body.clearance, 0.0)
    centres = grown.points(poses, _lacking(poses, grown.half_width, clock))
    return Sweep.of(centres, poses[..., 2], grown.half_length, grown.half_width)


def _gap(first: Sweep, second: Sweep, most: float) -> Array:
    """In pieces, up to `most`: the least time from the first leaving a place to the second reaching it.

    With the first a share s along its piece i, and the second a share t along its piece j, the (s, t) at
    which they overlap form a polygon. The gap is linear in s and t, so it is least at a corner.
    """
    count, pieces = max(len(first.centres), len(second.centres)), first.directions.shape[1]
    i, j = np.triu_indices(PIECES + FADING, m=pieces)
    fading = (i >= PIECES) * most / FADING
    whole = j - i + fading * (i - PIECES)
    apart, ours, theirs, ahead, behind = np.broadcast_arrays(
        second.centres[:, j] - first.centres[:, i],
        np.diff(first.centres)[:, i],
        np.diff(second.centres)[:, j],
        first.directions[:, i],
        second.directions[:, j],
    )
    radii = sum(math.hypot(each.half_length, each.half_width) for each in (first, second))
    near = np.abs(apart + (theirs - ours) / 2) <= radii + (np.abs(ours) + np.abs(theirs)) / 2
    row, k = np.nonzero(near & (whole - 1 < most))
    ahead, behind = ahead[row, k, None], behind[row, k, None]
    # Two rectangles overlap if they do along each of the eight normals of their sides.
    normals = np.hstack([each * np.array([1, 1j, -1, -1j]) for each in (ahead, behind)])
    extents = sum(
        each.half_length * np.abs((normals / way).real) + each.half_width * np.abs((normals / way).imag)
        for each, way in ((first, ahead), (second, behind))
    )
    a, b, offsets = ((each[row, k, None] / normals).real for each in (-ours, theirs, apart))
    meet = (np.minimum(a, 0) + np.minimum(b, 0) <= extents - offsets).all(axis=1)
    row, k = row[meet], k[meet]
    # The polygon is a s + b t <= c. Its other sides keep s and t from 0 to 1, and the second after the first.
    a = np.column_stack([a[meet], np.tile([1, -1, 0, 0, 1], (len(k), 1))])
    b = np.column_stack([b[meet], np.tile([0, 0, 1, -1, -1], (len(k), 1))])
    c = np.column_stack([(extents - offsets)[meet], np.tile([1, 0, 1, 0], (len(k), 1)), (j - i)[k]])
    s, t, inside = _corners(a, b, c)
    lags = np.where(inside, whole[k, None] + t + (fading[k, None] - 1) * s, np.inf)
    gaps = np.full(count, most)
    np.minimum.at(gaps, row, np.maximum(lags.min(axis=1), 0.0))
    return gaps


def _corners(a: Array, b: Array, c: Array) -> tuple[Array, Array, Array]:
    """Where each two of the lines a s + b t = c cross, and whether that is inside all of them."""
    p, q = np.array(list(combinations(range(a.shape[1]), 2))).T
    slant = a[:, p] * b[:, q] - a[:, q] * b[:, p]
    slant[np.abs(slant) < 1e-12] = np.nan
    s, t = (c[:, p] * b[:, q] - c[:, q] * b[:, p]) / slant, (a[:, p] * c[:, q] - a[:, q] * c[:, p]) / slant
    inside = np.ones(s.shape, bool)
    for side in range(a.shape[1]):
        inside &= a[:, side, None] * s + b[:, side, None] * t <= c[:, side, None] + 1e-9
    return s, t, inside
