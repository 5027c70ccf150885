"""Stop lines: each on the lanelet that it crosses, and one light for each arm of a junction."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from gtns_env.base.arrays import Array
from gtns_env.geometry.lines import sampled, stations
from gtns_env.maps.junctions import Junctions
from gtns_env.maps.lane_map import Lanelet, StopLine
from gtns_env.maps.priority import CROSSING
from gtns_env.maps.raw.raw_map import Control, RawMap, RawStop
from gtns_env.maps.xml_files import listed

_REACH = 30.0  # metres before or after its lanelet in which a line is looked for
_MISS = 1.0  # metres by which a line may miss the middle of a lane
_SAME = 15.0  # metres: signs and lights that are closer belong to one stop
_STRICTEST_FIRST = ("light", "stop", "yield")


class _Place(NamedTuple):
    """A stop line's position, in metres `along` a lanelet, for cars bound `toward` one successor or all."""

    lanelet: int
    along: float
    toward: int | None
    control: Control


def stop_lines(raw: RawMap, junctions: Junctions) -> dict[int, list[StopLine]]:
    """Return each road lanelet's stop lines. One that crosses no lane nearby is put at the junction."""
    places: list[_Place] = []
    astray = []
    for key, lanelet in junctions.lanelets.items():
        for stop in raw.lanes[key].stops:
            found = _located(junctions, key, stop)
            if not found:
                astray.append(raw.lanes[key].name)
                found = _at(junctions, key, 0.0 if raw.lanes[key].in_junction else lanelet.length, stop)
            places += found
    if astray:
        raw.notes.append(f"The stop line of {listed(astray)} lies elsewhere. One was put at the lane's end.")
    merged = _merged(junctions, places)
    lights = _arms(junctions, [place for place in merged if place.control == "light"])
    lines: dict[int, list[StopLine]] = {key: [] for key in junctions.lanelets}
    for place, toward in merged.items():
        x, y, x2, y2 = _across(junctions.lanelets[place.lanelet], place.along).round(3).tolist()
        line = StopLine(
            ends=((x, y), (x2, y2)), control=place.control, light=lights.get(place), toward=toward
        )
        lines[place.lanelet].append(line)
    return lines


def _located(junctions: Junctions, key: int, stop: RawStop) -> list[_Place]:
    """Return where a stop's line crosses its lanelet, or else the lanelets before or after it."""
    lanelets = junctions.lanelets
    if stop.line is None:
        return _at(junctions, key, lanelets[key].length, stop)
    line = shapely.LineString(stop.line)

    def crossing(k: int, miss: float) -> float | None:
        centre = shapely.LineString(lanelets[k].centre)
        gap = shapely.shortest_line(centre, line)
        return centre.project(shapely.Point(gap.coords[0])) if gap.length <= miss else None

    near: list[int] = []
    for links in (junctions.predecessors.__getitem__, lambda k: lanelets[k].successors):
        walk = dict.fromkeys(links(key), 0.0)
        for k in (queue := list(walk)):
            onward = [n for n in links(k) if n not in walk and walk[k] + lanelets[k].length < _REACH]
            walk |= dict.fromkeys(onward, walk[k] + lanelets[k].length)
            queue += onward
        near += walk
    for miss in (0.01, _MISS):
        if (along := crossing(key, miss)) is not None:
            return _at(junctions, key, along, stop)
        found = [
            place._replace(toward=key) if key in lanelets[place.lanelet].successors else place
            for k in near
            if (along := crossing(k, miss)) is not None
            for place in _at(junctions, k, along, stop)
        ]
        if found:
            return found
    return []


def _at(junctions: Junctions, key: int, along: float, stop: RawStop) -> list[_Place]:
    """Return the place `along` a lanelet. One at its very start moves to the end of its predecessors."""
    before = junctions.predecessors[key]
    if along < min(_MISS, junctions.lanelets[key].length / 2) and before:
        return [_Place(k, junctions.lanelets[k].length, key, stop.control) for k in before]
    return [_Place(key, along, None, stop.control)]


def _merged(junctions: Junctions, places: list[_Place]) -> dict[_Place, tuple[int, ...]]:
    """Merge places that lie together, and return each with the successors it holds for, or () for all.

    A light overrides the signs beside it, and a stop sign a yield sign.
    """
    merged: dict[int, dict[_Place, set[int | None]]] = {}
    for place in sorted(places, key=lambda p: (p.lanelet, _STRICTEST_FIRST.index(p.control), p.along)):
        lines = merged.setdefault(place.lanelet, {})
        ways: set[int | None] = {place.toward}
        if place.toward is None:
            ways = set(junctions.lanelets[place.lanelet].successors) or ways
        near = [other for other in lines if abs(other.along - place.along) < _SAME]
        if ways := ways.difference(*(lines[other] for other in near)):
            same = (o for o in near if o.control == place.control and abs(o.along - place.along) < _MISS)
            lines.setdefault(next(same, place), set()).update(ways)
    return {
        place: ()
        if len(ways) >= len(junctions.lanelets[key].successors)
        else tuple(sorted(k for k in ways if k is not None))
        for key, lines in merged.items()
        for place, ways in lines.items()
    }


def _arms(junctions: Junctions, places: list[_Place]) -> dict[_Place, int]:
    """Return a light's id for each place. Lines that lie together and face one way share it."""
    if not places:
        return {}
    ends = np.array([_across(junctions.lanelets[place.lanelet], place.along) for place in places])
    facing = np.arctan2(*(ends[:, 2:] - ends[:, :2]).T[::-1])
    i, j = KDTree((ends[:, :2] + ends[:, 2:]) / 2).query_pairs(_SAME, output_type="ndarray").T
    alike = np.cos(facing[i] - facing[j]) > math.cos(CROSSING)
    graph = coo_array((np.ones(alike.sum()), (i[alike], j[alike])), shape=(len(places), len(places)))
    return dict(zip(places, (connected_components(graph, directed=False)[1] + 1).tolist(), strict=True))


def _across(lanelet: Lanelet, along: float) -> Array:
    """Return x and y (4,) of the left and the right border, `along` metres along a lanelet."""
    table = np.column_stack([lanelet.left.points, lanelet.right.points])
    return sampled(table, stations(lanelet.centre), np.array([along]))[0]
