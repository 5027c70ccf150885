"""Each road user's route as a line of evenly spaced points, with the speed limits and stop lines on it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.geometry.road import Road
from gtns_env.maps.recording import Light
from gtns_env.roadmaps.atlas import poses_along
from gtns_env.roadmaps.lanes.corridor import Trip
from gtns_env.roadmaps.lanes.network import Network
from gtns_env.scenes.traffic.reference_line import ReferenceLine, evenly_spaced, trip_line
from gtns_env.sim.observations.records import GIVE_WAY, LIGHT, POINT, STOP_SIGN
from gtns_env.sim.step_tables import SceneTables

_BEHIND = 15.0  # metres of route before a car's start, for the other starts and for its followers
_BEYOND = 80.0  # metres of route past the farthest that it gets
_CONTROLS = {"stop": STOP_SIGN, "yield": GIVE_WAY, "light": LIGHT}


class RoutePoints(NamedTuple):
    """One road user's route, as evenly spaced points."""

    points: Array  # of POINT, one unit apart
    overtakes: bool = False  # it may leave the line for the oncoming lane


def line_through(corners: Array, heading: float, unit: float) -> RoutePoints:
    """Return the line through `corners` (N, 2), with no speed limits or stop lines.

    `heading` is the direction of a line that has no length.
    """
    return _plain_line(evenly_spaced(corners, heading, unit))


def _plain_line(positions: Array) -> RoutePoints:
    """Return evenly spaced positions (N, 2) as a line with no speed limits, stop lines or obstacles."""
    xy = positions @ [1, 1j]
    points = np.zeros(len(xy), POINT)
    direction = np.exp(1j * np.angle(np.gradient(xy)))
    points["x"], points["y"], points["cos"], points["sin"] = xy.real, xy.imag, direction.real, direction.imag
    for name in ("limit", "next_limit", "next_limit_at", "stop_at", "obstacle_at"):
        points[name] = math.inf
    return RoutePoints(points)


def fastest_line(scene_tables: SceneTables, starts: Array, ahead: float, unit: float) -> RoutePoints:
    """Return the line of the fastest path to the goal, from the farthest of some `START`s of one route.

    The line is that of the body's centre, which is `ahead` metres before the car's position.
    """
    route, vertices = starts["route"][0], np.unique(starts["vertex"])
    tables = scene_tables.tables
    path = [vertices[np.nan_to_num(tables.to_go[0, route + vertices], posinf=-1.0).argmax()]]
    edges: list[int] = []
    for _ in range(scene_tables.rules.horizon):
        own = np.arange(*scene_tables.atlas.first_edge[path[-1] : path[-1] + 2])
        steps = tables.goal_steps[route + scene_tables.atlas.targets[own]]
        if not (nearer := own[steps < tables.goal_steps[route + path[-1]]]).size:
            break
        edges.append(nearer[scene_tables.atlas.roughness[nearer].argmin()])
        path.append(scene_tables.atlas.targets[edges[-1]])
    poses = np.vstack([tables.states[path[:1], :3], poses_along(scene_tables.atlas, edges)[:, :3]])
    centres = poses[:, :2] + ahead * np.column_stack([np.cos(poses[:, 2]), np.sin(poses[:, 2])])
    return line_through(centres, poses[0, 2], unit)


def lane_line(network: Network, trip: Trip, lights: Sequence[Light]) -> RoutePoints:
    """Return the line down the middle of a trip's lanelets, with its points a metre apart."""
    line = trip_line(network, trip, _BEHIND, _BEYOND)
    points = _plain_line(line.points).points
    points["limit"] = points["next_limit"] = line.speed_limits
    for k in np.flatnonzero(points["limit"][1:] != points["limit"][:-1])[::-1] + 1:
        points["next_limit"][:k], points["next_limit_at"][:k] = points["limit"][k], k
    _mark_stops(points, line, [light.id for light in lights])
    return RoutePoints(points, trip.overtakes)


def mark_obstacles(line: RoutePoints, road: Road, half_width: float) -> None:
    """Set each point's `obstacle_at` to the next station within `half_width` metres of an obstacle."""
    if road.obstacles:
        centres = shapely.points(line.points["x"], line.points["y"])
        hit = shapely.dwithin(shapely.GeometryCollection(list(road.obstacles)), centres, half_width)
        at = np.where(hit, np.arange(len(hit)), math.inf)
        line.points["obstacle_at"] = np.minimum.accumulate(at[::-1])[::-1]


def _mark_stops(points: Array, route: ReferenceLine, lights: list[int]) -> None:
    """Give each point the station, the control and the light of the next stop line."""
    length = shapely.LineString(route.points).length
    # Of two lines at one place the light counts, so it is marked last.
    for at, line in sorted(route.stop_lines, key=lambda stop: (-round(stop[0]), stop[1].control == "light")):
        if 0 < at < length and (line.control != "light" or line.light in lights):
            before = points[: int(at) + 1]
            before["stop_at"], before["control"] = at, _CONTROLS[line.control]
            before["light"] = lights.index(line.light) if line.light in lights else 0
