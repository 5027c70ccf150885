"""Any map file, by its suffix."""

import os
from pathlib import Path

from gtns_env.base.errors import GtnsError
from gtns_env.base.settings import blame
from gtns_env.maps.commonroad import read_commonroad
from gtns_env.maps.drafts.finishing import finished
from gtns_env.maps.lane_map import LaneMap
from gtns_env.maps.lanelet2.reader import draft_lanelet2
from gtns_env.maps.opendrive.reader import draft_opendrive
from gtns_env.maps.recording import Recording
from gtns_env.maps.xml_files import FROM_OPENSTREETMAP, check_kind, read_xml

_READERS = {".xodr": ("OpenDRIVE", draft_opendrive), ".osm": ("osm", draft_lanelet2)}

SUFFIXES = (*_READERS, ".xml", ".pb")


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
