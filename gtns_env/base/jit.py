"""The decorators that make numba kernels.

An integer argument of a function that only kernels call is widened to int64, so that the function is
compiled once. With `NUMBA_DISABLE_JIT=1` every one of them is plain Python.
"""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from gtns_env.base.cache import cache_dir, prune_kernels
from gtns_env.base.numba_internals import cached_kernel, link_only
from gtns_env.base.stamps import stamp_of

F = TypeVar("F", bound=Callable[..., Any])

#: Widens an integer inside a kernel.
as_int = cast(Callable[[Any], int], np.int64)

#: Called with no arguments whenever a kernel is missing from the cache; commands use it to say so.
on_compile: list[Callable[[], None]] = []


def _on_miss() -> None:
    for notify in list(on_compile):
        notify()
    prune_kernels()


def kernel(function: F, allocates: bool = True) -> F:
    """Compile a function that Python calls, and cache it on disk."""
    source = Path(function.__code__.co_filename)
    folder = cache_dir() / "kernels" / f"{source.stem}-{stamp_of(source)}"
    return cast(F, cached_kernel(function, folder, allocates, _on_miss))


def lean_kernel(function: F) -> F:
    """Compile a `kernel` that allocates nothing. It counts no references, which halves a call's cost."""
    return kernel(function, allocates=False)


def fixed_kernel(function: F) -> F:
    """Compile a `kernel` whose arguments always have the same types, and check them only at its first call.

    For records of dozens of arrays, numba's check takes longer than a small kernel does.
    """
    dispatcher, entry_point = kernel(function), None

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal entry_point
        if entry_point is None:
            entry_point = entry_point_of(dispatcher, arguments)
        return entry_point(*arguments)

    return cast(F, call)


def entry_point_of(dispatcher: Any, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """Compile a kernel for arguments of these types, and return an entry point that does not check them."""
    return dispatcher if numba.config.DISABLE_JIT else dispatcher.compile(tuple(map(numba.typeof, arguments)))


def subkernel(function: F) -> F:
    """Compile a function that only kernels call and that allocates nothing.

    It counts no references, which otherwise dominates small functions over tuples of arrays.
    """
    return cast(F, link_only(function, allocates=False, inline=False))


def allocating(function: F) -> F:
    """Compile a function that only kernels call, and that allocates arrays."""
    return cast(F, link_only(function, allocates=True, inline=False))


def inlined(function: F) -> F:
    """Compile a small `subkernel` for inner loops, which is always inlined into its caller."""
    return cast(F, link_only(function, allocates=False, inline=True))


def macro(function: F) -> F:
    """Make a function that is pasted into its caller: the one way to return a view to a `subkernel`."""
    return cast(F, numba.njit(function, inline="always"))
