"""Any map or recording, by its suffix."""

import os
import re
from pathlib import Path

from gtns_env.base.errors import GtnsError
from gtns_env.base.settings import blame
from gtns_env.maps.argoverse.reader import read_argoverse
from gtns_env.maps.commonroad import read_commonroad
from gtns_env.maps.drafts.finishing import finished
from gtns_env.maps.interaction.reader import is_track_file, read_interaction
from gtns_env.maps.lane_map import LaneMap
from gtns_env.maps.lanelet2.reader import draft_lanelet2
from gtns_env.maps.opendrive.reader import draft_opendrive
from gtns_env.maps.recording import Recording
from gtns_env.maps.xml_files import FROM_OPENSTREETMAP, check_kind, read_xml

_READERS = {".xodr": ("OpenDRIVE", draft_opendrive), ".osm": ("osm", draft_lanelet2)}

SUFFIXES = (*_READERS, ".xml", ".pb")

_RECORDING = re.compile(r"scenario_.*\.parquet|vehicle_tracks.*\.csv|.*_T-\d+\.xml")


def read_map(path: str | os.PathLike[str]) -> tuple[LaneMap, Recording]:
    """An OpenDRIVE, Lanelet2 or CommonRoad file. The recording's notes say what was assumed.

    The map may have several levels: `gtns_env.maps.levels.cut` makes a flat part of it for a scene.
    """
    suffix = Path(path).suffix.lower()
    with blame(path):
        if Path(path).name.lower().endswith(".osm.pbf"):
            raise GtnsError(FROM_OPENSTREETMAP)
        if suffix not in SUFFIXES:
            raise GtnsError(
                "its suffix is not a map's. Give .xodr, Lanelet2 .osm, or CommonRoad .xml or .pb."
            )
        if suffix not in _READERS:
            return read_commonroad(path)
        kind, draft = _READERS[suffix]
        root = read_xml(Path(path))
        check_kind(root, kind)
        return finished(draft(root))


def read_recording(path: Path, map_path: Path | None = None) -> tuple[LaneMap, Recording]:
    """An Argoverse 2 scenario, an INTERACTION track file, or a CommonRoad file, which holds its own map."""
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
    """A file itself; or, in order, all at any depth of a folder that are named as their publishers do."""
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
