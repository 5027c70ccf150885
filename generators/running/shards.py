"""Writes one shard in a staging folder, and moves it into the table folders when it is complete."""

import os
import time
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from gtns_env.datasets.manifest import Shard, ShardFile, file_hash, shard_name
from gtns_env.datasets.parquet import arrow_file

STAGING = ".staging"
ROW_GROUP_BYTES = 16 * 2**20  # in memory, over all tables: the most that is ever held back
SHARD_BYTES = 2 * 2**30  # likewise; lattice paths repeat, so it shrinks to tens of megabytes on disk
# Values that seldom repeat, as in traffic, are smaller and quicker to write without a dictionary.
DICTIONARY_BYTES = 2**17  # for each column of a row group

Tables = dict[str, pa.Table]


def publish(staged: Path, path: Path) -> None:
    """Move a finished file into place, so that even a power cut leaves all of it or none."""
    with staged.open("rb+") as file:
        os.fsync(file.fileno())
    staged.replace(path)


class ShardWriter:
    """A writer of one shard: a Parquet file for each table, filled a row group at a time."""

    def __init__(self, folder: Path, schemas: Mapping[str, pa.Schema], first_task: int) -> None:
        self._folder, self._schemas = folder, schemas
        self._held: list[Tables] = []
        self._held_bytes = 0
        self._rows = dict.fromkeys(schemas, 0)
        self._writers: dict[str, pq.ParquetWriter] = {}
        self._files = ExitStack()
        self.tasks = range(first_task, first_task)
        self.bytes = 0
        self.opened = time.monotonic()

    def add(self, tasks: range, tables: Tables) -> None:
        size = sum(table.nbytes for table in tables.values())
        self._held.append(tables)
        self._held_bytes += size
        self.bytes += size
        self.tasks = range(self.tasks.start, tasks.stop)
        if self._held_bytes >= ROW_GROUP_BYTES:
            self._write_row_group()

    def finish(self) -> Shard:
        """Close the files, move them into place, and return the shard's entry for the manifest."""
        self._write_row_group()
        self._files.close()
        files = {}
        for table in self._schemas:
            staged = self._staged(table)
            files[table] = ShardFile(
                rows=self._rows[table], bytes=staged.stat().st_size, sha256=file_hash(staged)
            )
        # The first table names the episodes, so it comes last: whoever sees an episode finds its rows.
        for table in reversed(files):
            publish(self._staged(table), self._folder / table / shard_name(self.tasks.start))
        return Shard(first_task=self.tasks.start, end_task=self.tasks.stop, files=files)

    def abandon(self) -> None:
        with suppress(OSError):
            self._files.close()
        for writer in self._writers.values():
            writer.is_open = False  # or it would try again when collected

    def _staged(self, table: str) -> Path:
        return self._folder / STAGING / f"{table}.partial"

    def _write_row_group(self) -> None:
        for table, schema in self._schemas.items():
            if table not in self._writers:
                file = self._files.enter_context(arrow_file(self._staged(table), "wb"))
                writer = pq.ParquetWriter(
                    file,
                    schema,
                    compression="zstd",
                    write_page_checksum=True,
                    dictionary_pagesize_limit=DICTIONARY_BYTES,
                )
                self._writers[table] = self._files.enter_context(writer)
            rows = pa.concat_tables(
                [schema.empty_table(), *(held[table].select(schema.names) for held in self._held)]
            )
            if len(rows):
                self._writers[table].write_table(rows)
                self._rows[table] += len(rows)
        self._held, self._held_bytes = [], 0
