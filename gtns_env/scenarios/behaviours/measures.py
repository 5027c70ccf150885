"""What a plan's trajectories show: where the cars are, when they pass a place, and what time they lose."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.game.game import Game
from gtns_env.game.paths import path_costs
from gtns_env.game.plan import Plan
from gtns_env.planner.regret import least_costs_alone


def trips(game: Game, plan: Plan) -> list[Array]:
    """Return each car's states (S, 5) from its start to its arrival, `sample_time` apart."""
    return trips_along(game, plan.paths)


def trips_along(game: Game, paths: Sequence[Sequence[int]]) -> list[Array]:
    """Return what `trips` does, for a path of vertices for each car."""
    driven = []
    for robot, path in zip(game.robots, paths, strict=True):
        pieces = robot.roadmap.motions(robot.roadmap.path_edges(path)).trajectories[:, :-1]
        driven.append(np.vstack([pieces.reshape(-1, pieces.shape[2]), robot.roadmap.states[path[-1]]]))
    return driven


def sample_time(game: Game) -> float:
    """Return the seconds between two samples of a trajectory."""
    roadmap = game.robots[0].roadmap
    return roadmap.dt / roadmap.intervals


def delays(game: Game, plan: Plan) -> list[int]:
    """Return the whole steps that each car loses to the other players, without the proximity cost."""
    calm = replace(game, proximity=0.0)
    return [
        round(cost - alone)
        for cost, alone in zip(path_costs(calm, plan), least_costs_alone(calm), strict=True)
    ]


def seen_from(pose: Array, trip: Array) -> tuple[Array, Array]:
    """Return how far each state lies ahead of a pose and to its left. `pose` is one, or one per state."""
    dx, dy = trip[:, 0] - pose[..., 0], trip[:, 1] - pose[..., 1]
    cos, sin = np.cos(pose[..., 2]), np.sin(pose[..., 2])
    return dx * cos + dy * sin, dy * cos - dx * sin


def first_sample(holds: Array) -> float:
    """Return the first sample at which something holds, or infinity."""
    return float(holds.argmax()) if holds.any() else math.inf


def together(a: Array, b: Array) -> tuple[Array, Array]:
    """Return two trips, cut to the time for which both last."""
    return a[: len(b)], b[: len(a)]
