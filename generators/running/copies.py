"""The copies of logs that make a folder stand alone, where its scenario reads its logs as it needs them.

Workers return each log that a seed has read beside their rows, and the folder keeps it once.
"""

import hashlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from generators.running.definitions import other_road, same_but_for_rounding
from generators.running.provenance import earlier_release
from gtns_env.base.errors import GtnsError
from gtns_env.base.progress import with_progress
from gtns_env.datasets.manifest import Manifest, ScenarioRecord, copies_folder, file_hash
from gtns_env.scenarios.logs.folders import copy_name, read_copy
from gtns_env.scenarios.logs.window_source import log_folder, logs_read
from gtns_env.scenarios.scenario import Scenario

COPIES = "copies"  # the table of a batch's result that carries them
_SCHEMA = pa.schema({"scenario": pa.int32(), "number": pa.int64(), "content": pa.large_binary()})


def copy_rows(index: int, scenario: Scenario, seed: int) -> list[dict[str, Any]]:
    """Return the copies that a seed of the scenario with this `index` adds. Later rounds add none."""
    if (folder := log_folder(scenario)) is None or (scenario.varies and seed >= len(folder.names)):
        return []
    numbers = logs_read(scenario.at(seed)) if scenario.varies or not seed else []
    return [{"scenario": index, "number": k, "content": folder.copy(k).to_bytes()} for k in numbers]


def copy_table(rows: list[dict[str, Any]]) -> pa.Table:
    return pa.Table.from_pylist(rows, _SCHEMA)


def copy_file(index: int, number: int) -> str:
    """Return the path of a copy within its folder."""
    return f"{copies_folder(index)}/{copy_name(number)}"


def reads_originals(record: ScenarioRecord) -> bool:
    """Return whether a stored scenario only names the path of its logs, as those of gtns-env 0.1.0 do."""
    return record.copies is None and "path" in record.definition


def damaged_copies(path: Path, manifest: Manifest) -> Iterator[str]:
    """Yield a fault for each listed copy that is not as it was written."""
    for index, record in enumerate(manifest.scenarios):
        for number, digest in (record.copies or {}).items():
            if not _is_whole(file := path / copy_file(index, number), digest):
                how = "has changed since it was written" if file.is_file() else "is missing"
                yield f"{copy_file(index, number)} {how}"


def compare_copies(path: Path, manifest: Manifest, scenarios: Sequence[Scenario]) -> dict[str, bytes]:
    """Read the copied logs again, and refuse any that differs. Return the content of each damaged file."""
    mended = {}
    for index, (record, scenario) in enumerate(zip(manifest.scenarios, scenarios, strict=True)):
        if not record.copies or (folder := log_folder(scenario)) is None:
            continue
        for number, digest in with_progress(list(record.copies.items()), "recording", "Comparing"):
            name, fresh = copy_file(index, number), folder.copy(number)
            if _is_whole(path / name, digest):
                stored = read_copy(path / name)
                same = same_but_for_rounding(*(each.model_dump(mode="json") for each in (stored, fresh)))
            else:
                mended[name] = fresh.to_bytes()
                same = hashlib.sha256(mended[name]).hexdigest() == digest
            if not same:
                source = f"{record.name} ({folder.names[number]} and its map)"
                raise GtnsError(other_road(path, source, earlier_release(manifest)))
    return mended


def _is_whole(file: Path, digest: str) -> bool:
    return file.is_file() and file_hash(file) == digest
