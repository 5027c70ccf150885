"""Resets to a state that the user gives, by the reset options `poses` and `step`."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError, check_integer
from gtns_env.geometry.lines import wrapped
from gtns_env.scenarios.fleets.fleet import FleetScene
from gtns_env.scenarios.scenario import scene_for
from gtns_env.scenes.scene import Scene
from gtns_env.sim.compiled_scene import CompiledScene
from gtns_env.sim.core.records import NO_ROUTE, STATE
from gtns_env.sim.pool import ScenePool, Start

_ON_VERTEX = 1e-3  # in every coordinate of the state


class Placement(NamedTuple):
    """The state in which one world is to begin its episode."""

    step: int
    vertices: list[int]  # each car's, in the atlas; -1 for one that is left out
    off_roadmap: dict[int, Array]  # the states of the cars that are not on theirs


class _Cars(NamedTuple):
    """The cars of one start of a compiled scene."""

    compiled: CompiledScene
    scene: Scene
    starts: Array  # (cars,) of START


def _cars_at(pool: ScenePool, start: Start) -> _Cars:
    compiled, scene = pool.compiled[start[0]], scene_for(pool.scenario_of(start))
    if not isinstance(scene, FleetScene):
        return _Cars(compiled, scene, compiled.tables.starts[start[1]])
    starts = compiled.tables.starts[0, scene.members]
    starts["vertex"] = scene.starts.vertices[0] + compiled.atlas.vertex_offset[scene.members]
    return _Cars(compiled, scene, starts)


def placements(
    pool: ScenePool,
    starts: Mapping[int, Start],
    worlds: int,
    options: Mapping[str, Any],
) -> dict[int, Placement]:
    """Return the checked `Placement` of each world in `starts`, or none if the reset gives no poses.

    `starts` gives each world's scene number and its row of that scene's starts.
    """
    if options.get("poses") is None:
        return {}
    try:
        poses = np.array(options["poses"], float)
    except (TypeError, ValueError):
        poses = np.empty(0)
    if poses.shape[-1:] != (len(STATE),) or poses.shape[:-2] not in ((), (worlds,)) or poses.ndim < 2:
        raise GtnsError(f"poses must have a row of ({', '.join(STATE)}) for each car, as env.poses() gives.")
    poses = np.broadcast_to(poses, (worlds, *poses.shape[-2:]))
    step = options.get("step") or 0
    return {w: _placement(_cars_at(pool, start), poses[w], step) for w, start in starts.items()}


def set_poses(cars: Array, placement: Placement) -> None:
    """Move the cars that are off the roadmap from their vertices to their states."""
    for car, state in placement.off_roadmap.items():
        values = {"cos": np.cos(state[2]), "sin": np.sin(state[2]), "at_goal": False, "strayed": True}
        for name, value in (dict(zip(STATE, state, strict=True)) | values).items():
            cars[name][car] = value


def _placement(own: _Cars, poses: Array, step: object) -> Placement:
    """Check the poses (cars, 5) for one world, and match each car to a vertex."""
    cars, given = own.scene.num_cars, np.asarray(~np.isnan(poses).all(axis=1))
    if len(poses) < cars or given[cars:].any() or not given.any() or not np.isfinite(poses[given]).all():
        raise GtnsError(
            f"poses must have a row for each of this scene's {cars} cars: five finite numbers, or all NaN "
            "for a car that is left out. At least one must drive."
        )
    placement = Placement(check_integer("step", step, 0, own.scene.horizon - 1), [-1] * cars, {})
    for car in np.flatnonzero(given).tolist():
        vertex, exact = _vertex_for(own, car, poses[car])
        if not exact:
            _check_state(own, car, poses[car], vertex)
            placement.off_roadmap[car] = poses[car]
        placement.vertices[car] = vertex
    _check_bodies(own.scene, {car: poses[car] for car in np.flatnonzero(given).tolist()}, placement)
    return placement


def _check_bodies(scene: Scene, poses: Mapping[int, Array], placement: Placement) -> None:
    """Refuse poses in which two cars overlap, or a car that is off its roadmap is off the road."""
    vehicles, bodies = scene.vehicles, {}
    for car, (x, y, heading, *_) in poses.items():
        corners = x + 1j * y + np.exp(1j * heading) * (vehicles[car].footprint @ [1, 1j])
        bodies[car] = shapely.Polygon(np.column_stack([corners.real, corners.imag]))
        if car in placement.off_roadmap and not scene.road.free.contains(bodies[car]):
            raise GtnsError(f"poses: car_{car} is not on the road at ({x:g}, {y:g}). Move it.")
    for a, b in combinations(bodies, 2):
        if bodies[a].distance(bodies[b]) <= vehicles[a].clearance + vehicles[b].clearance:
            raise GtnsError(f"poses: car_{a} and car_{b} overlap, with their clearances. Move them apart.")


def _vertex_for(cars: _Cars, car: int, state: Array) -> tuple[int, bool]:
    """Return the vertex most like a state, and whether the two are the same.

    Of several vertices with that state, it prefers the car's start, and then one with a path to the goal.
    """
    roadmap, tables = cars.scene.roadmaps[car], cars.compiled.tables
    first = int(cars.compiled.atlas.vertex_offset[cars.starts["robot"][car]])
    steps = tables.goal_steps[cars.starts["route"][car] + first :][: len(roadmap.states)]
    errors = np.abs(roadmap.states - state)
    errors[:, 2] = np.abs(wrapped(errors[:, 2]))
    if len(same := np.flatnonzero(errors.max(axis=1) <= _ON_VERTEX)):
        own = cars.starts["vertex"][car] - first
        return first + int(own if own in same else same[np.argmax(steps[same] % NO_ROUTE)]), True
    length = cars.scene.vehicles[car].length
    distances = np.linalg.norm(errors * [1, 1, length, roadmap.dt / 2, length / 4], axis=1)
    return first + int(np.argmin(distances + length * np.isin(steps, (0, NO_ROUTE)))), False


def _check_state(cars: _Cars, car: int, state: Array, vertex: int) -> None:
    """Refuse a state off the roadmap if actions are discrete, or if it is past the vehicle's limits."""
    compiled = cars.compiled
    if compiled.dynamics is None:
        nearest = ", ".join(f"{value:.4f}" for value in compiled.tables.states[vertex, : len(STATE)])
        raise GtnsError(
            f"poses: car_{car} is on no vertex of its roadmap, and discrete actions need one. "
            f"Use the nearest, [{nearest}], or action_mode='continuous'."
        )
    low, high = cars.scene.vehicles[car].state_limits
    if ((state < low - _ON_VERTEX) | (state > high + _ON_VERTEX)).any():
        raise GtnsError(
            f"poses: car_{car} is past its limits. Give a speed from {low[3]:g} to {high[3]:g} m/s, "
            f"and steering within {high[4]:g} rad."
        )
