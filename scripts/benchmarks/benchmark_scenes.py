"""How cheap the scenes of `traffic-v1` are: in resets, in the vector environment and in a sweep.

    git worktree add ../release 3441a52
    python scripts/benchmarks/benchmark_scenes.py resets ../release
    python scripts/benchmarks/benchmark_scenes.py idm ../release
    python scripts/benchmarks/benchmark_scenes.py vector
    python scripts/benchmarks/benchmark_scenes.py sweep

`resets` times a reset and a first step among IDM drivers on one core, new roads included, beside `Traffic-v0`
of a release. `idm` steps a random learner among those drivers in the vector form, here and in the release,
and checks that all cars drive alike. `vector` drives all cars at random until a few roads have been replaced,
beside the 32 scenes of `traffic`. `sweep` runs `gtns generate` on two cores. Kernels are compiled before any
clock starts.
"""

import argparse
import hashlib
import os
import resource
import subprocess
import sys
import tempfile
import time
from ast import literal_eval
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
import pyarrow.parquet as pq
from command_usage import run_gtns

import gtns_env

SWEEP = "generate traffic-v1 --alpha all --workers 2"
DRIVING = 0


def time_resets(env_id: str, count: int) -> tuple[float, int, int]:
    """Return the mean CPU seconds of a reset and a step, and the numbers of distinct scenes and roads."""
    env = gymnasium.make(env_id, drivers="idm")
    keep = env.unwrapped.action_names.index("keep")
    for seed in range(7):  # each layout's kernels
        env.reset(seed=seed)
        env.step(keep)
    env.reset(seed=1_000_000)
    seconds, scenes, roads = 0.0, set(), set()
    for _ in range(count):
        began = time.process_time()
        env.reset()
        seconds += time.process_time() - began
        scenes.add(hashlib.sha256(env.unwrapped.poses().tobytes()).digest())
        roads.add(env.unwrapped.scene.road_id)
        began = time.process_time()
        env.step(keep)
        seconds += time.process_time() - began
    return seconds / count, len(scenes), len(roads)


def peak_gigabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def in_release(release: Path, call: str) -> Any:
    """Return the value of a call of one of this script's functions, with a release's package."""
    code = f"import benchmark_scenes; print(benchmark_scenes.{call})"
    path = os.pathsep.join(map(str, (release.resolve(), Path(__file__).parent.resolve())))
    environment = os.environ | {"PYTHONPATH": path}
    return literal_eval(
        subprocess.check_output([sys.executable, "-P", "-c", code], env=environment, text=True)
    )


def resets(options: argparse.Namespace) -> None:
    then = in_release(options.release, "time_resets('gtns/Traffic-v0', 140)")[0]
    now, scenes, roads = time_resets("gtns/Traffic-v1", options.count)
    print(
        f"Traffic-v0 then: {1e3 * then:.0f} ms. Traffic-v1 now: {1e3 * now:.1f} ms. Ratio: {then / now:.1f}."
    )
    print(f"{scenes:,} distinct scenes of {options.count:,}, on {roads} roads, in {peak_gigabytes():.1f} GB.")


def time_idm(scenario: str, copies: int, steps: int) -> tuple[float, str]:
    """Return the steps a second of CPU among IDM drivers, resets included, and a hash of all cars' places."""
    env = gtns_env.vector_env(scenario, copies, drivers="idm")
    actions = np.random.default_rng(0).integers(len(env.action_names), size=(steps + 1, copies))
    env.reset(seed=0)
    env.step(actions[-1])
    seconds, digest = 0.0, hashlib.sha256()
    for chosen in actions[:-1]:
        began = time.process_time()
        env.step(chosen)
        seconds += time.process_time() - began
        digest.update(np.nan_to_num(env.poses()[..., :2] * 100).round().astype(int).tobytes())
    return copies * steps / seconds, digest.hexdigest()


def idm(options: argparse.Namespace) -> None:
    size = options.copies, options.steps
    then, old = in_release(options.release, f"time_idm('traffic', *{size})")
    now, new = time_idm("traffic", *size)
    print(f"traffic then: {then:,.0f} steps a second. Now: {now:,.0f}. Ratio: {now / then:.1f}.")
    print(f"traffic-v1: {time_idm('traffic-v1', *size)[0]:,.0f} steps a second.")
    if old != new:
        sys.exit("The cars of the two versions drove differently.")


def time_vector(scenario: str, copies: int, steps: int) -> tuple[float, float]:
    """Return the CPU seconds of the first reset, and the car-steps a second after it."""
    gtns_env.vector_env(scenario, 1, seat="all").reset(seed=0)
    env = gtns_env.vector_env(scenario, copies, seat="all")
    actions = np.random.default_rng(0).integers(len(env.action_names), size=(31, *env.action_space.shape))
    began = time.process_time()
    info = env.reset(seed=2100)[1]
    first, car_steps, began = time.process_time() - began, 0, time.process_time()
    for step in range(steps):
        car_steps += np.count_nonzero(info["reason"].astype(np.int8) == DRIVING)
        info = env.step(actions[step % len(actions)])[4]
    return first, car_steps / (time.process_time() - began)


def vector(options: argparse.Namespace) -> None:
    for scenario, steps in (("traffic-v1", options.steps), ("traffic", options.steps // 10)):
        first, rate = time_vector(scenario, options.copies, steps)
        print(f"{scenario}: {rate:,.0f} car-steps a second, after a first reset of {first:.0f} s.", end=" ")
        print(f"{peak_gigabytes():.1f} GB so far.")


def sweep(options: argparse.Namespace) -> None:
    command = [*SWEEP.split(), "--budget", options.budget, "--proximity", options.proximity, "--seeds"]
    with tempfile.TemporaryDirectory() as folder:
        run_gtns([*command, "7", "--out", f"{folder}/warm"])
        usage = run_gtns([*command, str(options.seeds), "--out", f"{folder}/data"])
        episodes = pq.read_table(f"{folder}/data/episodes").to_pydict()
    distinct, statuses = len(set(episodes["plan_hash"]) - {None}), np.array(episodes["status"])
    print(f"{distinct:,} distinct plans in {usage.seconds:.0f} s: {distinct / usage.seconds:.1f} a second.")
    print(f"{usage.cpu_seconds:.0f} s of CPU, and {usage.total_mb / 1e3:.1f} GB over all processes.")
    print(", ".join(f"{(statuses == status).mean():.1%} {status}" for status in np.unique(statuses)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    commands = parser.add_subparsers(required=True)
    own = {run: commands.add_parser(run.__name__) for run in (resets, idm, vector, sweep)}
    own[resets].add_argument("release", type=Path)
    own[resets].add_argument("--count", type=int, default=10_000)
    own[idm].add_argument("release", type=Path)
    own[idm].add_argument("--copies", type=int, default=1024)
    own[idm].add_argument("--steps", type=int, default=33)
    own[vector].add_argument("--copies", type=int, default=1024)
    own[vector].add_argument("--steps", type=int, default=2400)
    own[sweep].add_argument("--seeds", type=int, default=210)
    own[sweep].add_argument("--budget", default="1e6")
    own[sweep].add_argument("--proximity", default="0.5,1,2")
    for run, command in own.items():
        command.set_defaults(run=run)
    options = parser.parse_args()
    options.run(options)


if __name__ == "__main__":
    main()
