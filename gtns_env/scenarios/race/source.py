"""The keys of a race, and reading one from a track file."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from gtns_env.base.errors import GtnsError
from gtns_env.base.settings import Positive, Settings, Whole, blame, validate
from gtns_env.geometry.stations import MAX_LAPS
from gtns_env.maps.tracks.cones import ConeTrack
from gtns_env.maps.tracks.track_file import read_track
from gtns_env.scenarios.keys import MAX_CARS, check_keys
from gtns_env.scenarios.lattices import check_lattice
from gtns_env.scenarios.overrides import Overrides, apply_overrides
from gtns_env.scenarios.race.scales import ScaleName, scale_for
from gtns_env.scenarios.race.scene import RaceScene, SegmentTable
from gtns_env.scenarios.scenario import Scenario
from gtns_env.scenarios.source import Source
from gtns_env.scenarios.tables import LatticeTable, TrackTable
from gtns_env.scenes.drivers import DriverTable, unused_driver_keys
from gtns_env.scenes.vehicle_table import VehicleTable


def refuse_reading_keys(data: Any) -> Any:
    """Refuse the keys that say how to read a track file, among those of a scenario that has its track."""
    if key := min({"columns", "width", "closed"} & data.keys(), default=None):
        raise GtnsError(f"{key}: it says how to read a track file. Set it when loading the file itself.")
    return data


def refuse_parking(on_arrival: str | None) -> None:
    if on_arrival == "park":
        raise GtnsError('on_arrival: racing cars cross the line at speed, and can\'t park. Use "leave".')


def check_laps(laps: int | None, closed: bool | None) -> None:
    """Refuse several laps of a track that is not `closed`."""
    if laps and laps > 1 and not closed:
        raise GtnsError("laps: the track is open, so it has one. If it is a loop, set closed=true.")


class RaceSource(Source):
    """The keys of a race, with the track that was read from its file."""

    kind: Literal["race"]
    track: TrackTable
    assumed: tuple[str, ...] = ()  # in reading the file
    scale: ScaleName | None = None
    cars: Annotated[Whole, Field(ge=1, le=MAX_CARS)] = 2
    segment: SegmentTable = SegmentTable()
    laps: Annotated[Whole, Field(ge=1, le=MAX_LAPS)] | None = None
    vehicle: VehicleTable = VehicleTable()
    lattice: LatticeTable = LatticeTable()

    _already_read = model_validator(mode="before")(refuse_reading_keys)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_lattice("lattice", self.lattice, on_track=True)
        if self.lattice.span:
            raise GtnsError("lattice.span: the roadmap follows the segment. Set segment or laps.")
        refuse_parking(self.on_arrival)
        if self.laps and self.segment.length:
            raise GtnsError("laps: got segment.length too. Give one of them.")
        check_laps(self.laps, self.track.closed)
        return self

    def unused_keys(self) -> Iterator[tuple[str, str]]:
        for key, why in unused_driver_keys(self.driver or DriverTable(), on_lanes=False):
            yield f"driver.{key}", why
        if self.vehicle.model and self.vehicle.dynamics:
            yield "vehicle.model", "vehicle.dynamics replaces it"

    def build_scene(self) -> RaceScene:
        keys = {
            name: getattr(self, name) for name in ("scale", "cars", "segment", "laps", "vehicle", "lattice")
        }
        driver = self.driver or DriverTable()
        return RaceScene(
            settings=self.game_settings, track_table=self.track, driver=driver, assumed=self.assumed, **keys
        )


class _Reading(Settings):
    """The keys that say how to read a track file."""

    width: Positive | None = None
    closed: bool | None = None
    scale: ScaleName | None = None


def read_race(path: Path, overrides: Overrides | None) -> Scenario:
    """Read a track file as a race. The overrides are keys of the race, or say how to read the file."""
    with blame(path):
        keys = apply_overrides({"kind": "race", "name": path.stem}, overrides)
        check_keys(keys, RaceSource, read=("columns", "width", "closed"), stored=("track", "assumed"))
    return Scenario.from_dict(with_track(keys, path), str(path))


def with_track(keys: Mapping[str, Any], path: Path) -> dict[str, Any]:
    """Return a scenario's keys with the track from a file, in place of those that say how to read it."""
    keys = dict(keys)
    columns = keys.pop("columns", None)
    reading = validate(_Reading, _taken(keys, _Reading.model_fields), path)
    track, notes = read_track(path, columns=columns, **dict(reading))
    usual = "model" if isinstance(track, ConeTrack) else scale_for(track.width)
    return keys | {"track": track, "assumed": notes, "scale": reading.scale or usual}


def _taken(keys: dict[str, Any], names: Mapping[str, Any]) -> dict[str, Any]:
    """Remove the named keys from `keys`, and return them."""
    return {name: keys.pop(name) for name in names if name in keys}
