"""Runs the benchmark on the workers. A task is a road, so that each is built only once."""

import gc
from contextlib import closing
from typing import Any

from generators.running.job import Job
from generators.running.policies import NamedPolicy
from generators.running.provenance import package_version
from generators.running.runner import run_tasks
from gtns_env.agents.named import POLICY_NAMES
from gtns_env.base.errors import GtnsError, check_integer, suggest
from gtns_env.evaluation.benchmark.scenes import ROADS, SCENARIO, SCENES, seeds_on
from gtns_env.evaluation.benchmark.summary import summarise
from gtns_env.evaluation.benchmark.trips import BASELINES, ScoredTrip, score_trips
from gtns_env.scenarios.loading import load_scenario


class BenchmarkJob(Job[list[ScoredTrip]]):
    """The job that drives a policy and the baselines through the first so many `scenes`."""

    unit = "scene"

    def __init__(self, policy: str, scenes: int) -> None:
        self._scenes = scenes
        self._policies = {policy: _choice(policy)} | {name: name for name in BASELINES}

    def count(self, tasks: range) -> int:
        return sum(len(seeds_on(road, self._scenes)) for road in tasks)

    def prepare(self) -> None:
        self._trips(seeds_on(0, 1))

    def run(self, tasks: range) -> list[ScoredTrip]:
        return [trip for road in tasks for trip in self._trips(seeds_on(road, self._scenes))]

    def _trips(self, seeds: list[int]) -> list[ScoredTrip]:
        # No road recurs, so the scenario that keeps them is loaded anew, and the last one's cycles are freed.
        gc.collect()
        return list(score_trips(load_scenario(SCENARIO), seeds, self._policies))


def run_benchmark(policy: str, scenes: int | None, **backend: Any) -> dict[str, Any]:
    """Return a policy's summary in the first `scenes`, or in all. `backend` is `workers` or `scheduler`."""
    count = SCENES if scenes is None else check_integer("--scenes", scenes, 1, SCENES)
    with closing(run_tasks(BenchmarkJob(policy, count), [range(min(count, ROADS))], **backend)) as batches:
        trips = [trip for done in batches for trip in done.result]
    return summarise(policy, trips) | {"release": package_version("gtns-env")}


def _choice(name: str) -> str | NamedPolicy:
    if name in POLICY_NAMES:
        return name
    source, _, function = name.rpartition(":")
    if not (source and all(part.isidentifier() for part in function.split("."))):
        hint = suggest(name, POLICY_NAMES)
        raise GtnsError(f"Can't read the policy {name!r}. Write your own as file.py:function. {hint}")
    policy = NamedPolicy(name)
    policy.load()
    return policy
