"""The continuous expert under action noise: how often it crashes, and its ticks a second off the plan.

    python scripts/benchmarks/benchmark_expert.py [SCENARIO...] [--episodes 100] [--noise 0.02,0.1]

Every car adds Gaussian noise of that deviation to both controls at every tick. Episode k has seed k. A crash
is a collision or leaving the road; an episode has otherwise failed if some car is late or breaks the law.
The time is CPU time and includes replanning, but not building the scene or its first plan. To compare with
an older version, put that on PYTHONPATH.

With --throttle, it counts instead the starts from which car 0 beats the expert by the constant action [1, 0].
"""

import argparse
import time
import warnings
from itertools import product

import numpy as np

import gtns_env

SCENARIOS = (
    *("following_distance", "highway_merge", "intersection", "narrow_overtake", "opposing_lane_overtake"),
    *("race", "racetrack_overtake", "roundabout", "warehouse"),
)


def play(env, seed: int, noise: float) -> tuple[set[str], int, float]:
    """How the cars' trips ended, the ticks, and their seconds."""
    random, reasons, ticks = np.random.default_rng(seed), set(), 0
    env.reset(seed=seed)
    env.expert_actions()
    began = time.process_time()
    while env.agents:
        actions = env.expert_actions()
        for action in actions.values():
            action[:2] += random.normal(0, noise, 2)
        reasons |= {str(info["reason"]) for info in env.step(actions)[4].values()}
        ticks += 1
    return reasons - {"driving", "arrived", "finished"}, ticks, time.process_time() - began


def throttle(names: list[str], seeds: int) -> None:
    print(f"{'':24}{'limits':>8}{'wins':>6}{'greatest gain':>15}{'of a mean cost':>16}")
    for name, limits in product(names, ("vehicle", "roadmap")):
        options = {"action_mode": "continuous", "limits": limits, "seat": 0, "seeds": seeds}
        action = [1, 0, -1][: gtns_env.single_env(name, action_mode="continuous").action_space.shape[0]]
        flat_out, expert = (
            gtns_env.evaluate(name, policy, **options).returns
            for policy in (lambda *_, a=action: a, "expert")
        )
        gains = flat_out - expert
        figures = f"{np.sum(gains > 1e-6):6}{max(gains.max(), 0):15.2f}{-expert.mean():16.2f}"
        print(f"{name:24}{limits:>8}{figures}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scenarios", nargs="*", default=SCENARIOS)
    parser.add_argument("--episodes", type=int, default=100)
    parser.add_argument("--noise", default="0.02,0.1")
    parser.add_argument("--margin", type=float, help="metres")
    parser.add_argument("--throttle", action="store_true")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "The expert found no equilibrium")
    if arguments.throttle:
        return throttle(arguments.scenarios, arguments.episodes)
    print(f"{'':24}{'noise':>6}{'crashed':>9}{'otherwise failed':>18}{'ticks/s':>9}  seeds")
    for name in arguments.scenarios:
        margin = {} if arguments.margin is None else {"margin": arguments.margin}
        env = gtns_env.parallel_env(name, action_mode="continuous", **margin)
        play(env, arguments.episodes, 0.02)  # loads the kernels
        for noise in map(float, arguments.noise.split(",")):
            endings, ticks, seconds = zip(
                *(play(env, s, noise) for s in range(arguments.episodes)), strict=True
            )
            failed = {seed: sorted(each) for seed, each in enumerate(endings) if each}
            crashed = sum(bool(each & {"collision", "off_road"}) for each in endings)
            figures = f"{noise:6}{crashed:9}{len(failed) - crashed:18}{sum(ticks) / sum(seconds):9,.0f}"
            print(f"{name:24}{figures}  {failed or ''}", flush=True)


if __name__ == "__main__":
    main()
