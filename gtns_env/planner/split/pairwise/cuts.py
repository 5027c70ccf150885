"""Cuts: each divides a region in two."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.game.costs import ABSENT
from gtns_env.planner.expanded_game import ARC, MOTION, Arena
from gtns_env.planner.split.pairwise.region import UNRELATED, Region, arcs_of_robot, arcs_of_step, has_path
from gtns_env.planner.split.pairwise.review import drop_doomed, hitting

_LOOK_AHEAD = 0.5  # steps: nodes are told apart by where they are heading, so that speed counts too
_MOST_PAIRS = 3_000_000  # of nodes, in a relation


class ArcCut(NamedTuple):
    """One side has the marked ones of a robot's arcs at a step, and the other the rest."""

    robot: int
    step: int
    marks: Array


class OrderCut(NamedTuple):
    """On one side robot a is the first to get to a node marked in `past` (N,), and on the other b is.

    No arc leaves the marked nodes, so every plan is on a side. Those in which the two tie are on both.
    """

    a: int
    b: int
    past: Array


Cut = ArcCut | OrderCut


def _aims(arena: Arena, nodes: Array) -> Array:
    """As complex numbers. Those of a robot that is gone mean nothing, which only makes for a poorer cut."""
    x, y, heading, speed = arena.atlas.positions[arena.graph.vertices[nodes], :4].T
    return np.asarray(x + 1j * y + _LOOK_AHEAD * arena.closeness.term.dt * speed * np.exp(1j * heading))


def _divides(marks: Array) -> bool:
    return bool(0 < np.count_nonzero(marks) < len(marks))


def cut_in_half(arena: Arena, region: Region, robot: int, step: int) -> ArcCut | None:
    """By whether the robot has arrived; else by x or y; at last by arc. None if it has one arc there."""
    tails = arena.graph.tails[arcs_of_step(region, robot, step)]
    marks = region.pays[tails]
    if not _divides(marks):
        aims = _aims(arena, tails)
        along = max(aims.real, aims.imag, key=np.ptp)
        marks = along > (along.min() + along.max()) / 2
    if not _divides(marks):
        marks = np.arange(len(tails)) < len(tails) // 2
    return ArcCut(robot, step, marks) if len(tails) > 1 else None


def cut_between(arena: Arena, region: Region, robot: int, step: int, nodes: Array) -> ArcCut | None:
    """Halfway between two nodes."""
    aims = _aims(arena, arena.graph.tails[arcs_of_step(region, robot, step)])
    one, other = _aims(arena, nodes)
    marks = np.abs(aims - one) <= np.abs(aims - other)
    return ArcCut(robot, step, marks) if _divides(marks) else cut_in_half(arena, region, robot, step)


def cut_at_spread(arena: Arena, region: Region, robot: int) -> ArcCut | None:
    """In half, at an early step at which the robot's nodes are far apart."""
    steps, spreads = len(arena.path), []
    for step in range(steps):
        aims = _aims(arena, arena.graph.tails[arcs_of_step(region, robot, step)])
        spreads.append((np.ptp(aims.real) + np.ptp(aims.imag)) * (steps - step))
    return cut_in_half(arena, region, robot, int(np.argmax(spreads)))


def cut_at_motion(
    arena: Arena, region: Region, robot: int, step: int, other: int, plan: Array
) -> ArcCut | None:
    """Part the robot's arcs that hit another's motion in a plan from those that don't."""
    marks = hitting(arena, robot, arcs_of_step(region, robot, step), other, plan.item(MOTION, other, step))
    return ArcCut(robot, step, marks) if _divides(marks) else None


def cut_at_crash(arena: Arena, region: Region, plan: Array, a: int, b: int, step: int) -> Cut | None:
    """None if that has narrowed the region instead, so that the plan is out of it."""
    if can_relate(region, a, b):
        return cut_by_order(arena, region, (a, b), (plan[ARC, a], plan[ARC, b]))
    if len(arcs_of_step(region, a, step)) < len(arcs_of_step(region, b, step)):
        a, b = b, a
    for one, other in (a, b), (b, a):
        if drop_doomed(arena, region, one, other, step) and not has_path(region, plan, one):
            return None
    return cut_at_motion(arena, region, a, step, b, plan)


def can_relate(region: Region, a: int, b: int) -> bool:
    return bool(region.related[a, b] == UNRELATED and region.counts[a] @ region.counts[b] <= _MOST_PAIRS)


def cut_by_order(
    arena: Arena, region: Region, robots: tuple[int, int], paths: tuple[Array, Array]
) -> OrderCut:
    """By who is first to drive into the other's way, where these two paths meet."""
    bodies, past = arena.atlas.bodies[list(robots)], np.zeros(len(arena.values), bool)
    spots, ways = zip(*(_poses(arena, path) for path in paths), strict=True)
    centres, width = [spots[k] + bodies[k, 0] * ways[k] for k in (0, 1)], bodies[:, 2:].sum()
    for own, other in (0, 1), (1, 0):
        ends = centres[other][[0, -1]] + bodies[other, 1] * ways[other][[0, -1]] * (-1, 1)
        noses = centres[own] + bodies[own, 1] * ways[own]
        gaps = np.abs(noses[:, None] - np.append(centres[other], ends)).min(axis=1)
        entry = int(np.argmax(gaps <= max(width, gaps.min())))
        past[arena.graph.first_node[robots[own], 0]] = entry == 0
        _mark_past(arena, region, robots[own], (spots[own][entry], ways[own][entry], 3 * width), past)
    return OrderCut(*robots, past)


def _poses(arena: Arena, path: Array) -> tuple[Array, Array]:
    """Positions and directions along a path, as complex numbers."""
    first, poses = arena.atlas.first_pose, arena.atlas.poses
    motions = [motion for motion in arena.graph.motions[path].tolist() if motion != ABSENT]
    x, y, heading, _ = np.concatenate([poses[first[motion] : first[motion + 1]] for motion in motions]).T
    return x + 1j * y, np.exp(1j * heading)


def _mark_past(
    arena: Arena, region: Region, robot: int, line: tuple[complex, complex, float], past: Array
) -> None:
    """Mark the nodes that some path gets to across a line: its middle, its normal and half its length."""
    graph, arcs = arena.graph, arcs_of_robot(region, robot)
    tails, heads, spots = graph.tails[arcs], graph.heads[arcs], arena.closeness.spots.view(complex)[:, 0]
    before, after = ((spots[graph.places[nodes]] - line[0]) * line[1].conjugate() for nodes in (tails, heads))
    crosses = (
        (before.real < 0) & (after.real >= 0) & (np.minimum(abs(before.imag), abs(after.imag)) < line[2])
    )
    crosses &= graph.vertices[heads] != ABSENT
    for begin, end in pairwise((region.allowed.first[robot] - region.allowed.first[robot, 0]).tolist()):
        past[heads[begin:end][crosses[begin:end] | past[tails[begin:end]]]] = True


def path_through(arena: Arena, region: Region, robot: int, step: int, arc: int) -> Array:
    """Some path of the region that has this arc, and goes on as the robot would alone."""
    graph, path = arena.graph, np.full(len(arena.path), arc)
    for earlier in range(step - 1, -1, -1):
        arcs = arcs_of_step(region, robot, earlier)
        path[earlier] = arcs[graph.heads[arcs] == graph.tails[path[earlier + 1]]][0]
    for later in range(step + 1, len(path)):
        arcs = arcs_of_step(region, robot, later)
        arcs = arcs[graph.tails[arcs] == graph.heads[path[later - 1]]]
        path[later] = arcs[np.argmin(graph.costs[arcs] + graph.to_go[graph.heads[arcs]])]
    return path
