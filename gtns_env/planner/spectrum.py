"""Every equilibrium that some weights on a line select, each with its interval.

The equilibria don't depend on the weights. So divide the line among those found so far, and solve where that
division could be wrong, until no solve finds a new one.

- A weighted sum is linear along the line, so a plan that is best at both ends of a piece is best between.
- Under "fair", whatever beats a plan anywhere on a piece lies in a box of costs, which one solve searches.

Plans are found by one local search for all weights, where the game has that, and by brief solves. Pieces are
then proven with the whole budget, the easiest first. Once a proof has spent all of it and failed, no more
are tried, since they would most likely fail too.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.game.game import Game
from gtns_env.game.plan import Plan
from gtns_env.game.ties import TOLERANCE, rounding_of
from gtns_env.planner.budget import TRAFFIC_BUDGET, DefaultBudget
from gtns_env.planner.order import compare, global_cost, is_additive, key_of
from gtns_env.planner.solve import GameSolver, Method, checked_budget, finds_first
from gtns_env.planner.split.pairwise.effort import LEAST_PROOF

_NARROWEST = 1e-10  # breaks nearer than this are one
_INSIDE = 1e-7  # how far inside a piece's ends its box is taken, since a neighbour may win at the ends
_BRIEF = 8  # a first solve gets one part in so many of the budget
_SHARED = 20  # small budgets that the first equilibrium may take, since every solve needs it
_SEARCHED = 0, 1, 0.5, 0, 1, 0.25, 0, 1, 0.75  # the local search takes these alphas in turn; ends are hardest
_UNPROVEN = "equilibrium", "unknown"
_HALVINGS = 10  # of a piece whose box holds a plan that never wins


class Piece(NamedTuple):
    """An interval of alpha and the plan that is selected on it, whose global cost is that at the middle."""

    alpha_low: float
    alpha_high: float
    plan: Plan


def spectrum(game: Game, ends: Sequence[Sequence[float]], method: Method, budget: int | None) -> list[Piece]:
    """Return the pieces into which the selected equilibria divide alpha from 0 to 1, in rising order.

    `ends` (2, robots) are the weights at alpha 0 and at 1. If no equilibrium is found, there is one piece,
    and its plan's status says why.
    """
    return _Spectrum(game, np.array(ends, float), method, checked_budget(game, method, budget)).pieces()


class _Spectrum:
    """The state of the search over alpha: the equilibria found, and the result of each solve so far."""

    def __init__(self, game: Game, ends: Array, method: Method, budget: int) -> None:
        self._scaled = ends
        if not ends.any(axis=1).all():  # then the weights only grow or shrink together
            ends = np.array([ends.sum(axis=0)] * 2)
        self._game, self._ends, self._budget = game, ends, budget
        self._solver = GameSolver(game, method)
        for_first = min(_SHARED * budget, TRAFFIC_BUDGET)
        self._solver.find([self._weights(alpha) for alpha in _SEARCHED], budget, for_first=for_first)
        self._brief_budget = budget // _BRIEF
        if finds_first(game, method):  # a brief solve then only improves the bound, if it gets past the root
            skipped = isinstance(budget, DefaultBudget) or self._brief_budget < LEAST_PROOF
            self._brief_budget = DefaultBudget(0 if skipped else self._brief_budget)
        self._order = self._solver.order
        self._known: list[Plan] = []
        self._solved: dict[tuple[float, ...], Plan] = {}
        self._attempted: set[tuple[float, ...]] = set()  # with the whole budget
        self._given_up = False  # once the whole budget has proven nothing

    def pieces(self) -> list[Piece]:
        """Divide alpha among the known plans and check each span, until no check finds a new plan."""
        first = self._solve(self._weights(0.5))
        first = first if first.is_equilibrium else self._solve(self._weights(0.5), thorough=True)
        if not first.is_equilibrium:
            return [Piece(0.0, 1.0, first)]
        count = 0
        while count < len(self._known):
            count, spans = len(self._known), self._divide()
            bounds = [self._check(*span) for span in spans]
            for k in sorted(range(len(spans)), key=lambda k: self._hardest(*spans[k][:2])):
                if bounds[k] is not None and count == len(self._known) and not self._given_up:
                    bounds[k] = self._check(*spans[k], thorough=True)
        pieces = [self._piece(*span, bound) for span, bound in zip(spans, bounds, strict=True)]
        for alpha in sorted({alpha for span in spans for alpha in span[:2]}):
            beside = [plan for low, high, plan in spans if low <= alpha <= high]
            winner = self._winner(alpha)
            if not any(winner is plan for plan in beside):
                pieces.append(self._piece(alpha, alpha, winner, self._bound_at(alpha)))
        return sorted(pieces, key=lambda piece: piece[:2])

    def _weights(self, alpha: float, ends: Array | None = None) -> tuple[float, ...]:
        low, high = self._ends if ends is None else ends
        return tuple((low + alpha * (high - low)).tolist())

    def _solve(self, weights: tuple[float, ...], thorough: bool = False) -> Plan:
        """Return the plan for some weights, from a brief solve or, if `thorough`, one with the whole budget.

        Results are kept. A thorough solve is skipped if the plan is proven already, or proofs have been given
        up.
        """
        old, thorough = self._solved.get(weights), thorough and not self._given_up
        if old is None or (thorough and old.status in _UNPROVEN and weights not in self._attempted):
            plan = self._solved[weights] = self._solver.solve(
                weights, self._budget if thorough else self._brief_budget
            )
            if thorough:
                self._attempted.add(weights)
                self._given_up = plan.status in _UNPROVEN and plan.work >= self._budget
            if plan.is_equilibrium and not any(self._same(plan, old) for old in self._known):
                self._known.append(plan)
        return self._solved[weights]

    def _same(self, a: Plan, b: Plan) -> bool:
        rounding = rounding_of(self._game.horizon)
        return np.allclose(a.costs, b.costs, rtol=rounding, atol=TOLERANCE)

    def _winner(self, alpha: float) -> Plan:
        """Return the known plan that comes first at an alpha."""
        order = self._order(self._weights(alpha))
        keys = [key_of(order, np.array(plan.costs)) for plan in self._known]
        best = 0
        for k in range(1, len(keys)):
            best = k if compare(order, keys[k], keys[best]) < 0 else best
        return self._known[best]

    def _lines(self, plan: Plan) -> Array:
        """Return the lines in alpha whose maximum is a plan's J, as their values at 0 and 1 (lines, 2)."""
        order = self._order(self._weights(0.5))
        shares = self._ends * (plan.costs - order.baselines)
        return shares.sum(axis=1)[None] if is_additive(order) else np.unique(shares.T, axis=0)

    def _divide(self) -> list[tuple[float, float, Plan]]:
        """Return the spans (low, high, plan) of alpha on which each known plan comes first."""
        breaks = _crossings(np.concatenate([self._lines(plan) for plan in self._known]))
        spans = [(low, high, self._winner((low + high) / 2)) for low, high in pairwise(breaks)]
        runs = [list(run) for _, run in groupby(spans, key=lambda span: id(span[2]))]
        return [(run[0][0], run[-1][1], run[0][2]) for run in runs]

    def _hardness(self, weights: tuple[float, ...]) -> tuple[bool, int, float]:
        """Rank a proof by how likely it is to fail: by whether it has, its weights of 0, and its gap."""
        plan = self._solved[weights]
        if plan.status not in _UNPROVEN:
            return False, 0, 0.0
        return weights in self._attempted, weights.count(0.0), plan.global_cost - plan.lower_bound

    def _hardest(self, *alphas: float) -> tuple[bool, int, float]:
        return max(self._hardness(self._weights(alpha)) for alpha in alphas)

    def _bound_at(self, alpha: float) -> float | None:
        """Return the lower bound of the solve at an alpha, or None if its plan is proven optimal."""
        plan = self._solve(self._weights(alpha))
        return None if plan.status == "optimal" else plan.lower_bound

    def _check(self, low: float, high: float, plan: Plan, thorough: bool = False) -> float | None:
        """Look for an equilibrium that beats a plan somewhere on its span.

        Return None if it is proven that there is none, and else a lower bound on J at the middle of the span.
        """
        ends = [self._weights(alpha) for alpha in (low, high)]
        if thorough:
            for weights in sorted(ends, key=self._hardness, reverse=True):
                if self._solve(weights, thorough).status in _UNPROVEN:
                    break
        proven = [self._bound_at(alpha) is None for alpha in (low, high)]
        if is_additive(self._order(self._weights(0.5))):
            bounds = [self._solve(self._weights(alpha)).lower_bound for alpha in (low, high)]
            return None if all(proven) else sum(bounds) / 2  # the least global cost is concave in alpha
        inset = min(_INSIDE, (high - low) / 4)
        kinks = [alpha for alpha in _crossings(self._lines(plan)) if low + inset < alpha < high - inset]
        parts = pairwise([low + inset, *kinks, high - inset])
        # Every part is searched even after one fails, since it may find a new plan.
        proven = [self._is_boxed(a, b, plan, _HALVINGS, thorough) for a, b in parts]
        return None if all(proven) else 0.0

    def _is_boxed(self, low: float, high: float, plan: Plan, halvings: int, thorough: bool) -> bool:
        """Return whether it is proven that nothing beats a plan from `low` to `high`, under "fair".

        One solve searches the box of costs in which any such rival lies. If it finds another plan that is
        known already, the span is halved, up to `halvings` times.
        """
        values = [global_cost(self._order(self._weights(a)), np.array(plan.costs)) for a in (low, high)]
        weights = np.array(self._weights((low + high) / 2))
        if min(values) > TOLERANCE:
            weights = np.minimum(
                *(np.divide(self._weights(a), v) for a, v in zip((low, high), values, strict=True))
            )
        count, found = len(self._known), self._solve(tuple((weights / weights.max()).tolist()), thorough)
        if found.status != "optimal" or self._same(found, plan) or count < len(self._known) or not halvings:
            return found.status == "optimal" and self._same(found, plan)
        middle = (low + high) / 2
        return all(
            self._is_boxed(a, b, plan, halvings - 1, thorough) for a, b in pairwise([low, middle, high])
        )

    def _piece(self, low: float, high: float, plan: Plan, bound: float | None) -> Piece:
        """Return a span's piece, with its global cost and lower bound under the caller's own weights."""
        middle = (low + high) / 2
        value = global_cost(self._order(self._weights(middle, self._scaled)), np.array(plan.costs))
        if bound is not None:
            bound = min(value, bound * sum(self._weights(middle, self._scaled)) / sum(self._weights(middle)))
        return Piece(
            low,
            high,
            replace(
                plan,
                status="optimal" if bound is None else "equilibrium",
                global_cost=value,
                lower_bound=value if bound is None else bound,
            ),
        )


def _crossings(lines: Array) -> list[float]:
    """Return in rising order 0, each alpha in between at which two of `lines` (count, 2) cross, and 1."""
    at_0, at_1 = (column[:, None] - column for column in lines.T)
    crossing = (at_0 > TOLERANCE) & (at_1 < -TOLERANCE)
    breaks = [0.0]
    for alpha in np.unique(at_0[crossing] / (at_0 - at_1)[crossing]).tolist():
        if alpha - breaks[-1] > _NARROWEST and not math.isclose(alpha, 1, abs_tol=_NARROWEST):
            breaks.append(alpha)
    return [*breaks, 1.0]
