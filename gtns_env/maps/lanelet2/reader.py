"""Parsing a Lanelet2 tree into a raw map."""

from xml.etree.ElementTree import Element

from gtns_env.base.errors import GtnsError
from gtns_env.maps.lanelet2.lanes import read_lanes
from gtns_env.maps.lanelet2.osm import Osm, Projection
from gtns_env.maps.lanelet2.rules import read_rules
from gtns_env.maps.raw.raw_map import RawMap, RawObstacle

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
    raw.notes += osm.remarks.notes()
    return raw


def _read_obstacles(osm: Osm, raw: RawMap) -> None:
    """Add the traffic islands and obstacles, which are closed ways or multipolygons, to the raw map."""
    for (kind, key), tags in osm.tags.items():
        if kind == "way" and tags.get("area") == "yes":
            ways = [key] if tags.get("type") in _SOLID or tags.get("subtype") in _SOLID else []
        elif kind == "relation" and key in osm.relations and tags.get("subtype") in _SOLID:
            ways = osm.relations[key].named("outer", "way")
        else:
            continue
        if ways:
            with osm.remarks.leaving_out(f"obstacle {key}"):
                if not (chain := osm.chained(ways)) or len(set(chain[0])) < 3:
                    raise GtnsError("its ways don't form a ring. Let each share a node with the next.")
                points = osm.points(chain[0])
                raw.obstacles.append(RawObstacle(points[:, :2], float(points[:, 2].mean())))
