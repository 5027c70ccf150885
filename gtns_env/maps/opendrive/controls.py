"""Where cars stop for lights and signs, and which lanes have priority."""

import math
from xml.etree.ElementTree import Element

import numpy as np

from gtns_env.geometry.lines import sampled
from gtns_env.maps.opendrive.catalogue import Meaning
from gtns_env.maps.opendrive.findings import Findings, label
from gtns_env.maps.opendrive.lane_rules import in_force
from gtns_env.maps.opendrive.lanes import OpenDriveRoad, RoadLane, car_lanes, downstream, in_junction
from gtns_env.maps.opendrive.signals import NEAR, Signal, junction_distances
from gtns_env.maps.priority import CROSSING
from gtns_env.maps.raw.raw_map import Control, RawMap, RawStop
from gtns_env.maps.xml_files import word

_CONTROLS: dict[str, Control] = {"light": "light", "stop": "stop", "yield": "yield"}
_EARLY = 50.0  # metres before a junction within which a stop or yield sign belongs to it

SignedRoads = list[tuple[OpenDriveRoad, list[Signal]]]


def set_priority(roads: SignedRoads, defaults: dict[str, list[Meaning]], raw: RawMap) -> None:
    """Give priority to the lanes from a priority sign to the next junction, and to the header's roads."""
    starts, between = list[int](), set[int]()
    for road, signals in roads:
        for lane in car_lanes(road, raw):
            between.update(() if in_junction(road.element) else [lane.key])
            for kind in in_force(road.element.findall("type"), lane.stretch.middle, "s"):
                if Meaning("priority") in defaults.get(word(kind, "type"), ()):
                    raw.lanes[lane.key].has_priority = True
        for signal in signals:
            if signal.kind == "priority":
                starts += [lane.key for lane in _bound(road, signal, raw)]
            elif signal.kind in ("priority end", "right before left"):
                for lane in _bound(road, signal, raw):
                    between.discard(lane.key)
                    raw.lanes[lane.key].has_priority = False
    for key in downstream(raw, starts, between):
        raw.lanes[key].has_priority = True


def place_stops(
    roads: SignedRoads, linked: dict[Element, list[Element]], raw: RawMap, findings: Findings
) -> None:
    """Add a stop to each lane that a light, stop sign or yield sign binds, and note those that bind none."""
    placer = _StopPlacer(roads, raw, findings)
    lines = {each.source: (road, each) for road, signals in roads for each in signals if each.kind == "line"}
    beyond: list[tuple[Signal, RoadLane]] = []
    for road, signals in roads:
        for signal in (each for each in signals if each.kind in _CONTROLS):
            tied = [lines[each] for each in linked.get(signal.source, ()) if each in lines]
            if not [lane for place, line in tied for lane in placer.at_line(road, signal, place, line)]:
                beyond += [(signal, lane) for lane in placer.at_signal(road, signal)]
    # Whether a signal binds cars elsewhere is known only once all references to it are placed.
    for signal, lane in [pair for pair in beyond if pair[0].source not in placer.used]:
        if placer.across_junction(signal, lane):
            note = "Signals {} stand just past a junction. Cars stop for them at the entry opposite."
            findings.add(note, label(signal.source))
    for road, signals in roads:
        placer.used |= {
            each.source
            for each in signals
            if each.kind not in (*_CONTROLS, "line") and _bound(road, each, raw)
        }
    past = {signal.source for signal, _ in beyond}
    for signal in (each for _, signals in roads for each in signals):
        if signal.source in placer.used or signal.kind == "not for cars":
            continue
        if signal.source in past:
            note = "Signals {} stand just past a junction, with no entry opposite. No car stops for them."
        elif signal.kind == "line":
            note = "Stop lines {} have no sign or light. No car stops at them."
        else:
            note = "Signals {} face no lane for cars, and play no part in the game."
        findings.add(note, label(signal.source))


class _StopPlacer:
    """A placer of stops on a raw map's lanes. `used` are the signals and lines at which cars stop."""

    def __init__(self, roads: SignedRoads, raw: RawMap, findings: Findings) -> None:
        self.raw, self.findings, self.used = raw, findings, set[Element]()
        self.lines = {road.element: [s for s in signals if s.kind == "line"] for road, signals in roads}
        self.lanes = {lane.key: (road, lane) for road, _ in roads for lane in car_lanes(road, raw)}
        self.before = raw.predecessors()

    def at_line(
        self, road: OpenDriveRoad, signal: Signal, place: OpenDriveRoad, line: Signal
    ) -> list[RoadLane]:
        """Stop cars at a line on the road `place` that a signal is tied to, and return the lanes stopped."""
        lanes = [
            lane
            for lane in _bound(place, line, self.raw)
            if (place is not road or signal.holds(lane.id, lane.forward))
            and not _is_past_a_junction(place, line, lane.forward)
        ]
        for lane in lanes:
            self._add(signal, lane, line.s)
            self.used.add(line.source)
        return lanes

    def at_signal(self, road: OpenDriveRoad, signal: Signal) -> list[RoadLane]:
        """Stop the cars that a signal faces, and return the lanes left out as they leave a junction."""
        lanes = _bound(road, signal, self.raw)
        beyond = [lane for lane in lanes if _is_past_a_junction(road, signal, lane.forward)]
        ways = {(lane.id, lane.forward) for lane in lanes if lane not in beyond}
        for k, forward in sorted(ways):
            s = self._stop_at(road, signal, k, forward)
            # Lanes may have other ids where the cars stop, or may not reach that far.
            there = [each for each in car_lanes(road, self.raw, s) if each.forward == forward]
            for lane in (there := [each for each in there if signal.holds(each.id, forward)]):
                if lane.id == k or (lane.id, forward) not in ways:
                    self._add(signal, lane, s)
            if not there:
                for lane in (each for each in lanes if (each.id, each.forward) == (k, forward)):
                    self._add(signal, lane, signal.s)
        return beyond

    def across_junction(self, signal: Signal, leaving: RoadLane) -> bool:
        """Stop the cars that drive straight at a signal across a junction. Return whether there are any."""
        road = self.lanes[leaving.key][0]
        heading, found = _heading(road, leaving.forward, at_exit=False), False
        walk = [lane.key for lane in car_lanes(road, self.raw, 0.0 if leaving.forward else road.axis.length)]
        walk = [key for key in walk if self.lanes[key][1].forward == leaving.forward]
        for key in walk:
            for k in (k for k in self.before[key] if k in self.lanes and k not in walk):
                other, lane = self.lanes[k]
                if in_junction(other.element):
                    walk.append(k)
                elif math.cos(_heading(other, lane.forward, at_exit=True) - heading) > math.cos(CROSSING):
                    self._stop_entry(signal, other, lane.forward)
                    found = True
        return found

    def _stop_entry(self, signal: Signal, road: OpenDriveRoad, forward: bool) -> None:
        """Stop all lanes at the end of a road, unless a light or a like sign stops them there already."""
        end = road.axis.length if forward else 0.0
        near = [
            lane.key
            for lane in car_lanes(road, self.raw)
            if lane.forward == forward and min(abs(end - s) for s in lane.stretch[:2]) < NEAR
        ]
        onward = [k for key in near for k in self.raw.lanes[key].successors]
        self.used.add(signal.source)
        if not any(
            stop.control in ("light", signal.kind) for k in near + onward for stop in self.raw.lanes[k].stops
        ):
            self.at_signal(road, signal._replace(s=end, orientation="+" if forward else "-", ranges=[]))

    def _stop_at(self, road: OpenDriveRoad, signal: Signal, k: int, forward: bool) -> float:
        """Return the s at which cars stop for a signal: at a painted line nearby, or else at the signal.

        Inside a junction a pole may stand anywhere, so without a line they stop at the road's entry.
        """
        s, ahead = signal.s, junction_distances(road.element, signal.s)[forward]
        if signal.kind != "light" and NEAR <= ahead < _EARLY and not self._lines_near(road, s, k, forward):
            self.findings.add("Cars stop for signs {} at the junction ahead of them.", label(signal.source))
            s = road.axis.length if forward else 0.0
        if lines := self._lines_near(road, s, k, forward):
            self.used.add(lines[0].source)
            return lines[0].s
        return (0.0 if forward else road.axis.length) if in_junction(road.element) else s

    def _lines_near(self, road: OpenDriveRoad, s: float, k: int, forward: bool) -> list[Signal]:
        lines = [
            each for each in self.lines[road.element] if each.holds(k, forward) and abs(each.s - s) < NEAR
        ]
        return sorted(lines, key=lambda each: abs(each.s - s))

    def _add(self, signal: Signal, lane: RoadLane, s: float) -> None:
        own, (start, end) = self.raw.lanes[lane.key], lane.stretch[:2]
        share = (s - start) / max(end - start, 1e-9)
        ends = np.column_stack([side.points[:, :2] for side in own.sides.values()])
        line = sampled(ends, np.linspace(0, 1, len(ends)), np.array([share if lane.forward else 1 - share]))
        own.stops.append(RawStop(_CONTROLS[signal.kind], line.reshape(2, 2)))
        self.used.add(signal.source)


def _bound(road: OpenDriveRoad, signal: Signal, raw: RawMap) -> list[RoadLane]:
    """Return the lanes for cars that a signal applies to, where it stands."""
    return [lane for lane in car_lanes(road, raw, signal.s) if signal.holds(lane.id, lane.forward)]


def _is_past_a_junction(road: OpenDriveRoad, signal: Signal, forward: bool) -> bool:
    """Return whether a signal stands just past a junction, where it is not one to stop at."""
    behind, ahead = junction_distances(road.element, signal.s)[:: 1 if forward else -1]
    if signal.kind != "light":  # on a short road, a sign may well be for its far end
        ahead = (road.axis.length - behind) / 3
    return behind < min(NEAR, ahead)


def _heading(road: OpenDriveRoad, forward: bool, *, at_exit: bool) -> float:
    """Return the heading of the cars that enter or leave a road."""
    s = road.axis.length if forward == at_exit else 0.0
    return float(road.axis.heading(np.array([s]))[0]) + (0.0 if forward else math.pi)
