"""Work, which bounds a search in place of seconds, and Ctrl-C inside kernels.

A unit of work is about one visit to one arc. A *meter* is an int64 array that kernels count it in.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import inlined
from gtns_env.base.numba_internals import raise_pending, run_signal_handlers


class DefaultBudget(int):
    """A budget that the user did not state. Under personal space, a proof beyond it is given up early."""


DEFAULT_BUDGET = 2_500_000_000
PERSONAL_SPACE_BUDGET = DefaultBudget(150_000_000)  # a few seconds
TRAFFIC_BUDGET = DefaultBudget(20_000_000)  # for each of the many solves of a sweep or an environment
MAX_BUDGET = 10**18
MEMORY_LIMIT = 800_000_000  # bytes of open regions or labels; reaching it ends a search like the budget

SPENT, LIMIT, _NEXT_POLL, _INTERRUPTED = range(4)
_POLL_EVERY = 2_000_000


def new_meter(limit: int, spent: int = 0) -> Array:
    return np.array([spent, limit, spent + _POLL_EVERY, 0], np.int64)


def restart(meter: Array, limit: int, spent: int = 0) -> None:
    """Reset a meter for a new search that may spend up to `limit`, of which `spent` is gone already."""
    meter[:] = new_meter(limit, spent)


def work_left(meter: Array) -> int:
    return int(meter[LIMIT] - meter[SPENT])


@contextmanager
def limited(meter: Array, work: int) -> Iterator[None]:
    """Let the enclosed part of a search spend at most `work` more units."""
    limit = meter[LIMIT]
    meter[LIMIT] = min(limit, meter[SPENT] + work)
    yield
    meter[LIMIT] = limit


def is_spent(meter: Array) -> bool:
    return bool(meter[SPENT] >= meter[LIMIT])


@inlined
def spend(meter: Array, work: int) -> None:
    meter[SPENT] += work


@inlined
def exhausted(meter: Array) -> bool:
    """Return whether a kernel must stop, because the budget has ended or a signal handler has raised."""
    if meter[SPENT] >= meter[_NEXT_POLL] and not meter[_INTERRUPTED]:
        meter[_NEXT_POLL] = meter[SPENT] + _POLL_EVERY
        meter[_INTERRUPTED] = run_signal_handlers()
    return meter[SPENT] >= meter[LIMIT] or meter[_INTERRUPTED] != 0


@inlined
def raise_if_interrupted(meter: Array) -> None:
    """Raise the exception that a signal handler has left pending, if there is one.

    Every kernel that asks `exhausted` calls this last, since raising sooner would leak its arrays.
    """
    if meter[_INTERRUPTED]:
        raise_pending()
