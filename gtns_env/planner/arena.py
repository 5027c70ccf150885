"""A game in the form that the planner's kernels take, without its weights."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import as_int, inlined, kernel, subkernel
from gtns_env.game.costs import ABSENT
from gtns_env.game.game import Game, Robot
from gtns_env.planner.budget import spend
from gtns_env.planner.unroll import Unrolled, unroll
from gtns_env.roadmaps.atlas import Atlas, atlas_of, boxes_meet, collide, contact, standing
from gtns_env.roadmaps.roadmap import Roadmap

# A joint plan is an int32 array (3, robots, horizon + 1) of these. A robot with no path yet is all ABSENT.
ARC, VERTEX, MOTION = range(3)

MANY_ARCS = 1_000_000  # the caches hold only one game that is larger
_WORK_OF_A_TEST = 12  # between what a lookup and a test take: work must not depend on the memo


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
    """Some of each robot's arcs, in order. Those of a step begin at arcs[first[robot, step]]."""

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


def overlapping_starts(arena: Arena) -> Array:
    """Which robots collide before anyone has moved."""
    return _overlapping(arena.atlas, arena.graph.vertices[arena.graph.first_node[:, 0]])


@kernel
def _overlapping(atlas: Atlas, starts: Array) -> Array:
    overlapping = np.zeros(len(starts), np.bool_)
    for a in range(len(starts)):
        for b in range(a):
            if contact(atlas, a, standing(atlas, starts[a]), b, standing(atlas, starts[b])) <= 1.0:
                overlapping[a] = overlapping[b] = True
    return overlapping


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
    graph = unroll(atlas, robots, horizon, park)
    if len(graph.tails) > MANY_ARCS:
        _unrolled.cache_clear()
    return atlas, graph


@lru_cache(maxsize=8)
def _memo(roadmaps: tuple[Roadmap, ...]) -> Array:
    edges = sum(len(roadmap.edges) for roadmap in roadmaps)
    return np.zeros(1 << min(18, (64 * edges + 64).bit_length()), np.int64)


@inlined
def hits(arena: Arena, robot_a: int, motion_a: int, robot_b: int, motion_b: int) -> bool:
    """Whether two motions, neither ABSENT, collide."""
    return boxes_meet(arena.atlas.boxes, motion_a, arena.atlas.boxes, motion_b) and _recall(
        arena, as_int(robot_a), as_int(motion_a), as_int(robot_b), as_int(motion_b)
    )


@subkernel
def _recall(arena: Arena, robot_a: int, motion_a: int, robot_b: int, motion_b: int) -> bool:
    """The memo outlives a solve. Each slot is one word that holds its own key, so threads may share it."""
    spend(arena.meter, _WORK_OF_A_TEST)
    high, low = max(motion_a, motion_b), min(motion_a, motion_b)
    key = (high + 1) << 31 | low
    # Searches run through neighbouring motions, so those get neighbouring slots.
    block = ((high >> 2 << 31 | low >> 3) * -7046029254386353131) >> 40
    slot = (block + (high & 3) * 8 + (low & 7)) & (len(arena.memo) - 1)
    entry = arena.memo[slot]
    if entry >> 1 != key:
        entry = arena.memo[slot] = key << 1 | collide(arena.atlas, robot_a, motion_a, robot_b, motion_b)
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
