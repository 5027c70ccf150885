"""Roads that pass over one another. A scene is flat, so it is played on a cut of the map with one level."""

import operator
from collections.abc import Collection, Iterable

import numpy as np
import shapely
from scipy.spatial import KDTree

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.geometry.lines import sampled, stations
from gtns_env.maps.lane_map import Border, Lanelet, LaneMap

HEADROOM = 2.5  # metres: roads that differ by more in height are on two levels

_STEP = 2.0  # metres between the places at which heights are compared
_WIDEST = 7.0  # metres: across more, one steep road would count as two levels
_MARGIN = 1.0  # metres: lanes that come this close in plan would be one surface in a scene


def stacked(lanelets: Iterable[Lanelet]) -> set[tuple[int, int]]:
    """Return both orders of each pair of ids that is not on one level. A spiral is paired with itself.

    In such a pair, one lanelet passes over or right beside the other, more than `HEADROOM` higher.
    """
    raised = [each for each in lanelets if each.heights]
    heights = [height for each in raised for height in each.heights]
    if not raised or max(heights) - min(heights) <= HEADROOM:
        return set()
    parts = [_places(each) for each in raised]
    places, owners = np.concatenate(parts), np.repeat(np.arange(len(parts)), [len(each) for each in parts])
    i, j = KDTree(places[:, :2]).query_pairs(_WIDEST + _MARGIN, output_type="ndarray").T
    apart = np.abs(places[i, 2] - places[j, 2]) > HEADROOM
    i, j = i[apart], j[apart]
    near = np.hypot(*(places[i, :2] - places[j, :2]).T) < (places[i, 3] + places[j, 3]) / 2 + _MARGIN
    pairs = {(raised[a].id, raised[b].id) for a, b in zip(owners[i[near]], owners[j[near]], strict=True)}
    return pairs | {(b, a) for a, b in pairs}


def one_level(lane_map: LaneMap, keys: Iterable[int]) -> list[int]:
    """Return those of the lanelets that fit in one flat scene. Of two that don't, the first given stays."""
    wanted = list(dict.fromkeys(keys))
    rivals: dict[int, set[int]] = {key: set() for key in wanted}
    for a, b in stacked(lane_map.by_id[key] for key in wanted):
        rivals[a].add(b)
    kept: dict[int, None] = {}
    for key in wanted:
        if not any(other in kept or other == key for other in rivals[key]):
            kept[key] = None
    return list(kept)


def cut(lane_map: LaneMap, keys: Iterable[int]) -> LaneMap:
    """Return a flat map of `one_level(lane_map, keys)`, with their obstacles and no links to the rest."""
    kept = set(one_level(lane_map, keys))
    lanelets = [each for each in lane_map.lanelets if each.id in kept]
    if not lanelets:
        raise GtnsError("no lanelet is left on one level. Split those that pass over themselves.")
    grounds = lane_map.obstacle_heights or [None] * len(lane_map.obstacles)
    obstacles = [
        outline
        for outline, ground in zip(lane_map.obstacles, grounds, strict=True)
        if any(stands_on(each, shapely.Polygon(outline), ground) for each in lanelets)
    ]
    flat = [_within(each, kept) for each in lanelets]
    whole = (len(flat), len(obstacles)) == (len(lane_map.lanelets), len(lane_map.obstacles))
    if whole and not lane_map.obstacle_heights and all(map(operator.is_, flat, lanelets)):
        return lane_map
    return LaneMap.model_construct(lanelets=tuple(flat), obstacles=tuple(obstacles))


def stands_on(lanelet: Lanelet, shape: shapely.Geometry, ground: float | None) -> bool:
    """Return whether a shape whose foot is at the height `ground` is on the lanelet, or right beside it."""
    if not shapely.dwithin(
        shapely.polygons(lanelet.left.points + lanelet.right.points[::-1]), shape, _MARGIN
    ):
        return False
    if ground is None or not lanelet.heights:
        return True
    places = _places(lanelet)
    distances = shapely.distance(shapely.points(places[:, :2]), shape)
    return bool(np.abs(places[distances <= distances.min() + _STEP, 2] - ground).min() <= HEADROOM)


def _places(lanelet: Lanelet) -> Array:
    """Return x, y, height and width (N, 4) about every `_STEP` metres along a lanelet's centre line."""
    widths = np.hypot(*np.subtract(lanelet.left.points, lanelet.right.points).T)
    table = np.column_stack([lanelet.centre, lanelet.heights, np.minimum(widths, _WIDEST)])
    return sampled(table, stations(table), np.linspace(0.0, lanelet.length, int(lanelet.length / _STEP) + 2))


def _within(lanelet: Lanelet, kept: Collection[int]) -> Lanelet:
    """Return a lanelet without heights, and without references to lanelets that are not `kept`."""

    def only(keys: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(key for key in keys if key in kept)

    def alone(border: Border) -> Border:
        if border.neighbour in kept or (
            border.neighbour is None and not (border.crossable or border.oncoming)
        ):
            return border
        return border.model_copy(update={"crossable": False, "neighbour": None, "oncoming": False})

    lines = [line for line in lanelet.stop_lines if not line.toward or only(line.toward)]
    update = {
        "left": alone(lanelet.left),
        "right": alone(lanelet.right),
        "successors": only(lanelet.successors),
        "stop_lines": tuple(line.model_copy(update={"toward": only(line.toward)}) for line in lines),
        "yields_to": only(lanelet.yields_to),
        "heights": (),
    }
    same = all(getattr(lanelet, name) == value for name, value in update.items())
    return lanelet if same else lanelet.model_copy(update=update)
