"""The built-in scenarios' files. Listing them imports nothing heavy."""

from functools import cache
from pathlib import Path

from gtns_env.base.errors import check_choice

_FOLDER = Path(__file__).with_name("builtin")


@cache
def builtin_names() -> tuple[str, ...]:
    return tuple(sorted(path.stem for path in _FOLDER.glob("*.toml")))


def builtin_path(name: str) -> Path:
    check_choice("scenario", name, builtin_names())
    return _FOLDER / f"{name}.toml"
