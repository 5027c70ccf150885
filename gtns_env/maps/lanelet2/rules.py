"""The law on a Lanelet2 map: its lanelets' tags, and their regulatory elements."""

import re
from collections import defaultdict

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.base.settings import blame
from gtns_env.maps.junctions import Turn
from gtns_env.maps.lanelet2.lanes import YES
from gtns_env.maps.lanelet2.osm import Osm, Relation
from gtns_env.maps.limits import speed_of
from gtns_env.maps.raw.raw_map import Control, Priority, RawLane, RawMap, RawStop
from gtns_env.maps.xml_files import listed

_TURNS: dict[str, Turn] = {"left": "left", "right": "right", "straight": "straight"}
_SIGNS: dict[str, Control] = {
    **dict.fromkeys(("de206", "usr1-1", "stop_sign"), "stop"),
    **dict.fromkeys(("de205", "usr1-2", "yield_sign"), "yield"),
}
_PRIORITIES = ("de301", "de306")
_ZONES = {"de274": "30", "de274_1": "30", "de274_1-20": "20", "de310": "50"}
#: These guide a vehicle's own planner, or repeat what the lanelets say.
_ADVICE = ("road_marking", "crosswalk", "no_parking_area")


def read_rules(osm: Osm, raw: RawMap) -> None:
    """Give the raw map's lanes their turns, speed limits, stops and priorities."""
    governed, ignored, assumed = defaultdict(list), list[str](), 0
    for key, relation in osm.lanelets.items():
        if (lane := raw.lanes[key]).use == "road":
            lane.turn = _TURNS.get(relation.tags.get("turn_direction", ""))
            lane.in_junction = lane.turn is not None
            if stated := relation.tags.get("speed_limit") or relation.tags.get("maxspeed"):
                with blame(lane.name):
                    lane.limit = _limit(stated)
            for ref in relation.named("regulatory_element", "relation"):
                if ref not in osm.relations:
                    raise GtnsError(f"{lane.name}: regulatory element {ref} is not in the file. Add it.")
                governed[ref].append(key)
    for key, rule in osm.relations.items():
        if key in governed or rule.tags.get("subtype") in ("right_of_way", "all_way_stop"):
            with blame(f"regulatory element {key}"):
                ignored += _apply(osm, rule, governed[key], raw)
    for key, relation in osm.lanelets.items():
        if (lane := raw.lanes[key]).use == "road":
            assumed += not lane.limit
            lane.limit = lane.limit or _usual_limit(relation.tags) / 3.6
            if lane.twin is not None:
                raw.lanes[lane.twin].limit, raw.lanes[lane.twin].in_junction = (
                    lane.limit,
                    lane.in_junction,
                )
    if assumed:
        raw.notes.append(
            f"{assumed} lanelets have no speed limit. They got Lanelet2's: 50 km/h in town, 100 outside, 130 "
            "on a highway and 7 in a play street."
        )
    if ignored:
        raw.notes.append(f"These rules and signs play no part in the game: {listed(sorted(ignored))}.")


def _usual_limit(tags: dict[str, str]) -> float:
    """Return Lanelet2's default speed limit for a lanelet with these tags, in km/h."""
    outside = 100.0 if tags.get("location") == "nonurban" else 50.0
    return {"highway": 130.0, "play_street": 7.0}.get(tags.get("subtype", ""), outside)


def _limit(text: str) -> float:
    if not (limit := speed_of(text, "km/h")):
        raise GtnsError(f"its speed limit is {text[:30]!r}. Give one such as 50, in km/h, or 30 mph.")
    return limit


def _apply(osm: Osm, rule: Relation, keys: list[int], raw: RawMap) -> list[str]:
    """Apply a regulatory element to the lanes `keys`, and return the names of what could not be used."""
    kind = rule.tags.get("subtype", "untyped")
    signs = [osm.way(key).tags.get("subtype", "") for key in rule.named("refers", "way")]
    signs = [rule.tags["sign_type"]] if "sign_type" in rule.tags else signs
    lines = [osm.points(osm.way(key).nodes)[:, :2] for key in rule.named("ref_line", "way")]
    lines = [line for line in lines if len(line) > 1]
    control = min((_SIGNS[sign] for sign in signs if sign in _SIGNS), default=None)
    low, high = (
        [key for key in rule.named(role, "relation") if key in osm.lanelets]
        for role in ("yield", "right_of_way")
    )
    if kind == "traffic_light":
        _add_stops(raw, keys, "light", lines)
    elif kind == "all_way_stop":
        _add_stops(raw, low, "stop", lines)
    elif kind == "right_of_way":
        # Autoware names the lanelets inside a junction, for while their light is green.
        inside = all(osm.lanelets[key].tags.get("turn_direction") for key in high)
        under_lights = inside and rule.tags.get("fallback") not in YES
        raw.priorities.append(Priority(_both_ways(raw, low), _both_ways(raw, high), under_lights))
        if lines or control:
            _add_stops(raw, low, control or "yield", lines)
    elif kind in ("speed_limit", "traffic_sign"):
        limits = [limit for sign in signs if (limit := _signed_limit(sign))]
        for lane in (raw.lanes[key] for key in keys):
            lane.limit = min(limits, default=lane.limit)
            lane.has_priority |= any(sign in _PRIORITIES for sign in signs)
        if control:
            _add_stops(raw, keys, control, lines)
        return [
            s[:30] or kind for s in signs or [""] if not (s in _SIGNS or s in _PRIORITIES or _signed_limit(s))
        ]
    elif kind not in _ADVICE:
        return [kind[:30]]
    return []


def _signed_limit(sign: str) -> float | None:
    return speed_of(_ZONES.get(sign) or re.sub("^de274-", "", sign), "km/h")


def _both_ways(raw: RawMap, keys: list[int]) -> frozenset[int]:
    """Return the lanes `keys` together with the opposite direction of each two-way one."""
    return frozenset(k for key in keys for k in (key, raw.lanes[key].twin) if k is not None)


def _add_stops(raw: RawMap, keys: list[int], control: Control, lines: list[Array]) -> None:
    """Give each of the lanes `keys` a stop at the nearest of `lines`."""
    for key in keys:
        lane = raw.lanes[key]
        centre = shapely.LineString(lane.centre[:, :2])
        line = min(lines, key=lambda each: centre.distance(shapely.LineString(each)), default=None)
        if line is None and lane.in_junction:
            line = np.array([side.points[0, :2] for side in lane.sides.values()])
        if line is not None and lane.twin is not None and _is_behind(lane, line):
            lane = raw.lanes[lane.twin]
        lane.stops.append(RawStop(control, line))


def _is_behind(lane: RawLane, line: Array) -> bool:
    """Return whether a line is nearer to a lane's start, and so is for the opposite direction."""
    start, end = shapely.distance(shapely.points(lane.centre[[0, -1], :2]), shapely.LineString(line))
    return bool(start < end)
