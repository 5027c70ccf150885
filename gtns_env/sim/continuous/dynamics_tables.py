"""Builds the tables that the continuous step reads from a scene's vehicles."""

import math

import numpy as np

from gtns_env.base.arrays import Array, frozen
from gtns_env.base.derived import derived
from gtns_env.game.robot import Robot, edge_costs_of
from gtns_env.roadmaps.roadmap import Roadmap
from gtns_env.scenes.scene import Scene
from gtns_env.sim.continuous.dynamics import INPUTS, INSTRUCTION, OUTPUTS, assemble
from gtns_env.sim.continuous.step import VEHICLE, DynamicsTables
from gtns_env.sim.step_tables import SceneTables

_SLACK = 1e-5  # so that rounding never takes an edge's own controls over a limit
_AT_ONCE = 2_000  # edges whose motions are traced together


def dynamics_tables(scene: Scene, scene_tables: SceneTables, as_roadmap: bool) -> DynamicsTables:
    """Return the dynamics and the limits of a scene's vehicles.

    With `as_roadmap`, a car can speed up, brake and go as fast as on its roadmap's edges, and no more.
    """
    tapes = [assemble(vehicle.program) for vehicle in scene.vehicles]
    ends, vehicles = np.cumsum([len(tape) for tape in tapes]), np.zeros(len(tapes), VEHICLE)
    for car, (vehicle, roadmap) in enumerate(zip(scene.vehicles, scene.roadmaps, strict=True)):
        own = vehicles[car]
        own["tape_start"], own["tape_end"] = ends[car] - len(tapes[car]), ends[car]
        own["vertices"], own["spacing"] = len(roadmap.states), max(_spacing(roadmap), vehicle.length / 2)
        own["max_lateral_acceleration"] = vehicle.max_lateral_acceleration or math.inf
        for limit in ("min_speed", "max_speed", "max_steering", "max_acceleration", "max_steering_rate"):
            own[limit] = getattr(vehicle, limit)
        braking = _SLACK - _extremes(roadmap)[:, 2].min(initial=0.0) if as_roadmap else math.inf
        own["max_braking"] = min(braking, vehicle.max_acceleration)
    tape = frozen(np.concatenate(tapes), INSTRUCTION)
    registers = max(int(tape["register"].max()) + 1, INPUTS + OUTPUTS)
    edge_limits = np.empty((0, 2))
    if as_roadmap:
        edge_limits = np.concatenate([_edge_limits(robot) for robot in scene_tables.routes.robots])
    dt = float(scene.roadmaps[0].dt)
    return DynamicsTables(frozen(vehicles, VEHICLE), tape, frozen(edge_limits), registers, dt)


def _edge_limits(robot: Robot) -> Array:
    """Return the greatest acceleration and speed (V, 2) on a robot's usable edges from each vertex."""
    roadmap, edges = robot.roadmap, np.flatnonzero(np.isfinite(edge_costs_of(robot)))
    most = np.column_stack([np.zeros(len(roadmap.states)), roadmap.states[:, 3]])
    for column in range(2):
        np.maximum.at(most[:, column], roadmap.edges[edges, 0], _extremes(roadmap)[edges, column])
    return most + _SLACK


@derived(64)
def _extremes(roadmap: Roadmap) -> Array:
    """Return each edge's greatest acceleration, greatest speed and least acceleration (E, 3)."""
    table = np.empty((len(roadmap.edges), 3))
    for edges in np.array_split(np.arange(len(table)), len(table) // _AT_ONCE + 1):
        trajectories, controls, _ = roadmap.motions(edges)
        pushes, speeds = controls[..., 0].T.copy(), trajectories[..., 3].T.copy()
        table[edges] = np.column_stack([pushes.max(axis=0), speeds.max(axis=0), pushes.min(axis=0)])
    return table


def _spacing(roadmap: Roadmap) -> float:
    """Return the metres between neighbouring positions of a roadmap, judged by its short edges."""
    ends = roadmap.states[roadmap.edges, :2]
    lengths = np.hypot(*(ends[:, 1] - ends[:, 0]).T)
    return float(np.quantile(lengths[lengths > 1e-6], 0.02)) if (lengths > 1e-6).any() else 0.0
