"""What this package offers, by numba's documented means alone: the same results, more slowly."""

import tempfile
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import register_jitable

Record = TypeVar("Record")


def cached_kernel(
    function: Callable[..., Any], folder: Path, allocates: bool, on_miss: Callable[[], None]
) -> Any:
    """Compile a function for Python to call, and cache it in `folder`.

    Only the fast version heeds `allocates`, and calls `on_miss` before it compiles.
    """
    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)  # hashes overflow on purpose
    options = {"nogil": True, "error_model": "numpy"}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:  # numba would go on to cache beside the source, where callees go stale
        return numba.njit(function, **options)
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        return numba.njit(function, cache=True, **options)
    finally:
        numba.config.CACHE_DIR = before


def link_only(function: Callable[..., Any], allocates: bool, inline: bool) -> Any:
    """Make a function callable from kernels, with its integers widened. Other callers run it as Python."""
    if numba.config.DISABLE_JIT:

        @wraps(function)
        def widening(*arguments: Any, **keywords: Any) -> Any:
            return function(*map(_widened, arguments), **{name: _widened(v) for name, v in keywords.items()})

        return widening
    names = [name for name, kind in function.__annotations__.items() if kind is int and name != "return"]
    return register_jitable(error_model="numpy", locals=dict.fromkeys(names, numba.int64))(function)


def _widened(value: Any) -> Any:
    return np.int64(value) if isinstance(value, np.integer) and value.itemsize < 8 else value


@register_jitable
def by_reference(record: Record) -> Record:
    """Return a named tuple to be passed on by pointer. Python must have passed it in, to keep it alive."""
    return record


@register_jitable
def run_signal_handlers() -> int:
    """Run pending signal handlers, and return nonzero if one raised. This fallback leaves them pending."""
    return 0


@register_jitable
def raise_pending() -> None:
    """Leave the kernel with the exception that a signal handler raised."""
