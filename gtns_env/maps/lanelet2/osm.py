"""The nodes, ways and relations of an OSM file, with places in metres."""

from collections.abc import Callable, Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.base.settings import blame
from gtns_env.maps.xml_files import FROM_OPENSTREETMAP, as_number, number, whole, word

_EQUATOR, _ECCENTRICITY_SQUARED = 6_378_137.0, 0.00669437999014  # WGS 84
_FURTHEST = 100_000.0  # metres from the middle: there, a flat map is 0.01% too small
_STOREY = 5.0  # metres for each `layer` of a map without heights

#: From latitudes and longitudes (N, 2) in degrees to x and y (N, 2) in metres.
Projection = Callable[[Array], Array]


class OsmWay(NamedTuple):
    nodes: tuple[int, ...]
    tags: dict[str, str]


class Relation(NamedTuple):
    members: list[tuple[str, str, int]]  # role, type and id
    tags: dict[str, str]

    def named(self, role: str, kind: str) -> list[int]:
        """Return the distinct ids of the members with this role and type."""
        return list(dict.fromkeys(key for *member, key in self.members if member == [role, kind]))


class Osm:
    """The contents of a Lanelet2 file. `lanelets` are those of its relations that are of that type."""

    def __init__(self, root: Element, notes: list[str], projection: Projection | None = None) -> None:
        self.relations = {
            key: Relation(
                [(word(m, "role"), word(m, "type"), whole(m, "ref")) for m in e.findall("member")], _tags(e)
            )
            for key, e in _elements(root, "relation")
        }
        self.lanelets = {
            key: each for key, each in self.relations.items() if each.tags.get("type") == "lanelet"
        }
        if not self.lanelets:
            if root.find("way/tag[@k='highway']") is not None:
                raise GtnsError(FROM_OPENSTREETMAP)
            raise GtnsError("it has no relation of type lanelet, and so no road. Give a Lanelet2 map.")
        self.ways = {
            key: OsmWay(tuple(whole(nd, "ref") for nd in e.findall("nd")), _tags(e))
            for key, e in _elements(root, "way")
        }
        nodes = {key: (e, _tags(e)) for key, e in _elements(root, "node")}
        if not nodes:
            raise GtnsError("it has no <node>. Save or download it again.")
        self._rows = {key: row for row, key in enumerate(nodes)}
        self._places = np.column_stack([_positions(nodes, notes, projection), self._heights(nodes, notes)])

    def way(self, key: int) -> OsmWay:
        if key not in self.ways:
            raise GtnsError(f"way {key} is not in the file. Add it, or remove what refers to it.")
        return self.ways[key]

    def points(self, nodes: tuple[int, ...]) -> Array:
        """Return the nodes' x, y and height (N, 3), in metres."""
        if absent := [key for key in nodes if key not in self._rows]:
            raise GtnsError(f"node {absent[0]} is not in the file. Add it, or remove what refers to it.")
        return self._places[[self._rows[key] for key in nodes]]

    def chained(self, keys: list[int]) -> tuple[tuple[int, ...], dict[int, bool]] | None:
        """Join ways end to end, and return their nodes and whether each way runs along them, or None."""
        nodes, along, waiting = self.way(keys[0]).nodes, {keys[0]: True}, keys[1:]
        while waiting:
            ends = {*nodes[:1], *nodes[-1:]}
            key = next((k for k in waiting if ends & {*self.way(k).nodes[:1], *self.way(k).nodes[-1:]}), None)
            if key is None:
                return None
            waiting.remove(key)
            more = self.way(key).nodes
            if nodes[-1] in (more[0], more[-1]):
                along[key] = more[0] == nodes[-1]
                nodes += (more if along[key] else more[::-1])[1:]
            else:
                along[key] = more[-1] == nodes[0]
                nodes = (more if along[key] else more[::-1])[:-1] + nodes
        return nodes, along

    def _heights(self, nodes: dict[int, tuple[Element, dict[str, str]]], notes: list[str]) -> list[float]:
        """Return each node's height in metres: its `ele`, or else by its lanelet's `layer`, or the ground."""
        stated = {
            k: as_number(tags["ele"], f"ele of node {k}") for k, (_, tags) in nodes.items() if tags.get("ele")
        }
        # A few heights are those of a bridge above a ground of 0. A few gaps are oversights.
        ground = float(np.median(list(stated.values()))) if 2 * len(stated) > len(nodes) else 0.0
        layered = {
            node: ground + _STOREY * as_number(each.tags["layer"], f"layer of lanelet {key}")
            for key, each in self.lanelets.items()
            if each.tags.get("layer", "0") != "0"
            for way in each.named("left", "way") + each.named("right", "way")
            for node in self.way(way).nodes
        }
        if not stated and not layered:
            notes.append("The map has no heights, so all lanes that cross were taken to meet.")
        return [stated.get(key, layered.get(key, ground)) for key in nodes]


def _elements(root: Element, tag: str) -> Iterator[tuple[int, Element]]:
    """Yield the id and element of each `tag`, except those that an editor has marked as deleted."""
    seen = set()
    for each in root.findall(tag):
        if word(each, "action") != "delete" and word(each, "visible") != "false":
            if (key := whole(each, "id")) in seen:
                raise GtnsError(f"two of its <{tag}> have the id {key}. Give each its own.")
            seen.add(key)
            yield key, each


def _tags(element: Element) -> dict[str, str]:
    return {word(each, "k"): word(each, "v") for each in element.findall("tag")}


def _positions(
    nodes: dict[int, tuple[Element, dict[str, str]]], notes: list[str], projection: Projection | None
) -> Array:
    """Return the nodes' x and y (N, 2) in metres: local coordinates if all have them, or else projected.

    The default projection is onto the tangent plane at the map's middle.
    """
    bare = [key for key, (_, tags) in nodes.items() if not (tags.get("local_x") and tags.get("local_y"))]
    if not bare:
        names = ("local_x", "local_y")
        return np.array(
            [[as_number(tags[n], f"{n} of node {k}") for n in names] for k, (_, tags) in nodes.items()]
        )
    if len(bare) < len(nodes) and not all(word(each, "lat") for each, _ in nodes.values()):
        raise GtnsError(f"node {bare[0]} has no local_x or local_y, as the others do. Add them.")
    degrees = []
    for key, (each, _) in nodes.items():
        with blame(f"node {key}"):
            degrees.append((number(each, "lat"), number(each, "lon")))
            if abs(degrees[-1][0]) > 90 or abs(degrees[-1][1]) > 180:
                raise GtnsError(
                    "its lat or lon is not in degrees. Give metres as the tags local_x and local_y."
                )
    if projection is not None:
        return projection(np.array(degrees))
    origin = np.quantile(degrees, 0.5, axis=0, method="lower").round(4)
    lat, lon = np.radians(np.vstack([origin, degrees])).T
    normal = _EQUATOR / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    east, out = normal * np.cos(lat) * np.sin(lon - lon[0]), normal * np.cos(lat) * np.cos(lon - lon[0])
    up = normal * (1 - _ECCENTRICITY_SQUARED) * np.sin(lat)
    away = np.linalg.norm([east, out - out[0], up - up[0]], axis=0)[1:]
    if away.max() > _FURTHEST:
        raise GtnsError(
            f"node {list(nodes)[away.argmax()]} is over {_FURTHEST / 1000:g} km from the map's middle, "
            "which is the limit. Check its lat and lon."
        )
    notes.append(
        f"Places are in metres east and north of latitude {origin[0]:.4f}, longitude {origin[1]:.4f}."
    )
    return np.column_stack([east, (up - up[0]) * np.cos(lat[0]) - (out - out[0]) * np.sin(lat[0])])[1:]
