"""The job of `gtns mismatch`: a task is a seed."""

import math
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from generators.dataset.trajectories import SAMPLE_SECONDS, CarSamples, path_samples, trajectory_table
from generators.mismatch.schema import RUNS, TIMINGS
from generators.running.copies import COPIES, copy_rows, copy_table
from generators.running.job import Job, warm_up_scenario
from generators.running.shards import Tables
from gtns_env.agents.expert.fallback import safe_paths
from gtns_env.evaluation.mismatch.clearance import least_clearance
from gtns_env.evaluation.mismatch.experiment import Experiment
from gtns_env.evaluation.mismatch.plans import Solver
from gtns_env.evaluation.mismatch.runs import Run, run_seed
from gtns_env.planner.warm_up import warm_up
from gtns_env.scenarios.scenario import Scenario
from gtns_env.sim.simulator import begin_episode


class MismatchJob(Job[Tables]):
    """The job that turns an experiment's seeds into tables."""

    unit = "run"

    def __init__(self, experiment: Experiment, with_trajectories: bool) -> None:
        self._experiment, self._with_trajectories = experiment, with_trajectories
        self._solver = Solver(experiment.budget)

    def prepare(self) -> None:
        experiment = self._experiment
        for belief in (experiment.shared, *experiment.beliefs, *experiment.matrix):
            warm_up(belief.proximity > 0, experiment.scenario.personal_space is not None)
        scenario = warm_up_scenario(experiment.scenario)
        world = begin_episode(scenario, scenario.game(), None)
        safe_paths(world, [0], {})
        least_clearance(world.game, world.paths)

    def run(self, tasks: range) -> Tables:
        runs, trips, copies = list[Run](), list[CarSamples](), []
        for seed in tasks:
            runs.append(run_seed(self._experiment, seed, self._solver))
            if self._with_trajectories:  # now, while the seed's scene is still built
                trips += _trips(self._experiment.scenario.at(seed), runs[-1])
                copies += copy_rows(0, self._experiment.scenario, seed)
        rows = [vars(run) | {"episode_id": run.seed} for run in runs]
        tables = {"runs": pa.Table.from_pylist(rows, RUNS), "timings": pa.Table.from_pylist(rows, TIMINGS)}
        if self._with_trajectories:
            tables |= {"trajectories": trajectory_table(trips), COPIES: copy_table(copies)}
        return tables


def runs_in(tables: Tables) -> Iterator[Run]:
    """Yield the runs that the tables `runs` and `timings` hold."""
    for batch in (
        tables["runs"].append_column("replan_seconds", tables["timings"]["replan_seconds"]).to_batches(256)
    ):
        for row in batch.drop_columns("episode_id").to_pylist():
            yield Run(**row)


def _trips(scene: Scenario, run: Run) -> Iterator[CarSamples]:
    """Yield each car's samples. A run with a crash ends on the first sample at or after the contact."""
    count = math.ceil(run.crash["time"] / SAMPLE_SECONDS - 1e-9) + 1 if run.crash else None
    for car, path in enumerate(run.paths):
        samples = path_samples(scene.roadmaps[car], path)[:count]
        yield CarSamples(run.seed, car, np.vstack([samples[:-1], [*samples[-1, :5], 0.0, 0.0]]))
