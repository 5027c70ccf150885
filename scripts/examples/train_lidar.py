"""PPO learns to race from a lidar alone on random tracks, and then laps a track that it never saw.

    pip install stable-baselines3
    python scripts/examples/train_lidar.py [--steps 400000] [--track Monza_centerline.csv ...]

It is scored on the built-in circuit, and on any tracks for model cars that are given.
"""

import argparse
import time

import numpy as np
import torch
from gymnasium.spaces import Box
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnvWrapper

import gtns_env

RAYS = 36


def random_track(seed):
    """Return a loop whose radius is a random sum of waves. Odd seeds run clockwise."""
    random, angles = np.random.default_rng(seed), np.linspace(0, 2 * np.pi, 200, endpoint=False)
    waves = sum(random.uniform(0.4, 1) * np.cos(k * angles + random.uniform(0, 7)) for k in range(2, 8))
    centre = (13 + 1.3 * waves) * np.exp(1j * angles * (-1) ** seed)
    return {"centre": np.column_stack([centre.real, centre.imag]), "left": 1.1, "right": 1.1, "closed": True}


def sensed(observations, names):
    """Keep the car's speed and steering, and the lidar on a scale that tells near walls apart."""
    own = observations[..., [names.index("speed"), names.index("steering")]] * [4, 2]
    return np.concatenate([own, np.log(observations[..., -RAYS:] * 15 + 0.01)], axis=-1).astype("f4")


class LidarOnly(VecEnvWrapper):
    def __init__(self, envs, names):
        super().__init__(envs, Box(-5, 5, (RAYS + 2,)))
        self.names = names

    def reset(self):
        return sensed(self.venv.reset(), self.names)

    def step_wait(self):
        observations, rewards, over, infos = self.venv.step_wait()
        for row in np.flatnonzero(over):
            infos[row]["terminal_observation"] = sensed(infos[row]["terminal_observation"], self.names)
        return sensed(observations, self.names), rewards / 5, over, infos


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--steps", type=int, default=400_000)
    parser.add_argument("--track", nargs="*", default=[])
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    names = gtns_env.single_env("circuit", cars=1, lidar=RAYS).observation_names
    tracks = [
        gtns_env.load_scenario("circuit", {"track": random_track(k), "cars": 1, "laps": 2}) for k in range(6)
    ]
    envs = LidarOnly(gtns_env.sb3_env(tracks, 64, lidar=RAYS, penalties={"off_road": 10}), names)
    settings = {"n_steps": 64, "batch_size": 512, "n_epochs": 6, "gamma": 0.97, "learning_rate": 1e-3}
    model = PPO("MlpPolicy", envs, policy_kwargs={"log_std_init": -0.7}, seed=0, device="cpu", **settings)
    began = time.process_time()
    model.learn(arguments.steps)
    print(f"Trained for {model.num_timesteps:,} steps in {time.process_time() - began:.0f} CPU seconds.")

    def policy(observation, info):
        return model.predict(sensed(observation, names), deterministic=True)[0]

    for keys in [{}, *({"track": track} for track in arguments.track)]:
        for name, driver, seeds in ("learner", policy, 10), ("expert", "expert", 1):
            result = gtns_env.evaluate("circuit", driver, seeds=seeds, cars=1, laps=2, lidar=RAYS, **keys)
            print(
                f"{keys.get('track', 'circuit')}: the {name} finishes {result.arrival_rate:.0%} of {seeds} "
                f"races of two laps, at best in {min(race.times[0] for race in result.races):.1f} s.",
                flush=True,
            )


if __name__ == "__main__":
    main()
