"""How many episodes of each kind a dataset holds."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from gtns_env.datasets.dataset import Dataset

KINDS = ("status", "behaviour", "split", "layout")


@dataclass
class Tally:
    """Of one scenario."""

    labels: dict[str, Counter[str]] = field(default_factory=lambda: {kind: Counter() for kind in KINDS})
    distinct: dict[str, int] = field(default_factory=dict)  # plans and roads, where the dataset tells

    @property
    def episodes(self) -> int:
        return self.labels["status"].total()

    def distinct_in_words(self) -> str:
        return ", ".join(f"{count:,} {noun}{'s' * (count != 1)}" for noun, count in self.distinct.items())


Counts = dict[str, Tally]


def count_episodes(dataset: Dataset) -> Counts:
    return {name: _tally(dataset.filter(scenario=name)) for name in dataset.scenario_names}


def _tally(episodes: Dataset) -> Tally:
    tally, hashes, roads = Tally(), bytearray(), set[str]()
    first_format = episodes.manifest["format_version"] == 1
    columns = KINDS[:3] if first_format else (*KINDS, "plan_hash", "road_id")
    for batch in episodes.batches("episodes", 8192, columns=columns):
        for kind in KINDS:
            tally.labels[kind].update(filter(None, batch.get(kind, ())))
        hashes += bytes.fromhex("".join(filter(None, batch.get("plan_hash", ()))))  # 8 bytes an episode
        roads.update(filter(None, batch.get("road_id", ())))
    found = {"plan": len(np.unique(np.frombuffer(hashes, np.uint64))), "road": len(roads)}
    tally.distinct = {noun: count for noun, count in found.items() if count}
    return tally


def ranked(labels: Counter[str]) -> list[tuple[str, int]]:
    return sorted(labels.items(), key=lambda item: (-item[1], item[0]))


def in_words(labels: Counter[str]) -> str:
    return ", ".join(f"{label} {count:,}" for label, count in ranked(labels)) or "none"


def total(counts: Counts) -> Counter[str]:
    """The episodes of each status."""
    return sum((tally.labels["status"] for tally in counts.values()), Counter())
