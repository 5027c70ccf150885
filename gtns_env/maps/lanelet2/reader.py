"""Parsing a Lanelet2 tree into a raw map."""

from xml.etree.ElementTree import Element

from gtns_env.base.settings import blame
from gtns_env.maps.lanelet2.lanes import read_lanes
from gtns_env.maps.lanelet2.osm import Osm, Projection
from gtns_env.maps.lanelet2.rules import read_rules
from gtns_env.maps.raw.raw_map import RawMap, RawObstacle
from gtns_env.maps.xml_files import listed

_SOLID = ("traffic_island", "obstacle")
_KEEP_LEFT = ("jp", "gb", "uk", "ie", "au", "nz", "in", "sg", "hk", "za", "th", "my", "id")
_RIGHT_BEFORE_LEFT = ("de", "at", "ch", "fr", "be", "nl")


def parse_lanelet2(root: Element, projection: Projection | None = None) -> RawMap:
    raw = RawMap()
    osm = Osm(root, raw.notes, projection)
    read_lanes(osm, raw)
    read_rules(osm, raw)
    _read_obstacles(osm, raw)
    regions = {each.tags.get("region", "")[:2] for each in osm.lanelets.values()}
    raw.right_before_left = bool(regions.intersection(_RIGHT_BEFORE_LEFT))
    raw.keeps_left = bool(regions.intersection(_KEEP_LEFT))
    return raw


def _read_obstacles(osm: Osm, raw: RawMap) -> None:
    """Add the traffic islands and obstacles, which are closed ways or multipolygons, to the raw map."""
    rings = [
        way.nodes
        for way in osm.ways.values()
        if way.tags.get("area") == "yes" and any(way.tags.get(k) in _SOLID for k in ("type", "subtype"))
    ]
    broken = []
    for key, each in osm.relations.items():
        if each.tags.get("subtype") in _SOLID and (ways := each.named("outer", "way")):
            with blame(f"area {key}"):
                if chain := osm.chained(ways):
                    rings.append(chain[0])
                else:
                    broken.append(key)
    for points in (osm.points(nodes) for nodes in rings if len(set(nodes)) > 2):
        raw.obstacles.append(RawObstacle(points[:, :2], float(points[:, 2].mean())))
    if broken:
        raw.notes.append(f"The ways of areas {listed(broken)} don't form a ring. They are no obstacles.")
