"""The options that a user may set on a track file or a CommonRoad file."""

from collections.abc import Iterable, Sequence

from gtns_env.base.errors import GtnsError, suggest
from gtns_env.scenarios.source import Source

MAX_CARS = 12


def check_keys(
    keys: Iterable[str], source: type[Source], *, read: Sequence[str], stored: Sequence[str]
) -> None:
    """Refuse any key that is not an option of a file.

    An option either says how to `read` the file, or is a field of `source` that is not `stored` from it.
    """
    options = [*read, *(name for name in source.model_fields if name not in stored)]
    for key in keys:
        if key not in options:
            raise GtnsError(f"{key}: not an option of this kind of file. {suggest(key, options)}")
