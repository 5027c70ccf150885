"""Parsing an Argoverse 2 vector map, which has lanes and paint, but no limits, signs or lights."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.maps.lane_map import LEFT, RIGHT, Use
from gtns_env.maps.lanelet2.lanes import checked, paired
from gtns_env.maps.raw.raw_map import Paint, RawBorder, RawLane, RawMap, check_size
from gtns_env.maps.remarks import Remarks

_SIDES = {LEFT: "left", RIGHT: "right"}
_USES: dict[str, Use] = {"VEHICLE": "road", "BUS": "bus", "BIKE": "bicycle"}
_PAINTS: dict[str, Paint] = {"SOLID": "solid", "DASH": "dashed", "DASHED": "dashed", "NONE": "none"}


def parse_argoverse(archive: Any) -> RawMap:
    """Return the raw map of a vector map's JSON. Heights are left out, since the tracks have none."""
    raw = RawMap(notes=["Argoverse 2 has no speed limits, signs or light states, so none hold."])
    remarks = Remarks()
    with _json_faults():
        segments = dict(archive["lane_segments"].items())
        crossings = dict((archive.get("pedestrian_crossings") or {}).items())
    check_size(len(segments), 0.0)
    lanes: dict[int, RawLane] = {}
    for kind, table in (("lane segment", segments), ("pedestrian crossing", crossings)):
        for label, each in table.items():
            with remarks.leaving_out(name := f"{kind} {label[:20]}"), _json_faults():
                if (key := int(each["id"])) in lanes or abs(key) >= 2**63:
                    raise GtnsError("its id is taken or too large. Give it another.")
                if table is segments:
                    lanes[key] = _lane(name, each, remarks)
                else:
                    lanes[key] = _crossing(name, _points(each["edge1"]), _points(each["edge2"]))
    if all(lane.use != "road" for lane in lanes.values()):
        raise remarks.refusal(
            "lane segment", "no lane segment has the lane_type VEHICLE. Give a map with a road."
        )
    known = {key for key, lane in lanes.items() if lane.use != "crosswalk"}
    for key, lane in lanes.items():
        raw.add(key, lane)
        lane.successors &= known  # the others lie beyond the map's edge
        for side in lane.sides.values():
            if side.neighbour is None or side.neighbour not in known:
                side.neighbour = None
                continue
            side.oncoming = _are_opposed(lane, lanes[side.neighbour])
            unmarked = side.paint == "none" and not (side.oncoming or lane.in_junction)
            side.crossable = side.paint == "dashed" or unmarked
    raw.notes += remarks.notes()
    return raw


@contextmanager
def _json_faults() -> Iterator[None]:
    """Turn the errors of using JSON of the wrong shape into `GtnsError`."""
    try:
        yield
    except GtnsError:
        raise
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
        fault = f"has no {error}" if isinstance(error, KeyError) else "has a value of the wrong kind"
        raise GtnsError(f"it {fault}. Give an Argoverse 2 vector map, or download it again.") from None


def _lane(name: str, segment: dict[str, Any], remarks: Remarks) -> RawLane:
    bounds = checked(*paired(*(_points(segment[f"{side}_lane_boundary"]) for side in _SIDES.values())))
    sides = {}
    for (key, side), points in zip(_SIDES.items(), bounds, strict=True):
        mark, neighbour = segment.get(f"{side}_lane_mark_type") or "NONE", segment.get(f"{side}_neighbor_id")
        # Where a solid line runs beside a dashed one, the first word is the nearer half.
        near = mark.removeprefix("DOUBLE_").split("_")[0]
        if near not in _PAINTS and neighbour is not None:
            remarks.add("An unknown lane mark counts as none, on {}.", name)
        beside = None if neighbour is None else int(neighbour)
        sides[key] = RawBorder(points, _PAINTS.get(near, "none"), neighbour=beside)
    if (kind := segment["lane_type"]) not in _USES:
        remarks.add("Lanes of an unknown lane_type are closed to cars: {}.", f"{kind!s:.30} ({name})")
    use, successors = _USES.get(kind, "restricted"), set(map(int, segment["successors"]))
    return RawLane(name, sides, use, successors, in_junction=bool(segment.get("is_intersection")))


def _crossing(name: str, one: Array, other: Array) -> RawLane:
    """Return the crosswalk between two edges (N, 3), which may be given in any order and direction."""
    if (one[-1] - one[0]) @ (other[-1] - other[0]) < 0:
        other = other[::-1]
    along, across = (complex(*each[:2]) for each in (one[-1] - one[0], one[0] - other[0]))
    is_left = (across * along.conjugate()).imag > 0
    left, right = checked(*(paired(one, other) if is_left else paired(other, one)))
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
