"""A table of numbers in a text file, however a program or a spreadsheet saved it.

The text is UTF-8, UTF-16 or a Windows code page, with any line ends. Cells are parted by commas, semicolons,
tabs, bars or spaces, and may be quoted. A lone comma in a cell is a decimal mark. Blank lines, comments,
padding, titles and totals are skipped. A file that ends in mid-row or has a missing value is refused; one
that was cut at the end of a row reads as an open track.
"""

import csv
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple
from unicodedata import normalize

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.base.text import AS_TYPED

MAX_ROWS = 200_000

# Of those that fit equally well the first wins, so a comma is a decimal mark wherever it can be one.
_DELIMITERS = ("\t", ";", "|", ", ", " ", ",")
_SAMPLE = 60  # lines that decide the delimiter, and in which a header may stand
_LONGEST_LINE = 20_000
_COMMENT = re.compile(r"""[\s"',;]*(#(?![A-Z/]+[!?0A]\W)|%|//)[#%/\s]*""")  # but not #N/A or #REF!
_REMARK = re.compile(r"\s(#|//)\s.*|(?<=\d)\s*#.*")
_UNIT = re.compile(r"[\[(]?(mm|cm|km|ft)[\])]?")
_NEGATIVE = re.compile(r"\(([\d.,' ]+)\)|([\d.,' ]+)-")  # as accounting formats write it
_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?\d{1,3}(?:([ '])\d{3}(?:\1\d{3})*(?:[.,]\d+)?|(,\d{3})+\.\d+|(\.\d{3})+,\d+)")


class TextLine(NamedTuple):
    """One line of the file that is not blank, with its comment mark removed."""

    number: int
    text: str
    comment: bool


@dataclass(frozen=True)
class Table:
    """A text file's rows, split into cells that are still text."""

    header: list[str]  # empty if the file has none
    cells: list[list[str]]
    lines: list[int]  # where in the file each row is
    width: int  # cells in a usual row
    skipped: list[int]  # lines above or below the rows that hold text

    def numeric(self) -> list[int]:
        """Return the indices of the columns that mostly hold numbers."""
        sample = self.cells[:: len(self.cells) // _SAMPLE + 1]
        counts = [sum(_is_number(_cell(row, k)) for row in sample) for k in range(self.width)]
        return [k for k, count in enumerate(counts) if count > len(sample) / 2]

    def texts(self, column: int) -> list[str]:
        return [_cell(row, column) for row in self.cells]

    def values(self, column: int) -> Array:
        """Return a column's numbers, with NaN for each cell that is no number."""
        return np.array([number(cell) for cell in self.texts(column)])

    def column(self, column: int, meaning: str) -> Array:
        """Return a column's numbers, and refuse a cell that is no number. Errors call it `meaning`."""
        values = self.values(column)
        if (missing := np.isnan(values)).any():
            row = missing.argmax()
            cell = _cell(self.cells[row], column)
            found = f"is {cell[:30]!r}, which is no finite number" if cell else "is missing"
            raise GtnsError(
                f"line {self.lines[row]}: {meaning} (column {column + 1}) {found}. Mend or delete that line."
            )
        return values


def parse_table(text: str, is_header: Callable[[list[str]], bool]) -> Table:
    """Split a text into its rows of numbers and the header above them, which may be commented out."""
    lines = _lines(text)
    delimiter = _delimiter([line.text for line in lines if not line.comment])
    header, body = _split_header(lines, delimiter, is_header)
    rows = [(line, _split(line.text, delimiter)) for line in body]
    rows = [row for row in rows if row[1] not in ([], header)] or rows  # joined files repeat the header
    width = int(np.median([len(cells) for _, cells in rows]))
    skipped = []
    for end in (-1,) if header else (0, -1):
        while len(rows) > 1 and _is_remark(rows[end][1], rows[len(rows) // 2][1]):
            skipped.append(rows.pop(end)[0].number)
    _check_ending(rows, width, text.endswith("\n"))
    numbers = [line.number for line, _ in rows]
    return Table(header, [cells for _, cells in rows], numbers, width, sorted(skipped))


def number(cell: str) -> float:
    """Return the finite number in a cell, or NaN. A lone comma or point is the decimal mark."""
    if not _PLAIN.fullmatch(cell):
        cell = re.sub(r"^[='\"]+| ?m$|['\"]$", "", cell)  # spreadsheets' marks for text, and the unit
        if negative := _NEGATIVE.fullmatch(cell):
            cell = f"-{negative[1] or negative[2]}"
        if grouped := _GROUPED.fullmatch(cell):
            cell = cell.replace((grouped[1] or grouped[2] or grouped[3])[0], "")
        if cell.endswith(",") or not _PLAIN.fullmatch(cell := cell.replace(",", ".")):
            return math.nan
    value = float(cell)
    return value if math.isfinite(value) else math.nan


def _lines(text: str) -> list[TextLine]:
    if text.lstrip().startswith(("<", "{", "%PDF")):
        raise GtnsError("this is markup or JSON, not a table. Give a CSV with one x, y point a line.")
    lines = []
    typed = text if text.isascii() else normalize("NFKC", text).translate(AS_TYPED)
    for count, line in enumerate(typed.split("\n"), 1):
        if len(line) > _LONGEST_LINE:
            raise GtnsError(f"line {count}: over {_LONGEST_LINE:,} characters. Give one x, y point a line.")
        line = line.rstrip(" \t;,")  # spreadsheets pad short rows
        if line.strip(' \t;,"|-:=[]') and not line.startswith("```"):
            mark = _COMMENT.match(line)
            content = line[mark.end() :] if mark else _unwrapped(_REMARK.sub("", line))
            lines.append(TextLine(count, content, bool(mark)))
        if len(lines) > MAX_ROWS:
            raise GtnsError(f"over {MAX_ROWS:,} lines, which is the limit. Keep every tenth point, say.")
    return lines


def _unwrapped(line: str) -> str:
    """Strip the quotes of a spreadsheet that took a row for one cell, or the brackets of a list."""
    bare = line.strip()
    if bare[0] == bare[-1] == '"' and '"' not in bare[1:-1].replace('""', ""):
        return bare[1:-1].replace('""', '"')
    listed = re.fullmatch(r"[\[(]+([^\[\]()]*)[\])]+", bare)
    return listed[1] if listed else line


def _split(text: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        text = " ".join(text.split())
    if '"' in text and len(delimiter) == 1:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = text.split(delimiter)
    cells = [cell.strip().strip('"').strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _delimiter(texts: Sequence[str]) -> str:
    """Return the delimiter that splits a sample of the lines into the greatest share of numbers."""
    sample = texts[:: len(texts) // _SAMPLE + 1]

    def fit(delimiter: str) -> tuple[int, float]:
        rows = [[cell for cell in _split(text, delimiter) if cell] for text in sample]
        shares = [_numbers_in(row) / len(row) for row in rows if _numbers_in(row) >= 2]
        return (len(shares) > len(sample) / 2, float(np.median(shares or 0))) if shares else (0, 0.0)

    best = max(_DELIMITERS, key=fit)
    if fit(best) == (0, 0.0):
        raise GtnsError(
            "no line holds two or more numbers, so this is no track. Give one x, y point a line, with "
            "commas, semicolons or tabs between the values."
        )
    return best


def _split_header(
    lines: list[TextLine], delimiter: str, is_header: Callable[[list[str]], bool]
) -> tuple[list[str], list[TextLine]]:
    """Return the header's names, which may be none, and the lines from the first row on."""

    def is_row(line: TextLine) -> bool:
        return not line.comment and _numbers_in(_split(line.text, delimiter)) >= 2

    def names_in(line: TextLine) -> list[str]:
        # A commented header is often typed with another delimiter than the rows have.
        text = re.sub(r"\s+(?=[\[(])", "", re.sub(r"^\w+\s*:\s", "", line.text))
        forms = [_split(text, each) for each in (delimiter, "\t", ";", ",", " ")]
        return next(filter(is_header, forms), [])

    # A title can hold numbers too, so the rows begin after a header if there is one near the top.
    named = next((k for k, line in enumerate(lines[:_SAMPLE]) if not is_row(line) and names_in(line)), 0)
    if sum(map(is_row, lines[:named])) > 2 or not any(map(is_row, lines[named:])):
        named = 0
    first = next(k for k in range(named, len(lines)) if is_row(lines[k]))
    body = [line for line in lines[first:] if not line.comment]
    above = lines[max(first - _SAMPLE, 0) : first][::-1]
    nearest, usual = _split(above[0].text, delimiter) if above else [], _split(body[0].text, delimiter)
    # A sentence can name x and y as well, so names that match the columns in number come first.
    headers = sorted(filter(None, map(names_in, above)), key=lambda names: len(names) != len(usual))
    if headers:
        return _with_units(headers[0], nearest), body
    if len(nearest) == len(usual) and not any(map(_is_number, nearest)):
        return nearest, body
    if len(nearest) == len(usual) and not above[0].comment:
        return [], [above[0], *body]  # a damaged first row, which is refused later by its line
    return [], body[1:] or body if usual in _counting(len(usual)) else body


def _with_units(names: list[str], below: list[str]) -> list[str]:
    """Return the names, joined to the row of units that may stand below them."""
    if len(below) != len(names):
        return names
    return [
        f"{name} [{unit}]" if _UNIT.fullmatch(unit) else name for name, unit in zip(names, below, strict=True)
    ]


def _check_ending(rows: list[tuple[TextLine, list[str]]], width: int, finished: bool) -> None:
    """Refuse a file that stops in the middle of its last row, or of that row's last number."""
    last, cells = rows[-1]
    decimals = [len(re.sub(r"^[^.,]*[.,]?", "", row[-1])) for _, row in rows[-21:] if row]
    fixed_format = len(decimals) == 21 and len(set(decimals[:-1])) == 1
    if len(cells) < width or (not finished and fixed_format and decimals[-1] < decimals[0]):
        raise GtnsError(
            f"line {last.number}: the last row is incomplete, so the file is cut short. "
            "Save or download it again, or delete that line."
        )


def _counting(count: int) -> list[list[str]]:
    """Return the headers that pandas writes for columns without names."""
    return [[*map(str, range(count))], ["", *map(str, range(count - 1))]]


def _is_remark(cells: list[str], usual: list[str]) -> bool:
    """Return whether a row is a title or a total, which begins with a word where rows have a number."""
    first = next(filter(None, cells), "")
    labelled = not _is_number(next(filter(None, usual), ""))
    return (
        first[:1].isalpha()
        and first.lower() not in ("nan", "inf")
        and not (labelled and _numbers_in(cells) > 1)
    )


def _cell(row: list[str], column: int) -> str:
    return row[column] if column < len(row) else ""


def _is_number(cell: str) -> bool:
    return not math.isnan(number(cell))


def _numbers_in(cells: list[str]) -> int:
    return sum(map(_is_number, cells))
