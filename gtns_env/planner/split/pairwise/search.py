"""The proof under personal space: depth-first branch and bound over regions."""

import math
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.game.ties import beats, just_above
from gtns_env.planner.budget import MEMORY_LIMIT, SPENT, is_spent, limited
from gtns_env.planner.expanded_game import ExpandedGame, costs_alone
from gtns_env.planner.incumbents import Incumbent
from gtns_env.planner.order import COSTS, GLOBAL, Order, key_of, rooms
from gtns_env.planner.outcome import Outcome
from gtns_env.planner.split.pairwise.bounds import Snapshots
from gtns_env.planner.split.pairwise.cuts import ArcCut, Cut
from gtns_env.planner.split.pairwise.effort import Effort
from gtns_env.planner.split.pairwise.node_processing import NodeProcessor
from gtns_env.planner.split.pairwise.region import PairwiseRegion, copied, enter, entered, first_region
from gtns_env.planner.split.pairwise.relations import relate, words_for


class _Open(NamedTuple):
    """A processed region that waits to be split, with its messages, its lower bound on J and its cut."""

    region: PairwiseRegion
    snapshots: Snapshots
    lower_bound: float
    cut: Cut | None  # None once the budget has ended

    def size(self) -> int:
        """Return the bytes that its arcs and its snapshots take."""
        snapshots = sum(array.nbytes for snapshot in self.snapshots.values() for array in snapshot)
        return self.region.allowed.arcs.nbytes + snapshots


def search_regions(expanded: ExpandedGame, order: Order, best: Incumbent, budget: int) -> Outcome:
    """Look for an equilibrium that comes before the incumbent, with the effort that a budget is worth."""
    alone, effort = key_of(order, np.array(costs_alone(expanded))), Effort(budget, expanded)
    if is_spent(expanded.meter) or not effort.is_worth_starting(order, best.key, alone[GLOBAL]):
        return best.outcome(False, alone[GLOBAL])
    return _BranchAndBound(expanded, order, best, effort).run(alone)


def _cost_limits(order: Order, alone: Array, best: Array) -> Array:
    """Return for each robot a cost that it can't exceed in a plan whose key is at most `best`."""
    cost_limits = alone[COSTS:] + rooms(
        order, alone, just_above(order.rounding, best[GLOBAL]) - alone[GLOBAL]
    )
    return np.array([just_above(order.rounding, cost) for cost in cost_limits.tolist()])


class _BranchAndBound:
    """One proof: a depth-first search over a stack of open regions."""

    def __init__(self, expanded: ExpandedGame, order: Order, best: Incumbent, effort: Effort) -> None:
        self._expanded, self._order, self._effort = expanded, order, effort
        self._processor = NodeProcessor(expanded, order, best)
        self._words = np.empty(0, np.int64)  # the relations of all open regions, as a stack

    def run(self, alone: Array) -> Outcome:
        """Search until no region is open or the effort ends. `alone` is the key if no robot met another."""
        incumbent, meter, effort = self._processor.incumbent, self._expanded.meter, self._effort
        began, order = int(meter[SPENT]), self._order
        with limited(meter, effort.for_the_root(order, incumbent.best.key, alone[GLOBAL])):
            root = first_region(self._expanded, _cost_limits(order, alone, incumbent.best.key))
            # Each open region is stacked with the words and the bytes that it and those below it take.
            stack = [(each, 0, each.size()) for each in self._processed(root, {}, alone[GLOBAL])]
        while stack and stack[-1][2] + self._words.nbytes < MEMORY_LIMIT // 2:
            lower_bound = min(each.lower_bound for each, *_ in stack)
            allowance = effort.allowance(order, incumbent.best.key, lower_bound)
            with limited(meter, began + allowance - int(meter[SPENT])):
                if is_spent(meter) or stack[-1][0].cut is None:
                    break
                stack += self._children(*stack.pop())
            incumbent.search_locally(
                effort.for_local_search(order, incumbent.best.key, lower_bound, meter[SPENT] - began)
            )
        lower_bound = min((each.lower_bound for each, *_ in stack), default=math.inf)
        return incumbent.best.outcome(not stack, lower_bound)

    def _children(self, parent: _Open, top: int, size: int) -> list[tuple[_Open, int, int]]:
        """Return the stack's entries for the open sides of a region's cut, the more promising one last."""
        if beats(self._order.rounding, self._processor.incumbent.best.key[GLOBAL], parent.lower_bound):
            return []
        children, entries, size = [], [], size - parent.size()
        for side in False, True:
            region, top = self._side_of(parent, side, top)
            if region is not None:
                children += self._processed(region, dict(parent.snapshots), parent.lower_bound)
        for child in sorted(children, key=lambda child: -child.lower_bound):
            size += child.size()
            entries.append((child, top, size))
        return entries

    def _processed(self, region: PairwiseRegion, snapshots: Snapshots, lower_bound: float) -> list[_Open]:
        """Process a region, and return a list that holds it if it is still open, and is empty if not."""
        bound, cut = self._processor.process(region, snapshots)
        return [] if bound == math.inf else [_Open(copied(region), snapshots, max(lower_bound, bound), cut)]

    def _side_of(self, parent: _Open, side: bool, top: int) -> tuple[PairwiseRegion | None, int]:
        """Return one side of a region's cut, or None if it is empty, and the new top of the relations."""
        expanded, region, cut = self._expanded, copied(parent.region)._replace(words=self._words), parent.cut
        assert cut is not None
        if isinstance(cut, ArcCut):
            enter(expanded, region, cut.robot, cut.step, cut.marks == side)
            return region, top
        end = top + words_for(expanded, entered(expanded, region), cut.a, cut.b)
        if end > len(self._words):
            self._words = np.concatenate([self._words[:top], np.empty(2 * end - top, np.int64)])
            region = region._replace(words=self._words)
        first, second = (cut.a, cut.b) if side else (cut.b, cut.a)
        return (region, end) if relate(expanded, region, first, second, cut.past, top) else (None, top)
