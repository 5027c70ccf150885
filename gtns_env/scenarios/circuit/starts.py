"""The starts of a circuit: a staggered grid behind the line, or a flying pack at the head of a stretch.

Each car takes a free place at random, on any line. No start is chosen by how its race would end.
"""

from collections.abc import Sequence

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.errors import SceneError
from gtns_env.roadmaps.circuit.roadmap import CircuitRoadmap
from gtns_env.scenarios.race.escapes import escapable
from gtns_env.scenarios.race.segments import Segment
from gtns_env.scenes.starts import Starts, apart, shuffled_starts, steps_to_goal

_GRIDS, _PACKS = 2000, 50  # joint starts to sample: from a standing start, and on each stretch
_STAGGER = 2.5  # car lengths along the track between any two cars on a standing grid


def circuit_starts(
    roadmaps: Sequence[CircuitRoadmap],
    grids: Sequence[Segment],
    finishes: Sequence[float],
    flying: bool,
    seed: int,
) -> Starts:
    """Sample joint starts on each of the `grids`, for races to its finish.

    The nominal start is on the first that has any, and has the cars farthest on.
    """
    random, cars = np.random.RandomState(seed % 2**32), len(roadmaps)  # NumPy promises this stream
    distinct, rows, goals = list(dict.fromkeys(roadmaps)), [], list[Array]()
    for grid, finish in zip(grids, finishes, strict=True):
        choices = [_places(roadmap, grid, flying) for roadmap in roadmaps]
        joint = _line_ups(roadmaps, choices, flying, random)
        own = [_past(roadmap, finish) for roadmap in distinct]
        sets = [distinct.index(roadmap) for roadmap in roadmaps]
        if flying and len(joint):
            to_goal = [
                steps_to_goal(each, tuple(own[k].tolist())) for each, k in zip(roadmaps, sets, strict=True)
            ]
            joint = joint[escapable(roadmaps, to_goal, joint)]
        if len(joint):
            lead = sum(roadmap.progress[joint[:, car]] for car, roadmap in enumerate(roadmaps))
            joint = joint[np.argsort(-lead, kind="stable")]
            rows.append(np.column_stack([joint, np.broadcast_to(np.add(sets, len(goals)), joint.shape)]))
            goals += own
    if not rows:
        raise SceneError(f"cars: {cars} don't fit the grid. Race fewer.")
    table = np.concatenate(rows)
    return shuffled_starts(table[:, :cars], table[:, cars:], goals)


def _past(roadmap: CircuitRoadmap, finish: float) -> Array:
    """Return the vertices at which an edge over a finish line ends."""
    before, after = roadmap.progress[roadmap.edges.T] >= finish
    return np.unique(roadmap.edges[after & ~before, 1])


def _places(roadmap: CircuitRoadmap, grid: Segment, flying: bool) -> Array:
    """Return the vertices on a grid at which a car stands, or else has the pace of its flying lap."""
    own = np.flatnonzero((roadmap.progress > grid.start) & (roadmap.progress <= grid.finish))
    return own[roadmap.levels[own] == roadmap.levels.max() * flying]


def _line_ups(
    roadmaps: Sequence[CircuitRoadmap], choices: Sequence[Array], flying: bool, random: np.random.RandomState
) -> Array:
    """Sample distinct joint starts (N, cars), in which each car in turn takes a free place."""
    rows = np.empty((_PACKS if flying else _GRIDS, 0), np.int64)
    for roadmap, own in zip(roadmaps, choices, strict=True):
        free = np.ones((len(rows), len(own)), bool)
        for other, taken in zip(roadmaps, rows.T, strict=False):
            pairs = np.column_stack([np.repeat(taken, len(own)), np.tile(own, len(rows))])
            free &= apart([other, roadmap], pairs).reshape(free.shape)
            gaps = np.abs(other.progress[taken, None] - roadmap.progress[own])
            free &= flying or gaps >= _STAGGER * roadmap.vehicle.length
        if not (filled := free.any(axis=1)).any():
            return np.empty((0, len(roadmaps)), np.int64)
        picks = ((1 + random.random_sample(free.shape)) * free).argmax(axis=1)
        rows = np.column_stack([rows, own[picks]])[filled]
    return np.unique(rows, axis=0)
