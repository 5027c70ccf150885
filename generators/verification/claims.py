"""Checks statuses and bounds against new solves, since only a search can confirm a proof.

Another release, or another processor's rounding, may get further on the same budget or less far. So unless
solves must `repeat`, a proof may take longer here, and an unproven plan may be beaten. Its bound may not.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from generators.dataset.episodes import plan_columns, solve_group
from generators.dataset.schedule import Case, Group
from generators.dataset.sweep import Sweep
from generators.verification.episode import Fault, Row, differences
from generators.verification.motion import ROUNDING
from gtns_env.game.game import Game
from gtns_env.game.plan import Plan
from gtns_env.planner.budget import MAX_BUDGET
from gtns_env.planner.regret import plan_of
from gtns_env.planner.solve import GameSolver, Method, checked_budget, solve

PROVEN = ("optimal", "no_equilibrium", "infeasible")
_BUDGET_FACTOR = 8


class ExtendedSolve(NamedTuple):
    """A game to solve again with several times the `budget` that its stored result had."""

    game: Game
    method: Method
    budget: int | None

    def solve(self) -> Plan:
        return solve(self.game, self.method, self._larger_budget())

    def solve_below(self, bound: float) -> Plan:
        return GameSolver(self.game, self.method).solve_below(bound, self._larger_budget())

    def _larger_budget(self) -> int:
        return min(_BUDGET_FACTOR * checked_budget(self.game, self.method, self.budget), MAX_BUDGET)


def check_claim(row: Row, fresh: Plan, repeat: bool, extended: ExtendedSolve) -> Iterator[str]:
    """Check a row's status and bound against a `fresh` solve, and an `extended` one if that is not enough."""
    if repeat or row["status"] in PROVEN:
        fresh = fresh if repeat or fresh.status in PROVEN else extended.solve()
        found = plan_columns(fresh)
        names = ["status"] if row["status"] != fresh.status else ["global_cost", "lower_bound", "costs"]
        yield from differences(row, {name: found[name] for name in names}, "solving it again gives")
        return
    bound = row.get("lower_bound", -math.inf)
    least = math.inf if bound is None else bound - ROUNDING * max(abs(bound), 1)
    if fresh.lower_bound < least <= fresh.global_cost and least < math.inf:
        fresh = extended.solve_below((least + bound) / 2)
    if bound is None or not least <= fresh.global_cost:
        yield f"lower_bound is {bound}, but solving it again gives the cost {fresh.global_cost}"
    elif fresh.lower_bound < least:
        yield f"lower_bound is {bound}, but {_BUDGET_FACTOR} times its budget proves only {fresh.lower_bound}"


def claim_faults(group: Group[Any], sweep: Sweep, rows: dict[int, Row], repeat: bool) -> Iterator[Fault]:
    """Solve a group's games again, and yield the faults in its rows' statuses, bounds and intervals."""
    fresh, budget = list(solve_group(group, sweep)), group.scenario.budget_for(sweep.budget)
    statuses = {row["status"] for row in rows.values()} | {plan.status for *_, plan in fresh}
    if group.priorities is None and not repeat and not statuses.issubset(PROVEN):
        pieces = [(_interval(case), plan) for case, _, plan in fresh]
        for key, row in rows.items():
            yield from ((key, fault) for fault in _piece_faults(group, row, pieces, sweep.method, budget))
    elif len(fresh) != len(rows):
        yield group.ids.start, f"alpha has {len(rows)} intervals, but solving again gives {len(fresh)}"
    else:
        for (case, game, plan), (key, row) in zip(fresh, rows.items(), strict=True):
            moved = list(differences(row, _interval(case), "solving it again gives"))
            extended = ExtendedSolve(game, sweep.method, budget)
            yield from ((key, fault) for fault in moved or check_claim(row, plan, repeat, extended))


def _interval(case: Case[Any]) -> Row:
    return {"alpha_low": case.alpha_low, "alpha_high": case.alpha_high}


def _piece_faults(
    group: Group[Any], row: Row, pieces: list[tuple[Row, Plan]], method: Method, budget: int | None
) -> Iterator[str]:
    """Check a row at its own alpha, and try to refute its interval, since alpha may be divided otherwise."""
    game_at = partial(group.scenario.game, proximity=group.proximity, seed=group.seed)

    def best_at(alpha: float) -> Plan:
        game = game_at(alpha)
        plans = [plan_of(game, plan.paths, "equilibrium") if plan.paths else plan for _, plan in pieces]
        best = min(plans, key=lambda plan: plan.global_cost)
        return replace(best, lower_bound=-math.inf) if best.paths else best

    twins = [plan for interval, plan in pieces if not any(differences(row, interval, ""))]
    fresh = twins[0] if twins else best_at(row["alpha"])
    yield from check_claim(row, fresh, False, ExtendedSolve(game_at(row["alpha"]), method, budget))
    for alpha in {row["alpha_low"], row["alpha_high"]} if row["status"] == "optimal" else ():
        own, least = plan_of(game_at(alpha), row["paths"], "optimal").global_cost, best_at(alpha).global_cost
        if own > least + ROUNDING * max(least, 1):
            yield f"at alpha {alpha} it costs {own:.9g}, but solving again gives {least:.9g}"
