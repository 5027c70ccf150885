"""A map file as a scenario: its recording if it has one, and else drawn traffic."""

from pathlib import Path

from gtns_env.base.errors import GtnsError
from gtns_env.base.settings import blame
from gtns_env.maps.reading import read_map
from gtns_env.scenarios.keys import check_keys
from gtns_env.scenarios.overrides import Overrides, apply_overrides
from gtns_env.scenarios.scenario import Scenario
from gtns_env.scenarios.traffic.drawn import Drawn
from gtns_env.scenarios.traffic.recorded import Recorded

_KINDS = "recording", "traffic"


def read_road(path: Path, overrides: Overrides | None) -> Scenario:
    """The key `kind = "traffic"` asks for drawn traffic in place of the file's own."""
    with blame(path):
        keys = apply_overrides({"name": path.stem}, overrides)
        if keys.get("kind") not in (None, *_KINDS):
            raise GtnsError(f'kind: got {keys["kind"]!r}. Give "traffic" to draw the cars, or "recording".')
        lane_map, recording = read_map(path)
        if keys.setdefault("kind", _KINDS[not (recording.users or recording.problems)]) == "recording":
            check_keys(keys, Recorded, read=(), stored=("lane_map", "recording"))
            return Scenario.from_dict(keys | {"lane_map": lane_map, "recording": recording}, str(path))
        check_keys(keys, Drawn, read=(), stored=("lane_map", "lights", "map_notes", "layout"))
        stored = {"lane_map": lane_map, "lights": recording.lights, "map_notes": recording.notes}
        return Scenario.from_dict(keys | stored, str(path))
