"""What given paths cost, and where they collide."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.base.jit import as_int, kernel
from gtns_env.game.costs import ABSENT, proximity_at
from gtns_env.game.game import Game
from gtns_env.game.plan import Plan
from gtns_env.roadmaps.atlas import Atlas, atlas_of, contact

Paths = Plan | Sequence[Sequence[int]]


class Timetable(NamedTuple):
    """Paths step by step, in the atlas's numbering."""

    vertices: Array  # (robots, horizon + 1) or ABSENT
    motions: Array  # (robots, horizon + 1) from each step to the next, or ABSENT
    ends: Array  # (robots,) the last step of each path


class Collision(NamedTuple):
    time: float  # seconds
    robots: tuple[int, int]


def game_atlas(game: Game) -> Atlas:
    return atlas_of([robot.roadmap for robot in game.robots])


def timetable(game: Game, plan: Paths) -> Timetable:
    """Check paths against the game and lay them out. A path may stop short of its goal."""
    if isinstance(plan, Plan) and not plan.paths:
        raise GtnsError(f"A plan with the status {plan.status!r} has no paths. Check plan.is_equilibrium.")
    paths = plan.paths if isinstance(plan, Plan) else plan
    if len(paths) != len(game.robots):
        raise GtnsError(f"Got {len(paths)} paths for {len(game.robots)} robots. Give one for each.")
    atlas = game_atlas(game)
    vertices = np.full((len(paths), game.horizon + 1), ABSENT, np.int32)
    motions = vertices.copy()
    for i, (robot, path) in enumerate(zip(game.robots, paths, strict=True)):
        edges = robot.roadmap.path_edges(path)
        end = len(edges)
        if path[0] != robot.start:
            raise GtnsError(f"Robot {i}'s path must begin at its start, vertex {robot.start}, not {path[0]}.")
        if end > game.horizon:
            raise GtnsError(f"Robot {i}'s path takes {end} steps. End it by the horizon, {game.horizon}.")
        if game.on_arrival == "leave" and not set(path[:-1]).isdisjoint(robot.goals):
            raise GtnsError(f"Robot {i}'s path goes on past a goal. End it on its first goal vertex.")
        vertices[i, : end + 1] = np.asarray(path) + atlas.vertex_offset[i]
        motions[i, :end] = edges + atlas.edge_offset[i]
        if game.on_arrival == "park":
            vertices[i, end:] = vertices[i, end]
            motions[i, end:] = len(atlas.targets) + vertices[i, end]
    return Timetable(vertices, motions, np.array([len(path) - 1 for path in paths]))


def step_costs(game: Game, plan: Paths) -> Array:
    """What each robot pays at each step, (robots, horizon + 1): the edge that led there, and proximity."""
    return _step_costs(game_atlas(game), timetable(game, plan), game.proximity)


def path_costs(game: Game, plan: Paths) -> list[float]:
    """Each robot's cost, collisions aside."""
    return [math.fsum(row) for row in step_costs(game, plan).tolist()]


def collisions(game: Game, plan: Paths) -> list[Collision]:
    """The first collision of each pair of robots that collide, earliest first."""
    steps = _first_contacts(game_atlas(game), timetable(game, plan))
    dt = game.robots[0].roadmap.dt
    pairs = np.argwhere(np.isfinite(steps)).tolist()
    return sorted(Collision(float(steps[i, j]) * dt, (i, j)) for i, j in pairs)


@kernel
def _step_costs(atlas: Atlas, table: Timetable, proximity: float) -> Array:
    costs, xy = np.zeros(table.vertices.shape), atlas.positions
    for i in range(len(costs)):
        for step in range(table.ends[i] + 1):
            x, y = xy[table.vertices[i, step]]
            edge_cost = atlas.edge_costs[table.motions[i, step - 1]] if step else 0.0
            costs[i, step] = edge_cost + proximity_at(proximity, x, y, xy, table.vertices, i, step)
    return costs


@kernel
def _first_contacts(atlas: Atlas, table: Timetable) -> Array:
    robots, steps = table.motions.shape
    first = np.full((robots, robots), math.inf)
    for i in range(robots):
        for j in range(i + 1, robots):
            # The starts are tested apart, because a robot that starts on a goal makes no motion.
            a, b = len(atlas.targets) + table.vertices[i, 0], len(atlas.targets) + table.vertices[j, 0]
            first[i, j] = contact(atlas, i, a, j, b)
            for step in range(steps):
                a, b = table.motions[i, step], table.motions[j, step]
                if first[i, j] < math.inf or a == ABSENT or b == ABSENT:
                    break
                first[i, j] = step + contact(atlas, i, as_int(a), j, as_int(b))
    return first
