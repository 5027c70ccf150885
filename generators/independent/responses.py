"""A car's cost, and the search through all its other trips: dynamic programming over (step, vertex)."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from generators.independent.closeness import prices
from generators.independent.contact import PRECISION, comes_close
from generators.independent.records import SAMPLE, Array, Body, Car, Path, Problem, Scripted

#: The planner may see a collision where bodies are this close, plus both their slacks.
_MARGIN = 0.0025 + PRECISION


def path_cost(problem: Problem, paths: list[Path], own: int, since: int) -> float:
    """Return a car's cost from a step to the end.

    It is infinite if the car takes a barred move, or ends where it may not.
    """
    car, path = problem.cars[own], paths[own]
    edges, steps = car.edges_between(path[:-1], path[1:]), np.arange(since, len(path))
    cost = sum(car.costs_at(step)[edges[step]] for step in steps[:-1])
    cost += prices(problem, paths, own, steps, np.array(path)[steps]).sum()
    if not car.is_goal[path[-1]]:
        cost += car.terminal_costs[path[-1]] if len(path) > problem.horizon else np.inf
    return float(cost)


def least_cost(problem: Problem, paths: list[Path], own: int, since: int, bound: float) -> float:
    """Return the least cost, up to `bound`, of a car's trips from a step on that keep `margin` clear."""
    car, start = problem.cars[own], paths[own][since]
    sources, targets = car.edges.T
    alone, spent = _costs_alone(car, problem.horizon), np.full(len(car.states), np.inf)
    spent[start] = prices(problem, paths, own, np.array([since]), np.array([start]))[0]
    for step in range(since, problem.horizon):
        reached = spent + alone[step] < bound
        stops = np.flatnonzero(reached & car.is_goal)
        for later in range(step, problem.horizon) if problem.parks and len(stops) else ():
            stops = stops[~_blocked(problem, paths, own, later, _standing(car, stops), np.zeros(1))]
        bound = min(bound, float(spent[stops].min(initial=np.inf)))
        edges = np.flatnonzero((reached if problem.parks else reached & ~car.is_goal)[sources])
        through = spent[sources[edges]] + car.costs_at(step)[edges]
        hopeful = through + alone[step + 1, targets[edges]] < bound
        edges, through = edges[hopeful], through[hopeful]
        if not len(edges):
            return bound
        # Prices come before contact, since they rule out most of the moves that are slow to test for it.
        ends, end_of = np.unique(targets[edges], return_inverse=True)
        through += prices(problem, paths, own, np.full(len(ends), step + 1), ends)[end_of]
        hopeful = through + alone[step + 1, targets[edges]] < bound
        edges, through = edges[hopeful], through[hopeful]
        clear = ~_blocked(problem, paths, own, step, car.trajectories[edges, :, :3], car.slack[edges])
        spent = np.full(len(car.states), np.inf)
        np.minimum.at(spent, targets[edges[clear]], through[clear])
    return min(bound, float((spent + alone[-1]).min()))


@lru_cache(maxsize=16)  # the plans of a game share its cars
def _costs_alone(car: Car, horizon: int) -> Array:
    """Return (horizon + 1, V) the least cost from each step and vertex to the end, on an empty road."""
    sources, targets = car.edges.T
    alone = np.tile(np.where(car.is_goal, 0.0, np.inf), (horizon + 1, 1))
    alone[horizon] = np.where(car.is_goal, 0.0, car.terminal_costs)
    for step in reversed(range(horizon)):
        np.minimum.at(alone[step], sources, car.costs_at(step) + alone[step + 1][targets])
    return alone


def margin(problem: Problem) -> float:
    """Return the most, in metres, by which a trip must stay clear of another's clearance to be counted."""
    slacks = [float(car.slack.max(initial=0.0)) for car in problem.cars]
    slacks += [_slack(problem, user) for user in problem.scripted]
    return _MARGIN + sum(sorted(slacks)[-2:])


def _standing(car: Car, vertices: Array) -> Array:
    return np.repeat(car.states[vertices, None, :3], car.trajectories.shape[1], axis=1)


def _slack(problem: Problem, user: Scripted) -> float:
    """Return how many metres the corners of a user's track take it from straight lines between samples."""
    clock = np.arange(round(problem.horizon * problem.dt / SAMPLE) + 1) * SAMPLE
    corners = user.times[(user.times > 0) & (user.times < clock[-1])]
    errors = user.at(corners) - Scripted(user.body, clock, user.at(clock)).at(corners)
    return float((np.hypot(*errors.T[:2]) + user.body.reach * np.abs(errors[:, 2])).max(initial=0.0))


def _traffic(problem: Problem, paths: list[Path], own: int, step: int) -> Iterator[tuple[Array, Body, Array]]:
    """Yield the poses, body and slack of each other road user during a step."""
    for k, (car, path) in enumerate(zip(problem.cars, paths, strict=True)):
        if k != own and step + 1 < len(path):
            edge = car.edges_between(path[step], path[step + 1])
            yield car.trajectories[edge, :, :3], car.body, car.slack[edge]
        elif k != own and problem.parks:
            yield _standing(car, np.array(path[-1:]))[0], car.body, np.zeros(1)
    clock = step * problem.dt + np.arange(problem.cars[own].trajectories.shape[1]) * SAMPLE
    for user in problem.scripted:
        present = (clock[1:] >= user.times[0] - 1e-6) & (clock[:-1] <= user.times[-1] + 1e-6)
        yield user.at(clock), user.body, np.where(present, _slack(problem, user), -np.inf)


def _blocked(problem: Problem, paths: list[Path], own: int, step: int, motions: Array, slack: Array) -> Array:
    """Return (N,) which of a car's motions (N, S, 3) come within the margin of somebody."""
    blocked, body = np.zeros(len(motions), bool), problem.cars[own].body
    if not len(motions):
        return blocked
    low, high = (np.array([end(motions[..., 0]), end(motions[..., 1])]) for end in (np.min, np.max))
    reach = body.reach + body.clearance + _MARGIN + slack.max()
    for poses, other, their_slack in _traffic(problem, paths, own, step):
        apart = np.maximum(low - poses[:, :2].max(axis=0), poses[:, :2].min(axis=0) - high)
        if apart.max() > reach + other.reach + other.clearance + their_slack.max():
            continue  # it stays out of reach of the box round all the motions
        room = np.where(blocked[:, None], -np.inf, _MARGIN + slack + their_slack)
        blocked |= comes_close(motions, body, poses, other, room).any(axis=1)
    return blocked
