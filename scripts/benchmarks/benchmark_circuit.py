"""Race a slow learner against the opponents of `gtns/Circuit-v0`, and see whether priority decides stretches.

    python scripts/benchmarks/benchmark_circuit.py [--track FILE] [--cars 2] [--races 100] [--seeds 300]

The learner follows the middle of the track at half the top speed, and is blind to other cars. With two cars
the targets are 95% of races finished, 2,000 ticks a CPU second with 108 rays, under 5% dead heats, and
another winner at alpha 1 than at alpha 0 in 30% of seeds. It exits with 1 if one is missed.
"""

import argparse
import sys
import time
from collections import Counter

import gymnasium
import numpy as np

from gtns_env import GtnsError, load_scenario, solve


def centre_follower(env, share=0.5):
    """Return a pure-pursuit policy that drives at a share of the top speed, or less where its grip ends."""
    names, roadmaps = env.unwrapped.observation_names, env.unwrapped.scene.roadmaps
    at = [
        names.index(name)
        for name in ("speed", "steering", "track_1_x", "track_1_y", "track_2_x", "track_2_y")
    ]
    car, top = roadmaps[0].vehicle, max(roadmap.states[:, 3].max() for roadmap in roadmaps)

    def act(observation):
        speed, steering, *points = observation[at].tolist()
        near, far = np.reshape(points, (2, 2)) * [[0.6], [1.0]] * car.max_speed  # in metres
        bends = [2 * point[1] / (point @ point) for point in (near, far)]
        wanted = min(
            share * car.max_speed, np.sqrt(0.7 * car.max_lateral_acceleration / (np.abs(bends).max() + 1e-9))
        )
        push = (wanted - top * speed / (1 - speed)) / 0.2
        turn = (np.arctan(car.wheelbase * bends[0]) - steering * car.max_steering) / 0.1
        return np.clip(np.array([push, turn]) / car.control_limits, -1, 1)

    return act


def races(keys, count):
    env = gymnasium.make("gtns/Circuit-v0", lidar=108, **keys)
    act, outcomes, ticks, seconds, last = centre_follower(env), Counter(), 0, 0.0, 0
    env.step(act(env.reset(seed=0)[0]))  # loads the kernels
    for seed in range(count):
        (observation, info), over = env.reset(seed=seed), False
        while not over:
            action, began = act(observation), time.process_time()
            observation, _, over, _, info = env.step(action)
            seconds, ticks = seconds + time.process_time() - began, ticks + 1
        outcomes[str(info["outcome"])] += 1
        last += info["outcome"] == "arrived" and info["position"] == keys["cars"]
    print(f"{count} races: {dict(outcomes)}. In {last} every opponent finished ahead of the learner.")
    print(f"{ticks / seconds:,.0f} ticks a second", flush=True)
    return outcomes["arrived"] >= 0.95 * count and ticks / seconds >= 2000


def stretches(keys, count):
    scenario, labels, statuses, changes = load_scenario("circuit", keys), Counter(), Counter(), 0
    for seed in range(count):
        winners = set()
        for alpha in (0, 1):
            game = scenario.game(alpha=alpha, seed=seed)
            plan = solve(game)
            statuses[plan.status] += 1
            labels[label := scenario.behaviour(game, plan)] += 1
            winners |= {label.split("_")[1]} if label.startswith("car_") else set()
        changes += len(winners) == 2
    print(f"{count} stretches at alpha 0 and 1: {dict(statuses)}, {dict(sorted(labels.items()))}")
    print(f"{labels['dead_heat'] / 2 / count:.1%} dead heats. Alpha decides {changes / count:.1%}.")
    return labels["dead_heat"] < 0.05 * 2 * count and changes >= 0.3 * count


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--track", help="a track file; by default the built-in circuit")
    parser.add_argument("--cars", type=int, default=2)
    parser.add_argument("--races", type=int, default=100)
    parser.add_argument("--seeds", type=int, default=300)
    options = parser.parse_args()
    keys = {"cars": options.cars} | ({"track": options.track} if options.track else {})
    parts = (races, options.races), (stretches, options.seeds)
    met = [part(keys, count) for part, count in parts if count]
    return 0 if all(met) or options.cars != 2 else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except GtnsError as error:
        sys.exit(str(error))
