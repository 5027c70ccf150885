"""Checks everything that the tables say about one episode. Each check yields what it finds wrong."""

import math
from collections.abc import Generator, Iterator
from itertools import islice
from typing import Any, NamedTuple, get_args

import numpy as np
import pyarrow as pa
import shapely

from generators.dataset.demonstrations import Demonstration, Demonstrator
from generators.dataset.episodes import (
    NO_PLAN,
    UNDRIVEN,
    driven_columns,
    pair_rows,
    pairs_of,
    path_labels,
    plan_columns,
    plan_rows,
)
from generators.dataset.schedule import Case
from generators.dataset.sweep import Sweep
from generators.verification.lists import list_faults
from generators.verification.motion import ROUNDING, check_trajectory
from gtns_env.agents.expert.expert import JointPlan
from gtns_env.base.errors import GtnsError
from gtns_env.datasets.columns import Columns, group_by, to_columns
from gtns_env.datasets.schema import EPISODES, PERTURBED, REFUSED
from gtns_env.game.game import Game
from gtns_env.game.paths import faults
from gtns_env.game.plan import Plan, Status
from gtns_env.planner.regret import plan_of, regret
from gtns_env.sim.rollout import replay
from gtns_env.sim.simulator import begin_episode

Row = dict[str, Any]
Fault = tuple[int, str]  # with the episode that it is blamed on

_PLANNED = ("optimal", "equilibrium")
_FLOAT32_ROUNDING = 1e-4


def check_row(row: Row, asked: Row, motion: Columns, steps: pa.Table) -> Generator[str, None, bool]:
    """Yield the faults that show without a game, and return whether there is a plan to check.

    `asked` has the columns that the sweep gives.

    `motion` and `steps` are the episode's rows of `trajectories` and `transitions`, sorted.
    """
    if holes := [
        name for name, value in row.items() if not EPISODES.field(name).nullable and _has_null(value)
    ]:
        yield f"has a null in {holes[0]}"
        return False
    yield from differences(row, asked, "the sweep gives")
    driven = row["status"] in _PLANNED or (row["status"] == PERTURBED and "outcomes" in row)
    if row["status"] == REFUSED:
        yield "is refused, but its seed has a game"
    elif not driven and row["status"] not in get_args(Status):
        yield f"status is {row['status']!r}, which is no status"
    elif not driven:
        yield from differences(row, NO_PLAN | UNDRIVEN, f"the status {row['status']!r} goes with")
        if len(motion["agent"]) or len(steps):
            yield f"has trajectories or transitions, but its status is {row['status']!r}"
    return driven


class EpisodeRows(NamedTuple):
    """An episode's rows, sorted. Those of a table that its format lacks are None."""

    row: Row
    motion: Columns
    steps: pa.Table
    pairs: list[Row] | None
    plans: list[Row] | None


def check_episode(
    case: Case, sweep: Sweep, written: EpisodeRows
) -> Generator[str, None, Demonstration | None]:
    """Drive an episode again by its stored plans, and yield its faults.

    Return the drive, if it can be done.
    """
    row, motion, steps, pairs, plans = written
    if not (yield from check_row(row, case.columns(), motion, steps)):
        if (pairs or plans) and not row["paths"]:
            yield "has pairs or plans, but no plan"
        return None
    game, perturbed = case.game(), row["status"] == PERTURBED
    if perturbed and not (plans and plans[0]["step"] == 0 and plans[0]["status"] in _PLANNED):
        yield "is perturbed, but the plans table has no equilibrium for its step 0"
        return None
    initial = plans[0] if plans and perturbed else row
    try:
        if (plan := (yield from check_equilibrium(game, initial["paths"], initial["status"]))) is None:
            return None
        demo = Demonstrator(sweep).drive(case, game, plan, _joint_plans(plans or []))
    except GtnsError as error:
        yield f"its paths are not a plan of its game: {error}"
        return None
    derived = plan_columns(plan) | path_labels(case, game, demo) | driven_columns(demo)
    if derived["status"] == "equilibrium" and row["lower_bound"] is not None:
        derived["lower_bound"] = min(plan.global_cost, row["lower_bound"])
    yield from differences(row, derived, "its plans give" if perturbed else "its paths give")
    if pairs is not None and plans is not None:
        yield from row_differences(
            "pairs", pairs, pair_rows(case, pairs_of(case, game, demo)), "its paths give"
        )
        yield from row_differences("plans", plans, plan_rows(case, demo), "driving it again gives")
    yield from _check_motion(game, demo.driven.paths, motion)
    yield from _check_steps(case, game, demo, steps)
    return demo


def check_equilibrium(game: Game, paths: list[list[int]], status: Any) -> Generator[str, None, Plan | None]:
    """Yield what keeps the paths from being an equilibrium.

    Return their plan, or None if they are invalid.
    """
    if broken := faults(game, paths):
        yield broken[0]
        return None
    if (gain := max(gains := regret(game, paths))) > 0:
        yield f"is no equilibrium: car {gains.index(gain)} would save {gain:.6g} by its best response"
    return plan_of(game, paths, status)


def _joint_plans(plans: list[Row]) -> dict[int, JointPlan]:
    """Return the rows of `plans` as joint plans, by their first steps."""
    if any(map(_has_null, (value for row in plans for value in row.values()))):
        raise GtnsError("its rows in the plans table have a null.")
    return {
        row["step"]: JointPlan(
            row["status"], row["step"], {k: path for k, path in enumerate(row["paths"]) if path}
        )
        for row in plans
    }


def _check_motion(game: Game, paths: list[list[int]], motion: Columns) -> Iterator[str]:
    cars = group_by(motion, "agent")
    if list(cars) != list(range(len(paths))):
        yield f"has trajectories of the cars {list(cars)}, but {len(paths)} cars drive"
        return
    for car, robot in enumerate(game.robots):
        yield from (f"car {car} {fault}" for fault in check_trajectory(robot.roadmap, paths[car], cars[car]))


def _check_steps(case: Case, game: Game, demo: Demonstration, stored: pa.Table) -> Iterator[str]:
    """Yield the faults of the stored transitions, by replaying their actions and comparing every column."""
    lengths = {name: values.shape[1] for name, values in demo.steps.items() if values.ndim == 2}
    if malformed := list(list_faults(stored, lengths)):
        yield from malformed
        return
    paths, steps = demo.driven.paths, to_columns(stored)
    actions = [steps["action"][steps["agent"] == car].tolist() for car in range(len(paths))]
    try:
        replayed = replay(begin_episode(case.scenario, game, case.seed), actions)
    except GtnsError as error:
        yield f"its actions can't be replayed: {error}"
        return
    for car, path in enumerate(paths):
        if list(replayed.paths[car]) != path or replayed.reasons[car] != demo.outcomes[car]:
            yield f"car {car}'s actions don't drive its path (their replay ends as {replayed.reasons[car]!r})"
            return
    if replayed.replaced:
        yield "has an action that the environment masks out"
    if len(stored) != (count := len(demo.steps["step"])):
        yield f"has {len(stored):,} rows in transitions, but the replay gives {count:,}"
        return
    for name, values in ((name, demo.steps[name]) for name in demo.steps if name in steps):
        tolerance = _FLOAT32_ROUNDING if values.dtype == np.float32 else ROUNDING
        if len(values) and len(wrong := np.argwhere(~np.isclose(steps[name], values, 0, tolerance, True))):
            at = tuple(wrong[0])
            place = f"car {steps['agent'][at[0]]}'s {name} at step {steps['step'][at[0]]}"
            yield f"{place} has {steps[name][at]}, but the replay gives {values[at]}"


def differences(row: Row, expected: Row, source: str, tolerance: float = 1e-8) -> Iterator[str]:
    """Yield a fault for each column that is not as `expected`. `source` says where that value comes from."""
    for name, value in expected.items():
        if name in row and not _same(row[name], value, tolerance):  # an earlier format has fewer columns
            yield f"{name} is {row[name]!r:.200}, but {source} {value!r:.200}"


def row_differences(
    table: str, rows: list[Row], expected: list[Row], source: str, tolerance: float = 1e-8
) -> Iterator[str]:
    """Yield the first difference between a table's rows and the expected ones, if there is any."""
    if len(rows) != len(expected):
        yield f"has {len(rows):,} rows in {table}, but {source} {len(expected):,}"
        return
    found = (
        f"in row {k} of its {table}, {fault}"
        for k, (row, wanted) in enumerate(zip(rows, expected, strict=True))
        if row != wanted
        for fault in differences(row, wanted, source, tolerance)
    )
    yield from islice(found, 1)


def _same(stored: Any, value: Any, tolerance: float = 1e-8) -> bool:
    if isinstance(stored, list) and isinstance(value, list):
        return len(stored) == len(value) and all(map(_same, stored, value))
    if isinstance(stored, float) and isinstance(value, float):
        return math.isclose(stored, value, rel_tol=1e-9, abs_tol=tolerance)
    if isinstance(stored, bytes) and isinstance(value, bytes):
        return bool(shapely.equals_exact(*shapely.from_wkb([stored, value], on_invalid="ignore"), 1e-5))
    return bool(stored == value)


def _has_null(value: Any) -> bool:
    return any(map(_has_null, value)) if isinstance(value, list) else value is None
