"""Which lane leads into which: along a road, from road to road, and through junctions."""

import math
from collections.abc import Iterator
from itertools import pairwise
from xml.etree.ElementTree import Element

import numpy as np

from gtns_env.maps.opendrive.findings import Findings, label, name_of
from gtns_env.maps.opendrive.lanes import OpenDriveRoad, Stretch
from gtns_env.maps.raw.raw_map import Priority, RawMap
from gtns_env.maps.xml_files import whole, word

#: A stretch, a lane's id in it, and whether its end at the higher s is meant
_End = tuple[Stretch, int, bool]
_LINKS = {"predecessor": False, "successor": True}


def link(root: Element, roads: dict[str, OpenDriveRoad], raw: RawMap, findings: Findings) -> None:
    """Add the lanes' successors and the junctions' priorities to the raw map.

    The file says which ends touch. Who drives from which to which follows from the lanes' directions.
    """
    missing: list[str] = []
    contacts: list[tuple[_End, _End]] = []
    for road in roads.values():
        contacts += [*_along(road, findings), *_onward(road, roads, missing, findings)]
    for junction in root.findall("junction"):
        contacts += _through(junction, roads, missing, findings)
        for rule in junction.findall("priority"):
            low, high = (_keys(roads.get(name_of(rule, rank))) for rank in ("low", "high"))
            raw.priorities.append(Priority(low, high, under_lights=False))
            if not (low and high):
                findings.add(
                    "A <priority> of junctions {} names a road that is not on the map.", label(junction)
                )
    for pair in contacts:
        for (before, a, a_end), (after, b, b_end) in (pair, pair[::-1]):
            if (a, a_end) in before.keys and (b, not b_end) in after.keys:
                raw.lanes[before.keys[a, a_end]].successors.add(after.keys[b, not b_end])
    known = {"", *(name_of(each) for each in root.findall("road"))}
    for name in (name for name in missing if name not in known):
        findings.add("Links lead to roads {}, which are not in the file.", name[:40])


def _keys(road: OpenDriveRoad | None) -> frozenset[int]:
    return frozenset(key for each in (road.stretches if road else ()) for key in each.keys.values())


def _stretch_at(road: OpenDriveRoad, at_end: bool) -> Stretch:
    return road.stretches[-1 if at_end else 0]


def _linked(road: OpenDriveRoad, stretch: Stretch, tag: str, findings: Findings) -> Iterator[tuple[int, int]]:
    for k, lane in stretch.elements.items():
        for each in (each for each in lane.findall(f"link/{tag}") if name_of(each)):
            with findings.leaving_out(f"a link of road {label(road.element)} lane {k}"):
                yield k, whole(each, "id")


def _along(road: OpenDriveRoad, findings: Findings) -> Iterator[tuple[_End, _End]]:
    """Yield the pairs of lane ends that touch between consecutive stretches of a road."""
    for a, b in pairwise(road.stretches):
        if a.section == b.section:
            pairs = [(k, k) for k in a.elements]
        else:
            pairs = [*_linked(road, a, "successor", findings)]
            pairs += [pair[::-1] for pair in _linked(road, b, "predecessor", findings)]
        yield from (((a, i, True), (b, j, False)) for i, j in pairs)


def _onward(
    road: OpenDriveRoad, roads: dict[str, OpenDriveRoad], missing: list[str], findings: Findings
) -> Iterator[tuple[_End, _End]]:
    """Yield the pairs of lane ends that touch between a road and the roads that it links to."""
    for tag, end in _LINKS.items():
        for each in road.element.findall(f"link/{tag}"):
            if word(each, "elementType", "road") != "road":
                continue
            if (other := roads.get(name_of(each, "elementId"))) is None:
                missing.append(name_of(each, "elementId"))
                continue
            if each.get("elementS") is not None:
                note = (
                    "Roads {} join the middle of another, in a virtual junction. Those links were left out."
                )
                findings.add(note, label(road.element))
                continue
            for far in _ends(each):
                own, theirs = _stretch_at(road, end), _stretch_at(other, far)
                yield from (((own, i, end), (theirs, j, far)) for i, j in _linked(road, own, tag, findings))


def _ends(element: Element) -> list[bool]:
    """Return the ends that a link's contact point means, True for that at the higher s.

    If the file does not say, both are meant. Links between ends that don't touch are dropped later.
    """
    return {"start": [False], "end": [True]}.get(word(element, "contactPoint"), [False, True])


def _through(
    junction: Element, roads: dict[str, OpenDriveRoad], missing: list[str], findings: Findings
) -> Iterator[tuple[_End, _End]]:
    """Yield the pairs of lane ends that a junction's connections join."""
    for connection in junction.findall("connection"):
        names = (
            name_of(connection, "incomingRoad"),
            name_of(connection, "connectingRoad") or name_of(connection, "linkedRoad"),
        )
        if absent := [name for name in names if name not in roads]:
            missing += absent
            continue
        incoming, onward = (roads[name] for name in names)
        ends = [
            end
            for tag, end in _LINKS.items()
            for each in incoming.element.findall(f"link/{tag}")
            if word(each, "elementType") == "junction"
            and name_of(each, "elementId") == name_of(junction, "id")
        ]
        for far in _ends(connection):
            # A road may meet one junction with both its ends.
            end = min(ends or (False, True), key=lambda near: _gap(incoming, near, onward, far))
            for lane in connection.findall("laneLink"):
                with findings.leaving_out(f"a <laneLink> of junction {label(junction)}"):
                    yield (
                        (_stretch_at(incoming, end), whole(lane, "from"), end),
                        (_stretch_at(onward, far), whole(lane, "to"), far),
                    )


def _gap(a: OpenDriveRoad, a_end: bool, b: OpenDriveRoad, b_end: bool) -> float:
    here, there = (
        road.axis.points(road.axis.s[[-1 if end else 0]], np.zeros(1))[0]
        for road, end in ((a, a_end), (b, b_end))
    )
    return math.dist(here, there)
