"""How the cars on a lanelet came into its junction. Many maps don't say where a junction begins."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gtns_env.maps.junctions import Junctions, turn_of
from gtns_env.maps.lane_map import StopLine
from gtns_env.maps.priority import Approach
from gtns_env.maps.raw.raw_map import RawMap

_ACROSS = 60.0  # metres: no junction is wider
_CLEAR = 25.0  # metres without a conflict, after which the next belongs to another junction
_RING_RADIUS, _RING_STRAIGHT = 70.0, 30.0  # metres, at most


class JunctionPath(NamedTuple):
    """The path by which the cars on one lanelet came into its junction."""

    approach: Approach
    path: tuple[int, ...]  # this lanelet, and those before it up to the road that leads to the junction
    light: int | None
    on_ring: int  # 2 on a roundabout, 1 leaving it, else 0
    goes_through: bool  # its arm has a way straight on


class JunctionPaths:
    """A finder of each lanelet's `JunctionPath`. `contested` are the lanelets that cross or merge."""

    def __init__(
        self, raw: RawMap, junctions: Junctions, lines: dict[int, list[StopLine]], contested: set[int]
    ) -> None:
        self.lanes, self.junctions, self.lines = raw.lanes, junctions, lines
        self.lanelets, self.before = junctions.lanelets, junctions.predecessors
        self.ring = _roundabouts(self, raw.keeps_left)
        forks = {k for each in self.lanelets.values() if len(each.successors) > 1 for k in each.successors}
        self.inside = contested | forks | {key for key in self.lanelets if self.lanes[key].in_junction}

    def of(self, key: int) -> JunctionPath:
        """Return the path to a lanelet, with the turn, signs and light that apply to its cars."""
        path, entry, lines = self._walk_back(key)
        first, arm = path[entry], path[min(entry + 1, len(path) - 1)]
        light = next((line.light for line in lines if line.control == "light"), None)
        gives_way = any(line.control != "light" for line in lines) or key in self.junctions.ramps
        stated = next((turn for k in path[: entry + 1] if (turn := self.lanes[k].turn)), None)
        behind = sum(self.junctions.bend(k) for k in path[1 : entry + 1])
        approach = Approach(
            lanelet=arm,
            heading=self.junctions.heading(arm, -1 if arm != first else 0),
            turn=stated or turn_of(behind + self._bend_ahead(key)),
            rank=-1 if gives_way else int(any(self.lanes[k].has_priority for k in path)),
            lit=light is not None,
            is_junction=True,
        )
        starts = [n for k in self.row(arm) for n in self.lanelets[k].successors] if arm != first else []
        through = approach.turn == "straight" or any(
            (self.lanes[k].turn or turn_of(self._bend_ahead(k))) == "straight" for k in starts
        )
        on_ring = 2 if key in self.ring else int(any(k in self.ring for k in path))
        return JunctionPath(approach, tuple(path), light, on_ring, through)

    def row(self, key: int) -> list[int]:
        """Return a lanelet and all those abreast of it that run in its direction."""
        row = [key]
        for k in row:
            borders = self.lanelets[k].left, self.lanelets[k].right
            beside = [b.neighbour for b in borders if b.neighbour is not None and not b.oncoming]
            row += [n for n in beside if n in self.lanelets and n not in row]
        return row

    def _walk_back(self, key: int) -> tuple[list[int], int, list[StopLine]]:
        """Walk back from a lanelet to the road that leads to its junction.

        Return the lanelets passed, the index among them of the junction's first, and the stop lines that
        apply.
        """
        path, entry, walked, clear = [key], 0, 0.0, 0.0
        lines = [line for line in self.lines[key] if self._along(key, line) < self.lanelets[key].length / 2]
        while not lines and walked < _ACROSS and clear < _CLEAR and self.before[path[-1]]:
            last = path[-1]
            k = min(self.before[last], key=lambda n: (n not in self.ring, abs(self.junctions.bend(n))))
            is_marked = self.lanes[key].in_junction and not self.lanes[last].in_junction
            if k in path or (self.lanes[k].in_junction and not self.lanes[last].in_junction):
                break
            length = self.lanelets[k].length
            lines = [
                line
                for line in self.lines[k]
                if (not line.toward or last in line.toward) and clear + length - self._along(k, line) < _CLEAR
            ]
            path.append(k)
            is_inside = self.lanes[k].in_junction if self.lanes[key].in_junction else k in self.inside
            if is_inside and not (lines or is_marked) and (length < _CLEAR or self.lanes[k].in_junction):
                entry, clear = len(path) - 1, 0.0
            else:
                clear += length
            walked += length
        return path, entry, lines

    def _bend_ahead(self, key: int) -> float:
        """Return the radians turned left from a lanelet's start to its junction's end, going straightest."""
        angle, length, is_marked = (
            self.junctions.bend(key),
            self.lanelets[key].length,
            self.lanes[key].in_junction,
        )
        while length < _ACROSS:
            onward = [
                k
                for k in self.lanelets[key].successors
                if (self.lanes[k].in_junction if is_marked else k in self.inside and len(self.before[k]) == 1)
            ]
            if not onward:
                break
            key = min(onward, key=lambda k: abs(self.junctions.bend(k)))
            angle, length = angle + self.junctions.bend(key), length + self.lanelets[key].length
        return angle

    def _along(self, key: int, line: StopLine) -> float:
        """Return the metres along a lanelet at which a stop line lies."""
        return shapely.LineString(self.lanelets[key].centre).project(
            shapely.Point(np.mean(line.ends, axis=0))
        )


def _roundabouts(paths: JunctionPaths, keeps_left: bool) -> set[int]:
    """Return the lanelets of every roundabout, and those beside them.

    A roundabout is a loop that bends as traffic does round an island. It may have short straights, and may
    close only by a lane change.
    """
    sense, lanelets = -1 if keeps_left else 1, paths.lanelets
    bent = [
        key
        for key, each in lanelets.items()
        if sense * paths.junctions.bend(key) > each.length / _RING_RADIUS
    ]
    index, links = {key: k for k, key in enumerate(bent)}, []
    for first in bent:
        walks, seen = [([first], 0.0)], set()
        for path, straight in walks:
            onward = [n for k in paths.row(path[-1]) for n in lanelets[k].successors if n not in seen]
            seen.update(onward)
            links += [[*path, key] for key in onward if key in index]
            walks += [
                ([*path, key], straight + lanelets[key].length)
                for key in onward
                if key not in index
                and straight + lanelets[key].length < _RING_STRAIGHT
                and sense * paths.junctions.bend(key) > -math.pi / 8
            ]
    if not links:
        return set()
    ends = np.array([(index[path[0]], index[path[-1]]) for path in links])
    graph = coo_array((np.ones(len(links)), tuple(ends.T)), shape=(len(bent), len(bent)))
    loops = connected_components(graph, connection="strong")[1][ends]
    members: dict[int, set[int]] = defaultdict(set)
    for path, (a, b) in zip(links, loops, strict=True):
        members[a].update(path if a == b else ())
    # A small block of a town has more straight than bend.
    rings = [
        own
        for own in members.values()
        if sum(lanelets[k].length * (1 if k in index else -1) for k in own) > 0
    ]
    return {beside for ring in rings for key in ring for beside in paths.row(key)}
