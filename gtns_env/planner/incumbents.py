"""First equilibria, by prioritised planning and iterated best response. They don't depend on the weights."""

import math
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.game.closeness.term import is_summed
from gtns_env.game.costs import ABSENT
from gtns_env.planner.budget import LIMIT, SPENT
from gtns_env.planner.dynamics import settle
from gtns_env.planner.expanded_game import ARC, ExpandedGame, empty_plan
from gtns_env.planner.order import COSTS, GLOBAL, Order, compare, key_of
from gtns_env.planner.outcome import Outcome

PENALTY = 1e6
ROUNDS = 12
ROUNDS_WITH_A_POTENTIAL = 100  # under personal space, best responses are sure to settle unless robots park


class Equilibrium(NamedTuple):
    """A joint plan that is an equilibrium, with each robot's cost (robots,)."""

    plan: Array
    costs: Array


class Incumbent(NamedTuple):
    """The best equilibrium known, which kernels update in place. Its key is infinite while there is none."""

    plan: Array
    key: Array

    def outcome(self, finished: bool, open_bound: float) -> Outcome:
        """Return the result of a search that ends with this incumbent, given the least J left open."""
        found = self.plan[ARC, 0, 0] != ABSENT
        return Outcome(self.plan if found else None, finished, min(open_bound, float(self.key[GLOBAL])))


def first_of(
    expanded: ExpandedGame, equilibria: list[Equilibrium], order: Order, best: Incumbent | None = None
) -> Incumbent:
    """Return as an incumbent whichever of `equilibria` and `best` comes first in the order."""
    best = best or Incumbent(empty_plan(expanded), np.full(COSTS + len(order.weights), math.inf))
    for plan, costs in equilibria:
        key = key_of(order, costs)
        if compare(order, key, best.key) < 0:
            best = Incumbent(plan.copy(), key)
    return best


def settle_from(expanded: ExpandedGame, plan: Array, turns: Array) -> list[Equilibrium]:
    """Run best-response dynamics on a plan in place, and return a list of the equilibrium reached, if any.

    The plan may be empty. `turns` lists all robots, in the order in which they respond.
    """
    costs = np.empty(len(turns))
    rounds = ROUNDS_WITH_A_POTENTIAL if is_summed(expanded.closeness.term) else ROUNDS
    settled = settle(expanded, expanded.everything, plan, turns, PENALTY, rounds, costs)
    return [Equilibrium(plan, costs)] if settled else []


def prioritised_equilibria(expanded: ExpandedGame, tries: int) -> list[Equilibrium]:
    """Return the equilibria reached by prioritised planning and best responses, in up to `tries` orders.

    The orders are the robots' own, its reverse, and then the rotations of both.
    """
    robots = len(expanded.graph.first_arc)
    orders = [
        tuple(np.roll(np.arange(robots), -shift)[::way])
        for shift in range(min(robots, tries))
        for way in (1, -1)
    ]
    found = []
    for order in list(dict.fromkeys(orders))[:tries]:
        if expanded.meter[SPENT] < expanded.meter[LIMIT]:
            found += settle_from(expanded, empty_plan(expanded), np.array(order))
    return found
