"""Where on a map cars can be made to meet: its junctions and merges, or else stretches of plain road."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import combinations
from typing import Any, Literal, NamedTuple

import numpy as np
import shapely

from gtns_env.base.errors import GtnsError
from gtns_env.maps.lane_map import LEFT, RIGHT, LaneMap
from gtns_env.maps.levels import cut, stacked
from gtns_env.roadmaps.lanes.network import Network

_TOUCHING = 2.5  # metres between two centre lines, where cars on them begin to be in each other's way
_SHALLOW = 0.3  # radians under which two lines don't cross, but run together
_ONE_ZONE = 35.0  # metres between conflicts of one zone, at most
_SPACING, _STRETCH = 40.0, 200.0  # metres of plain road between conflicts, and in one zone


class LanePosition(NamedTuple):
    """A position on the centre line of a lanelet."""

    lanelet: int
    along: float  # metres


class Conflict(NamedTuple):
    """Two positions at which cars are in each other's way if they arrive together.

    At a "lane_end", `own` is where its lane ends. For "passing", something must first block `own`.
    """

    own: LanePosition
    other: LanePosition
    kind: Literal["crossing", "merging", "lane_end", "passing"]


class ConflictZone(NamedTuple):
    """A group of nearby conflicts, around which a scene is sampled."""

    id: str
    centre: complex
    conflicts: tuple[Conflict, ...]

    @property
    def kind(self) -> str:
        kinds = {conflict.kind for conflict in self.conflicts}
        return "junction" if "crossing" in kinds else "stretch" if "passing" in kinds else "merge"


class ConflictMap:
    """A lane map with its conflict zones and lookup tables, which all scenes sampled on it share."""

    def __init__(self, lane_map: LaneMap) -> None:
        self.lane_map, self.network = lane_map, Network(lane_map)
        self._open = [each.id for each in lane_map.lanelets if each.use == "road"]
        if not self._open:
            raise GtnsError("it has no lane that is open to cars. Add one.")

    @cached_property
    def zones(self) -> list[ConflictZone]:
        """Return the map's junctions and merges, or stretches of plain road if it has none."""
        if conflicts := [*self._crossings(), *self._merges(), *self._lane_ends()]:
            return self._grouped(conflicts, self._clusters(conflicts))
        conflicts = list(self._plain())
        cells = [self.point(each.own) / _STRETCH for each in conflicts]
        return self._grouped(conflicts, [(math.floor(cell.real), math.floor(cell.imag)) for cell in cells])

    @cached_property
    def successors(self) -> dict[int, list[int]]:
        return {key: self.network.successors(key) for key in self._open}

    @cached_property
    def predecessors(self) -> dict[int, list[int]]:
        before: dict[int, list[int]] = {key: [] for key in self._open}
        for key, onward in self.successors.items():
            for each in onward:
                before[each].append(key)
        return before

    @cached_property
    def dead_ends(self) -> set[int]:
        """Return the lanelets that lead nowhere, though the map goes on."""
        return {key for key in self._open if not self.successors[key] and not self.network.is_edge(key)}

    @cached_property
    def stacked(self) -> set[tuple[int, int]]:
        """Return the pairs of lanelets of which one passes over the other."""
        return stacked(self.lane_map.lanelets)

    @cached_property
    def whole(self) -> Network:
        """Return the network of the whole map, flattened as a scene needs it."""
        flat = cut(self.lane_map, self.lane_map.by_id)
        return self.network if flat is self.lane_map else Network(flat)

    @cached_property
    def tree(self) -> Any:
        """Return a spatial index of the centre lines of all lanelets, in the map's order."""
        return shapely.STRtree([self.line(each.id) for each in self.lane_map.lanelets])

    def line(self, key: int) -> shapely.LineString:
        return shapely.LineString(self.network.centre(key)[0])

    def point(self, position: LanePosition) -> complex:
        points, at = self.network.centre(position.lanelet)
        return complex(np.interp(position.along, at, points @ [1, 1j]))

    def nearest(self, key: int, point: complex) -> LanePosition:
        return LanePosition(key, round(self.network.locate(key, point.real, point.imag)[0], 3))

    def passing_lane(self, key: int) -> int | None:
        """Return the lanelet in which a car may get round what blocks this one, if there is any."""
        lanelet = self.network.lanelets[key]
        sides = [side for side in (LEFT, RIGHT) if lanelet.border(side).crossable]
        oncoming = [self.network.beside(key, side, oncoming=True) for side in sides]
        return next((n for n in (*self.network.lane_changes(key), *oncoming) if n in self.successors), None)

    def _crossings(self) -> Iterator[Conflict]:
        lanelets, lines = self.lane_map.lanelets, self.tree.geometries
        for i, j in sorted(self.tree.query(lines, "intersects").T.tolist()):
            a, b = lanelets[i].id, lanelets[j].id
            if i < j and a in self.successors and b in self.successors and not self._never_cross(a, b):
                x, y = shapely.get_coordinates(lines[i].intersection(lines[j]))[0]
                (own, _, heading), (other, _, theirs) = (self.network.locate(key, x, y) for key in (a, b))
                if abs(math.sin(heading - theirs)) > math.sin(_SHALLOW):
                    yield Conflict(
                        LanePosition(a, round(own, 3)), LanePosition(b, round(other, 3)), "crossing"
                    )

    def _never_cross(self, a: int, b: int) -> bool:
        """Return whether two lanelets touch only because they connect, fork or merge, or one is a bridge."""
        onward, before = self.successors, self.predecessors
        linked = {a, *onward[a]} & {b, *onward[b]} or set(before[a]) & set(before[b])
        return bool(linked) or (a, b) in self.stacked

    def _merges(self) -> Iterator[Conflict]:
        """Yield a conflict where each two lanelets with a common successor come too close for two cars."""
        for a, b in sorted({pair for each in self.predecessors.values() for pair in combinations(each, 2)}):
            own = self.line(a)
            along = np.append(np.arange(0.0, own.length, 1.0), own.length)
            apart = shapely.distance(shapely.line_interpolate_point(own, along), self.line(b)) > _TOUCHING
            if apart.any():
                position = LanePosition(a, round(float(along[apart][-1]), 3))
                yield Conflict(position, self.nearest(b, self.point(position)), "merging")

    def _lane_ends(self) -> Iterator[Conflict]:
        """Yield a conflict where each lane that ends becomes too narrow, with the lane that goes on."""
        for key in sorted(self.dead_ends):
            for other in [each for each in self.network.lane_changes(key) if self.successors[each]][:1]:
                lanelet = self.network.lanelets[key]
                widths = np.hypot(*np.subtract(lanelet.left.points, lanelet.right.points).T)
                last = np.flatnonzero(widths >= min(_TOUCHING, widths.max()))[-1]
                position = self.nearest(key, complex(*lanelet.centre[last]))
                yield Conflict(position, self.nearest(other, self.point(position)), "lane_end")

    def _plain(self) -> Iterator[Conflict]:
        """Yield evenly spaced conflicts of the kind "passing" along every open lanelet."""
        for key in self._open:
            length, other = self.network.lanelets[key].length, self.passing_lane(key)
            count = math.ceil(length / _SPACING)
            for position in (LanePosition(key, round((k + 0.5) * length / count, 3)) for k in range(count)):
                beside = position if other is None else self.nearest(other, self.point(position))
                yield Conflict(position, beside, "passing")

    def _clusters(self, conflicts: list[Conflict]) -> list[Any]:
        """Return a label for each conflict, which chains of nearby conflicts share."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        points = shapely.points([(p.real, p.imag) for p in (self.point(each.own) for each in conflicts)])
        near = shapely.STRtree(points).query(points, "dwithin", _ONE_ZONE)
        return list(connected_components(coo_array((np.ones(near.shape[1]), tuple(near))), directed=False)[1])

    def _grouped(self, conflicts: list[Conflict], labels: list[Any]) -> list[ConflictZone]:
        """Return a zone for each label, named for its least lanelet and its first conflict's metre there."""
        groups = defaultdict(list)
        for conflict, label in zip(conflicts, labels, strict=True):
            groups[label].append(conflict)
        return [
            ConflictZone(
                "{}+{:.0f}".format(*min(each.own for each in group)),
                complex(np.mean([self.point(each.own) for each in group])),
                tuple(group),
            )
            for group in sorted(groups.values(), key=min)
        ]
