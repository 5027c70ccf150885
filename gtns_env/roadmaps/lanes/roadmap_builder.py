"""Building the roadmaps of a corridor: one for each body, with the edges that its trips can take."""

import hashlib
import math
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import kernel
from gtns_env.roadmaps.lanes.corridor import DT, Corridor, StartRange, Trip, TripRows
from gtns_env.roadmaps.lanes.exploring import explore, trip_masks
from gtns_env.roadmaps.lanes.lattice import Lattice, key_of, lattice_of, start_key, unpacked
from gtns_env.roadmaps.lanes.roadmap import LaneRoadmap, limits_of
from gtns_env.roadmaps.lanes.steering import CandidateGraph, steer
from gtns_env.roadmaps.store import cached
from gtns_env.vehicles.vehicle import Vehicle


def lane_roadmaps(corridor: Corridor, trips: Sequence[Trip], steps: int, reused: bool) -> list[LaneRoadmap]:
    """Return each trip's roadmap of all that it can reach in `steps` steps. Equal vehicles share one.

    Roadmaps that will be `reused` are kept on disk.
    """
    builder, built = _RoadmapBuilder(corridor, trips, steps), {}
    for vehicle in dict.fromkeys(trip.vehicle for trip in trips):
        build = partial(builder.roadmap, vehicle)
        built[vehicle] = cached(LaneRoadmap, vehicle, ["lanes", builder.digest], build) if reused else build()
    return [built[trip.vehicle] for trip in trips]


def other_starts(corridor: Corridor, way: TripRows, span: StartRange | None) -> tuple[Array, Array]:
    """Return the waylines and levels of the lane's vertices in a trip's start range, or just short of it."""
    if span is None:
        return np.empty(0, int), np.empty(0, int)
    level = way.start[3] / corridor.speed_step
    low, high = round(level) - 1, round(level) + 1
    if span.speeds is not None:
        slowest, fastest = np.divide(span.speeds, corridor.speed_step)
        low, high = min(math.ceil(slowest), math.floor(fastest)), math.floor(fastest)
    waylines, levels = np.meshgrid(np.arange(len(corridor.rows[0].present)), np.arange(low, high + 1))
    metres, (back, ahead) = (waylines - (way.first - level)) * corridor.spacing, span.metres
    # At one level, vertices are two waylines apart.
    spare = max(corridor.spacing - (ahead - back) / 2, 0.0)
    near = (metres >= back - spare) & (metres <= ahead + spare)
    near &= corridor.rows[corridor.rows[way.lead_in].base].present & (levels >= 0)
    near &= (waylines + levels) % 2 == 0
    return waylines[near], levels[near]


@kernel
def reachable(sources: Array, tails: Array, heads: Array, usable: Array) -> Array:
    """Return a mask (V,) of the vertices that `usable` edges lead to from the mask `sources`.

    It is quickest if the edges are in topological order.
    """
    reached, growing = sources.copy(), True
    while growing:
        growing = False
        for edge in range(len(tails)):
            if usable[edge] and reached[tails[edge]] and not reached[heads[edge]]:
                reached[heads[edge]] = growing = True
    return reached


class _RoadmapBuilder:
    """A builder of one corridor's roadmaps. It finds the candidate edges once, when first needed."""

    def __init__(self, corridor: Corridor, trips: Sequence[Trip], steps: int) -> None:
        self.corridor, self.trips, self.steps = corridor, trips, steps
        body = np.max([trip.vehicle.bare_body for trip in trips], axis=0)
        self.lattice = lattice_of(corridor, max(trip.top_speed for trip in trips), body)
        self.masks = trip_masks(corridor, self.lattice, trips)

    @cached_property
    def digest(self) -> str:
        """Return a hash of everything that shapes the roadmaps, for the store's key."""
        digest = hashlib.sha256(repr([self.steps, [trip.vehicle.to_dict() for trip in self.trips]]).encode())
        for part in (self.corridor.walls, *self.lattice, *self.masks, *self._sources):
            digest.update(np.asarray(part).tobytes())
        return digest.hexdigest()

    @cached_property
    def _sources(self) -> list[Array]:
        """Return the keys of each trip's start vertices."""
        lattice, sources = self.lattice, []
        for way, trip in zip(self.corridor.trip_rows, self.trips, strict=True):
            waylines, levels = other_starts(self.corridor, way, trip.start_range)
            keys = key_of(lattice, self.corridor.rows[way.lead_in].base, waylines, levels)
            sources.append(np.append(start_key(lattice, way), keys[levels < lattice.levels - 1]))
        return sources

    @cached_property
    def _explored(self) -> tuple[Array, CandidateGraph, Array]:
        limits = limits_of(self.trips[0].vehicle)  # only those of the chassis count here
        return explore(self.lattice, limits, self.masks, self._sources, self.steps)

    def roadmap(self, vehicle: Vehicle) -> LaneRoadmap:
        """Return the roadmap of the candidate edges that a vehicle can drive on its trips."""
        keys, graph, moves = self._explored
        own = sum(1 << k for k, trip in enumerate(self.trips) if trip.vehicle == vehicle)
        reached, feasible = steer(graph, own, limits_of(vehicle), vehicle.body, self.corridor.walls)
        (tails, chosen, trips), kept = feasible.edges.T, reached != 0
        pairs = (np.cumsum(kept) - 1)[np.column_stack([tails, graph.heads[chosen]])]
        lateral, waylines, levels = unpacked(self.lattice, keys[kept])
        manoeuvres = _manoeuvres(self.lattice, pairs, levels, moves[chosen])
        change, side = manoeuvres[:, 0], manoeuvres[:, 1]
        return LaneRoadmap(
            states=graph.states[kept],
            edges=pairs,
            coefficients=feasible.coefficients,
            boxes=feasible.boxes,
            dt=DT,
            vehicle=vehicle,
            body=vehicle.body,
            edge_costs=np.ones(len(chosen)),
            roughness=change**2 + side**2 + (change < 0),
            manoeuvres=manoeuvres,
            rows=self.lattice.lateral_states[lateral, :2],
            waylines=waylines,
            levels=levels,
            vertex_trips=reached[kept],
            edge_trips=trips,
            ride_metrics=feasible.ride_metrics,
        )


def _manoeuvres(lattice: Lattice, pairs: Array, levels: Array, moves: Array) -> Array:
    """Return the `assemble.MANOEUVRE_COLUMNS` (E, 5). Variants arise where two lanes lie on one side."""
    table = np.zeros((len(pairs), 5), np.int64)
    table[:, 0], table[:, 1] = levels[pairs[:, 1]] - levels[pairs[:, 0]], lattice.moves[moves, 2]
    if len(np.unique(lattice.moves[:, [0, 2]] @ [8, 1])) < len(lattice.moves):
        kinds = (pairs[:, 0] * 32 + table[:, 0]) * 8 + table[:, 1]
        order = np.argsort(kinds, kind="stable")
        table[order, 4] = np.arange(len(order)) - np.searchsorted(kinds[order], kinds[order])
    return table
