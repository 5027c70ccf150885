"""One player's view of its roadmap: where its edges run, and which of its vertices lead anywhere."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.roadmaps.lanes.corridor import Corridor, Row, Trip, Way
from gtns_env.roadmaps.lanes.roadmap import LaneRoadmap, gears, reachable
from gtns_env.scenarios.traffic.scene import Player

_SKEW = 5.0  # metres by which a slanting end of the map may cut a lane short


@dataclass(frozen=True, eq=False)
class Course:
    player: Player
    trip: Trip
    corridor: Corridor
    way: Way
    roadmap: LaneRoadmap

    @cached_property
    def start(self) -> int:
        return self.roadmap.start_of(self.way)

    @cached_property
    def tails(self) -> Array:
        return self.roadmap.edges[:, 0].astype(np.intp)

    @cached_property
    def heads(self) -> Array:
        return self.roadmap.edges[:, 1].astype(np.intp)

    @cached_property
    def edge_rows(self) -> tuple[Array, Array]:
        """(E,) the row that each edge is in, twice; or the two of its lane change."""
        return self.roadmap.rows[self.tails, 0], self.roadmap.rows[self.heads, 1]

    @cached_property
    def edge_waylines(self) -> tuple[Array, Array]:
        return self.roadmap.waylines[self.tails], self.roadmap.waylines[self.heads]

    @cached_property
    def waylines(self) -> Array:
        """(V,) whole, for looking a vertex up in a row."""
        return np.maximum(self.roadmap.waylines, 0).astype(np.intp)

    @cached_property
    def own_rows(self) -> dict[int, Row]:
        return {k: self.corridor.rows[k] for k in (*self.way.rows, self.way.lead_in)}

    @cached_property
    def own_edges(self) -> Array:
        """(E,) a shared roadmap also has the lanes and speeds of other cars."""
        own = np.isin(np.arange(len(self.corridor.rows)), list(self.own_rows))
        levels, (_, slowest, top) = self.roadmap.levels, gears(self.trip, self.corridor)
        paced = (levels[self.heads] <= top) | (levels[self.heads] < levels[self.tails])
        in_lane = self.roadmap.rows[:, 0] == self.roadmap.rows[:, 1]
        paced &= ~in_lane[self.tails] | in_lane[self.heads] | (levels[self.tails] >= slowest)
        return own[self.edge_rows[0]] & own[self.edge_rows[1]] & paced

    @cached_property
    def free(self) -> Array:
        return self.corridor.free(self.roadmap.body * [1, 1, 1, 0])

    @cached_property
    def exits(self) -> Array:
        """(rows,) the last wayline before the map's edge, or infinity."""
        exits = np.full(len(self.corridor.rows), math.inf)
        for k, row in self.own_rows.items():
            if row.leaves and self.free[k].any():
                last, edge = np.flatnonzero(self.free[k])[-1], np.flatnonzero(row.present)[-1]
                exits[k] = last if (edge - last) * self.corridor.spacing < _SKEW else math.inf
        return exits

    @cached_property
    def room(self) -> Array:
        """(V,) the metres to where the body no longer fits the row; infinite if it does to the very end."""
        count, row = self.free.shape[1], self.roadmap.rows[:, 1]
        blocked = np.where(self.free | (np.arange(count) > self.exits[:, None]), math.inf, np.arange(count))
        ahead = np.minimum.accumulate(blocked[:, ::-1], axis=1)[:, ::-1]
        return np.asarray((ahead[row, self.waylines] - self.waylines) * self.corridor.spacing)

    @cached_property
    def at_edge(self) -> Array:
        """(V,) where one more step at the same speed would take the car off the map."""
        source, target = self.roadmap.rows.T
        leaving = self.roadmap.waylines + 2 * np.maximum(self.roadmap.levels, 1) > self.exits[source]
        return np.asarray(leaving & (source == target) & (self.room == math.inf))

    @cached_property
    def standing(self) -> Array:
        return self.roadmap.states[:, 3] == 0

    def touches(self, marked: Array) -> Array:
        """(E,) which edges pass a wayline that is `marked` (rows, N) in one of their rows."""
        counts = np.pad(np.cumsum(marked, axis=1), ((0, 0), (1, 0)))
        first, last = self.waylines[self.tails], self.waylines[self.heads] + 1
        a, b = (counts[row, last] > counts[row, first] for row in self.edge_rows)
        return np.asarray(a | b)

    def leads_to(self, ends: Array, edges: Array) -> Array:
        """(V,) the vertices from which the marked `edges` (E,) lead to one of the marked `ends` (V,)."""
        return reachable(ends, self.heads[edges], self.tails[edges])

    def reached(self, edges: Array) -> Array:
        """(V,) the vertices to which the marked `edges` lead from the start."""
        start = np.arange(len(self.roadmap.states)) == self.start
        return reachable(start, self.tails[edges], self.heads[edges])
