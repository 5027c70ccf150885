"""Where cars can get from their starts, and whether they can get past each other."""

from collections.abc import Sequence
from functools import cache
from itertools import combinations, product

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.geometry.collision import NO_CONTACT, first_contact
from gtns_env.roadmaps.roadmap import Roadmap
from gtns_env.scenes.starts import UNREACHABLE

_STEPS = 4


def escapable(roadmaps: Sequence[Roadmap], to_goal: Sequence[Array], vertices: Array) -> Array:
    """Return a mask (N,) of the joint starts (N, cars) from which each two cars can miss each other.

    `to_goal` holds each car's steps from each vertex. A car either brakes or hurries for a few steps. That
    proves no plan, but cheaply drops the starts that plainly have none, such as a fast car just behind a slow
    one.
    """

    @cache
    def ways(car: int, vertex: int) -> list[Array]:
        return [_motion(roadmaps[car], to_goal[car], vertex, brake) for brake in (True, False)]

    @cache
    def can_miss(i: int, at_i: int, j: int, at_j: int) -> bool:
        return any(
            first_contact(a[: len(b)], roadmaps[i].body, b[: len(a)], roadmaps[j].body) == NO_CONTACT
            for a, b in product(ways(i, at_i), ways(j, at_j))
        )

    pairs = list(combinations(range(len(roadmaps)), 2))
    return np.array(
        [all(can_miss(i, row[i], j, row[j]) for i, j in pairs) for row in vertices.tolist()], bool
    )


def _motion(roadmap: Roadmap, to_goal: Array, vertex: int, brake: bool) -> Array:
    """Return a motion (S, 4) of a few steps that keep the goal in reach and, as far as they can, the lane."""
    pieces = []
    for _ in range(_STEPS):
        edges = np.arange(roadmap.first_edge[vertex], roadmap.first_edge[vertex + 1])
        edges = edges[to_goal[roadmap.edges[edges, 1]] != UNREACHABLE]
        if not to_goal[vertex] or not len(edges):
            break
        heads = roadmap.edges[edges, 1]
        sideways = np.abs(roadmap.manoeuvres[edges, 1])
        keys = (roadmap.states[heads, 3], sideways) if brake else (sideways, to_goal[heads])
        edge = edges[np.lexsort((roadmap.roughness[edges], *keys))[0]]
        trajectories, _, slack = roadmap.motions(np.array([edge]))
        pieces.append(np.column_stack([trajectories[0, :-1, :3], slack[0]]))
        vertex = roadmap.edges[edge, 1]
    last = np.append(roadmap.states[vertex, :3], 0.0)
    return np.vstack([*pieces, last] if pieces else [last, last])
