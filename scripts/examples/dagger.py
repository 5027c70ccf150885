"""DAgger: one small network learns to drive every car, asking the expert about the states that it gets into.

    pip install torch
    python scripts/examples/dagger.py [--scenario highway_merge] [--rounds 6] [--episodes 50]

The expert drives the first round, which is plain cloning, and the network drives the others. After each round
it is scored on starts that it has never seen.
"""

import argparse

import numpy as np
import torch
from torch import nn

import gtns_env

WIDTH, EPOCHS, UNSEEN = 128, 40, 100


def collect(env, policy, seeds) -> list[tuple]:
    """(observation, mask, the expert's action) wherever the expert has an equilibrium to go by."""
    rows = []
    for seed in seeds:
        observations, infos = env.reset(seed=seed)
        while env.agents:
            labels = env.expert_actions() if env.expert_status() in ("optimal", "equilibrium") else {}
            rows += [(observations[car], infos[car]["action_mask"], label) for car, label in labels.items()]
            if policy is None and not labels:
                break
            actions = {car: policy(observations[car], infos[car]) for car in env.agents} if policy else labels
            observations, _, _, _, infos = env.step(actions)
    return rows


def train(rows: list[tuple]):
    observations, masks, labels = (torch.tensor(np.array(column)) for column in zip(*rows, strict=True))
    network = nn.Sequential(
        nn.BatchNorm1d(observations.shape[1], eps=1e-3),
        *(nn.Linear(observations.shape[1], WIDTH), nn.ReLU(), nn.Linear(WIDTH, WIDTH), nn.ReLU()),
        nn.Linear(WIDTH, masks.shape[1]),
    )
    optimiser = torch.optim.Adam(network.parameters(), 3e-3)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, EPOCHS)
    for _ in range(EPOCHS):
        for batch in torch.randperm(len(labels)).tensor_split(max(len(labels) // 256, 1)):
            logits = network(observations[batch]).masked_fill(masks[batch] == 0, -1e9)
            optimiser.zero_grad()
            nn.functional.cross_entropy(logits, labels[batch]).backward()
            optimiser.step()
        schedule.step()
    network.eval().requires_grad_(False)

    def policy(observation, info):
        logits = network(torch.tensor(observation)[None])[0].numpy()
        return np.where(info["action_mask"], logits, -np.inf).argmax()

    return policy


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--scenario", default="highway_merge")
    parser.add_argument("--rounds", type=int, default=6)
    parser.add_argument("--episodes", type=int, default=50, help="in each round")
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    torch.manual_seed(0)
    env, rows, policy = gtns_env.parallel_env(arguments.scenario), [], None
    for k in range(arguments.rounds):
        first = UNSEEN + k * arguments.episodes
        rows += collect(env, policy, range(first, first + arguments.episodes))
        policy = train(rows)
        print(
            f"round {k}, {len(rows):6,} labels:", gtns_env.evaluate(arguments.scenario, policy, seeds=UNSEEN)
        )
    print(f"{'expert:':23}", gtns_env.evaluate(arguments.scenario, "expert", seeds=UNSEEN))


if __name__ == "__main__":
    main()
