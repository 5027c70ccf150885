"""Controls that follow paths of the roadmaps, and that bring cars back to them from anywhere near."""

import math
from collections.abc import Mapping, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from gtns_env.agents.tracking.controller import WINDOW, References, steer
from gtns_env.base.arrays import Array
from gtns_env.sim.compiled_scene import CompiledScene
from gtns_env.sim.core.records import STATE
from gtns_env.sim.simulator import Simulator
from gtns_env.sim.world import World

# By world: the key of its last references, and those references. They serve all the ticks of a step.
_latest: WeakKeyDictionary[Simulator, dict[int, tuple[Any, References]]] = WeakKeyDictionary()


def _references(world: World, step: int, paths: Mapping[int, Sequence[int]]) -> References:
    """Return the references for a world's paths from a step on, which are cached for that step's ticks."""
    latest, key = _latest.setdefault(world.simulator, {}), (world.episode, step, paths)
    if world.index not in latest or latest[world.index][0] != key:
        latest[world.index] = key, _new_references(world, step, paths)
    return latest[world.index][1]


def _new_references(world: World, step: int, paths: Mapping[int, Sequence[int]]) -> References:
    compiled, cars = world.compiled, world.cars
    period, tables = compiled.rules.ticks, compiled.tables
    count, first = period + WINDOW, step * period
    bodies = np.vstack([compiled.atlas.bodies, tables.tracks.bodies])
    motions, ticks, parks = np.zeros((len(bodies), count, 7)), np.zeros(len(cars), int), np.zeros(len(cars))
    users = tables.scripted[np.minimum(first + np.arange(count), len(tables.scripted) - 1)].T
    for column, name in enumerate(STATE[:3]):
        motions[: len(cars), :, column] = np.where(cars["present"], cars[name], math.nan)[:, None]
        motions[len(cars) :, :, column] = np.where(users["present"], users[name], math.nan)
    for car, path in paths.items():
        ticks[car] = _follow(compiled, car, path, motions[car])
        parks[car] = -1.0 if len(path) > 1 else 1.0
    return References(motions, bodies, ticks, parks)


def _follow(compiled: CompiledScene, car: int, path: Sequence[int], motion: Array) -> int:
    """Fill in a path's motion, and return the ticks that it lasts."""
    roadmap = compiled.scene.roadmaps[car]
    edges = roadmap.path_edges(path[: 2 + len(motion) // compiled.rules.ticks])
    if not len(edges):  # the path has ended: come to rest on its last vertex
        motion[:, :3] = roadmap.states[path[0], :3]
        return len(motion) - 1
    trajectories, controls, _ = roadmap.motions(edges)
    states = np.vstack([trajectories[0, :1], trajectories[:, 1:].reshape(-1, 5)])[: len(motion)]
    states[:, 2], ticks = np.unwrap(states[:, 2]), len(states) - 1
    motion[:, :5] = states[-1] if compiled.rules.park else math.nan
    motion[: ticks + 1, :5] = states
    limits = compiled.scene.vehicles[car].control_limits
    motion[:ticks, 5:] = controls.reshape(-1, 2)[:ticks] / limits
    return ticks


def controls_along(world: World, wanted: Sequence[int], paths: Mapping[int, Sequence[int]]) -> Array:
    """Return the controls (wanted, 2 or 3) that track the driving cars' `paths` from the step's start.

    A car that is not driving gets zeros.
    """
    compiled, cars = world.compiled, world.cars
    step, phase = divmod(world.tick, compiled.rules.ticks)
    references = _references(world, step, paths)
    actions = np.zeros((len(wanted), *world.simulator.action_shape), np.float32)
    assert compiled.dynamics is not None
    steer(references, compiled.walls, compiled.dynamics, cars, phase, np.array(wanted, np.int64), actions)
    return actions
