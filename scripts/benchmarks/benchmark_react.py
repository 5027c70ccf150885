"""Steps a second of one learner among reacting drivers, on one core, with resets and new roads included.

    python scripts/benchmarks/benchmark_react.py

The learner takes random legal actions, so that the drivers must plan again at nearly every step. Kernels are
compiled before the clock starts. The baseline is `Traffic-v0`, whose drivers only hold their first plan.
"""

import time

import gymnasium
import numpy as np

import gtns_env  # noqa: F401  (registers the ids)


def steps_a_second(env_id: str, steps: int, copies: int | None = None) -> float:
    warm = gymnasium.make(env_id)
    warm.reset(seed=0)
    warm.step(0)
    random, began = np.random.default_rng(0), time.process_time()
    env = gymnasium.make_vec(env_id, copies) if copies else gymnasium.make(env_id)
    masks = env.reset(seed=2100)[1]["action_mask"]
    for _ in range(steps // (copies or 1)):
        _, _, terminated, _, info = env.step((random.random(masks.shape) * masks).argmax(axis=-1))
        masks = (env.reset()[1] if not copies and terminated else info)["action_mask"]
    return steps / (time.process_time() - began)


if __name__ == "__main__":
    baseline = steps_a_second("gtns/Traffic-v0", 300)
    print(f"Traffic-v0: {baseline:,.0f} steps a second.")
    for name, steps, copies in ("gymnasium.make", 30_000, None), ("256 copies", 128_000, 256):
        rate = steps_a_second("gtns/Traffic-v1", steps, copies)
        print(f"Traffic-v1, {name}: {rate:,.0f} steps a second, {rate / baseline:.0f} times as many.")
