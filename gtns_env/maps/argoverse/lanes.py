"""Parsing an Argoverse 2 vector map, which has lanes and paint, but no limits, signs or lights."""

from typing import Any

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.maps.lane_map import LEFT, RIGHT, Use
from gtns_env.maps.lanelet2.lanes import paired
from gtns_env.maps.raw.raw_map import Paint, RawBorder, RawLane, RawMap, check_size

_SIDES = {LEFT: "left", RIGHT: "right"}
_USES: dict[str, Use] = {"VEHICLE": "road", "BUS": "bus", "BIKE": "bicycle"}


def parse_argoverse(archive: Any) -> RawMap:
    """Return the raw map of a vector map's JSON. Heights are left out, since the tracks have none."""
    raw = RawMap(notes=["Argoverse 2 has no speed limits, signs or light states, so none hold."])
    name = "it"
    try:
        segments = {int(each["id"]): each for each in archive["lane_segments"].values()}
        check_size(len(segments), 0.0)
        for key, segment in segments.items():
            name = f"lane segment {key}"
            raw.add(key, _lane(name, segment, set(segments)))
        for each in archive.get("pedestrian_crossings", {}).values():
            name = f"pedestrian crossing {each['id']}"
            if (key := int(each["id"])) not in raw.lanes:
                raw.add(key, _crossing(name, _points(each["edge1"]), _points(each["edge2"])))
    except GtnsError:
        raise
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
        fault = f"has no {error}" if isinstance(error, KeyError) else "has a value of the wrong kind"
        raise GtnsError(f"{name} {fault}. Give an Argoverse 2 vector map, or download it again.") from None
    for lane in raw.lanes.values():
        for side in (each for each in lane.sides.values() if each.neighbour is not None):
            side.oncoming = _are_opposed(lane, raw.lanes[side.neighbour or 0])
            side.crossable |= side.paint == "none" and not (side.oncoming or lane.in_junction)
    return raw


def _lane(name: str, segment: dict[str, Any], known: set[int]) -> RawLane:
    bounds = paired(*(_points(segment[f"{side}_lane_boundary"]) for side in _SIDES.values()))
    sides = {}
    for (key, side), points in zip(_SIDES.items(), bounds, strict=True):
        mark, neighbour = segment.get(f"{side}_lane_mark_type", ""), segment.get(f"{side}_neighbor_id")
        # Where a solid line runs beside a dashed one, the format doesn't say which is nearer.
        paint: Paint = "solid" if "SOLID" in mark else "dashed" if "DASH" in mark else "none"
        neighbour = neighbour if neighbour in known else None
        sides[key] = RawBorder(points, paint, paint == "dashed" and neighbour is not None, neighbour)
    use, successors = _USES.get(segment["lane_type"], "restricted"), known.intersection(segment["successors"])
    return RawLane(name, sides, use, successors, in_junction=bool(segment.get("is_intersection")))


def _crossing(name: str, one: Array, other: Array) -> RawLane:
    """Return the crosswalk between two edges (N, 3), which may be given in any order and direction."""
    if (one[-1] - one[0]) @ (other[-1] - other[0]) < 0:
        other = other[::-1]
    along, across = (complex(*each[:2]) for each in (one[-1] - one[0], one[0] - other[0]))
    left, right = paired(one, other) if (across * along.conjugate()).imag > 0 else paired(other, one)
    return RawLane(name, {LEFT: RawBorder(left), RIGHT: RawBorder(right)}, "crosswalk")


def _points(points: list[dict[str, float]]) -> Array:
    table = np.array([(each["x"], each["y"], 0.0) for each in points], float)
    if len(table) < 2 or not (np.abs(table) < 1e8).all():
        raise ValueError
    return table


def _are_opposed(lane: RawLane, other: RawLane) -> bool:
    own, beside = (shapely.LineString(each.centre[:, :2]) for each in (lane, other))
    early, late = shapely.line_locate_point(
        beside, shapely.line_interpolate_point(own, [0, 1], normalized=True)
    )
    return bool(late < early)
