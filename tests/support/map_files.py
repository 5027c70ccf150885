"""Small OpenDRIVE and Lanelet2 maps, written by the tests."""

import math
from itertools import count

import numpy as np
import shapely

from gtns_env.maps.reading import read_map
from gtns_env.maps.surface import outline_of

WIDTH = 3.5
#: The arms of a junction, each with the direction in which it lies.
ARMS = {"east": 0.0, "north": math.pi / 2, "west": math.pi, "south": -math.pi / 2}
RADIUS = 12.0  # metres from a junction's middle to its arms


def read(folder, text):
    path = folder / ("map.xodr" if "OpenDRIVE" in text[:200] else "map.osm")
    path.write_text(text, encoding="utf-8")
    return read_map(path)


def at(lane_map, x, y):
    """The only lanelet there."""
    (found,) = (n for n in lane_map.lanelets if shapely.contains_xy(shapely.Polygon(outline_of(n)), x, y))
    return found


def element(tag, inner="", **attributes):
    listed = "".join(f' {name.rstrip("_")}="{value}"' for name, value in attributes.items())
    return f"<{tag}{listed}>{inner}</{tag}>"


def opendrive(*parts):
    return f'<OpenDRIVE><header revMajor="1" revMinor="6"/>{"".join(parts)}</OpenDRIVE>'


def lane(key, inner="", *, kind="driving", width=WIDTH, widening=0.0, before=None, after=None):
    links = (element(tag, id=k) for tag, k in (("predecessor", before), ("successor", after)) if k)
    size = element("width", sOffset=0, a=width, b=widening, c=0, d=0) if key and width is not None else ""
    return element("lane", element("link", "".join(links)) + size + inner, id=key, type=kind, level="false")


def section(*lanes, s=0, centre=""):
    left = "".join(each for each in lanes if not each.startswith('<lane id="-'))
    right = "".join(each for each in lanes if each.startswith('<lane id="-'))
    inner = element("left", left) + element("center", lane(0, centre, kind="none")) + element("right", right)
    return element("laneSection", inner, s=s)


def road(key, *sections, start=(0, 0, 0), length=80, shape="<line/>", more="", junction=-1, rule="RHT"):
    x, y, heading = start
    plan = element("planView", element("geometry", shape, s=0, x=x, y=y, hdg=heading, length=length))
    lanes = element("lanes", "".join(sections) or section(lane(1), lane(-1)))
    return element("road", more + plan + lanes, id=key, length=length, junction=junction, rule=rule)


def mark(kind, at=0, **more):
    return element("roadMark", sOffset=at, type=kind, **more)


def signal(kind, s, orientation="+", inner="", key=1, **more):
    return element("signal", inner, id=key, s=s, t=-5, type=kind, orientation=orientation, **more)


def height(a, b=0):
    return element("elevationProfile", element("elevation", s=0, a=a, b=b, c=0, d=0))


def opendrive_junction(arms=tuple(ARMS), signs=None, rule="RHT", priorities=""):
    """Each arm runs toward the junction, with the sign of the type that `signs` gives it."""
    roads, connections, inward = [], [], -1 if rule == "RHT" else 1
    number = {name: k + 1 for k, name in enumerate(ARMS)}  # a way from arm 1 to arm 2 is road 12
    for name in arms:
        x, y, heading = math.cos(ARMS[name]), math.sin(ARMS[name]), ARMS[name] + math.pi
        more = element("link", element("successor", elementType="junction", elementId=9))
        if name in (signs or {}):
            more += element("signals", signal(signs[name], 58, key=number[name]))
        start = (RADIUS + 60) * x, (RADIUS + 60) * y, heading
        roads.append(road(number[name], start=start, length=60, more=more, rule=rule))
        for other in (each for each in arms if each != name):
            key, turn = 10 * number[name] + number[other], math.remainder(ARMS[other] - heading, math.tau)
            bends = abs(turn) > 0.1
            links = element("predecessor", elementType="road", elementId=number[name], contactPoint="end")
            links += element("successor", elementType="road", elementId=number[other], contactPoint="end")
            shape = element("arc", curvature=math.copysign(1 / RADIUS, turn)) if bends else "<line/>"
            roads.append(
                road(
                    key,
                    section(lane(inward, after=-inward)),
                    start=(RADIUS * x, RADIUS * y, heading),
                    length=RADIUS * (math.pi / 2 if bends else 2),
                    shape=shape,
                    more=element("link", links),
                    junction=9,
                    rule=rule,
                )
            )
            link = element("laneLink", from_=inward, to=inward)
            ends = {"incomingRoad": number[name], "connectingRoad": key, "contactPoint": "start"}
            connections.append(element("connection", link, id=key, **ends))
    return opendrive(*roads, element("junction", "".join(connections) + priorities, id=9))


def way_through(lane_map, source, target):
    """The lanelet inside a junction that leads from one arm to another."""

    def is_at(point, arm):
        return math.dist(point, (RADIUS * math.cos(ARMS[arm]), RADIUS * math.sin(ARMS[arm]))) < WIDTH

    (found,) = (n for n in lane_map.lanelets if is_at(n.centre[0], source) and is_at(n.centre[-1], target))
    return found


class Lanelet2:
    """Points that coincide share a node, and lines that do share a way."""

    def __init__(self):
        self.nodes, self.ways, self.relations, self.ids = {}, {}, [], count(1)

    def way(self, points, **tags):
        places = [tuple(round(float(v), 3) + 0.0 for v in (*point, 0)[:3]) for point in points]
        nodes = tuple(self.nodes.setdefault(place, next(self.ids)) for place in places)
        nodes = nodes[::-1] if nodes[::-1] in self.ways else nodes
        return self.ways.setdefault(nodes, (next(self.ids), tags))[0]

    def relation(self, members, **tags):
        """`members` are triples of role, type and id."""
        inner = "".join(element("member", role=role, type=kind, ref=key) for role, kind, key in members)
        self.relations.append(element("relation", inner + _tags(tags), id=(key := next(self.ids))))
        return key

    def lanelet(self, left, right, rules=(), **tags):
        """A bound is a list of points, or a tuple of ways."""
        members = [("regulatory_element", "relation", key) for key in rules]
        for role, bound in (("left", left), ("right", right)):
            members += [(role, "way", k) for k in (bound if isinstance(bound, tuple) else [self.way(bound)])]
        return self.relation(members, **{"type": "lanelet", "subtype": "road"} | tags)

    def strip(self, centre, width=WIDTH, **more):
        """A straight lanelet."""
        centre = np.array(centre, dtype=float)
        aside = np.zeros(centre.shape[1])
        aside[:2] = (centre[-1] - centre[0])[1::-1] * [-1, 1]
        aside *= width / 2 / np.linalg.norm(aside)
        return self.lanelet(list(centre + aside), list(centre - aside), **more)

    def rule(self, kind, *, sign=None, line=None, low=(), high=(), **tags):
        members = [("yield", "relation", k) for k in low] + [("right_of_way", "relation", k) for k in high]
        if sign:
            post = [(500 + len(self.ways), 500), (500 + len(self.ways), 501)]
            members.append(("refers", "way", self.way(post, type="traffic_sign", subtype=sign)))
        if line:
            members.append(("ref_line", "way", self.way(line, type="stop_line")))
        return self.relation(members, type="regulatory_element", subtype=kind, **tags)

    def text(self, degrees=None):
        """With local coordinates, or with the latitude and longitude that `degrees` makes of x and y."""
        parts = []
        for (x, y, z), key in self.nodes.items():
            lat, lon = degrees(x, y) if degrees else ("", "")
            tags = {"ele": z} | ({} if degrees else {"local_x": x, "local_y": y})
            parts.append(element("node", _tags(tags), id=key, lat=lat, lon=lon))
        for nodes, (key, tags) in self.ways.items():
            parts.append(element("way", "".join(element("nd", ref=k) for k in nodes) + _tags(tags), id=key))
        return f'<osm version="0.6">{"".join(parts + self.relations)}</osm>'


def _tags(tags):
    return "".join(element("tag", k=key.replace("__", ":"), v=value) for key, value in tags.items())
