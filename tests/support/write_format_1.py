"""How tests/gtns_env/datasets/format_1 was made: python tests/support/write_format_1.py

That dataset stands for those that users hold, so it must not be rewritten once a release has read it.
"""

import shutil
import tempfile
from pathlib import Path

from tiny_datasets import CROSSING, HURRIED, ROOT, SWEEP, generate, save

if __name__ == "__main__":
    out = ROOT / "tests" / "gtns_env" / "datasets" / "format_1"
    shutil.rmtree(out, ignore_errors=True)
    with tempfile.TemporaryDirectory() as folder:
        files = [save(Path(folder), scenario) for scenario in (CROSSING, HURRIED | {"horizon": 3})]
        for seeds in (1, 2):  # a shard each
            print(generate(out, *files, *SWEEP, "--seeds", seeds).stdout)
    (out / ".lock").unlink(missing_ok=True)
