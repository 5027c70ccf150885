"""Behaviour cloning: one small network learns to drive every car from a generated dataset.

    pip install torch
    gtns generate intersection --alpha 0.25,0.75 --proximity 0,0.62 --seeds 729 --out data/cloning
    python scripts/examples/clone_behaviour.py data/cloning

It trains on the "train" split, and is scored on the games of the "test" split. Their starts are new to it,
but most of their later observations are also in training: `gtns generate` prints the share.
"""

import argparse

import numpy as np
import torch
from torch import nn

import gtns_env

WIDTH = 128


def train(rows: dict[str, np.ndarray], epochs: int) -> nn.Module:
    observations, masks, actions = (
        torch.tensor(rows[key]) for key in ("observation", "action_mask", "action")
    )
    network = nn.Sequential(
        nn.BatchNorm1d(observations.shape[1], eps=1e-3),
        *(nn.Linear(observations.shape[1], WIDTH), nn.ReLU(), nn.Linear(WIDTH, WIDTH), nn.ReLU()),
        nn.Linear(WIDTH, masks.shape[1]),
    )
    optimiser = torch.optim.Adam(network.parameters(), 3e-3)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, epochs)
    for _ in range(epochs):
        for batch in torch.randperm(len(actions)).tensor_split(max(len(actions) // 256, 1)):
            logits = network(observations[batch]).masked_fill(~masks[batch], -1e9)
            optimiser.zero_grad()
            nn.functional.cross_entropy(logits, actions[batch]).backward()
            optimiser.step()
        schedule.step()
    return network.eval().requires_grad_(False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("dataset", help="a folder from gtns generate; its first scenario is used")
    parser.add_argument("--epochs", type=int, default=60)
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    torch.manual_seed(0)
    dataset = gtns_env.load_dataset(arguments.dataset)
    name = dataset.scenario_names[0]  # each scenario has its own actions
    batches = list(dataset.filter(scenario=name, split="train").batches("transitions", 4096))
    network = train({key: np.concatenate([b[key] for b in batches]) for key in batches[0]}, arguments.epochs)

    def cloned(observation, info):
        logits = network(torch.tensor(observation)[None])[0].numpy()
        return np.where(info["action_mask"], logits, -np.inf).argmax()

    games: dict[tuple, list[int]] = {}
    for row in dataset.filter(scenario=name, split="test").table("episodes").to_pylist():
        games.setdefault((tuple(row["weights"]), row["proximity"]), []).append(row["seed"])
    for (weights, proximity), seeds in games.items():
        print(f"weights {weights}, proximity {proximity}")
        game = {"seeds": seeds, "weights": weights, "proximity": proximity}
        for label, policy in {"random": "random", "cloned": cloned, "expert": "expert"}.items():
            print(f"  {label:8}", gtns_env.evaluate(dataset.scenario(name), policy, **game))


if __name__ == "__main__":
    main()
