"""`load_map`, which gives users a map as it was read."""

import os
from pathlib import Path

from gtns_env.base.errors import GtnsError
from gtns_env.maps.interaction.reader import is_track_file
from gtns_env.maps.lane_map import LaneMap
from gtns_env.maps.reading import read_map, read_recording
from gtns_env.maps.recording import Light


class LoadedMap(LaneMap):
    """A lane map with the timing of its lights, and notes on what its reader assumed or left out."""

    lights: tuple[Light, ...] = ()
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        counts = (f"{key}={len(getattr(self, key))}" for key in ("lanelets", "obstacles", "lights", "notes"))
        return f"LoadedMap({', '.join(counts)})"

    __str__ = __repr__


def load_map(path: str | os.PathLike[str]) -> LoadedMap:
    """Read the map at `path`, and return its `lanelets`, `obstacles`, `lights` and `notes`.

    It is an OpenDRIVE .xodr, a Lanelet2 .osm, a CommonRoad .xml or .pb, or an Argoverse 2 .json. A recording
    gives its map in the coordinates of its tracks. Lengths are in metres, and limits in m/s.
    """
    if not isinstance(path, str | os.PathLike) or path == "":
        raise GtnsError(f"Can't load a map from {path!r}. Give the path of a file.")
    file = Path(path).expanduser()
    is_log = file.suffix.lower() == ".parquet" or is_track_file(file)
    lane_map, recording = read_recording(file) if is_log else read_map(file)
    parts = {key: getattr(lane_map, key) for key in LaneMap.model_fields}
    return LoadedMap(**parts, lights=recording.lights, notes=recording.notes)
