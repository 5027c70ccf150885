"""The nodes, ways and relations of an OSM file, with places in metres."""

from collections.abc import Callable
from itertools import compress
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.maps.remarks import Remarks
from gtns_env.maps.xml_files import FROM_OPENSTREETMAP, as_number, number, whole, word

_EQUATOR, _ECCENTRICITY_SQUARED = 6_378_137.0, 0.00669437999014  # WGS 84
_FURTHEST = 100_000.0  # metres from the middle: there, a flat map is 0.01% too small
_STOREY = 5.0  # metres for each `layer` of a map without heights
_LOCAL = "local_x", "local_y"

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
    """The sound elements of a Lanelet2 file. `lanelets` are those of its relations that are of that type.

    `tags` has every element's, by its kind and id.
    """

    def __init__(self, root: Element, notes: list[str], projection: Projection | None = None) -> None:
        self.remarks, self.tags = Remarks(), dict[tuple[str, int], dict[str, str]]()
        self.relations, self.ways = dict[int, Relation](), dict[int, OsmWay]()
        for key, each in self._elements(root, "relation"):
            tags = self.tags["relation", key]
            with self.remarks.leaving_out(
                f"{'lanelet' if tags.get('type') == 'lanelet' else 'relation'} {key}"
            ):
                members = [
                    (word(m, "role"), word(m, "type"), whole(m, "ref")) for m in each.findall("member")
                ]
                self.relations[key] = Relation(members, tags)
                if tags.get("type") != "lanelet" and {"left", "right"} <= {role for role, _, _ in members}:
                    raise GtnsError("it has a lanelet's bounds, but not the tag type=lanelet. Add it.")
        self.lanelets = {
            key: each for key, each in self.relations.items() if each.tags.get("type") == "lanelet"
        }
        if not self.lanelets:
            if root.find("way/tag[@k='highway']") is not None:
                raise GtnsError(FROM_OPENSTREETMAP)
            raise self.remarks.refusal(
                ("lanelet", "<relation>"),
                "it has no relation of type lanelet, and so no road. Give a Lanelet2 map.",
            )
        for key, each in self._elements(root, "way"):
            with self.remarks.leaving_out(f"way {key}"):
                nodes = tuple(whole(nd, "ref") for nd in each.findall("nd"))
                self.ways[key] = OsmWay(nodes, self.tags["way", key])
        if not (elements := dict(self._elements(root, "node"))):
            raise GtnsError("it has no <node> with an id. Save or download it again.")
        places = self._positions(elements, notes, projection)
        self._rows = {key: row for row, key in enumerate(places)}
        self._places = np.column_stack([np.reshape(list(places.values()), (-1, 2)), self._heights(notes)])

    def way(self, key: int) -> OsmWay:
        if key not in self.ways:
            raise self._absence(f"way {key}")
        return self.ways[key]

    def points(self, nodes: tuple[int, ...]) -> Array:
        """Return the nodes' x, y and height (N, 3), in metres."""
        if absent := [key for key in nodes if key not in self._rows]:
            raise self._absence(f"node {absent[0]}")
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

    def _absence(self, name: str) -> GtnsError:
        if cause := self.remarks.left_out.get(name):
            return GtnsError(f"{name}: {cause}")
        return GtnsError(f"{name} is not in the file. Add it, or remove what refers to it.")

    def _elements(self, root: Element, kind: str) -> list[tuple[int, Element]]:
        """Return the id and element of each `kind` that is not marked as deleted, and keep its tags."""
        found = []
        for each in root.findall(kind):
            if word(each, "action") != "delete" and word(each, "visible") != "false":
                with self.remarks.leaving_out(f"<{kind}> {each.get('id', 'without an id')[:20]}"):
                    if (kind, key := whole(each, "id")) in self.tags:
                        raise GtnsError(f"an earlier <{kind}> has that id, and was kept. Give each its own.")
                    self.tags[kind, key] = {word(tag, "k"): word(tag, "v") for tag in each.findall("tag")}
                    found.append((key, each))
        return found

    def _positions(
        self, nodes: dict[int, Element], notes: list[str], projection: Projection | None
    ) -> dict[int, Array]:
        """Return each sound node's x and y in metres: its local coordinates, or else its degrees projected.

        The default projection is onto the tangent plane at the map's middle.
        """
        is_local, places = self._is_local(nodes), {}
        for key, each in nodes.items():
            with self.remarks.leaving_out(f"node {key}"):
                places[key] = np.array(_local(self.tags["node", key]) if is_local else _degrees(each))
        if 2 * len(places) <= len(nodes):  # the fault is the file's form
            raise self._absence(f"node {next(key for key in nodes if key not in places)}")
        if is_local:
            return places
        degrees = np.array(list(places.values()))
        origin = np.quantile(degrees, 0.5, axis=0, method="lower").round(4)
        flat, away = _on_tangent_plane(origin, degrees)
        near = away <= _FURTHEST
        for key in compress(places, ~near):
            self.remarks.left_out[f"node {key}"] = (
                f"it is over {_FURTHEST / 1000:g} km from the map's middle, which is the limit. "
                "Check its lat and lon."
            )
        if projection is None:
            notes.append(
                f"Places are in metres east and north of latitude {origin[0]:.4f}, longitude {origin[1]:.4f}."
            )
        metres = projection(degrees[near]) if projection and near.any() else flat[near]
        return dict(zip(compress(places, near), metres, strict=True))

    def _is_local(self, nodes: dict[int, Element]) -> bool:
        """Return whether local coordinates count: if no node has only degrees, or those are placeholders."""
        local = {key for key in nodes if all(self.tags["node", key].get(name) for name in _LOCAL)}
        degrees = {key: (word(each, "lat"), word(each, "lon")) for key, each in nodes.items()}
        only_degrees = any(key not in local and "".join(pair).strip("0.") for key, pair in degrees.items())
        return bool(local) and (not only_degrees or 2 * len(set(degrees.values())) <= len(local))

    def _heights(self, notes: list[str]) -> list[float]:
        """Return each node's height in metres: its `ele`, or else by its lanelet's `layer`, or the ground."""
        stated, layered = {}, {}
        for key in self._rows:
            if text := self.tags["node", key].get("ele"):
                with self.remarks.leaving_out(f"the height of node {key}"):
                    stated[key] = as_number(text, "ele")
        # A few heights are those of a bridge above a ground of 0. A few gaps are oversights.
        ground = float(np.median(list(stated.values()))) if 2 * len(stated) > len(self._rows) else 0.0
        for key, each in self.lanelets.items():
            if each.tags.get("layer", "0") != "0":
                with self.remarks.leaving_out(f"the layer of lanelet {key}"):
                    height = ground + _STOREY * as_number(each.tags["layer"], "layer")
                    for way in self.ways.keys() & (each.named("left", "way") + each.named("right", "way")):
                        layered.update(dict.fromkeys(self.ways[way].nodes, height))
        if not stated and not layered:
            notes.append("The map has no heights, so all lanes that cross were taken to meet.")
        return [stated.get(key, layered.get(key, ground)) for key in self._rows]


def _local(tags: dict[str, str]) -> list[float]:
    if not all(tags.get(name) for name in _LOCAL):
        raise GtnsError("it has no local_x or local_y, as the others do. Add them.")
    return [as_number(tags[name], name) for name in _LOCAL]


def _degrees(node: Element) -> list[float]:
    lat, lon = number(node, "lat"), number(node, "lon")
    if abs(lat) > 90 or abs(lon) > 180:
        raise GtnsError("its lat or lon is not in degrees. Give metres as the tags local_x and local_y.")
    return [lat, lon]


def _on_tangent_plane(origin: Array, degrees: Array) -> tuple[Array, Array]:
    """Return metres east and north (N, 2) of an origin, and the distances (N,) from it through the earth."""
    lat, lon = np.radians(np.vstack([origin, degrees])).T
    normal = _EQUATOR / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    east, out = normal * np.cos(lat) * np.sin(lon - lon[0]), normal * np.cos(lat) * np.cos(lon - lon[0])
    up = normal * (1 - _ECCENTRICITY_SQUARED) * np.sin(lat)
    north = (up - up[0]) * np.cos(lat[0]) - (out - out[0]) * np.sin(lat[0])
    return np.column_stack([east, north])[1:], np.linalg.norm([east, out - out[0], up - up[0]], axis=0)[1:]
