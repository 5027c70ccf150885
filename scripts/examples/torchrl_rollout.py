"""TorchRL's PettingZoo wrapper collects a rollout of all the cars, with random legal actions.

pip install torchrl
python scripts/examples/torchrl_rollout.py
"""

from torchrl.envs import PettingZooWrapper, check_env_specs

import gtns_env


def main() -> None:
    # With a fixed roster an episode lasts until its last car has finished, and every tensor is full.
    cars = gtns_env.parallel_env("highway_merge", alpha=(0, 1), proximity=0.62, fixed_roster=True)
    env = PettingZooWrapper(cars, return_state=True, seed=0)
    check_env_specs(env)
    rollout = env.rollout(200, break_when_any_done=False)
    for key in ("observation", "action_mask", "action"):
        print(f"{key:12}", tuple(rollout["car", key].shape))
    episodes = int(rollout["next", "done"].sum())
    replaced = int(rollout["next", "car", "info", "action_replaced"].sum())
    mean_reward = float(rollout["next", "car", "reward"].mean())
    print(f"{episodes} episodes ended, {replaced} actions were replaced, mean reward {mean_reward:.2f}")


if __name__ == "__main__":
    main()
