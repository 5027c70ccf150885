"""What a car does when the game that is left has no equilibrium."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import kernel
from gtns_env.game.costs import OwnCosts, is_open
from gtns_env.game.game import Game
from gtns_env.game.tracks import Tracks, first_scripted_hit
from gtns_env.planner.reach import FAR, goal_distances_of
from gtns_env.roadmaps.atlas import Atlas, contact
from gtns_env.scenes.starts import roomy_horizon
from gtns_env.sim.situation import NO_VERTEX
from gtns_env.sim.world import World

LOOK_AHEAD = 3  # steps

Rank = tuple[float, ...]


def with_overtime(game: Game) -> Game | None:
    """Return an infeasible game with a later horizon, in which cars that are late even alone give way.

    Its proximity is 0, or a car might choose to be late for the sake of distance. The result is None if some
    car has no path to its goal at all, or has an open end and so can't be late.
    """
    needs = [int(goal_distances_of(robot).steps[robot.start]) for robot in game.robots]
    if FAR in needs or any(robot.terminal_costs is not None for robot in game.robots):
        return None
    weights = [float(need <= game.horizon) for need in needs]
    horizon = roomy_horizon(max(*needs, game.horizon))
    return replace(game, weights=weights if any(weights) else (), proximity=0.0, horizon=horizon)


def safe_paths(world: World, cars: Sequence[int], known: Mapping[int, Sequence[int]]) -> dict[int, list[int]]:
    """Return the `known` paths and a short one for each of `cars`, which choose in turn.

    Each takes the path that stays clear of other cars and of dead ends for longest, then the one that can
    still arrive in time, then the slowest, then the smoothest. It expects the others to follow the paths that
    are `known` or already chosen, and otherwise to hold their speed. A car on its goal parks, which is a path
    of one vertex.
    """
    paths = {car: list(path) for car, path in known.items()}
    for car in cars:
        paths[car] = _SafePathSearch(world, car, paths).path()
    return paths


class _SafePathSearch:
    """A memoised search of one car's paths over `LOOK_AHEAD` steps, against the others' expected motions."""

    def __init__(self, world: World, car: int, known: Mapping[int, Sequence[int]]) -> None:
        compiled, cars, situation = world.compiled, world.cars, world.situation(world.step)
        self.atlas, self.park = world.atlas, compiled.rules.park
        self.roadmaps, self.car, self.start = world.scene.roadmaps, car, situation.vertices[car]
        self.tables, self.drivers, self.now = compiled.tables, cars["driver"], situation.step
        self.steps_left = compiled.rules.horizon - situation.step
        self.depth = min(LOOK_AHEAD, self.steps_left)
        first = cars["route"] + self.atlas.vertex_offset
        self.goal_steps = [compiled.tables.goal_steps[at:] for at in first]
        self.others = np.full((self.depth, len(self.roadmaps)), NO_VERTEX)
        for other, vertex in enumerate(situation.vertices):
            if other != car and vertex != NO_VERTEX:
                path = known.get(other) or (self._cruise(other, vertex) if situation.driving[other] else None)
                self.others[:, other] = self._motions(other, path or [vertex])
        self.best: dict[tuple[int, int], tuple[Rank, list[int]]] = {}

    def path(self) -> list[int]:
        return self._best_from(self.start, 0)[1]

    def _cruise(self, car: int, vertex: int) -> list[int]:
        """Return the path of a car that changes its speed and its direction as little as it can."""
        roadmap, path = self.roadmaps[car], [vertex]
        while len(path) <= self.depth and self.goal_steps[car][path[-1]] > 0:
            edges = self._open_edges(car, path[-1], len(path) - 1)
            if not len(edges):
                break
            change = np.abs(roadmap.states[roadmap.edges[edges, 1], 3] - roadmap.states[path[-1], 3])
            path.append(int(roadmap.edges[edges[np.lexsort((roadmap.roughness[edges], change))[0]], 1]))
        return path

    def _motions(self, car: int, path: Sequence[int]) -> list[int]:
        """Return a car's motion in the atlas at each step of the search, or `NO_VERTEX` once it has left."""
        edges = self.roadmaps[car].path_edges(path) + self.atlas.edge_offset[car]
        stands = len(self.atlas.targets) + self.atlas.vertex_offset[car] + path[-1]
        afterwards = [stands if self.park else NO_VERTEX] * self.depth
        return [*edges.tolist(), *afterwards][: self.depth]

    def _best_from(self, vertex: int, step: int) -> tuple[Rank, list[int]]:
        """Return the least rank (-time clear, late, sum of speeds, roughness) from a vertex, and its path."""
        if (vertex, step) not in self.best:
            self.best[vertex, step] = min(self._choices(vertex, step))
        return self.best[vertex, step]

    def _choices(self, vertex: int, step: int) -> list[tuple[Rank, list[int]]]:
        """Return the rank and the best path of each open edge from a vertex, or of stopping there."""
        roadmap, to_goal = self.roadmaps[self.car], int(self.goal_steps[self.car][vertex])
        if to_goal == 0 or step == self.depth:
            return [((-math.inf, to_goal > self.steps_left - step, 0.0, 0.0), [vertex])]
        edges = self._open_edges(self.car, vertex, step)
        motions, others = edges + self.atlas.edge_offset[self.car], self.others[step]
        times = _first_contacts(self.atlas, self.tables.tracks, self.car, motions, others, self.now + step)
        choices: list[tuple[Rank, list[int]]] = []
        for edge, time in zip(edges.tolist(), times.tolist(), strict=True):
            target = int(roadmap.edges[edge, 1])
            (clear, late, speeds, roughness), path = self._best_from(target, step + 1)
            speeds += abs(roadmap.states[target, 3])
            rank = (max(clear, -step - time), late, speeds, roughness + roadmap.roughness[edge])
            choices.append((rank, [vertex, *path]))
        return choices or [((-step, True, 0.0, 0.0), [vertex])]

    def _open_edges(self, car: int, vertex: int, step: int) -> Array:
        edges = np.arange(*self.roadmaps[car].first_edge[vertex : vertex + 2], dtype=np.int64)
        motions = edges + self.atlas.edge_offset[car]
        return edges[_are_open(self.tables.own, int(self.drivers[car]), motions, self.now + step)]


@kernel
def _are_open(own: OwnCosts, driver: int, edges: Array, step: int) -> Array:
    are_open = np.empty(len(edges), np.bool_)
    for k in range(len(edges)):
        are_open[k] = is_open(own, driver, edges[k], step)
    return are_open


@kernel
def _first_contacts(
    atlas: Atlas, tracks: Tracks, car: int, motions: Array, others: Array, step: int
) -> Array:
    """Return when each of a car's `motions` first touches a road user, as a share of the step.

    `others` (cars,) holds the other cars' motions, and is negative for those to ignore.
    """
    times = np.empty(len(motions))
    for k in range(len(motions)):
        times[k] = first_scripted_hit(atlas, tracks, car, motions[k], step)[1]
        for other in range(len(others)):
            if others[other] >= 0:
                times[k] = min(times[k], contact(atlas, car, motions[k], other, others[other]))
    return times
