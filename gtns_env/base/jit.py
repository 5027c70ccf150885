"""numba kernels, cached on disk by the content of every source file that shapes them.

numba's own cache looks only at a kernel's file, so a caller in another file would keep a stale copy of
an edited kernel. It also writes beside the source, which an installed package may not allow.
"""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from filelock import FileLock
from numba.core import caching

from gtns_env.base.cache import cache_dir
from gtns_env.base.linking import LINK_ONLY

F = TypeVar("F", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from gtns_env\.([\w.]+) import (.*)", re.MULTILINE)

#: Widens an integer inside a kernel, where each mix of integer types would compile a function again.
as_int = cast(Callable[[Any], int], np.int64)

#: Called with no arguments whenever a kernel is missing from the cache; commands use it to say so.
on_compile: list[Callable[[], None]] = []


def kernel(function: F, allocates: bool = True) -> F:
    """Compile a function that Python calls."""
    dispatcher = numba.njit(function, nogil=True, error_model="numpy", no_cfunc_wrapper=True, _nrt=allocates)
    if not numba.config.DISABLE_JIT:
        dispatcher._cache = _Cache(function)
    return cast(F, dispatcher)


def lean_kernel(function: F) -> F:
    """A `kernel` that allocates nothing. It counts no references, which halves the cost of a call."""
    return kernel(function, allocates=False)


def fixed_kernel(function: F) -> F:
    """A `kernel` whose arguments always have the same types, so that only its first call checks them.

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
    """A kernel, compiled for arguments of these types, without the check that they are."""
    return dispatcher if numba.config.DISABLE_JIT else dispatcher.compile(tuple(map(numba.typeof, arguments)))


def subkernel(function: F) -> F:
    """Compile a function that only kernels call and that allocates nothing.

    It counts no references, which otherwise dominates small functions over tuples of arrays.
    """
    return cast(F, numba.extending.register_jitable(**LINK_ONLY, _nrt=False)(function))


def allocating(function: F) -> F:
    """Compile a function that only kernels call, and that allocates arrays."""
    return cast(F, numba.extending.register_jitable(**LINK_ONLY, _nrt=True)(function))


def inlined(function: F) -> F:
    """A small `subkernel` for inner loops, always inlined into its caller."""
    return cast(F, numba.extending.register_jitable(**LINK_ONLY, _nrt=False, forceinline=True)(function))


def macro(function: F) -> F:
    """An expression pasted into its caller: the one way for a `subkernel` to be handed a view."""
    return cast(F, numba.njit(function, inline="always"))


@cache
def _read(source: Path) -> tuple[bytes, list[Path]]:
    """A module's text and the package's modules that it imports at its top level."""
    text = source.read_bytes()
    imported = []
    for module, names in _IMPORT.findall(text):
        path = _PACKAGE.joinpath(*module.decode().split("."))
        imported += [path.with_suffix(".py"), *(path / f"{n}.py" for n in re.findall(r"\w+", names.decode()))]
    return text, [path for path in imported if path.is_file()]


@cache
def _stamp(source: Path) -> str:
    sources, pending = {source}, [source]
    while pending:
        fresh = set(_read(pending.pop())[1]) - sources
        sources |= fresh
        pending += fresh
    texts = sorted(_read(path)[0] for path in sources)
    return hashlib.sha256(b"\0".join([numba.__version__.encode(), *texts])).hexdigest()[:16]


class _Locator(caching._CacheLocator):
    def __init__(self, function: Callable[..., Any], source: str) -> None:
        self._py_file = source
        self._line = function.__code__.co_firstlineno
        self._stamp = _stamp(Path(source))

    @classmethod
    def from_function(cls, function: Callable[..., Any], source: str) -> "_Locator":
        return cls(function, source)

    def get_cache_path(self) -> str:
        return str(cache_dir() / "kernels" / f"{Path(self._py_file).stem}-{self._stamp}")

    def get_source_stamp(self) -> str:
        return self._stamp

    def get_disambiguator(self) -> str:
        return str(self._line)


class _CacheImpl(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):
    """A cache that is damaged or can't be written costs a compilation, never a failure."""

    _impl_class = _CacheImpl

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            compiled = super().load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file can raise anything
            compiled = None
            with suppress(OSError):
                self.flush()
        if compiled is None:
            for notify in on_compile:
                notify()
        return compiled

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            Path(self.cache_path).mkdir(parents=True, exist_ok=True)
            # Two processes that save different signatures would otherwise pick the same file.
            with FileLock(Path(self.cache_path) / "lock"):
                super().save_overload(sig, data)
