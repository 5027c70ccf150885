"""The scenario of a long recording, or of a folder of recordings: each seed picks a scene."""

import hashlib
import os
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from gtns_env.base.errors import GtnsError
from gtns_env.base.random_stream import RandomStream
from gtns_env.base.settings import Whole, blame
from gtns_env.geometry.road import Road
from gtns_env.maps.lane_map import LaneMap
from gtns_env.maps.reading import read_recording, recordings_in
from gtns_env.maps.recording import Recording
from gtns_env.planner.budget import TRAFFIC_BUDGET
from gtns_env.roadmaps.roadmap import Roadmap
from gtns_env.scenarios.logs.recording_source import DRIVER, MAX_PLAYERS
from gtns_env.scenarios.logs.sampling import LEAST_CARS, PART, Pick, Wanted, parts_of, picked
from gtns_env.scenarios.logs.selection import USUAL_CARS
from gtns_env.scenarios.logs.windows import Log
from gtns_env.scenarios.source import Built
from gtns_env.scenarios.tables import merged
from gtns_env.scenarios.traffic_source import TrafficSource
from gtns_env.scenes.drivers import DriverTable
from gtns_env.scenes.starts import Starts
from gtns_env.scenes.traffic.scene import Staging
from gtns_env.scenes.traffic.traffic import Scene

#: As for drawn traffic: once it is released, whatever changes a seed's game needs a new number.
DRAW = 1

_MOST_PASSED = 50  # files in a row without a scene


class WindowSource(TrafficSource):
    """It holds one recording, or else names the `path` of a folder or a large file, to be read as needed."""

    kind: Literal["moments"]
    draw: Whole = DRAW
    behaviour: str = "traffic"
    default_budget: ClassVar[int | None] = TRAFFIC_BUDGET
    cars: Annotated[Whole, Field(ge=1, le=MAX_PLAYERS)] | None = None
    scene: Annotated[Whole, Field(ge=0)] | None = None
    lane_map: LaneMap | None = None
    recording: Recording | None = None
    path: str | None = None
    map: str | None = None
    listing: str | None = None  # a hash of the names and sizes of the recordings at `path`

    @field_validator("draw")
    @classmethod
    def _known_draw(cls, version: int) -> int:
        if version != DRAW:
            raise GtnsError(
                f"got version {version}, and this release has version {DRAW}, whose seeds pick other scenes. "
                "Use the release of gtns-env that wrote it, or remove the key."
            )
        return version

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.path is None) == (self.lane_map is None or self.recording is None):
            raise GtnsError("file: missing. Give the path of a recording, or of a folder of them.")
        if self.lane_map is not None:
            _ = self._held  # made here, so that the copy for each seed shares it
        return self

    def varies(self) -> bool:
        return self.scene is None

    def most_cars(self) -> int:
        return self.cars or (USUAL_CARS if self.varies() else len(self.build_scene().players))

    def least_cars(self) -> int:
        return self.cars or LEAST_CARS

    def road_id(self) -> str:
        clip, pick = self._picked
        return clip.name if len(self._names) > 1 else _part_name(int(pick.time // PART))

    def road_ids(self) -> tuple[str, ...]:
        if len(self._names) > 1:
            return self._names
        return tuple(_part_name(part) for part in parts_of(self._clip(0), self.steps))

    def driver_of(self, car: int) -> DriverTable:
        return merged(DRIVER, self.driver or DriverTable())

    def build_scene(self) -> Scene:
        return self.staging.scene

    @cached_property
    def staging(self) -> Staging:
        return self._picked[1].staging

    def build_roadmaps(self, road: Road) -> tuple[Roadmap, ...]:
        return self._picked[1].roadmaps

    def build_starts(self, roadmaps: tuple[Roadmap, ...]) -> Starts:
        return self.own_starts(roadmaps)

    def build_notes(self, built: Built) -> tuple[str, ...]:
        if not self.varies():
            return (*super().build_notes(built), *self._picked[0].recording.notes)
        if len(self._names) > 1:
            return (
                f"Seeds take its {len(self._names):,} recordings in turn. Each scene has its file's notes.",
            )
        return self._clip(0).recording.notes

    @cached_property
    def _held(self) -> Log:
        assert self.lane_map is not None and self.recording is not None
        return Log("the recording", self.lane_map, self.recording)

    @property
    def _names(self) -> tuple[str, ...]:
        return (self._held.name,) if self.path is None else _names(self.path, self.listing)

    def _clip(self, number: int) -> Log:
        return (
            self._held if self.path is None else _clip(self.path, self._names[number], self.map, self.listing)
        )

    @cached_property
    def _picked(self) -> tuple[Log, Pick]:
        """A file without cars that interact passes its turn to another."""
        assert self.scene is not None
        count, stream, lonely = len(self._names), RandomStream("moment", self.scene), None
        number = self.scene % count
        for passed in range(min(count, _MOST_PASSED)):
            clip = self._clip((number + passed) % count)
            pick = picked(
                clip, stream, Wanted(self.cars, self.steps, self.driver_of(0), self.standing_vehicle)
            )
            if pick is not None and pick.interacting:
                return clip, pick
            lonely = lonely or (pick and (clip, pick))
        if lonely is None:
            raise GtnsError(
                f"no moment was found at which {self.least_cars()} vehicles can play, each on a lane that "
                "runs its way, and one moving. Set cars to fewer, or check that the map fits the tracks."
            )
        return lonely


def listing_of(path: Path) -> str:
    return _listed(path)[1]


def _listed(path: Path) -> tuple[tuple[str, ...], str]:
    files, folder = recordings_in(path), path if path.is_dir() else path.parent
    names = tuple(file.relative_to(folder).as_posix() for file in files)
    text = "\n".join(f"{name} {file.stat().st_size}" for name, file in zip(names, files, strict=True))
    return names, hashlib.sha256(os.fsencode(text)).hexdigest()


@lru_cache(maxsize=8)
def _names(path: str, listing: str | None) -> tuple[str, ...]:
    if not Path(path).exists():
        raise GtnsError(f"its recordings are read from {path}, which is not there. Put them back.")
    names, found = _listed(Path(path))
    if listing not in (None, found):
        raise GtnsError(
            f"the recordings in {path} have changed, so seeds would pick other scenes. Put them back."
        )
    return names


@lru_cache(maxsize=4)
def _clip(path: str, name: str, map_path: str | None, listing: str | None) -> Log:
    file = Path(path, name) if Path(path).is_dir() else Path(path)
    with blame(file):
        return Log(name, *read_recording(file, Path(map_path) if map_path else None))


def _part_name(part: int) -> str:
    return f"from-{part * PART:g}s"
