"""A lane map's surface: where a body may be, and what is painted there."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import shapely

from gtns_env.geometry.lines import chords
from gtns_env.geometry.road import Lane, Mark, Road
from gtns_env.maps.lane_map import Lanelet, LaneMap

_SEAM = 0.2  # metres: surveyed lanelets leave gaps up to twice this, and a gap would be a wall


def road_of(lane_map: LaneMap) -> Road:
    """Return the road of the lanes that are open to cars, with the obstacles. A closed lane is off it."""
    lanelets = [each for each in lane_map.lanelets if each.use == "road"]
    area = region(map(outline_of, lanelets))
    area = area.buffer(_SEAM, join_style="mitre").buffer(-_SEAM, join_style="mitre").simplify(0.01)
    lanes = [Lane(each.centre, each.width) for each in lanelets]
    return Road(area, obstacle_polygons(lane_map), lanes, list(_marks(lanelets)))


def obstacle_polygons(lane_map: LaneMap) -> list[shapely.Polygon]:
    """Return a map's obstacles as simple polygons."""
    return [part for each in lane_map.obstacles for part in shapely.get_parts(region([each])) if part.area]


def outline_of(lanelet: Lanelet) -> tuple[tuple[float, float], ...]:
    return lanelet.left.points + lanelet.right.points[::-1]


def region(outlines: Iterable[Any]) -> Any:
    """Return the union of polygons, repairing those that cross themselves, as surveyed ones often do."""
    shapes = [shapely.polygons(outline) for outline in outlines]
    return shapely.union_all(shapely.make_valid(shapes, method="structure", keep_collapsed=False))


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
