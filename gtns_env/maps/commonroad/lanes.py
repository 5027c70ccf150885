"""Lanelets: their links, who may use them, and from which side their lines may be crossed."""

from typing import Any

import numpy as np
import shapely

from gtns_env.base.settings import validate
from gtns_env.maps.commonroad.opening import CommonRoadFile, Sign
from gtns_env.maps.commonroad.signs import CLOSURES, Signs
from gtns_env.maps.lane_map import Lanelet, Use
from gtns_env.maps.xml_files import listed

_SHORTEST, _LONGEST = 1e-3, 1e5  # metres
_TOUCHING = 0.2  # metres
_APART = 3.0  # metres: lanelets that the file links are further apart than this only by mistake

#: The types that close a lanelet to cars. Of several, the first here names its use.
_CLOSED_TYPES: dict[str, Use] = {
    "crosswalk": "crosswalk",
    "sidewalk": "sidewalk",
    "bicycleLane": "bicycle",
    "busLane": "bus",
    "busStop": "bus",
    "shoulder": "shoulder",
    "parking": "parking",
    "border": "border",
    "restricted": "restricted",
    "restricted_area": "restricted",
}
_CARS = {"vehicle", "car"}
_OTHER_USERS: dict[str, Use] = {"bus": "bus", "bicycle": "bicycle", "pedestrian": "sidewalk"}

#: Each marking's left and right half, looking along its lanelet.
_HALVES = {
    **dict.fromkeys(("dashed", "broad_dashed", "dashed_dashed"), ("dashed", "dashed")),
    **dict.fromkeys(("solid", "broad_solid", "solid_solid"), ("solid", "solid")),
    **dict.fromkeys(("curb", "lowered_curb"), ("kerb", "kerb")),
    "solid_dashed": ("solid", "dashed"),
    "dashed_solid": ("dashed", "solid"),
}
_OTHER_SIDE = {"left": "right", "right": "left"}


def read_lanelets(file: CommonRoadFile, signs: Signs, notes: list[str]) -> dict[int, Lanelet]:
    """Return the lanelets by id, with repaired links but without limits, stop lines and right of way."""
    every = {each.lanelet_id: each for each in file.scenario.lanelet_network.lanelets}
    for key in [key for key, each in every.items() if not each.distance[-1] <= _LONGEST]:
        file.remarks.left_out[f"lanelet {key}"] = (
            f"it is over {_LONGEST:,.0f} m long. Mend its points, or split it."
        )
        del every[key]
    kept = {key: each for key, each in every.items() if each.distance[-1] > _SHORTEST}
    successors, lanelets, broken = _links(every), {}, []
    starts = shapely.STRtree([shapely.Point(each.center_vertices[0, :2]) for each in kept.values()])
    for key, each in kept.items():
        onward = _past_empty_lanelets(successors[key], successors, every.keys() - kept.keys())
        joined = [k for k in onward if k in kept and _joins(each, kept[k])]
        borders = {side: _border(each, side, kept) for side in _OTHER_SIDE}
        joined = joined or _continuations(each, kept, starts)
        if joined != onward or any(getattr(each, f"adj_{s}") != b["neighbour"] for s, b in borders.items()):
            broken.append(key)
        table = {"id": key, "successors": joined, "use": _use(each, signs[key]), **borders}
        lanelets[key] = validate(Lanelet, table, f"lanelet {key}")
    two_way = [key for key, each in kept.items() if _CARS & _values(each.user_bidirectional)]
    split = [k for k, each in kept.items() if any(len(set(_halves(each, s))) > 1 for s in _OTHER_SIDE)]
    for keys, note in (
        (broken, "have links that are missing or lead elsewhere. They were mended by where the lanes lie."),
        (two_way, "are for both directions, but cars drive them only from their first point to their last."),
        (split, "have a solid and dashed line, whose first word was taken as the driver's left half."),
    ):
        if keys:
            notes.append(f"Lanelets {listed(keys)} {note}")
    return lanelets


def _links(lanelets: dict[int, Any]) -> dict[int, set[int]]:
    """Return each lanelet's successors, including links that the file states only as a predecessor."""
    successors = {key: set(each.successor) for key, each in lanelets.items()}
    for key, each in lanelets.items():
        for before in each.predecessor:
            if before in lanelets and _joins(lanelets[before], each):
                successors[before].add(key)
    return successors


def _past_empty_lanelets(first: set[int], successors: dict[int, set[int]], empty: set[int]) -> list[int]:
    """Return the lanelets `first`, with each one of no length replaced by those that follow it."""
    found, passed = set(first), set[int]()
    while waiting := (found & empty) - passed:
        passed |= waiting
        found.update(*(successors[key] for key in waiting))
    return sorted(found - empty)


def _joins(lanelet: Any, successor: Any) -> bool:
    """Return whether a successor begins within `_APART` of a lanelet's end. Only a ring may join itself."""
    end = shapely.LineString([lanelet.left_vertices[-1, :2], lanelet.right_vertices[-1, :2]])
    start = shapely.LineString([successor.left_vertices[0, :2], successor.right_vertices[0, :2]])
    is_ring = lanelet.distance[-1] > 4 * _APART
    return end.distance(start) <= _APART and (lanelet is not successor or is_ring)


def _continuations(lanelet: Any, lanelets: dict[int, Any], starts: shapely.STRtree) -> list[int]:
    """Return the lanelets that begin just where this one ends. Unlinked, cars would leave the map there."""
    keys, found = list(lanelets), []
    for near in starts.query(shapely.Point(lanelet.center_vertices[-1, :2]), "dwithin", _TOUCHING):
        other = lanelets[keys[near]]
        gap = np.hypot(*(other.left_vertices[0, :2] - lanelet.left_vertices[-1, :2]))
        turned = (
            np.diff(other.center_vertices[:2, :2], axis=0)
            @ np.diff(lanelet.center_vertices[-2:, :2], axis=0).T
        )
        if other is not lanelet and gap <= _TOUCHING and turned.item() > 0:
            found.append(keys[near])
    return sorted(found)


def _use(lanelet: Any, signs: list[Sign]) -> Use:
    types = _values(lanelet.lanelet_type)
    users = _values(lanelet.user_one_way) | _values(lanelet.user_bidirectional)
    uses = [use for name, use in _CLOSED_TYPES.items() if name in types]
    uses += [CLOSURES[sign.name] for sign in signs if sign.name in CLOSURES]
    if users and not users & _CARS:
        uses += [*(use for name, use in _OTHER_USERS.items() if name in users), "restricted"]
    return uses[0] if uses else "road"


def _values(members: Any) -> set[str]:
    return {member.value for member in members or ()}


def _border(lanelet: Any, side: str, lanelets: dict[int, Any]) -> dict[str, Any]:
    """Return the fields of a lanelet's `Border` on one side, using its neighbour's marking if it has none."""
    points = getattr(lanelet, f"{side}_vertices")[:, :2]
    beside = lanelets.get(getattr(lanelet, f"adj_{side}"))
    oncoming = not getattr(lanelet, f"adj_{side}_same_direction")
    its_side = side if oncoming else _OTHER_SIDE[side]
    if beside is lanelet or (beside and not _alongside(points, getattr(beside, f"{its_side}_vertices"))):
        beside = None
    own, theirs = _halves(lanelet, side), _halves(beside, its_side) if beside else ()
    if own:
        # Seen from the two sides of a split line, the near halves differ. If not, which is which is unknown.
        paint = "solid" if own == theirs and own[0] != own[1] else own[0]
    elif theirs:
        paint = theirs[1]
    else:
        unknown = getattr(lanelet, f"line_marking_{side}_vertices").value == "unknown"
        paint = "dashed" if unknown and beside else "none"
    return {
        "points": points.tolist(),
        "paint": paint,
        "crossable": beside is not None and paint in ("dashed", "none"),
        "neighbour": beside and beside.lanelet_id,
        "oncoming": beside is not None and oncoming,
    }


def _halves(lanelet: Any, side: str) -> tuple[str, ...]:
    """Return the paint of the near and the far half of the line on a side, or () if the file names none."""
    halves = _HALVES.get(getattr(lanelet, f"line_marking_{side}_vertices").value, ())
    return halves[::-1] if side == "left" else halves


def _alongside(points: Any, others: Any) -> bool:
    """Return whether two borders come within `_APART` of each other away from their ends."""
    line, other = shapely.LineString(points), shapely.LineString(others[:, :2])
    shorter, longer = sorted((line, other), key=lambda each: each.length)
    along = shapely.line_interpolate_point(shorter, np.linspace(0.1, 0.9, 9), normalized=True)
    return bool(shapely.distance(along, longer).min() <= _APART)
