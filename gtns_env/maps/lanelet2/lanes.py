"""Lanelets: their direction, links and neighbours all follow from the ways and nodes that they share."""

import math
from collections import defaultdict
from itertools import count
from typing import NamedTuple

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.base.settings import blame
from gtns_env.geometry.lines import sampled, stations
from gtns_env.maps.lane_map import LEFT, RIGHT, Use
from gtns_env.maps.lanelet2.osm import Osm, Relation
from gtns_env.maps.raw.raw_map import MAX_WIDTH, Paint, RawBorder, RawLane, RawMap, check_size
from gtns_env.maps.xml_files import listed

YES, NO = ("yes", "true", "1"), ("no", "false", "0")

_SIDES = {LEFT: "left", RIGHT: "right"}
_MOST_WAYS = 200  # in one bound
_USES: dict[str, Use] = {
    **dict.fromkeys(("", "road", "highway", "play_street", "exit"), "road"),
    **dict.fromkeys(("road_shoulder", "emergency_lane"), "shoulder"),
    **dict.fromkeys(("bicycle_lane", "bikelane"), "bicycle"),
    **dict.fromkeys(("walkway", "shared_walkway", "stairs", "pedestrian_lane"), "sidewalk"),
    "bus_lane": "bus",
    "crosswalk": "crosswalk",
    "parking": "parking",
}
_OTHER_USERS: dict[str, Use] = {"vehicle:bus": "bus", "bicycle": "bicycle", "pedestrian": "sidewalk"}
_KERBS = ("curbstone", "road_border", "guard_rail", "wall", "fence", "jersey_barrier")


class _Bound(NamedTuple):
    """One side of a lanelet, as a chain of OSM ways."""

    nodes: tuple[int, ...]  # in driving direction
    along: dict[int, bool]  # its ways, and whether each is drawn in that direction

    def reversed(self) -> "_Bound":
        return _Bound(self.nodes[::-1], {key: not value for key, value in self.along.items()})


def read_lanes(osm: Osm, raw: RawMap) -> None:
    """Add the file's lanelets to the raw map and link them. A two-way lanelet becomes two lanes."""
    check_size(len(osm.lanelets), 0.0)
    bounds: dict[int, dict[int, _Bound]] = {}
    spare, misdrawn = (key for key in count(1) if key not in osm.relations), []
    for key, relation in sorted(osm.lanelets.items()):
        with blame(f"lanelet {key}"):
            bounds[key] = _aligned(osm, _bound(osm, relation, "left"), _bound(osm, relation, "right"))
            points = paired(*(osm.points(bounds[key][side].nodes) for side in _SIDES))
            sides = {
                s: RawBorder(p, *_marking(osm, bounds[key][s], s))
                for s, p in zip(_SIDES, points, strict=True)
            }
        lane = RawLane(f"lanelet {key}", sides, _use(relation.tags))
        if lane.widths.max() > MAX_WIDTH:  # published maps have such, with one node astray
            misdrawn.append(key)
            del bounds[key], osm.lanelets[key]
            continue
        raw.add(key, lane)
        if lane.use == "road" and _is_two_way(relation.tags):
            raw.add(twin := next(spare), lane.reversed())
            bounds[twin] = {-side: bound.reversed() for side, bound in bounds[key].items()}
            lane.twin, raw.lanes[twin].twin = twin, key
    if misdrawn:
        cause = f"{listed(misdrawn)} are over {MAX_WIDTH:g} m wide"
        if not bounds:
            raise GtnsError(f"lanelets {cause}, which is the limit. Give places in metres or degrees.")
        raw.notes.append(f"Lanelets {cause}, and were left out.")
    _link(bounds, raw)


def _bound(osm: Osm, relation: Relation, role: str) -> _Bound:
    keys = relation.named(role, "way")
    if not 0 < len(keys) <= _MOST_WAYS:
        raise GtnsError(f"it has {len(keys)} ways with the role {role}. Give it 1 to {_MOST_WAYS}.")
    if (chain := osm.chained(keys)) is None:
        raise GtnsError(f"its {role} ways don't join end to end. Let each share a node with the next.")
    if not chain[0]:
        raise GtnsError(f"its {role} way has no nodes. Add them.")
    return _Bound(*chain)


def _aligned(osm: Osm, left: _Bound, right: _Bound) -> dict[int, _Bound]:
    """Orient two bounds, whose ways may run either way, so that both run with the left one on the left."""
    a, b = osm.points(left.nodes)[:, :2], osm.points(right.nodes)[:, :2]
    if math.dist(a[0], b[0]) + math.dist(a[-1], b[-1]) > math.dist(a[0], b[-1]) + math.dist(a[-1], b[0]):
        right, b = right.reversed(), b[::-1]
    x, y = (np.concatenate([a, b[::-1]]) - a[0]).T
    if x @ np.roll(y, -1) > y @ np.roll(x, -1):
        left, right = left.reversed(), right.reversed()
    return {LEFT: left, RIGHT: right}


def paired(left: Array, right: Array) -> tuple[Array, Array]:
    """Resample two bounds (N, 3) and (M, 3) so that their points correspond one to one.

    A point is paired with the nearest on the other bound, and toward the ends in proportion to distance.
    """
    a, b = stations(left), stations(right)
    if min(a[-1], b[-1]) < 1e-6:
        shares = np.union1d([0.0, 1.0], np.concatenate([at / at[-1] for at in (a, b) if at[-1]] or [[]]))
        return sampled(left, a, shares * a[-1]), sampled(right, b, shares * b[-1])
    on_right = shapely.line_locate_point(shapely.LineString(right[:, :2]), shapely.points(left[:, :2]))
    margin = max(math.dist(left[k, :2], right[k, :2]) for k in (0, -1))
    anchors = [(0.0, 0.0)]
    for here, there in zip(a.tolist(), on_right.tolist(), strict=True):
        after = min(here - anchors[-1][0], there - anchors[-1][1])
        if after > margin and min(a[-1] - here, b[-1] - there) > margin:
            anchors.append((here, there))
    own, other = np.transpose([*anchors, (a[-1], b[-1])])
    wanted = np.union1d(a, np.interp(b, other, own))
    wanted = wanted[np.concatenate([np.diff(wanted) > 1e-3, [True]]) | (wanted == 0)]
    return sampled(left, a, wanted), sampled(right, b, np.interp(wanted, own, other))


def _marking(osm: Osm, bound: _Bound, side: int) -> tuple[Paint, bool]:
    """Return a bound's paint, and whether it may be crossed toward `side`. Its strictest way counts."""
    found: list[tuple[Paint, bool]] = []
    for key, along in bound.along.items():
        tags = osm.ways[key].tags
        toward = side if along else -side  # as the way is drawn
        paint: Paint = "kerb" if tags.get("type") in _KERBS else "none"
        if tags.get("type") in ("line_thin", "line_thick"):
            near = tags.get("subtype", "solid").split("_")[-1 if toward == LEFT else 0]
            paint = "dashed" if near == "dashed" else "solid"
        rule = tags.get(f"lane_change:{_SIDES[toward]}", tags.get("lane_change"))
        found.append((paint, rule in YES if rule else paint == "dashed"))
    return min(found, key=lambda each: (each[1], each[0] == "none"))


def _use(tags: dict[str, str]) -> Use:
    use = _USES.get(tags.get("subtype", ""), "restricted")
    users = {
        key.removeprefix("participant:"): value
        for key, value in tags.items()
        if key.startswith("participant:")
    }
    if not users:
        return use
    if users.get("vehicle:car", users.get("vehicle")) in YES:
        return use if use in ("shoulder", "crosswalk") else "road"
    others = (other for user, other in _OTHER_USERS.items() if users.get(user) in YES)
    return use if use != "road" else next(others, "restricted")


def _is_two_way(tags: dict[str, str]) -> bool:
    return (
        next((tags[k] for k in ("one_way:vehicle:car", "one_way:vehicle", "one_way") if k in tags), "") in NO
    )


def _link(bounds: dict[int, dict[int, _Bound]], raw: RawMap) -> None:
    """Set the successors of lanes that share end nodes, and the neighbours of those that share a bound."""
    starts, users = defaultdict(list), defaultdict(list)
    for key, each in bounds.items():
        starts[each[LEFT].nodes[0], each[RIGHT].nodes[0]].append(key)
        for name, bound in each.items():
            users[bound.nodes, name].append(key)
    for key, each in bounds.items():
        lane = raw.lanes[key]
        lane.successors = set(starts[each[LEFT].nodes[-1], each[RIGHT].nodes[-1]]) - {lane.twin}
        for name, side in lane.sides.items():
            nodes = each[name].nodes
            beside = [(k, False) for k in users[nodes, -name]] + [(k, True) for k in users[nodes[::-1], name]]
            beside = [(k, oncoming) for k, oncoming in beside if k not in (key, lane.twin)]
            if beside:
                side.neighbour, side.oncoming = min(
                    beside, key=lambda n: (raw.lanes[n[0]].use != "road", n[1])
                )
            side.crossable &= bool(beside)
