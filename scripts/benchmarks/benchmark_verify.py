"""The CPU time of `gtns verify --quick --independent`, as a ratio to that of another checkout.

    git worktree add ../release 3441a52
    python scripts/benchmarks/benchmark_verify.py ../release

The release writes a traffic dataset, which both versions then check with and without `--independent`. The
difference is the independent checker's part. It takes about three minutes, with a first run to compile.
"""

import argparse
import os
import tempfile
from pathlib import Path

from command_usage import run_gtns

SWEEP = "traffic --alpha all --proximity 0.5,1,2"


def cpu_seconds(checkout: Path, *arguments: str) -> float:
    variables = os.environ | {"PYTHONPATH": str(checkout.resolve())}
    return run_gtns([*arguments, "--workers=1"], variables).cpu_seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("release", type=Path)
    parser.add_argument("--seeds", type=int, default=4)
    options, times = parser.parse_args(), []
    if not (options.release / "_gtns_launcher.py").is_file():  # or the installed version would stand in
        parser.error(f"{options.release} is not a checkout of gtns-env.")
    with tempfile.TemporaryDirectory() as folder:
        cpu_seconds(
            options.release, "generate", *SWEEP.split(), f"--seeds={options.seeds}", f"--out={folder}"
        )
        print("CPU seconds  command  independent part")
        for name, checkout in ("then", options.release), ("now", Path(__file__).parents[2]):
            verify = "verify", folder, "--quick"
            cpu_seconds(checkout, *verify)  # compiles
            rest, whole = cpu_seconds(checkout, *verify), cpu_seconds(checkout, *verify, "--independent")
            times.append((whole, whole - rest))
            print(f"{name:<11}{whole:9.1f}{whole - rest:18.1f}", flush=True)
    print("then / now {:9.1f}{:18.1f}".format(*(then / now for then, now in zip(*times, strict=True))))


if __name__ == "__main__":
    main()
