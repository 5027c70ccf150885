"""Scenarios from names, files and dicts."""

import os
from collections.abc import Mapping
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from gtns_env.base.errors import GtnsError, suggest
from gtns_env.base.settings import blame
from gtns_env.base.text import read_toml
from gtns_env.scenarios.catalogue import builtin_names, builtin_path
from gtns_env.scenarios.overrides import Overrides, apply_overrides
from gtns_env.scenarios.scenario import Scenario

ScenarioSource = str | os.PathLike[str] | Mapping[str, Any] | Scenario

#: By suffix, the function from (path, overrides) to a Scenario, imported when it is first needed.
READERS = {
    ".toml": "gtns_env.scenarios.loading:read_scenario",
}


def load_scenario(source: ScenarioSource, overrides: Overrides | None = None) -> Scenario:
    """A built-in scenario by name, or one from a scenario TOML, a track CSV or a CommonRoad XML.

    A dict with the keys of a scenario TOML defines one in Python. `overrides` maps dotted keys, such as
    "cars.0.start.speed", to new values.
    """
    if isinstance(source, Scenario):
        return _changed(source.to_dict(), overrides, source.source) if overrides else source
    if isinstance(source, Mapping):
        return _changed(source, overrides, str(source.get("name", "scenario")))
    if not isinstance(source, str | os.PathLike):
        raise GtnsError(f"Can't load a scenario from {source!r}. Give a name, a path or a dict.")
    if source in builtin_names():
        return _changed(read_toml(builtin_path(str(source))), overrides, str(source))
    path = Path(source).expanduser()
    return resolve_name(_reader(path))(path, overrides)


def read_scenario(path: Path, overrides: Overrides | None) -> Scenario:
    return _changed({"name": path.stem} | read_toml(path), overrides, str(path))


def _changed(data: Mapping[str, Any], overrides: Overrides | None, source: str) -> Scenario:
    if overrides and not source.endswith(" with overrides"):
        source += " with overrides"
    with blame(source):
        return Scenario.from_dict(apply_overrides(data, overrides), source)


def _reader(path: Path) -> str:
    # Notepad adds .txt to whatever name it is given.
    for suffix in (Path(path.name.lower().removesuffix(".txt")).suffix, path.suffix.lower()):
        if suffix in READERS:
            return READERS[suffix]
    endings = ", ".join(READERS)
    if os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a name that is too long)
        raise GtnsError(f"{path}: can't tell what kind of file this is. End its name in one of: {endings}.")
    raise GtnsError(
        f"Unknown scenario {str(path)!r}: no built-in scenario or file has that name. "
        f"{suggest(path, builtin_names())} A file's name ends in one of: {endings}."
    )
