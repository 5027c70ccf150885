"""Reading any map or recording, in the format that its suffix names."""

import os
import re
from pathlib import Path

from gtns_env.base.errors import GtnsError
from gtns_env.base.settings import blame
from gtns_env.maps.argoverse.reader import read_argoverse, read_argoverse_map
from gtns_env.maps.commonroad import read_commonroad
from gtns_env.maps.interaction.reader import is_track_file, read_interaction
from gtns_env.maps.lane_map import LaneMap
from gtns_env.maps.lanelet2.reader import parse_lanelet2
from gtns_env.maps.opendrive.reader import parse_opendrive
from gtns_env.maps.raw.conversion import to_lane_map
from gtns_env.maps.recording import Recording
from gtns_env.maps.xml_files import FROM_OPENSTREETMAP, check_kind, read_xml

_READERS = {
    ".xodr": ("OpenDRIVE", parse_opendrive),
    ".xodrz": ("OpenDRIVE", parse_opendrive),
    ".osm": ("osm", parse_lanelet2),
}

SUFFIXES = (*_READERS, ".xml", ".pb", ".json")

_RECORDING = re.compile(r"scenario_.*\.parquet|vehicle_tracks.*\.csv|.*_T-\d+\.xml")


def read_map(path: str | os.PathLike[str]) -> tuple[LaneMap, Recording]:
    """Read an OpenDRIVE, Lanelet2, CommonRoad or Argoverse 2 map. The recording notes what was assumed.

    The map may have several levels: `gtns_env.maps.levels.cut` makes a flat part of it for a scene.
    """
    suffix = Path(path).suffix.lower()
    with blame(path):
        if Path(path).name.lower().endswith(".osm.pbf"):
            raise GtnsError(FROM_OPENSTREETMAP)
        if suffix not in SUFFIXES:
            raise GtnsError(
                "its suffix is not a map's. Give .xodr, Lanelet2 .osm, CommonRoad .xml or .pb, "
                "or Argoverse 2 .json. To see a track or a scenario, use gtns plan with --plot."
            )
        if suffix == ".json":
            return read_argoverse_map(Path(path))
        if suffix not in _READERS:
            return read_commonroad(path)
        kind, parse = _READERS[suffix]
        root = read_xml(Path(path))
        check_kind(root, kind)
        return to_lane_map(parse(root))


def read_recording(path: Path, map_path: Path | None = None) -> tuple[LaneMap, Recording]:
    """Read an Argoverse 2 scenario, an INTERACTION track file, or a CommonRoad file with its own map."""
    with blame(path):
        if path.suffix.lower() == ".parquet":
            return read_argoverse(path, map_path)
        if path.suffix.lower() in (".csv", ".tsv", ".txt") or is_track_file(path):
            return read_interaction(path, map_path)
        if path.suffix.lower() not in (".xml", ".pb"):
            raise GtnsError(
                "it is no recording. Give an INTERACTION .csv, an Argoverse 2 .parquet, a CommonRoad file, "
                "or a folder of them."
            )
        if map_path is not None:
            raise GtnsError("map: a CommonRoad file has its own. Remove the key.")
        return read_commonroad(path)


def recordings_in(path: Path) -> list[Path]:
    """Return a file itself, or the sorted files under a folder that have a published recording's name."""
    if not path.is_dir():
        return [path]
    found = sorted(
        Path(folder, name)
        for folder, _, names in os.walk(path)
        for name in filter(_RECORDING.fullmatch, names)
    )
    if not found:
        raise GtnsError(
            f"{path}: this folder has no recording, such as scenario_ID.parquet, vehicle_tracks_000.csv or "
            "USA_US101-4_1_T-1.xml. Give another folder, or one file."
        )
    return found
