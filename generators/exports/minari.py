"""Minari datasets, written through Minari's own storage.

Minari has no multi-agent form, so each car's view of an episode is an episode. Action spaces differ
between scenarios, so each scenario and split is a dataset.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from gtns_env.base.errors import import_extra
from gtns_env.datasets.columns import Columns
from gtns_env.datasets.dataset import StoredEpisode
from gtns_env.envs.transitions import spaces
from gtns_env.scenarios.scenario import Scenario

_LABELS = ("episode_id", "alpha", "weights", "proximity", "status", "behaviour", "split")


class MinariExporter:
    def __init__(self) -> None:
        self._minari = import_extra("minari", "minari", "Exporting to Minari")

    def folder(self, slug: str, split: str) -> str:
        return f"gtns/{slug}/{split}-v0"

    def write(
        self, root: Path, scenario: Scenario, slug: str, split: str, episodes: Iterator[StoredEpisode]
    ) -> None:
        from minari.dataset.minari_storage import MinariStorage

        dataset_id = self.folder(slug, split)
        (root / dataset_id).mkdir(parents=True)
        environment = EnvSpec(
            f"gtns/{slug}-v0", "gtns_env:single_env", kwargs={"scenario": scenario.to_dict()}
        )
        storage: Any = MinariStorage.new(
            root / dataset_id / "data", *spaces(scenario), environment, data_format="arrow"
        )
        storage.get_size = lambda: 0.0  # it would measure the whole folder again after every episode
        storage.update_episodes(
            _view(episode.row, car, steps)
            for episode in episodes
            for car, steps in enumerate(episode.transitions)
            if len(steps["step"])
        )
        storage.update_metadata(
            {
                "dataset_id": dataset_id,
                "minari_version": self._minari.__version__,
                "dataset_size": MinariStorage.get_size(storage),
                "algorithm_name": "GTNS",
                "description": f"Equilibrium driving in {scenario.name}, one car's view in each episode.",
            }
        )


def _view(row: dict[str, Any], car: int, steps: Columns) -> Any:
    from minari.data_collector import EpisodeBuffer

    masks = steps["action_mask"]
    return EpisodeBuffer(
        seed=row["seed"],
        options={"agent": car} | {name: row[name] for name in _LABELS},
        observations=list(np.vstack([steps["observation"], steps["next_observation"][-1]])),
        actions=list(steps["action"]),
        rewards=list(steps["reward"]),
        terminations=list(steps["terminated"]),
        truncations=list(steps["truncated"]),
        infos={"action_mask": np.vstack([masks, np.ones_like(masks[0])])},  # no action follows the last
    )
