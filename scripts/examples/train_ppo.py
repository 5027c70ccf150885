"""Stable-Baselines3's PPO learns `traffic-v1` with its default settings, and is scored on unseen roads.

    pip install sb3-contrib
    python scripts/examples/train_ppo.py [--steps 100000] [--masks] [--self-play]

Nothing is normalised. `--masks` uses MaskablePPO. With `--self-play` it trains by driving every car.
It is always scored as car 0 among rule-based drivers.
"""

import argparse
import time
from collections import Counter

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

import gtns_env

#: Twenty scenes on each of 21 test roads, which training never samples. Adding 2**32 keeps its road.
UNSEEN = [210 * block + 63 + turn + 2**32 * k for block in range(3) for turn in range(7) for k in range(20)]


def score(name, policy):
    env, outcomes, total = gtns_env.single_env("traffic-v1", drivers="idm"), Counter(), 0.0
    for seed in UNSEEN:
        (observation, info), over = env.reset(seed=seed), False
        while not over:
            observation, reward, over, _, info = env.step(policy(env, observation))
            total += reward
        outcomes[str(info["outcome"])] += 1
    failures = len(UNSEEN) - outcomes.pop("finished", 0) - outcomes.pop("arrived", 0)
    print(
        f"{name}: {failures} of {len(UNSEEN)} fail {dict(outcomes)}, return {total / len(UNSEEN):.1f}",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--steps", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--masks", action="store_true")
    parser.add_argument("--self-play", action="store_true")
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    options = {"seat": "all"} if arguments.self_play else {"drivers": "idm"}
    envs = gtns_env.sb3_env("traffic-v1", 7, **options)  # in self-play, one copy for each number of cars
    model = (MaskablePPO if arguments.masks else PPO)("MlpPolicy", envs, seed=arguments.seed, device="cpu")

    def network(env, observation):
        masks = {"action_masks": env.action_masks()} if arguments.masks else {}
        return model.predict(observation, deterministic=True, **masks)[0]

    score("rule-based", lambda env, _: env.idm_actions())
    score("untrained", network)
    began = time.process_time()
    model.learn(arguments.steps)
    score(f"after {model.num_timesteps:,} steps and {time.process_time() - began:.0f} CPU seconds", network)


if __name__ == "__main__":
    main()
