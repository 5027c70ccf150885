"""Parsing an OpenDRIVE tree into a raw map."""

from xml.etree.ElementTree import Element

from gtns_env.base.errors import GtnsError
from gtns_env.maps.opendrive.catalogue import Meaning, by_semantics
from gtns_env.maps.opendrive.controls import SignedRoads, place_stops, set_priority
from gtns_env.maps.opendrive.findings import Findings, label, name_of
from gtns_env.maps.opendrive.lane_rules import roads_keeping_left
from gtns_env.maps.opendrive.lanes import LaneReader, in_junction
from gtns_env.maps.opendrive.links import link
from gtns_env.maps.opendrive.objects import ObjectReader
from gtns_env.maps.opendrive.signals import SignalReader
from gtns_env.maps.opendrive.speed_limits import limit_changes, set_limits
from gtns_env.maps.raw.raw_map import RawMap, check_size
from gtns_env.maps.xml_files import listed, number, word

_MISMATCH = 1_000.0  # metres: such a road must not count toward the size of the map
_FROM_NETCONVERT = (
    "SUMO's netconvert made this map, and writes no right of way, stop signs or yield signs into OpenDRIVE. "
    "Where nothing else decides, the faster road was taken to go first, or else that with more lanes."
)


def parse_opendrive(root: Element) -> RawMap:
    """Return the lanes, law and obstacles of a file. A faulty element is left out, and a note names it."""
    findings, raw = Findings(), RawMap()
    for each in root.iter("include"):
        cause = "other files are not read. Export the map as one file."
        findings.faults[cause].append(f"the <include> of {name_of(each, 'file')[:60]!r}")
    signals = SignalReader(root, findings)
    roads = _read_roads(root, signals, raw, findings)
    _check_for_cars(root, raw, findings)
    link(root, {name_of(road.element): road for road, _ in roads}, raw, findings)
    defaults = _defaults(root, findings)
    set_limits(roads, defaults, raw, findings)
    set_priority(roads, defaults, raw)
    place_stops(roads, signals.linked, raw, findings)
    kinds = {each.kind for _, own in roads for each in own}
    kinds |= {each.kind for own in defaults.values() for each in own}
    raw.right_before_left = "right before left" in kinds
    for kind in signals.ignored():
        findings.add("Signals of these types play no part in the game: {}.", kind)
    raw.notes += findings.notes()
    # SUMO's names for the ways through a junction begin with a colon.
    inner = [name_of(road.element, "name") for road, _ in roads if in_junction(road.element)]
    if inner and all(name.startswith(":") for name in inner):
        raw.larger_road_first = True
        raw.notes.append(_FROM_NETCONVERT)
    return raw


def _read_roads(root: Element, signals: SignalReader, raw: RawMap, findings: Findings) -> SignedRoads:
    """Add each sound road's lanes and objects to the raw map, and return the roads with their signals."""
    lengths: dict[Element, float] = {}
    for element in root.findall("road"):
        with findings.leaving_out(f"road {label(element)}"):
            lengths[element] = _length(element)
    check_size(len(lengths), sum(lengths.values()))
    left = roads_keeping_left(root, findings)
    raw.keeps_left = 2 * len(left) > len(lengths)
    roads: SignedRoads = []
    objects, names, made = ObjectReader(raw, findings), set[str](), 0
    for element in lengths:
        lanes, road = LaneReader(element, element in left, len(raw.lanes), findings), None
        with findings.leaving_out(f"road {label(element)}"):
            if name_of(element) in names:
                raise GtnsError("an earlier road has the same id. Give each its own.")
            own = signals.along(element)
            road = lanes.read(limit_changes(element, own))
        made += len(lanes.made.lanes)  # those of a faulty road count too, which bounds the work
        if road:
            names.add(name_of(element))
            roads.append((road, own))
            raw.lanes |= lanes.made.lanes
            raw.length += lanes.made.length
            objects.read(element, road.axis)
        check_size(max(made, len(raw.lanes)), raw.length)
    return roads


def _length(road: Element) -> float:
    parts = sum(abs(number(each, "length")) for each in road.findall("planView/geometry"))
    check_size(1, max(length := number(road, "length"), parts))
    if abs(length - parts) > _MISMATCH:
        raise GtnsError(
            f"its length is {length:g} m, but its <geometry> has {parts:g} m. Export the map again."
        )
    return max(length, parts)


def _check_for_cars(root: Element, raw: RawMap, findings: Findings) -> None:
    """Refuse a map that has no lane for cars, with the reason why it has none."""
    if any(lane.use == "road" for lane in raw.lanes.values()):
        return
    for cause, names in findings.faults.items():
        for name in names:
            if name.startswith(("road", "lane", "the <include>")):
                raise GtnsError(f"{name}: {cause}")
    if root.find("road") is None:
        raise GtnsError("it has no <road>. Give a map with one.")
    kinds = sorted({word(each, "type", "none")[:30] for each in root.iterfind("road/lanes/*/*/lane")})
    raise GtnsError(
        f"none of its lanes is for cars. Their types are: {listed(kinds) or 'none'}. "
        "Give a map with a driving lane that has a width, and whose <access> admits cars."
    )


def _defaults(root: Element, findings: Findings) -> dict[str, list[Meaning]]:
    """Return the header's rules for each type of road."""
    defaults: dict[str, list[Meaning]] = {}
    for regulation in root.findall("header/defaultRegulations/roadRegulations"):
        kind = word(regulation, "type")[:30]
        for rule in regulation.findall("semantics/*"):
            with findings.leaving_out(f"the header's <{rule.tag[:30]}> for {kind} roads"):
                if (meaning := by_semantics(rule)) and meaning.kind in (
                    "limit",
                    "priority",
                    "right before left",
                ):
                    defaults.setdefault(kind, []).append(meaning)
                else:
                    name = f"{rule.tag[:30]} {name_of(rule, 'type')[:30]} on {kind} roads"
                    findings.add("These rules of the header play no part in the game: {}.", name)
    return defaults
