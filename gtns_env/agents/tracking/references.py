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
from gtns_env.sim.step_tables import vehicles_of

# By world: what its last references followed from, and those. They serve all the ticks of a step.
_latest: WeakKeyDictionary[Simulator, dict[int, tuple[Any, References]]] = WeakKeyDictionary()


def _references(worlds: Simulator, w: int, step: int, paths: Mapping[int, Sequence[int]]) -> References:
    latest, key = _latest.setdefault(worlds, {}), (worlds.worlds["episode"].item(w), step, paths)
    if w not in latest or latest[w][0] != key:
        latest[w] = key, _new_references(worlds, w, step, paths)
    return latest[w][1]


def _new_references(worlds: Simulator, w: int, step: int, paths: Mapping[int, Sequence[int]]) -> References:
    stage, cars = worlds.stage(w), worlds.cars_of(w)
    period, tables = stage.rules.ticks, stage.layout.tables
    count, first = period + WINDOW, step * period
    bodies = np.vstack([stage.layout.atlas.bodies, tables.tracks.bodies])
    motions, ticks, parks = np.zeros((len(bodies), count, 7)), np.zeros(len(cars), int), np.zeros(len(cars))
    users = tables.scripted[np.minimum(first + np.arange(count), len(tables.scripted) - 1)].T
    for column, name in enumerate(STATE[:3]):
        motions[: len(cars), :, column] = np.where(cars["present"], cars[name], math.nan)[:, None]
        motions[len(cars) :, :, column] = np.where(users["present"], users[name], math.nan)
    for car, path in paths.items():
        ticks[car], parks[car] = _follow(stage, car, path, motions[car]), -1.0 if len(path) > 1 else 1.0
    return References(motions, bodies, ticks, parks)


def _follow(stage: CompiledScene, car: int, path: Sequence[int], motion: Array) -> int:
    """Fill in a path's motion, and return the ticks that it lasts."""
    roadmap = stage.scenario.roadmaps[car]
    edges = roadmap.path_edges(path[: 2 + len(motion) // stage.rules.ticks])
    if not len(edges):  # the path has ended: come to rest on its last vertex
        motion[:, :3] = roadmap.states[path[0], :3]
        return len(motion) - 1
    ahead = roadmap.trajectories[edges, 1:].reshape(-1, 5)
    states = np.vstack([roadmap.trajectories[edges[0], :1], ahead])[: len(motion)]
    states[:, 2], ticks = np.unwrap(states[:, 2]), len(states) - 1
    motion[:, :5] = states[-1] if stage.rules.park else math.nan
    motion[: ticks + 1, :5] = states
    limits = vehicles_of(stage.scenario)[car].control_limits
    motion[:ticks, 5:] = roadmap.controls[edges].reshape(-1, 2)[:ticks] / limits
    return ticks


def controls_along(
    worlds: Simulator, w: int, wanted: Sequence[int], paths: Mapping[int, Sequence[int]]
) -> Array:
    """See `actions_on`. A car that is not driving gets zeros."""
    stage, cars = worlds.stage(w), worlds.cars_of(w)
    step, phase = divmod(worlds.worlds["tick"].item(w), stage.rules.ticks)
    references = _references(worlds, w, step, paths)
    actions = np.zeros((len(wanted), *worlds.action_shape), np.float32)
    assert stage.fleet is not None
    steer(references, stage.layout.walls, stage.fleet, cars, phase, np.array(wanted, np.int64), actions)
    return actions
