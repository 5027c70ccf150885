"""Robots that can't meet on any of their paths are solved apart.

Their costs add up and their equilibria combine freely, so the first of each group makes the first of all.
"""

import math

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import fixed_kernel, inlined
from gtns_env.game.costs import ABSENT
from gtns_env.planner.arena import Arena, empty_plan, part_of, plain_order
from gtns_env.planner.budget import LIMIT, SPENT, limited
from gtns_env.planner.graph import Unrolled
from gtns_env.planner.incumbents import Incumbent
from gtns_env.planner.order import Order, is_additive
from gtns_env.planner.outcome import Outcome
from gtns_env.planner.summed.reordering import first_equilibrium, reorder
from gtns_env.planner.summed.search import search_regions
from gtns_env.roadmaps.atlas import boxes_meet


def search_groups(arena: Arena, order: Order, known: list[Array]) -> Outcome:
    """`known` are equilibria to start from."""
    groups = groups_of(arena) if is_additive(order) else [list(range(len(order.weights)))]
    parts = [part_of(arena, group) for group in groups]
    orders = [_order_within(part, order, group) for part, group in zip(parts, groups, strict=True)]
    firsts = [
        first_equilibrium(part, own, [plan[:, group].copy() for plan in known])
        for part, own, group in zip(parts, orders, groups, strict=True)
    ]
    plan, whole, proven, bound = empty_plan(arena), True, True, 0.0
    for k, group in enumerate(groups):
        with limited(arena.meter, (arena.meter[LIMIT] - arena.meter[SPENT]) // (len(groups) - k)):
            outcome = _search_group(parts[k], orders[k], firsts[k])
        if outcome.plan is None and outcome.proven:
            return outcome
        if outcome.plan is not None:
            plan[:, group] = outcome.plan
        whole, proven = whole and outcome.plan is not None, proven and outcome.proven
        bound += outcome.lower_bound if order.weights[group].any() else 0.0
    return Outcome(plan if whole else None, proven, bound)


def _order_within(part: Arena, order: Order, group: list[int]) -> Order:
    """If J ignores the whole group, the sum of its costs decides."""
    if not order.weights[group].any():
        return plain_order(part, 1.0)
    return order._replace(weights=order.weights[group], baselines=order.baselines[group])


def _search_group(arena: Arena, order: Order, best: Incumbent) -> Outcome:
    if len(order.weights) == 1 and best.key[0] < math.inf:
        return best.outcome(True, math.inf)
    with limited(arena.meter, (arena.meter[LIMIT] - arena.meter[SPENT]) // 2):
        best = reorder(arena, order, best)
    return search_regions(arena, order, best)


def groups_of(arena: Arena) -> list[list[int]]:
    """The smallest first, which then leave their share of the budget to the others."""
    labels = _label(arena.graph, arena.atlas.boxes, arena.closeness.rows, arena.closeness.boxes)
    return sorted((np.flatnonzero(labels == label).tolist() for label in np.unique(labels)), key=len)


@inlined
def _stretch(box: Array, other: Array) -> None:
    box[0], box[1] = min(box[0], other[0]), min(box[1], other[1])
    box[2], box[3] = max(box[2], other[2]), max(box[3], other[3])


@fixed_kernel
def _label(graph: Unrolled, motions: Array, rows: Array, zones: Array) -> Array:
    """Two robots get one label if at some step the boxes around all their motions and zones meet."""
    robots = len(graph.first_arc)
    labels, boxes = np.empty(robots, np.int64), np.empty((robots, 4))
    for robot in range(robots):
        labels[robot] = robot
    for step in range(graph.first_arc.shape[1] - 1):
        for a in range(robots):
            box = boxes[a]
            box[0], box[1], box[2], box[3] = math.inf, math.inf, -math.inf, -math.inf
            for arc in range(graph.first_arc[a, step], graph.first_arc[a, step + 1]):
                if graph.motions[arc] != ABSENT:
                    _stretch(box, motions[graph.motions[arc]])
            for place in range(graph.first_place[a, step], graph.first_place[a, step + 1]):
                _stretch(box, zones[rows[place]])
            for b in range(a):
                old, new = labels[a], labels[b]
                for robot in range(robots if old != new and boxes_meet(boxes, a, boxes, b) else 0):
                    labels[robot] = new if labels[robot] == old else labels[robot]
    return labels
