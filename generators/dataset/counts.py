"""Counts a dataset's episodes by kind, its distinct plans, and the overlap between its splits."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.datasets.dataset import Dataset
from gtns_env.datasets.schema import PERTURBED, REFUSED, SPLITS
from gtns_env.legacy import format_1
from gtns_env.scenarios.refusals import Refusals, describe_refusals

KINDS = ("status", "behaviour", "split", "layout")
_MARKS = ("proven", "unproven", "fallback", "perturbed", "crashed")  # the first three divide the labels


@dataclass
class Tally:
    """The counts of one scenario."""

    labels: dict[str, Counter[str]] = field(default_factory=lambda: {kind: Counter() for kind in KINDS})
    distinct: dict[str, int] = field(default_factory=dict)  # plans and roads, where the dataset tells
    #: For each held-out split: how many of its observations are also in training, and how many it has
    overlap: dict[str, tuple[int, int]] = field(default_factory=dict)
    steps: Counter[str] = field(default_factory=Counter)  # "all" transitions, and those with each mark
    refusals: Refusals = field(default_factory=Refusals)

    @property
    def episodes(self) -> int:
        return self.labels["status"].total()

    def remarks(self) -> dict[str, str]:
        """Describe the distinct plans, the overlap, the rows and the refused seeds, by heading.

        One that does not apply is empty.
        """
        counts = (f"{count:,} {noun}{'' if count == 1 else 's'}" for noun, count in self.distinct.items())
        seen = " and ".join(f"{seen / rows:.1%} of {split}" for split, (seen, rows) in self.overlap.items())
        marks = (f"{self.steps[mark] / self.steps['all']:.1%} {mark}" for mark in _MARKS if self.steps[mark])
        return {
            "distinct": ", ".join(counts),
            "overlap": seen and f"{seen} observations are also in train",
            "rows": ", ".join(marks),
            "refused": describe_refusals(self.refusals.to_list()),
        }


Counts = dict[str, Tally]


def count_episodes(dataset: Dataset) -> Counts:
    counts = {name: _tally(dataset.filter(scenario=name)) for name in dataset.scenario_names}
    _count_steps(dataset, list(counts.values()))
    return counts


def _tally(episodes: Dataset) -> Tally:
    """Count one scenario's labels, and its distinct plans, perturbed drives and roads."""
    tally, plans, drives, roads = Tally(), bytearray(), bytearray(), set[str]()  # 8 bytes an episode
    first_format = episodes.manifest["format_version"] == 1
    columns = (*KINDS[:3], "paths") if first_format else (*KINDS, "plan_hash", "road_id")
    for batch in episodes.batches("episodes", 8192, columns=columns):
        for kind in KINDS:
            tally.labels[kind].update(filter(None, batch.get(kind, ())))
        if first_format:
            plans += format_1.plan_hashes(batch["paths"])
            continue
        perturbed = batch["status"] == PERTURBED
        plans += bytes.fromhex("".join(filter(None, batch["plan_hash"][~perturbed])))
        drives += bytes.fromhex("".join(batch["plan_hash"][perturbed]))
        roads.update(filter(None, batch["road_id"]))
    if tally.labels["status"][REFUSED]:
        names = ["seed", "reason"] if episodes.manifest["format_version"] > 2 else ["seed"]
        rows = episodes.filter(status=REFUSED).table("episodes", names).to_pylist()
        for seed, reason in {row["seed"]: row.get("reason") for row in rows}.items():
            tally.refusals.add(seed, reason)
    found = [len(np.unique(np.frombuffer(hashes, np.uint64))) for hashes in (plans, drives)] + [len(roads)]
    nouns = "plan", "perturbed drive", "road"
    tally.distinct = {noun: count for noun, count in zip(nouns, found, strict=True) if count}
    return tally


def _count_steps(dataset: Dataset, tallies: list[Tally]) -> None:
    """Add to each tally its transitions by mark, and how many held-out observations are in training.

    The overlap is with the training rows of all scenarios. It takes 8 bytes of memory for each row.
    """
    trained, held_out = bytearray(), defaultdict[tuple[int, str], bytearray](bytearray)
    columns = ["observation", "scenario_index", "split"]
    if marked := dataset.manifest["format_version"] > 1:
        columns += ["proven", "fallback", "crashed", "action", "expert_action"]
    for batch in dataset.batches("transitions", 8192, columns=columns):
        digests, splits = _digests(batch["observation"]), {split: batch["split"] == split for split in SPLITS}
        trained += digests[splits[SPLITS[0]]].tobytes()
        if marked:
            batch["unproven"] = ~batch["proven"] & ~batch["fallback"]
            batch["perturbed"] = batch["action"] != batch["expert_action"]
        for index in np.unique(batch["scenario_index"]).tolist():
            own = batch["scenario_index"] == index
            marks = {mark: int(batch[mark][own].sum()) for mark in _MARKS if marked}
            tallies[index].steps.update(marks, all=int(own.sum()))
            for split in SPLITS[1:]:
                held_out[index, split] += digests[own & splits[split]].tobytes()
    known = np.frombuffer(trained, np.uint64)
    known.sort()
    for (index, split), stored in held_out.items():
        if len(digests := np.frombuffer(stored, np.uint64)):
            seen = np.searchsorted(known, digests, "right") > np.searchsorted(known, digests)
            tallies[index].overlap[split] = int(seen.sum()), len(digests)


def _digests(observations: Array) -> Array:
    """Return a 64-bit hash of each observation, which does not depend on its padding."""
    bits = np.where(np.isnan(observations), np.float32(0), observations + np.float32(0)).view(np.uint32)
    factors = np.random.PCG64(0).random_raw(bits.shape[1]) | np.uint64(1)
    return np.asarray(bits.astype(np.uint64) @ factors)


def ranked(labels: Counter[str]) -> list[tuple[str, int]]:
    return sorted(labels.items(), key=lambda item: (-item[1], item[0]))


def in_words(labels: Counter[str]) -> str:
    return ", ".join(f"{label} {count:,}" for label, count in ranked(labels)) or "none"


def total(counts: Counts) -> Counter[str]:
    """Count the episodes of each status, over all scenarios."""
    return sum((tally.labels["status"] for tally in counts.values()), Counter())
