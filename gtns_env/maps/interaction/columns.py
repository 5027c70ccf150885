"""A CSV's columns by name. Arrow reads a clean file quickly, and the track files' parser reads any other."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.base.text import read_text
from gtns_env.maps.tracks.table import MAX_ROWS, number, parse_table
from gtns_env.maps.xml_files import listed

MAX_BYTES = 200_000_000

_BOTH_MARKS = re.compile(r"-?\d{1,3}([.,])\d{3}(?!\1)[.,]\d+")
_BLANK = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-")


def read_columns(
    path: Path, needed: Sequence[str], numbers: Collection[str], words: Collection[str], notes: list[str]
) -> dict[str, Array]:
    """Return those of the named columns that the file has, which must include all that are `needed`.

    A blank number is NaN. So are a few cells that are no numbers, which `notes` then name.
    """
    text = read_text(path, MAX_BYTES)
    columns = _clean(text, numbers, words)
    if columns is None or not columns.keys() >= set(needed):
        columns, faulty = _as_saved(text, needed, numbers, words)
        if faulty:
            notes.append(f"Cells of {path.name} that are no numbers were taken as blank: {listed(faulty)}.")
    return columns


def are_few(faulty: int, rows: int) -> bool:
    """Return whether so few of a column's cells are faulty that they are slips, and not its unit or form."""
    return faulty <= max(1, rows // 100) and faulty < rows


def _key(name: str) -> str:
    """Normalise a column's name, so that track_id, Track ID and "track-id [1]" are the same."""
    return re.sub(r"[\[(](?!ms).*?[\])]|[\W_]", "", name.lower())


def _clean(text: str, numbers: Collection[str], words: Collection[str]) -> dict[str, Array] | None:
    """Return the columns of a plain CSV by Arrow, or None if the file needs the lenient parser."""
    import pyarrow as pa
    from pyarrow import csv

    header = text[: text.find("\n")].split(",")
    types = {
        name: pa.string() if name in words else pa.float64() for name in header if name in (*numbers, *words)
    }
    if len(set(header)) < len(header) or len({*map(_key, header)} & {*map(_key, (*numbers, *words))}) > len(
        types
    ):
        return None
    try:
        options = csv.ConvertOptions(column_types=types, include_columns=list(types))
        table = csv.read_csv(
            pa.BufferReader(text.encode()), csv.ReadOptions(use_threads=False), None, options
        )
    except pa.ArrowException:
        return None
    columns = {name: table[name].to_numpy() for name in types}
    return {name: np.strings.strip(v.astype(str)) if name in words else v for name, v in columns.items()}


def _ungrouped(cell: str, mark: str) -> str:
    """Return a whole number's cell without the `mark` before its last three digits."""
    return (
        cell.replace(mark, "") if mark and re.fullmatch(rf"-?[1-9]\d{{0,2}}[{mark}]\d{{3}}", cell) else cell
    )


def _as_saved(
    text: str, needed: Sequence[str], numbers: Collection[str], words: Collection[str]
) -> tuple[dict[str, Array], list[str]]:
    """Return the columns and the faulty cells by the lenient parser, which reads what spreadsheets save."""
    if text.count("\n") >= MAX_ROWS:
        raise GtnsError(
            f"a file of over {MAX_ROWS:,} lines must be plain: the names {', '.join(needed)} "
            "in its first line, commas, decimal points, and every cell in every row. Download it again."
        )
    table = parse_table(text, lambda names: _key(needed[0]) in map(_key, names))
    keys, columns, faulty = [_key(name) for name in table.header], {}, []
    # A cell such as 1,001.7 shows that 1,011 is no decimal.
    numeric = (c for k, key in enumerate(keys) if key in map(_key, numbers) for c in table.texts(k))
    thousands = next((found[1] for cell in numeric if (found := _BOTH_MARKS.fullmatch(cell))), "")
    for name in (*numbers, *words):
        if keys.count(_key(name)) > 1:
            raise GtnsError(f"it has two columns called {name}. Remove one.")
        if _key(name) not in keys:
            if name in needed:
                raise GtnsError(f"it has no column {name}. Its first line must name {', '.join(needed)}.")
            continue
        cells = table.texts(keys.index(_key(name)))
        columns[name] = np.array(
            cells if name in words else [number(_ungrouped(c, thousands)) for c in cells]
        )
        unread = np.flatnonzero(np.isnan(columns[name])) if name in numbers else ()
        wrong = [row for row in unread if cells[row].lower() not in _BLANK]
        if wrong and not are_few(len(wrong), len(cells)):
            raise GtnsError(
                f"line {table.lines[wrong[0]]}: {name} is {cells[wrong[0]][:30]!r}, which is no number. "
                f"Mend or delete the {len(wrong)} such lines."
            )
        faulty += [f"{name} in line {table.lines[row]}" for row in wrong]
    return columns, faulty
