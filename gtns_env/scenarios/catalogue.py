"""The built-in scenarios' files. Listing them imports nothing heavy."""

import tomllib
from functools import cache
from pathlib import Path

from gtns_env.base.errors import check_choice

_FOLDER = Path(__file__).with_name("builtin")


@cache
def builtin_names() -> tuple[str, ...]:
    return tuple(sorted(path.stem for path in _FOLDER.glob("*.toml")))


@cache
def fixed_names() -> tuple[str, ...]:
    """Return the names of the built-in scenarios that are one game on one road, from any start."""
    kinds = {
        name: tomllib.loads(builtin_path(name).read_text("utf-8")).get("kind") for name in builtin_names()
    }
    return tuple(name for name, kind in kinds.items() if kind not in ("traffic", "circuit"))


def builtin_path(name: str) -> Path:
    check_choice("scenario", name, builtin_names())
    return _FOLDER / f"{name}.toml"
