"""The scenario of a long log, or of a folder of logs, in which each seed samples a window."""

import hashlib
import os
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gtns_env.base.errors import GtnsError
from gtns_env.base.random_stream import RandomStream
from gtns_env.base.settings import Whole, blame
from gtns_env.maps.lane_map import LaneMap
from gtns_env.maps.reading import read_recording, recordings_in
from gtns_env.maps.recording import Recording
from gtns_env.scenarios.logs.recording_source import MAX_PLAYERS, logged_driver
from gtns_env.scenarios.logs.sampling import LEAST_CARS, PART, WindowRequest, parts_of, sample_window
from gtns_env.scenarios.logs.selection import USUAL_CARS
from gtns_env.scenarios.logs.windows import Log
from gtns_env.scenarios.traffic_source import SceneSampler
from gtns_env.scenes.scene import RoadName
from gtns_env.scenes.traffic.scene import TrafficScene

_MOST_PASSED = 50  # files in a row without a scene


class WindowSource(SceneSampler):
    """Samples windows of the one log that it holds, or of the logs at `path`, which it reads as needed."""

    kind: Literal["moments"]
    cars: Annotated[Whole, Field(ge=1, le=MAX_PLAYERS)] | None = None
    lane_map: LaneMap | None = None
    recording: Recording | None = None
    path: str | None = None
    map: str | None = None
    listing: str | None = None  # a hash of the names and sizes of the recordings at `path`

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.path is None) == (self.lane_map is None or self.recording is None):
            raise GtnsError("file: missing. Give the path of a recording, or of a folder of them.")
        if self.lane_map is not None:
            _ = self._held  # made here, so that the copy for each seed shares it
        return self

    def unused_keys(self) -> Iterator[tuple[str, str]]:
        yield from super().unused_keys()
        keys, why = ("map", "listing"), "the scenario holds its recording and its map, and reads no file"
        if self.path is not None:
            keys, why = ("lane_map", "recording"), "the recordings and their maps are read from path"
        yield from ((key, why) for key in keys if getattr(self, key) is not None)

    def sample(self, seed: int) -> TrafficScene:
        """Sample a window of the seed's log. A log without cars that interact passes its turn to the next."""
        count, fallback = len(self._names), None
        stream = RandomStream("moment", seed)  # the name is part of the seed, so it can't change
        for passed in range(min(count, _MOST_PASSED)):
            log = self._log((seed + passed) % count)
            request = WindowRequest(
                self.cars, self.steps, logged_driver(self.driver), partial(self._named, log)
            )
            found = sample_window(log, stream, request)
            if found is not None and found.interacting:
                return found.scene
            fallback = fallback or found
        if fallback is None:
            raise GtnsError(
                f"no moment was found at which {self.car_counts[0]} vehicles can play, each on a lane that "
                "runs its way, and one moving. Set cars to fewer, or check that the map fits the tracks."
            )
        return fallback.scene

    @property
    def car_counts(self) -> range:
        return range(self.cars or LEAST_CARS, (self.cars or USUAL_CARS) + 1)

    @property
    def road_ids(self) -> tuple[str, ...]:
        if len(self._names) > 1:
            return self._names
        return tuple(_part_name(part) for part in parts_of(self._log(0), self.steps))

    @property
    def notes(self) -> tuple[str, ...]:
        if len(self._names) > 1:
            return (
                f"Seeds take its {len(self._names):,} recordings in turn. Each scene has its file's notes.",
            )
        return self._log(0).recording.notes

    @cached_property
    def _held(self) -> Log:
        assert self.lane_map is not None and self.recording is not None
        return Log("the recording", self.lane_map, self.recording)

    @property
    def _names(self) -> tuple[str, ...]:
        return (self._held.name,) if self.path is None else _names(self.path, self.listing)

    def _log(self, number: int) -> Log:
        return (
            self._held
            if self.path is None
            else _read_log(self.path, self._names[number], self.map, self.listing)
        )

    def _named(self, log: Log, scene: TrafficScene, time: float) -> TrafficScene:
        """Configure a scene, and name its road by its log; or if there is only one, by its part of that."""
        road_id = log.name if len(self._names) > 1 else _part_name(int(time // PART))
        return replace(self.configured(scene, log.recording.notes), road_name=RoadName(None, road_id))


def listing_of(path: Path) -> str:
    """Return a hash of the names and sizes of the logs at a path."""
    return _listed(path)[1]


def _listed(path: Path) -> tuple[tuple[str, ...], str]:
    """Return the names of the logs at a path, and a hash of their names and sizes."""
    files, folder = recordings_in(path), path if path.is_dir() else path.parent
    names = tuple(file.relative_to(folder).as_posix() for file in files)
    text = "\n".join(f"{name} {file.stat().st_size}" for name, file in zip(names, files, strict=True))
    return names, hashlib.sha256(os.fsencode(text)).hexdigest()


@lru_cache(maxsize=8)
def _names(path: str, listing: str | None) -> tuple[str, ...]:
    """Return the names of the logs at a path, and refuse them if they no longer match the `listing`."""
    if not Path(path).exists():
        raise GtnsError(f"its recordings are read from {path}, which is not there. Put them back.")
    names, found = _listed(Path(path))
    if listing not in (None, found):
        raise GtnsError(
            f"the recordings in {path} have changed, so seeds would pick other scenes. Put them back."
        )
    return names


@lru_cache(maxsize=4)
def _read_log(path: str, name: str, map_path: str | None, listing: str | None) -> Log:
    file = Path(path, name) if Path(path).is_dir() else Path(path)
    with blame(file):
        return Log(name, *read_recording(file, Path(map_path) if map_path else None))


def _part_name(part: int) -> str:
    return f"from-{part * PART:g}s"
