"""The logs that a scenario reads as it needs them: from the user's files, or from a dataset's copies.

A copy holds a log with its map as they were read, so it means the same whatever a later reader does.
"""

import gzip
import hashlib
import json
import os
import zlib
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal

from gtns_env.base.errors import GtnsError, MissingExtraError, SceneError
from gtns_env.base.settings import Settings, blame, validate
from gtns_env.maps.lane_map import LaneMap
from gtns_env.maps.reading import read_recording, recordings_in
from gtns_env.maps.recording import Recording
from gtns_env.scenarios.logs.windows import Log


class LogCopy(Settings):
    """A log's map and tracks as they were read, or the `error` that kept them from being read."""

    version: Literal[1] = 1
    lane_map: LaneMap | None = None
    recording: Recording | None = None
    error: str | None = None

    def to_log(self, name: str) -> Log:
        if self.lane_map is None or self.recording is None:
            raise SceneError(self.error)
        return Log(name, self.lane_map, self.recording)

    def to_bytes(self) -> bytes:
        """Return the content of the copy's file, which is compressed JSON."""
        return gzip.compress(self.model_dump_json(exclude_none=True).encode(), 6, mtime=0)


def copy_name(number: int) -> str:
    return f"{number:06d}.json.gz"


def read_copy(file: Path) -> LogCopy:
    if not file.is_file():
        raise GtnsError(
            f"{file} is missing. A dataset holds only the recordings that its own seeds read. "
            "For other seeds, load the original folder."
        )
    try:
        values: Any = json.loads(gzip.decompress(file.read_bytes()))
    except (OSError, EOFError, ValueError, zlib.error):
        raise GtnsError(f"{file} is damaged. Run the command that wrote it again.") from None
    return validate(LogCopy, values, file)


def read_original(path: Path, name: str, map_path: Path | None) -> LogCopy:
    """Read the log of that `name` at a path. A fault of that one log becomes the copy's `error`."""
    file = path / name if path.is_dir() else path
    try:
        with blame(file):
            lane_map, recording = read_recording(file, map_path)
    except GtnsError as error:
        if isinstance(error, MissingExtraError) or not all(n.is_file() for n in (file, map_path or file)):
            raise
        text = str(error)
        folders = {path, *path.parents, *(map_path.parents if map_path else ())}
        for folder in sorted(folders, key=lambda each: -len(each.parts)):
            text = text.replace(f"{folder}{os.sep}", "") if folder.name else text
        return LogCopy(error=text)
    return LogCopy.model_construct(lane_map=lane_map, recording=recording)


def listing_of(path: Path) -> tuple[tuple[str, ...], str]:
    """Return the names of the logs at a path, and a hash of their names and sizes."""
    files, folder = recordings_in(path), path if path.is_dir() else path.parent
    names = tuple(file.relative_to(folder).as_posix() for file in files)
    text = "\n".join(f"{name} {file.stat().st_size}" for name, file in zip(names, files, strict=True))
    return names, hashlib.sha256(os.fsencode(text)).hexdigest()


class LogFolder:
    """The logs at a path, by number. With `names`, the path holds copies of some of the logs so named."""

    def __init__(self, path: Path, map_path: Path | None, listing: str | None, names: tuple[str, ...] | None):
        self._path, self._map_path, self._listing = path, map_path, listing
        self._names, self._has_copies = names, names is not None

    @property
    def names(self) -> tuple[str, ...]:
        """Return the logs' names, and refuse originals that no longer match the listing."""
        if self._names is None:
            if not self._path.exists():
                raise GtnsError(
                    f"its recordings are read from {self._path}, which is not there. Put them back."
                )
            names, found = listing_of(self._path)
            if self._listing not in (None, found):
                raise GtnsError(
                    f"the recordings in {self._path} have changed, so seeds would pick other scenes. "
                    "Put them back."
                )
            self._names = names
        return self._names

    def copy(self, number: int) -> LogCopy:
        return _copy(self, number)

    def log(self, number: int) -> Log:
        """Return a log, or raise a SceneError if its files can't be read."""
        return _log(self, number)


@lru_cache(maxsize=4)
def _copy(folder: LogFolder, number: int) -> LogCopy:
    if folder._has_copies:
        return read_copy(folder._path / copy_name(number))
    return read_original(folder._path, folder.names[number], folder._map_path)


@lru_cache(maxsize=4)
def _log(folder: LogFolder, number: int) -> Log:
    return folder.copy(number).to_log(folder.names[number])
