"""Users' text files, however they were saved. Every reader of such files decodes them here."""

import codecs
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from gtns_env.base.errors import GtnsError

MAX_BYTES = 20_000_000
UNREADABLE = "\ufffd"

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = re.compile("[\x00-\x08\x0e-\x1f]")
# The last two ranges reverse the direction of the text after them.
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_NOT_ASCII = re.compile("[^\x00-\x7f]+")
_UNDECODED = re.compile("[\udc80-\udcff]")
_CODE_FENCE = re.compile(r"^```\w*[ \t]*$", re.MULTILINE)
_SAVE_AS_UTF8 = "It has letters in an unknown code page. Save the file as UTF-8."

# What word processors, web pages and PDFs put in place of typed characters.
AS_TYPED = str.maketrans(
    dict.fromkeys("\u201c\u201d\u201e", '"')
    | dict.fromkeys("\u2018\u2019", "'")
    | dict.fromkeys("\u2212\u2013", "-")
    | dict.fromkeys("\u00a0\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u200b\u200e\u200f\u2060", "")
)
_TOML_HINTS = (
    (UNREADABLE, _SAVE_AS_UTF8),
    (r"=\s*-?\d+,\d", "Write decimals with a point, and lists in [brackets]."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"[=\[,]\s*-?\.\d", "Write a 0 before the decimal point."),
    (r"=\s*(?i:nan|inf)\b", "Give a finite number."),
    (r"^\s*[\w.]+\s*:", "Write key = value."),
    (r"=\s*(?!true|false)[A-Za-z]", "Put text in double quotes."),
    (r'"[^"]*\\', "Write paths with forward slashes."),
)


def printable(text: str) -> str:
    """Return text with its control characters written as escapes, such as \\x1b. Tabs and line feeds stay."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


def read_bytes(path: str | os.PathLike[str], max_bytes: int = MAX_BYTES) -> bytes:
    """Return a file's bytes. Refuse a file that is missing, unreadable or too big."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(max_bytes + 1)
    except FileNotFoundError:
        raise GtnsError(f"{path}: no such file. Check the path.") from None
    except OSError as error:
        raise GtnsError(f"{path}: can't be read ({error.strerror}). Give a readable file.") from None
    if len(data) > max_bytes:
        raise GtnsError(f"{path}: larger than the limit of {max_bytes / 1e6:g} MB. Give a smaller file.")
    return data


def read_text(path: str | os.PathLike[str], max_bytes: int = MAX_BYTES) -> str:
    """Return a file's text, with "\\n" for every line end. Refuse a file that is empty, binary or too big."""
    return as_text(read_bytes(path, max_bytes), path)


def as_text(data: bytes, path: str | os.PathLike[str]) -> str:
    """Return the text of the bytes from a file, as `read_text` does."""
    try:
        text = _decode(data)
    except UnicodeError:
        raise GtnsError(f"{path}: cut short or not text. Save it again as UTF-8 text.") from None
    # Joined files have marks inside, and old tools pad the end or close it with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    if _NOT_TEXT.search(text):
        raise GtnsError(f"{path}: not a text file. Save it as plain UTF-8 text.")
    if not text.strip():
        raise GtnsError(f"{path}: the file is empty. Check that it was saved.")
    return re.sub("\r*\n|\r", "\n", text)


def read_toml(path: str | os.PathLike[str], max_bytes: int = MAX_BYTES) -> dict[str, Any]:
    """Return a TOML file's tables. Curly quotes and other typography are undone if they break the syntax."""
    text = read_text(path, max_bytes)
    try:
        try:
            tables = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            tables = tomllib.loads(text := _CODE_FENCE.sub("", text.translate(AS_TYPED)))
        unreadable = [key for key, value in tables.items() if UNREADABLE in f"{key}{value}"]
    except tomllib.TOMLDecodeError as error:
        raise GtnsError(f"{path}: not valid TOML: {error}. {_toml_fix(text, str(error))}") from None
    except (RecursionError, ValueError):
        raise GtnsError(f"{path}: a value is nested too deeply or far too long. Check the file.") from None
    if unreadable:
        raise GtnsError(f"{path}: {unreadable[0]}: {_SAVE_AS_UTF8}")
    return tables


def _decode(data: bytes) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, and guess at the bytes of a code page."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if wide := _unmarked_utf16(data[:4096].rstrip(b"\0")):
        return data.decode(wide)
    data = data.removeprefix(codecs.BOM_UTF8)
    return _NOT_ASCII.sub(_from_code_page, data.decode("utf-8", errors="surrogateescape"))


def _from_code_page(run: re.Match[str]) -> str:
    """Decode a run that is not UTF-8 as Western accents if it is one or two long, else as `UNREADABLE`.

    Nothing says which code page a file has, but its keys and numbers are ASCII in all of them.
    """
    if not _UNDECODED.search(run[0]):
        return run[0]
    if len(run[0]) > 2:
        return UNREADABLE
    return _UNDECODED.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), run[0])


def _unmarked_utf16(head: bytes) -> str | None:
    """Return the UTF-16 encoding that zeros in every other byte show, or None."""
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) <= len(head) / 8 or min(even, odd) > max(even, odd) / 4:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _toml_fix(text: str, problem: str) -> str:
    """Return a message that quotes the line of a TOML error and suggests its fix."""
    place = re.search(r"at line (\d+)", problem)
    line = (text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rsplit("\n", 1)[-1]).strip()
    if "overwrite" in problem or "twice" in problem:
        fix = "Give each key and table once."
    else:
        hints = (hint for pattern, hint in _TOML_HINTS if re.search(pattern, line))
        fix = next(hints, "Check the brackets, commas and quotes there and just before.")
    return f"The line is `{line[:80]}`. {fix}"
