"""From a Lanelet2 tree to a draft."""

from xml.etree.ElementTree import Element

from gtns_env.base.settings import blame
from gtns_env.maps.drafts.draft import Draft, Obstacle
from gtns_env.maps.lanelet2.lanes import read_lanes
from gtns_env.maps.lanelet2.osm import Osm, Projection
from gtns_env.maps.lanelet2.rules import read_rules
from gtns_env.maps.xml_files import listed

_SOLID = ("traffic_island", "obstacle")
_KEEP_LEFT = ("jp", "gb", "uk", "ie", "au", "nz", "in", "sg", "hk", "za", "th", "my", "id")
_RIGHT_BEFORE_LEFT = ("de", "at", "ch", "fr", "be", "nl")


def draft_lanelet2(root: Element, projection: Projection | None = None) -> Draft:
    draft = Draft()
    osm = Osm(root, draft.notes, projection)
    read_lanes(osm, draft)
    read_rules(osm, draft)
    _read_obstacles(osm, draft)
    regions = {each.tags.get("region", "")[:2] for each in osm.lanelets.values()}
    draft.right_before_left = bool(regions.intersection(_RIGHT_BEFORE_LEFT))
    draft.keeps_left = bool(regions.intersection(_KEEP_LEFT))
    return draft


def _read_obstacles(osm: Osm, draft: Draft) -> None:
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
        draft.obstacles.append(Obstacle(points[:, :2], float(points[:, 2].mean())))
    if broken:
        draft.notes.append(f"The ways of areas {listed(broken)} don't form a ring. They are no obstacles.")
