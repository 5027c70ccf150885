"""What all exports share: they take the episodes that have a plan, and are written atomically."""

import re
import tempfile
import unicodedata
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Protocol

from generators.dataset.subset import ScenarioSubset
from gtns_env.base.errors import GtnsError
from gtns_env.base.interrupts import uninterrupted
from gtns_env.base.progress import progress
from gtns_env.datasets.dataset import Dataset, StoredEpisode
from gtns_env.datasets.schema import SPLITS


class Exporter(Protocol):
    """A writer of one foreign format."""

    statuses: tuple[str, ...]  # of the episodes that it takes

    def select(self, dataset: Dataset) -> Dataset:
        """Return the episodes that the format can hold, or say what the dataset lacks."""

    def remarks(self) -> list[str]:
        """Return what the user should know about all that was written."""

    def folder(self, slug: str, split: str) -> str:
        """Return where, below the output folder, one scenario's split goes."""

    def write(
        self, root: Path, subset: ScenarioSubset, slug: str, split: str, episodes: Iterator[StoredEpisode]
    ) -> None: ...


def slugs(names: list[str]) -> dict[str, str]:
    """Map each scenario's name to a distinct one that is safe in a path."""
    safe: dict[str, str] = {}
    for name in names:
        letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        slug = re.sub(r"[^\w-]+", "_", letters)[:80].strip("_-") or "scenario"
        while slug.lower() in map(str.lower, safe.values()):
            slug += "_"
        safe[name] = slug
    return safe


def export_dataset(dataset: Dataset, exporter: Exporter, out: Path) -> tuple[int, list[str]]:
    """Export a dataset to `out`. Return how many episodes were written, and the folders that they went to."""
    if not len(dataset):
        raise GtnsError(f"{dataset.path} has no episodes yet. Run its gtns generate command again.")
    planned, slug = exporter.select(dataset).filter(status=exporter.statuses), slugs(dataset.scenario_names)
    parts = {(name, split): planned.filter(scenario=name, split=split) for name in slug for split in SPLITS}
    parts = {key: part for key, part in parts.items() if len(part)}
    if not parts:
        wanted = " or ".join(exporter.statuses)
        raise GtnsError(
            f"No episode of {dataset.path} has the status {wanted}, so there is nothing to export. "
            "Make it again with a larger --budget if its episodes are unknown, or without --perturb."
        )
    folders = list(dict.fromkeys(exporter.folder(slug[name], split) for name, split in parts))
    for folder in folders:
        if (out / folder).exists():
            raise GtnsError(f"{out / folder} already exists. Remove it, or give another --out.")
    out.mkdir(parents=True, exist_ok=True)
    with (
        tempfile.TemporaryDirectory(prefix=".partial-", dir=out.absolute()) as staging,
        progress(len(planned), "episode") as advance,
    ):
        for (name, split), part in parts.items():
            exporter.write(
                Path(staging), ScenarioSubset(dataset, name), slug[name], split, _counted(part, advance)
            )
        with uninterrupted():
            for folder in folders:
                (out / folder).parent.mkdir(parents=True, exist_ok=True)
                Path(staging, folder).rename(out / folder)
    return len(planned), folders


def _counted(part: Dataset, advance: Callable[[int], object]) -> Iterator[StoredEpisode]:
    for episode in part:
        yield episode
        advance(1)
