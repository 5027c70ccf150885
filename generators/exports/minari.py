"""Minari datasets, written through Minari's own storage.

Minari has no multi-agent form, so each car's view of an episode is an episode. Action spaces differ
between scenarios, so each scenario and split is a dataset.
"""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.spaces import Box, Discrete, Space

from generators.dataset.subset import ScenarioSubset
from gtns_env.base.errors import import_extra
from gtns_env.datasets.columns import Columns
from gtns_env.datasets.dataset import Dataset, StoredEpisode
from gtns_env.datasets.recorded_env import LABELS
from gtns_env.datasets.schema import PERTURBED
from gtns_env.sim.spaces import spaces

_ENTRY_POINT = "gtns_env.datasets.recorded_env:RecordedDriving"  # exports store it, so it must never move


class MinariExporter:
    """The exporter that writes a Minari dataset for each scenario and split."""

    statuses: tuple[str, ...] = ("optimal", "equilibrium", PERTURBED)

    def __init__(self) -> None:
        self._minari = import_extra("minari", "minari", "Exporting to Minari")

    def select(self, dataset: Dataset) -> Dataset:
        return dataset

    def remarks(self) -> list[str]:
        return ["With MINARI_DATASETS_PATH set to that folder, minari.load_dataset takes these names."]

    def folder(self, slug: str, split: str) -> str:
        return f"gtns/{slug}/{split}-v0"

    def write(
        self, root: Path, subset: ScenarioSubset, slug: str, split: str, episodes: Iterator[StoredEpisode]
    ) -> None:
        from minari.dataset.minari_storage import MinariStorage

        dataset_id = self.folder(slug, split)
        (root / dataset_id).mkdir(parents=True)
        first = next(episodes)
        observations, actions, spec = _environment(subset, slug, first)
        storage: Any = MinariStorage.new(
            root / dataset_id / "data", observations, actions, spec, data_format="arrow"
        )
        storage.get_size = lambda: 0.0  # it would measure the whole folder again after every episode
        storage.update_episodes(
            _view(episode.row, car, steps, int(actions.n))
            for episode in chain([first], episodes)
            for car, steps in enumerate(episode.transitions)
            if len(steps["step"])
        )
        about = f"Equilibrium driving in {subset.name}, one car's view in each episode."
        if chance := subset.episodes.manifest["sweep"].get("perturb"):
            about += (
                f" Each action is not the expert's with a chance of {chance:g}: see infos['expert_action']."
            )
        storage.update_metadata(
            {
                "dataset_id": dataset_id,
                "minari_version": self._minari.__version__,
                "dataset_size": MinariStorage.get_size(storage),
                "algorithm_name": "GTNS",
                "description": " ".join([about, *subset.notes]),
            }
        )


def _environment(
    subset: ScenarioSubset, slug: str, episode: StoredEpisode
) -> tuple[Space, Any, EnvSpec | None]:
    """Return the observation space, the action space, and the environment's spec if it can be built."""
    if subset.scenario is None:
        actions = max(each["action_mask"].shape[1] for each in subset.episodes.batches(columns="action_mask"))
        return Box(-1.0, 1.0, episode.transitions[0]["observation"].shape[1:]), Discrete(actions), None
    options = {"scenario": subset.scenario.to_dict(), "budget": subset.episodes.manifest["sweep"]["budget"]}
    # The environment ends every episode by its horizon, so a time limit one step later truncates none.
    limit = subset.scenario.at(episode.row["seed"]).horizon + 1
    spec = EnvSpec(f"gtns/{slug}-v0", _ENTRY_POINT, max_episode_steps=limit, kwargs=options)
    return *spaces(subset.scenario), spec


def _view(row: dict[str, Any], car: int, steps: Columns, actions: int) -> Any:
    """Return one car's transitions as a Minari episode, with masks and values padded to so many `actions`."""
    from minari.data_collector import EpisodeBuffer

    wider = (0, 1), (0, actions - steps["action_mask"].shape[1])
    infos: dict[str, Any] = {"action_mask": np.pad(steps["action_mask"], wider)}
    infos["action_mask"][-1] = True  # no action follows the last observation
    if "expert_action" in steps:
        infos["action_values"] = np.pad(steps["action_values"], wider, constant_values=np.inf)
        for name, last in (("expert_action", -1), ("proven", False), ("fallback", False)):
            infos[name] = [*steps[name].tolist(), last]  # Minari can't read back an array of scalars
    labels = {name: row[name] for name in ("alpha", "weights", "proximity", *LABELS) if name in row}
    arrived = {"arrived": row["arrived"][car], "outcome": row["outcomes"][car]} if "arrived" in row else {}
    return EpisodeBuffer(
        seed=row["seed"],
        options={"agent": car} | labels | arrived,
        observations=list(np.vstack([steps["observation"], steps["next_observation"][-1]])),
        actions=list(steps["action"]),
        rewards=list(steps["reward"]),
        terminations=list(steps["terminated"]),
        truncations=list(steps["truncated"] & ~steps["terminated"]),  # learners refuse a step that is both
        infos=infos,
    )
