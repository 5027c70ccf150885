"""Where built roadmaps and compiled kernels are kept, and how much of them.

Any process may delete any entry at any time: whoever misses it builds it again.
"""

import math
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Literal, NamedTuple

from filelock import FileLock
from platformdirs import user_cache_path

from gtns_env.base.errors import GtnsError

Kind = Literal["roadmaps", "kernels"]

KERNEL_LIMIT = 250_000_000  # bytes: those of about twenty versions of the source
_DEFAULT_GIGABYTES = "2"
_PATIENCE = 600  # seconds to wait for another writer, which may have been suspended
# Only what bears our names is ever deleted, since `GTNS_CACHE_DIR` may be a folder that holds more.
_NAMES = {
    "roadmaps": re.compile(r"[0-9a-f]{32}\.(npz|lock|\d+\.partial)"),
    "kernels": re.compile(r"\w+-[0-9a-f]{16}"),
}


class Entry(NamedTuple):
    """One file or folder in the cache."""

    used: float  # when it was last read or written
    size: int  # bytes
    path: str


def cache_dir() -> Path:
    """Return `GTNS_CACHE_DIR`, or else the user's cache folder."""
    chosen = os.environ.get("GTNS_CACHE_DIR")
    return Path(chosen).expanduser().absolute() if chosen else user_cache_path("gtns-env")


def roadmap_limit() -> int:
    """Return `GTNS_CACHE_GB`, or its default, in bytes."""
    text = os.environ.get("GTNS_CACHE_GB") or _DEFAULT_GIGABYTES
    with suppress(ValueError):
        if 0 <= float(text) * 1e9 < math.inf:
            return int(float(text) * 1e9)
    raise GtnsError(f"GTNS_CACHE_GB is {text!r}. Set it to a number of gigabytes, such as 2 or 0.5.")


def entries(kind: Kind) -> list[Entry]:
    """Return the cache's entries of one kind, the least recently used first."""
    found = []
    with suppress(OSError), os.scandir(cache_dir() / kind) as listing:
        for item in listing:
            if _NAMES[kind].fullmatch(item.name):
                with suppress(OSError):  # another process has just deleted it
                    files = Path(item.path).rglob("*") if item.is_dir() else [item]
                    found.append(Entry(item.stat().st_mtime, sum(f.stat().st_size for f in files), item.path))
    return sorted(found)


def prune(kind: Kind, limit: int) -> None:
    """Delete the least recently used entries, until the rest take at most `limit` bytes."""
    found = entries(kind)
    excess = sum(entry.size for entry in found) - limit
    for entry in found:
        if excess <= 0 < limit:
            break
        excess -= entry.size
        if kind == "kernels":
            shutil.rmtree(entry.path, ignore_errors=True)
        else:
            with suppress(OSError):
                Path(entry.path).unlink()


def prune_kernels() -> None:
    prune("kernels", KERNEL_LIMIT)


def mark_used(path: Path) -> None:
    with suppress(OSError):
        os.utime(path)


@contextmanager
def sole_writer(lock: Path) -> Iterator[None]:
    """Hold a file lock, so that one process builds an entry while others wait. Go on without if it fails."""
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):  # a timeout is an OSError
            lock.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(lock, timeout=_PATIENCE))
        yield
