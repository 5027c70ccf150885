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
    """How many steps each vertex of a robot's roadmap is from the end of its trip, and which are goals."""

    steps: Array  # (V,) the fewest to a goal or to an open end, or FAR
    is_goal: Array  # (V,)


def goal_distances_of(robot: Robot) -> GoalDistances:
    """Return each vertex's distance from the end of the robot's trip, ignoring closed moves. It is cached."""
    return _distances(robot_at(robot, 0))


def rough_distances_of(robot: Robot) -> GoalDistances:
    """Return quick lower bounds on `goal_distances_of`: 0 if the trip has an open end, and else exact."""
    if robot.terminal_costs is None:
        return goal_distances_of(robot)
    return GoalDistances(np.zeros(len(robot.terminal_costs), np.int32), _goal_mask(robot))


def steps_to(robot: Robot, ends: Array) -> Array:
    """Return the fewest steps (V,) from each vertex to one that is marked in `ends` (V,), or FAR.

    Edges that are barred to the robot are not used.
    """
    return _search_back(*_incoming(robot.roadmap), robot.roadmap.edges, edge_costs_of(robot), ends)


def most_nodes_and_arcs(robot: Robot, distances: GoalDistances, horizon: int, park: bool) -> tuple[int, int]:
    """Return upper bounds on the nodes and the arcs of one robot's time-expanded graph."""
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
    """Return where each vertex's incoming edges begin (V + 1,), and the edges sorted by target (E,)."""
    order = np.argsort(roadmap.edges[:, 1])
    return np.searchsorted(roadmap.edges[order, 1], np.arange(len(roadmap.states) + 1)), order


@kernel
def _search_back(first_in: Array, incoming: Array, edges: Array, costs: Array, ends: Array) -> Array:
    """Return each vertex's steps to the `ends`, by a breadth-first search along edges in reverse."""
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
    """Count nodes and arcs as if the robot could be on a vertex at every step after it first can be."""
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
