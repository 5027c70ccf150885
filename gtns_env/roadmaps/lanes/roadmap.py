"""The roadmaps of a corridor. Its edges are solved once, and each body keeps those that it has room for."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property, partial
from typing import Any

import numpy as np

from gtns_env.base.arrays import Array, frozen
from gtns_env.base.jit import kernel
from gtns_env.roadmaps.lanes.corridor import DT, Corridor, Trip, Way
from gtns_env.roadmaps.lanes.lattice import Lattice, explore, lattice_of, start_key, states_of, unpacked
from gtns_env.roadmaps.lanes.steering import Limits, clear_of, steer
from gtns_env.roadmaps.roadmap import Roadmap, check_size
from gtns_env.roadmaps.store import cached
from gtns_env.vehicles.vehicle import Vehicle

SPREAD = 6.0  # metres along its lane, to either side of a trip's start, at which it may also start

_PER_VERTEX = {"rows": np.int32, "waylines": np.float64, "levels": np.int32}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LaneRoadmap(Roadmap):
    """A roadmap whose vertices know their place in a corridor."""

    rows: Array  # (V, 2) the row that a vertex is in, twice; or the two of its lane change
    waylines: Array  # (V,) whole, except at an exact start
    levels: Array  # (V,) of speed

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, dtype in _PER_VERTEX.items():
            object.__setattr__(self, name, frozen(getattr(self, name), dtype))

    def start_of(self, way: Way) -> int:
        own = np.flatnonzero((self.rows == way.lead_in).all(axis=1))
        return int(own[np.abs(self.states[own] - way.start).sum(axis=1).argmin()])

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(LaneRoadmap, **{f.name: getattr(self, f.name) for f in fields(self) if f.init}), ()


def lane_roadmaps(corridor: Corridor, trips: Sequence[Trip], steps: int, reused: bool) -> list[LaneRoadmap]:
    """For each of the corridor's trips, all that it can reach in so many steps. Equal vehicles share one.

    Roadmaps that will be `reused` also lead on from the `nearby_starts`, and are kept on disk.
    """
    shared = _Shared(corridor, trips, steps, reused)
    if not reused:
        built = {
            vehicle: shared.roadmap(vehicle) for vehicle in dict.fromkeys(trip.vehicle for trip in trips)
        }
        return [built[trip.vehicle] for trip in trips]
    return [
        cached(LaneRoadmap, trip.vehicle, ["lanes", shared.digest], partial(shared.roadmap, trip.vehicle))
        for trip in trips
    ]


def gears(trip: Trip, corridor: Corridor) -> tuple[int, int, int]:
    """The least level from which a trip drives on, the least at which it changes lane, and its top one."""
    least, slowest, top = (
        int(speed / corridor.speed_step + 1e-6)
        for speed in (trip.least_speed, trip.slowest_change, trip.top_speed)
    )
    return least, slowest, top


def nearby_starts(corridor: Corridor, way: Way) -> tuple[Array, Array]:
    """The waylines and levels, in the lane of a trip's start, that are close to it."""
    level = way.start[3] / corridor.speed_step
    waylines, levels = np.meshgrid(np.arange(len(corridor.rows[0].present)), round(level) + np.arange(-1, 2))
    near = np.abs(waylines - (way.first - level)) * corridor.spacing <= SPREAD
    near &= corridor.rows[corridor.rows[way.lead_in].base].present & (levels >= 0)
    near &= (waylines + levels) % 2 == 0
    return waylines[near], levels[near]


@kernel
def reached_from(sources: Array, first_edge: Array, heads: Array) -> Array:
    """(V,) what can be reached from the vertices that `sources` marks, along edges sorted by tail."""
    reached, queue = sources.copy(), [np.int64(vertex) for vertex in np.flatnonzero(sources)]
    while queue:
        tail = queue.pop()
        for edge in range(first_edge[tail], first_edge[tail + 1]):
            if not reached[heads[edge]]:
                reached[heads[edge]] = True
                queue.append(np.int64(heads[edge]))
    return reached


def reachable(sources: Array, tails: Array, heads: Array) -> Array:
    """`reached_from`, for edges in any order."""
    order = np.argsort(tails, kind="stable")
    first_edge = np.searchsorted(tails[order], np.arange(len(sources) + 1))
    return reached_from(np.array(sources), first_edge, heads[order].astype(np.int64))


class _Shared:
    """The edges of all the trips in a corridor, solved when a roadmap is first missing from the cache."""

    def __init__(self, corridor: Corridor, trips: Sequence[Trip], steps: int, nearby: bool) -> None:
        self.corridor, self.trips, self.steps, self.nearby = corridor, trips, steps, nearby
        body = np.max([trip.vehicle.bare_body for trip in trips], axis=0)
        self.lattice = lattice_of(corridor, max(trip.top_speed for trip in trips), body)
        car, fastest = trips[0].vehicle, max(trip.vehicle.max_speed for trip in trips)
        self.limits = Limits(
            wheelbase=car.wheelbase,
            speed=fastest,
            steering=car.max_steering,
            acceleration=min(trip.vehicle.max_acceleration for trip in trips),
            steering_rate=min(trip.vehicle.max_steering_rate for trip in trips),
            lateral_acceleration=car.max_lateral_acceleration or math.inf,
            reach=math.hypot(body[0] + body[1], body[2]),
        )

    @cached_property
    def digest(self) -> str:
        digest = hashlib.sha256(repr([self.steps, self.limits]).encode() + self.corridor.walls.tobytes())
        for part in self.lattice:
            digest.update(np.asarray(part).tobytes())
        for trip, way in zip(self.trips, self.corridor.ways, strict=True):
            digest.update(
                repr([trip.vehicle.to_dict(), gears(trip, self.corridor), way.first, way.rows]).encode()
            )
        return digest.hexdigest()

    @cached_property
    def _sources(self) -> list[Array]:
        """For each trip the keys of its starts, the exact one first."""
        lattice, sources = self.lattice, []
        for way in self.corridor.ways:
            waylines, levels = nearby_starts(self.corridor, way)
            places = self.corridor.rows[way.lead_in].base * lattice.poses.shape[1] + waylines
            keys = (places * lattice.levels + levels)[(levels < lattice.levels - 1) & self.nearby]
            sources.append(np.append(start_key(lattice, way), keys))
        return sources

    @cached_property
    def _solved(self) -> tuple[Array, Array, Array, list[Array], tuple[Array, ...]]:
        """Keys, their states, edges as (tail, head, move), each trip's edges, and what `steer` gave."""
        found = [
            self._explore(*each) for each in zip(self.trips, self.corridor.ways, self._sources, strict=True)
        ]
        every, size = (
            np.concatenate(found),
            self.lattice.poses.shape[1] * self.lattice.levels * len(self.lattice.stances),
        )
        _, first, index = np.unique(every[:, 0] * size + every[:, 1], return_index=True, return_inverse=True)
        edges, used = every[first], np.zeros(size, bool)
        used[edges[:, :2]] = used[np.concatenate(self._sources)] = True
        keys = np.flatnonzero(used)
        check_size(len(keys), len(edges))
        edges[:, :2] = (np.cumsum(used) - 1)[edges[:, :2]]
        states = states_of(self.lattice, keys, self.limits.wheelbase)
        own = np.split(index, np.cumsum([len(each) for each in found])[:-1])
        return keys, states, edges, own, steer(states, edges, self.limits, DT)

    def _explore(self, trip: Trip, way: Way, sources: Array) -> Array:
        source, target = np.isin(self.lattice.stances[:, :2].T, [*way.rows, way.lead_in])
        return explore(
            self.lattice, self.limits, sources, source & target, gears(trip, self.corridor), self.steps
        )

    def roadmap(self, vehicle: Vehicle) -> LaneRoadmap:
        keys, states, edges, own, (driven, paths, controls, slack) = self._solved
        cars = [k for k, trip in enumerate(self.trips) if trip.vehicle == vehicle]
        wanted = np.zeros(len(edges), bool)
        wanted[np.concatenate([own[k] for k in cars])] = True
        chosen = np.flatnonzero(wanted & driven)
        if vehicle.max_speed < self.limits.speed:
            chosen = chosen[paths[chosen, :, 3].max(axis=1) <= vehicle.max_speed]
        chosen = chosen[clear_of(self.corridor.walls, paths, slack, chosen, vehicle.bare_body)]
        starts = np.isin(keys, np.concatenate([self._sources[k] for k in cars]))
        kept = reachable(starts, edges[chosen, 0], edges[chosen, 1])
        chosen = chosen[kept[edges[chosen, 0]]]
        pairs = (np.cumsum(kept) - 1)[edges[chosen, :2]]
        stance, waylines, levels = unpacked(self.lattice, keys[kept])
        manoeuvres = _manoeuvres(self.lattice, pairs, levels, edges[chosen, 2])
        return LaneRoadmap(
            states=states[kept],
            edges=pairs,
            trajectories=_sealed(paths[chosen]),
            controls=_sealed(controls[chosen]),
            dt=DT,
            vehicle=vehicle,
            body=vehicle.body,
            slack=_sealed(slack[chosen]),
            edge_costs=np.ones(len(chosen)),
            roughness=(manoeuvres[:, :2] ** 2).sum(axis=1) + (manoeuvres[:, 0] < 0),
            manoeuvres=manoeuvres,
            rows=self.lattice.stances[stance, :2],
            waylines=waylines,
            levels=levels,
        )


def _sealed(array: Array) -> Array:
    """So that the roadmap need not copy it."""
    array.flags.writeable = False
    return array


def _manoeuvres(lattice: Lattice, pairs: Array, levels: Array, moves: Array) -> Array:
    """The columns of `assemble.MANOEUVRE_COLUMNS`. Variants arise where two lanes lie on one side."""
    table = np.zeros((len(pairs), 5), np.int64)
    table[:, 0], table[:, 1] = levels[pairs[:, 1]] - levels[pairs[:, 0]], lattice.moves[moves, 2]
    kinds = (pairs[:, 0] * 32 + table[:, 0]) * 8 + table[:, 1]
    order = np.argsort(kinds, kind="stable")
    table[order, 4] = np.arange(len(order)) - np.searchsorted(kinds[order], kinds[order])
    return table
