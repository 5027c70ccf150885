"""Parsing an OpenDRIVE tree into a raw map."""

from xml.etree.ElementTree import Element

from gtns_env.base.errors import GtnsError
from gtns_env.base.settings import blame
from gtns_env.maps.opendrive.lanes import OpenDriveRoad, read_road
from gtns_env.maps.opendrive.links import link, name_of
from gtns_env.maps.opendrive.objects import check_objects, read_objects
from gtns_env.maps.opendrive.signals import apply_law, limit_changes, signals_of
from gtns_env.maps.raw.raw_map import RawMap, check_size
from gtns_env.maps.xml_files import listed, number, word


def parse_opendrive(root: Element) -> RawMap:
    elements = root.findall("road")
    if not elements:
        raise GtnsError("it has no <road>. Give a map with one.")
    if root.find(".//include") is not None:
        raise GtnsError("it has an <include>. Export the map as one file.")
    check_size(len(elements), sum(map(_length, elements)))
    check_objects(root)
    on_the_left = [word(each, "rule") == "lht" for each in elements]
    raw = RawMap(keeps_left=2 * sum(on_the_left) > len(elements))
    every = {name_of(each, "id"): each for each in root.findall("road/signals/signal")}
    raw.right_before_left = any(word(each, "type") == "102" for each in every.values())
    roads: dict[str, OpenDriveRoad] = {}
    ignored, beyond = list[str](), list[str]()
    for element in elements:
        with blame(f"road {(name := name_of(element, 'id'))[:30]}"):
            if name in roads:
                raise GtnsError("two roads have this id. Give each its own.")
            signals = signals_of(element, every, ignored)
            roads[name] = read_road(element, limit_changes(element, signals), raw)
            beyond += apply_law(roads[name], signals, raw)
            read_objects(element, roads[name].axis, raw)
    link(root, roads, raw)
    turning = [
        name
        for name, road in roads.items()
        for each in road.stretches
        for (k, _), key in each.keys.items()
        if word(each.elements[k], "type") == "bidirectional" and raw.lanes[key].use != "road"
    ]
    for names, note in (
        (turning, "The bidirectional centre lanes of roads {} are closed to cars."),
        (sorted(ignored), "Signals of these types play no part in the game: {}."),
        (beyond, "Lights {} stand just past a junction. Cars that leave it do not stop for them."),
    ):
        if names:
            raw.notes.append(note.format(listed(names)))
    if len(set(on_the_left)) > 1:
        raw.notes.append("Some roads keep left and some right. Right of way follows the greater number.")
    return raw


def _length(road: Element) -> float:
    with blame(f"road {name_of(road, 'id')[:30]}"):
        parts = sum(abs(number(each, "length")) for each in road.findall("planView/geometry"))
        return max(number(road, "length"), parts)
