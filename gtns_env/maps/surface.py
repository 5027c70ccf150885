"""A lane map's surface: where a body may be, and what is painted there."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import shapely

from gtns_env.geometry.lines import chords
from gtns_env.geometry.road import Lane, Mark, Road
from gtns_env.maps.lane_map import Lanelet, LaneMap

LINK_GAP = 2.0  # metres between the end of a lanelet and the start of its successor, at most

_SEAM = 0.2  # metres: surveyed lanelets leave gaps up to twice this, and a gap would be a wall


def road_of(lane_map: LaneMap) -> Road:
    """Return the road of the lanes that are open to cars, with the obstacles. A closed lane is off it."""
    lanelets = [each for each in lane_map.lanelets if each.use == "road"]
    lanes_alone = region(map(outline_of, lanelets))
    area = _without_seams(lanes_alone)
    if gaps := _open_gaps(lanelets, area):
        area = _without_seams(shapely.union_all([lanes_alone, *gaps]))
    lanes = [Lane(each.centre, each.width) for each in lanelets]
    return Road(area, obstacle_polygons(lane_map), lanes, list(_marks(lanelets)))


def links_of(lanelet: Lanelet, lanelets: Mapping[int, Lanelet]) -> list[int]:
    """Return a lanelet's stated successors that are among `lanelets` and begin within `LINK_GAP` of it."""
    return [
        key
        for key in dict.fromkeys(lanelet.successors)
        if key in lanelets and math.dist(lanelet.centre[-1], lanelets[key].centre[0]) < LINK_GAP
    ]


def obstacle_polygons(lane_map: LaneMap) -> list[shapely.Polygon]:
    """Return a map's obstacles as simple polygons."""
    return [part for each in lane_map.obstacles for part in shapely.get_parts(region([each])) if part.area]


def outline_of(lanelet: Lanelet) -> tuple[tuple[float, float], ...]:
    return lanelet.left.points + lanelet.right.points[::-1]


def region(outlines: Iterable[Any]) -> Any:
    """Return the union of polygons, repairing those that cross themselves, as surveyed ones often do."""
    shapes = [shapely.polygons(outline) for outline in outlines]
    return shapely.union_all(shapely.make_valid(shapes, method="structure", keep_collapsed=False))


def _without_seams(area: Any) -> Any:
    return area.buffer(_SEAM, join_style="mitre").buffer(-_SEAM, join_style="mitre").simplify(0.01)


def _open_gaps(lanelets: list[Lanelet], area: Any) -> list[Any]:
    """Return the ground between each two linked lanelets that `area` lacks, which would be a wall."""
    by_id = {each.id: each for each in lanelets}
    corners = [
        (each.left.points[-1], each.right.points[-1], by_id[key].left.points[0], by_id[key].right.points[0])
        for each in lanelets
        for key in links_of(each, by_id)
    ]
    gaps = shapely.convex_hull(shapely.multipoints(np.reshape(corners, (-1, 4, 2))))
    # Shrinking leaves out the joints that are closed already, but for rounding at their ends.
    cores = shapely.buffer(gaps, -_SEAM / 2)
    return list(gaps[~shapely.is_empty(cores) & ~shapely.covers(area, cores)])


def _marks(lanelets: list[Lanelet]) -> Iterator[Mark]:
    """Yield every painted border, a shared one once. One that is solid from either side counts as solid."""
    marks: dict[object, Mark] = {}
    for lanelet in lanelets:
        for side, border in enumerate((lanelet.left, lanelet.right)):
            points = np.array(border.points)
            key = (
                (lanelet.id, side) if border.neighbour is None else frozenset((lanelet.id, border.neighbour))
            )
            if (
                border.paint != "none"
                and chords(points).any()
                and (key not in marks or border.paint != "dashed")
            ):
                marks[key] = Mark(points, "dashed" if border.paint == "dashed" else "solid")
    yield from marks.values()
