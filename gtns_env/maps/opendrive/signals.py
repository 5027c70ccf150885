"""The signs, lights and painted stop lines along a road, with their plates applied."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

from gtns_env.base.errors import GtnsError
from gtns_env.maps.opendrive.catalogue import Kind, Meaning, by_number, by_semantics, code_of
from gtns_env.maps.opendrive.findings import Findings, label, name_of
from gtns_env.maps.opendrive.plates import Plate, is_plate, plates_of, stated_plates
from gtns_env.maps.xml_files import listed, number, whole, word

NEAR = 20.0  # metres between a sign and the line or junction that it belongs to

_HARMLESS = ("routing", "streetname", "tourist", "warning", "parking")
_LIGHT_NAME = re.compile(r"traffic.?(light|signal)|\dlight|ampel")
_NOT_A_LIGHT = re.compile(r"board|vms|pedestrian|walk|bicycle")


class Signal(NamedTuple):
    """A sign, light or painted stop line, `s` metres along a road."""

    kind: Kind
    speed: float | None  # m/s
    s: float
    orientation: str  # "+" if it faces cars that drive along s, "-" if those against it, else both
    ranges: list[tuple[int, int]]  # the lowest and highest ids of the lanes that it is valid for
    source: Element  # the <signal>, <sign> or <object>, wherever that stands
    delay: float = 0.0  # metres after `s` at which it takes effect

    def holds(self, lane: int, forward: bool) -> bool:
        """Return whether the signal applies to a lane that runs along s, if `forward`, or against it.

        Some files give a range of lanes that runs against the orientation. The range then counts.
        """
        faces = self.orientation != ("-" if forward else "+")
        if not self.ranges:
            return faces
        return any(low <= lane <= high and (faces or low * high > 0) for low, high in self.ranges)


class SignalReader:
    """A reader of each road's signals, which follows references across the whole file."""

    def __init__(self, root: Element, findings: Findings) -> None:
        self.findings = findings
        self.road_of = {sign: road for road in root.findall("road") for _, sign in _signs(road)}
        self.by_id: dict[tuple[str, str], list[Element]] = defaultdict(list)
        for sign in self.road_of:
            self.by_id["signal", name_of(sign)].append(sign)
        for road in root.findall("road"):
            for thing in road.findall("objects/object"):
                self.by_id["object", name_of(thing)].append(thing)
        self.regulations = root.findall("header/defaultRegulations/signalRegulations")
        #: The signals and objects that each is tied to by a <dependency> or <reference>, in either direction
        self.linked: dict[Element, list[Element]] = defaultdict(list)
        for sign, road in self.road_of.items():
            ties = [("signal", name_of(each)) for each in sign.findall("dependency")]
            ties += [
                (word(e, "elementType", "signal"), name_of(e, "elementId")) for e in sign.findall("reference")
            ]
            for other in (found for tie in ties if (found := self._find(*tie, road)) is not None):
                self.linked[sign].append(other)
                self.linked[other].append(sign)
        self._plates = self._attach_plates()
        self._attached = {plate for plates in self._plates.values() for plate in plates}

    def along(self, road: Element) -> list[Signal]:
        """Return a road's signals and painted stop lines. Any that is not read gets a note."""
        found: list[Signal] = []
        references = [(each, None) for each in road.findall("signals/signalReference")]
        for place, sign in [*_signs(road), *references]:
            with self.findings.leaving_out(f"signal {label(place)} on road {label(road)}"):
                source = self._find("signal", name_of(place), road) if sign is None else sign
                if source is None:
                    raise GtnsError("the signal that it refers to is not in the file. Add it.")
                # A sign on a board may be valid for other lanes than the board.
                ranges = _ranges(place if sign is None else sign) or _ranges(place)
                for meaning in self._meanings(source):
                    signal = Signal(*meaning, number(place, "s"), word(place, "orientation"), ranges, source)
                    found += self._with_plates(signal)
        for thing in road.findall("objects/object"):
            if is_stop_line(thing):
                with self.findings.leaving_out(f"stop line {label(thing)} on road {label(road)}"):
                    s = number(thing, "s")
                    found.append(Signal("line", None, s, word(thing, "orientation"), _ranges(thing), thing))
        return found

    def ignored(self) -> list[str]:
        """Return the types of the signals that mean nothing to us, with the prohibitions first."""
        types = set[str]()
        for sign in (each for each in self.road_of if each not in self._attached):
            with Findings().leaving_out(""):  # `along` names the signals that have faults
                meanings, rules = self._meanings(sign), self._rules(sign)
                types |= {
                    f"{rule.tag} {name_of(rule, 'type')}".strip()[:40]
                    for rule in rules
                    if not (
                        by_semantics(rule) or rule.tag in _HARMLESS or rule.tag.startswith("supplementary")
                    )
                }
                if not meanings and (code_of(sign)[0] != "staticboard" or sign.find("*/sign") is None):
                    country = name_of(sign, "country").replace("OpenDRIVE", "")
                    types.add(
                        f"{name_of(sign, 'type')[:30] or 'untyped'} ({country[:12]})".removesuffix(" ()")
                    )
        return sorted(types, key=lambda name: (not re.match(r"2\d\d\b|[Rr]\d|prohibited|lane", name), name))

    def _find(self, tag: str, name: str, road: Element) -> Element | None:
        """Return the signal or object with an id. Files repeat ids, so one on the same road comes first."""
        found = self.by_id.get((tag, name), [])
        return next((each for each in found if self.road_of.get(each) is road), found[-1] if found else None)

    def _country(self, sign: Element) -> str:
        return word(sign, "country") or next(
            (word(each, "country") for each in self.road_of[sign].findall("type[@country]")), ""
        )

    def _rules(self, sign: Element) -> list[Element]:
        """Return the children of a signal's <semantics>, and of those that the header gives its type."""
        code, subtype = code_of(sign)
        general = [each for each in self.regulations if code_of(each) in ((code, subtype), (code, ""))]
        return [rule for each in (*general, sign) for rule in each.findall("semantics/*")]

    def _meanings(self, sign: Element) -> list[Meaning]:
        rules = self._rules(sign)
        stated = {meaning.kind: meaning for rule in rules if (meaning := by_semantics(rule))}
        if stated or any(rule.tag == "speed" for rule in rules):
            return list(stated.values())
        if meaning := by_number(sign, self._country(sign)):
            if meaning.speed and word(sign, "dynamic") == "yes":
                self.findings.add("The variable limits {} always show the file's value.", label(sign))
            return [meaning]
        if self._looks_like_a_light(sign):
            self.findings.add("The dynamic signals {}, of unknown type, were taken for lights.", label(sign))
            return [Meaning("light")]
        return []

    def _looks_like_a_light(self, sign: Element) -> bool:
        """Return whether a signal of unknown type is dynamic, and named as a light or at a junction."""
        text, road = f"{word(sign, 'type')} {word(sign, 'name')}", self.road_of[sign]
        # Three digits are a sign's number, and OpenDRIVE's other lights are arrows, flashers or for trams.
        is_other = re.fullmatch(r"\d{3}(\.\d)?|10000\d\d", code_of(sign)[0]) or _NOT_A_LIGHT.search(text)
        if (
            word(sign, "dynamic") != "yes"
            or is_other
            or sign.tag == "sign"
            or sign.find("vmsBoard") is not None
        ):
            return False
        away = junction_distances(road, number(sign, "s"))
        return bool(_LIGHT_NAME.search(text)) or word(road, "junction", "-1") != "-1" or min(away) < NEAR

    def _attach_plates(self) -> dict[Element, list[Element]]:
        """Return each sign's plates: those tied to it, and the untied ones next below it on its pole."""
        plates = dict.fromkeys(each for each in self.road_of if is_plate(each, self._country(each)))
        attached: dict[Element, list[Element]] = defaultdict(list)
        poles: dict[object, list[tuple[float, Element]]] = defaultdict(list)
        for road in dict.fromkeys(self.road_of.values()):
            for place, sign in _signs(road):
                with Findings().leaving_out(""):
                    pole = (
                        road,
                        round(number(place, "s")),
                        round(number(place, "t")),
                        word(place, "orientation"),
                    )
                    column = round(number(sign, "v", 0.0))
                    poles[pole, column].append((number(place, "zOffset", 0.0) + number(sign, "z", 0.0), sign))
                if sign not in plates:
                    attached[sign] += [each for each in self.linked[sign] if each in plates]
        for pole_signs in poles.values():
            signs = [(z, each) for z, each in pole_signs if each not in plates]
            for z, plate in ((z, each) for z, each in pole_signs if each in plates and not self.linked[each]):
                lowest = min((height for height, _ in signs if height >= z), default=None)
                for sign in (each for height, each in signs if height == lowest):
                    attached[sign].append(plate)
        return attached

    def _with_plates(self, signal: Signal) -> Iterator[Signal]:
        """Yield a signal as its plates leave it, and the end that they set to it."""
        sign = signal.source
        plates = stated_plates(sign)
        plates += [plate for each in self._plates[sign] for plate in plates_of(each, self._country(each))]
        if signal.kind != "light":
            tied = (each for each in self.linked[sign] if each in self.road_of and each not in self._attached)
            unknown = (each for each in tied if not self._meanings(each) and signal.kind != "line")
            plates += [Plate(name_of(each, "type")[:30], "unread") for each in unknown]
        name = f"{label(sign)} ({listed(plate.name for plate in plates)})"
        effects = {plate.effect: plate.metres for plate in plates}
        is_limit = signal.kind in ("limit", "limit end")
        if signal.kind != "light" and ("void" in effects or ("in" in effects and not is_limit)):
            self.findings.add("By their plates, signs {} bind no car on a dry road where they stand.", name)
            return
        if not all(is_limit and metres for metres in effects.values()):
            self.findings.add("Signs {} always bind cars, whatever their plates say.", name)
        yield signal._replace(delay=effects.get("in", 0.0) * is_limit)
        if signal.kind == "limit" and effects.get("for"):
            yield signal._replace(kind="limit end", speed=None, delay=effects.get("in", 0.0) + effects["for"])


def junction_distances(road: Element, s: float) -> tuple[float, float]:
    """Return the metres from `s` to a junction at a road's start and to one at its end, or infinity."""
    start, end = (
        away if any(word(e, "elementType") == "junction" for e in road.findall(f"link/{tag}")) else math.inf
        for tag, away in (("predecessor", s), ("successor", number(road, "length") - s))
    )
    return start, end


def is_stop_line(thing: Element) -> bool:
    return "stopline" in re.sub("[_ -]", "", word(thing, "name") + word(thing, "subtype"))


def _signs(road: Element) -> list[tuple[Element, Element]]:
    """Return each <signal> of a road paired with itself, and with each <sign> on its boards."""
    return [
        (place, sign)
        for place in road.findall("signals/signal")
        for sign in (place, *place.findall("staticBoard/sign"))
    ]


def _ranges(element: Element) -> list[tuple[int, int]]:
    ends = [(whole(each, "fromLane"), whole(each, "toLane")) for each in element.findall("validity")]
    return [(min(pair), max(pair)) for pair in ends]
