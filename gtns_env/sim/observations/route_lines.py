"""Each road user's route as a line of evenly spaced points, with the law along it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.geometry.road import Road
from gtns_env.maps.recording import Light
from gtns_env.roadmaps.lanes.corridor import Trip
from gtns_env.roadmaps.lanes.network import Network
from gtns_env.scenes.traffic.reference_line import ReferenceLine, evenly_spaced, trip_line
from gtns_env.sim.observations.records import GIVE_WAY, LIGHT, POINT, STOP_SIGN
from gtns_env.sim.step_tables import SceneTables

_BEHIND = 15.0  # metres of route before a car's start, for the other starts and for its followers
_BEYOND = 80.0  # metres of route past the farthest that it gets
_CONTROLS = {"stop": STOP_SIGN, "yield": GIVE_WAY, "light": LIGHT}


class RoutePoints(NamedTuple):
    points: Array  # of POINT, one unit apart
    overtakes: bool = False  # it may leave the line for the oncoming lane


def line_through(corners: Array, heading: float, unit: float) -> RoutePoints:
    """With no law on it. `heading` is for a line that has no length."""
    return _lawless(evenly_spaced(corners, heading, unit))


def _lawless(places: Array) -> RoutePoints:
    xy = places @ [1, 1j]
    points = np.zeros(len(xy), POINT)
    direction = np.exp(1j * np.angle(np.gradient(xy)))
    points["x"], points["y"], points["cos"], points["sin"] = xy.real, xy.imag, direction.real, direction.imag
    for name in ("limit", "next_limit", "next_limit_at", "stop_at", "obstacle_at"):
        points[name] = math.inf
    return RoutePoints(points)


def fastest_line(layout: SceneTables, starts: Array, ahead: float, unit: float) -> RoutePoints:
    """The fastest way to the goal from the farthest of some `START`s that share a route."""
    route, vertices = starts["route"][0], np.unique(starts["vertex"])
    tables = layout.tables
    way = [vertices[np.nan_to_num(tables.to_go[0, route + vertices], posinf=-1.0).argmax()]]
    edges: list[int] = []
    for _ in range(layout.rules.horizon):
        own = np.arange(*layout.atlas.first_edge[way[-1] : way[-1] + 2])
        steps = tables.goal_steps[route + layout.atlas.targets[own]]
        if not (nearer := own[steps < tables.goal_steps[route + way[-1]]]).size:
            break
        edges.append(nearer[layout.atlas.roughness[nearer].argmin()])
        way.append(layout.atlas.targets[edges[-1]])
    spans = [slice(*layout.atlas.first_pose[edge : edge + 2]) for edge in edges]
    poses = np.vstack([tables.states[way[:1], :3], *(layout.atlas.poses[span, :3] for span in spans)])
    centres = poses[:, :2] + ahead * np.column_stack([np.cos(poses[:, 2]), np.sin(poses[:, 2])])
    return line_through(centres, poses[0, 2], unit)


def lane_line(network: Network, trip: Trip, lights: Sequence[Light]) -> RoutePoints:
    """Down the middle of a trip's lanelets. Its points are a metre apart."""
    line = trip_line(network, trip, _BEHIND, _BEYOND)
    points = _lawless(line.points).points
    points["limit"] = points["next_limit"] = line.speed_limits
    for k in np.flatnonzero(points["limit"][1:] != points["limit"][:-1])[::-1] + 1:
        points["next_limit"][:k], points["next_limit_at"][:k] = points["limit"][k], k
    _mark_stops(points, line, [light.id for light in lights])
    return RoutePoints(points, trip.overtakes)


def mark_obstacles(line: RoutePoints, road: Road, half_width: float) -> None:
    if road.obstacles:
        centres = shapely.points(line.points["x"], line.points["y"])
        hit = shapely.dwithin(shapely.GeometryCollection(list(road.obstacles)), centres, half_width)
        at = np.where(hit, np.arange(len(hit)), math.inf)
        line.points["obstacle_at"] = np.minimum.accumulate(at[::-1])[::-1]


def _mark_stops(points: Array, route: ReferenceLine, lights: list[int]) -> None:
    length = shapely.LineString(route.points).length
    # Of two lines at one place the light counts, so it is marked last.
    for at, line in sorted(route.stop_lines, key=lambda stop: (-round(stop[0]), stop[1].control == "light")):
        if 0 < at < length and (line.control != "light" or line.light in lights):
            before = points[: int(at) + 1]
            before["stop_at"], before["control"] = at, _CONTROLS[line.control]
            before["light"] = lights.index(line.light) if line.light in lights else 0
