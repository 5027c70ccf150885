"""One player's view of its roadmap: where its edges run, and which of its vertices lead anywhere."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.roadmaps.lanes.corridor import Corridor, Row, Trip, TripRows
from gtns_env.roadmaps.lanes.roadmap import LaneRoadmap
from gtns_env.roadmaps.lanes.roadmap_builder import reachable
from gtns_env.scenes.traffic.traffic import Player

_SKEW = 5.0  # metres by which a slanting end of the map may cut a lane short


@dataclass(frozen=True, eq=False)
class PlayerGraph:
    """The part of a roadmap that one player can reach, with its V vertices and E edges numbered afresh.

    A row is a lane of the corridor, and has N waylines. An edge runs from its tail to its head.
    """

    player: Player
    trip: Trip
    corridor: Corridor
    index: int  # among the corridor's trips
    roadmap: LaneRoadmap

    @property
    def way(self) -> TripRows:
        return self.corridor.trip_rows[self.index]

    @property
    def body(self) -> Array:
        return self.roadmap.body

    @cached_property
    def vertices(self) -> Array:
        """Return the roadmap's number of each vertex (V,)."""
        return np.flatnonzero(self.roadmap.vertex_trips & 1 << self.index != 0)

    @cached_property
    def edges(self) -> Array:
        """Return the roadmap's number of each edge (E,)."""
        return np.flatnonzero(self.roadmap.edge_trips & 1 << self.index != 0)

    @cached_property
    def numbers(self) -> Array:
        """Return this graph's number of each vertex of the roadmap, or -1 if the player can't reach it."""
        return self.on_vertices(np.arange(len(self.vertices)), -1)

    @cached_property
    def start(self) -> int:
        own = np.flatnonzero((self.sources == self.way.lead_in) & (self.targets == self.way.lead_in))
        return int(own[np.abs(self.roadmap.states[self.vertices[own]] - self.way.start).sum(axis=1).argmin()])

    @cached_property
    def tails(self) -> Array:
        return self.numbers.take(self.roadmap.edges[:, 0][self.edges])

    @cached_property
    def heads(self) -> Array:
        return self.numbers.take(self.roadmap.edges[:, 1][self.edges])

    @cached_property
    def sources(self) -> Array:
        """Return the row (V,) that each vertex is in, or that its lane change leaves."""
        return self.roadmap.rows[:, 0][self.vertices].astype(np.intp)

    @cached_property
    def targets(self) -> Array:
        """Return the row (V,) that each vertex is in, or that its lane change leads to."""
        return self.roadmap.rows[:, 1][self.vertices].astype(np.intp)

    @cached_property
    def places(self) -> Array:
        """Return each vertex's position (V,) in waylines, which is whole except at an exact start."""
        return self.roadmap.waylines[self.vertices]

    @cached_property
    def waylines(self) -> Array:
        """Return each vertex's wayline (V,) as an index into its row."""
        return np.maximum(self.places, 0).astype(np.intp)

    @cached_property
    def levels(self) -> Array:
        return self.roadmap.levels[self.vertices]

    @cached_property
    def speeds(self) -> Array:
        return self.roadmap.states[:, 3][self.vertices]

    @cached_property
    def gains(self) -> Array:
        """Return each edge's change of speed level (E,)."""
        return self.roadmap.manoeuvres[:, 0][self.edges]

    @cached_property
    def ride_metrics(self) -> Array:
        """Return each edge's top speed, peak lateral acceleration and mean squared acceleration (3, E)."""
        return self.roadmap.ride_metrics.take(self.edges, axis=0).T

    @cached_property
    def edge_rows(self) -> tuple[Array, Array]:
        """Return the rows (E,) that each edge leaves and enters, which differ only in a lane change."""
        return self.sources[self.tails], self.targets[self.heads]

    @cached_property
    def edge_waylines(self) -> tuple[Array, Array]:
        """Return the positions (E,) of each edge's tail and head, in waylines."""
        return self.places[self.tails], self.places[self.heads]

    @cached_property
    def own_rows(self) -> dict[int, Row]:
        return {k: self.corridor.rows[k] for k in (*self.way.rows, self.way.lead_in)}

    @cached_property
    def free(self) -> Array:
        """Return a mask (rows, N) of the waylines at which the car's body fits."""
        return self.corridor.free(self.trip.vehicle.bare_body)

    @cached_property
    def exits(self) -> Array:
        """Return each row's last wayline before the map's edge (rows,), or infinity if it has no exit."""
        exits = np.full(len(self.corridor.rows), math.inf)
        for k, row in self.own_rows.items():
            if row.leaves and self.free[k].any():
                last, edge = np.flatnonzero(self.free[k])[-1], np.flatnonzero(row.present)[-1]
                exits[k] = last if (edge - last) * self.corridor.spacing < _SKEW else math.inf
        return exits

    @cached_property
    def room(self) -> Array:
        """Return the metres (V,) to where the body no longer fits the row, or infinity if it always does."""
        count, row = self.free.shape[1], self.targets
        blocked = np.where(self.free | (np.arange(count) > self.exits[:, None]), math.inf, np.arange(count))
        ahead = np.minimum.accumulate(blocked[:, ::-1], axis=1)[:, ::-1]
        return np.asarray((ahead[row, self.waylines] - self.waylines) * self.corridor.spacing)

    @cached_property
    def at_edge(self) -> Array:
        """Return a mask (V,) of the vertices from which one more step at that speed would leave the map."""
        leaving = self.places + 2 * np.maximum(self.levels, 1) > self.exits[self.sources]
        return np.asarray(leaving & (self.sources == self.targets) & (self.room == math.inf))

    @cached_property
    def standing(self) -> Array:
        return self.speeds == 0

    def touches(self, marked: Array) -> Array:
        """Return a mask (E,) of the edges that pass a `marked` (rows, N) wayline in one of their rows."""
        counts = np.pad(np.cumsum(marked, axis=1), ((0, 0), (1, 0)))
        first, last = self.waylines[self.tails], self.waylines[self.heads] + 1
        a, b = (counts[row, last] > counts[row, first] for row in self.edge_rows)
        return np.asarray(a | b)

    def leads_to(self, ends: Array, edges: Array) -> Array:
        """Return a mask (V,) of the vertices from which the marked `edges` (E,) lead to `ends` (V,)."""
        return reachable(ends, self.heads[::-1], self.tails[::-1], edges[::-1])

    def reached(self, edges: Array) -> Array:
        """Return a mask (V,) of the vertices to which the marked `edges` (E,) lead from the start."""
        return reachable(np.arange(len(self.vertices)) == self.start, self.tails, self.heads, edges)

    def on_vertices(self, values: Array, rest: float) -> Array:
        """Spread `values` (V,) over all the roadmap's vertices. Those outside this graph get `rest`."""
        spread = np.full(len(self.roadmap.states), rest, values.dtype)
        spread[self.vertices] = values
        return spread
