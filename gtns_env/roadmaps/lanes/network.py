"""The lanelets of a map as a graph. Files link lanelets wrongly, so links are checked against geometry."""

import heapq
import math
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.geometry.lines import stations
from gtns_env.geometry.road import Road, distinct_from_previous
from gtns_env.maps.lane_map import LEFT, RIGHT, Lanelet, LaneMap, StopLine
from gtns_env.maps.surface import LINK_GAP, links_of, outline_of, road_of

_VERGE = 0.75  # metres outside a lanelet at which a car's centre still counts as on it
_ASKEW = 1.0  # radians between a car and a lanelet that it is driving on, at most
_CHANGE = 15.0  # a lane change lengthens a route by so many metres
_MISFIT = 8.0  # and so does each metre, or each sixth of a radian, by which a car misses its lanelet


class Network:
    """The routing graph of a lane map, with cached geometric queries. A `key` is a lanelet's id."""

    def __init__(self, lane_map: LaneMap) -> None:
        self.lane_map, self.lanelets = lane_map, lane_map.by_id
        self._successors: dict[int, list[int]] = {}
        self._edges: dict[int, bool] = {}
        self._abreast: dict[tuple[int, int], tuple[Array, Array]] = {}
        self._ids = list(self.lanelets)
        self._beside: dict[tuple[int, int], int | None] = {}
        self._centres: dict[int, tuple[Array, Array]] = {}

    def is_open(self, key: int) -> bool:
        return self.lanelets[key].use == "road"

    def centre(self, key: int) -> tuple[Array, Array]:
        """Return a lanelet's centre line (N, 2) without repeated points, and the metres (N,) to each."""
        if key not in self._centres:
            points = self.lanelets[key].centre
            points = points[distinct_from_previous(points)]
            self._centres[key] = points, stations(points)
        return self._centres[key]

    def locate(self, key: int, x: float, y: float) -> tuple[float, float, float]:
        """Return a point's metres along a lanelet, its metres from the centre line, and the heading there."""
        points, at = self.centre(key)
        steps, apart = np.diff(points, axis=0), [x, y] - points[:-1]
        share = np.clip((apart * steps).sum(axis=1) / np.diff(at) ** 2, 0.0, 1.0)
        distances = np.hypot(*(apart - share[:, None] * steps).T)
        k = int(distances.argmin())
        along = at[k] + share[k] * (at[k + 1] - at[k])
        return float(along), float(distances[k]), math.atan2(steps[k, 1], steps[k, 0])

    def successors(self, key: int) -> list[int]:
        """Return the successors that a car may enter, the straightest first.

        Closed lanelets are listed only for a car that is on a closed one, and come last.
        """
        if key not in self._successors:
            found = [each for each in self._linked[key] if self.is_open(each) or not self.is_open(key)]
            found.sort(key=lambda each: (not self.is_open(each), self._turn(key, each), each))
            self._successors[key] = found
        return self._successors[key][:]

    def predecessor(self, key: int) -> int | None:
        """Return the straightest open lanelet that leads into this one, or None."""
        found = [each for each in self._ids if key in self._linked[each] and self.is_open(each)]
        return min(found, key=lambda each: (self._turn(each, each), each), default=None)

    def beside(self, key: int, side: int, *, oncoming: bool = False) -> int | None:
        """Return the neighbour on a side, of any use, or None unless its direction matches `oncoming`."""
        if (key, side) not in self._beside:
            self._beside[key, side] = self._neighbour(self.lanelets[key], side)
        return self._beside[key, side] if self.lanelets[key].border(side).oncoming == oncoming else None

    def under(self, x: float, y: float, heading: float, verge: float = _VERGE) -> dict[int, float]:
        """Return the lanelets that a car at this pose may be on, each with its misfit in metres of route."""
        found, point = {}, shapely.Point(x, y)
        for k in sorted(self._tree.query(point, "dwithin", verge)):
            _, distance, direction = self.locate(self._ids[k], x, y)
            if (askew := abs(math.remainder(heading - direction, math.tau))) < _ASKEW:
                outside = shapely.distance(self._tree.geometries[k], point) > 0
                closed = not self.is_open(self._ids[k])
                found[self._ids[k]] = _MISFIT * (distance + 6 * askew + 3 * outside + 2 * closed)
        return found

    def lanelets_at(self, x: float, y: float) -> list[int]:
        """Return the lanelets of any use that hold a point."""
        return [self._ids[k] for k in sorted(self._tree.query(shapely.Point(x, y), "intersects"))]

    def covers(self, x: float, y: float) -> bool:
        """Return whether a point lies on any open lanelet."""
        return any(map(self.is_open, self.lanelets_at(x, y)))

    def holds(self, key: int, x: float, y: float) -> bool:
        """Return whether a point lies on this lanelet."""
        return bool(shapely.intersects_xy(self._tree.geometries[self._ids.index(key)], x, y))

    def stop_lines(self, key: int, onward: Sequence[int]) -> list[StopLine]:
        """Return a lanelet's stop lines that apply to a car bound for `onward`, or all if that is empty."""
        lines = self.lanelets[key].stop_lines
        return [line for line in lines if not (line.toward and onward) or set(line.toward) & set(onward)]

    def through(self, area: Any) -> list[int]:
        """Return the open lanelets that lead through an area, or else those that touch it."""
        touching = [self._ids[k] for k in sorted(self._tree.query(area, "intersects"))]
        touching = [key for key in touching if self.is_open(key)]
        inside = {key: shapely.LineString(self.centre(key)[0]).intersection(area).length for key in touching}
        # A lanelet that merely crosses the area, or ends at it, is not the way that is meant.
        share = {
            key: inside[key] / min(self.lanelets[key].length, max(inside.values()) or 1) for key in inside
        }
        return [key for key in touching if share[key] > 0.7] or touching

    def route(self, starts: Mapping[int, float], ends: Collection[int]) -> list[int] | None:
        """Return the shortest lawful route from one of `starts` to one of `ends`, or None.

        `starts` maps each lanelet to the cost of starting there, in metres.
        """
        queue, seen = [(cost, [key]) for key, cost in starts.items()], set()
        heapq.heapify(queue)
        while queue:
            cost, route = heapq.heappop(queue)
            if (key := route[-1]) in ends:
                return route
            if key not in seen:
                seen.add(key)
                length = self.lanelets[key].length
                # Of the first lanelets only a part is left, and about as much of each.
                for each in self.successors(key):
                    heapq.heappush(queue, (cost + (length if len(route) > 1 else 0.0), [*route, each]))
                for each in self.lane_changes(key):
                    heapq.heappush(queue, (cost + _CHANGE * (1 + _CHANGE / length), [*route, each]))
        return None

    def lane_changes(self, key: int) -> list[int]:
        """Return the neighbours that a car may change to. It may always leave a closed lane."""
        sides = [(self.beside(key, side), self.lanelets[key].border(side)) for side in (LEFT, RIGHT)]
        return [
            other
            for other, border in sides
            if other is not None and (not self.is_open(key) or (border.crossable and self.is_open(other)))
        ]

    def extended(self, route: Sequence[int], start: float, length: float) -> list[int]:
        """Cut or extend a route to cover `length` metres from `start` metres along its first lanelet.

        It is extended by the straightest successors, and ends where it leaves a map that has been cut.

        Where a lane ends it goes on in the nearest that doesn't, and it leaves a closed lane when it can.
        """
        taken, waiting, left = [route[0]], list(route[1:]), start + length
        while True:
            key = taken[-1]
            waiting = waiting or self._way_on(key)
            if waiting and waiting[0] in self._linked[key]:
                left -= self.lanelets[key].length
            if not waiting or left <= 0 or waiting[0] not in self.lanelets:
                return taken
            taken.append(waiting.pop(0))

    def is_edge(self, key: int) -> bool:
        """Return whether the map ends where this lanelet does, and not only its lane."""
        if key not in self._edges:
            self._edges[key] = self._is_edge(key)
        return self._edges[key]

    def abreast(self, key: int, other: int) -> tuple[Array, Array]:
        """Return matching distances (N,) along a lanelet and its neighbour at which they lie abreast."""
        if (key, other) not in self._abreast:
            own, beside = (shapely.LineString(self.centre(each)[0]) for each in (key, other))
            count = int(np.clip(own.length / 2, 3, 200))
            along = there = (np.arange(count) + 0.5) * own.length / count
            if key != other:
                there = shapely.line_locate_point(beside, shapely.line_interpolate_point(own, along))
            inside = (there > 0) & (there < beside.length)
            inside[count // 2] |= not inside.any()
            self._abreast[key, other] = along[inside], there[inside]
        return self._abreast[key, other]

    @cached_property
    def surface(self) -> Road:
        """Return the road that the open lanes cover, without obstacles."""
        return road_of(LaneMap.model_construct(lanelets=self.lane_map.lanelets))

    def _is_edge(self, key: int) -> bool:
        points, _ = self.centre(key)
        step = points[-1] - points[-2]
        beyond = shapely.Point(points[-1] + LINK_GAP * step / np.hypot(*step))
        inside = [self.lanelets[self._ids[k]] for k in self._tree.query(beyond, "intersects")]
        row = [key, *(each for side in (LEFT, RIGHT) if (each := self.beside(key, side)) is not None)]
        goes_on = self._linked[key] or any(self.successors(each) for each in row if self.is_open(each))
        return not goes_on and all(each.use in ("crosswalk", "sidewalk") for each in inside)

    def _way_on(self, key: int) -> list[int]:
        """Return the lanelets by which a route goes on from this one, with lane changes if it has to."""
        ways, seen = [[key]], {key}
        for way in ways:
            if self.is_open(way[-1]) and (self.successors(way[-1]) or not self.is_open(key)):
                return [*way[1:], *self.successors(way[-1])[:1]]
            fresh = [each for each in self.lane_changes(way[-1]) if each not in seen]
            seen.update(fresh)
            ways += [[*way, each] for each in fresh]
        return self.successors(key)[:1]

    def _turn(self, first: int, last: int) -> float:
        """Return the radians between the end headings of two lanelets, or along one that is given twice."""
        a, b = self.centre(first)[0], self.centre(last)[0]
        before, after = (a[1] - a[0] if first == last else a[-1] - a[-2]), b[-1] - b[-2]
        turn = math.atan2(after[1], after[0]) - math.atan2(before[1], before[0])
        return round(abs(math.remainder(turn, math.tau)), 3)

    def _neighbour(self, lanelet: Lanelet, side: int) -> int | None:
        """Return the neighbour that a border names, or None unless it is near and runs as stated."""
        border = lanelet.border(side)
        if border.neighbour not in self.lanelets or border.neighbour == lanelet.id:
            return None
        points, at = self.centre(lanelet.id)
        x, y = (float(np.interp(at[-1] / 2, at, column)) for column in points.T)
        heading = self.locate(lanelet.id, x, y)[2] + math.pi * border.oncoming
        _, distance, direction = self.locate(border.neighbour, x, y)
        near = distance < lanelet.width + self.lanelets[border.neighbour].width
        return border.neighbour if near and math.cos(heading - direction) > 0.5 else None

    @cached_property
    def _linked(self) -> dict[int, list[int]]:
        return {key: links_of(lanelet, self.lanelets) for key, lanelet in self.lanelets.items()}

    @cached_property
    def _tree(self) -> Any:
        outlines = [shapely.polygons(outline_of(each)) for each in self.lanelets.values()]
        return shapely.STRtree(shapely.make_valid(outlines))
