"""The job of `gtns generate`: solves episodes, and turns them into the rows of the three tables."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from generators.dataset.schedule import Case, Schedule
from generators.dataset.trajectories import SAMPLE_SECONDS, Trip, path_samples, trajectory_table
from generators.running.job import Job
from generators.running.shards import Tables
from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.datasets.schema import EPISODES, TRANSITIONS
from gtns_env.envs.transitions import Transitions, plan_transitions
from gtns_env.game.game import Game
from gtns_env.game.plan import Plan
from gtns_env.planner.solve import solve
from gtns_env.planner.warm_up import warm_up
from gtns_env.scenarios.scenario import Scenario

_BRIEF = 20_000_000  # a budget of about a tenth of a second


class Rows:
    """Gathers episodes, and makes their tables in one go."""

    def __init__(self) -> None:
        self._episodes: list[dict[str, Any]] = []
        self._trips: list[Trip] = []
        self._transitions: dict[int, Transitions] = {}
        self._motions: dict[tuple[Any, ...], tuple[str, list[Array]]] = {}

    def add(self, case: Case, game: Game, plan: Plan) -> None:
        behaviour = None
        if plan.is_equilibrium:
            behaviour, samples = self._motion(case, game, plan)
            self._trips += [Trip(case.episode_id, car, rows) for car, rows in enumerate(samples)]
            self._transitions[case.episode_id] = plan_transitions(case.scenario, game, plan, case.seed)
        self._episodes.append(case.columns() | plan_columns(plan) | {"behaviour": behaviour})

    def tables(self) -> Tables:
        return {
            "episodes": pa.Table.from_pylist(self._episodes, EPISODES),
            "trajectories": trajectory_table(self._trips),
            "transitions": _transition_table(self._transitions),
        }

    def _motion(self, case: Case, game: Game, plan: Plan) -> tuple[str, list[Array]]:
        """The behaviour and the cars' samples, which most weights of a seed share with another."""
        key = (case.scenario.name, case.seed, *map(tuple, plan.paths))
        if key not in self._motions:
            samples = list(map(path_samples, case.scenario.roadmaps, plan.paths))
            self._motions[key] = case.scenario.behaviour(game, plan), samples
        return self._motions[key]


def plan_columns(plan: Plan) -> dict[str, Any]:
    return {
        "status": plan.status,
        "global_cost": plan.global_cost if plan.is_equilibrium else None,
        "lower_bound": plan.lower_bound if math.isfinite(plan.lower_bound) else None,
        "costs": plan.costs,
        "arrival_steps": plan.arrival_steps,
        "paths": plan.paths,
        "arrived": plan.arrived,
    }


def transition_columns(transitions: Transitions) -> dict[str, Array]:
    """By the names of the table's columns."""
    return {"agent" if name == "car" else name: values for name, values in transitions._asdict().items()}


def _transition_table(episodes: dict[int, Transitions]) -> pa.Table:
    if not episodes:
        return TRANSITIONS.empty_table()
    parts = [transition_columns(transitions) for transitions in episodes.values()]
    ids = np.repeat(list(episodes), [len(part["step"]) for part in parts])
    columns = [_joined([part[field.name] for part in parts], field.type) for field in list(TRANSITIONS)[1:]]
    return pa.Table.from_arrays([pa.array(ids, pa.int64()), *columns], schema=TRANSITIONS)


def _joined(arrays: Sequence[Array], kind: pa.DataType) -> pa.Array:
    if not pa.types.is_list(kind):
        return pa.array(np.concatenate(arrays), kind)
    widths = np.repeat([array.shape[1] for array in arrays], [len(array) for array in arrays])
    offsets = pa.array(np.concatenate([[0], widths.cumsum()]), pa.int32())
    return pa.ListArray.from_arrays(
        offsets, pa.array(np.concatenate(arrays, axis=None), kind.value_type), kind
    )


def check_sampling(scenario: Scenario) -> None:
    for roadmap in scenario.roadmaps:
        if not math.isclose(roadmap.dt / roadmap.controls.shape[1], SAMPLE_SECONDS):
            raise GtnsError(
                f"{scenario.name}: edges of {roadmap.dt:g} s don't divide into rows of {SAMPLE_SECONDS} s. "
                f"Make the lattice's dt a multiple of {SAMPLE_SECONDS}."
            )


class SweepJob(Job[Tables]):
    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule

    def count(self, tasks: range) -> int:
        return len(self._schedule.episodes(tasks))

    def prepare(self) -> None:
        """Brief solves compile what the rest need."""
        sweep, examples = self._schedule.sweep, self._schedule.examples()
        self._solved(examples, _BRIEF if sweep.budget is None else min(sweep.budget, _BRIEF))
        for proximity in {case.proximity for case in examples}:
            warm_up(proximity > 0, sweep.method)

    def run(self, tasks: range) -> Tables:
        cases = [case for task in tasks for case in self._schedule.cases(task)]
        return self._solved(cases, self._schedule.sweep.budget)

    def _solved(self, cases: list[Case], budget: int | None) -> Tables:
        rows = Rows()
        for case in cases:
            game = case.game()
            rows.add(case, game, solve(game, method=self._schedule.sweep.method, budget=budget))
        return rows.tables()
