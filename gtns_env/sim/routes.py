"""Each car's routes, one for each of its goal sets, as the tables that the step reads."""

from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array, frozen
from gtns_env.base.jit import kernel, lean_kernel
from gtns_env.game.costs import OwnCosts, costs_in_atlas
from gtns_env.game.robot import Robot, edge_costs_of, robot_at
from gtns_env.planner.reach import FAR, goal_distances_of, steps_to
from gtns_env.roadmaps.atlas import Atlas
from gtns_env.scenes.scene import Scene
from gtns_env.sim.core.records import NO_ROUTE, START


class Routes(NamedTuple):
    """The tables of a scene's routes. A route is a car's roadmap with one goal set and its own costs."""

    starts: Array  # (rows, cars) of START
    goal_steps: Array  # (routes * V,) see `StepTables`
    waypoints: Array  # (routes * V,) likewise
    own: OwnCosts  # a driver for each route
    robots: list[Robot]  # a robot for each route


def routes_of(scene: Scene, atlas: Atlas) -> Routes:
    """Return the routes of all of a scene's starts. Cars whose robots are equal share one."""
    table = scene.starts
    starts = np.zeros(table.vertices.shape, START)
    starts["vertex"], starts["robot"] = table.vertices + atlas.vertex_offset, np.arange(scene.num_cars)
    starts["pushy_weight"], starts["lawful_weight"] = np.transpose(scene.weight_ends)
    for car, other in scene.right_of_way:
        starts["gives_way"][:, other] |= np.int64(1) << car
    drivers: dict[Robot, int] = {}
    seats: list[int] = []
    offsets, steps, waypoints, targets = [0], [], [], []
    for car in range(scene.num_cars):
        for goal_set in np.unique(table.goal_sets[:, car]).tolist():
            robot = robot_at(scene.robot(car, goal_set), 0)
            rows = table.goal_sets[:, car] == goal_set
            driver = drivers.setdefault(robot, len(drivers))
            if driver == len(seats):
                seats.append(car)
                targets.append(_targets(robot))
                steps.append(_goal_steps(robot))
                roadmap, costs = robot.roadmap, edge_costs_of(robot)
                nearer = _next_vertices(roadmap.edges, roadmap.roughness, costs, steps[-1])
                waypoints.append(nearer[nearer] + atlas.vertex_offset[car])  # two steps ahead
                offsets.append(offsets[-1] + len(steps[-1]))
            starts["driver"][rows, car] = driver
            starts["route"][rows, car] = offsets[driver] - atlas.vertex_offset[car]
            points = robot.roadmap.states[targets[driver], :2]
            starts["goal_x"][rows, car], starts["goal_y"][rows, car] = points.mean(axis=0)
            starts["goal_radius"][rows, car] = np.hypot(*(points - points.mean(axis=0)).T).max()
    own = costs_in_atlas(atlas, list(drivers), seats)
    by_vertex = frozen(np.concatenate(steps), np.int16), frozen(np.concatenate(waypoints), np.int32)
    return Routes(frozen(starts, START), *by_vertex, own, list(drivers))


def costs_to_go(routes: Routes, horizon: int) -> Array:
    """Return the least cost (horizon + 1, routes * V) from each step and vertex on an empty road.

    If no car has a closed move or an open end, the table has one row, which serves for all steps.
    """
    timed = any(len(robot.closed) or robot.terminal_costs is not None for robot in routes.robots)
    table, at = np.full((horizon + 1 if timed else 1, len(routes.goal_steps)), np.inf, np.float32), 0
    table[:, routes.goal_steps == 0] = 0.0
    for robot in routes.robots:
        own, costs, closed = table[:, at : at + len(robot.roadmap.states)], edge_costs_of(robot), robot.closed
        if robot.terminal_costs is not None:
            own[-1] = np.minimum(own[-1], robot.terminal_costs)
        usable = np.flatnonzero(costs < np.inf)[::-1].copy()  # on a track, one pass then settles all
        for step in reversed(range(horizon)):
            now, then = own[min(step, len(own) - 1)], own[min(step + 1, len(own) - 1)]
            is_open = np.ones(len(costs), bool)
            is_open[closed.edges[closed.rows[:, 2] == step]] = False
            if not _relax(robot.roadmap.edges, costs, usable, is_open, now, then) and not timed:
                break
        at += own.shape[1]
    return frozen(table, np.float32)


@lean_kernel
def _relax(edges: Array, costs: Array, usable: Array, is_open: Array, now: Array, then: Array) -> bool:
    """Lower the costs to go of a roadmap's vertices by those of a step later. Return whether any fell."""
    fell = False
    for edge in usable:
        if is_open[edge]:
            source, cost = edges[edge, 0], np.float32(costs[edge] + then[edges[edge, 1]])
            fell |= cost < now[source]
            now[source] = min(now[source], cost)
    return fell


def _targets(robot: Robot) -> Array:
    """Return a robot's goal vertices, or if it has none, the open ends that cost least."""
    if robot.goals:
        return np.array(robot.goals)
    return np.flatnonzero(robot.terminal_costs == robot.terminal_costs.min())


def _goal_steps(robot: Robot) -> Array:
    """Return the least steps (V,) from each vertex to a goal, or `NO_ROUTE` where no trip can end.

    Where only open ends can be reached, it is the steps to the cheapest one plus 1, so only goals have 0.
    """
    distances = goal_distances_of(robot)
    if robot.terminal_costs is None:
        return np.minimum(distances.steps, NO_ROUTE)
    to_goal = steps_to(robot, distances.is_goal)
    to_best = 1 + steps_to(robot, robot.terminal_costs == robot.terminal_costs.min())
    steps = np.minimum(np.where(to_goal < FAR, to_goal, to_best), NO_ROUTE - 1)
    return np.where(distances.steps < FAR, steps, NO_ROUTE)


@kernel
def _next_vertices(edges: Array, roughness: Array, costs: Array, steps: Array) -> Array:
    """Return each vertex's successor (V,) on the fastest, then smoothest, path to the goal, or itself."""
    nearer, least = np.arange(len(steps)), np.full(len(steps), np.inf)
    for edge in range(len(edges)):
        source, target = edges[edge, 0], edges[edge, 1]
        if steps[target] == steps[source] - 1 and roughness[edge] < least[source] and costs[edge] < np.inf:
            nearer[source], least[source] = target, roughness[edge]
    return nearer
