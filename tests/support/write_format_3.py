"""How tests/gtns_env/datasets/format_3 was made: python tests/support/write_format_3.py

That dataset stands for those that users hold, so it must not be rewritten once a release has read it.
"""

import shutil

from tiny_datasets import ROOT, generate

if __name__ == "__main__":
    out = ROOT / "tests" / "gtns_env" / "datasets" / "format_3"
    shutil.rmtree(out, ignore_errors=True)
    keys = "--set=layout=signals", "--set=cars=2", "--set=duration=8"
    print(generate(out, "traffic-v1", *keys, "--alpha=all", "--seeds=1").stdout)
    (out / ".lock").unlink(missing_ok=True)
