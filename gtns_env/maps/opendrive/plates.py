"""Supplementary plates, which say where, when or for whom a sign holds."""

import re
from typing import Literal, NamedTuple
from xml.etree.ElementTree import Element

from gtns_env.maps.opendrive.catalogue import code_of, has_german_numbers
from gtns_env.maps.xml_files import number, word

_METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "mile": 1609.344}
# German plates that name other vehicles or their weight, and those for a wet road
_NOT_OURS = re.compile(r"104[69]-.*|1048-(1[1-9]|2\d)|1010-(5[12679]|6\d)|1052-3[0156]|1053-3[357]")


class Plate(NamedTuple):
    """A plate's effect: its sign begins "in" or holds "for" some `metres`, or is "void" for a dry car."""

    name: str
    effect: Literal["in", "for", "void", "unread"]
    metres: float = 0.0


def is_plate(signal: Element, country: str) -> bool:
    rules = signal.findall("semantics/*")
    is_numbered = has_german_numbers(country) and re.fullmatch(r"10\d\d", code_of(signal)[0])
    return all(each.tag.startswith("supplementary") for each in rules) if rules else bool(is_numbered)


def stated_plates(signal: Element) -> list[Plate]:
    """Return the plates that a signal's <semantics> state."""
    found = []
    for rule in signal.findall("semantics/*"):
        names_cars = any(word(each, "type") == "car" for each in rule.findall("vehicle"))
        match rule.tag.removeprefix("supplementary"):
            case "Distance":
                found.append(
                    Plate(rule.tag, "in" if word(rule, "type") == "in" else "for", _metres(rule, "m"))
                )
            case "Environment":
                found.append(Plate(rule.tag, "void"))
            case "Prohibits" if not names_cars:
                found.append(Plate(rule.tag, "void"))
            case "Allows":
                found.append(Plate(rule.tag, "void" if names_cars else "unread"))
            case "Time":
                found.append(Plate(rule.tag, "unread"))
    return found


def plates_of(plate: Element, country: str) -> list[Plate]:
    """Return the effects of a signal that serves as a plate."""
    if plate.find("semantics/*") is not None:
        return stated_plates(plate)
    code, subtype = code_of(plate)
    name = f"{code}-{subtype}".strip("-")[:30] or "untyped"
    if not has_german_numbers(country):
        return [Plate(name, "unread")]
    if code in ("1001", "1004"):
        metres = _metres(plate, "km" if name == "1001-31" else "m")
        return [Plate(name, "for" if code == "1001" else "in", metres)]
    return [Plate(name, "void" if _NOT_OURS.fullmatch(name) else "unread")]


def _metres(element: Element, unit: str) -> float:
    value = number(element, "value") if word(element, "value") else 0.0
    return max(value, 0.0) * _METRES.get(word(element, "unit", unit), 0.0)
