"""Depth-first branch and bound over regions."""

import math
from typing import NamedTuple

import numpy as np

from gtns_env.game.ties import beats
from gtns_env.planner.arena import Arena
from gtns_env.planner.budget import MEMORY_LIMIT, is_spent
from gtns_env.planner.incumbents import Incumbent
from gtns_env.planner.order import GLOBAL, Order
from gtns_env.planner.outcome import Outcome
from gtns_env.planner.summed.cuts import ArcCut, Cut
from gtns_env.planner.summed.examining import Examiner
from gtns_env.planner.summed.keys import Snapshots
from gtns_env.planner.summed.region import Region, copied, enter, entered, whole_region
from gtns_env.planner.summed.relations import relate, words_for


class _Open(NamedTuple):
    region: Region
    snapshots: Snapshots
    floor: float
    cut: Cut | None  # None once the budget has ended

    def size(self) -> int:
        return self.region.allowed.arcs.nbytes + sum(
            a.nbytes for each in self.snapshots.values() for a in each
        )


def search_regions(arena: Arena, order: Order, best: Incumbent) -> Outcome:
    return _Search(arena, order, best).run()


class _Search:
    def __init__(self, arena: Arena, order: Order, best: Incumbent) -> None:
        self._arena, self._rounding, self._examiner = arena, order.rounding, Examiner(arena, order, best)
        self._words = np.empty(0, np.int64)  # the relations of all open regions, as a stack

    def run(self) -> Outcome:
        champion, root = self._examiner.champion, whole_region(self._arena)
        # Each open region is stacked with the words and the bytes that it and those below it take.
        stack = [(each, 0, each.size()) for each in self._examined(root, {}, -math.inf)]
        while (
            stack
            and not is_spent(self._arena.meter)
            and stack[-1][2] + self._words.nbytes < MEMORY_LIMIT // 2
        ):
            parent, top, size = stack.pop()
            if beats(self._rounding, champion.best.key[GLOBAL], parent.floor):
                continue
            children, size = [], size - parent.size()
            for side in False, True:
                region, top = self._side_of(parent, side, top)
                if region is not None:
                    children += self._examined(region, dict(parent.snapshots), parent.floor)
            for child in sorted(children, key=lambda child: -child.floor):
                size += child.size()
                stack.append((child, top, size))
        return champion.best.outcome(not stack, min((each.floor for each, *_ in stack), default=math.inf))

    def _examined(self, region: Region, snapshots: Snapshots, floor: float) -> list[_Open]:
        """The region, if it is still open."""
        bound, cut = self._examiner.examine(region, snapshots)
        return [] if bound == math.inf else [_Open(copied(region), snapshots, max(floor, bound), cut)]

    def _side_of(self, parent: _Open, side: bool, top: int) -> tuple[Region | None, int]:
        """None if it is empty. With it comes the new top of the words."""
        arena, region, cut = self._arena, copied(parent.region)._replace(words=self._words), parent.cut
        assert cut is not None
        if isinstance(cut, ArcCut):
            enter(arena, region, cut.robot, cut.step, cut.marks == side)
            return region, top
        end = top + words_for(arena, entered(arena, region), cut.a, cut.b)
        if end > len(self._words):
            self._words = np.concatenate([self._words[:top], np.empty(2 * end - top, np.int64)])
            region = region._replace(words=self._words)
        first, second = (cut.a, cut.b) if side else (cut.b, cut.a)
        return (region, end) if relate(arena, region, first, second, cut.past, top) else (None, top)
