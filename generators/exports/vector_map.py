"""A road as an Argoverse 2 vector map."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.geometry.road import Lane, Road
from gtns_env.geometry.track import Track
from gtns_env.maps.lane_map import Border, LaneMap

_LANE_TYPES = {"road": "VEHICLE", "bus": "BUS", "bicycle": "BIKE"}


def vector_map(road: Road, track: Track | None = None) -> dict[str, Any]:
    """Return the vector map of a road that has no lane map. Borders and links are inferred from geometry."""
    lanes = [*road.lanes, *(Lane(lane.centre[::-1], lane.width) for lane in road.lanes if lane.two_way)]
    lanes += _track_lanes(track) if track else []
    return _assembled(road, [_segment(lane, lanes, road) for lane in lanes], [])


def lane_vector_map(road: Road, lane_map: LaneMap) -> dict[str, Any]:
    """Return the vector map of a lane map, with its own borders, links and ids."""
    lanelets = [each for each in lane_map.lanelets if each.use in _LANE_TYPES]
    lines, kept = [shapely.LineString(each.centre) for each in lanelets], {each.id for each in lanelets}
    crossed = set(shapely.STRtree(lines).query(lines, "crosses")[0].tolist())
    segments = [
        {
            "id": each.id,
            "lane_type": _LANE_TYPES[each.use],
            "is_intersection": k in crossed,
            "centerline": _points(each.centre),
            "predecessors": [other.id for other in lanelets if each.id in other.successors],
            "successors": [key for key in each.successors if key in kept],
            **_side("left", each.left, kept),
            **_side("right", each.right, kept),
        }
        for k, each in enumerate(lanelets)
    ]
    crossings = [
        {"id": each.id, "edge1": _ends(each.left), "edge2": _ends(each.right)}
        for each in lane_map.lanelets
        if each.use == "crosswalk"
    ]
    return _assembled(road, segments, crossings)


def _assembled(road: Road, segments: list[dict[str, Any]], crossings: list[dict[str, Any]]) -> dict[str, Any]:
    first = max((each["id"] for each in segments + crossings), default=0) + 1
    areas = [
        {"id": number, "area_boundary": _points(shapely.get_coordinates(part.exterior)[:-1])}
        for number, part in enumerate(_without_holes(road.free), first)
    ]
    layers = {"drivable_areas": areas, "lane_segments": segments, "pedestrian_crossings": crossings}
    return {name: {str(each["id"]): each for each in layer} for name, layer in layers.items()}


def _side(side: str, border: Border, kept: set[int]) -> dict[str, Any]:
    return {
        f"{side}_lane_boundary": _points(np.array(border.points)),
        f"{side}_lane_mark_type": {"dashed": "DASHED_WHITE", "solid": "SOLID_WHITE"}.get(
            border.paint, "NONE"
        ),
        f"{side}_neighbor_id": border.neighbour if border.neighbour in kept else None,
    }


def _ends(border: Border) -> list[dict[str, float]]:
    return _points(np.array(border.points)[[0, -1]])


def _track_lanes(track: Track) -> list[Lane]:
    """Divide a race track into a chain of lanes, each a few widths long."""
    ends = np.linspace(0.0, track.length, max(3, int(track.length / track.width / 4)) + 1)
    lanes = []
    for along in np.linspace(ends[:-1], ends[1:], 17, axis=1):
        left, right = track.widths(along)
        lanes.append(Lane(track.pose(along, (left - right) / 2)[:, :2], float((left + right).mean())))
    return lanes


def _points(xy: Array) -> list[dict[str, float]]:
    return [{"x": x, "y": y, "z": 0.0} for x, y in np.round(xy, 3).tolist()]


def _without_holes(region: Any) -> Iterator[shapely.Polygon]:
    """Yield a region's polygons, cut through each hole, since Argoverse's areas have none."""
    for part in shapely.get_parts(region):
        if isinstance(part, shapely.Polygon) and part.interiors:
            left, bottom, right, top = part.bounds
            cut = shapely.Polygon(part.interiors[0]).representative_point().x
            for side in (shapely.box(left, bottom, cut, top), shapely.box(cut, bottom, right, top)):
                yield from _without_holes(part.intersection(side))
        elif part.area > 0:
            yield part


def _segment(lane: Lane, lanes: Sequence[Lane], road: Road) -> dict[str, Any]:
    """Return a lane's segment, with its links and neighbours among `lanes`."""
    centre = shapely.get_coordinates(shapely.LineString(lane.centre).segmentize(2 * lane.width))
    along = np.gradient(centre, axis=0)
    leftward = lane.width / 2 * along[:, ::-1] * [-1, 1] / np.maximum(np.hypot(*along.T), 1e-9)[:, None]
    others = {number: other for number, other in enumerate(lanes, 1) if other is not lane}
    segment = {
        "id": lanes.index(lane) + 1,
        "lane_type": "VEHICLE",
        "is_intersection": any(_crosses(lane, other) for other in others.values()),
        "centerline": _points(centre),
        "predecessors": [number for number, other in others.items() if _leads_to(other, lane)],
        "successors": [number for number, other in others.items() if _leads_to(lane, other)],
    }
    middle = len(centre) // 2
    for side, offsets in (("left", leftward), ("right", -leftward)):
        edge, beyond = centre[middle] + offsets[middle], centre[middle] + 2 * offsets[middle]
        heading = float(np.arctan2(along[middle, 1], along[middle, 0]))
        marks = (
            m
            for m in road.marks
            if shapely.LineString(m.points).distance(shapely.Point(edge)) < lane.width / 4
        )
        segment |= {
            f"{side}_lane_boundary": _points(centre + offsets),
            f"{side}_lane_mark_type": next((f"{mark.style.upper()}_WHITE" for mark in marks), "NONE"),
            f"{side}_neighbor_id": next(
                (n for n, o in others.items() if _runs_through(o, beyond, heading)), None
            ),
        }
    return segment


def _crosses(lane: Lane, other: Lane) -> bool:
    return shapely.LineString(lane.centre).crosses(shapely.LineString(other.centre))


def _leads_to(lane: Lane, other: Lane) -> bool:
    onward = (lane.centre[-1] - lane.centre[-2]) @ (other.centre[1] - other.centre[0]) > 0
    return bool(onward and np.hypot(*(lane.centre[-1] - other.centre[0])) < lane.width / 4)


def _runs_through(lane: Lane, point: Array, heading: float) -> bool:
    """Return whether the lane passes over the point, along or against the heading."""
    distance, own = lane.locate(point[None])
    return bool(distance[0] < lane.width / 2 and abs(np.cos(own[0] - heading)) > 0.9)
