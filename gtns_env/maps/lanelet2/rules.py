"""The law on a Lanelet2 map: its lanelets' limits and turns, and their regulatory elements."""

import re
from collections import defaultdict

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.maps.junctions import Turn
from gtns_env.maps.lanelet2.osm import Osm, Relation
from gtns_env.maps.lanelet2.tags import YES, tagged_limit, usual_limit, velocity
from gtns_env.maps.levels import HEADROOM
from gtns_env.maps.raw.raw_map import Control, Priority, RawLane, RawMap, RawStop

_TURNS: dict[str, Turn] = {"left": "left", "right": "right", "straight": "straight"}
_SIGNS: dict[str, Control] = {
    **dict.fromkeys(("de206", "usr1-1", "stop_sign"), "stop"),
    **dict.fromkeys(("de205", "usr1-2", "yield_sign"), "yield"),
}
_PRIORITIES = ("de301", "de306")
_ZONES = {"de274": "30", "de274_1": "30", "de274_1-20": "20", "de310": "50"}
_NUMBERED_LIMIT = re.compile(r"de274-([12]?5|\d\d?0)")  # in an older catalogue, 274-53 is 30 km/h
#: These guide a vehicle's own planner, or repeat what the lanelets say.
_ADVICE = ("road_marking", "crosswalk", "no_parking_area")
#: Things by the road that bind cars only through a regulatory element.
_FURNITURE = ("traffic_light", "traffic_sign", "stop_line", "lift_gate", "gate")
_TOUCHING = 0.1  # metres
_IGNORED = "These rules and signs play no part in the game: {}."


def read_rules(osm: Osm, raw: RawMap) -> None:
    """Give the raw map's lanes their turns, speed limits, stops and priorities."""
    roads = {key: each for key, each in osm.lanelets.items() if raw.lanes[key].use == "road"}
    governed, assumed = defaultdict(list), 0
    for key, relation in roads.items():
        lane, rules = raw.lanes[key], {}
        for ref in relation.named("regulatory_element", "relation"):
            if ref in osm.relations:
                rules[ref] = osm.relations[ref]
                governed[ref].append(key)
            else:
                osm.remarks.add("These rules are not in the file: {}.", f"{ref} (of lanelet {key})")
        lane.turn = _TURNS.get(relation.tags.get("turn_direction", ""))
        lane.in_junction = lane.turn is not None
        stated = _ruled_limit(osm, key, rules) or tagged_limit(key, relation.tags, osm.remarks)
        lane.limit, assumed = stated or usual_limit(relation.tags), assumed + (not stated)
        if lane.twin is not None:
            raw.lanes[lane.twin].limit, raw.lanes[lane.twin].in_junction = lane.limit, lane.in_junction
    referred = {(kind, key) for each in osm.relations.values() for _, kind, key in each.members}
    for key, rule in osm.relations.items():
        if key in governed or rule.tags.get("subtype") in ("right_of_way", "all_way_stop"):
            _apply(osm, key, governed[key], raw)
        elif rule.tags.get("type") == "regulatory_element" and ("relation", key) not in referred:
            _apply_loose(osm, key, list(roads), raw)
        elif rule.tags.get("subtype") == "keepout":
            osm.remarks.add(_IGNORED, f"keepout (area {key})")
    for (kind, key), tags in osm.tags.items():
        if (thing := tags.get("type")) in _FURNITURE and (kind, key) not in referred:
            osm.remarks.add(f"A {thing} that no rule refers to binds nobody: {{}}.", f"{kind} {key}")
    if assumed:
        raw.notes.append(
            f"{assumed} lanelets have no speed limit. They got Lanelet2's: 50 km/h in town, 100 outside, 130 "
            "on a highway and 7 in a play street."
        )


def _ruled_limit(osm: Osm, key: int, rules: dict[int, Relation]) -> float | None:
    """Return the first limit that a lanelet's `speed_limit` elements give, in m/s, or None."""
    limits = [
        limit
        for rule in rules.values()
        if rule.tags.get("subtype") == "speed_limit"
        for sign in _signs(osm, rule)
        if (limit := _signed_limit(sign))
    ]
    if len(set(limits)) > 1:
        osm.remarks.add("Lanelets {} have several speed limits, of which the first holds.", key)
    return limits[0] if limits else None


def _signed_limit(sign: str) -> float | None:
    numbered = _NUMBERED_LIMIT.fullmatch(sign)
    return velocity(numbered[1] if numbered else _ZONES.get(sign, sign))


def _signs(osm: Osm, rule: Relation) -> list[str]:
    """Return the types of a rule's signs, which are ways or nodes, or else its own `sign_type`."""
    posts = (osm.tags.get((kind, key), {}) for role, kind, key in rule.members if role == "refers")
    signs = [tags["subtype"] for tags in posts if tags.get("subtype")]
    return signs or ([rule.tags["sign_type"]] if rule.tags.get("sign_type") else [])


def _lines(osm: Osm, rule: Relation) -> dict[int, Array]:
    """Return the points (N, 3) of those of a rule's `ref_line` ways that are sound lines."""
    lines = {}
    for key in rule.named("ref_line", "way"):
        with osm.remarks.leaving_out(f"ref_line {key}"):
            if len(points := osm.points(osm.way(key).nodes)) < 2:
                raise GtnsError("it has fewer than two nodes. Draw it across the lane.")
            lines[key] = points
    return lines


def _apply(osm: Osm, key: int, keys: list[int], raw: RawMap) -> None:
    """Apply regulatory element `key`, which the lanes `keys` refer to, and note what could not be used."""
    rule, remarks = osm.relations[key], osm.remarks
    kind = rule.tags.get("subtype", "untyped")
    if kind in _ADVICE:
        return
    signs = [] if kind in ("traffic_light", "all_way_stop") else _signs(osm, rule)
    lines = [line[:, :2] for line in _lines(osm, rule).values()]
    control = min((_SIGNS[sign] for sign in signs if sign in _SIGNS), default=None)
    low, high = (
        [k for k in rule.named(role, "relation") if k in osm.lanelets] for role in ("yield", "right_of_way")
    )
    unused = [sign for sign in signs if sign not in (*_SIGNS, *_PRIORITIES)]
    if kind == "traffic_light":
        _add_stops(osm, raw, keys, "light", lines)
    elif kind == "all_way_stop" and (low or keys):
        _add_stops(osm, raw, low or keys, "stop", lines)
    elif kind == "right_of_way" and low:
        # Autoware names the lanelets inside a junction, for while their light is green.
        inside = all(osm.lanelets[k].tags.get("turn_direction") for k in high)
        under_lights = inside and rule.tags.get("fallback") not in YES
        raw.priorities.append(Priority(_both_ways(raw, low), _both_ways(raw, high), under_lights))
        if lines or control or not high:
            _add_stops(osm, raw, low, control or "yield", lines)
    elif kind in ("speed_limit", "traffic_sign") and signs:
        for k in keys:
            raw.lanes[k].has_priority |= any(sign in _PRIORITIES for sign in signs)
        if control:
            _add_stops(osm, raw, keys, control, lines)
        if kind == "speed_limit":
            unused = [sign for sign in unused if not _signed_limit(sign)]
            if lines or rule.named("cancel_line", "way"):
                remarks.add(
                    "The speed limits of rules {} hold on whole lanelets, not from or to a line.", key
                )
    else:
        remarks.add(_IGNORED, f"{kind[:30]} (rule {key})")
        return
    for sign in unused:
        remarks.add(_IGNORED, f"{sign[:30]} (rule {key})")
    if rule.tags.get("dynamic") in YES:
        remarks.add("Rules {} are dynamic, and were taken to hold at all times.", key)
    for _, member, ref in rule.members:
        if (member, ref) not in osm.tags:
            remarks.add(
                "Rules hold without these members, which are missing: {}.", f"{member} {ref} (rule {key})"
            )


def _apply_loose(osm: Osm, key: int, roads: list[int], raw: RawMap) -> None:
    """Apply a light or a stop or yield sign that no lanelet refers to at its stop lines, or else note it."""
    rule = osm.relations[key]
    if (kind := rule.tags.get("subtype", "untyped")) in _ADVICE:
        return
    keys = []
    if kind == "traffic_light" or (kind == "traffic_sign" and _SIGNS.keys() & _signs(osm, rule)):
        for way, line in _lines(osm, rule).items():
            if osm.ways[way].tags.get("type") == "stop_line":
                keys += _lanes_across(raw, roads, line)
    if keys:
        osm.remarks.add(
            "No lanelet refers to rules {}. They hold on the lanes that their stop lines cross.", key
        )
        _apply(osm, key, keys, raw)
    else:
        osm.remarks.add(
            "No lanelet refers to these rules, so they bind nobody: {}.", f"{kind[:30]} (rule {key})"
        )


def _lanes_across(raw: RawMap, roads: list[int], line: Array) -> list[int]:
    """Return the lanes that a line (N, 3) crosses, or none if they cross it from both sides."""
    centres = [raw.lanes[key].centre for key in roads]
    shapes, across = [shapely.LineString(each[:, :2]) for each in centres], shapely.LineString(line[:, :2])
    (dx, dy), keys, sides = (line[-1] - line[0])[:2], [], set()
    for k in np.flatnonzero(shapely.dwithin(shapes, across, _TOUCHING)):
        steps = shapely.linestrings(np.stack([centres[k][:-1, :2], centres[k][1:, :2]], axis=1))
        start, end = centres[k][shapely.distance(steps, across).argmin() :][:2]
        if min(start[2], end[2]) - HEADROOM < line[:, 2].mean() < max(start[2], end[2]) + HEADROOM:
            keys.append(roads[k])
            sides.add(bool((end - start)[:2] @ (dy, -dx) > 0))
    return keys if len(sides) == 1 else []


def _both_ways(raw: RawMap, keys: list[int]) -> frozenset[int]:
    """Return the lanes `keys` together with the opposite direction of each two-way one."""
    return frozenset(k for key in keys for k in (key, raw.lanes[key].twin) if k is not None)


def _add_stops(osm: Osm, raw: RawMap, keys: list[int], control: Control, lines: list[Array]) -> None:
    """Give each of the lanes `keys` a stop at the nearest of `lines`."""
    for key in keys:
        lane = raw.lanes[key]
        centre = shapely.LineString(lane.centre[:, :2])
        line = min(lines, key=lambda each: centre.distance(shapely.LineString(each)), default=None)
        if line is None and lane.twin is not None:
            osm.remarks.add(
                "Two-way lanelets {} have a light or a sign but no stop line. It holds as they are drawn.",
                key,
            )
        if line is None and lane.in_junction:
            line = np.array([side.points[0, :2] for side in lane.sides.values()])
        elif line is not None and lane.twin is not None and _is_behind(lane, line):
            lane = raw.lanes[lane.twin]
        lane.stops.append(RawStop(control, line))


def _is_behind(lane: RawLane, line: Array) -> bool:
    """Return whether a line is nearer to a lane's start, and so is for the opposite direction."""
    start, end = shapely.distance(shapely.points(lane.centre[[0, -1], :2]), shapely.LineString(line))
    return bool(start < end)
