"""manifest.json: what a folder of tables was asked to hold, and the shards that it holds."""

import hashlib
import json
from pathlib import Path
from typing import Any

from pydantic import BaseModel, NonNegativeInt, ValidationError

from gtns_env.base.errors import GtnsError
from gtns_env.datasets.schema import FORMATS
from gtns_env.legacy.manifests import migrate_drivers

MANIFEST = "manifest.json"
DATASET_FORMAT, MISMATCH_FORMAT = "gtns-dataset", "gtns-mismatch"
RECORDINGS = "recordings"


class ShardFile(BaseModel, frozen=True):
    rows: NonNegativeInt
    bytes: NonNegativeInt
    sha256: str


class Shard(BaseModel, frozen=True):
    """The rows of a run of tasks, as one file of the same name in each table's folder."""

    first_task: NonNegativeInt
    end_task: NonNegativeInt
    files: dict[str, ShardFile]  # by table
    packages: dict[str, str] | None = None  # the versions that made it, where they are not the manifest's

    @property
    def tasks(self) -> range:
        return range(self.first_task, self.end_task)

    @property
    def name(self) -> str:
        return shard_name(self.first_task)

    def damage(self, folder: Path, table: str) -> str | None:
        """Say what is wrong with the shard's file in one table, or return None if it is as it was written."""
        path, written = folder / table / self.name, self.files.get(table)
        if written is None or not path.is_file():
            return "is missing"
        if (size := path.stat().st_size) != written.bytes:
            return f"has {size:,} bytes, not the {written.bytes:,} that were written"
        return None if file_hash(path) == written.sha256 else "has changed since it was written"


class RoadmapRecord(BaseModel, frozen=True):
    """A roadmap's size and hashes, which tell whether it is built the same again."""

    vertices: int
    edges: int
    content_hash: str  # of every bit
    graph_hash: str  # of what another processor's rounding leaves alone


class ScenarioRecord(BaseModel, frozen=True):
    name: str
    definition: dict[str, Any]  # Scenario.to_dict()
    roadmaps: list[RoadmapRecord]  # one for each car; none if each seed has its own
    notes: list[str] | None = None  # Scenario.notes; the first release stored none
    #: If it reads logs as needed: the SHA-256 of the copy of each that a seed has read, by its number
    copies: dict[NonNegativeInt, str] | None = None


class Manifest(BaseModel, frozen=True):
    """The contents of manifest.json."""

    format: str
    format_version: int
    packages: dict[str, str]
    sweep: dict[str, Any]
    tasks: NonNegativeInt  # in the whole sweep
    shards: list[Shard]  # in order of task
    scenarios: list[ScenarioRecord]

    @property
    def missing_tasks(self) -> list[range]:
        """The runs of tasks that no shard holds."""
        starts = [0, *(shard.end_task for shard in self.shards)]
        ends = [*(shard.first_task for shard in self.shards), self.tasks]
        return [range(start, end) for start, end in zip(starts, ends, strict=True) if start < end]


def latest_version(format: str) -> int:
    """Return the newest version of a folder format."""
    return {DATASET_FORMAT: max(FORMATS), MISMATCH_FORMAT: 2}.get(format, 1)


def copies_folder(scenario: int) -> str:
    """Return where, within a folder, the copies of the logs of the scenario with this index lie."""
    return f"{RECORDINGS}/{scenario}"


def shard_name(first_task: int) -> str:
    return f"part-{first_task:012d}.parquet"


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read_manifest(folder: Path, format: str = DATASET_FORMAT) -> Manifest:
    """Read and validate a folder's manifest, which must have this `format` in a version that can be read."""
    path = folder / MANIFEST
    if not path.is_file():
        cause = f"has no {MANIFEST}" if folder.is_dir() else "is not a folder"
        raise GtnsError(f"{folder} {cause}. Give the folder that gtns generate wrote with --out.")
    try:
        values = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise GtnsError(f"{path} is damaged ({error}). Restore it, or use a new folder.") from None
    found = values.get("format") if isinstance(values, dict) else None
    if (found, format) == (MISMATCH_FORMAT, DATASET_FORMAT):
        raise GtnsError(
            f"{folder} is a folder of gtns mismatch, whose results are in its summary.json and runs/. "
            "Give a dataset, which gtns generate writes."
        )
    if found != format:
        raise GtnsError(f"{path} has the format {found!r}, not {format!r}. Give another folder.")
    if (version := values.get("format_version")) not in range(1, latest_version(format) + 1):
        raise GtnsError(
            f"{path} has format version {version!r}, and this release reads up to {latest_version(format)}. "
            "Upgrade gtns-env."
        )
    try:
        manifest = Manifest.model_validate(values)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))
        raise GtnsError(f"{path} is damaged ({key}: {first['msg']}). Restore it.") from None
    if any(record.name != record.definition.get("name") for record in manifest.scenarios):
        raise GtnsError(f"{path} is damaged (a scenario has two names). Restore it.")
    bounds = [task for shard in manifest.shards for task in (shard.first_task, shard.end_task)]
    bounds.append(manifest.tasks)
    if sorted(bounds) != bounds or not all(shard.tasks for shard in manifest.shards):
        raise GtnsError(f"{path} is damaged (its shards overlap, are empty or pass its end). Restore it.")
    for record in manifest.scenarios:
        migrate_drivers(record.definition, record.notes, manifest.packages.get("gtns-env"))
    return manifest
