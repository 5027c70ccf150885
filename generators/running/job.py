"""Work that is cut into numbered tasks, and what runs them."""

import io
import pickle
import time
from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from generators.running.provenance import package_version
from gtns_env.base.errors import GtnsError
from gtns_env.roadmaps.roadmap import Roadmap
from gtns_env.scenarios.fleets.source import FleetSource
from gtns_env.scenarios.loading import load_scenario
from gtns_env.scenarios.refusals import refusal_of
from gtns_env.scenarios.scenario import Scenario, adopt_roadmaps, source_of

R = TypeVar("R")


class BatchResult(NamedTuple, Generic[R]):
    """The result of a batch of tasks, and the time that it took."""

    tasks: range
    result: R
    seconds: float


class Job(ABC, Generic[R]):
    """Work in numbered tasks.

    It is pickled to every worker and carries all it needs, as they may not see our disk.

    A task's result must depend on its number alone, never on which tasks share its batch or process.
    """

    unit = "episode"  # what the progress bar counts

    @abstractmethod
    def run(self, tasks: range) -> R:
        """Do a batch of consecutive tasks."""

    def prepare(self) -> None:
        """Build and compile, once, what every worker would otherwise build for itself."""

    def count(self, tasks: range) -> int:
        """Return how many units these tasks hold."""
        return len(tasks)

    def affinity(self, task: int) -> Hashable:
        """Name what a process builds once for this task and for others, or return None.

        Tasks of one affinity go to one local worker, as long as the other workers have enough to do.
        """
        return None

    def __call__(self, tasks: range) -> BatchResult[R]:
        start = time.perf_counter()
        result = self.run(tasks)
        return BatchResult(tasks, result, time.perf_counter() - start)


def warm_up_scenario(scenario: Scenario) -> Scenario:
    """Return the scenario to warm up on.

    Where seeds sample scenes, one small scene compiles the same kernels. Scenes that share roads have other
    kernels, and their first is taken, since later seeds need its road anyway.
    """
    if not scenario.varies:
        return scenario
    if isinstance(source_of(scenario), FleetSource) and refusal_of(scenario, 0) is None:
        return scenario.at(0)
    return load_scenario("traffic", {"layout": "signals", "cars": 5, "scene": 0})


def pickle_job(job: Job[R]) -> bytes:
    """Pickle a job with its scenarios' roadmaps, so that no worker builds or rounds them anew."""
    buffer = io.BytesIO()
    _JobPickler(buffer).dump(_ReleaseCheckedJob(job))
    return buffer.getvalue()


@dataclass
class _ReleaseCheckedJob:
    """A wrapper that unpickles as its job, but only under the same release: another might give other rows."""

    job: Any

    def __reduce__(self) -> tuple[Any, ...]:
        return _if_same_release, (package_version("gtns-env"), self.job)


def _if_same_release(release: str, job: Job[R]) -> Job[R]:
    if release != (own := package_version("gtns-env")):
        raise GtnsError(f"A worker has gtns-env {own}, and this command {release}. Install the same on both.")
    return job


class _JobPickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, Scenario) and not value.varies:  # a scene is built where it is solved
            return _with_roadmaps, (pickle.dumps(value), value.roadmaps)
        return NotImplemented


def _with_roadmaps(pickled: bytes, roadmaps: tuple[Roadmap, ...]) -> Scenario:
    scenario = pickle.loads(pickled)
    adopt_roadmaps(scenario, roadmaps)
    return scenario


class WorkerPool(Protocol[R]):
    """Workers that take batches of tasks, and return their results in any order."""

    def capacity(self) -> int:
        """Return how many batches to have under way at once."""

    def submit(self, tasks: range) -> None: ...

    def collect(self) -> BatchResult[R]:
        """Wait for any batch to end."""

    def close(self) -> None:
        """Abandon what is under way."""
