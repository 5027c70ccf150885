"""Build the roadmaps of three motorway scenes from an empty cache, here and in an earlier checkout.

    git worktree add ../before 96e0b38
    python scripts/benchmarks/benchmark_lanes.py ../before FOLDER

FOLDER holds USA_US101-3_3_T-1.xml and DEU_A9-3_1_T-1.xml of CommonRoad. Each build runs in a process of its
own, after an untimed one on a short scene has compiled the kernels. Times are CPU seconds from the read
scenario: to its roadmaps, and on to its first game, which adds the law, the costs and the seeds' starts.

Every edge built here is then driven again by small Runge-Kutta steps of the vehicle's CasADi dynamics. It
exits with 1 if one misses its vertex by 1 mm or 1 mrad, or if a ratio is under 10.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import casadi
import numpy as np

TARGET = 10
TOLERANCE = 1e-3
CASES = [
    ("USA_US101-3_3_T-1.xml", {"cars": 4}),
    ("USA_US101-3_3_T-1.xml", {"cars": 8}),
    ("DEU_A9-3_1_T-1.xml", {"cars": 4}),
]


def worst_miss(roadmap):
    """In metres or radians, over all edges."""
    state, controls = casadi.SX.sym("state", 5), casadi.SX.sym("controls", roadmap.controls[0].size)
    end, intervals = state, roadmap.controls.shape[1]
    for k in range(2 * intervals):
        end = roadmap.vehicle.advance(end, controls[k // 2 * 2 : k // 2 * 2 + 2], roadmap.dt / intervals / 2)
    drive = casadi.Function("drive", [state, controls], [end]).map(len(roadmap.edges))
    starts, ends = roadmap.states[roadmap.edges.T]
    miss = np.asarray(drive(starts.T, roadmap.controls.reshape(len(starts), -1).T)).T - ends
    miss[:, 2] = (miss[:, 2] + np.pi) % (2 * np.pi) - np.pi
    return max(np.hypot(*miss[:, :2].T).max(), np.abs(miss[:, 2:]).max())


def measure(path, options, check):
    """Runs inside a checkout."""
    from gtns_env import load_scenario

    load_scenario(path, {"cars": 1, "duration": 2}).game()
    scenario = load_scenario(path, options)
    began = time.process_time()
    roadmaps = set(scenario.roadmaps)
    built = time.process_time() - began
    scenario.game()
    figures = {"roadmaps": built, "game": time.process_time() - began}
    figures["edges"] = sum(len(roadmap.edges) for roadmap in roadmaps)
    print(json.dumps(figures | {"miss": max(map(worst_miss, roadmaps)) if check else None}))


def measured(checkout, cache, path, options, check):
    shutil.rmtree(cache / "roadmaps", ignore_errors=True)
    paths = os.pathsep.join(map(str, [checkout, Path(__file__).resolve().parent]))
    settings = {"PYTHONPATH": paths, "GTNS_CACHE_DIR": str(cache), "OPENBLAS_NUM_THREADS": "1"}
    code = f"import benchmark_lanes; benchmark_lanes.measure({str(path)!r}, {options}, {check})"
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=checkout, env=os.environ | settings, capture_output=True
    )
    if done.returncode:
        sys.exit(done.stderr.decode())
    return json.loads(done.stdout)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("before", type=Path, help="a checkout of the commit to compare with")
    parser.add_argument("folder", type=Path, help="the folder of the CommonRoad files")
    arguments, passed = parser.parse_args(), True
    print("| Scene | Cars | Edges before, now | Roadmaps | Ratio | First game | Worst miss |")
    print("|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as cache:
        for name, options in CASES:
            path, here = arguments.folder.resolve() / name, Path(__file__).resolve().parents[2]
            old = measured(arguments.before.resolve(), Path(cache, "before"), path, options, False)
            new = measured(here, Path(cache, "now"), path, options, True)
            ratio = old["roadmaps"] / new["roadmaps"]
            passed &= ratio >= TARGET and new["miss"] < TOLERANCE
            print(
                f"| {path.stem} | {options['cars']} | {old['edges']:,}, {new['edges']:,} "
                f"| {old['roadmaps']:.1f} s, {new['roadmaps']:.2f} s | {ratio:.0f} "
                f"| {old['game']:.1f} s, {new['game']:.2f} s | {new['miss']:.0e} |",
                flush=True,
            )
    sys.exit(not passed)


if __name__ == "__main__":
    main()
