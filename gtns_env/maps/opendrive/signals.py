"""A road's law: its speed limits, signs and lights. Sign numbers are Germany's and the MUTCD's."""

import math
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from gtns_env.base.errors import GtnsError
from gtns_env.geometry.lines import sampled
from gtns_env.maps.limits import speed_of
from gtns_env.maps.opendrive.lanes import OpenDriveRoad, Stretch, in_force, in_junction
from gtns_env.maps.opendrive.links import name_of
from gtns_env.maps.raw.raw_map import Control, RawLane, RawMap, RawStop
from gtns_env.maps.xml_files import number, whole, word

_MEANINGS = {
    **dict.fromkeys(("274", "274.1", "r2-1"), "limit"),
    **dict.fromkeys(("278", "282", "274.2"), "no limit"),
    **dict.fromkeys(("206", "r1-1"), "stop"),
    **dict.fromkeys(("205", "r1-2"), "yield"),
    **dict.fromkeys(("301", "306"), "priority"),
    **dict.fromkeys(("1000002", "1000007", "1000013"), "light for others"),
    "294": "line",
    "1000001": "light",
}
_CONTROLS: dict[str, Control] = {"light": "light", "stop": "stop", "yield": "yield"}
_ROOM = 1.5  # metres
_NEAR = 20.0  # metres between a sign and the line or junction that it belongs to


class Signal(NamedTuple):
    """A sign, light or painted stop line, `s` metres along a road."""

    meaning: str
    s: float
    place: Element  # the <signal>, or a <signalReference> to it
    signal: Element

    def holds(self, lane: int, forward: bool) -> bool:
        """Return whether the signal applies to a lane that runs along s, if `forward`, or against it.

        Some files give a range of lanes that runs against the orientation. The range then counts.
        """
        ranges = [sorted((whole(v, "fromLane"), whole(v, "toLane"))) for v in self.place.findall("validity")]
        faces = word(self.place, "orientation") != ("-" if forward else "+")
        if not ranges:
            return faces
        return any(low <= lane <= high and (faces or low * high > 0) for low, high in ranges)


def signals_of(road: Element, every: dict[str, Element], ignored: list[str]) -> list[Signal]:
    """Return a road's signals and painted stop lines, and add the types of unknown signals to `ignored`."""
    found = []
    for place in road.findall("signals/signal") + road.findall("signals/signalReference"):
        signal = place if place.tag == "signal" else every.get(name_of(place, "id"))
        if signal is None:
            raise GtnsError(
                f"it refers to signal {name_of(place, 'id')[:30]}, which is not in the file. Add it."
            )
        meaning = _MEANINGS.get(word(signal, "type"), "light" if word(signal, "dynamic") == "yes" else "")
        if meaning == "limit" and not _signed_limit(signal):
            meaning = ""
        if meaning:
            s = number(place, "s")
            if meaning in ("limit", "no limit"):  # at a road's very end, it needs a lanelet to hold on
                s = min(max(s, _ROOM), number(road, "length") - _ROOM)
            found.append(Signal(meaning, s, place, signal))
        else:
            ignored.append(word(signal, "type", "untyped")[:30])
    painted = [
        each for each in road.findall("objects/object") if "stopline" in word(each, "name").replace("_", "")
    ]
    return found + [Signal("line", number(each, "s"), each, each) for each in painted]


def limit_changes(road: Element, signals: list[Signal]) -> list[float]:
    """Return the values of s at which a road's speed limit may change."""
    signed = [each.s for each in signals if each.meaning in ("limit", "no limit")]
    return signed + [number(each, "s", 0.0) for each in road.findall("type")]


def apply_law(road: OpenDriveRoad, signals: list[Signal], raw: RawMap) -> Iterator[str]:
    """Give a road's lanes their limits and stops, and yield the ids of the lights that were left out."""
    for stretch in road.stretches:
        for (k, forward), key in stretch.keys.items():
            if (lane := raw.lanes[key]).use != "road":
                continue
            own = [each for each in signals if each.holds(k, forward)]
            _set_limit(road, stretch, k, forward, own, lane)
            for signal in own:
                s = _stop_at(road, signal, own, forward)
                if not stretch.start <= s <= stretch.end:
                    continue
                lane.has_priority |= signal.meaning == "priority"
                if signal.meaning == "light" and _is_past_a_junction(road, s, forward):
                    yield name_of(signal.signal, "id")[:30]
                elif signal.meaning in _CONTROLS:
                    share = (s - stretch.start) / max(stretch.end - stretch.start, 1e-9)
                    ends = np.column_stack([side.points[:, :2] for side in lane.sides.values()])
                    line = sampled(
                        ends, np.linspace(0, 1, len(ends)), np.array([share if forward else 1 - share])
                    )
                    lane.stops.append(RawStop(_CONTROLS[signal.meaning], line.reshape(2, 2)))


def _stop_at(road: OpenDriveRoad, signal: Signal, own: list[Signal], forward: bool) -> float:
    """Return the s at which cars stop for a signal: at a painted line nearby, or else at the signal.

    Inside a junction a pole may stand anywhere, so without a line they stop at the road's entry.
    """
    lines = [each.s for each in own if each.meaning == "line" and abs(each.s - signal.s) < _NEAR]
    entry = 0.0 if forward else road.axis.length
    s = min(
        lines, key=lambda at: abs(at - signal.s), default=entry if in_junction(road.element) else signal.s
    )
    return min(max(s, 0.0), road.axis.length)


def _is_past_a_junction(road: OpenDriveRoad, s: float, forward: bool) -> bool:
    """Return whether `s` lies just past a junction, where a light is not one to stop at."""
    ends = [("predecessor", s), ("successor", road.axis.length - s)][:: 1 if forward else -1]
    behind, ahead = (
        away
        if any(word(e, "elementType") == "junction" for e in road.element.findall(f"link/{tag}"))
        else math.inf
        for tag, away in ends
    )
    return behind < min(_NEAR, ahead)


def _set_limit(
    road: OpenDriveRoad, stretch: Stretch, k: int, forward: bool, own: list[Signal], lane: RawLane
) -> None:
    """Set a lane's speed limit from the last sign passed, or else the lane's record, or else the road's."""
    middle, sense = (stretch.start + stretch.end) / 2, 1 if forward else -1
    records = [
        each for kind in in_force(road.element.findall("type"), middle, "s") for each in kind.findall("speed")
    ]
    records += in_force(stretch.elements[k].findall("speed"), middle - road.origins[stretch.section])
    for record in records:
        value = word(record, "max")
        lane.limit, lane.ends_limit = speed_of(value, word(record, "unit", "m/s")), value == "no limit"
        if not lane.limit and value not in ("no limit", "undefined") and number(record, "max") > 0:
            raise GtnsError(f"a <speed> is in {word(record, 'unit')[:20]!r}. Give m/s, km/h or mph.")
    signs = [each for each in own if each.meaning in ("limit", "no limit")]
    passed = [each for each in signs if sense * (middle - each.s) > 0]
    if last := max(passed, key=lambda each: sense * each.s, default=None):
        if last.meaning == "limit":
            lane.limit, lane.ends_limit = _signed_limit(last.signal), False
        else:
            lane.ends_limit = not lane.limit


def _signed_limit(signal: Element) -> float | None:
    unit = word(signal, "unit", "mph" if word(signal, "type") == "r2-1" else "km/h")
    return speed_of(word(signal, "value"), unit) or (30 / 3.6 if word(signal, "type") == "274.1" else None)
