"""`evaluate_mismatch`, and its report."""

import copy
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from gtns_env.agents.policies import PolicyChoice
from gtns_env.base.errors import GtnsError, check_integer
from gtns_env.base.progress import with_progress
from gtns_env.evaluation.mismatch.experiment import Mode, design_experiment
from gtns_env.evaluation.mismatch.plans import Solver
from gtns_env.evaluation.mismatch.runs import Run, run_seed
from gtns_env.evaluation.mismatch.summary import summarise
from gtns_env.evaluation.mismatch.text import describe
from gtns_env.scenarios.loading import load_scenario
from gtns_env.scenarios.refusals import check_first_seeds
from gtns_env.scenarios.scenario import Scenario
from gtns_env.sim.options import check_seeds

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_SEEDS = 1_000_000  # every run is kept in memory; the command has no such limit


class MismatchReport:
    """What `evaluate_mismatch` found. It prints as the table of `gtns mismatch`."""

    def __init__(self, scenario: Scenario, runs: Sequence[Run], summary: dict[str, Any], swept: bool) -> None:
        self.runs = tuple(runs)
        self._scenario, self._summary, self._swept = scenario, summary, swept

    @property
    def collision_rate(self) -> float | None:
        """The share of the driven runs that have a collision, or None if none was driven."""
        return self._summary["collision_rate"]

    @property
    def collision_interval(self) -> tuple[float, float] | None:
        """The 95% interval of the collision rate."""
        interval = self._summary["collision_interval"]
        return interval and tuple(interval)

    def to_dict(self) -> dict[str, Any]:
        """Return the object that `gtns mismatch --json` prints.

        A spread is `count`, `min`, `median`, `mean` and `max`, or None with no values. A car is its number,
        and scripted road users are numbered on from the most cars that a scene can have.

        - `format_version`, and what was asked: `scenario`, `mode`, `shared`, `weights`, `proximity`,
          `beliefs`, `policies` and `budget`.
        - `runs`, `outcomes`: the number of seeds, and how many had each outcome.
        - `refusals`: each `reason` why seeds have no game, with their `count` and the `first_seed`.
        - `collision_rate`, `collision_interval`: among the driven runs. The 95% Wilson interval counts only
          the `distinct_starts`, since seeds past a scenario's last start repeat. In draw 2, whose
          scenes share roads, it is Korn and Graubard's with a cluster for each road.
        - `flow`: None without that key. Otherwise its `vehicles_an_hour`, and of the driven runs the `roads`
          and the vehicles that were `placed` and `left_out`. Then come the `vehicles` that entered, their
          `crashes`, `crashes_per_1000` and `mean_closing_speed`, the last two each with an `_interval`, and
          `max_closing_speed`. What is unknown is None.
        - `race`: None off a circuit. Otherwise each car's `wins`, `passes`, and crashes `at_fault`.
        - `crashes`: for each `striker` and `struck`, the `count`, the `first_seed`, and spreads of `time` in
          seconds and of `striker_speed`, `struck_speed` and `closing_speed` in m/s. `at_fault` counts
          those that are the fault of the `striker` alone, of the `struck` alone, and of `both`. It is None
          from a folder of version 1.
        - `least_clearance`: its spread in metres, over the runs with no collision.
        - `extra_costs`: for each car, the spread of its cost minus that in the shared plan, over whole trips.
        - `fallbacks`: the `runs` with any, their `collisions`, and the steps on `kept_plans` and
          `safe_actions`. `collision_rate_without_fallbacks` is over the other runs.
        - `unproven_solves`, `replan_seconds`: the solves that ran out of budget, and the spread of a solve's
          wall time. A solve that cars share counts each time at what it first took.
        - `matrix`: its `rows` (`label`, `beliefs`, `behaviours`), `collision_rates[car][row][column]` (only
          car 0's if there are two cars), and the counts of `pairs` of distinct equilibria and of
          `colliding_pairs`.
        """
        return copy.deepcopy(self._summary)

    def draw_matrix(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw the matrix as a heat map, and write it to `path` (.png, .svg or .pdf) if that is given."""
        from gtns_env.evaluation.mismatch.pictures import draw_matrix

        return draw_matrix(self._summary, path)

    def draw_run(self, path: str | os.PathLike[str], seed: int | None = None) -> None:
        """Draw the run of a `seed`, by default the first crash, with what its cars expected.

        `path` ends in .html for a player, or in .gif or .mp4 for an animation.
        """
        from gtns_env.evaluation.mismatch.pictures import draw_run

        found = next((run for run in self.runs if (run.crash if seed is None else run.seed == seed)), None)
        if found is None:
            cause = "No run has a crash" if seed is None else f"No run has the seed {seed!r}"
            raise GtnsError(f"{cause}. Give the seed of one of report.runs.")
        draw_run(self._scenario, found, path, self._summary["proximity"])

    def __repr__(self) -> str:
        return describe(self._summary, matrix=self._swept)


def evaluate_mismatch(
    scenario: Any,
    mode: Mode = "open-loop",
    *,
    seeds: int | Iterable[int] = 100,
    shared: bool = False,
    alpha: float | None = None,
    weights: Sequence[float] | None = None,
    proximity: float | None = None,
    beliefs: Mapping[Any, Mapping[str, Any]] | None = None,
    policies: Mapping[Any, PolicyChoice] | None = None,
    matrix_alpha: Iterable[float] | None = None,
    matrix_proximity: Iterable[float] | None = None,
    overrides: Mapping[str, Any] | None = None,
    budget: int | None = None,
) -> MismatchReport:
    """Drive a scenario with cars that each believe in an equilibrium of their own, and count the crashes.

    In the mode "open-loop" a car drives its part of its equilibrium blindly. In "mpc" it solves its game
    anew at every step. `seeds` is a count or the seeds themselves.

    `alpha` or `weights`, and `proximity`, give the shared belief: the yardstick of costs, and with `shared`
    every car's belief. Otherwise a car believes that only its own cost counts, unless `beliefs` says more,
    as in `{"car_0": {"alpha": 0.3, "proximity": 1}}`. `policies` seats functions
    `(observation, info) -> action`, or "random", likewise. The matrix crosses the equilibria of those
    beliefs, or of the sweep `matrix_alpha` by `matrix_proximity`.

    `scenario` and `overrides` are as in `load_scenario`, and `budget` is that of each `solve`.
    """
    experiment = design_experiment(
        load_scenario(scenario, overrides),
        mode,
        shared=shared,
        alpha=alpha,
        weights=weights,
        proximity=proximity,
        beliefs=beliefs,
        policies=policies,
        matrix_alpha=matrix_alpha,
        matrix_proximity=matrix_proximity,
        budget=budget,
    )
    chosen = seeds if isinstance(seeds, Iterable) else range(check_integer("seeds", seeds, 1, MAX_SEEDS))
    checked, solver = check_seeds("seeds", chosen), Solver(experiment.budget)
    check_first_seeds([(experiment.scenario, checked)])
    runs = [run_seed(experiment, seed, solver) for seed in with_progress(checked, "run")]
    swept = matrix_alpha is not None or matrix_proximity is not None
    return MismatchReport(experiment.scenario, runs, summarise(experiment, runs), swept)
