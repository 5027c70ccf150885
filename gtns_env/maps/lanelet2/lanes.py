"""Lanelets: their direction, links and neighbours all follow from the ways and nodes that they share."""

import math
from collections import defaultdict
from itertools import count
from typing import NamedTuple

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.geometry.lines import sampled, stations
from gtns_env.maps.lane_map import LEFT, RIGHT
from gtns_env.maps.lanelet2.osm import Osm, Relation
from gtns_env.maps.lanelet2.tags import is_two_way, marking, use_of
from gtns_env.maps.raw.raw_map import MAX_LENGTH, MAX_WIDTH, Paint, RawBorder, RawLane, RawMap, check_size
from gtns_env.maps.xml_files import listed

_SIDES = {LEFT: "left", RIGHT: "right"}
_MOST_WAYS = 200  # in one bound
_CLOSED = 0.05  # a bound whose ends are nearer than this share of its length is a ring


class _Bound(NamedTuple):
    """One side of a lanelet, as a chain of OSM ways."""

    nodes: tuple[int, ...]  # in driving direction
    along: dict[int, bool]  # its ways, and whether each is drawn in that direction

    def reversed(self) -> "_Bound":
        return _Bound(self.nodes[::-1], {key: not value for key, value in self.along.items()})


def read_lanes(osm: Osm, raw: RawMap) -> None:
    """Add the file's sound lanelets to the raw map and link them. A two-way lanelet becomes two lanes."""
    check_size(stated := len(osm.lanelets), 0.0)
    bounds: dict[int, dict[int, _Bound]] = {}
    spare = (key for key in count(1) if ("relation", key) not in osm.tags)
    for key, relation in sorted(osm.lanelets.items()):
        with osm.remarks.leaving_out(f"lanelet {key}"):
            both = _aligned(osm, _bound(osm, relation, "left"), _bound(osm, relation, "right"))
            left, right = checked(*paired(*(osm.points(both[side].nodes) for side in _SIDES)))
            bounds[key] = both
        if key not in bounds:
            del osm.lanelets[key]
            continue
        sides = {s: RawBorder(p, *_marking(osm, both[s], s)) for s, p in ((LEFT, left), (RIGHT, right))}
        raw.add(key, lane := RawLane(f"lanelet {key}", sides, use_of(key, relation.tags, osm.remarks)))
        if lane.use == "road" and is_two_way(key, relation.tags, osm.remarks):
            raw.add(twin := next(spare), lane.reversed())
            bounds[twin] = {-side: bound.reversed() for side, bound in both.items()}
            lane.twin, raw.lanes[twin].twin = twin, key
    if all(lane.use != "road" for lane in raw.lanes.values()):
        subtypes = listed(each.tags.get("subtype", "road")[:30] for each in osm.lanelets.values())
        cause = (
            f"none of its lanelets is for cars, by their subtypes ({subtypes}) or their participant or "
            "no_drivable_lane tags. Give the roads subtype=road and neither of those tags."
        )
        raise GtnsError(cause) if len(bounds) > stated / 2 else osm.remarks.refusal("lanelet", cause)
    _link(bounds, raw)


def checked(left: Array, right: Array) -> tuple[Array, Array]:
    """Return two paired bounds (N, 3), or refuse them as misdrawn. Published maps have points astray."""
    if not np.hypot(*(left - right)[:, :2].T).max() <= MAX_WIDTH:
        raise GtnsError(
            f"it is over {MAX_WIDTH:g} m wide, which is the limit. Check its points and their unit."
        )
    if stations(left)[-1] > MAX_LENGTH:
        raise GtnsError(f"it is over {MAX_LENGTH / 1000:,g} km long, which is the limit. Check its points.")
    return left, right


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
    (p, q), (r, s) = a[[0, -1]], b[[0, -1]]
    if any(math.dist(line[0], line[-1]) < _CLOSED * stations(line)[-1] for line in (a, b)):
        # A ring's ends coincide, so its quarters tell its direction.
        (p, q), (r, s) = (sampled(n, stations(n), np.array([0.25, 0.75]) * stations(n)[-1]) for n in (a, b))
    if math.dist(p, r) + math.dist(q, s) > math.dist(p, s) + math.dist(q, r):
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
    found = [
        marking(key, osm.ways[key].tags, side if along else -side, osm.remarks)
        for key, along in bound.along.items()
    ]
    return min(found, key=lambda each: (each[1], each[0] == "none"))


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
