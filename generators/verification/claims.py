"""Holds statuses and bounds against new solves, since only a search can confirm a proof.

Another release, or another processor's rounding, may get further on the same budget or less far. So unless
solves must `repeat`, a proof may take longer here, and an unproven result need only be true.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from generators.dataset.episodes import plan_columns, solved
from generators.dataset.schedule import Case, Group
from generators.dataset.sweep import Sweep
from generators.verification.episode import Fault, Row, differences
from generators.verification.motion import ROUNDING
from gtns_env.game.game import Game
from gtns_env.game.plan import Plan
from gtns_env.planner.budget import MAX_BUDGET
from gtns_env.planner.regret import plan_of
from gtns_env.planner.solve import Method, checked_budget, solve

PROVEN = ("optimal", "no_equilibrium", "infeasible")
_PATIENCE = 8  # budgets


def solve_patiently(game: Game, method: Method, budget: int | None) -> Plan:
    return solve(game, method, min(_PATIENCE * checked_budget(game, method, budget), MAX_BUDGET))


def check_claim(row: Row, fresh: Plan, repeat: bool, patiently: Callable[[], Plan]) -> Iterator[str]:
    if repeat or row["status"] in PROVEN:
        fresh = fresh if repeat or fresh.status in PROVEN else patiently()
        found = plan_columns(fresh)
        names = ["status"] if row["status"] != fresh.status else ["global_cost", "lower_bound", "costs"]
        yield from differences(row, {name: found[name] for name in names}, "solving it again gives")
    elif (bound := row.get("lower_bound", -math.inf)) is None or not bound <= fresh.global_cost + ROUNDING:
        yield f"lower_bound is {bound}, but solving it again gives the cost {fresh.global_cost}"


def claim_faults(group: Group[Any], sweep: Sweep, rows: dict[int, Row], repeat: bool) -> Iterator[Fault]:
    fresh = list(solved(group, sweep))
    patiently = partial(solve_patiently, method=sweep.method, budget=group.scenario.budget_for(sweep.budget))
    statuses = {row["status"] for row in rows.values()} | {plan.status for *_, plan in fresh}
    if group.priorities is None and not repeat and not statuses.issubset(PROVEN):
        pieces = [(_interval(case), plan) for case, _, plan in fresh]
        for key, row in rows.items():
            yield from ((key, fault) for fault in _piece_faults(group, row, pieces, patiently))
    elif len(fresh) != len(rows):
        yield group.ids.start, f"alpha has {len(rows)} intervals, but solving again gives {len(fresh)}"
    else:
        for (case, game, plan), (key, row) in zip(fresh, rows.items(), strict=True):
            moved = list(differences(row, _interval(case), "solving it again gives"))
            yield from ((key, f) for f in moved or check_claim(row, plan, repeat, partial(patiently, game)))


def _interval(case: Case[Any]) -> Row:
    return {"alpha_low": case.alpha_low, "alpha_high": case.alpha_high}


def _piece_faults(
    group: Group[Any], row: Row, pieces: list[tuple[Row, Plan]], patiently: Callable[[Game], Plan]
) -> Iterator[str]:
    """Where alpha may be divided otherwise: the row's own alpha is proven, and its interval not refuted."""
    game_at = partial(group.scenario.game, proximity=group.proximity, seed=group.seed)

    def best_at(alpha: float) -> Plan:
        game = game_at(alpha)
        plans = [plan_of(game, plan.paths, "equilibrium") if plan.paths else plan for _, plan in pieces]
        return min(plans, key=lambda plan: plan.global_cost)

    twins = [plan for interval, plan in pieces if not any(differences(row, interval, ""))]
    fresh = twins[0] if twins and row["status"] in PROVEN else best_at(row["alpha"])
    yield from check_claim(row, fresh, False, lambda: patiently(game_at(row["alpha"])))
    for alpha in {row["alpha_low"], row["alpha_high"]} if row["status"] == "optimal" else ():
        own, least = plan_of(game_at(alpha), row["paths"], "optimal").global_cost, best_at(alpha).global_cost
        if own > least + ROUNDING * max(least, 1):
            yield f"at alpha {alpha} it costs {own:.9g}, but solving again gives {least:.9g}"
