"""Cuts: each divides a region in two."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.game.costs import ABSENT
from gtns_env.planner.expanded_game import ARC, MOTION, ExpandedGame
from gtns_env.planner.split.pairwise.region import (
    UNRELATED,
    PairwiseRegion,
    arcs_of_robot,
    arcs_of_step,
    has_path,
)
from gtns_env.planner.split.pairwise.review import drop_always_colliding, hitting
from gtns_env.roadmaps.atlas import poses_along

_LOOK_AHEAD = 0.5  # steps: nodes are told apart by where they are heading, so that speed counts too
_MOST_PAIRS = 3_000_000  # of nodes, in a relation


class ArcCut(NamedTuple):
    """A cut of one robot's arcs at a step: one side keeps the marked ones, and the other the rest."""

    robot: int
    step: int
    marks: Array


class OrderCut(NamedTuple):
    """A cut by which of two robots, a or b, is the first to get to a node that is marked in `past` (N,).

    No arc leaves the marked nodes, so every plan is on a side. Those in which the two tie are on both.
    """

    a: int
    b: int
    past: Array


Cut = ArcCut | OrderCut


def _look_ahead_points(expanded: ExpandedGame, nodes: Array) -> Array:
    """Return where a robot at each node would be a little later at its velocity, as x + iy in metres.

    The point of a robot that is gone means nothing, which only makes for a poorer cut.
    """
    x, y, heading, speed = expanded.atlas.positions[expanded.graph.vertices[nodes], :4].T
    return np.asarray(x + 1j * y + _LOOK_AHEAD * expanded.closeness.term.dt * speed * np.exp(1j * heading))


def _divides(marks: Array) -> bool:
    return bool(0 < np.count_nonzero(marks) < len(marks))


def cut_in_half(expanded: ExpandedGame, region: PairwiseRegion, robot: int, step: int) -> ArcCut | None:
    """Return a cut that halves a robot's arcs at a step, or None if it has only one.

    It divides them by whether the robot has arrived; failing that at the middle of x or y; or else by number.
    """
    tails = expanded.graph.tails[arcs_of_step(region, robot, step)]
    marks = region.pays[tails]
    if not _divides(marks):
        points = _look_ahead_points(expanded, tails)
        along = max(points.real, points.imag, key=np.ptp)
        marks = along > (along.min() + along.max()) / 2
    if not _divides(marks):
        marks = np.arange(len(tails)) < len(tails) // 2
    return ArcCut(robot, step, marks) if len(tails) > 1 else None


def cut_between(
    expanded: ExpandedGame, region: PairwiseRegion, robot: int, step: int, nodes: Array
) -> ArcCut | None:
    """Return a cut of a robot's arcs at a step by which of two `nodes` they are nearer to.

    If all are nearer to the same one, return what `cut_in_half` does.
    """
    points = _look_ahead_points(expanded, expanded.graph.tails[arcs_of_step(region, robot, step)])
    one, other = _look_ahead_points(expanded, nodes)
    marks = np.abs(points - one) <= np.abs(points - other)
    return ArcCut(robot, step, marks) if _divides(marks) else cut_in_half(expanded, region, robot, step)


def cut_at_spread(expanded: ExpandedGame, region: PairwiseRegion, robot: int) -> ArcCut | None:
    """Return `cut_in_half` at the step where a robot's nodes are farthest apart, favouring early steps."""
    steps, spreads = len(expanded.path), []
    for step in range(steps):
        points = _look_ahead_points(expanded, expanded.graph.tails[arcs_of_step(region, robot, step)])
        spreads.append((np.ptp(points.real) + np.ptp(points.imag)) * (steps - step))
    return cut_in_half(expanded, region, robot, int(np.argmax(spreads)))


def cut_at_motion(
    expanded: ExpandedGame, region: PairwiseRegion, robot: int, step: int, other: int, plan: Array
) -> ArcCut | None:
    """Return a cut between a robot's arcs that hit another's motion in a plan and the rest, if both exist."""
    marks = hitting(expanded, robot, arcs_of_step(region, robot, step), other, plan.item(MOTION, other, step))
    return ArcCut(robot, step, marks) if _divides(marks) else None


def cut_at_crash(
    expanded: ExpandedGame, region: PairwiseRegion, plan: Array, a: int, b: int, step: int
) -> Cut | None:
    """Return a cut that resolves a plan's collision between two robots at a step.

    It is by their order if they can be related, and else by a motion. It is None if narrowing the region has
    excluded the plan instead.
    """
    if can_relate(region, a, b):
        return cut_by_order(expanded, region, (a, b), (plan[ARC, a], plan[ARC, b]))
    if len(arcs_of_step(region, a, step)) < len(arcs_of_step(region, b, step)):
        a, b = b, a
    for one, other in (a, b), (b, a):
        if drop_always_colliding(expanded, region, one, other, step) and not has_path(region, plan, one):
            return None
    return cut_at_motion(expanded, region, a, step, b, plan)


def can_relate(region: PairwiseRegion, a: int, b: int) -> bool:
    """Return whether two robots have no relation yet, and have few enough pairs of nodes for one."""
    return bool(region.related[a, b] == UNRELATED and region.counts[a] @ region.counts[b] <= _MOST_PAIRS)


def cut_by_order(
    expanded: ExpandedGame, region: PairwiseRegion, robots: tuple[int, int], paths: tuple[Array, Array]
) -> OrderCut:
    """Return a cut by which of two robots first drives into the other's way, where their `paths` meet."""
    bodies, past = expanded.atlas.bodies[list(robots)], np.zeros(len(expanded.values), bool)
    positions, directions = zip(*(_poses(expanded, path) for path in paths), strict=True)
    centres, width = [positions[k] + bodies[k, 0] * directions[k] for k in (0, 1)], bodies[:, 2:].sum()
    for own, other in (0, 1), (1, 0):
        ends = centres[other][[0, -1]] + bodies[other, 1] * directions[other][[0, -1]] * (-1, 1)
        noses = centres[own] + bodies[own, 1] * directions[own]
        gaps = np.abs(noses[:, None] - np.append(centres[other], ends)).min(axis=1)
        entry = int(np.argmax(gaps <= max(width, gaps.min())))
        past[expanded.graph.first_node[robots[own], 0]] = entry == 0
        _mark_past(
            expanded, region, robots[own], (positions[own][entry], directions[own][entry], 3 * width), past
        )
    return OrderCut(*robots, past)


def _poses(expanded: ExpandedGame, path: Array) -> tuple[Array, Array]:
    """Return the positions and the unit headings along a path of arcs, as complex numbers."""
    motions = [motion for motion in expanded.graph.motions[path].tolist() if motion != ABSENT]
    x, y, heading, _ = poses_along(expanded.atlas, motions).T
    return x + 1j * y, np.exp(1j * heading)


def _mark_past(
    expanded: ExpandedGame,
    region: PairwiseRegion,
    robot: int,
    line: tuple[complex, complex, float],
    past: Array,
) -> None:
    """Mark in `past` (N,) the nodes that some path of the robot gets to after crossing a line segment.

    `line` is the segment's middle, its unit normal and half its length in metres.
    """
    graph, arcs = expanded.graph, arcs_of_robot(region, robot)
    tails = graph.tails[arcs]
    heads = graph.heads[arcs]
    positions = expanded.closeness.positions.view(complex)[:, 0]
    before, after = (
        (positions[graph.places[nodes]] - line[0]) * line[1].conjugate() for nodes in (tails, heads)
    )
    crosses = (
        (before.real < 0) & (after.real >= 0) & (np.minimum(abs(before.imag), abs(after.imag)) < line[2])
    )
    crosses &= graph.vertices[heads] != ABSENT
    for begin, end in pairwise((region.allowed.first[robot] - region.allowed.first[robot, 0]).tolist()):
        past[heads[begin:end][crosses[begin:end] | past[tails[begin:end]]]] = True


def path_through(expanded: ExpandedGame, region: PairwiseRegion, robot: int, step: int, arc: int) -> Array:
    """Return the arcs (steps,) of some path of the region through an arc, which goes on greedily after it."""
    graph, path = expanded.graph, np.full(len(expanded.path), arc)
    for earlier in range(step - 1, -1, -1):
        arcs = arcs_of_step(region, robot, earlier)
        path[earlier] = arcs[graph.heads[arcs] == graph.tails[path[earlier + 1]]][0]
    for later in range(step + 1, len(path)):
        arcs = arcs_of_step(region, robot, later)
        arcs = arcs[graph.tails[arcs] == graph.heads[path[later - 1]]]
        path[later] = arcs[np.argmin(graph.costs[arcs] + graph.to_go[graph.heads[arcs]])]
    return path
