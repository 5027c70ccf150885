"""How many episodes of each kind a dataset holds, and how much of it is new."""

import hashlib
from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.datasets.dataset import Dataset
from gtns_env.datasets.schema import SPLITS

KINDS = ("status", "behaviour", "split", "layout")


@dataclass
class Tally:
    """Of one scenario."""

    labels: dict[str, Counter[str]] = field(default_factory=lambda: {kind: Counter() for kind in KINDS})
    distinct: dict[str, int] = field(default_factory=dict)  # plans and roads, where the dataset tells
    #: For each held-out split: how many of its observations are also in training, and how many it has
    overlap: dict[str, tuple[int, int]] = field(default_factory=dict)

    @property
    def episodes(self) -> int:
        return self.labels["status"].total()

    def remarks(self) -> dict[str, str]:
        """In words, by their headings. One that does not apply is empty."""
        counts = (f"{count:,} {noun}{'s' * (count != 1)}" for noun, count in self.distinct.items())
        shares = " and ".join(f"{seen / rows:.1%} of {split}" for split, (seen, rows) in self.overlap.items())
        return {
            "distinct": ", ".join(counts),
            "overlap": shares and f"{shares} observations are also in train",
        }


Counts = dict[str, Tally]


def count_episodes(dataset: Dataset) -> Counts:
    counts = {name: _tally(dataset.filter(scenario=name)) for name in dataset.scenario_names}
    _count_overlap(dataset, counts)
    return counts


def _tally(episodes: Dataset) -> Tally:
    tally, hashes, roads = Tally(), bytearray(), set[str]()
    first_format = episodes.manifest["format_version"] == 1
    columns = (*KINDS[:3], "paths") if first_format else (*KINDS, "plan_hash", "road_id")
    for batch in episodes.batches("episodes", 8192, columns=columns):
        for kind in KINDS:
            tally.labels[kind].update(filter(None, batch.get(kind, ())))
        hashes += bytes.fromhex("".join(filter(None, batch.get("plan_hash", ()))))  # 8 bytes an episode
        for paths in filter(len, batch.get("paths", ())):
            hashes += hashlib.sha256(repr([path.tolist() for path in paths]).encode()).digest()[:8]
        roads.update(filter(None, batch.get("road_id", ())))
    found = {"plan": len(np.unique(np.frombuffer(hashes, np.uint64))), "road": len(roads)}
    tally.distinct = {noun: count for noun, count in found.items() if count}
    return tally


def _count_overlap(dataset: Dataset, counts: Counts) -> None:
    """Against the training rows of all scenarios. It holds 8 bytes for each row."""
    trained, held_out = bytearray(), defaultdict[tuple[str, str], bytearray](bytearray)
    for batch in dataset.batches("transitions", 8192, columns=["observation", "scenario_index", "split"]):
        digests = _digests(batch["observation"])
        trained += digests[batch["split"] == SPLITS[0]].tobytes()
        for split in SPLITS[1:]:
            within = batch["split"] == split
            for index in np.unique(batch["scenario_index"][within]):
                own = digests[within & (batch["scenario_index"] == index)]
                held_out[dataset.scenario_names[index], split] += own.tobytes()
    known = np.frombuffer(trained, np.uint64)
    known.sort()
    for name, tally in counts.items():
        for split in SPLITS[1:]:
            if len(own := np.frombuffer(held_out[name, split], np.uint64)):
                seen = np.searchsorted(known, own, "right") > np.searchsorted(known, own)
                tally.overlap[split] = int(seen.sum()), len(own)


def _digests(observations: Array) -> Array:
    """64 bits that are equal for equal rows, however those are padded."""
    bits = np.where(np.isnan(observations), np.float32(0), observations + np.float32(0)).view(np.uint32)
    factors = np.random.PCG64(0).random_raw(bits.shape[1]) | np.uint64(1)
    return np.asarray(bits.astype(np.uint64) @ factors)


def ranked(labels: Counter[str]) -> list[tuple[str, int]]:
    return sorted(labels.items(), key=lambda item: (-item[1], item[0]))


def in_words(labels: Counter[str]) -> str:
    return ", ".join(f"{label} {count:,}" for label, count in ranked(labels)) or "none"


def total(counts: Counts) -> Counter[str]:
    """The episodes of each status."""
    return sum((tally.labels["status"] for tally in counts.values()), Counter())
