"""Checks what the expert planned in a perturbed episode."""

from collections.abc import Iterator
from typing import get_args

from generators.dataset.demonstrations import Demonstration
from generators.dataset.episodes import plan_columns
from generators.dataset.schedule import Case
from generators.verification.claims import ExtendedSolve, check_claim
from generators.verification.episode import EpisodeRows, Row, check_equilibrium
from gtns_env.agents.expert.values import RemainingGame
from gtns_env.game.plan import Status
from gtns_env.planner.regret import plan_of
from gtns_env.planner.solve import solve


def as_planned(case: Case, written: EpisodeRows) -> Row:
    """Return the episode's row as it would be, had nobody left its initial plan."""
    if not written.plans:
        return written.row
    initial = written.plans[0]
    row = written.row | plan_columns(plan_of(case.game(), initial["paths"], initial["status"]))
    del row["lower_bound"]  # which was not stored
    return row


def check_replans(demo: Demonstration, budget: int | None, solve_again: bool, repeat: bool) -> Iterator[str]:
    """Yield the faults of each plan after the initial one, in the game that was left at its step."""
    for joint_plan, rest in zip(demo.plans[1:], demo.games[1:], strict=True):
        for fault in _faults(joint_plan.status, rest, budget, solve_again, repeat):
            yield f"in its plan at step {joint_plan.step}, {fault}"


def _faults(
    status: str, rest: RemainingGame, budget: int | None, solve_again: bool, repeat: bool
) -> Iterator[str]:
    claim: Row = {"status": status}
    if status not in get_args(Status):
        yield f"status is {status!r}, which is no status"
    elif rest.paths:
        plan = yield from check_equilibrium(rest.game, list(map(list, rest.paths)), status)
        claim |= {"global_cost": plan.global_cost, "costs": plan.costs} if plan else {}
    if solve_again and status != "unknown":  # which claims nothing
        yield from check_claim(
            claim, solve(rest.game, budget=budget), repeat, ExtendedSolve(rest.game, "auto", budget)
        )
