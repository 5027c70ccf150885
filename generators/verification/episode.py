"""Checks everything that the tables say about one episode. Each check yields what it finds wrong."""

import math
from collections.abc import Generator, Iterator
from itertools import islice
from typing import Any, get_args

import numpy as np
import shapely

from generators.dataset.episodes import pair_rows, path_labels, plan_columns, transition_columns
from generators.dataset.schedule import Case
from generators.verification.motion import ROUNDING, check_trajectory
from gtns_env.base.errors import GtnsError
from gtns_env.datasets.columns import Columns, group_by
from gtns_env.datasets.schema import EPISODES
from gtns_env.envs.core.reasons import WHOLE_TRIPS
from gtns_env.envs.transitions import replay
from gtns_env.game.game import Game
from gtns_env.game.paths import faults
from gtns_env.game.plan import Plan, Status
from gtns_env.planner.regret import plan_of, regret
from gtns_env.scenarios.behaviours.pairs import label_pairs

Row = dict[str, Any]

_PLANNED = ("optimal", "equilibrium")
PROVEN = ("optimal", "no_equilibrium", "infeasible")
_NO_PLAN: Row = {"global_cost": None, "costs": [], "arrival_steps": [], "paths": [], "behaviour": None}
_FLOAT32_ROUNDING = 1e-4


def check_row(row: Row, asked: Row, motion: Columns, steps: Columns) -> Generator[str, None, bool]:
    """What needs no game: `asked` has the sweep's columns. Returns whether there is a plan to check.

    `motion` and `steps` are the episode's rows of `trajectories` and `transitions`, sorted.
    """
    if holes := [
        name for name, value in row.items() if not EPISODES.field(name).nullable and _has_null(value)
    ]:
        yield f"has a null in {holes[0]}"
        return False
    yield from differences(row, asked, "the sweep gives")
    if row["status"] not in get_args(Status):
        yield f"status is {row['status']!r}, which is no status"
    elif row["status"] not in _PLANNED:
        yield from differences(
            row, _NO_PLAN | {"arrived": [], "plan_hash": None}, f"the status {row['status']!r} goes with"
        )
        if len(motion["agent"]) or len(steps["agent"]):
            yield f"has trajectories or transitions, but its status is {row['status']!r}"
    return row["status"] in _PLANNED


def check_episode(
    case: Case, game: Game, row: Row, motion: Columns, steps: Columns, pairs: list[Row] | None
) -> Iterator[str]:
    """`pairs` are its rows of that table, if the format has it."""
    if not (yield from check_row(row, case.columns(), motion, steps)):
        yield from ["has pairs, but no plan"] if pairs and row["status"] not in _PLANNED else []
        return
    try:
        yield from _check_plan(case, game, row, pairs)
    except GtnsError as error:
        yield f"its paths are not a plan of its game: {error}"
        return
    yield from _check_motion(game, row["paths"], motion)
    yield from _check_steps(case, game, row["paths"], steps)


def check_claim(row: Row, fresh: Plan, same_release: bool) -> Iterator[str]:
    """Hold the status against a new solve, since only a search can confirm a proof.

    Another release may get further on the same budget, so an unproven status from one need not repeat.
    """
    if same_release or row["status"] in PROVEN:
        found = plan_columns(fresh)
        names = ["status"] if row["status"] != fresh.status else ["global_cost", "lower_bound", "costs"]
        yield from differences(row, {name: found[name] for name in names}, "solving it again gives")
    elif row["lower_bound"] is None or not row["lower_bound"] <= fresh.global_cost + ROUNDING:
        yield f"lower_bound is {row['lower_bound']}, but solving it again gives the cost {fresh.global_cost}"


def _check_plan(case: Case, game: Game, row: Row, pairs: list[Row] | None) -> Iterator[str]:
    paths = row["paths"]
    if broken := faults(game, paths):
        yield broken[0]
        return
    plan = plan_of(game, paths, row["status"])
    if (gain := max(gains := regret(game, paths))) > 0:
        yield f"is no equilibrium: car {gains.index(gain)} would save {gain:.6g} by its best response"
    derived = plan_columns(plan) | path_labels(case, game, plan)
    if row["status"] != "optimal" and row["lower_bound"] is not None:
        derived["lower_bound"] = min(plan.global_cost, row["lower_bound"])
    yield from differences(row, derived, "its paths give")
    if pairs is not None:
        yield from row_differences(
            "pairs", pairs, pair_rows(case, label_pairs(case.scenario, game, plan)), "its paths give"
        )


def _check_motion(game: Game, paths: list[list[int]], motion: Columns) -> Iterator[str]:
    cars = group_by(motion, "agent")
    if list(cars) != list(range(len(paths))):
        yield f"has trajectories of the cars {list(cars)}, but {len(paths)} cars drive"
        return
    for car, robot in enumerate(game.robots):
        yield from (f"car {car} {fault}" for fault in check_trajectory(robot.roadmap, paths[car], cars[car]))


def _check_steps(case: Case, game: Game, paths: list[list[int]], steps: Columns) -> Iterator[str]:
    actions = [steps["action"][steps["agent"] == car].tolist() for car in range(len(paths))]
    try:
        replayed = replay(case.scenario, game, case.seed, actions)
    except GtnsError as error:
        yield f"its actions can't be replayed: {error}"
        return
    for car, path in enumerate(paths):
        if list(replayed.paths[car]) != path or replayed.reasons[car] not in WHOLE_TRIPS:
            yield f"car {car}'s actions don't drive its path (their replay ends as {replayed.reasons[car]!r})"
            return
    if replayed.replaced:
        yield "has an action that the environment masks out"
    for name, values in transition_columns(replayed.transitions).items():
        if len(values) != len(steps[name]) or (len(values) and values.shape != steps[name].shape):
            yield f"its transitions' {name} has the shape {steps[name].shape}, not {values.shape}"
            return
        tolerance = _FLOAT32_ROUNDING if values.dtype == np.float32 else ROUNDING
        if len(values) and len(
            wrong := np.argwhere(~(np.abs(steps[name].astype(float) - values) <= tolerance))
        ):
            at = tuple(wrong[0])
            place = f"car {steps['agent'][at[0]]}'s {name} at step {steps['step'][at[0]]}"
            yield f"{place} has {steps[name][at]}, but the replay gives {values[at]}"


def differences(row: Row, expected: Row, source: str) -> Iterator[str]:
    for name, value in expected.items():
        if name in row and not _same(row[name], value):  # an earlier format has fewer columns
            yield f"{name} is {row[name]!r:.200}, but {source} {value!r:.200}"


def row_differences(table: str, rows: list[Row], expected: list[Row], source: str) -> Iterator[str]:
    """The first, if there is any."""
    if len(rows) != len(expected):
        yield f"has {len(rows):,} rows in {table}, but {source} {len(expected):,}"
        return
    found = (
        f"in row {k} of its {table}, {fault}"
        for k, (row, wanted) in enumerate(zip(rows, expected, strict=True))
        if row != wanted
        for fault in differences(row, wanted, source)
    )
    yield from islice(found, 1)


def _same(stored: Any, value: Any) -> bool:
    if isinstance(stored, list) and isinstance(value, list):
        return len(stored) == len(value) and all(map(_same, stored, value))
    if isinstance(stored, float) and isinstance(value, float):
        return math.isclose(stored, value, rel_tol=1e-9, abs_tol=1e-8)
    if isinstance(stored, bytes) and isinstance(value, bytes):
        return bool(shapely.equals_exact(*shapely.from_wkb([stored, value], on_invalid="ignore"), 1e-5))
    return bool(stored == value)


def _has_null(value: Any) -> bool:
    return any(map(_has_null, value)) if isinstance(value, list) else value is None
