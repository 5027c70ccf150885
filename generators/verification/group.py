"""Checks a group's episodes: that they are the ones asked for, each on its own, and their scene."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import pyarrow as pa

from generators.dataset.episodes import refused_row
from generators.dataset.scenes import scene_rows
from generators.dataset.schedule import Case, Group
from generators.dataset.sweep import Sweep
from generators.legacy import RetiredChecks
from generators.verification.claims import claim_faults
from generators.verification.episode import EpisodeRows, Fault, Row, check_episode, row_differences
from generators.verification.independent_check import IndependentCheck, IndependentSummary
from generators.verification.motion import DRIFT, ROUNDING
from generators.verification.replans import as_planned, check_replans
from generators.verification.smooth import SmoothCheck
from gtns_env.datasets.columns import to_columns
from gtns_env.datasets.dataset import by_episode
from gtns_env.datasets.schema import REFUSED, SCENE_SCHEMAS
from gtns_env.legacy.retired import RetiredScenario
from gtns_env.planner.regret import plan_of


class StoredRows:
    """The rows of some episodes and of their scenes, in every table of the format."""

    def __init__(self, tables: Mapping[str, pa.Table]) -> None:
        self.tables = tables
        self._parts = {name: by_episode(table) for name, table in tables.items()}

    def of(self, table: str, key: int) -> pa.Table:
        return self._parts[table].get(key, self.tables[table].slice(0, 0))

    def keys(self, table: str, ids: range) -> list[int]:
        return [key for key in self._parts[table] if key in ids]

    def episode(self, row: Row) -> EpisodeRows:
        key = row["episode_id"]
        motion, steps = to_columns(self.of("trajectories", key)), self.of("transitions", key)
        pairs, plans = (
            self.of(name, key).to_pylist() if name in self.tables else None for name in ("pairs", "plans")
        )
        return EpisodeRows(row, motion, steps, pairs, plans)


@dataclass(frozen=True)
class GroupCheck:
    """The checks of a group of episodes, with the options of one verification."""

    sweep: Sweep
    solve_again: bool
    same_release: bool
    repeating: frozenset[str]  # the scenarios whose solves must repeat exactly
    retired: RetiredChecks

    def faults(
        self, group: Group[Any], stored: StoredRows, summary: IndependentSummary | None
    ) -> Iterator[Fault]:
        """Yield a group's faults. Given a `summary`, run the independent checker too, and add to that."""
        if group.reason:
            yield from _refusal_faults(group, stored, self.same_release)
            return
        yield from scene_faults(group, stored, self.same_release)
        ids = group.ids
        if group.priorities is None:
            ids = range(ids.start, max(stored.keys("episodes", ids), default=ids.start) + 1)
        for table in (name for name in stored.tables if name not in SCENE_SCHEMAS):
            for key in stored.keys(table, range(ids.stop, group.ids.stop)):
                yield key, f"has {table}, but is missing from the episodes table"
        found = {key: stored.of("episodes", key).to_pylist() for key in ids}
        for key, own in found.items():
            if len(own) != 1:
                yield (
                    key,
                    f"is in the episodes table {len(own)} times"
                    if own
                    else "is missing from the episodes table",
                )
        rows, cases = {key: own[0] for key, own in found.items() if len(own) == 1}, group.cases()
        if group.priorities is None:
            gaps = list(_tiling_faults(rows))
            yield from gaps
            if gaps or len(rows) < len(ids):
                return
            cases = [
                group.piece(k, row["alpha_low"], row["alpha_high"]) for k, row in enumerate(rows.values())
            ]
        episodes = [
            (case, stored.episode(rows[case.episode_id])) for case in cases if case.episode_id in rows
        ]
        faults = [(each[0].episode_id, fault) for each in episodes for fault in self._episode_faults(*each)]
        yield from faults
        if faults or len(rows) < len(ids) or isinstance(group.scenario, RetiredScenario):
            return
        rows = {case.episode_id: as_planned(case, written) for case, written in episodes}
        if group.priorities is None:
            yield from _break_faults(group, list(rows.values()))
        if "smooth_trajectories" in stored.tables:
            smooth = SmoothCheck(group)
            yield from ((group.scene_id, f) for f in smooth.history_faults() if group.opens_scene)
            for case, written in episodes:
                own = to_columns(stored.of("smooth_trajectories", case.episode_id))
                yield from ((case.episode_id, fault) for fault in smooth.faults(case, written, own))
        if summary is not None:
            checker = IndependentCheck(group, summary)
            for case, written in episodes:
                yield from (
                    (case.episode_id, f"by the independent checker, {f}") for f in checker.faults(written)
                )
        if self.solve_again:
            yield from claim_faults(group, self.sweep, rows, group.scenario.name in self.repeating)

    def _episode_faults(self, case: Case[Any], written: EpisodeRows) -> Iterator[str]:
        if isinstance(case.scenario, RetiredScenario):
            yield from self.retired.faults(case, written)
        elif demo := (yield from check_episode(case, self.sweep, written)):
            budget = case.scenario.budget_for(self.sweep.budget)
            yield from check_replans(demo, budget, self.solve_again, case.scenario.name in self.repeating)


def _refusal_faults(group: Group[Any], stored: StoredRows, same_release: bool) -> Iterator[Fault]:
    """Yield the faults of a group whose seed has no game, and so only refused rows in `episodes`."""
    expected = {case.episode_id: refused_row(case) for case in group.cases()}
    for key in sorted(
        {*expected, *(key for table in stored.tables for key in stored.keys(table, group.ids))}
    ):
        rows = stored.of("episodes", key).to_pylist()
        if any(row["status"] != REFUSED for row in rows):
            yield key, f"is not refused, but its seed has no game: {group.reason}"
            continue
        if key in expected and not same_release:
            del expected[key]["reason"]  # another release may word it otherwise
        for table in stored.tables:
            wanted = [expected[key]] if table == "episodes" and key in expected else []
            for fault in row_differences(
                table, stored.of(table, key).to_pylist(), wanted, "its refusal gives"
            ):
                yield key, fault


def scene_faults(group: Group[Any], stored: StoredRows, same_release: bool) -> Iterator[Fault]:
    """Yield the differences between a group's stored scene and the one that is built again."""
    if "scenes" not in stored.tables:
        return
    expected = scene_rows(group) if group.opens_scene else {}
    if expected and not same_release:
        del expected["scenes"][0]["notes"]  # another release may word them otherwise
    for table in (name for name in SCENE_SCHEMAS if name in stored.tables):
        for key in sorted({group.ids.start, *stored.keys(table, group.ids)}):
            wanted = expected.get(table, []) if key == group.scene_id else []
            rows = stored.of(table, key).to_pylist()
            tolerance = DRIFT if table == "histories" else 1e-8  # an optimiser magnifies rounding
            for fault in row_differences(table, rows, wanted, "its scene gives", tolerance):
                yield key, fault


def _tiling_faults(rows: dict[int, Row]) -> Iterator[Fault]:
    """Check that the intervals of alpha run from 0 to 1, each from where the last one ends."""
    reached = 0.0
    for key, row in rows.items():
        low, high = row["alpha_low"], row["alpha_high"]
        if low != reached or high is None or not low <= high <= 1:
            yield key, f"its interval of alpha is {low} to {high}, but those before it end at {reached}"
            return
        reached = high
    if rows and reached != 1:
        yield max(rows), f"its interval of alpha is the last, but ends at {reached} and not at 1"


def _break_faults(group: Group[Any], rows: list[Row]) -> Iterator[Fault]:
    """Check that two plans cost the same where their intervals meet, which needs no search."""
    for before, row in pairwise(rows):
        if not (before["paths"] and row["paths"]):
            yield row["episode_id"], "shares alpha with an episode that has no plan"
            continue
        game = group.scenario.game(row["alpha_low"], proximity=group.proximity, seed=group.seed)
        costs = [plan_of(game, each["paths"], "optimal").global_cost for each in (before, row)]
        if not math.isclose(*costs, rel_tol=ROUNDING, abs_tol=ROUNDING):
            yield (
                row["episode_id"],
                f"at its alpha_low it costs {costs[1]:.9g}, but the plan before it {costs[0]:.9g}",
            )
