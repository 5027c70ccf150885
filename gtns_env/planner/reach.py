"""How far each vertex is from the end of a robot's trip, whatever the time, which bounds what is unrolled."""

from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.derived import derived
from gtns_env.base.jit import kernel
from gtns_env.game.robot import Robot, edge_costs_of, robot_at
from gtns_env.roadmaps.roadmap import Roadmap

FAR = 1 << 29


class GoalDistances(NamedTuple):
    steps: Array  # (V,) the fewest to a goal or to an open end, or FAR
    is_goal: Array  # (V,)


def ways_of(robot: Robot) -> GoalDistances:
    return _distances(robot_at(robot, 0))


def rough_distances_of(robot: Robot) -> GoalDistances:
    """Return lower bounds on `ways_of`. A trip with an open end can mostly end anywhere, so they are 0."""
    if robot.terminal_costs is None:
        return ways_of(robot)
    return GoalDistances(np.zeros(len(robot.terminal_costs), np.int32), _goal_mask(robot))


def steps_to(robot: Robot, ends: Array) -> Array:
    """(V,) the fewest steps to a vertex marked in `ends` (V,) by edges that are not barred, or FAR."""
    return _search_back(*_incoming(robot.roadmap), robot.roadmap.edges, edge_costs_of(robot), ends)


def most_nodes_and_arcs(robot: Robot, distances: GoalDistances, horizon: int, park: bool) -> tuple[int, int]:
    roadmap = robot.roadmap
    return _count(
        roadmap.first_edge, roadmap.edges, edge_costs_of(robot), *distances, robot.start, horizon, park
    )


def _goal_mask(robot: Robot) -> Array:
    is_goal = np.zeros(len(robot.roadmap.states), bool)
    is_goal[list(robot.goals)] = True
    return is_goal


@derived(256)
def _distances(robot: Robot) -> GoalDistances:
    is_goal = _goal_mask(robot)
    ends = is_goal if robot.terminal_costs is None else is_goal | np.isfinite(robot.terminal_costs)
    return GoalDistances(steps_to(robot, ends), is_goal)


@derived(16)
def _incoming(roadmap: Roadmap) -> tuple[Array, Array]:
    order = np.argsort(roadmap.edges[:, 1])
    return np.searchsorted(roadmap.edges[order, 1], np.arange(len(roadmap.states) + 1)), order


@kernel
def _search_back(first_in: Array, incoming: Array, edges: Array, costs: Array, ends: Array) -> Array:
    steps = np.full(len(ends), FAR, np.int32)
    queue, at, end = np.empty(len(steps), np.int32), 0, 0
    for vertex in range(len(ends)):
        if ends[vertex]:
            steps[vertex], queue[end] = 0, vertex
            end += 1
    while at < end:
        vertex = queue[at]
        at += 1
        for edge in incoming[first_in[vertex] : first_in[vertex + 1]]:
            source = edges[edge, 0]
            if steps[source] == FAR and costs[edge] < np.inf:
                steps[source], queue[end] = steps[vertex] + 1, source
                end += 1
    return steps


@kernel
def _count(
    first_edge: Array,
    edges: Array,
    costs: Array,
    steps: Array,
    is_goal: Array,
    start: int,
    horizon: int,
    park: bool,
) -> tuple[int, int]:
    """Upper bounds: as if a vertex, once reached, could be at every later step."""
    earliest = np.full(len(steps), FAR, np.int32)
    queue = np.empty(len(steps), np.int32)
    earliest[start], queue[0] = 0, start
    at, end, nodes, arcs = 0, 1, horizon + 3, horizon + 1
    while at < end:
        vertex = queue[at]
        at += 1
        spare = max(horizon + 1 - earliest[vertex] - steps[vertex], 0)
        endings = spare * (1 + park) if is_goal[vertex] else int(steps[vertex] == 0)
        nodes, arcs = nodes + spare + endings, arcs + endings
        if is_goal[vertex] and not park:
            continue
        for edge in range(first_edge[vertex], first_edge[vertex + 1]):
            target = edges[edge, 1]
            spare = max(horizon - earliest[vertex] - steps[target], 0) if costs[edge] < np.inf else 0
            arcs += spare
            if spare and earliest[target] == FAR:
                earliest[target], queue[end] = earliest[vertex] + 1, target
                end += 1
    return nodes, arcs
