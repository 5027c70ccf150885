"""From a Lanelet2 tree to a draft."""

from xml.etree.ElementTree import Element

import numpy as np
from scipy.spatial import KDTree

from gtns_env.base.settings import blame
from gtns_env.geometry.lines import sampled, stations
from gtns_env.maps.drafts.draft import Draft, Obstacle
from gtns_env.maps.lanelet2.lanes import read_lanes
from gtns_env.maps.lanelet2.osm import Osm
from gtns_env.maps.lanelet2.rules import read_rules
from gtns_env.maps.xml_files import listed

_SOLID = ("traffic_island", "obstacle")
_KEEP_LEFT = ("jp", "gb", "uk", "ie", "au", "nz", "in", "sg", "hk", "za", "th", "my", "id")
_RIGHT_BEFORE_LEFT = ("de", "at", "ch", "fr", "be", "nl")
_STEP = 4.0  # metres
_OPPOSITE = 10.0  # metres between the two directions of a road, at most


def draft_lanelet2(root: Element) -> Draft:
    draft = Draft()
    osm = Osm(root, draft.notes)
    read_lanes(osm, draft)
    read_rules(osm, draft)
    _read_obstacles(osm, draft)
    regions = {each.tags.get("region", "")[:2] for each in osm.lanelets.values()}
    draft.right_before_left = bool(regions.intersection(_RIGHT_BEFORE_LEFT))
    votes = _oncoming_on_the_right(draft)
    draft.keeps_left = votes > 0 if votes else bool(regions.intersection(_KEEP_LEFT))
    reason = "as its oncoming lanes show" if votes else "though no oncoming lane shows it"
    draft.notes.append(f"Traffic was taken to keep {'left' if draft.keeps_left else 'right'}, {reason}.")
    return draft


def _oncoming_on_the_right(draft: Draft) -> int:
    """At how many more places the oncoming lane is on the right than on the left."""
    parts = [np.empty((0, 4))]
    for lane in draft.lanes.values():
        if lane.use == "road" and lane.twin is None and lane.length > _STEP:
            at = stations(centre := lane.centre[:, :2])
            points = sampled(centre, at, np.arange(0.0, at[-1], _STEP))
            parts.append(np.column_stack([points[1:], np.diff(points, axis=0) / _STEP]))
    table = np.concatenate(parts)
    places, headings = table[:, :2], table[:, 2] + 1j * table[:, 3]
    i, j = KDTree(places).query_pairs(_OPPOSITE, output_type="ndarray").T
    opposed = (headings[i] * headings[j].conj()).real < -0.9
    aside = ((places[j] - places[i]) @ [1, 1j] * headings[i].conj()).imag
    return -int(np.sign(aside[opposed & (np.abs(aside) > 1.0)]).sum())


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
