"""Reading an Argoverse 2 scenario's two files into a lane map and a recording."""

import json
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gtns_env.base.errors import GtnsError
from gtns_env.base.settings import blame
from gtns_env.base.text import read_bytes, read_text
from gtns_env.maps.argoverse.lanes import parse_argoverse
from gtns_env.maps.cleaning import RawTrack, recording_of
from gtns_env.maps.lane_map import LaneMap
from gtns_env.maps.raw.conversion import to_lane_map
from gtns_env.maps.recording import Kind, Recording
from gtns_env.maps.xml_files import MAX_BYTES

_STEP = 0.1  # seconds
_WORDS = "track_id", "object_type"
_NUMBERS = "timestep", "position_x", "position_y", "heading", "velocity_x", "velocity_y"
_KINDS: dict[str, Kind] = {
    "vehicle": "car",
    "bus": "bus",
    "motorcyclist": "motorcycle",
    "cyclist": "bicycle",
    "pedestrian": "pedestrian",
}


def read_argoverse(path: Path, map_path: Path | None = None) -> tuple[LaneMap, Recording]:
    """Read a scenario's Parquet file, with the JSON map at `map_path` or else the one beside it."""
    tracks = list(_tracks(path))
    map_path = map_path or path.with_name(f"log_map_archive_{path.stem.removeprefix('scenario_')}.json")
    lane_map, found = read_argoverse_map(map_path)
    sizes = "Argoverse 2 has no sizes, so each road user has the usual one of its kind."
    return lane_map, recording_of(tracks, lane_map, found.model_copy(update={"notes": (*found.notes, sizes)}))


def read_argoverse_map(path: Path) -> tuple[LaneMap, Recording]:
    """Read a JSON map without its scenario."""
    with blame(path):
        text = read_text(path, MAX_BYTES)
        try:
            archive = json.loads(text)
        except (ValueError, RecursionError):
            raise GtnsError("it is cut short or not JSON. Save or download it again.") from None
        return to_lane_map(parse_argoverse(archive))


def _tracks(path: Path) -> Iterator[RawTrack]:
    """Yield the file's tracks, except the `background`, which is what the tracker saw of the scenery."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    data = read_bytes(path, MAX_BYTES)
    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        if absent := [name for name in (*_WORDS, *_NUMBERS) if name not in file.schema_arrow.names]:
            raise GtnsError(f"it has no column {absent[0]}. Give an Argoverse 2 file, scenario_ID.parquet.")
        table = file.read([*_WORDS, *_NUMBERS], use_threads=False)
        names, kinds = (table[name].cast(pa.string()).to_numpy().astype(str) for name in _WORDS)
        step, x, y, heading, vx, vy = (table[name].cast(pa.float64()).to_numpy() for name in _NUMBERS)
    except (pa.ArrowException, OSError):
        raise GtnsError(
            "it is cut short, or no Parquet table of tracks. Save or download it again."
        ) from None
    rows = np.column_stack([step * _STEP, x, y, heading, np.hypot(vx, vy)])
    for name in sorted(set(names.tolist()), key=lambda name: (len(name), name)):
        if (kind := str(kinds[(own := names == name).argmax()])) != "background":
            yield RawTrack(name, _KINDS.get(kind, "other"), (math.nan, math.nan), rows[own])
