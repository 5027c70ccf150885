"""Workers on this machine.

Each has a pipe of its own. The standard library's pools share one, so a worker that is killed halfway
through a result hangs them; they also can't stop a running task, and outlive a killed parent.
"""

import sys
import traceback
from collections import Counter, deque
from collections.abc import Hashable
from contextlib import suppress
from typing import Any, Generic

from tqdm import tqdm

import _gtns_launcher
from generators.running.job import BatchResult, Job, R, pickle_job
from generators.running.processes import SPAWN, become_helper, end_process, readable, start_process
from gtns_env.base.errors import GtnsError
from gtns_env.base.interrupts import uninterrupted
from gtns_env.base.jit import on_compile

ATTEMPTS = 3  # at one batch, before its workers' deaths are taken to be its own doing
_QUEUED = 2  # batches for each worker: one waits behind the other, so that none idles while we write
_AFFINITIES = 32  # the latest so many of each worker are remembered
_COMPILING = "compiling"


class InProcess(Generic[R]):
    """A pool whose only worker is this process."""

    def __init__(self, job: Job[R]) -> None:
        job.prepare()
        self._job = job
        self._queue: deque[range] = deque()

    def capacity(self) -> int:
        return 1

    def submit(self, tasks: range) -> None:
        self._queue.append(tasks)

    def collect(self) -> BatchResult[R]:
        return self._job(self._queue.popleft())

    def close(self) -> None:
        self._queue.clear()


def _prepare(pipe: Any, pickled_job: bytes) -> Any:
    """Prepare the job in a worker, and tell the command whenever a kernel is compiled."""
    on_compile[:] = [lambda: pipe.send(_COMPILING)]
    _gtns_launcher.load(pickled_job).prepare()
    on_compile.clear()


def _serve(pipe: Any, pickled_job: bytes) -> None:
    """Answer each batch from the pipe with its result or its error.

    An empty batch asks to prepare the job.
    """
    become_helper()
    with suppress(EOFError, ConnectionError):
        while True:
            tasks = pipe.recv()
            try:
                answer = _gtns_launcher.call(pickled_job, tasks) if tasks else _prepare(pipe, pickled_job)
            except (GtnsError, OSError, MemoryError) as error:
                answer = error
            except Exception:
                answer = RuntimeError(f"A worker failed:\n{traceback.format_exc()}")
            pipe.send(answer)


class _Worker:
    def __init__(self, pickled_job: bytes) -> None:
        self.pipe, theirs = SPAWN.Pipe()
        self.queue: deque[range] = deque()
        self.affinities: deque[Hashable] = deque(maxlen=_AFFINITIES)  # those of its batches
        self.process = start_process(_serve, theirs, pickled_job)
        theirs.close()

    def send(self, tasks: range) -> None:
        self.queue.append(tasks)
        with suppress(ConnectionError):  # it has died, which `collect` will find
            self.pipe.send(tasks)

    def end(self) -> None:
        end_process(self.process)
        self.pipe.close()


class LocalPool(Generic[R]):
    """Worker processes, which are replaced when they die."""

    def __init__(self, job: Job[R], workers: int) -> None:
        self._job, self._size = pickle_job(job), workers
        self._workers: list[_Worker] = []
        self._deaths: Counter[range] = Counter()
        self._affinity = job.affinity
        self._waiting: dict[range, Hashable] = {}  # the batches that no worker has yet, with their affinities
        try:
            self._start_workers()  # all at once, so that they import while the first prepares
            self._prepare()
        except BaseException:
            self.close()
            raise

    def _start_workers(self) -> None:
        while len(self._workers) < self._size:
            with uninterrupted():
                self._workers.append(_Worker(self._job))

    def _prepare(self) -> None:
        """Prepare the job in the first worker alone, so that the others find its kernels in the cache."""
        worker = self._workers[0]
        worker.send(range(0))
        try:
            while (answer := worker.pipe.recv()) == _COMPILING:
                for notify in list(on_compile):
                    notify()
        except (EOFError, OSError):
            self.close()  # the next ones compile for themselves
            return
        if isinstance(answer, Exception):
            raise answer
        worker.queue.clear()

    def capacity(self) -> int:
        return _QUEUED * self._size

    def submit(self, tasks: range) -> None:
        self._waiting[tasks] = self._affinity(tasks.start)

    def _hand_out(self) -> None:
        """Fill each worker's queue with the earliest batches whose affinity is its own, or nobody's.

        A worker that would otherwise be idle takes the earliest of all.
        """
        self._start_workers()
        for queued in range(_QUEUED):
            for worker in self._workers:
                if len(worker.queue) > queued or not self._waiting:
                    continue
                taken = {each for other in self._workers for each in other.affinities} - {*worker.affinities}
                free = [tasks for tasks, affinity in self._waiting.items() if affinity not in taken]
                if free or not worker.queue:
                    tasks = min(free or self._waiting, key=lambda tasks: tasks.start)
                    if (affinity := self._waiting.pop(tasks)) not in (None, *worker.affinities):
                        worker.affinities.append(affinity)
                    worker.send(tasks)

    def collect(self) -> BatchResult[R]:
        while True:
            self._hand_out()
            busy: dict[Any, _Worker] = {worker.pipe: worker for worker in self._workers if worker.queue}
            worker = min((busy[pipe] for pipe in readable(list(busy))), key=lambda w: w.queue[0].start)
            try:
                answer = worker.pipe.recv()
            except (EOFError, OSError):
                self._replace(worker)
                continue
            worker.queue.popleft()
            if isinstance(answer, Exception):
                raise answer
            return answer

    def _replace(self, worker: _Worker) -> None:
        """Give a dead worker's batches to others, unless workers keep dying at the same one."""
        worker.end()
        self._workers.remove(worker)
        self._deaths[worker.queue[0]] += 1
        if self._deaths[worker.queue[0]] == ATTEMPTS:
            raise GtnsError(
                f"Workers died {ATTEMPTS} times at one task (exit code {worker.process.exitcode}), perhaps "
                "for want of memory. Run the same command with fewer --workers to carry on."
            )
        tqdm.write("A worker died. Another takes over its tasks.", file=sys.stderr)
        for tasks in worker.queue:
            self.submit(tasks)

    def close(self) -> None:
        with uninterrupted():
            while self._workers:
                self._workers.pop().end()
