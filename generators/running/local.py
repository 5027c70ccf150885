"""Workers on this machine.

Each has a pipe of its own. The standard library's pools share one, so a worker that is killed halfway
through a result hangs them; they also can't stop a running task, and outlive a killed parent.
"""

import math
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import traceback
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any, Generic

from tqdm import tqdm

import _gtns_launcher
from generators.running.job import Done, Job, R, pickle_job
from gtns_env.base.errors import GtnsError
from gtns_env.base.interrupts import uninterrupted
from gtns_env.base.jit import on_compile

CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")
ATTEMPTS = 3  # at one batch, before its workers' deaths are taken to be its own doing
_COMPILING = "compiling"


def usable_cores() -> int:
    """A container sees all of its host's cores, and a worker for each would exhaust its memory."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):  # no such file, or "max" for no limit
        quota, period = map(int, CPU_QUOTA.read_text(encoding="ascii").split())
        return min(cores, math.ceil(quota / period))
    return cores


class InProcess(Generic[R]):
    """One worker, which is this process."""

    def __init__(self, job: Job[R]) -> None:
        job.prepare()
        self._job = job
        self._queue: deque[range] = deque()

    def capacity(self) -> int:
        return 1

    def submit(self, tasks: range) -> None:
        self._queue.append(tasks)

    def collect(self) -> Done[R]:
        return self._job(self._queue.popleft())

    def close(self) -> None:
        self._queue.clear()


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _prepare(pipe: Any, pickled_job: bytes) -> Any:
    """Tell the command whenever a kernel is compiled."""
    on_compile[:] = [lambda: pipe.send(_COMPILING)]
    _gtns_launcher.load(pickled_job).prepare()
    on_compile.clear()


def _serve(pipe: Any, pickled_job: bytes) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears Ctrl-C, and ends its workers
    threading.Thread(target=_end_with_parent, daemon=True).start()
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


@contextmanager
def _children_deaf_to_ctrl_c() -> Iterator[None]:
    """Children inherit a blocked signal, which covers the time before they can ignore it."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # starting it would unblock the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class _Worker:
    def __init__(self, pickled_job: bytes) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would share our lock and Arrow's threads
        self.pipe, theirs = context.Pipe()
        self.queue: deque[range] = deque()
        arguments = (pickle.dumps(_serve), theirs, pickled_job)
        self.process = context.Process(target=_gtns_launcher.call, args=arguments, daemon=True)
        with _children_deaf_to_ctrl_c():
            self.process.start()
        theirs.close()

    def send(self, tasks: range) -> None:
        self.queue.append(tasks)
        with suppress(ConnectionError):  # it has died, which `collect` will find
            self.pipe.send(tasks)

    def end(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()


class LocalPool(Generic[R]):
    """Worker processes, started as they are needed and replaced when they die."""

    def __init__(self, job: Job[R], workers: int) -> None:
        self._job, self._size = pickle_job(job), workers
        self._workers: list[_Worker] = []
        self._deaths: Counter[range] = Counter()
        try:
            self._prepare()
        except BaseException:
            self.close()
            raise

    def _prepare(self) -> None:
        """In the first worker, alone. One that had to compile is ended, to free the compiler's memory."""
        self.submit(range(0))
        worker, stays = self._workers[0], True
        try:
            while (answer := worker.pipe.recv()) == _COMPILING:
                stays = False
                for notify in on_compile:
                    notify()
        except (EOFError, OSError):
            answer, stays = None, False  # the next ones compile for themselves
        if isinstance(answer, Exception):
            raise answer
        worker.queue.clear()
        if not stays:
            self.close()

    def capacity(self) -> int:
        return 2 * self._size  # one waits behind each, so that none idles while we write

    def submit(self, tasks: range) -> None:
        if len(self._workers) < self._size and all(worker.queue for worker in self._workers):
            with uninterrupted():
                self._workers.append(_Worker(self._job))
        min(self._workers, key=lambda worker: len(worker.queue)).send(tasks)

    def collect(self) -> Done[R]:
        while True:
            busy: dict[Any, _Worker] = {worker.pipe: worker for worker in self._workers if worker.queue}
            worker = min((busy[pipe] for pipe in wait(list(busy))), key=lambda w: w.queue[0].start)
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
