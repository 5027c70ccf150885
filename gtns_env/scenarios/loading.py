"""Scenarios from names, files and dicts."""

import os
from collections.abc import Mapping
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from gtns_env.base.errors import GtnsError, suggest
from gtns_env.base.settings import blame
from gtns_env.base.text import read_text, read_toml
from gtns_env.scenarios.catalogue import builtin_names, builtin_path
from gtns_env.scenarios.fitted import under_own_keys, with_drivers
from gtns_env.scenarios.overrides import Overrides, apply_overrides
from gtns_env.scenarios.scenario import Scenario

ScenarioSource = str | os.PathLike[str] | Mapping[str, Any] | Scenario

#: By suffix, the function from (path, overrides) to a Scenario, imported when it is first needed.
READERS = {
    ".toml": "gtns_env.scenarios.loading:read_scenario",
    ".csv": "gtns_env.scenarios.loading:read_table",
    ".tsv": "gtns_env.scenarios.loading:read_table",
    ".txt": "gtns_env.scenarios.loading:read_table",
    ".parquet": "gtns_env.scenarios.map_files:read_logs",
    ".xml": "gtns_env.scenarios.map_files:read_road",
    ".pb": "gtns_env.scenarios.map_files:read_road",
    ".xodr": "gtns_env.scenarios.map_files:read_road",
    ".xodrz": "gtns_env.scenarios.map_files:read_road",
    ".osm": "gtns_env.scenarios.map_files:read_road",
    ".json": "gtns_env.scenarios.map_files:read_road",
}
_OCCUPANCY_MAPS = (".yaml", ".yml", ".png", ".pgm")


def load_scenario(source: ScenarioSource, overrides: Overrides | None = None) -> Scenario:
    """Load the scenario at `source`: a built-in name, or the path of a TOML, a track CSV, a map or a log.

    A map is a CommonRoad .xml or .pb, an OpenDRIVE .xodr, a Lanelet2 .osm or an Argoverse 2 .json. A log is
    an INTERACTION .csv, an Argoverse 2 .parquet, or a folder of them.

    A dict with the keys of a scenario TOML defines one in Python. `overrides` maps dotted keys, such as
    "cars.0.start.speed", to new values. Its key "drivers" names a file of `gtns fit`, or "ngsim".
    """
    overrides = with_drivers(overrides) if isinstance(overrides, Mapping) else overrides
    if isinstance(source, Scenario):
        return _changed(source.to_dict(), overrides, source._label) if overrides else source
    if isinstance(source, Mapping):
        return _changed(source, overrides, str(source.get("name", "scenario")))
    if not isinstance(source, str | os.PathLike) or source == "":
        raise GtnsError(f"Can't load a scenario from {source!r}. Give a name, a path or a dict.")
    if source in builtin_names():
        return _changed(read_toml(builtin_path(str(source))), overrides, str(source))
    path = Path(source).expanduser()
    return resolve_name(_reader(path))(path, overrides)


def read_scenario(path: Path, overrides: Overrides | None) -> Scenario:
    return _changed({"name": path.stem} | read_toml(path), overrides, str(path), path.parent)


def read_table(path: Path, overrides: Overrides | None) -> Scenario:
    """Read a table of numbers as an INTERACTION log if it is one, or else as a race track."""
    from gtns_env.maps.interaction.reader import is_track_file

    if not os.path.exists(path) or (path.is_file() and path.stat().st_size < 1_000):  # noqa: PTH110
        read_text(path)  # a missing or blank file is of neither kind, so refuse it before its keys
    reader = READERS[".parquet"] if is_track_file(path) else "gtns_env.scenarios.race.source:read_race"
    return resolve_name(reader)(path, overrides)


def _changed(
    data: Mapping[str, Any], overrides: Overrides | None, source: str, folder: Path = Path()
) -> Scenario:
    """Return the scenario of `data` under the overrides. Paths in it start from `folder`."""
    if overrides and not source.endswith(" with overrides"):
        source += " with overrides"
    with blame(source):
        keys = apply_overrides(under_own_keys(data, folder), overrides)
        if keys.get("kind") == "circuit" and isinstance(keys.get("track"), str | os.PathLike):
            from gtns_env.scenarios.race.source import with_track

            keys = with_track(keys, _beside(folder, keys["track"]))
        return _from_named_file(keys, folder) if "file" in keys else Scenario.from_dict(keys, source)


def _from_named_file(keys: dict[str, Any], folder: Path) -> Scenario:
    """Return the scenario whose key `file` names a track or a map. The other keys are that file's options."""
    name = keys.pop("file")
    if not isinstance(name, str | os.PathLike) or ".toml" in Path(name).name.lower():
        raise GtnsError(f"file: got {name!r}. Give the path of a track CSV or a map.")
    path = _beside(folder, name)
    if isinstance(keys.get("map"), str | os.PathLike):
        keys["map"] = _beside(folder, keys["map"])
    with blame("file"):
        reader = _reader(path)
    return resolve_name(reader)(path, keys)


def _beside(folder: Path, name: str | os.PathLike[str]) -> Path:
    return folder / Path(os.fspath(name).replace("\\", "/")).expanduser()


def _reader(path: Path) -> str:
    """Return the entry of `READERS` for a path, or raise an error that says why there is none."""
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        return READERS[".parquet"]
    # Notepad adds .txt to whatever name it is given.
    for suffix in (Path(path.name.lower().removesuffix(".txt")).suffix, path.suffix.lower()):
        if suffix in READERS:
            return READERS[suffix]
    if path.name.lower().endswith(".osm.pbf"):  # the reader says how to convert it
        return READERS[".osm"]
    endings = ", ".join(READERS)
    if path.suffix.lower() in _OCCUPANCY_MAPS and os.path.isfile(path):  # noqa: PTH113
        raise GtnsError(
            f"{path}: an occupancy map (a picture and its YAML) has no centre line, and can't be read. "
            "Convert it to a CSV of x,y,right,left: points along the middle in driving order, with the "
            "metres to each edge. F1TENTH's tracks come with one, named like Monza_centerline.csv."
        )
    if os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a name that is too long)
        raise GtnsError(f"{path}: can't tell what kind of file this is. End its name in one of: {endings}.")
    raise GtnsError(
        f"Unknown scenario {str(path)!r}: no built-in scenario or file has that name. "
        f"{suggest(path, builtin_names())} A file's name ends in one of: {endings}."
    )
