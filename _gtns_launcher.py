"""Where every process of the `gtns` command begins: the command itself, and local and Dask workers.

`generators` is a name that users give their own files too, and theirs may come first on the path. So
ours is found by its place beside this file. Nothing here is public.
"""

import importlib.util
import pickle
import sys
from functools import lru_cache
from pathlib import Path
from typing import Any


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


def main() -> None:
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
