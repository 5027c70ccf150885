"""For train_driver.py: the network of `gtns_env.agents.learned` in PyTorch, with a value for PPO."""

import numpy as np
import torch
from torch import nn
from torch.nn.functional import relu

from gtns_env.agents.learned.network import FORMAT_VERSION, NEIGHBOURS, OWN_FEATURES

WIDTH = 96


def split(observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    """Return the cars' own features (rows, F), and those of their neighbours (rows, neighbours, G)."""
    return observations[:, :OWN_FEATURES], observations[:, OWN_FEATURES:].unflatten(1, (NEIGHBOURS, -1))


class Model(nn.Module):
    """The policy and its value. Inputs are scaled by their mean and spread in some sample `observations`."""

    def __init__(self, observations: torch.Tensor, actions: int) -> None:
        super().__init__()
        own, others = split(observations)
        for part, values in ("own", own), ("other", others[others.any(dim=2)]):
            self.register_buffer(f"{part}_mean", values.mean(dim=0))
            # A feature that hardly varies on generated roads may vary on a map.
            self.register_buffer(f"{part}_spread", values.std(dim=0).clamp(min=0.1))
        self.own, self.other = nn.Linear(own.shape[1], WIDTH), nn.Linear(others.shape[2], WIDTH)
        self.context, self.pair = nn.Linear(WIDTH, WIDTH), nn.Linear(WIDTH, WIDTH)
        self.first, self.second = nn.Linear(2 * WIDTH, 2 * WIDTH), nn.Linear(2 * WIDTH, WIDTH)
        self.actions, self.value = nn.Linear(WIDTH, actions), nn.Linear(WIDTH, 1)

    def forward(self, observations: torch.Tensor, masks: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """Return the log of each action's probability (rows, actions), and the values (rows,)."""
        own, others = split(observations)
        own = relu(self.own((own - self.own_mean) / self.own_spread))
        row, place = others.any(dim=2).nonzero(as_tuple=True)
        seen = self.other((others[row, place] - self.other_mean) / self.other_spread)
        signals = own.new_zeros(len(own), NEIGHBOURS, WIDTH)
        signals[row, place] = relu(self.pair(relu(seen + self.context(own).index_select(0, row))))
        hidden = relu(self.second(relu(self.first(torch.cat([own, signals.max(dim=1).values], dim=1)))))
        return self.actions(hidden).masked_fill(~masks, -1e4).log_softmax(dim=1), self.value(hidden)[:, 0]

    def arrays(self) -> dict[str, np.ndarray]:
        """Return the weights that `DrivingNetwork` takes, in half precision."""
        own = {name: each.half().numpy() for name, each in self.state_dict().items() if "value" not in name}
        return own | {"format_version": np.array(FORMAT_VERSION)}
