"""Each lane's speed limit: from signs, or else the lane's or the road's record, or else the header."""

import math
from collections.abc import Iterable, Iterator
from xml.etree.ElementTree import Element

from gtns_env.base.errors import GtnsError
from gtns_env.maps.limits import speed_of
from gtns_env.maps.opendrive.catalogue import Meaning
from gtns_env.maps.opendrive.findings import Findings, label
from gtns_env.maps.opendrive.lane_rules import in_force
from gtns_env.maps.opendrive.lanes import OpenDriveRoad, RoadLane, car_lanes, downstream
from gtns_env.maps.opendrive.signals import Signal
from gtns_env.maps.raw.raw_map import RawMap
from gtns_env.maps.xml_files import number, word

_ROOM = 1.5  # metres: a sign at a road's very end needs a lanelet to hold on
#: A sign sets or ends one of these, and ends those before it. The first that is set is in force.
_SCOPES = ("limit", "zone", "town")
_TOWN, _RURAL = 50 / 3.6, 100 / 3.6  # Germany's, for its town signs


def limit_changes(road: Element, signals: list[Signal]) -> list[float]:
    """Return the values of s at which a road's speed limit may change."""
    length = number(road, "length")
    signed = [
        _effect_at(each, forward, length)
        for each in _limit_signs(signals)
        for forward in (True, False)
        if each.ranges or each.holds(0, forward)
    ]
    return signed + [number(each, "s", 0.0) for each in road.findall("type")]


def set_limits(
    roads: Iterable[tuple[OpenDriveRoad, list[Signal]]],
    defaults: dict[str, list[Meaning]],
    raw: RawMap,
    findings: Findings,
) -> None:
    """Give the linked lanes of a raw map the limits that the file states. `defaults` are by type of road.

    A lane that only carries on the limit of a sign on an earlier road is left without one.
    """
    usual = {kind: each.speed for kind, rules in defaults.items() for each in rules if each.speed}
    signed: dict[int, dict[str, float]] = {}
    recorded: dict[int, float | None] = {}
    default: dict[int, float | None] = {}
    for road, signals in roads:
        signs = [each for sign in _limit_signs(signals) for each in _widened(road, sign, raw)]
        for lane in car_lanes(road, raw):
            kinds = in_force(road.element.findall("type"), lane.stretch.middle, "s")
            signed[lane.key] = _signed(road, lane, signs, usual, findings)
            recorded[lane.key] = _recorded(road, lane, kinds, findings)
            default[lane.key] = _default(kinds, usual)
    zones, towns = (_spread(raw, signed, scope) for scope in ("zone", "town"))
    for key, scopes in signed.items():
        posted = next((scopes[scope] for scope in _SCOPES if scopes.get(scope, math.inf) < math.inf), None)
        limit = posted or recorded[key]
        if scopes and not limit:  # a sign has ended a limit, and a wider one holds again
            limit = zones.get(key) or default[key] or towns.get(key) or scopes.get("rural", math.inf)
        raw.lanes[key].limit, raw.lanes[key].ends_limit = (
            None if limit == math.inf else limit,
            limit == math.inf,
        )
    unstated = {key for key in signed if not signed[key] and not recorded[key]}
    carried = set[int]()
    for value in set(default.values()):
        starts = [key for key in signed if signed[key] and default[key] == value]
        carried |= downstream(raw, starts, {key for key in unstated if default[key] in (None, value)})
    for key in unstated - carried:
        raw.lanes[key].limit = default[key]


def _limit_signs(signals: list[Signal]) -> list[Signal]:
    return [each for each in signals if each.kind.removesuffix(" end") in _SCOPES]


def _effect_at(sign: Signal, forward: bool, length: float) -> float:
    return min(max(sign.s + (sign.delay if forward else -sign.delay), _ROOM), length - _ROOM)


def _signed(
    road: OpenDriveRoad,
    lane: RoadLane,
    signs: list[Signal],
    usual: dict[str, float],
    findings: Findings,
) -> dict[str, float]:
    """Return the limit in each scope that its road's signs have set for a lane, or infinity if ended."""
    sense, length, scopes = 1 if lane.forward else -1, road.axis.length, dict[str, float]()
    is_last = lane.stretch is road.stretches[-1 if lane.forward else 0]
    places = [(sense * _effect_at(each, lane.forward, length), each) for each in signs]
    # Of two signs on one pole, one ends a limit and the other begins the next.
    places.sort(key=lambda pair: (pair[0], sense * pair[1].s + pair[1].delay, _order(pair[1])))
    for at, sign in places:
        if not (at < sense * lane.stretch.middle or is_last) or not sign.holds(lane.id, lane.forward):
            continue
        if not 0 <= sign.s + sense * sign.delay <= length and sign.delay:
            findings.add(
                "The plates of signs {} reach past their road. The lower limit holds.", label(sign.source)
            )
            if sign.kind == "limit end":
                continue
        scope = sign.kind.removesuffix(" end")
        scopes |= dict.fromkeys(_SCOPES[: _SCOPES.index(scope) + 1], math.inf)
        if sign.kind == "town end":
            scopes["rural"] = usual.get("rural", _RURAL)
        elif sign.kind == scope:
            scopes[scope] = sign.speed or usual.get("town", _TOWN)
    return scopes


def _order(sign: Signal) -> tuple[bool, int, float]:
    """Return a key that sorts the signs of one place so that the one which counts is the last."""
    return sign.kind in _SCOPES, -_SCOPES.index(sign.kind.removesuffix(" end")), -(sign.speed or 0.0)


def _widened(road: OpenDriveRoad, sign: Signal, raw: RawMap) -> Iterator[Signal]:
    """Yield a sign, and for each direction whose every lane it names, one that holds however ids change."""
    yield sign
    for forward, orientation in ((True, "+"), (False, "-")):
        abreast = [each for each in car_lanes(road, raw, sign.s) if each.forward == forward]
        if sign.ranges and abreast and all(sign.holds(each.id, forward) for each in abreast):
            yield sign._replace(orientation=orientation, ranges=[])


def _recorded(road: OpenDriveRoad, lane: RoadLane, kinds: list[Element], findings: Findings) -> float | None:
    """Return the limit of a lane's <speed>, or else of its road's. It is infinite for "no limit"."""
    at, limit = lane.stretch.middle - road.origins[lane.stretch.section], None
    records = [each for kind in kinds for each in kind.findall("speed")]
    for record in records + in_force(lane.stretch.elements[lane.id].findall("speed"), at):
        with findings.leaving_out(f"a <speed> of road {label(road.element)}"):
            value, unit = word(record, "max"), word(record, "unit", "m/s")
            if speed := math.inf if value == "no limit" else speed_of(value, unit):
                limit = speed
            elif value != "undefined":
                raise GtnsError(
                    f"it is {value[:20]!r} in {unit[:20]!r}. Give a max above 0 in m/s, km/h or mph."
                )
    return limit


def _default(kinds: list[Element], usual: dict[str, float]) -> float | None:
    """Return the header's limit for a type of road. That of "town" also holds for "townLocal" and so on."""
    kind = word(kinds[-1], "type") if kinds else ""
    return usual.get(kind) or (usual.get("town") if kind.startswith("town") else None)


def _spread(raw: RawMap, signed: dict[int, dict[str, float]], scope: str) -> dict[int, float]:
    """Return the limit of the zone or town that each lane lies in, from its sign up to those that end it."""
    unsigned, found = {key for key in signed if scope not in signed[key]}, dict[int, float]()
    for value in sorted({each.get(scope, math.inf) for each in signed.values()} - {math.inf}, reverse=True):
        starts = [key for key in signed if signed[key].get(scope) == value]
        found |= dict.fromkeys(downstream(raw, starts, unsigned), value)
    return found
