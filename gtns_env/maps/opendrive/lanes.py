"""A road's lanes, cut into stretches along which their paint, use and limit stay the same."""

import math
from collections.abc import Container, Iterable
from itertools import pairwise
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.maps.lane_map import LEFT, RIGHT
from gtns_env.maps.opendrive.curves import Axis, Cubics
from gtns_env.maps.opendrive.findings import Findings, label
from gtns_env.maps.opendrive.lane_rules import RAMPS, direction_of, in_force, note_unread, use_of
from gtns_env.maps.opendrive.marks import marking, stripes
from gtns_env.maps.raw.raw_map import RawBorder, RawLane, RawMap, check_size
from gtns_env.maps.xml_files import number, whole, word

_STEP = 0.5  # metres
_LONGEST = 100.0  # metres, so that a scene takes only a part of a long road
_SHORTEST = 1.0  # metres: changes that are closer together share a cut
_NARROWEST = 0.05  # metres


class Stretch(NamedTuple):
    """The part of a road from s = `start` to `end`, in one lane section. Each lane of it is one raw lane."""

    start: float
    end: float
    section: int
    elements: dict[int, Element]  # by OpenDRIVE's lane id
    keys: dict[tuple[int, bool], int]  # the raw map's lanes, by lane id and whether they run along s

    @property
    def middle(self) -> float:
        return (self.start + self.end) / 2


class OpenDriveRoad(NamedTuple):
    """One <road>, with its coordinate frame and the stretches that it is cut into."""

    element: Element
    axis: Axis
    stretches: list[Stretch]
    origins: list[float]  # the s at which each lane section begins


class RoadLane(NamedTuple):
    """One lane of a stretch: OpenDRIVE's `id`, whether it runs along s, and its `key` in the raw map."""

    stretch: Stretch
    id: int
    forward: bool
    key: int


def in_junction(road: Element) -> bool:
    return word(road, "junction", "-1") != "-1"


def car_lanes(road: OpenDriveRoad, raw: RawMap, s: float | None = None) -> list[RoadLane]:
    """Return a road's lanes for cars, or only those at `s`."""
    at = None if s is None else min(max(s, road.stretches[0].start), road.stretches[-1].end)
    return [
        RoadLane(stretch, k, forward, key)
        for stretch in road.stretches
        if at is None or stretch.start <= at <= stretch.end
        for (k, forward), key in stretch.keys.items()
        if raw.lanes[key].use == "road"
    ]


def downstream(raw: RawMap, starts: Iterable[int], through: Container[int]) -> set[int]:
    """Return the lanes `starts`, and those that cars reach from them by lanes in `through` alone."""
    reached = set(waiting := list(starts))
    while waiting:
        fresh = {key for key in raw.lanes[waiting.pop()].successors if key in through} - reached
        reached |= fresh
        waiting += fresh
    return reached


class LaneReader:
    """A reader of one road's lanes into the map `made`. Their keys follow the `taken` ones of other roads."""

    def __init__(self, element: Element, keeps_left: bool, taken: int, findings: Findings) -> None:
        self.element, self.keeps_left, self.taken, self.findings = element, keeps_left, taken, findings
        self.made = RawMap()

    def read(self, cuts: Iterable[float]) -> OpenDriveRoad:
        """Make the lanes, and return the road. `cuts` are further values of s at which its rules change."""
        element = self.element
        axis, offset = Axis(element), Cubics(element.findall("lanes/laneOffset"), is_zero_before=True)
        sections = sorted(element.findall("lanes/laneSection"), key=lambda each: number(each, "s"))
        if not sections:
            raise GtnsError("it has no <laneSection>. Add one, or remove the road.")
        if any(word(each, "singleSide") == "true" for each in sections):
            raise GtnsError("it has a singleSide <laneSection>. Export it with both sides in each section.")
        origins = [min(max(number(each, "s"), 0.0), axis.length) for each in sections]
        if origins[0] < _SHORTEST:  # it would leave a hole
            origins[0] = 0.0
        road = OpenDriveRoad(element, axis, [], origins)
        # No stretch turns far enough to pass over itself.
        turned = np.cumsum(np.abs(np.diff(axis.heading(axis.s)))) // (1.1 * math.pi)
        changes = np.sort([*cuts, *axis.s[1:-1][np.diff(turned) > 0]])
        for k, (start, end) in enumerate(pairwise([*origins, axis.length])):
            found = sections[k].findall("*/lane")
            lanes = {whole(each, "id"): each for each in found}
            if len(lanes) < len(found):
                raise GtnsError(
                    f"two lanes have one id in the <laneSection> at s = {start:g}. Number them anew."
                )
            check_size(len(lanes), (end - start) * len(lanes.keys() - {0}))
            for key, lane in lanes.items():
                note_unread(element, lane, self.findings)
                if key and lane.find("width") is None and lane.find("border") is None:
                    self.findings.faults["it has no <width>. Add one."].append(
                        f"lane {key} of road {label(element)}"
                    )
            own = [start + at for each in found for at in _changes(each)]
            spans = _spans(start, end, [*own, *changes[slice(*changes.searchsorted([start, end]))]])
            check_size(len(road.stretches) + len(spans), 0.0)
            for a, b in spans:
                road.stretches.append(Stretch(a, b, k, lanes, {}))
                self._add_lanes(road, road.stretches[-1], offset)
        return road

    def _add_lanes(self, road: OpenDriveRoad, stretch: Stretch, offset: Cubics) -> None:
        """Make one stretch's lanes, with their markings and neighbours, and record their keys."""
        s = np.linspace(
            stretch.start, stretch.end, max(math.ceil((stretch.end - stretch.start) / _STEP), 2) + 1
        )
        origin, elements, raw = road.origins[stretch.section], stretch.elements, self.made
        at = stretch.middle - origin
        order = sorted({0, *elements})  # from right to left
        outer = _outer_borders(elements, s, origin, offset(s))
        points = dict(zip(order, road.axis.points(s, np.array([outer[k] for k in order])), strict=True))
        marks = {k: next(iter(in_force(e.findall("roadMark"), at)[-1:]), None) for k, e in elements.items()}
        uses = {k: use_of(e, at) for k, e in elements.items() if k and word(e, "type") != "none"}
        ways = {k: direction_of(road.element, elements[k], at, self.keeps_left) for k in uses}
        two_way = {k for k in uses if ways[k] == "both" and uses[k] == "road"}
        if two_way and any(uses[k] == "road" for k in uses.keys() - two_way):  # for turning only
            uses |= dict.fromkeys(two_way, "restricted")
            self.findings.add(
                "The bidirectional centre lanes of roads {} are closed to cars.", label(road.element)
            )
        lines: dict[int, dict[int, int]] = {}  # the lanes whose outer borders are its left and right one
        made: dict[int, tuple[int, bool]] = {}  # its key, and whether it runs along s
        for index, k in enumerate(order):
            if k in uses:
                lines[k] = {RIGHT: order[index - 1], LEFT: k} if k > 0 else {RIGHT: k, LEFT: order[index + 1]}
                if (outer[lines[k][LEFT]] - outer[lines[k][RIGHT]]).max() > _NARROWEST:
                    forward = (k < 0) != self.keeps_left if ways[k] == "both" else ways[k] == "forward"
                    made[k] = (self.taken + len(raw.lanes) + len(made) + 1, forward)
        row = [k for k in order if k in made]
        for index, k in enumerate(row):
            key, forward = made[k]
            sides = {}
            for side, line in lines[k].items():
                paint, crossable = marking(marks.get(line), line, side, in_junction(road.element))
                sides[side] = RawBorder(points[line], paint)
                other = row[index + side] if 0 <= index + side < len(row) else None
                if other is not None and np.abs(outer[line] - outer[lines[other][-side]]).max() <= _NARROWEST:
                    sides[side] = RawBorder(
                        points[line], paint, crossable, made[other][0], made[other][1] != forward
                    )
            lane = RawLane(f"road {label(road.element)} lane {k}", sides, uses[k])
            lane.in_junction, lane.is_ramp = in_junction(road.element), word(elements[k], "type") in RAMPS
            raw.add(key, lane if forward else lane.reversed())
            stretch.keys[k, forward] = key
        for k in (k for k in row if k in two_way and uses[k] == "road"):
            (key, forward), twin = made[k], self.taken + len(raw.lanes) + 1
            raw.add(twin, raw.lanes[key].reversed())
            for each in raw.lanes[twin].sides.values():
                each.oncoming = each.neighbour is not None and not each.oncoming
            raw.lanes[key].twin, raw.lanes[twin].twin, stretch.keys[k, not forward] = twin, key, twin


def _changes(lane: Element) -> list[float]:
    """Return the offsets in its section at which a lane's marking, speed limit or access changes."""
    marks = [
        (number(m, "sOffset", 0.0), stripes(m, 0), word(m, "laneChange")) for m in lane.findall("roadMark")
    ]
    repainted = [b[0] for a, b in pairwise([(0.0, [], ""), *sorted(marks)]) if a[1:] != b[1:]]
    return repainted + [number(each, "sOffset", 0.0) for each in lane if each.tag in ("speed", "access")]


def _spans(start: float, end: float, cuts: list[float]) -> list[tuple[float, float]]:
    """Split a range of s at `cuts` that are over `_SHORTEST` apart, into spans of at most `_LONGEST`."""
    ends = [start]
    for cut in [*sorted(s for s in cuts if s < end - _SHORTEST), end]:
        if cut == end or cut > ends[-1] + _SHORTEST:
            pieces = max(math.ceil((cut - ends[-1]) / _LONGEST), 1)
            ends += np.linspace(ends[-1], cut, pieces + 1)[1:].tolist()
    return list(pairwise(ends))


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
                width = np.zeros_like(s)
            outer[k] = t = t + side * np.maximum(width, 0.0)
    return outer
