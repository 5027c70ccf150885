"""A game in the form that the planner's kernels take, without its weights."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import inlined
from gtns_env.game.costs import ABSENT
from gtns_env.game.game import Game, Robot
from gtns_env.planner.unroll import Unrolled, unroll
from gtns_env.roadmaps.atlas import Atlas, atlas_of, boxes_meet, contact
from gtns_env.roadmaps.roadmap import Roadmap

# A joint plan is an int32 array (3, robots, horizon + 1) of these. A robot with no path yet is all ABSENT.
ARC, VERTEX, MOTION = range(3)


class Arena(NamedTuple):
    atlas: Atlas
    graph: Unrolled
    memo: Array  # results of the collision test; see `hits`
    proximity: float
    meter: Array  # see budget
    # Scratch for the inner searches
    values: Array  # (N,)
    roughness: Array  # (N,)
    via: Array  # (N,)
    prices: Array  # (P,)
    path: Array  # (horizon + 1,) the arcs of the last response


class ArcSets(NamedTuple):
    """Some of each robot's arcs, in order: those of a step are arcs[first[robot, step]:first[robot, step + 1]]."""

    arcs: Array
    first: Array  # (robots, horizon + 2)


def build_arena(game: Game, meter: Array) -> Arena:
    robots, horizon = tuple(game.robots), game.horizon
    atlas, graph = _unrolled(robots, horizon, game.on_arrival == "park")
    nodes = graph.first_node[-1, -1]
    return Arena(
        atlas=atlas,
        graph=graph,
        memo=_memo(tuple(dict.fromkeys(robot.roadmap for robot in robots))),
        proximity=game.proximity,
        meter=meter,
        values=np.empty(nodes),
        roughness=np.empty(nodes),
        via=np.empty(nodes, np.uint32),
        prices=np.empty(graph.first_place[-1, -1]),
        path=np.empty(horizon + 1, np.int32),
    )


def all_arcs(arena: Arena) -> ArcSets:
    first = arena.graph.first_arc
    return ArcSets(np.arange(first[-1, -1], dtype=np.uint32), first.copy())


def empty_plan(arena: Arena) -> Array:
    return np.full((3, len(arena.graph.first_arc), len(arena.path)), ABSENT, np.int32)


def path_of(arena: Arena, plan: Array, robot: int) -> list[int]:
    """The robot's trip, in the vertex indices of its own roadmap."""
    motions = plan[MOTION, robot]
    steps = np.count_nonzero((motions != ABSENT) & (motions < len(arena.atlas.targets)))
    return (plan[VERTEX, robot, : steps + 1] - arena.atlas.vertex_offset[robot]).tolist()


@lru_cache(maxsize=4)
def _unrolled(robots: tuple[Robot, ...], horizon: int, park: bool) -> tuple[Atlas, Unrolled]:
    atlas = atlas_of([robot.roadmap for robot in robots])
    return atlas, unroll(atlas, robots, horizon, park)


@lru_cache(maxsize=8)
def _memo(roadmaps: tuple[Roadmap, ...]) -> Array:
    edges = sum(len(roadmap.edges) for roadmap in roadmaps)
    return np.zeros(1 << min(20, (32 * edges + 64).bit_length()), np.int64)


@inlined
def hits(atlas: Atlas, memo: Array, robot_a: int, motion_a: int, robot_b: int, motion_b: int) -> bool:
    """Whether two motions, neither ABSENT, collide.

    The memo outlives a solve. Each slot is one word that holds its own key, so threads may share it.
    """
    if not boxes_meet(atlas.boxes, motion_a, atlas.boxes, motion_b):
        return False
    key = (np.int64(max(motion_a, motion_b)) + 1) << 31 | min(motion_a, motion_b)
    slot = (key * -7046029254386353131 >> 40) & (len(memo) - 1)
    entry = memo[slot]
    if entry >> 1 != key:
        entry = key << 1 | (contact(atlas, robot_a, np.int64(motion_a), robot_b, np.int64(motion_b)) <= 1.0)
        memo[slot] = entry
    return entry & 1 == 1


@inlined
def set_arc(graph: Unrolled, plan: Array, robot: int, step: int, arc: int) -> None:
    plan[ARC, robot, step] = arc
    plan[VERTEX, robot, step] = graph.vertices[graph.tails[arc]]
    plan[MOTION, robot, step] = graph.motions[arc]


@inlined
def copy(source: Array, target: Array) -> None:
    """For contiguous arrays of one size. numba's slice assignment may allocate, and is slow to compile."""
    for k in range(source.size):
        target.flat[k] = source.flat[k]
