"""How many episodes of each kind a dataset holds."""

from collections import Counter, defaultdict

from gtns_env.datasets.dataset import Dataset

KINDS = ("status", "behaviour", "split")

#: By scenario, then by kind, the episodes of each label.
Counts = dict[str, dict[str, Counter[str]]]


def count_episodes(dataset: Dataset) -> Counts:
    counts: Counts = {name: defaultdict(Counter) for name in dataset.scenario_names}
    for batch in dataset.batches("episodes", 8192, columns=["scenario", *KINDS]):
        for kind in KINDS:
            for (scenario, label), count in Counter(zip(batch["scenario"], batch[kind], strict=True)).items():
                if label is not None:
                    counts[scenario][kind][label] += count
    return counts


def ranked(labels: Counter[str]) -> list[tuple[str, int]]:
    return sorted(labels.items(), key=lambda item: (-item[1], item[0]))


def in_words(labels: Counter[str]) -> str:
    return ", ".join(f"{label} {count:,}" for label, count in ranked(labels)) or "none"


def total(counts: Counts, kind: str = "status") -> Counter[str]:
    return sum((kinds[kind] for kinds in counts.values()), Counter())
