"""Kernels kept in a folder of our choosing, and compiled by one process while the others wait.

A cache that is damaged or can't be written costs a compilation, never a failure.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher
from numba.core.options import DefaultOptions

from gtns_env.base.cache import mark_used, sole_writer
from gtns_env.base.numba_internals.linking import KernelCompiler

_NEEDED = caching.CompileResultCacheImpl._locator_classes, Dispatcher.compile, DefaultOptions._nrt


def cached_kernel(
    function: Callable[..., Any], folder: Path, allocates: bool, on_miss: Callable[[], None]
) -> Any:
    """Do what `public.cached_kernel` does, with faster compilation and one compiling process at a time."""
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": allocates}
    dispatcher = numba.njit(function, pipeline_class=KernelCompiler, **options)
    cache, load_or_compile = _Cache(function, folder, on_miss), dispatcher.compile

    def compile(signature: Any) -> Any:
        with global_compiler_lock, cache.until_compiled:
            return load_or_compile(signature)

    dispatcher._cache, dispatcher.compile = cache, compile
    return dispatcher


class _Locator(caching._CacheLocator):
    """A numba cache locator that uses one folder, whose name serves as the source's stamp."""

    folder: Path

    def __init__(self, function: Callable[..., Any], source: str) -> None:
        self._py_file, self._line = source, function.__code__.co_firstlineno

    @classmethod
    def from_function(cls, function: Callable[..., Any], source: str) -> "_Locator":
        return cls(function, source)

    def get_cache_path(self) -> str:
        return str(self.folder)

    def get_source_stamp(self) -> str:
        return self.folder.name

    def get_disambiguator(self) -> str:
        return str(self._line)


class _Cache(caching.FunctionCache):
    """A numba function cache that survives damage, and holds a lock from a miss to the end of compiling."""

    def __init__(self, function: Callable[..., Any], folder: Path, on_miss: Callable[[], None]) -> None:
        locator = type("Locator", (_Locator,), {"folder": folder})
        self._impl_class = type("Impl", (caching.CompileResultCacheImpl,), {"_locator_classes": [locator]})
        super().__init__(function)
        self._folder, self._lock, self._on_miss = folder, folder / f"{function.__name__}.lock", on_miss
        self.until_compiled = ExitStack()
        if self.cache_path != str(folder):  # NUMBA_CACHE_LOCATOR_CLASSES chose a place where callees go stale
            self.disable()

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (compiled := self._load(signature, context)) is None:
            self._on_miss()
            self.until_compiled.enter_context(sole_writer(self._lock))
            self.until_compiled.enter_context(_no_garbage_collection())
            compiled = self._load(signature, context)  # by whoever held the lock
        mark_used(self._folder)
        return compiled

    def _load(self, signature: Any, context: Any) -> Any:
        try:
            compiled = super().load_overload(signature, context)
            # Writers that could take no lock may have given two signatures one file.
            if compiled is None or compiled.signature.args == tuple(signature):
                return compiled
        except Exception:  # unpickling a damaged file can raise anything
            pass
        with suppress(OSError):
            self.flush()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """Pause the collector, which would keep visiting the millions of objects that the compiler makes."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
