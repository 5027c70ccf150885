"""What a signal means: by its <semantics>, or else by its number in its country's catalogue."""

import re
from typing import Literal, NamedTuple
from xml.etree.ElementTree import Element

from gtns_env.base.errors import GtnsError
from gtns_env.maps.limits import speed_of
from gtns_env.maps.xml_files import word

Kind = Literal[
    "limit",
    "limit end",
    "zone",
    "zone end",
    "town",
    "town end",
    "light",
    "stop",
    "yield",
    "line",
    "priority",
    "priority end",
    "right before left",
    "not for cars",
]

_GERMAN: dict[str, Kind] = {
    "102": "right before left",
    "205": "yield",
    "206": "stop",
    "274": "limit",
    **dict.fromkeys(("278", "282"), "limit end"),
    **dict.fromkeys(("274.1", "325", "325.1", "244.1", "244.3"), "zone"),
    **dict.fromkeys(("274.2", "326", "325.2", "244.2", "244.4"), "zone end"),
    **dict.fromkeys(("294", "341"), "line"),
    **dict.fromkeys(("301", "306"), "priority"),
    "307": "priority end",
    "310": "town",
    "311": "town end",
}
_MUTCD: dict[str, Kind] = {"r1-1": "stop", "r1-2": "yield", "r2-1": "limit"}
#: OpenDRIVE's own catalogue, which files of all countries use
_LIGHTS: dict[str, Kind] = {
    **dict.fromkeys(("1000001", "1000009", "1000010", "1000011"), "light"),
    **dict.fromkeys(("1000002", "1000007", "1000013"), "not for cars"),
}
_SEMANTICS: dict[str, Kind] = {
    "speed maximum": "limit",
    "speed maximumend": "limit end",
    "speed zone": "zone",
    "speed zoneend": "zone end",
    "priority trafficlight": "light",
    "priority stop": "stop",
    "priority 4way": "stop",
    "priority yield": "yield",
    "priority stopline": "line",
    "priority waitingline": "line",
    "priority priorityroad": "priority",
    "priority priorityroadend": "priority end",
    "priority prioritytotherightrule": "right before left",
}
_IMPLIED = {"274.1": 30, "244.1": 30, "244.3": 30, "325": 7, "325.1": 7}  # km/h
_NO_COUNTRY = ("", "opendrive", "none", "-1")
_GERMANY, _USA = ("de", "deu", "germany"), ("us", "usa")


class Meaning(NamedTuple):
    """One thing that a signal tells a driver, with the `speed` in m/s of a limit or a zone."""

    kind: Kind
    speed: float | None = None


def code_of(signal: Element) -> tuple[str, str]:
    """Return a signal's type and subtype, however the file divides its number between them."""
    kind, subtype = word(signal, "type"), word(signal, "subtype") or word(signal, "subType")
    if joined := re.fullmatch(r"([\d.]+)-(\d+)", kind):
        kind, subtype = joined.groups()
    if kind in ("274", "325", "244") and subtype in ("1", "2", "3", "4"):
        return f"{kind}.{subtype}", ""
    return kind.replace("1.000.", "1000"), "" if subtype in ("-1", "none") else subtype


def has_german_numbers(country: str) -> bool:
    """Return whether a country's numbers are Germany's. The USA has none, and its files borrow them."""
    return country in (*_NO_COUNTRY, *_GERMANY, *_USA)


def by_semantics(rule: Element) -> Meaning | None:
    """Return the meaning of one child of a <semantics>, or None if it has none that we read."""
    kind = _SEMANTICS.get(f"{rule.tag} {word(rule, 'type')}")
    if kind in ("limit", "zone"):
        return Meaning(kind, _speed(word(rule, "value"), word(rule, "unit", "km/h")))
    return Meaning(kind) if kind else None


def by_number(signal: Element, country: str) -> Meaning | None:
    """Return the meaning of a signal's type, or None if it has none that we read."""
    code, subtype = code_of(signal)
    kind = _LIGHTS.get(code) or (_GERMAN.get(code) if has_german_numbers(country) else None)
    kind = kind or (_MUTCD.get(code) if country in (*_NO_COUNTRY, *_USA) else None)
    if kind not in ("limit", "zone"):
        return Meaning(kind) if kind else None
    if not re.fullmatch(r"(-[\d.]+|0+\.?0*)?(e[+-]?\d+)?", value := word(signal, "value")):
        unit = word(signal, "unit", "mph" if code in _MUTCD or country in _USA else "km/h")
        return Meaning(kind, _speed(value, unit))
    if code == "274" and re.fullmatch("5[1-9]|6[1-3]" + "|60" * _is_before_2017(signal), subtype):
        subtype = str(10 * (int(subtype) - 50))  # the older catalogues count from 51 for 10 km/h
    if code.startswith("274") and re.fullmatch("5|[1-9]0|1[0-3]0" if kind == "limit" else "[12]0", subtype):
        return Meaning(kind, _speed(subtype, "mph" if country in _USA else "km/h"))
    return Meaning(kind, _speed(str(_IMPLIED.get(code, value)), "km/h"))


def _is_before_2017(signal: Element) -> bool:
    return word(signal, "countryRevision", "2017") < "2017"


def _speed(value: str, unit: str) -> float:
    if not (speed := speed_of(value, unit)):
        raise GtnsError(
            f"its speed is {value[:20]!r} in {unit[:20]!r}. Give a value above 0 in m/s, km/h or mph."
        )
    return speed
