"""What the readers of XML maps share: safe parsing, numbers, and ids for a note."""

import gzip
import io
import math
import re
import zlib
from collections.abc import Iterable
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from gtns_env.base.errors import GtnsError
from gtns_env.base.text import as_text, read_bytes

MAX_BYTES = 50_000_000
FROM_OPENSTREETMAP = (
    "it is a plain OpenStreetMap extract, which has no lanes. Convert it to OpenDRIVE with SUMO, from "
    "its XML form: netconvert --osm-files town.osm --no-turnarounds --opendrive-output town.xodr"
)

_FROM_SUMO = (
    "it is a SUMO network. Convert it to OpenDRIVE: "
    "netconvert --sumo-net-file town.net.xml --opendrive-output town.xodr"
)
_SUFFIXES = {"OpenDRIVE": ".xodr", "osm": ".osm", "commonRoad": ".xml"}
_LARGEST = 1e12  # no map needs more, and cubes of larger numbers overflow
_MOST_LISTED = 12
# The declaration, or the banner of a file that was copied from a browser
_PREAMBLE = re.compile(r"<\?xml\s[^>]*>|\A\s*This XML file does not[^<]*")


def read_xml(path: Path) -> Element:
    """Return the root of a file's XML tree, without namespaces. Refuse a file that declares entities."""
    text = as_text(_unpacked(read_bytes(path, MAX_BYTES)), path)
    if "<!ENTITY" in text:
        raise GtnsError("it declares XML entities, which maps don't. Save it without its <!DOCTYPE>.")
    # The text is decoded already, whatever encoding its declaration names.
    text = _PREAMBLE.sub(lambda found: "\n" * found[0].count("\n"), text, count=2)
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise GtnsError(f"it is cut short or not XML ({error}). Save or download it again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
        element.text = element.text and element.text.strip()
    return root


def _unpacked(data: bytes) -> bytes:
    """Return a file's bytes, decompressed if they are gzip's."""
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise GtnsError("it is compressed, and cut short or damaged. Save or download it again.") from None
    if len(data) > MAX_BYTES:
        raise GtnsError(f"unpacked, it is over the limit of {MAX_BYTES / 1e6:g} MB. Give a smaller map.")
    return data


def check_kind(root: Element, kind: str) -> None:
    """Refuse a file whose root element is not `kind`, and say what to do with it."""
    if root.tag == "net":
        raise GtnsError(_FROM_SUMO)
    if root.tag != kind:
        fix = f"Give it the suffix {_SUFFIXES[root.tag]}" if root.tag in _SUFFIXES else "Give a map"
        raise GtnsError(f"its root element is <{root.tag[:40]}>, not <{kind}>. {fix}.")


def word(element: Element, name: str, default: str = "") -> str:
    """Return an attribute in lower case, as files spell keywords in either, or else `default`."""
    return element.get(name, "").strip().lower() or default


def number(element: Element, name: str, default: float | None = None) -> float:
    """Return a numeric attribute. A missing one gives `default`, or is refused if there is none."""
    text = element.get(name)
    if text is not None:
        return as_number(text, f"{name} of a <{element.tag}>")
    if default is None:
        raise GtnsError(f"a <{element.tag}> has no {name}. Add it, or export the map again.")
    return default


def as_number(text: str, what: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not abs(value) <= _LARGEST:
        raise GtnsError(f"{what} is {text[:30]!r}. Give a number such as 1.5, of at most {_LARGEST:g}.")
    return value


def whole(element: Element, name: str) -> int:
    text = element.get(name, "").strip()
    if not re.fullmatch(r"[+-]?[0-9]{1,19}", text):
        raise GtnsError(f"{name} of a <{element.tag}> is {text[:30]!r}. Give a whole number.")
    return int(text)


def listed(ids: Iterable[object]) -> str:
    """Join distinct ids for a note, and only count those past the first `_MOST_LISTED`."""
    names = list(dict.fromkeys(map(str, ids)))
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + more
