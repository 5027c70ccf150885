"""Reading a track file, and the files that lie with it, into a lane map and a recording."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from statistics import mode

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.base.settings import blame
from gtns_env.maps.cleaning import RawTrack, recording_of
from gtns_env.maps.interaction.columns import are_few, read_columns
from gtns_env.maps.interaction.projections import mercator_from, utm_from_zero
from gtns_env.maps.lane_map import LaneMap
from gtns_env.maps.lanelet2.reader import parse_lanelet2
from gtns_env.maps.raw.conversion import to_lane_map
from gtns_env.maps.recording import Kind, Recording
from gtns_env.maps.tracks.table import number
from gtns_env.maps.xml_files import check_kind, listed, read_xml

_NEEDED = "track_id", "timestamp_ms", "x", "y"
_NUMBERS = "timestamp_ms", "x", "y", "vx", "vy", "psi_rad", "length", "width", "case_id"
_KINDS: dict[str, Kind] = {
    **{kind: kind for kind in ("car", "van", "truck", "bus", "motorcycle", "bicycle", "pedestrian")},
    "vehicle": "car",
    "bike": "bicycle",
    "cyclist": "bicycle",
    "pedestrian/bicycle": "pedestrian",
}
_FARTHEST = 1.0  # degrees from its origin, for a map to lie in that frame
_LARGEST = {
    **dict.fromkeys(("x", "y"), (1e7, "metres")),
    **dict.fromkeys(("length", "width"), (50.0, "metres")),
    "psi_rad": (4 * math.pi, "radians"),
}
_META = "meta_data.csv"

Origin = tuple[float, float] | None


def is_track_file(path: Path) -> bool:
    """Return whether a CSV holds road users, and not a racetrack."""
    with suppress(OSError, ValueError), path.open("rb") as file:
        head = re.sub(rb"[^a-z\n]", b"", file.read(8192).lower())
        return any(
            b"trackid" in line and re.search(b"timestamp|frameid|agenttype", line) for line in head.split()
        )
    return False


def read_interaction(path: Path, map_path: Path | None = None) -> tuple[LaneMap, Recording]:
    """Read a track file and its map, with the pedestrians' file of the same number if there is one."""
    notes, files = list[str](), [path]
    if path.name.startswith("vehicle_tracks"):
        files += filter(Path.is_file, [_sibling(path, "pedestrian_tracks")])
        if (signals := _sibling(path, "signal_phases")).is_file():
            notes.append(f"{signals.name} was not read: nothing says which lanes its signal groups govern.")
    tracks = [track for file in files for track in _tracks(file, notes)]
    map_path = map_path or _map_beside(path)
    origin = _origin(path, notes)
    with blame(map_path):
        stamp = map_path.stat().st_mtime_ns if map_path.is_file() else 0
        lane_map, found = _read_map(map_path, origin, stamp)
    kept = [note for note in found.notes if not note.startswith("The map has no timing")]
    return lane_map, recording_of(tracks, lane_map, found.model_copy(update={"notes": (*kept, *notes)}))


def _sibling(path: Path, stem: str) -> Path:
    return path.with_name(path.name.replace("vehicle_tracks", stem, 1))


def _map_beside(path: Path) -> Path:
    """Find a track file's map: maps/PLACE.osm if it is in or below PLACE, or the folder's only .osm."""
    folder = path.absolute().parent

    def named(place: Path) -> list[Path]:
        maps = (above / "maps" / f"{place.name}.osm" for above in place.parents[:2])
        return [each for each in maps if each.is_file()][:1]

    found = named(folder) or sorted(folder.glob("*.osm")) or named(folder.parent)
    if len(found) != 1:
        wanted = f"../../../maps/{folder.parent.name}" if _is_split(folder) else f"../../maps/{folder.name}"
        raise GtnsError(
            f"its map is not known. Keep it as {wanted}.osm, or as the only .osm file in this folder, or "
            "name it with the key map=FILE."
        )
    return found[0]


def _is_split(folder: Path) -> bool:
    """Return whether a folder is one that the publisher's script makes below a place, as PLACE/train is."""
    return folder.parent.parent.name == "recorded_trackfiles"


def _origin(path: Path, notes: list[str]) -> Origin:
    """Return the latitude and longitude in this file's row of the meta data, or in its first, or None."""
    folder = path.absolute().parent
    places = (folder, folder.parent) if _is_split(folder) else (folder,)
    if not (meta := next((each / _META for each in places if (each / _META).is_file()), None)):
        return None
    with blame(meta):
        table = read_columns(meta, ("id",), ("id", "originLat", "originLon"), (), notes)
        if not table.keys() >= {"originLat", "originLon"}:
            return None
        row = int((table["id"] == number(re.sub(r"\D", "", path.stem))).argmax())
        lat, lon = float(table["originLat"][row]), float(table["originLon"][row])
        if not (abs(lat) < 89 and abs(lon) <= 180):
            raise GtnsError("originLat or originLon is not in degrees. Give them as in 49.0053 and 8.4374.")
    return lat, lon


@lru_cache(maxsize=4)
def _read_map(path: Path, origin: Origin, stamp: int) -> tuple[LaneMap, Recording]:
    """Read a map once for all the track files that share it. `stamp` renews the cache when it changes."""
    root = read_xml(path)
    check_kind(root, "osm")
    return to_lane_map(parse_lanelet2(root, partial(_projected, origin)))


def _projected(origin: Origin, degrees: Array) -> Array:
    if np.abs(degrees - (origin or 0.0)).max() > _FARTHEST:
        raise GtnsError(
            f"it lies far from the tracks' origin, {origin or (0, 0)}. Put a {_META} beside the tracks, with "
            "the columns id, originLat and originLon."
        )
    return mercator_from(origin, degrees) if origin else utm_from_zero(degrees)


def _tracks(path: Path, notes: list[str]) -> Iterator[RawTrack]:
    """Yield a CSV's tracks, each with its most common type and its median size."""
    with blame(path):
        table = read_columns(path, _NEEDED, _NUMBERS, ("track_id", "agent_type"), notes)
        if "case_id" in table and len(np.unique(table["case_id"][np.isfinite(table["case_id"])])) > 1:
            raise GtnsError(
                "it holds the prediction challenge's short cases, each with its own clock. "
                "Give a file of recorded_trackfiles."
            )
        for name, (most, unit) in _LARGEST.items():
            if len(wrong := np.flatnonzero(abs(table.get(name, np.zeros(0))) > most)):
                if not are_few(len(wrong), len(table[name])):
                    raise GtnsError(
                        f"{name} is as large as {abs(table[name][wrong]).max():g}. Give it in {unit}."
                    )
                table[name] = np.where(abs(table[name]) > most, math.nan, table[name])
                notes.append(
                    f"Values of {name} that are too large for {unit} were taken as blank, in tracks "
                    f"{listed(table['track_id'][wrong])} of {path.name}."
                )
        blank = np.full(len(table["x"]), math.nan)
        x, y, vx, vy, heading, length, width = (
            table.get(name, blank) for name in ("x", "y", "vx", "vy", "psi_rad", "length", "width")
        )
        _check_times(table["timestamp_ms"], table["track_id"])
    rows = np.column_stack([table["timestamp_ms"] / 1000, x, y, heading, np.hypot(vx, vy)])
    spelt, owners = np.unique(table["track_id"], return_inverse=True)
    names, merged = np.unique([_name(each) for each in spelt.tolist()], return_inverse=True)
    order = np.argsort(owners := merged[owners] if len(names) else owners, kind="stable")
    groups = dict(
        zip(names.tolist(), np.split(order, np.flatnonzero(np.diff(owners[order])) + 1), strict=False)
    )
    if "" in groups:
        notes.append(f"{len(groups[''])} rows of {path.name} have no track_id, and were left out.")
    unknown = []
    for name in sorted(filter(None, groups), key=lambda name: (len(name), name)):
        own = groups[name]
        kind = str(mode(table["agent_type"][own].tolist())).lower() if "agent_type" in table else "car"
        if kind not in _KINDS:
            unknown.append(kind[:20] or "blank")
        sizes = [values[own][values[own] > 0] for values in (length, width)]
        long, wide = (float(np.median(each)) if len(each) else math.nan for each in sizes)
        yield RawTrack(name, _KINDS.get(kind, "other"), (long, wide), rows[own])
    if unknown:
        notes.append(
            f"{len(unknown)} tracks are of an unknown agent_type, and are scripted: {listed(unknown)}."
        )


def _check_times(times: Array, owners: Array) -> None:
    """Refuse samples under 1 ms apart, which show that 1,000 was read as 1 or that times are seconds."""
    steps = np.abs(np.diff(times))
    if len(rows := np.flatnonzero((steps > 0) & (steps < 1) & (owners[1:] == owners[:-1]))):
        raise GtnsError(
            f"timestamp_ms goes from {times[rows[0]]:g} to {times[rows[0] + 1]:g} in track "
            f"{owners[rows[0]]}. Give milliseconds, with no separator of thousands."
        )


def _name(cell: str) -> str:
    """Return a track's id as text, undoing a spreadsheet's 7.0 for 7."""
    return str(int(value)) if (value := number(cell)).is_integer() else cell
