"""Arrow rows as NumPy arrays."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gtns_env.base.arrays import Array

Columns = dict[str, Array]

_PADDING = {"f": np.nan, "i": -1, "b": False}


def to_columns(table: pa.Table) -> Columns:
    """Convert a table to writable arrays.

    A list column becomes (rows, longest), padded with NaN, -1 or False.

    `action_values` are padded with infinity, as for any other action that a car does not have.
    """
    return {name: _to_array(name, table[name].combine_chunks()) for name in table.column_names}


def _to_array(name: str, column: pa.Array) -> Array:
    if not pa.types.is_list(column.type) or pa.types.is_list(column.type.value_type):
        return column.to_numpy(zero_copy_only=False, writable=True)
    lengths = pc.list_value_length(column).fill_null(0).to_numpy()
    values = column.flatten().to_numpy(zero_copy_only=False, writable=True)
    longest = int(lengths.max(initial=0))
    if len(values) == len(column) * longest:
        return values.reshape(len(column), longest)
    padding = np.inf if name == "action_values" else _PADDING.get(values.dtype.kind)
    padded = np.full((len(column), longest), padding, values.dtype)
    padded[np.arange(longest) < lengths[:, None]] = values
    return padded


def group_by(columns: Columns, key: str) -> dict[int, Columns]:
    """Split rows that are sorted by the column `key` into views, one for each of its values."""
    values, starts = np.unique(columns[key], return_index=True)
    ends = [*starts[1:], len(columns[key])]
    return {
        value: {name: array[start:end] for name, array in columns.items()}
        for value, start, end in zip(values.tolist(), starts, ends, strict=False)
    }


def rebatched(tables: Iterable[pa.Table], size: int) -> Iterator[pa.Table]:
    """Yield the same rows, `size` at a time but for the last."""
    rest = None
    for table in tables:
        rows = table if rest is None else pa.concat_tables([rest, table])
        whole = len(rows) - len(rows) % size
        yield from (rows.slice(start, size) for start in range(0, whole, size))
        rest = rows.slice(whole) if whole < len(rows) else None
    if rest is not None:
        yield rest
