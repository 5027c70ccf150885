"""sb3-contrib's MaskablePPO learns `intersection`, and is scored on starts that it has never seen.

    pip install sb3-contrib
    python scripts/examples/train_maskable_ppo.py [--steps 150000]

The other car holds its equilibrium plan, and alpha decides whether that means going first or giving way.
"""

import argparse

import gymnasium
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import gtns_env

GAME = {"alpha": {0.25, 0.75}, "proximity": 0.0, "seat": 0}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--steps", type=int, default=150_000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    starts = range(len(gtns_env.load_scenario("intersection").starts))  # these seeds' starts all differ
    seen, unseen = starts[:-200], starts[-200:]

    def make():
        return gymnasium.make("gtns/Intersection-v0", starts=seen, **GAME)

    envs = VecNormalize(make_vec_env(make, n_envs=32, seed=arguments.seed), norm_obs=True, gamma=1.0)
    settings = {"n_steps": 64, "batch_size": 256, "learning_rate": 1e-3, "gamma": 1.0, "ent_coef": 0.01}
    model = MaskablePPO("MlpPolicy", envs, seed=arguments.seed, device="cpu", **settings)
    model.learn(arguments.steps)

    def trained(observation, info):
        scaled = envs.normalize_obs(observation)
        return model.predict(scaled, action_masks=info["action_mask"], deterministic=True)[0]

    for name, policy in {"random": "random", "trained": trained, "expert": "expert"}.items():
        print(f"{name:8}", gtns_env.evaluate("intersection", policy, seeds=unseen, **GAME))


if __name__ == "__main__":
    main()
