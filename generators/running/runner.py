"""Streams a job's tasks through a pool of workers, and gives their results back in order."""

from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing

from generators.running.cluster import DaskPool, check_address
from generators.running.job import BatchResult, Job, R, WorkerPool
from generators.running.local import InProcess, LocalPool
from generators.running.processes import usable_cores
from gtns_env.base.errors import GtnsError
from gtns_env.base.progress import progress

BATCH_SECONDS = 0.25  # long enough to hide the cost of a message, short enough to share work evenly
BATCH_UNITS = 256
LEAD = 64  # batches, for each one under way, that may wait in memory behind a slow one
LOOKAHEAD = 16  # batches with an affinity, for each one under way, among which workers find their own


def run_tasks(
    job: Job[R],
    spans: Sequence[range],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    already: int = 0,
) -> Generator[BatchResult[R], None, None]:
    """Yield the results of the tasks in `spans` in order, under a progress bar that starts at `already`.

    Close the generator to stop the workers.
    """
    check_backend(workers, scheduler)
    tasks = sum(map(len, spans))
    if not tasks:
        return
    total = already + sum(map(job.count, spans))
    with (
        closing(_open_pool(job, min(workers or usable_cores(), tasks), scheduler)) as pool,
        progress(total, job.unit, already) as advance,
    ):
        yield from _in_order(job, pool, _Batches(job, spans), advance)


def check_backend(workers: int | None, scheduler: str | None) -> None:
    """Refuse what can't work, before anything is built or written."""
    if scheduler is not None:
        if workers is not None:
            raise GtnsError("--workers counts local processes, and --scheduler uses a cluster's. Give one.")
        check_address(scheduler)


def _open_pool(job: Job[R], workers: int, scheduler: str | None) -> WorkerPool[R]:
    if scheduler is not None:
        job.prepare()
        return DaskPool(job, scheduler)
    return InProcess(job) if workers == 1 else LocalPool(job, workers)


class _Batches:
    """Cuts the tasks into batches as they are asked for, sized by how long earlier ones took."""

    def __init__(self, job: Job[R], spans: Sequence[range]) -> None:
        self._count, self._affinity = job.count, job.affinity
        self._spans = deque(span for span in spans if span)
        self._size = 1
        self.left = sum(map(len, spans))

    def take(self, capacity: int) -> range:
        """Return the next batch, of one affinity, for a pool that has `capacity` of them under way."""
        size = max(1, min(self._size, self.left // (2 * capacity)))  # smaller at the end, to end together
        span = self._spans.popleft()
        affinity = self._affinity(span[0])
        size = next((k for k, task in enumerate(span[:size]) if self._affinity(task) != affinity), size)
        if span[size:]:
            self._spans.appendleft(span[size:])
        self.left -= len(span[:size])
        return span[:size]

    def learn(self, done: BatchResult[R]) -> None:
        """Size later batches by how long this one took."""
        growth = min(
            2, BATCH_SECONDS / max(done.seconds, 1e-6), BATCH_UNITS / max(self._count(done.tasks), 1)
        )
        self._size = int(growth * len(done.tasks))


def _in_order(
    job: Job[R], pool: WorkerPool[R], batches: _Batches, advance: Callable[[int], object]
) -> Iterator[BatchResult[R]]:
    """Keep the pool busy, and yield its results in the order of their tasks."""
    order: deque[range] = deque()
    ready: dict[range, BatchResult[R]] = {}
    while batches.left or order:
        capacity = pool.capacity()
        while batches.left and len(ready) < LEAD * capacity:
            ahead = 1 if not order or job.affinity(order[-1].start) is None else LOOKAHEAD
            if len(order) - len(ready) >= ahead * capacity:
                break
            order.append(batches.take(capacity))
            pool.submit(order[-1])
        done = pool.collect()
        batches.learn(done)
        advance(job.count(done.tasks))
        ready[done.tasks] = done
        while order and order[0] in ready:
            yield ready.pop(order.popleft())
