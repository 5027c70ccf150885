"""Depth-first branch and bound over regions: narrow one, try a plan of it, and split it."""

import math
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array, record_dtype
from gtns_env.base.jit import as_int, fixed_kernel, inlined, subkernel
from gtns_env.base.references import by_reference
from gtns_env.planner.budget import MEMORY_LIMIT, exhausted, raise_if_interrupted, spend
from gtns_env.planner.dynamics import iterate_responses
from gtns_env.planner.expanded_game import ArcSets, ExpandedGame, all_arcs, copy, empty_plan, plain_order
from gtns_env.planner.incumbents import Incumbent, first_of
from gtns_env.planner.order import COSTS, GLOBAL, Order, compare, complete_key
from gtns_env.planner.outcome import Outcome
from gtns_env.planner.responses import NOBODY, fill_costs, find_deviator
from gtns_env.planner.split.nearest.cuts import CUT, Cut, CutScratch, choose_cut, new_cut_scratch, take_side
from gtns_env.planner.split.nearest.narrow import narrow
from gtns_env.planner.split.nearest.region import NearestRegion, new_region, summarise
from gtns_env.planner.split.sets import restore, store, stored_size
from gtns_env.planner.storage import with_room

# An open region: its cut, where its arcs begin in the pool, and where its children's may
_OPEN = record_dtype([*CUT, ("begin", "i8"), ("end", "i8")])


class Root(NamedTuple):
    """The region of the whole game, narrowed by what holds for any weights."""

    allowed: ArcSets
    replies: ArcSets
    safe: Array
    bounds: Array  # on each robot's cost in an equilibrium


class _NearestSearch(NamedTuple):
    """The order, the incumbent and the scratch of one branch and bound."""

    order: Order
    best: Incumbent
    everything: ArcSets
    turns: Array  # of the robots, in iterated best response
    trial: Array  # a plan
    key: Array
    cut_scratch: CutScratch


def narrow_root(expanded: ExpandedGame) -> Root | None:
    """Return the root, narrowed without weights or an incumbent, or None if it holds no equilibrium."""
    region, order = new_region(expanded, all_arcs(expanded), all_arcs(expanded)), plain_order(expanded, 0.0)
    if _branch_and_bound(expanded, region, _new_search(expanded, order, first_of(expanded, [], order)), True)[
        0
    ]:
        return None
    return Root(region.allowed, region.replies, region.safe, region.bound[COSTS:])


def search_split(expanded: ExpandedGame, root: Root | None, order: Order, best: Incumbent) -> Outcome:
    """Search a copy of the root for an equilibrium that comes before the incumbent."""
    if root is None:
        return Outcome(None, True, math.inf)
    region = new_region(expanded, *(ArcSets(sets.arcs.copy(), sets.first.copy()) for sets in root[:2]))
    region.bound[COSTS:], region.safe[:] = root.bounds, root.safe
    return best.outcome(*_branch_and_bound(expanded, region, _new_search(expanded, order, best), False))


def _new_search(expanded: ExpandedGame, order: Order, best: Incumbent) -> _NearestSearch:
    return _NearestSearch(
        order=order,
        best=best,
        everything=all_arcs(expanded),
        turns=np.arange(len(order.weights)),
        trial=empty_plan(expanded),
        key=np.empty_like(best.key),
        cut_scratch=new_cut_scratch(expanded),
    )


@inlined
def _summarise_all(expanded: ExpandedGame, region: NearestRegion) -> None:
    for robot in range(len(region.versions)):
        summarise(expanded, region, robot)


@subkernel
def _offer(expanded: ExpandedGame, region: NearestRegion, search: _NearestSearch, plan: Array) -> int:
    """Make a plan the incumbent if it is an equilibrium that comes before it.

    If it would come first but is no equilibrium, return a robot that gains by deviating. Else return NOBODY.
    """
    costs = search.key[COSTS:]
    if not fill_costs(expanded, plan, costs):
        return NOBODY
    complete_key(search.order, search.key)
    if compare(search.order, search.key, search.best.key) >= 0:
        return NOBODY
    deviator = find_deviator(expanded, region.replies, plan, costs)
    if deviator == NOBODY:
        deviator = find_deviator(expanded, search.everything, plan, costs)
    if deviator == NOBODY:
        copy(plan, search.best.plan)
        copy(search.key, search.best.key)
    return deviator


@subkernel
def _process_node(
    expanded: ExpandedGame, region: NearestRegion, search: _NearestSearch, first: int, cut: Cut
) -> bool:
    """Narrow a region and try plans of it. Return whether it is still open, and if so write its `cut`.

    No cut is written once the budget has ended.
    """
    if not narrow(expanded, region, first, search.order, search.best.key):
        return False
    if exhausted(expanded.meter):
        return True
    deviator = _offer(expanded, region, search, region.guess)
    copy(expanded.path, search.cut_scratch.deviation)
    copy(region.guess, search.trial)
    if iterate_responses(expanded, region.allowed, search.trial, search.turns, math.inf, 2):
        _offer(expanded, region, search, search.trial)
    if compare(search.order, region.bound, search.best.key) >= 0:
        return False
    return choose_cut(expanded, region, search.order, deviator, search.cut_scratch, cut)


@subkernel
def _enter_child(
    expanded: ExpandedGame, region: NearestRegion, pool: Array, parent: Cut, bound: Array, side: bool
) -> None:
    """Restore a parent region from the pool, and narrow it to one side of its cut."""
    restore(region.replies, region.safe, pool, restore(region.allowed, region.safe, pool, parent.begin))
    spend(expanded.meter, (parent.end - parent.begin) // 8)
    copy(bound, region.bound)
    take_side(expanded, region, parent, side)


@inlined
def _put_first_on_top(order: Order, stack: Array, bounds: Array, size: int) -> None:
    """Order the top two regions of the stack so that the one with the lesser bound is taken next."""
    lower, upper = size - 2, size - 1
    if compare(order, bounds[lower], bounds[upper]) <= 0:
        for source, target in (upper, size), (lower, upper), (size, lower):  # through the free row above
            stack[target] = stack[source]
            copy(bounds[source], bounds[target])


@fixed_kernel
def _branch_and_bound(
    expanded: ExpandedGame, region: NearestRegion, search: _NearestSearch, only_narrow: bool
) -> tuple[bool, float]:
    """Search the region. Return whether the search ran to its end, and the least J that it left open.

    `only_narrow` stops after narrowing the root, since a kernel of its own for that would compile the
    narrowing a second time.
    """
    expanded, region, search = by_reference(expanded), by_reference(region), by_reference(search)
    if only_narrow:
        _summarise_all(expanded, region)
        alive = narrow(expanded, region, as_int(0), search.order, search.best.key)
        raise_if_interrupted(expanded.meter)
        return not alive, 0.0
    stack, bounds, pool = np.empty(32, _OPEN), np.empty((32, len(region.bound))), np.empty(0, np.uint32)
    parents, parent_bound, size = np.zeros(1, _OPEN), region.bound.copy(), 0
    complete_key(search.order, region.bound)
    parent, children = parents[0], 1  # at first, the root
    while children:
        top, below = parent.end, size
        for child in range(children):
            if children == 2:
                _enter_child(expanded, region, pool, parent, parent_bound, child == 1)
            _summarise_all(expanded, region)
            stack, bounds = with_room(stack, size + 2), with_room(bounds, size + 2)
            if _process_node(expanded, region, search, parent.robot + 1, stack[size]):
                pool = with_room(pool, top + stored_size(region.allowed) + stored_size(region.replies))
                stack[size].begin = top
                top = store(region.replies, region.safe, pool, store(region.allowed, region.safe, pool, top))
                copy(region.bound, bounds[size])
                size += 1
        for k in range(below, size):
            stack[k].end = top  # siblings may swap, so the children of either go above both
        if size - below == 2:
            _put_first_on_top(search.order, stack, bounds, size)
        while size and compare(search.order, bounds[size - 1], search.best.key) >= 0:
            size -= 1
        children = 0
        if size and not exhausted(expanded.meter) and top * pool.itemsize < MEMORY_LIMIT // 2:
            size, children, parents[0] = size - 1, 2, stack[size - 1]
            copy(bounds[size], parent_bound)
    least = math.inf
    for k in range(size):
        least = min(least, bounds[k, GLOBAL])
    raise_if_interrupted(expanded.meter)
    return size == 0, least
