"""Where every process of the `gtns` command begins: the command itself, and local and Dask workers.

`generators` is a name that users give their own files too, and theirs may come first on the path. So
ours is found by its place beside this file. Nothing here is public.
"""

import gc
import importlib.util
import pickle
import sys
from functools import lru_cache
from pathlib import Path
from typing import Any

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from malloc.h


def _find_generators() -> None:
    folder = Path(__file__).with_name("generators")
    module = sys.modules.get("generators")
    if module is None:
        spec = importlib.util.spec_from_file_location("generators", folder / "__init__.py")
        assert spec is not None
        sys.modules["generators"] = importlib.util.module_from_spec(spec)
    elif str(folder) not in getattr(module, "__path__", ()):
        # A shared Dask worker is using somebody's own module: leave it working, with ours under it.
        module.__path__ = [str(folder), *getattr(module, "__path__", ())]


def tune_memory() -> None:
    """For a process that is all ours, so never for a Dask worker or a user's program.

    Imports and kernels are millions of objects that live to the end, and every collection visits them. And
    each traffic scene frees and takes some 100 MB of arrays, which glibc would have the system clear anew.
    """
    gc.set_threshold(100_000)
    if sys.platform == "linux":
        import ctypes

        if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
            mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)
            mallopt(_M_TRIM_THRESHOLD, 256 * 2**20)


def main() -> None:
    tune_memory()
    _find_generators()
    from generators.cli import main as command

    command()


@lru_cache(maxsize=2)
def load(pickled: bytes) -> Any:
    """A function that the command sent to this worker."""
    _find_generators()
    return pickle.loads(pickled)


def call(pickled: bytes, *arguments: Any) -> Any:
    return load(pickled)(*arguments)
