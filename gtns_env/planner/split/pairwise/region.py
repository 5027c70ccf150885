"""A *region*: the set of plans that the search is working on.

Each robot keeps to some of its arcs. Two robots may also have a *relation*, which says at each step which
pairs of their nodes they may be at together.
"""

import math
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import as_int, fixed_kernel, inlined, macro, subkernel
from gtns_env.base.references import by_reference
from gtns_env.planner.boxes import EMPTY_BOX, grown, write_box
from gtns_env.planner.budget import spend
from gtns_env.planner.expanded_game import ARC, ArcSets, ExpandedGame, zone_at
from gtns_env.planner.graph import DRIVING
from gtns_env.planner.split.sets import arcs_at, arcs_of, mark_all, trim
from gtns_env.roadmaps.atlas import boxes_meet

UNRELATED = 1 << 62
COLUMN_BITS = 24


class PairwiseRegion(NamedTuple):
    """A set of joint plans, given by each robot's allowed arcs and by the relations between pairs."""

    allowed: ArcSets
    # words[related[a, b] + node of a] is where its row of bits begins in `words`, then its own column.
    related: Array  # (robots, robots)
    words: Array
    # A summary of `allowed`
    nodes: Array  # (N,) each robot's at each step, from `first_node` on
    counts: Array  # (robots, steps)
    boxes: Array  # (robots * steps, 4) around those nodes' zones
    # Of the nodes of the first region, and of any that `describe` has been given since
    zones: Array  # (N,) its row
    pays: Array  # (N,) whether a robot there pays for closeness
    # Scratch
    kept: Array  # (A,)
    columns: Array  # a row of bits


def first_region(expanded: ExpandedGame, cost_limits: Array) -> PairwiseRegion:
    """Return the region of the paths whose own costs are within each robot's limit (robots,)."""
    graph = expanded.graph
    robots, steps, nodes = len(graph.first_arc), len(expanded.path), len(expanded.values)
    region = PairwiseRegion(
        allowed=ArcSets(np.empty(graph.first_arc[-1, -1] + 1, np.uint32), np.empty_like(graph.first_arc)),
        related=np.full((robots, robots), UNRELATED),
        words=np.empty(0, np.int64),
        nodes=np.empty(nodes, np.uint32),
        counts=np.empty((robots, steps), np.int64),
        boxes=np.empty((robots * steps, 4)),
        zones=np.empty(nodes, np.int32),
        pays=np.empty(nodes, bool),
        kept=np.empty(graph.first_arc[-1, -1], np.bool_),
        columns=np.empty(np.diff(graph.first_node).max() // 64 + 1, np.int64),
    )
    _allow_affordable(expanded, region, cost_limits)
    return entered(expanded, region)


@fixed_kernel
def _allow_affordable(expanded: ExpandedGame, region: PairwiseRegion, cost_limits: Array) -> None:
    """Allow the arcs that lie on a path whose own cost is within the robot's entry of `cost_limits`."""
    expanded, region = by_reference(expanded), by_reference(region)
    graph, values, sets, write = expanded.graph, expanded.values, region.allowed, 0
    for robot in range(len(cost_limits)):
        start, sets.first[robot, 0] = graph.first_node[robot, 0], write
        for node in range(start, graph.first_node[robot, -1]):
            values[node] = math.inf if node > start else 0.0
        for step in range(len(expanded.path)):
            for node in range(graph.first_node[robot, step], graph.first_node[robot, step + 1]):
                if values[node] < math.inf:
                    describe(expanded, region, robot, node)
                    for arc in range(graph.first_out[node], graph.first_out[node + 1]):
                        head, value = graph.heads[arc], values[node] + graph.costs[arc]
                        sets.arcs[write], region.kept[arc] = arc, True
                        if value + graph.to_go[head] <= cost_limits[robot]:
                            values[head], write = min(values[head], value), write + 1
            sets.first[robot, step + 1] = write
        trim(expanded, sets, robot, region.kept)  # rounding may have left a dead end
        write = sets.first[robot, -1]


@inlined
def describe(expanded: ExpandedGame, region: PairwiseRegion, robot: int, node: int) -> None:
    """Fill in a node's entries of `zones` and `pays`."""
    place = as_int(expanded.graph.places[node])
    region.zones[node] = zone_at(expanded, robot, place)
    region.pays[node] = expanded.graph.phases[place] == DRIVING


def entered(expanded: ExpandedGame, region: PairwiseRegion) -> PairwiseRegion:
    """Renew the summary of a region's allowed arcs, and return the region."""
    enter(expanded, region, 0, 0, np.empty(0, bool))
    return region


def copied(region: PairwiseRegion) -> PairwiseRegion:
    """Return a copy of a region with its own arcs and its own index of relations.

    The copy shares the summary and all else, so it must be `entered` before it is used.
    """
    return region._replace(allowed=_packed(region.allowed), related=region.related.copy())


def _packed(sets: ArcSets) -> ArcSets:
    arcs, first = sets
    spans = first[:, [0, -1]].tolist()
    shifts = np.cumsum([0] + [end - begin for begin, end in spans[:-1]]) - first[:, 0]
    return ArcSets(np.concatenate([arcs[begin:end] for begin, end in spans]), first + shifts[:, None])


def arcs_of_step(region: PairwiseRegion, robot: int, step: int) -> Array:
    return region.allowed.arcs[region.allowed.first[robot, step] : region.allowed.first[robot, step + 1]]


def arcs_of_robot(region: PairwiseRegion, robot: int) -> Array:
    return region.allowed.arcs[region.allowed.first[robot, 0] : region.allowed.first[robot, -1]]


def has_path(region: PairwiseRegion, plan: Array, robot: int) -> bool:
    """Return whether a robot's path in a plan uses only allowed arcs."""
    arcs, path = arcs_of_robot(region, robot), plan[ARC, robot]
    return len(arcs) > 0 and np.array_equal(arcs[np.searchsorted(arcs[:-1], path.view(arcs.dtype))], path)


def size_of(region: PairwiseRegion) -> int:
    """Return the number of allowed arcs of all robots."""
    return int((region.allowed.first[:, -1] - region.allowed.first[:, 0]).sum())


@macro
def nodes_at(expanded: ExpandedGame, region: PairwiseRegion, robot: int, step: int) -> Array:
    first = expanded.graph.first_node[robot, step]
    return region.nodes[first : first + region.counts[robot, step]]


@subkernel
def _summarise(expanded: ExpandedGame, region: PairwiseRegion, robot: int) -> None:
    """Renew a robot's `nodes`, `counts` and `boxes` from its allowed arcs."""
    graph, boxes = expanded.graph, expanded.closeness.zones.boxes
    for step in range(len(expanded.path)):
        at, last, box = graph.first_node[robot, step], -1, EMPTY_BOX
        for arc in arcs_at(region.allowed, robot, step):
            if graph.tails[arc] != last:
                last = as_int(graph.tails[arc])
                region.nodes[at], at = last, at + 1
                box = grown(box, boxes, region.zones[last])
        region.counts[robot, step] = at - graph.first_node[robot, step]
        write_box(box, region.boxes, robot * len(expanded.path) + step)
    spend(expanded.meter, len(arcs_of(region.allowed, robot)) // 4)


@subkernel
def drop_unkept(expanded: ExpandedGame, region: PairwiseRegion, robot: int) -> int:
    """Drop a robot's arcs that are not marked in `kept`, and all that need them. Return how many in all."""
    for arc in arcs_of(region.allowed, robot):
        if not region.kept[arc]:
            dropped = trim(expanded, region.allowed, robot, region.kept)
            _summarise(expanded, region, robot)
            return dropped
    return 0


@fixed_kernel
def enter(expanded: ExpandedGame, region: PairwiseRegion, robot: int, step: int, marks: Array) -> None:
    """Keep to the marked ones of a robot's arcs at a step, if any are given, and renew the summary."""
    expanded, region = by_reference(expanded), by_reference(region)
    if len(marks):
        mark_all(region.allowed, robot, region.kept)
        for k, arc in enumerate(arcs_at(region.allowed, robot, step)):
            region.kept[arc] = marks[k]
        trim(expanded, region.allowed, robot, region.kept)
    for each in range(len(region.counts)):
        _summarise(expanded, region, each)


@inlined
def may_be_near(region: PairwiseRegion, a: int, b: int, step: int) -> bool:
    """Return whether two robots may feel each other at a step. If not, g is 0 wherever they are."""
    steps = region.counts.shape[1]
    return boxes_meet(region.boxes, a * steps + step, region.boxes, b * steps + step)


@inlined
def row_of(region: PairwiseRegion, a: int, b: int, node: int) -> int:
    """Return where in `words` the bits begin that say which nodes of b are compatible with a node of a."""
    return region.words[region.related[a, b] + node] >> COLUMN_BITS


@inlined
def column_of(region: PairwiseRegion, a: int, b: int, node: int) -> int:
    """Return the bit that stands for a node of robot a in the rows of b's nodes."""
    return region.words[region.related[a, b] + node] & ((1 << COLUMN_BITS) - 1)


@inlined
def has_bit(words: Array, row: int, column: int) -> bool:
    return (words[row + (column >> 6)] >> (column & 63)) & 1 == 1


@inlined
def compatible(region: PairwiseRegion, a: int, p: int, b: int, q: int) -> bool:
    """Return whether robot a may be at node p while robot b is at node q."""
    if region.related[a, b] == UNRELATED:
        return True
    return has_bit(region.words, row_of(region, a, b, p), column_of(region, b, a, q))


@inlined
def clear_columns(region: PairwiseRegion, a: int, b: int, last: int) -> int:
    """Empty `columns` for nodes of a up to the last, and return its length in words."""
    width = (column_of(region, a, b, last) >> 6) + 1
    for k in range(width):
        region.columns[k] = 0
    return width


@inlined
def mark_column(region: PairwiseRegion, a: int, b: int, node: int) -> None:
    column = column_of(region, a, b, node)
    region.columns[column >> 6] |= 1 << (column & 63)


@inlined
def meets_columns(region: PairwiseRegion, a: int, b: int, node: int, width: int) -> bool:
    """Return whether a node of robot a is compatible with any node of b that is marked in `columns`."""
    row, shared = row_of(region, a, b, node), 0
    for k in range(width):
        shared |= region.words[row + k] & region.columns[k]
    return shared != 0


@subkernel
def keep_compatible(expanded: ExpandedGame, region: PairwiseRegion) -> bool:
    """Drop the nodes that are compatible with no node of a related robot. Return whether a plan is left."""
    robots, turn, unchanged = len(region.related), 0, 0
    while unchanged < robots:
        a, marked = turn % robots, False
        for b in range(robots):
            if region.related[a, b] == UNRELATED:
                continue
            for step in range(len(expanded.path)):
                theirs = nodes_at(expanded, region, b, step)
                width = clear_columns(region, b, a, as_int(theirs[-1]))
                for q in theirs:
                    mark_column(region, b, a, as_int(q))
                for p in nodes_at(expanded, region, a, step):
                    if not meets_columns(region, a, b, as_int(p), width):
                        if not marked:
                            mark_all(region.allowed, a, region.kept)
                        marked = True
                        for arc in range(expanded.graph.first_out[p], expanded.graph.first_out[p + 1]):
                            region.kept[arc] = False
                spend(expanded.meter, (len(theirs) + width * region.counts[a, step]) // 4)
        if marked:
            drop_unkept(expanded, region, a)
            if not region.counts[a, 0]:
                return False
        turn, unchanged = turn + 1, 1 if marked else unchanged + 1
    return True
