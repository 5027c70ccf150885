"""Finding good equilibria under personal space, by large neighbourhood search.

The game has a potential, so best responses lead from any collision-free plan to an equilibrium. A *move*
takes a few neighbouring robots out of a plan, plans them again in another order, and lets all respond until
none gains. The equilibria don't depend on the weights, so one pool of them serves several weightings.
"""

import math
import random
from collections.abc import Iterable, Sequence
from itertools import accumulate

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.game.costs import ABSENT
from gtns_env.planner.budget import is_spent, spend
from gtns_env.planner.dynamics import settle
from gtns_env.planner.expanded_game import ARC, ExpandedGame, costs_alone, empty_plan
from gtns_env.planner.incumbents import PENALTY, ROUNDS_WITH_A_POTENTIAL, Equilibrium
from gtns_env.planner.order import LEAST_WEIGHT, Order, global_costs
from gtns_env.planner.split.pairwise.neighbours import collision_counts, encounters, greedy_plan

_WORK_OF_A_MOVE = 2_000  # what a move's Python code counts as
_NEIGHBOUR, _NEXT_NEIGHBOUR = 0.3, 0.6  # the chances that a move takes out a neighbour, and one of theirs
_GOES_FIRST = 0.5  # the chance that a move's own robot plans first; otherwise the weights decide
_BRAKES = 0.3  # the chance that robots which wait for their turn brake, instead of leaving the road
_NOISE = 1.5  # on the weights that decide an order, of which the greatest is 1
_MOST_BEHIND = 1.5  # how many steps' costs a move may be behind and go on; it halves with each round
_AFRESH = 0.06  # the chance that a move plans all robots again
_PATIENCE = 0.175  # moves without a gain, for one weighting, over the cube of the number of robots
_GAIN = 0.005  # of a step's cost: a move that gains less does not prolong the search
_TIE_BREAK = 1e-6  # the weight of the summed costs


class LocalSearch:
    """A seeded large neighbourhood search, which collects good equilibria of one game in `found`."""

    def __init__(self, expanded: ExpandedGame, orders: Sequence[Order], seed: int = 0) -> None:
        """Prepare a search whose moves serve the `orders` in turn. One given twice gets twice the moves."""
        self.found: list[Equilibrium] = []
        self._expanded, self._random = expanded, random.Random(seed).random
        self._alone, self._everyone = np.array(costs_alone(expanded)), range(len(expanded.graph.first_arc))
        self._step_cost = self._alone.mean() / len(expanded.path)
        self._order = orders[0]
        self._weights = np.array([order.weights / order.weights.max() for order in orders])
        self._free, self._braking = greedy_plan(expanded, braking=False), greedy_plan(expanded, braking=True)
        # A robot follows another if it would run into that one braking, and the reverse is not so.
        runs_into = collision_counts(expanded, self._free, self._braking) > 0
        self._follows = runs_into & ~runs_into.T
        self._turns = self._leaders_first(np.zeros(len(self._alone)))
        self._scores, self._best = np.full(len(orders), math.inf), [0] * len(orders)  # indices of `found`
        self._neighbours: dict[int, tuple[Array, Array]] = {}
        self._seen: set[bytes] = set()
        self._moves = 0
        self._latest = empty_plan(expanded)

    def start(self, plan: Array) -> bool:
        """Run best-response dynamics from a partial plan, and return whether an equilibrium is known."""
        self._latest, costs = plan, np.empty(len(self._alone))
        absent_first = self._turns[np.argsort(plan[ARC, self._turns, 0] != ABSENT, kind="stable")]
        if self._respond(plan, absent_first, PENALTY, ROUNDS_WITH_A_POTENTIAL, costs):
            self._add(Equilibrium(plan, costs))
        return bool(self.found)

    def collisions(self) -> list[tuple[int, int]]:
        """Return the pairs that collide in the plan of the last `start` or `repair`."""
        pairs = np.argwhere(np.triu(collision_counts(self._expanded, self._latest, self._latest)))
        return [(a, b) for a, b in pairs.tolist()]

    def repair(self) -> bool:
        """Replan a colliding robot and some neighbours in another order, and then do what `start` does."""
        plan = self._latest.copy()
        nearness, crashes = encounters(self._expanded, plan, plan)
        own = self._pick(crashes.sum(axis=1) + LEAST_WEIGHT)
        robots = {own, *np.flatnonzero(crashes[own]).tolist()}
        for _ in range(1 + self._moves % 3):
            robots = self._widened(robots, nearness)
        self._moves += 1
        turns = self._leaders_first(self._noise(1.0), robots)
        plan[:, turns] = self._braking[:, turns] if self._random() < 0.5 else ABSENT
        spend(self._expanded.meter, _WORK_OF_A_MOVE)
        self._respond(plan, turns, PENALTY, 1, np.empty(len(self._alone)))
        return self.start(plan)

    def improve(self, thoroughness: float = 1.0) -> None:
        """Make moves until many in a row have gained nothing, or the meter's limit is reached."""
        weightings, robots = len(np.unique(self._weights, axis=0)), len(self._alone)
        idle, patience = 0.0, thoroughness * math.sqrt(weightings) * (robots + _PATIENCE * robots**3)
        while idle < patience and not is_spent(self._expanded.meter):
            before, k = self._scores, self._moves % len(self._best)
            spend(self._expanded.meter, _WORK_OF_A_MOVE)
            if self._is_first_turn(k):
                self._replan(empty_plan(self._expanded), self._leaders_first(self._weights[k]), braking=False)
            elif self._random() < _AFRESH:
                turns = self._leaders_first(self._weights[k] + self._noise(_NOISE))
                self._replan(empty_plan(self._expanded), turns, self._random() < _BRAKES)
            elif not self._move(k):
                idle += patience / len(self._best)
            self._moves += 1
            idle = 0 if (before - self._scores).max() > _GAIN * self._step_cost else idle + 1

    def _is_first_turn(self, k: int) -> bool:
        """Return whether no move has served this weighting yet."""
        return self._moves < len(self._best) and (self._weights[:k] != self._weights[k]).any(axis=1).all()

    def _move(self, k: int) -> bool:
        """Try to help a robot that loses much in the best plan for a weighting. Return whether any does."""
        (plan, costs), weights = self.found[self._best[k]], self._weights[k]
        nearness, in_the_way = self._neighbours_in(self._best[k])
        losses = (weights + LEAST_WEIGHT) * (costs - self._alone) * in_the_way.any(axis=1)
        if not (losses > 0).any():
            return False
        own = self._pick(np.maximum(losses, 0))
        robots = {self._pick(in_the_way[own])} | self._some(in_the_way[own], _NEIGHBOUR)
        if self._random() < _GOES_FIRST:
            robots = self._widened(robots, nearness) if self._random() < 0.5 else robots
            priorities = self._noise(0.1) + (np.arange(len(costs)) == own)
        else:
            robots, priorities = self._widened(robots | {own}, nearness), self._noise(_NOISE) + weights
        turns = np.array(sorted(robots | {own}, key=lambda robot: -priorities[robot]))
        self._replan(plan.copy(), turns, self._random() < _BRAKES)
        return True

    def _replan(self, plan: Array, turns: Array, braking: bool) -> None:
        """Plan some robots again in turn, and let all respond for as long as the result may be of use."""
        costs = np.empty(len(self._alone))
        for _ in range(2):
            plan[:, turns] = self._braking[:, turns] if braking else ABSENT
            self._respond(plan, turns, math.inf, 1, costs)
            if not (stuck := plan[ARC, turns, 0] == ABSENT).any():
                break
            turns = np.concatenate([turns[stuck], turns[~stuck]])
        else:
            return
        for rounds in range(ROUNDS_WITH_A_POTENTIAL):
            if (name := plan[ARC].tobytes()) in self._seen or is_spent(self._expanded.meter):
                return
            self._seen.add(name)
            if costs.max() == math.inf:
                if rounds:
                    return
            elif (self._score(costs) - self._scores).min() >= _MOST_BEHIND * self._step_cost / 2**rounds:
                return
            if self._respond(plan, self._turns, math.inf, 1, costs):
                return self._add(Equilibrium(plan, costs))

    def _respond(self, plan: Array, turns: Array, penalty: float, rounds: int, costs: Array) -> bool:
        return settle(self._expanded, self._expanded.everything, plan, turns, penalty, rounds, costs)

    def _score(self, costs: Array) -> Array:
        """Return the global cost of a plan under each weighting, with ties broken by the sum of its costs."""
        return global_costs(self._order, self._weights, costs) + _TIE_BREAK * costs.sum()

    def _add(self, equilibrium: Equilibrium) -> None:
        scores = self._score(equilibrium.costs)
        for k in np.flatnonzero(scores < self._scores).tolist():
            self._best[k] = len(self.found)
        self._scores = np.minimum(scores, self._scores)
        self.found.append(equilibrium)

    def _neighbours_in(self, index: int) -> tuple[Array, Array]:
        """Return how much each pair meets in a plan of the pool, and how much each is in the other's way."""
        if index not in self._neighbours:
            plan = self.found[index].plan
            nearness = encounters(self._expanded, plan, plan)[0]
            self._neighbours[index] = nearness, nearness + sum(encounters(self._expanded, self._free, plan))
        return self._neighbours[index]

    def _leaders_first(self, priorities: Array, robots: Iterable[int] | None = None) -> Array:
        """Order some robots, or all, by falling priority. A leader gets at least its followers' priority."""
        for _ in self._everyone:
            inherited = np.where(self._follows, priorities[:, None] + LEAST_WEIGHT, -math.inf).max(axis=0)
            if (inherited <= priorities).all():
                break
            priorities = np.maximum(priorities, inherited)
        return np.array(sorted(robots or self._everyone, key=lambda robot: (-priorities[robot], robot)))

    def _widened(self, robots: set[int], nearness: Array) -> set[int]:
        """Return the robots together with a random sample of their neighbours."""
        return robots.union(*(self._some(nearness[robot], _NEXT_NEIGHBOUR) for robot in sorted(robots)))

    def _some(self, amounts: Array, chance: float) -> set[int]:
        """Sample robots, each with this chance, from those whose entry of `amounts` (robots,) is not 0."""
        return {robot for robot, amount in enumerate(amounts.tolist()) if amount and self._random() < chance}

    def _pick(self, odds: Array) -> int:
        """Sample one robot, with a chance in proportion to its entry of `odds` (robots,)."""
        sums = list(accumulate(odds.tolist()))
        drawn = self._random() * sums[-1]
        return next(robot for robot, total in enumerate(sums) if drawn < total)

    def _noise(self, size: float) -> Array:
        return np.array([size * self._random() for _ in self._everyone])
