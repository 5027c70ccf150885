"""A car's roadmap on a circuit. One lap's edges are solved, and then copied to every lap of a race."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array, frozen
from gtns_env.base.errors import GtnsError
from gtns_env.geometry.stations import Stations, follow_trip
from gtns_env.roadmaps.circuit.lines import RACING_LINE, RacingLines
from gtns_env.roadmaps.circuit.waylines import TOP_SPEED, Waylines, solve_edges, timed_waylines
from gtns_env.roadmaps.lanes.corridor import DT
from gtns_env.roadmaps.lanes.roadmap import LaneRoadmap
from gtns_env.roadmaps.lanes.roadmap_builder import reachable
from gtns_env.roadmaps.lanes.steering import FeasibleEdges
from gtns_env.roadmaps.roadmap import MAX_EDGES
from gtns_env.vehicles.vehicle import Vehicle

_MOST_LEVELS = 5  # that an edge gains or loses
_SIDE_STEP = 0.5  # the roughness of changing line
_GRAIN = 2.0**-12  # of roughness, so that its sums are exact


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CircuitRoadmap(LaneRoadmap):
    """A roadmap whose rows are the lines of a circuit. Its vertices are sorted by their progress."""

    progress: Array  # (V,) metres along the centre line, counting laps
    offset: Array  # (V,) metres to the left of the track's middle
    stations: Stations

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "progress", frozen(self.progress))
        object.__setattr__(self, "offset", frozen(self.offset))

    def progress_along(self, edges: Array) -> Array:
        """Return the progress (N, S) at each sample of some edges."""
        ends, points = self.progress[self.edges[edges]], self.motions(edges).trajectories[..., :2].copy()
        table = np.empty(points.shape[:2])
        for row, own in enumerate(points):
            table[row] = follow_trip(self.stations, ends[row, 0], own)[:, 0]
        table[:, [0, -1]] = ends
        return table


class Lap(NamedTuple):
    """One lap of a car's lattice. On a loop, an edge that leads to an earlier vertex crosses the line."""

    car: Vehicle
    lines: RacingLines
    waylines: Waylines
    places: Array  # (V, 3) each vertex's wayline, row and level
    states: Array  # (V, 5)
    edges: Array  # (E, 2)
    solved: FeasibleEdges
    manoeuvres: Array  # (E, 5)


def lap_of(lines: RacingLines, car: Vehicle, walls: Array) -> Lap:
    """Return the lattice of one lap, with every edge that a car can drive between the `walls` (W, 4)."""
    waylines = timed_waylines(lines, car)
    shape = (*waylines.offsets.shape, waylines.levels + 1)
    wayline, row, level = np.indices(shape).reshape(3, -1)
    places = np.column_stack([wayline, row, level])[(wayline + level) % 2 == 0]  # edges keep this parity
    states = waylines.states[places[:, 0], places[:, 1]]
    states[:, 3] = np.minimum(states[:, 3] * places[:, 2] / waylines.levels, TOP_SPEED * car.max_speed)
    tails, heads = _candidates(places, shape, lines.closed)
    near = np.abs(states[heads, 3] - states[tails, 3]) <= car.max_acceleration * DT
    tails, heads = tails[near], heads[near]
    solved = solve_edges(states, tails, heads, car, walls)
    edges = np.column_stack([tails, heads])[solved.edges[:, 1]]
    return Lap(car, lines, waylines, places, states, edges, solved, _manoeuvres(waylines, places, edges))


def _candidates(places: Array, shape: tuple[int, ...], closed: bool) -> tuple[Array, Array]:
    """Return the tails and heads of all changes of level on a line, and of small ones to a line beside it."""
    numbers = np.full(shape, -1)
    numbers[tuple(places.T)] = np.arange(len(places))
    (wayline, row, level), tails, heads = places.T, [], []
    for change in range(-_MOST_LEVELS, _MOST_LEVELS + 1):
        ahead, then = wayline + 2 * level + change, level + change
        possible = (then >= 0) & (then < shape[2]) & (closed | (ahead < shape[0]))
        for other in range(shape[1]):
            beside = (np.abs(row - other) == 1) | (row == RACING_LINE) | (other == RACING_LINE)
            moves = beside & (abs(change) <= 1) & (level + then > 1)
            tails.append(own := np.flatnonzero(possible & ((row == other) | moves)))
            heads.append(numbers[ahead[own] % shape[0], other, then[own]])
    order = np.argsort(np.concatenate(tails), kind="stable")
    return np.concatenate(tails)[order], np.concatenate(heads)[order]


def _manoeuvres(waylines: Waylines, places: Array, edges: Array) -> Array:
    """Return each edge's change of level, and by how many lines it moves to the left (E, 5)."""
    (_, row, level), (wayline, other, then) = places[edges.T].transpose(0, 2, 1)
    ranks = waylines.offsets.argsort(axis=1, kind="stable").argsort(axis=1)
    return np.pad(
        np.column_stack([then - level, ranks[wayline, other] - ranks[wayline, row]]), ((0, 0), (0, 3))
    )


def circuit_roadmap(lap: Lap, start: float, finish: float) -> CircuitRoadmap:
    """Return the roadmap from progress `start` to an edge past `finish`. It has no vertex with no way on."""
    length, count = lap.lines.length, len(lap.places)
    if len(lap.edges) * (finish - start) / length > MAX_EDGES:
        most = int(MAX_EDGES / len(lap.edges) - 0.2)
        raise GtnsError(f"laps: on this track a roadmap has room for {most}. Race fewer.")
    laps = np.arange(math.floor(start / length), math.floor(finish / length) + 2 if lap.lines.closed else 1)
    progress = (laps[:, None] * length + lap.waylines.progress[lap.places[:, 0]]).ravel()
    once = lap.edges + np.outer(lap.edges[:, 1] < lap.edges[:, 0], [0, count])
    order = np.lexsort(once.T[::-1])
    edges = (count * np.arange(len(laps))[:, None, None] + once[order]).reshape(-1, 2)
    inside = np.flatnonzero((progress[edges[:, 0]] >= start) & (progress[edges[:, 0]] < finish))
    tails, heads = np.ascontiguousarray(edges[inside[::-1]].T)
    leads_on = reachable(progress >= finish, heads, tails, np.ones(len(tails), bool))
    inside = inside[leads_on[edges[inside, 1]]]
    kept, source = np.unique(edges[inside]), order[inside % len(order)]
    places, manoeuvres, metrics = (
        lap.places[kept % count],
        lap.manoeuvres[source],
        lap.solved.ride_metrics[source],
    )
    roughness = metrics[:, 2] / lap.car.max_acceleration**2 + _SIDE_STEP * (manoeuvres[:, 1] != 0)
    return CircuitRoadmap(
        states=lap.states[kept % count],
        edges=np.searchsorted(kept, edges[inside]),
        dt=DT,
        vehicle=lap.car,
        body=lap.car.body,
        edge_costs=np.ones(len(source)),
        roughness=np.round(roughness / _GRAIN) * _GRAIN,
        manoeuvres=manoeuvres,
        rows=places[:, [1, 1]],
        waylines=places[:, 0] + kept // count * len(lap.waylines.progress),
        levels=places[:, 2],
        vertex_trips=np.ones(len(kept), int),
        edge_trips=np.ones(len(source), int),
        coefficients=lap.solved.coefficients[source],
        boxes=lap.solved.boxes[source],
        ride_metrics=metrics,
        stations=lap.lines.stations,
        progress=progress[kept],
        offset=lap.waylines.offsets[places[:, 0], places[:, 1]],
    )
