"""What given paths cost, where they collide, and which rules they break."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.base.jit import as_int, kernel
from gtns_env.game.closeness.term import Term, joined, nearness, price, rates_of, robot_zone, term_of
from gtns_env.game.costs import ABSENT, OwnCosts, move_cost, own_costs, terminal_cost
from gtns_env.game.game import Game
from gtns_env.game.plan import Plan
from gtns_env.game.robot import may_end
from gtns_env.game.tracks import Tracks, scripted_contact, scripted_nearness, starts_on_scripted, tracks_of
from gtns_env.roadmaps.atlas import Atlas, atlas_of, boxes_meet, contact, standing

Paths = Plan | Sequence[Sequence[int]]


class Timetable(NamedTuple):
    """All robots' paths step by step, in the atlas's numbering."""

    vertices: Array  # (robots, horizon + 1) or ABSENT
    motions: Array  # (robots, horizon + 1) from each step to the next, or ABSENT
    ends: Array  # (robots,) the last step of each path


class Collision(NamedTuple):
    """The first contact between two road users."""

    time: float  # seconds
    robots: tuple[int, int]  # scripted road users are numbered on from the robots


def game_atlas(game: Game) -> Atlas:
    return atlas_of([robot.roadmap for robot in game.robots])


def timetable(game: Game, plan: Paths, atlas: Atlas | None = None) -> Timetable:
    """Check paths and lay them out in an atlas, by default the game's. A path may stop short of its goal."""
    if isinstance(plan, Plan) and not plan.paths:
        raise GtnsError(f"A plan with the status {plan.status!r} has no paths. Check plan.is_equilibrium.")
    paths = paths_of(plan)
    if len(paths) != len(game.robots):
        raise GtnsError(f"Got {len(paths)} paths for {len(game.robots)} robots. Give one for each.")
    atlas = atlas or game_atlas(game)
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


def arrivals(game: Game, plan: Paths) -> list[bool]:
    """Return for each robot whether its path ends on a goal."""
    return [path[-1] in robot.goals for robot, path in zip(game.robots, paths_of(plan), strict=True)]


def step_costs(game: Game, plan: Paths) -> Array:
    """Return what each robot pays at each step, as an array (robots, horizon + 1).

    An entry holds the edge that led there, being near others there, and the terminal cost of an open end. A
    closed move costs infinity.
    """
    table, term, rates = timetable(game, plan), term_of(game), np.array(rates_of(game))
    own, arrived = own_costs(game.robots), np.array(arrivals(game, plan))
    zones = _zones_along(game_atlas(game), own, term, table.vertices)
    return _step_costs(own, term, tracks_of(game), table, zones, rates, arrived)


def path_costs(game: Game, plan: Paths) -> list[float]:
    """Return each robot's cost, with no charge for colliding or for stopping short."""
    return [math.fsum(row) for row in step_costs(game, plan).tolist()]


def collisions(game: Game, plan: Paths) -> list[Collision]:
    """Return the first collision of each pair, earliest first. Two scripted road users never collide."""
    steps = _first_contacts(game_atlas(game), tracks_of(game), timetable(game, plan))
    dt = game.robots[0].roadmap.dt
    pairs = np.argwhere(np.isfinite(steps)).tolist()
    return sorted(Collision(float(steps[i, j]) * dt, (i, j)) for i, j in pairs)


def faults(game: Game, plan: Paths) -> list[str]:
    """Return a message for each broken rule: trips that stop short and closed moves, and then collisions."""
    costs, found = step_costs(game, plan), []
    for i, (robot, path) in enumerate(zip(game.robots, paths_of(plan), strict=True)):
        if not may_end(robot, path[-1], len(path) - 1, game.horizon):
            found.append(f"car {i} stops short of its goal")
        if np.isinf(costs[i]).any():
            found.append(f"car {i} makes a move that is closed to it at step {costs[i].argmax() - 1}")
    for time, (i, j) in collisions(game, plan):
        user = j - len(game.robots)
        who = f"cars {i} and {j}" if user < 0 else f"car {i} and scripted road user {user}"
        found.append(f"{who} collide at {time:.2f} s")
    return found


def paths_of(plan: Paths) -> Sequence[Sequence[int]]:
    return plan.paths if isinstance(plan, Plan) else plan


@kernel
def _zones_along(atlas: Atlas, own: OwnCosts, term: Term, vertices: Array) -> Array:
    """Return each robot's zone at each step at which it is present, in row robot * (horizon + 1) + step."""
    zones, steps = np.zeros((vertices.size, term.width)), vertices.shape[1]
    for i in range(len(vertices)):
        for step in range(steps):
            v = as_int(vertices[i, step])
            if v != ABSENT:
                pose = atlas.positions[v, 0], atlas.positions[v, 1], atlas.positions[v, 2]
                robot_zone(term, atlas, own, i, i, v, pose, zones[i * steps + step])
    return zones


@kernel
def _step_costs(
    own: OwnCosts, term: Term, tracks: Tracks, table: Timetable, zones: Array, rates: Array, arrived: Array
) -> Array:
    costs, steps = np.zeros(table.vertices.shape), table.vertices.shape[1]
    for i in range(len(costs)):
        for step in range(table.ends[i] + 1):
            near = scripted_nearness(term, tracks, zones, i * steps + step, step)
            for j in range(len(costs)):
                if j != i and table.vertices[j, step] != ABSENT:
                    near = joined(
                        term, near, nearness(term, zones, i * steps + step, zones, j * steps + step)
                    )
            moved = move_cost(own, i, as_int(table.motions[i, step - 1]), step - 1) if step else 0.0
            costs[i, step] = moved + price(term, rates[i], near)
        if table.ends[i] == steps - 1 and not arrived[i]:
            ending = terminal_cost(own, i, as_int(table.vertices[i, -1]))
            costs[i, -1] += ending if ending < math.inf else 0.0
    return costs


@kernel
def _first_contacts(atlas: Atlas, tracks: Tracks, table: Timetable) -> Array:
    """Return when each pair first touches, in steps, or infinity, as an array (robots, robots + users).

    Only the entries above the diagonal are filled in.
    """
    (robots, steps), users, still = table.motions.shape, len(tracks.bodies), np.empty((2, 4))
    first = np.full((robots, robots + users), math.inf)
    for i in range(robots):
        # The starts are tested apart, because a robot that starts on a goal makes no motion.
        start = as_int(table.vertices[i, 0])
        for j in range(i + 1, robots):
            first[i, j] = contact(atlas, i, standing(atlas, start), j, standing(atlas, table.vertices[j, 0]))
            for step in range(steps):
                a, b = table.motions[i, step], table.motions[j, step]
                if first[i, j] < math.inf or a == ABSENT or b == ABSENT:
                    break
                first[i, j] = step + contact(atlas, i, as_int(a), j, as_int(b))
        for user in range(users):
            time = 0.0 if starts_on_scripted(atlas, tracks, i, start, user, still) else math.inf
            for step in range(steps - 1):
                motion = as_int(table.motions[i, step])
                if time < math.inf or motion == ABSENT:
                    break
                if boxes_meet(atlas.boxes, motion, tracks.boxes, step * users + user):
                    time = step + scripted_contact(atlas, tracks, i, motion, step, user)
            first[i, robots + user] = time
    return first
