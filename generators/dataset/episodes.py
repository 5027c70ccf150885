"""The job of `gtns generate`: solves episodes, and turns them into the rows of the tables."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from generators.dataset.demonstrations import Demonstration, Demonstrator
from generators.dataset.scenes import Row, scene_rows
from generators.dataset.schedule import Case, Group, Schedule
from generators.dataset.smooth import NOT_SMOOTHED, smooth_columns, smooth_trips
from generators.dataset.splits import state_bytes
from generators.dataset.sweep import Sweep
from generators.dataset.trajectories import SAMPLE_SECONDS, CarSamples, path_samples, trajectory_table
from generators.running.copies import COPIES, copy_rows, copy_table
from generators.running.job import Job, warm_up_scenario
from generators.running.shards import Tables
from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.datasets.columns import Columns
from gtns_env.datasets.schema import PERTURBED, REFUSED, SCHEMAS, TRANSITIONS
from gtns_env.game.game import Game
from gtns_env.game.plan import Plan
from gtns_env.planner.budget import DefaultBudget
from gtns_env.planner.solve import finds_first, solve
from gtns_env.planner.warm_up import warm_up
from gtns_env.scenarios.behaviours.pairs import Pair, label_pairs
from gtns_env.scenarios.scenario import Scenario
from gtns_env.sim.spaces import spaces

#: The columns that driving would fill, for an episode with no plan
UNDRIVEN: Row = {"outcomes": [], "perturbations": 0, "crashes": 0, "fallbacks": 0}
NO_PLAN: Row = {"global_cost": None, "costs": [], "arrival_steps": [], "paths": [], "arrived": []}
NO_PLAN |= {"behaviour": None, "plan_hash": None, "out_of_turn": None} | NOT_SMOOTHED

_BRIEF = 20_000_000  # a budget of about a tenth of a second


class _EpisodeMotion(NamedTuple):
    """The columns, each car's samples as planned and as smoothed, and the pairs that some paths give."""

    labels: Row
    samples: list[Array]
    smooth: list[Array]
    pairs: list[Pair]


class Rows:
    """Gathers episodes, and makes their tables in one go."""

    def __init__(self, sweep: Sweep) -> None:
        self._demonstrator = Demonstrator(sweep)
        self._rows: dict[str, list[Row]] = defaultdict(list)
        self._trips: list[CarSamples] = []
        self._smooth: list[CarSamples] = []
        self._transitions: dict[int, Columns] = {}
        self._motions: dict[tuple[Any, ...], _EpisodeMotion] = {}

    def add_scene(self, group: Group) -> None:
        for table, rows in scene_rows(group).items():
            self._rows[table] += rows

    def add(self, case: Case, game: Game, plan: Plan) -> None:
        """Add an episode's rows. If it has a plan, it is driven first."""
        row = case.columns() | plan_columns(plan) | UNDRIVEN
        if plan.is_equilibrium:
            demo = self._demonstrator.drive(case, game, plan)
            labels, samples, smooth, pairs = self._motion(case, game, demo)
            row |= labels | driven_columns(demo)
            self._trips += [CarSamples(case.episode_id, car, rows) for car, rows in enumerate(samples)]
            self._smooth += [CarSamples(case.episode_id, car, rows) for car, rows in enumerate(smooth)]
            self._transitions[case.episode_id] = demo.steps
            self._rows["pairs"] += pair_rows(case, pairs)
            self._rows["plans"] += plan_rows(case, demo)
        self._rows["episodes"].append(row)

    def add_refused(self, case: Case) -> None:
        self._rows["episodes"].append(refused_row(case))

    def tables(self) -> Tables:
        motion = {
            "trajectories": trajectory_table(self._trips),
            "smooth_trajectories": trajectory_table(self._smooth),
            "transitions": _transition_table(self._transitions),
        }
        return {name: pa.Table.from_pylist(self._rows[name], SCHEMAS[name]) for name in SCHEMAS} | motion

    def _motion(self, case: Case, game: Game, demo: Demonstration) -> _EpisodeMotion:
        """Return what follows from an episode's paths. It is cached, since weights often share paths."""
        key = (case.scenario.name, case.seed, demo.is_perturbed, *map(tuple, demo.driven.paths))
        if key not in self._motions:
            samples = list(map(path_samples, case.scenario.roadmaps, demo.driven.paths))
            smooth = [] if demo.is_perturbed else smooth_trips(case, game, samples)
            labels = path_labels(case, game, demo) | smooth_columns(case, smooth)
            self._motions[key] = _EpisodeMotion(labels, samples, smooth, pairs_of(case, game, demo))
        return self._motions[key]


def refused_row(case: Case) -> Row:
    """Return the episode of a seed that has no game."""
    return case.columns() | NO_PLAN | UNDRIVEN | {"status": REFUSED, "lower_bound": None}


def path_labels(case: Case, game: Game, demo: Demonstration) -> Row:
    """Return the columns `behaviour`, `plan_hash` and `out_of_turn`.

    The hash is of states and not of vertices, whose numbers mean nothing outside their roadmap.
    """
    plan = demo.driven
    digest = hashlib.sha256(repr(plan.arrival_steps).encode())
    for robot, path in zip(game.robots, plan.paths, strict=True):
        digest.update(state_bytes(robot.roadmap.states[path]))
    behaviour = None if demo.is_perturbed else case.scenario.behaviour(game, plan)
    count = (
        None if "collision" in demo.outcomes else sum(each.out_of_turn for each in pairs_of(case, game, demo))
    )
    return {"behaviour": behaviour, "plan_hash": digest.hexdigest()[:16], "out_of_turn": count}


def pairs_of(case: Case, game: Game, demo: Demonstration) -> list[Pair]:
    """Return an episode's labelled pairs, or none after a collision, where nobody can be said to go first."""
    return [] if "collision" in demo.outcomes else label_pairs(case.scenario, game, demo.driven)


def driven_columns(demo: Demonstration) -> Row:
    """Return the episode's columns that come from driving it.

    A perturbed episode has what the cars did in place of a plan, and no claim about it.
    """
    steps = demo.steps
    counts = {
        "perturbations": np.count_nonzero(steps["action"] != steps["expert_action"]),
        "crashes": np.count_nonzero(steps["crashed"]),
        "fallbacks": np.count_nonzero(steps["fallback"]),
    }
    driven = plan_columns(demo.driven) | {"status": PERTURBED} if demo.is_perturbed else {}
    return driven | counts | {"outcomes": demo.outcomes}


def plan_rows(case: Case, demo: Demonstration) -> list[Row]:
    """Return the rows of `plans`, which only a perturbed episode has."""
    cars = range(len(demo.outcomes))
    return [
        {"episode_id": case.episode_id, "step": step, "status": status}
        | {"paths": [list(paths.get(car, ())) for car in cars]}
        for status, step, paths in (demo.plans if demo.is_perturbed else ())
    ]


def pair_rows(case: Case, pairs: Sequence[Pair]) -> list[Row]:
    return [{"episode_id": case.episode_id} | pair._asdict() for pair in pairs]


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


def _transition_table(episodes: dict[int, Columns]) -> pa.Table:
    if not episodes:
        return TRANSITIONS.empty_table()
    parts = list(episodes.values())
    ids = np.repeat(list(episodes), [len(part["step"]) for part in parts])
    columns = [_joined([part[field.name] for part in parts], field.type) for field in list(TRANSITIONS)[1:]]
    return pa.Table.from_arrays([pa.array(ids, pa.int64()), *columns], schema=TRANSITIONS)


def _joined(arrays: Sequence[Array], kind: pa.DataType) -> pa.Array:
    """Concatenate arrays into one Arrow column. Matrices become lists, and may differ in width."""
    if not pa.types.is_list(kind):
        return pa.array(np.concatenate(arrays), kind)
    widths = np.repeat([array.shape[1] for array in arrays], [len(array) for array in arrays])
    offsets = pa.array(np.concatenate([[0], widths.cumsum()]), pa.int32())
    values = pa.array(np.concatenate(arrays, axis=None), kind.value_type, from_pandas=True)  # NaN is null
    return pa.ListArray.from_arrays(offsets, values, kind)


def check_sampling(scenario: Scenario) -> None:
    """Refuse a scenario whose edges are not sampled every 0.1 s, as `trajectories` needs."""
    if scenario.varies:  # lane roadmaps always fit
        return
    for roadmap in scenario.roadmaps:
        if not math.isclose(roadmap.dt / roadmap.intervals, SAMPLE_SECONDS):
            raise GtnsError(
                f"{scenario.name}: edges of {roadmap.dt:g} s don't divide into rows of {SAMPLE_SECONDS} s. "
                f"Make the lattice's dt a multiple of {SAMPLE_SECONDS}."
            )


def solve_group(group: Group, sweep: Sweep) -> Iterator[tuple[Case, Game, Plan]]:
    """Solve a group's games, and yield each episode's case, game and plan."""
    if group.priorities is None:
        pieces = group.scenario.equilibria(group.proximity, group.seed, sweep.method, sweep.budget)
        for number, (low, high, plan) in enumerate(pieces):
            case = group.piece(number, low, high)
            yield case, case.game(), plan
    for case in group.cases():
        game = case.game()
        yield case, game, solve(game, method=sweep.method, budget=case.scenario.budget_for(sweep.budget))


def warm_up_solves(schedule: Schedule) -> Iterator[tuple[Case, Game, Plan]]:
    """Yield brief solves that compile a sweep's searches, which differ at proximity 0 and above it."""
    sweep = schedule.sweep
    budget = _BRIEF if sweep.budget is None else min(sweep.budget, _BRIEF)
    for scenario in (each for each in schedule.scenarios if isinstance(each, Scenario)):
        scene = warm_up_scenario(scenario)
        spaces(scene)  # compiles the environment's step, while a helper is at the start of the planner
        for proximity in sorted({each > 0: each for each in schedule.proximities(scenario, 0)}.values()):
            case = Case(0, 0, scene, 0, None, (1.0,) * scene.num_cars, proximity, "train")
            game = case.game()
            # A first equilibrium will do for compiling the rows' kernels, while a helper is at the proof's.
            brief = DefaultBudget(0) if finds_first(game, sweep.method) else budget
            yield case, game, solve(game, method=sweep.method, budget=brief)
            warm_up(proximity > 0, scenario.personal_space is not None, sweep.method)


class SweepJob(Job[Tables]):
    """The job that turns a sweep's tasks into tables."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule, self.unit = schedule, schedule.unit

    def count(self, tasks: range) -> int:
        return self._schedule.count(tasks)

    def affinity(self, task: int) -> Hashable:
        return self._schedule.road_of(task)

    def prepare(self) -> None:
        for episode in warm_up_solves(self._schedule):
            Rows(Sweep()).add(*episode)

    def run(self, tasks: range) -> Tables:
        schedule, rows, copies = self._schedule, Rows(self._schedule.sweep), []
        for task in tasks:
            for group in schedule.groups(task):
                self._add(group, rows)
            index, seed = schedule.scenario_of(task)
            copies += copy_rows(index, schedule.scenarios[index], seed)
        return rows.tables() | {COPIES: copy_table(copies)}

    def _add(self, group: Group, rows: Rows) -> None:
        if group.reason:
            for case in group.cases():
                rows.add_refused(case)
            return
        if group.opens_scene:
            rows.add_scene(group)
        for episode in solve_group(group, self._schedule.sweep):
            rows.add(*episode)
