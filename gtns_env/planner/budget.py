"""Work, which bounds a search in place of seconds, and Ctrl-C inside kernels.

A unit of work is about one visit to one arc. A *meter* is an int64 array that kernels count it in.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from gtns_env.base.arrays import Array
from gtns_env.base.jit import inlined

DEFAULT_BUDGET = 2_500_000_000
MAX_BUDGET = 10**18
MEMORY_LIMIT = 800_000_000  # bytes of open nodes or labels; reaching it ends a search like the budget

SPENT, LIMIT, _NEXT_POLL, _INTERRUPTED = range(4)
_POLL_EVERY = 2_000_000


def new_meter(limit: int, spent: int = 0) -> Array:
    return np.array([spent, limit, spent + _POLL_EVERY, 0], np.int64)


@contextmanager
def limited(meter: Array, work: int) -> Iterator[None]:
    """Let a part of the search spend at most this much more."""
    limit = meter[LIMIT]
    meter[LIMIT] = min(limit, meter[SPENT] + work)
    yield
    meter[LIMIT] = limit


@inlined
def spend(meter: Array, work: int) -> None:
    meter[SPENT] += work


@inlined
def exhausted(meter: Array) -> bool:
    """Whether to stop: the budget has ended, or a signal handler has raised."""
    if meter[SPENT] >= meter[_NEXT_POLL] and not meter[_INTERRUPTED]:
        meter[_NEXT_POLL] = meter[SPENT] + _POLL_EVERY
        meter[_INTERRUPTED] = _run_signal_handlers()
    return meter[SPENT] >= meter[LIMIT] or meter[_INTERRUPTED] != 0


@inlined
def raise_if_interrupted(meter: Array) -> None:
    """The last call of every kernel that asks `exhausted`. Raising sooner would leak its arrays."""
    if meter[_INTERRUPTED]:
        _raise_pending()


@intrinsic
def _run_signal_handlers(typing_context: Any = None) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        python = context.get_python_api(builder)
        gil = python.gil_ensure()
        check = python._get_function(ir.FunctionType(ir.IntType(32), []), name="PyErr_CheckSignals")
        raised = builder.call(check, [])
        python.gil_release(gil)
        return raised

    return types.int32(), generate


@intrinsic
def _raise_pending(typing_context: Any = None) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        with builder.if_then(ir.Constant(ir.IntType(1), 1)):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return types.none(), generate
