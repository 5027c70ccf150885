"""Built roadmaps, kept on disk under a hash of everything that shapes them."""

import hashlib
import json
import math
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields
from functools import cache
from pathlib import Path
from typing import Any, TypeVar
from weakref import WeakValueDictionary

import casadi
import numpy as np
import shapely

from gtns_env.base.cache import cache_dir, mark_used, prune, roadmap_limit, sole_writer
from gtns_env.roadmaps.roadmap import Roadmap
from gtns_env.vehicles.vehicle import Vehicle

R = TypeVar("R", bound=Roadmap)

_FORMAT = 1
_in_use: "WeakValueDictionary[Path, Any]" = WeakValueDictionary()
_unpruned = math.inf  # bytes that this process has written since it last pruned


def cached(kind: type[R], vehicle: Vehicle, recipe: Any, build: Callable[[], R]) -> R:
    """Return the roadmap for a vehicle and a JSON-able `recipe`, from memory, from disk or from `build`.

    The source of the roadmap builders is part of the key. A builder that lives elsewhere must put what
    identifies its own code in `recipe`. A damaged entry is rebuilt; a cache that can't be written is skipped.
    """
    text = json.dumps([_FORMAT, _code_stamp(), kind.__name__, vehicle.to_dict(), recipe], sort_keys=True)
    path = cache_dir() / "roadmaps" / f"{hashlib.sha256(text.encode()).hexdigest()[:32]}.npz"
    roadmap = _in_use.get(path) or _read(path, kind, vehicle)
    if roadmap is None:
        limit, lock = roadmap_limit(), path.with_suffix(".lock")
        with sole_writer(lock):
            roadmap = _read(path, kind, vehicle)
            if roadmap is None:
                roadmap = build()
                _keep_within(limit, _write(path, roadmap))
        with suppress(OSError):
            lock.unlink()  # whoever comes now finds the roadmap
    _in_use[path] = roadmap
    return roadmap


@cache
def _code_stamp() -> str:
    """Return a hash of the builders' source and of the versions of the libraries that they use."""
    package = Path(__file__).parents[1]
    sources = sorted(
        f for part in ("geometry", "vehicles", "roadmaps") for f in (package / part).rglob("*.py")
    )
    versions = f"{casadi.__version__} {np.__version__} {shapely.__version__}".encode()
    return hashlib.sha256(b"\0".join([versions, *(source.read_bytes() for source in sources)])).hexdigest()


def _read(path: Path, kind: type[R], vehicle: Vehicle) -> R | None:
    """Return the stored roadmap, or None if it is missing or damaged."""
    try:
        with path.open("rb") as file, np.load(file) as stored:  # the archive's checksums catch changed bytes
            arrays = {name: stored[name] for name in stored.files}
        if arrays.pop("key") != path.stem:
            return None
        mark_used(path)
        return kind(dt=float(arrays.pop("dt")), vehicle=vehicle, **arrays)
    except Exception:  # a damaged archive can raise almost anything
        return None


def _write(path: Path, roadmap: Roadmap) -> int:
    """Store a roadmap atomically, and return its size in bytes, or 0 if it could not be written."""
    arrays = {f.name: getattr(roadmap, f.name) for f in fields(roadmap) if f.init and f.name != "vehicle"}
    partial = path.with_suffix(f".{os.getpid()}.partial")
    with suppress(OSError):
        try:
            with partial.open("wb") as file:
                np.savez(file, key=path.stem, **arrays)
            return partial.replace(path).stat().st_size
        finally:
            partial.unlink(missing_ok=True)
    return 0


def _keep_within(limit: int, written: int) -> None:
    """Prune the store at the first write and then after each 1% of `limit`, since pruning lists all files."""
    global _unpruned
    _unpruned += written
    if _unpruned > limit / 100:
        _unpruned = 0
        prune("roadmaps", limit)
