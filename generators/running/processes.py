"""Child processes that ignore Ctrl-C, and never outlive the command."""

import math
import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

import _gtns_launcher

CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")
SPAWN = multiprocessing.get_context("spawn")  # a fork would share our lock and Arrow's threads
MOST_WAITED_FOR = 60 if sys.platform == "win32" else sys.maxsize  # Windows waits for 63 handles at most


def usable_cores() -> int:
    """Count the cores within the container's quota.

    A worker for each of the host's would exhaust its memory.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):  # no such file, or "max" for no limit
        quota, period = map(int, CPU_QUOTA.read_text(encoding="ascii").split())
        return min(cores, math.ceil(quota / period))
    return cores


def start_process(function: Callable[..., None], *arguments: Any) -> BaseProcess:
    """Run a function that begins with `become_helper`."""
    call = (pickle.dumps(function), *arguments)
    process = SPAWN.Process(target=_gtns_launcher.call, args=call, daemon=True)
    with _sigint_blocked():
        process.start()
    return process


def become_helper() -> None:
    """Make this child process ignore Ctrl-C, and end when its parent does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears Ctrl-C, and ends its children
    threading.Thread(target=_end_with_parent, daemon=True).start()
    _gtns_launcher.tune_memory()


def end_process(process: BaseProcess) -> None:
    process.kill()
    process.join()


def readable(pipes: list[Any]) -> list[Any]:
    """Wait until some of the pipes have a message, or are closed."""
    if len(pipes) <= MOST_WAITED_FOR:
        return wait(pipes)
    groups = [pipes[k : k + MOST_WAITED_FOR] for k in range(0, len(pipes), MOST_WAITED_FOR)]
    while not (ready := [pipe for group in groups for pipe in wait(group, 0.002)]):
        pass
    return ready


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


@contextmanager
def _sigint_blocked() -> Iterator[None]:
    """Block Ctrl-C while children start. They inherit that, which covers the time before they ignore it."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # starting it would unblock the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
