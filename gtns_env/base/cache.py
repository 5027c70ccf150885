"""Where built roadmaps and compiled kernels are kept."""

import os
from pathlib import Path

from platformdirs import user_cache_path


def cache_dir() -> Path:
    """`GTNS_CACHE_DIR`, or the user's cache folder. Everything in it can be deleted at any time."""
    chosen = os.environ.get("GTNS_CACHE_DIR")
    return Path(chosen).expanduser().absolute() if chosen else user_cache_path("gtns-env")
