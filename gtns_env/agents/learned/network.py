"""A small network that drives from the traffic observation, in NumPy.

One part looks at each neighbour in turn. Another chooses an action from the strongest of those signals.
scripts/examples/train_driver.py trains it.
"""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.sim.observations.traffic import FEATURES, NEIGHBOURS

FORMAT_VERSION = 1  # of a file of weights
WEIGHTS = Path(__file__).with_name("weights.npz")
OWN_FEATURES = FEATURES.index("neighbour_0_driving")  # those that come before the neighbours'


class DrivingNetwork:
    """A policy function `(observation, info) -> action`, with the arrays of the training script's model."""

    def __init__(self, weights: Mapping[str, Array]) -> None:
        if weights["format_version"] > FORMAT_VERSION:
            raise GtnsError("These weights are from a later release. Upgrade gtns-env to use them.")
        self._weights = {name: np.asarray(array, np.float32) for name, array in weights.items()}

    def __call__(self, observation: Array | Mapping[str, Array], info: Mapping[str, Any]) -> int:
        vector = observation["observation"] if isinstance(observation, Mapping) else observation
        return int(np.where(info["action_mask"], self.logits(vector), -np.inf).argmax())

    def logits(self, observation: Array) -> Array:
        """Return how much the network likes each of the common actions, given one car's observation."""
        others = observation[OWN_FEATURES:].reshape(NEIGHBOURS, -1)
        own = _relu(self._linear("own", self._scaled("own", observation[:OWN_FEATURES])))
        seen = self._linear("other", self._scaled("other", others[others.any(axis=1)]))
        signals = _relu(self._linear("pair", _relu(seen + self._linear("context", own))))
        hidden = np.concatenate([own, signals.max(axis=0, initial=0.0)])
        return self._linear("actions", _relu(self._linear("second", _relu(self._linear("first", hidden)))))

    def _scaled(self, part: str, values: Array) -> Array:
        return np.asarray((values - self._weights[f"{part}_mean"]) / self._weights[f"{part}_spread"])

    def _linear(self, layer: str, values: Array) -> Array:
        return np.asarray(values @ self._weights[f"{layer}.weight"].T + self._weights[f"{layer}.bias"])


def _relu(values: Array) -> Array:
    return np.asarray(np.maximum(values, 0.0))


@cache
def shipped_network() -> DrivingNetwork:
    with np.load(WEIGHTS) as weights:
        return DrivingNetwork(weights)
