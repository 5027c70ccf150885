"""The scenario of a long log, or of a folder of logs, in which each seed samples a window."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from gtns_env.base.errors import GtnsError, SceneError
from gtns_env.base.random_stream import RandomStream
from gtns_env.base.settings import Whole
from gtns_env.maps.lane_map import LaneMap
from gtns_env.maps.recording import Recording
from gtns_env.scenarios.logs.folders import LogFolder
from gtns_env.scenarios.logs.recording_source import MAX_PLAYERS, logged_driver
from gtns_env.scenarios.logs.sampling import LEAST_CARS, PART, WindowRequest, parts_of, sample_window
from gtns_env.scenarios.logs.selection import USUAL_CARS
from gtns_env.scenarios.logs.windows import Log
from gtns_env.scenarios.scenario import Scenario, source_of
from gtns_env.scenarios.traffic_source import SceneSampler
from gtns_env.scenes.scene import RoadName
from gtns_env.scenes.traffic.scene import TrafficScene

_MOST_PASSED = 50  # files in a row without a scene


class _Search(NamedTuple):
    """A seed's scene or the reason why it has none, and the numbers of the logs that were read to tell."""

    result: TrafficScene | str
    logs: list[int]


class WindowSource(SceneSampler):
    """Samples windows of the one log that it holds, or of the logs at `path`, which it reads as needed."""

    kind: Literal["moments"]
    cars: Annotated[Whole, Field(ge=1, le=MAX_PLAYERS)] | None = None
    lane_map: LaneMap | None = None
    recording: Recording | None = None
    path: str | None = None
    map: str | None = None
    listing: str | None = None  # a hash of the names and sizes of the recordings at `path`
    names: Annotated[tuple[str, ...], Field(min_length=1)] | None = None  # theirs, if `path` holds copies

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.path is None) == (self.lane_map is None or self.recording is None):
            raise GtnsError("file: missing. Give the path of a recording, or of a folder of them.")
        _ = self.folder or self._held  # made here, so that the copy for each seed shares it
        return self

    def unused_keys(self) -> Iterator[tuple[str, str]]:
        yield from super().unused_keys()
        keys: tuple[str, ...] = ("map", "listing", "names")
        why = "the scenario holds its recording and its map, and reads no file"
        if self.path is not None:
            keys, why = ("lane_map", "recording"), "the recordings and their maps are read from path"
        yield from ((key, why) for key in keys if getattr(self, key) is not None)

    def sample(self, seed: int) -> TrafficScene:
        result = (self._own_search if seed == self.scene else self._search(seed)).result
        if isinstance(result, str):
            raise SceneError(result)
        return result

    @cached_property
    def folder(self) -> LogFolder | None:
        """Return the logs at `path`, or None if the source holds its log."""
        if self.path is None:
            return None
        return LogFolder(Path(self.path), Path(self.map) if self.map else None, self.listing, self.names)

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
        return self.folder.names if self.folder else (self._held.name,)

    def _log(self, number: int) -> Log:
        return self.folder.log(number) if self.folder else self._held

    @cached_property
    def _own_search(self) -> _Search:
        assert self.scene is not None
        return self._search(self.scene)

    def _search(self, seed: int) -> _Search:
        """Sample a window of the seed's log. A log without cars that interact passes its turn to the next.

        A log that can't be read refuses its own seeds, so that the user hears of it, and no others.
        """
        count, fallback, causes, read = len(self._names), None, [], []
        stream = RandomStream("moment", seed)  # the name is part of the seed, so it can't change
        for passed in range(min(count, _MOST_PASSED)):
            read.append((seed + passed) % count)
            log = None
            try:
                log = self._log(read[-1])
                configure = partial(self._named, log)
                request = WindowRequest(self.cars, self.steps, logged_driver(self.driver), configure)
                found = sample_window(log, stream, request)
            except SceneError as error:
                causes.append(str(error))
                if log is None and not passed:
                    break
                continue
            if found.interacting:
                return _Search(found.scene, read)
            fallback = fallback or found
        return _Search(fallback.scene if fallback else causes[0], read)

    def _named(self, log: Log, scene: TrafficScene, time: float) -> TrafficScene:
        """Configure a scene, and name its road by its log; or if there is only one, by its part of that."""
        road_id = log.name if len(self._names) > 1 else _part_name(int(time // PART))
        return replace(self.configured(scene, log.recording.notes), road_name=RoadName(None, road_id))


def log_folder(scenario: Scenario) -> LogFolder | None:
    """Return the logs that a scenario reads as it needs them, or None if it holds all that it needs."""
    return source.folder if isinstance(source := source_of(scenario), WindowSource) else None


def logs_read(scene: Scenario) -> list[int]:
    """Return the numbers of the logs on which a seed's scene, or its having none, depends."""
    source = source_of(scene)
    assert isinstance(source, WindowSource)
    return source._own_search.logs


def _part_name(part: int) -> str:
    return f"from-{part * PART:g}s"
