"""Scenarios from maps and driving logs. A map keeps its own cars if it has any, or else gets sampled ones."""

import os
from pathlib import Path
from typing import Any

from gtns_env.base.errors import GtnsError
from gtns_env.base.settings import blame
from gtns_env.maps.reading import read_map, read_recording
from gtns_env.scenarios.keys import check_keys
from gtns_env.scenarios.logs.folders import listing_of
from gtns_env.scenarios.logs.recording_source import RecordingSource
from gtns_env.scenarios.logs.window_source import WindowSource
from gtns_env.scenarios.overrides import Overrides, apply_overrides
from gtns_env.scenarios.placed.source import PlacedSource
from gtns_env.scenarios.procedural.source import ProceduralSource
from gtns_env.scenarios.scenario import Scenario

_MOST_STORED = 5_000_000  # bytes of a recording that a scenario holds, and does not just name


def read_road(path: Path, overrides: Overrides | None) -> Scenario:
    """Read a map file as a scenario. The key `kind = "traffic"` samples traffic in place of its own."""
    with blame(path):
        keys = apply_overrides({"name": path.stem}, overrides)
        if keys.get("kind") == "moments":
            return read_logs(path, overrides)
        if isinstance(keys.get("cars"), list | dict) or keys.get("kind") == "placed":
            return _read_placed(path, keys)
        if keys.get("kind") not in (None, "recording", "traffic"):
            raise GtnsError(
                f'kind: got {keys["kind"]!r}. Give "traffic" to draw the cars, "recording" or "moments".'
            )
        lane_map, recording = read_map(path)
        keys.setdefault("kind", "recording" if recording.users or recording.problems else "traffic")
        if keys["kind"] == "recording":
            check_keys(keys, RecordingSource, read=(), stored=("lane_map", "recording"))
            return Scenario.from_dict(keys | {"lane_map": lane_map, "recording": recording}, str(path))
        source = ProceduralSource.class_for(keys)
        check_keys(keys, source, read=(), stored=("lane_map", "lights", "map_notes", "layout"))
        stored = {"lane_map": lane_map, "lights": recording.lights, "map_notes": recording.notes}
        return Scenario.from_dict(keys | stored, str(path))


def _read_placed(path: Path, keys: dict[str, Any]) -> Scenario:
    """Read a map as the scene of the cars that the `keys` list."""
    if keys.setdefault("kind", "placed") != "placed":
        raise GtnsError(f"kind: got {keys['kind']!r}, which takes a number of cars and no list. Remove it.")
    check_keys(keys, PlacedSource, read=(), stored=("lane_map", "map_lights", "map_notes"))
    lane_map, recording = read_map(path)
    notes = list(recording.notes)
    if recording.users or recording.problems:
        notes.append("The file's own road users are left out, since `cars` lists the cars.")
    stored = {"lane_map": lane_map, "map_lights": recording.lights, "map_notes": notes}
    return Scenario.from_dict(keys | stored, str(path))


def read_logs(path: Path, overrides: Overrides | None) -> Scenario:
    """Read a log, or a folder of logs, as a scenario in which each seed samples a window."""
    with blame(path):
        keys = apply_overrides({"kind": "moments", "name": _name(path)}, overrides)
        if keys["kind"] != "moments":
            raise GtnsError(f"kind: got {keys['kind']!r}. Remove it, or give this recording's map alone.")
        check_keys(keys, WindowSource, read=(), stored=("lane_map", "recording", "path", "listing", "names"))
        if not isinstance(named := keys.pop("map", None), str | os.PathLike | None):
            raise GtnsError(f"map: got {named!r}. Give the path of the recording's map.")
        map_path = Path(named).expanduser().absolute() if named else None
        if path.is_dir() or (path.is_file() and path.stat().st_size > _MOST_STORED):
            stored = {"path": str(path.absolute()), "listing": listing_of(path.absolute())[1]}
            return Scenario.from_dict(keys | stored | {"map": map_path and str(map_path)}, str(path))
        lane_map, recording = read_recording(path, map_path)
        return Scenario.from_dict(keys | {"lane_map": lane_map, "recording": recording}, str(path))


def _name(path: Path) -> str:
    """Return a scenario's name for a log. INTERACTION's file names repeat, so they get their folder's."""
    path = Path(os.path.abspath(path))  # noqa: PTH100 (it follows no links)
    if path.stem.startswith("vehicle_tracks"):
        return path.parent.name + path.stem.removeprefix("vehicle_tracks")
    return (path.name if path.is_dir() else path.stem) or "recordings"
