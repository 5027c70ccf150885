"""Work that is cut into numbered tasks, and what runs them."""

import time
from abc import ABC, abstractmethod
from typing import Generic, NamedTuple, Protocol, TypeVar

R = TypeVar("R")


class Done(NamedTuple, Generic[R]):
    tasks: range
    result: R
    seconds: float


class Job(ABC, Generic[R]):
    """Pickled once to every worker, so it carries all it needs: workers may not see our disk.

    A task's result must depend on its number alone, never on which tasks share its batch or process.
    """

    unit = "episode"  # what the progress bar counts

    @abstractmethod
    def run(self, tasks: range) -> R:
        """Do a batch of consecutive tasks."""

    def prepare(self) -> None:
        """Build and compile, once, what every worker would otherwise build for itself."""

    def count(self, tasks: range) -> int:
        """How many units these tasks hold."""
        return len(tasks)

    def __call__(self, tasks: range) -> Done[R]:
        start = time.perf_counter()
        result = self.run(tasks)
        return Done(tasks, result, time.perf_counter() - start)


class Pool(Protocol[R]):
    def capacity(self) -> int:
        """How many batches to have under way at once."""

    def submit(self, tasks: range) -> None: ...

    def collect(self) -> Done[R]:
        """Wait for any batch to end."""

    def close(self) -> None:
        """Abandon what is under way."""
