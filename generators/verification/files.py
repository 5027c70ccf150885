"""Checks a dataset's files, and reads them without trusting their statistics or their order."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gtns_env.datasets.manifest import Manifest, Shard
from gtns_env.datasets.parquet import open_parquet
from gtns_env.datasets.schema import FORMATS

UNREADABLE = (pa.ArrowException, OSError, ValueError)

#: Rows are sorted by their episode or scene, and then by those of these columns that they have.
_ORDER = ("agent", "first_agent", "second_agent", "time", "step")


def name_episodes(ids: range) -> str:
    return f"episode {ids[0]}" if len(ids) == 1 else f"episodes {ids.start} to {ids.stop - 1}"


def stray_files(folder: Path, manifest: Manifest) -> Iterator[str]:
    """Yield a fault for each unlisted file in a table's folder, but for hidden ones, which readers skip."""
    listed = {shard.name for shard in manifest.shards}
    for table in FORMATS[manifest.format_version]:
        for file in sorted((folder / table).glob("[!.]*")):
            if file.name not in listed:
                yield f"{table}/{file.name} is not in the manifest"


def check_shard(folder: Path, shard: Shard, ids: range, version: int) -> tuple[list[str], bool]:
    """Return the faults of the files of a shard with these episodes, and whether they can be read."""
    faults, readable = [], True
    for table in FORMATS[version]:
        found = [shard.damage(folder, table)]
        try:
            found += _content_faults(TableFile(folder / table / shard.name, table, version), shard, ids)
        except UNREADABLE as error:
            found, readable = [found[0] or f"can't be read ({error})"], False
        faults += [f"{name_episodes(ids)}: {table}/{shard.name} {fault}" for fault in found if fault]
    return faults, readable


class TableFile:
    """One file, from which runs of episodes are taken in rising order."""

    def __init__(self, path: Path, table: str, version: int) -> None:
        self.table, self.schema, self._path = table, FORMATS[version][table], path
        self.keys = [self.schema.names[0], *(key for key in _ORDER if key in self.schema.names)]
        self._ascending = [(key, "ascending") for key in self.keys]
        # As nullable, so that a null is blamed on its episode and not on the file.
        self._schema = pa.schema([(field.name, field.type) for field in self.schema])
        with open_parquet(self._path) as file:
            self.stored_schema = file.schema_arrow
            if missing := [name for name in self._schema.names if name not in self.stored_schema.names]:
                raise ValueError(f"it has no column {missing[0]}")
            self.rows = file.metadata.num_rows
            groups = (file.read_row_group(k, self.schema.names[:1])[0] for k in range(file.num_row_groups))
            self.ids = [np.unique(ids.cast(pa.int64()).fill_null(-1).to_numpy()) for ids in groups]
        self._held: dict[int, pa.Table] = {}

    def read(self, ids: range) -> pa.Table:
        """Return the sorted rows of these episodes, or of the scenes that they open."""
        groups = [k for k, own in enumerate(self.ids) if ((own >= ids.start) & (own < ids.stop)).any()]
        self._held = {k: self._held[k] if k in self._held else self._row_group(k) for k in groups}
        rows = pa.concat_tables([self._schema.empty_table(), *self._held.values()])
        wanted = pc.and_(pc.greater_equal(rows[0], ids.start), pc.less(rows[0], ids.stop))
        return rows.filter(wanted).sort_by(self._ascending)

    def first_misplaced(self) -> dict[str, Any] | None:
        """Return the keys of a row that is stored before one that it should follow, or None if none is."""
        rows = self._schema.empty_table().select(self.keys)
        with open_parquet(self._path) as file:
            for group in range(file.num_row_groups):
                added = file.read_row_group(group, self.keys).select(self.keys).cast(rows.schema)
                rows = pa.concat_tables([rows.slice(max(len(rows) - 1, 0)), added])
                order = pc.sort_indices(rows, self._ascending).to_numpy()
                if len(moved := np.flatnonzero(order != np.arange(len(rows)))):
                    return dict(rows.slice(moved[0], 1).to_pylist()[0])
        return None

    def _row_group(self, group: int) -> pa.Table:
        with open_parquet(self._path) as file:
            return file.read_row_group(group).select(self._schema.names).cast(self._schema)


def _content_faults(file: TableFile, shard: Shard, ids: range) -> Iterator[str]:
    written, schema = shard.files.get(file.table), file.schema
    if written is not None and file.rows != written.rows:
        yield f"has {file.rows:,} rows, not the {written.rows:,} that were written"
    if (file.stored_schema.names, file.stored_schema.types) != (schema.names, schema.types):
        yield "has other columns or types than the format's"
    if strays := [i for own in file.ids for i in own[(own < ids.start) | (own >= ids.stop)]]:
        yield f"has rows of episode {strays[0]}, which don't belong in it"
    if row := file.first_misplaced():
        place = ", ".join(f"{key} {value}" for key, value in row.items())
        yield f"is not sorted by {', '.join(file.keys)}: the row with {place} comes too early"
