"""`split`: depth-first branch and bound over sets of plans. Narrow a node, try a plan of it, split it."""

import math
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import inlined, kernel, subkernel
from gtns_env.planner.arena import ArcSets, Arena, all_arcs, copy, empty_plan
from gtns_env.planner.budget import MEMORY_LIMIT, exhausted, raise_if_interrupted, spend
from gtns_env.planner.incumbents import Incumbent
from gtns_env.planner.order import COSTS, GLOBAL, compare, complete_key
from gtns_env.planner.outcome import Outcome
from gtns_env.planner.references import by_reference
from gtns_env.planner.responses import NOBODY, fill_costs, find_deviator, iterate_responses
from gtns_env.planner.split.cuts import CUT_SIZE, ROBOT, choose_cut, take_side
from gtns_env.planner.split.narrow import narrow
from gtns_env.planner.split.node import Node, new_node, summarise
from gtns_env.planner.split.sets import restore, store, stored_size
from gtns_env.planner.storage import with_room

# A row of the stack of open nodes: its cut, then where its arcs lie in the pool, then its bound
_BEGIN, _END, _BOUND = CUT_SIZE, CUT_SIZE + 1, CUT_SIZE + 2


class Root(NamedTuple):
    """The whole game, narrowed by what holds for any weights."""

    allowed: ArcSets
    replies: ArcSets
    safe: Array
    bounds: Array  # on each robot's cost in an equilibrium


class _Search(NamedTuple):
    weights: Array
    best: Incumbent
    everything: ArcSets
    order: Array
    trial: Array  # a plan
    key: Array
    deviation: Array
    doubts: Array


def narrow_root(arena: Arena) -> Root | None:
    """None if that leaves no equilibrium."""
    node = new_node(arena, all_arcs(arena), all_arcs(arena))
    robots = len(node.sure)
    alive = _narrow_root(arena, node, np.zeros(robots), np.full(COSTS + robots, math.inf))
    return Root(node.allowed, node.replies, node.safe, node.bound[COSTS:]) if alive else None


def search_split(arena: Arena, root: Root | None, weights: Array, best: Incumbent) -> Outcome:
    if root is None:
        return Outcome(None, True, math.inf)
    node = new_node(arena, *(ArcSets(sets.arcs.copy(), sets.first.copy()) for sets in root[:2]))
    node.bound[COSTS:], node.safe[:] = root.bounds, root.safe
    trial = empty_plan(arena)
    search = _Search(
        weights=weights,
        best=best,
        everything=all_arcs(arena),
        order=np.arange(len(weights)),
        trial=trial,
        key=np.empty_like(best.key),
        deviation=np.empty_like(arena.path),
        doubts=np.empty(trial.shape[1:]),
    )
    return best.outcome(*_branch_and_bound(arena, node, search))


@kernel
def _narrow_root(arena: Arena, node: Node, weights: Array, best: Array) -> bool:
    arena, node = by_reference(arena), by_reference(node)
    for robot in range(len(weights)):
        summarise(arena, node, robot)
    alive = narrow(arena, node, 0, weights, best)
    raise_if_interrupted(arena.meter)
    return alive


@subkernel
def _offer(arena: Arena, node: Node, search: _Search, plan: Array) -> int:
    """Make a plan the incumbent if it comes first and is an equilibrium. Returns a robot that spoils that."""
    costs = search.key[COSTS:]
    if not fill_costs(arena, plan, costs):
        return NOBODY
    complete_key(search.key, search.weights)
    if compare(search.key, search.best.key) >= 0:
        return NOBODY
    deviator = find_deviator(arena, node.replies, plan, costs)
    if deviator == NOBODY:
        deviator = find_deviator(arena, search.everything, plan, costs)
    if deviator == NOBODY:
        copy(plan, search.best.plan)
        copy(search.key, search.best.key)
    return deviator


@subkernel
def _examine(arena: Arena, node: Node, search: _Search, first: int, cut: Array) -> bool:
    """Narrow and try a node. True if it is still open, and then `cut` says how to split it."""
    if not narrow(arena, node, first, search.weights, search.best.key):
        return False
    if exhausted(arena.meter):
        return True
    deviator = _offer(arena, node, search, node.guess)
    copy(arena.path, search.deviation)
    copy(node.guess, search.trial)
    if iterate_responses(arena, node.allowed, search.trial, search.order, math.inf, 2):
        _offer(arena, node, search, search.trial)
    return compare(node.bound, search.best.key) < 0 and choose_cut(
        arena, node, search.weights, deviator, search.deviation, search.doubts, cut
    )


@subkernel
def _enter_child(arena: Arena, node: Node, pool: Array, parent: Array, side: bool) -> None:
    restore(node.replies, node.safe, pool, restore(node.allowed, node.safe, pool, int(parent[_BEGIN])))
    spend(arena.meter, int(parent[_END] - parent[_BEGIN]) // 8)
    copy(parent[_BOUND:], node.bound)
    take_side(arena, node, parent, side)


@inlined
def _put_first_on_top(stack: Array, size: int) -> None:
    lower, upper = stack[size - 2], stack[size - 1]
    if compare(lower[_BOUND:], upper[_BOUND:]) <= 0:
        for k in range(len(lower)):
            lower[k], upper[k] = upper[k], lower[k]


@kernel
def _branch_and_bound(arena: Arena, node: Node, search: _Search) -> tuple[bool, float]:
    """Whether the search ran to its end, and the least J of the nodes that it left open."""
    arena, node, search = by_reference(arena), by_reference(node), by_reference(search)
    stack, pool = np.empty((32, _BOUND + len(node.bound))), np.empty(0, np.uint32)
    parent, size, robots = np.zeros(stack.shape[1]), 0, len(search.weights)
    complete_key(node.bound, search.weights)
    children = 1  # at first, the root
    while children:
        top, below = int(parent[_END]), size
        for child in range(children):
            if children == 2:
                _enter_child(arena, node, pool, parent, child == 1)
            for robot in range(robots):
                summarise(arena, node, robot)
            stack = with_room(stack, size + 1)
            row = stack[size]
            if _examine(arena, node, search, int(parent[ROBOT]) + 1, row):
                pool = with_room(pool, top + stored_size(node.allowed) + stored_size(node.replies))
                row[_BEGIN] = top
                top = store(node.replies, node.safe, pool, store(node.allowed, node.safe, pool, top))
                copy(node.bound, row[_BOUND:])
                size += 1
        for k in range(below, size):
            stack[k, _END] = top  # siblings may swap, so the children of either go above both
        if size - below == 2:
            _put_first_on_top(stack, size)
        while size and compare(stack[size - 1, _BOUND:], search.best.key) >= 0:
            size -= 1
        children = 0
        if size and not exhausted(arena.meter) and top * pool.itemsize < MEMORY_LIMIT // 2:
            size, children = size - 1, 2
            copy(stack[size], parent)
    least = math.inf
    for k in range(size):
        least = min(least, stack[k, _BOUND + GLOBAL])
    raise_if_interrupted(arena.meter)
    return size == 0, least
