"""Keeps released command lines working: `python scripts/NAME.py` runs `scripts/FOLDER/NAME.py`.

The scripts are in benchmarks/, checks/, examples/ and figures/. The files beside this one only forward.
"""

import runpy
import sys
from pathlib import Path


def run(old_path: str) -> None:
    old = Path(old_path).resolve()
    (new,) = old.parent.glob(f"*/{old.name}")
    sys.path[0] = str(new.parent)
    runpy.run_path(str(new), run_name="__main__")
