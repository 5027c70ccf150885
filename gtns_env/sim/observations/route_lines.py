"""Each road user's route as a line of evenly spaced points, with the law along it."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.geometry.lines import sampled, stations
from gtns_env.geometry.road import Road, distinct_from_previous
from gtns_env.maps.lane_map import StopLine
from gtns_env.maps.recording import Light
from gtns_env.roadmaps.lanes.corridor import Trip
from gtns_env.roadmaps.lanes.network import Network
from gtns_env.sim.observations.records import GIVE_WAY, LIGHT, POINT, STOP_SIGN
from gtns_env.sim.step_tables import SceneTables

_BEHIND = 15.0  # metres of route before a car's start, for the other starts and for its followers
_BEYOND = 80.0  # metres of route past the farthest that it gets
_CHANGE = 30.0  # metres in which a route moves over to the next lane
_CONTROLS = {"stop": STOP_SIGN, "yield": GIVE_WAY, "light": LIGHT}


class RoutePoints(NamedTuple):
    points: Array  # of POINT, one unit apart
    overtakes: bool = False  # it may leave the line for the oncoming lane


def line_through(corners: Array, heading: float, unit: float) -> RoutePoints:
    """With no law on it. `heading` is for a line that has no length."""
    corners = corners[distinct_from_previous(corners)]
    at = stations(corners)
    if at[-1] < unit:
        corners = corners[0] + unit * np.array([[0, 0], [math.cos(heading), math.sin(heading)]])
        at = np.array([0, unit])
    xy = sampled(corners, at, unit * np.arange(int(at[-1] / unit + 1e-9) + 1)) @ [1, 1j]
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
    runs = _runs(network, trip.route)
    pieces = [_across(network, run, trip.along * (run is runs[0])) for run in runs]
    corners = np.vstack(pieces)
    at = stations(corners)
    ends = at[np.cumsum([len(piece) for piece in pieces]) - 1]
    first, last = max(trip.along - _BEHIND, 0.0), min(trip.along + trip.length + _BEYOND, at[-1])
    metres = np.arange(first, max(last, first + 2))
    points = line_through(sampled(corners, at, metres), trip.start[2], 1.0).points
    keys = [run[-1] for run in runs]
    limits = np.array([network.lanelets[key].speed_limit or math.inf for key in keys])
    points["limit"] = points["next_limit"] = limits[
        np.searchsorted(ends[:-1], metres[: len(points)], "right")
    ]
    for k in np.flatnonzero(points["limit"][1:] != points["limit"][:-1])[::-1] + 1:
        points["next_limit"][:k], points["next_limit_at"][:k] = points["limit"][k], k
    lines = [line for k, key in enumerate(keys) for line in network.stop_lines(key, keys[k + 1 :])]
    _mark_stops(points, lines, [light.id for light in lights])
    return RoutePoints(points, trip.overtakes)


def mark_obstacles(line: RoutePoints, road: Road, half_width: float) -> None:
    if road.obstacles:
        centres = shapely.points(line.points["x"], line.points["y"])
        hit = shapely.dwithin(shapely.GeometryCollection(list(road.obstacles)), centres, half_width)
        at = np.where(hit, np.arange(len(hit)), math.inf)
        line.points["obstacle_at"] = np.minimum.accumulate(at[::-1])[::-1]


def _runs(network: Network, route: Sequence[int]) -> list[list[int]]:
    """A route's lanelets, with those side by side in one list. Each lane change is as early as is lawful."""
    runs: list[list[int]] = []
    for key in route:
        if runs and key not in network.lanelets[runs[-1][-1]].successors:
            runs[-1].append(key)
        else:
            runs.append([key])
    for before, run in reversed(list(pairwise(runs))):
        while len(run) > 1 and (
            sooner := [key for key in network.lane_changes(before[-1]) if run[1] in network.successors(key)]
        ):
            before.append(sooner[0])
            del run[0]
    return runs


def _across(network: Network, run: list[int], begin: float) -> Array:
    """From the first lanelet of a run over to its last, as soon as the car is `begin` metres along."""
    (first, first_at), (last, last_at) = network.centre(run[0]), network.centre(run[-1])
    if len(run) == 1:
        return first
    shares = np.linspace(0.0, 1.0, int(first_at[-1]) + 2)
    room = max(min(_CHANGE, first_at[-1] - begin), 1.0)
    over = np.clip((shares * first_at[-1] - begin) / room, 0.0, 1.0)[:, None]
    before, after = (
        sampled(first, first_at, shares * first_at[-1]),
        sampled(last, last_at, shares * last_at[-1]),
    )
    return np.asarray(before + over * (after - before))


def _mark_stops(points: Array, lines: Sequence[StopLine], lights: list[int]) -> None:
    route = shapely.LineString(np.column_stack([points["x"], points["y"]]))
    places = [(route.project(shapely.LineString(line.ends).centroid), line) for line in lines]
    # Of two lines at one place the light counts, so it is marked last.
    for at, line in sorted(places, key=lambda place: (-round(place[0]), place[1].control == "light")):
        if 0 < at < route.length and (line.control != "light" or line.light in lights):
            before = points[: int(at) + 1]
            before["stop_at"], before["control"] = at, _CONTROLS[line.control]
            before["light"] = lights.index(line.light) if line.light in lights else 0
