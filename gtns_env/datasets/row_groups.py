"""A dataset's files, read a row group at a time. Each is sorted by its first column, an episode or scene."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from gtns_env.base.errors import GtnsError
from gtns_env.datasets.manifest import Shard
from gtns_env.datasets.parquet import open_parquet

_Spans = dict[Path, list[range]]


class RowGroups:
    """The row groups of one table's file in one shard. `known` caches the files' `spans`."""

    def __init__(self, folder: Path, shard: Shard, schema: pa.Schema, known: _Spans) -> None:
        self._path, self._schema, self._known = folder / shard.name, schema, known

    @contextmanager
    def open(self) -> Iterator[pq.ParquetFile]:
        try:
            with open_parquet(self._path, check_pages=True) as file:
                yield file
        except (pa.ArrowException, OSError) as error:
            raise GtnsError(
                f"{self._path} can't be read ({error}). Run the dataset's gtns generate command again."
            ) from None

    @property
    def spans(self) -> list[range]:
        """The ids that each row group spans."""
        if self._path not in self._known:
            with self.open() as file:
                groups = (file.metadata.row_group(k).column(0).statistics for k in range(file.num_row_groups))
                self._known[self._path] = [range(g.min, g.max + 1) if g else range(0) for g in groups]
        return self._known[self._path]

    def read(self, group: int, names: list[str], ids: pa.Array | None) -> pa.Table:
        """Read the columns `names` of one row group.

        Given `ids`, keep only the rows of those episodes or scenes.
        """
        key = self._schema.names[0]
        with self.open() as file:
            rows = file.read_row_group(group, columns=list(dict.fromkeys([key, *names])))
        return (rows if ids is None else rows.filter(pc.is_in(rows[key], ids))).select(names)

    def within(self, span: range, ids: pa.Array | None = None) -> pa.Table:
        """Read the rows whose id lies in `span`, and among `ids` if those are given."""
        meeting = [k for k, own in enumerate(self.spans) if own.start < span.stop and span.start < own.stop]
        pieces = [self.read(k, self._schema.names, ids) for k in meeting]
        rows, key = pa.concat_tables(pieces or [self._schema.empty_table()]), pc.field(self._schema.names[0])
        return rows.filter((key >= span.start) & (key <= span[-1]))
