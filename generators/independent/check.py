"""The checks. Each yields what it finds wrong."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from generators.independent.contact import comes_close
from generators.independent.law import Law
from generators.independent.motion import FINE, driven, motion_faults, samples_along
from generators.independent.records import SAMPLE, Array, Path, Problem
from generators.independent.responses import least_cost, path_cost

TOLERANCE = 1e-6  # of a cost, and of each unit of it
_TICK = SAMPLE / FINE


def driving_faults(
    problem: Problem, law: Law, paths: list[Path], rows: list[Array], excused: list[str]
) -> Iterator[str]:
    """Yield the faults in starts, dynamics, limits, the road and the law.

    `rows` are each car's stored states and controls (n, 7).

    Breaches that a car's start forces on it are added to `excused`.
    """
    for k, (car, path, samples) in enumerate(zip(problem.cars, paths, rows, strict=True)):
        if path[0] != car.start or not np.allclose(samples, samples_along(car, path), rtol=0, atol=1e-6):
            yield f"car {k}'s trajectory is not that of its path from its start"
        yield from (f"car {k} {fault}" for fault in motion_faults(car, samples, driven(car, samples)))
        for breach in law.breaches(car.body, samples, problem.dt):
            text = f"car {k} {breach.what} at {breach.time:.1f} s"
            if breach.excused:
                excused.append(text)
            else:
                yield text


def contact_faults(
    problem: Problem, paths: list[Path], cars: Collection[int], since: int = 0
) -> Iterator[str]:
    """Yield a fault wherever one of these cars touches somebody from a step on, clearances included."""
    first, last = (round(step * problem.dt / _TICK) for step in (since, problem.horizon))
    motions = []
    for car, path in zip(problem.cars, paths, strict=True):
        samples = samples_along(car, path)
        motions.append(np.vstack([driven(car, samples)[:, :-1, :3].reshape(-1, 3), samples[-1, :3]]))
    stays = motions
    if problem.parks:
        stays = [np.pad(each, ((0, last + 1 - len(each)), (0, 0)), "edge") for each in motions]
    clock = np.arange(last + 1) * _TICK
    for own in cars:
        # A car that has parked does not answer for one that crashes into it.
        others = [
            (f"car {k}", car.body, stays[k][: None if k in cars else len(motions[own])], np.zeros(last))
            for k, car in enumerate(problem.cars)
            if k > own or k not in cars
        ]
        for k, user in enumerate(problem.scripted):
            room = np.where(user.is_present(clock[:-1]) & user.is_present(clock[1:]), 0.0, -np.inf)
            others.append((f"scripted road user {k}", user.body, user.at(clock), room))
        for name, body, poses, room in others:
            if (end := min(len(stays[own]), len(poses))) > first + 1:
                ours, theirs = stays[own][None, first:end], poses[first:end]
                close = comes_close(ours, problem.cars[own].body, theirs, body, room[first : end - 1])
                for tick in np.flatnonzero(close)[:1]:
                    yield f"car {own} touches {name} at {(first + tick) * _TICK:.2f} s"


def cost_faults(problem: Problem, paths: list[Path], claimed: Mapping[int, float]) -> Iterator[str]:
    """Yield a fault for each car whose cost is not the `claimed` one. Only whole trips have a claim."""
    for own, stated in claimed.items():
        cost = path_cost(problem, paths, own, 0)
        if not abs(cost - stated) <= TOLERANCE * max(1.0, stated):
            yield f"car {own} pays {cost:.9g}, not {stated:.9g}"


def equilibrium_faults(
    problem: Problem, paths: list[Path], cars: Collection[int], since: int = 0
) -> Iterator[str]:
    """Yield what keeps the paths from being an equilibrium of these cars, in the game left at a step."""
    yield from contact_faults(problem, paths, cars, since)
    for own in cars:
        if (cost := path_cost(problem, paths, own, since)) == np.inf:
            yield f"car {own} takes a move that is barred to it, or ends where it may not"
            continue
        bound = cost - TOLERANCE * max(1.0, cost)
        if (least := least_cost(problem, paths, own, since, bound)) < bound:
            yield f"is no equilibrium: car {own} would save {cost - least:.6g} by another trip"
