"""Converting a raw map to a lane map and the recording of its lights."""

import math
from typing import Any

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.base.settings import validate
from gtns_env.maps.junctions import Junctions
from gtns_env.maps.lane_map import LEFT, RIGHT, Lanelet, LaneMap
from gtns_env.maps.levels import stands_on
from gtns_env.maps.limits import limits_in_force
from gtns_env.maps.raw.driving_side import settle_driving_side
from gtns_env.maps.raw.precedence import precedence
from gtns_env.maps.raw.raw_map import RawLane, RawMap, RawObstacle
from gtns_env.maps.raw.repair import repair
from gtns_env.maps.raw.stops import stop_lines
from gtns_env.maps.recording import Recording
from gtns_env.maps.surface import outline_of, region
from gtns_env.maps.xml_files import listed

_TOLERANCE = 0.02  # metres by which a border may move when points are left out
_HEIGHT_TOLERANCE = 0.2  # metres
_INTRUSION = 0.1  # metres: what reaches less far into a lane only lines it


def to_lane_map(raw: RawMap) -> tuple[LaneMap, Recording]:
    """Repair a raw map in place, work out its traffic rules, and return it as a lane map.

    The recording that comes with it has the lights and the notes.
    """
    raw.check_crowding()
    settle_driving_side(raw)
    repair(raw)
    if all(lane.use != "road" for lane in raw.lanes.values()):
        raise GtnsError("none of its lanes is for cars. Give a map with a road.")
    is_flat = np.ptp(np.concatenate([lane.centre[:, 2] for lane in raw.lanes.values()])) < _HEIGHT_TOLERANCE
    lanelets = {key: _lanelet(key, lane, is_flat) for key, lane in sorted(raw.lanes.items())}
    lanes = {key: raw.lanes[key] for key, each in lanelets.items() if each.use == "road"}
    roads = {
        key: lanelets[key].model_copy(
            update={"successors": tuple(sorted(k for k in lane.successors if k in lanes))}
        )
        for key, lane in lanes.items()
    }
    junctions = Junctions(roads, ramps={k for k in lanes if lanes[k].is_ramp}, incoming=set(), inner={})
    stated = {key: lane.limit for key, lane in lanes.items() if lane.limit}
    ending = {key for key, lane in lanes.items() if lane.ends_limit}
    limits = limits_in_force(junctions, dict.fromkeys(ending, math.inf) | stated, ending, raw.notes)
    lines = stop_lines(raw, junctions)
    yields_to, lights = precedence(raw, junctions, lines)
    for key in roads:
        law = {
            "speed_limit": limits[key],
            "stop_lines": tuple(lines[key]),
            "yields_to": tuple(yields_to[key]),
        }
        lanelets[key] = lanelets[key].model_copy(update=law)
    obstacles = _on_the_road(raw.obstacles, list(roads.values()), raw.notes)
    table = {
        "lanelets": tuple(lanelets.values()),
        "obstacles": [each.outline.round(3).tolist() for each in obstacles],
        "obstacle_heights": [] if is_flat else [round(each.ground, 2) for each in obstacles],
    }
    return validate(LaneMap, table, "the map"), Recording(lights=tuple(lights), notes=tuple(raw.notes))


def _lanelet(key: int, lane: RawLane, is_flat: bool) -> Lanelet:
    """Convert a raw lane to a lanelet with simplified borders, as yet without traffic rules."""
    left, right, heights = lane.sides[LEFT].points[:, :2], lane.sides[RIGHT].points[:, :2], lane.centre[:, 2]
    kept = _corners(np.column_stack([left, right, heights * _TOLERANCE / _HEIGHT_TOLERANCE]))
    table: dict[str, Any] = {"id": key, "successors": sorted(lane.successors), "use": lane.use}
    for name, side in (("left", lane.sides[LEFT]), ("right", lane.sides[RIGHT])):
        table[name] = vars(side) | {"points": (side.points[kept, :2].round(3) + 0.0).tolist()}
    if not is_flat:
        table["heights"] = (heights[kept].round(2) + 0.0).tolist()
    return validate(Lanelet, table, lane.name)


def _corners(table: Array) -> list[int]:
    """Return the rows that Douglas-Peucker keeps, of both borders at once so that they stay paired."""
    kept, spans = [0], [(0, len(table) - 1)]
    while spans:
        first, last = spans.pop()
        chord, offsets = table[last] - table[first], table[first : last + 1] - table[first]
        share = (offsets @ chord / max(chord @ chord, 1e-12)).clip(0.0, 1.0)
        errors = np.square(offsets - share[:, None] * chord).sum(axis=1)
        if errors[worst := int(errors.argmax())] > _TOLERANCE**2:
            spans += [(first + worst, last), (first, first + worst)]
        else:
            kept.append(last)
    return kept


def _on_the_road(obstacles: list[RawObstacle], roads: list[Lanelet], notes: list[str]) -> list[RawObstacle]:
    """Return the obstacles that reach more than `_INTRUSION` into the road on their own level."""
    if not obstacles:
        return []
    tree, found, passed = shapely.STRtree([region([outline_of(each)]) for each in roads]), [], []

    def is_on_a_road(shape: shapely.Geometry, ground: float) -> bool:
        # Lanes are joined first, so that a thin barrier on the line between two counts.
        around = shape.buffer(4 * _INTRUSION)
        near = [k for k in tree.query(around, "intersects") if stands_on(roads[k], shape, ground)]
        area = shapely.union_all(shapely.intersection(tree.geometries[near], around))
        return bool(near) and area.buffer(_TOLERANCE).buffer(-_TOLERANCE - _INTRUSION).intersects(shape)

    for obstacle in obstacles:
        if not is_on_a_road(shape := region([obstacle.outline]), obstacle.ground):
            continue
        if obstacle.is_doubtful or (obstacle.overhangs and not is_on_a_road(shape.centroid, obstacle.ground)):
            passed.append(obstacle.name)
        else:
            found.append(obstacle)
    if passed:
        notes.append(
            f"These reach into a lane, but block no car, as they may only overhang it or have no size or "
            f"height: {listed(passed)}."
        )
    return found
