"""A road's lanes, cut into stretches along which their paint, use and limit stay the same."""

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.maps.lane_map import LEFT, RIGHT, Use
from gtns_env.maps.opendrive.curves import Axis, Cubics
from gtns_env.maps.raw.raw_map import Paint, RawBorder, RawLane, RawMap, check_size
from gtns_env.maps.xml_files import number, whole, word

_STEP = 0.5  # metres
_LONGEST = 100.0  # metres, so that a scene takes only a part of a long road
_SHORTEST = 1.0  # metres: changes that are closer together share a cut
_NARROWEST = 0.05  # metres
_RAMPS = ("entry", "onramp", "mwyentry")
_USES: dict[str, Use] = {
    **dict.fromkeys(("driving", "bidirectional", "exit", "offramp", "mwyexit", *_RAMPS), "road"),
    **dict.fromkeys(("connectingramp", "sliplane"), "road"),
    **dict.fromkeys(("shoulder", "stop"), "shoulder"),
    **dict.fromkeys(("sidewalk", "walking"), "sidewalk"),
    **dict.fromkeys(("border", "curb", "median"), "border"),
    "biking": "bicycle",
    "parking": "parking",
    "bus": "bus",
}
_CARS = {"passengercar", "simulator", "autonomoustraffic", "autonomous traffic", "throughtraffic"}
_OTHER_USERS: dict[str, Use] = {"bus": "bus", "bicycle": "bicycle", "pedestrian": "sidewalk"}
_PAINTS: dict[str, Paint] = {"broken": "dashed", "botts": "dashed", "dots": "dashed", "curb": "kerb"}
_UNPAINTED = ("none", "grass", "edge")


class Stretch(NamedTuple):
    """The part of a road from s = `start` to `end`, in one lane section. Each lane of it is one raw lane."""

    start: float
    end: float
    section: int
    elements: dict[int, Element]  # by OpenDRIVE's lane id
    keys: dict[tuple[int, bool], int]  # the raw map's lanes, by lane id and whether they run along s


class OpenDriveRoad(NamedTuple):
    """One <road>, with its coordinate frame and the stretches that it is cut into."""

    element: Element
    axis: Axis
    stretches: list[Stretch]
    origins: list[float]  # the s at which each lane section begins


def in_junction(road: Element) -> bool:
    return word(road, "junction", "-1") != "-1"


def read_road(element: Element, cuts: Iterable[float], raw: RawMap) -> OpenDriveRoad:
    """Add a road's lanes to the raw map. `cuts` are further values of s at which its rules change."""
    axis, offset = Axis(element), Cubics(element.findall("lanes/laneOffset"))
    sections = sorted(element.findall("lanes/laneSection"), key=lambda each: number(each, "s"))
    if not sections:
        raise GtnsError("it has no <laneSection>. Add one, or remove the road.")
    if any(word(each, "singleSide") == "true" for each in sections):
        raise GtnsError("it has a singleSide <laneSection>. Export the map with both sides in each section.")
    origins = [min(max(number(each, "s"), 0.0), axis.length) for each in sections]
    road = OpenDriveRoad(element, axis, [], origins)
    # No stretch turns far enough to pass over itself.
    turned = np.cumsum(np.abs(np.diff(axis.heading(axis.s)))) // (1.1 * math.pi)
    changes = np.sort([*cuts, *axis.s[1:-1][np.diff(turned) > 0]])
    for k, (section, (start, end)) in enumerate(
        zip(sections, pairwise([*origins, axis.length]), strict=True)
    ):
        found = section.findall("*/lane")
        lanes = {whole(each, "id"): each for each in found}
        if len(lanes) < len(found):
            raise GtnsError(f"two lanes have one id in the <laneSection> at s = {start:g}. Number them anew.")
        check_size(len(lanes), (end - start) * len(lanes.keys() - {0}))
        own = [start + at for each in found for at in _changes(each)]
        spans = _spans(start, end, [*own, *changes[slice(*changes.searchsorted([start, end]))]])
        check_size(len(road.stretches) + len(spans), 0.0)
        for a, b in spans:
            road.stretches.append(Stretch(a, b, k, lanes, {}))
            _add_lanes(road, road.stretches[-1], offset, raw)
    return road


def in_force(records: Iterable[Element], at: float, start: str = "sOffset") -> list[Element]:
    """Return the records that apply at `at`: those that begin last, of all that have begun."""
    begun = [(s, each) for each in records if (s := number(each, start, 0.0)) <= at]
    latest = max((s for s, _ in begun), default=0.0)
    return [each for s, each in begun if s == latest]


def _changes(lane: Element) -> list[float]:
    """Return the offsets in its section at which a lane's marking, speed limit or access changes."""
    marks = [
        (number(m, "sOffset", 0.0), word(m, "type"), word(m, "laneChange")) for m in lane.findall("roadMark")
    ]
    repainted = [b[0] for a, b in pairwise([(0.0, "", ""), *sorted(marks)]) if a[1:] != b[1:]]
    return repainted + [number(each, "sOffset", 0.0) for each in lane if each.tag in ("speed", "access")]


def _spans(start: float, end: float, cuts: list[float]) -> list[tuple[float, float]]:
    """Split a range of s at `cuts` that are over `_SHORTEST` apart, into spans of at most `_LONGEST`."""
    ends = [start]
    for cut in [*sorted(s for s in cuts if s < end - _SHORTEST), end]:
        if cut == end or cut > ends[-1] + _SHORTEST:
            pieces = max(math.ceil((cut - ends[-1]) / _LONGEST), 1)
            ends += np.linspace(ends[-1], cut, pieces + 1)[1:].tolist()
    return list(pairwise(ends))


def _add_lanes(road: OpenDriveRoad, stretch: Stretch, offset: Cubics, raw: RawMap) -> None:
    """Add one stretch's lanes to the raw map, with their markings and neighbours, and record their keys."""
    s = np.linspace(stretch.start, stretch.end, max(math.ceil((stretch.end - stretch.start) / _STEP), 2) + 1)
    origin, elements = road.origins[stretch.section], stretch.elements
    at = (stretch.start + stretch.end) / 2 - origin
    order = sorted({0, *elements})  # from right to left
    outer = _outer_borders(elements, s, origin, offset(s))
    points = dict(zip(order, road.axis.points(s, np.array([outer[k] for k in order])), strict=True))
    marks = {k: next(iter(in_force(e.findall("roadMark"), at)[-1:]), None) for k, e in elements.items()}
    uses = {k: _use(e, at) for k, e in elements.items() if k and word(e, "type", "none") != "none"}
    two_way = {
        k
        for k in uses
        if "both" in word(elements[k], "direction") or word(elements[k], "type") == "bidirectional"
    }
    if any(uses[k] == "road" for k in uses.keys() - two_way):  # a centre lane, for turning only
        uses |= dict.fromkeys(two_way, "restricted")
    keeps_left = word(road.element, "rule") == "lht"
    lines: dict[int, dict[int, int]] = {}  # the lanes whose outer borders are its left and right one
    made: dict[int, tuple[int, bool]] = {}  # its key, and whether it runs along s
    for index, k in enumerate(order):
        if k in uses:
            lines[k] = {RIGHT: order[index - 1], LEFT: k} if k > 0 else {RIGHT: k, LEFT: order[index + 1]}
            if (outer[lines[k][LEFT]] - outer[lines[k][RIGHT]]).max() > _NARROWEST:
                is_reversed = word(elements[k], "direction") == "reversed"
                made[k] = (len(raw.lanes) + len(made) + 1, ((k < 0) != keeps_left) != is_reversed)
    row = [k for k in order if k in made]
    for index, k in enumerate(row):
        key, forward = made[k]
        sides = {}
        for side, line in lines[k].items():
            paint, crossable = _marking(marks.get(line), line, side, in_junction(road.element))
            sides[side] = RawBorder(points[line], paint)
            other = row[index + side] if 0 <= index + side < len(row) else None
            if other is not None and np.abs(outer[line] - outer[lines[other][-side]]).max() <= _NARROWEST:
                sides[side] = RawBorder(
                    points[line], paint, crossable, made[other][0], made[other][1] != forward
                )
        lane = RawLane(f"road {road.element.get('id', '')[:30].strip()} lane {k}", sides, uses[k])
        lane.in_junction, lane.is_ramp = in_junction(road.element), word(elements[k], "type") in _RAMPS
        raw.add(key, lane if forward else lane.reversed())
        stretch.keys[k, forward] = key
    for k in (k for k in row if k in two_way and uses[k] == "road"):
        (key, forward), twin = made[k], len(raw.lanes) + 1
        raw.add(twin, raw.lanes[key].reversed())
        for each in raw.lanes[twin].sides.values():
            each.oncoming = each.neighbour is not None and not each.oncoming
        raw.lanes[key].twin, raw.lanes[twin].twin, stretch.keys[k, not forward] = twin, key, twin


def _outer_borders(elements: dict[int, Element], s: Array, origin: float, centre: Array) -> dict[int, Array]:
    """Return t (N,) of each lane's outer border at `s` (N,), by lane id. Lane 0 has the `centre`."""
    outer = {0: centre}
    for side in (LEFT, RIGHT):
        t = centre
        for k in sorted((k for k in elements if k * side > 0), key=abs):
            if widths := elements[k].findall("width"):
                width = Cubics(widths, "sOffset", origin)(s)
            elif borders := elements[k].findall("border"):
                width = side * (Cubics(borders, "sOffset", origin)(s) - t)
            else:
                raise GtnsError(f"lane {k} has no <width> at s = {origin:g}. Add one.")
            outer[k] = t = t + side * np.maximum(width, 0.0)
    return outer


def _use(lane: Element, at: float) -> Use:
    use, rules = _USES.get(word(lane, "type"), "restricted"), dict[str, set[str]](allow=set(), deny=set())
    for access in in_force(lane.findall("access"), at):
        named = {word(access, "restriction"), *(word(each, "type") for each in access.findall("restriction"))}
        rules["allow" if word(access, "rule") == "allow" else "deny"] |= named - {"", "none"}
    if use != "road" or not (rules["deny"] & _CARS or (rules["allow"] and not rules["allow"] & _CARS)):
        return use
    return next((use for user, use in _OTHER_USERS.items() if user in rules["allow"]), "restricted")


def _marking(mark: Element | None, line: int, side: int, in_junction: bool) -> tuple[Paint, bool]:
    """Return the paint on the outside of lane `line`, and whether it may be crossed toward `side`."""
    if mark is None:
        return "none", not in_junction
    # A double line is named from the inside out, and the centre line from left to right.
    halves = word(mark, "type", "none").split()[:: 1 if line > 0 else -1]
    near = halves[0 if side == LEFT else -1]
    paint = "none" if near in _UNPAINTED else _PAINTS.get(near, "solid")
    if rule := word(mark, "laneChange"):
        return paint, rule in ("both", "increase" if side == LEFT else "decrease")
    return paint, paint == "dashed" or near == "none"
