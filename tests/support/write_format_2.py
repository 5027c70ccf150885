"""How tests/gtns_env/datasets/format_2 was made: python tests/support/write_format_2.py

That dataset stands for those that users hold, so it must not be rewritten once a release has read it.
"""

import shutil
import tempfile
from pathlib import Path

from tiny_datasets import ROOT, generate, save

from gtns_env import load_scenario

SCENES = ROOT / "tests" / "gtns_env" / "scenarios" / "traffic" / "scenes"

if __name__ == "__main__":
    out = ROOT / "tests" / "gtns_env" / "datasets" / "format_2"
    shutil.rmtree(out, ignore_errors=True)
    scenarios = [load_scenario(SCENES / f"{name}.xml", {"duration": 4}) for name in ("overtaker", "blocked")]
    scenarios.append(load_scenario("traffic", {"layout": "signals", "cars": 2, "duration": 6}))
    with tempfile.TemporaryDirectory() as folder:
        files = [save(Path(folder), scenario.to_dict()) for scenario in scenarios]
        print(generate(out, *files, "--alpha=all", "--seeds=1", "--budget=3e7", "--perturb=0.1").stdout)
    (out / ".lock").unlink(missing_ok=True)
