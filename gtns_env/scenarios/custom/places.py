"""The vertices of a car's roadmap that stand for its start, start range and goal."""

import math
from typing import Any

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.base.settings import given
from gtns_env.geometry.road import Road
from gtns_env.geometry.track import Track
from gtns_env.roadmaps.roadmap import Roadmap
from gtns_env.scenarios.tables import RegionTable, StartTable
from gtns_env.vehicles.vehicle import Vehicle

_ROUNDING = 0.005  # lets 1.57 stand for a quarter turn, and 0.33 for a third of a metre
_MOST_TURNED = math.pi / 4 + _ROUNDING


def start_state(start: StartTable, road: Road, track: Track | None) -> Array:
    """Return a start's x, y, heading and speed. By default the car points along its track or nearest lane."""
    if track is not None:
        progress, offset = _on_track(start, track)
        x, y, along = track.pose(progress, offset)
    else:
        x, y = point = np.array([start.x, start.y])
        located = [lane.locate(point[None]) for lane in road.lanes]
        along = min(located, key=lambda found: found[0][0])[1][0] if located else 0.0
    return np.array([x, y, along if start.heading is None else start.heading, start.speed])


def check_on_road(state: Array, vehicle: Vehicle, road: Road) -> None:
    x, y, heading, _ = state
    cos, sin = math.cos(heading), math.sin(heading)
    body = shapely.Polygon(vehicle.footprint @ [[cos, sin], [-sin, cos]] + [x, y])
    for k, obstacle in enumerate(road.obstacles):
        if obstacle.intersects(body):
            raise GtnsError(f"at ({x:g}, {y:g}) the car is on road.obstacles.{k}. Move one of them.")
    if not road.area.contains(body):
        x0, y0, x1, y1 = road.bounds
        raise GtnsError(
            f"at ({x:g}, {y:g}) the car is off the road. Move it so that its whole body is on the part "
            f"open to it, which lies within x = [{x0:g}, {x1:g}] and y = [{y0:g}, {y1:g}]."
        )


def start_vertex(roadmap: Roadmap, start: StartTable, state: Array, track: Track | None) -> int:
    """Return the vertex nearest to the start: in heading, then in position, then in speed."""
    states = roadmap.states
    speeds = np.unique(states[:, 3])
    if not speeds[0] - _ROUNDING <= start.speed <= speeds[-1] + _ROUNDING:
        raise GtnsError(
            f"the speed {start.speed:g} is outside the lattice's. "
            f"Give one from {speeds[0]:g} to {speeds[-1]:g}, or add it to lattice.speeds."
        )
    turned = np.abs(_turn(states[:, 2] - state[2]))
    if turned.min() > _MOST_TURNED:
        raise GtnsError(f"no vertex heads near {state[2]:.4g} rad. Change the heading or lattice.headings.")
    if track is None:
        distance = np.where(turned <= turned.min() + 1e-9, np.hypot(*(states[:, :2] - state[:2]).T), np.inf)
    else:
        columns, (progress, offset) = coordinates(roadmap), _on_track(start, track)
        distance = np.hypot(columns["progress"] - progress, columns["offset"] - offset)
    near = np.arange(len(states))
    for miss in (distance, np.abs(states[:, 3] - state[3]), turned):
        near = near[miss[near] <= miss[near].min() + 1e-9]
    vertex = _straightest(roadmap, near)
    _check_near(roadmap, vertex, state, float(distance[vertex]))
    return vertex


def start_choices(roadmap: Roadmap, nominal: int, ranges: RegionTable, on_track: bool) -> Array:
    """Return the vertices within the `ranges` that match the nominal start in every other coordinate."""
    columns, varied = coordinates(roadmap), set(given(ranges))
    keys = ("progress", "offset", "speed") if on_track else ("x", "y", "heading", "speed")
    if not varied:
        return np.array([nominal])
    if strays := varied - set(keys):
        raise GtnsError(f"this car's start can't vary in {min(strays)}. Use {', '.join(keys)}.")
    held = {key: (columns[key][nominal],) * 2 for key in keys if key not in varied}
    inside = _inside(columns, held | given(ranges))
    # Of the vertices that differ only in steering, one is a start.
    places = np.round(np.column_stack([columns[key][inside] for key in keys]), 9)
    group = np.unique(places, axis=0, return_inverse=True)[1].ravel()
    groups = np.split(inside[np.argsort(group, kind="stable")], np.cumsum(np.bincount(group))[:-1])
    return np.array([nominal if nominal in alike else _straightest(roadmap, alike) for alike in groups])


def goal_vertices(roadmap: Roadmap, goal: RegionTable) -> Array:
    return _inside(coordinates(roadmap), given(goal))


def coordinates(roadmap: Roadmap) -> dict[str, Array]:
    """Return each vertex's value (V,) of every key that a region can bound."""
    columns = dict(zip(("x", "y", "heading", "speed"), roadmap.states.T, strict=False))
    return columns | {key: getattr(roadmap, key) for key in ("progress", "offset") if hasattr(roadmap, key)}


def _on_track(start: StartTable, track: Track) -> tuple[float, float]:
    """Return the progress and offset of a start."""
    if start.progress is not None:
        return start.progress, start.offset or 0.0
    progress, offset = track.project(np.array([start.x, start.y]))
    return float(progress), float(offset)


def _check_near(roadmap: Roadmap, vertex: int, state: Array, distance: float) -> None:
    """Refuse a start whose nearest vertex is too far away, or heads too far off."""
    assert roadmap.vehicle is not None
    moves = np.diff(roadmap.states[roadmap.edges, :2], axis=1)[:, 0]
    lengths = np.hypot(*moves.T)
    reach = max(roadmap.vehicle.length, lengths[lengths > 1e-9].min(initial=np.inf))
    x, y, heading = roadmap.states[vertex, :3]
    if distance > reach or abs(_turn(heading - state[2])) > _MOST_TURNED:
        raise GtnsError(
            f"the nearest vertex is {distance:.3g} m away, at ({x:.4g}, {y:.4g}) heading {heading:.4g}. "
            "Move the start there, or change the lattice so that it covers the start."
        )


def _inside(columns: dict[str, Array], ranges: dict[str, Any]) -> Array:
    """Return the vertices that lie in all the ranges, or raise an error that names the empty range."""
    inside = np.arange(len(columns["x"]))
    for key, (low, high) in ranges.items():
        values = columns[key][inside]
        from_middle = values - (low + high) / 2
        within = (
            np.abs(_turn(from_middle) if key == "heading" else from_middle) <= (high - low) / 2 + _ROUNDING
        )
        if not within.any():
            nearest = values[np.abs(from_middle).argmin()]
            raise GtnsError(
                f"no vertex there has {key} in [{low:g}, {high:g}]; the nearest has {nearest:.4g}. "
                f"Widen the range of {key}, or change the road or the lattice."
            )
        inside = inside[within]
    return inside


def _straightest(roadmap: Roadmap, alike: Array) -> int:
    """Return the vertex with the middle steering level, which is the one that follows the road."""
    return int(alike[np.argsort(roadmap.states[alike, 4], kind="stable")[len(alike) // 2]])


def _turn(angle: Any) -> Any:
    """Wrap an angle to the range from -pi to pi."""
    return (angle + math.pi) % math.tau - math.pi
