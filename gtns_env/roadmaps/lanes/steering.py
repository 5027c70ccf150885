"""Solving a graph's candidate edges, and keeping those that a vehicle can drive without touching a wall."""

import math
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import inlined, kernel
from gtns_env.geometry.collision import Shape, reach, shape_of, sweep_box
from gtns_env.roadmaps.boundary import SAMPLE_TIME
from gtns_env.roadmaps.lanes.clearance import list_near, touches
from gtns_env.roadmaps.lanes.shooting import (
    BLOCK,
    COEFFICIENTS,
    FAULT,
    INTERVALS,
    RIDE_METRICS,
    ROWS,
    SAMPLE,
    SAMPLES,
    SLACK,
    Limits,
    set_problem,
    shoot,
)


class CandidateGraph(NamedTuple):
    """Candidate edges, sorted by tail and head. None leads to an earlier vertex.

    A set of trips is a bit mask.
    """

    states: Array  # (V, 5)
    starts: Array  # (V,) the trips that may start there
    first_edge: Array  # (V + 1,)
    heads: Array  # (E,)
    trips: Array  # (E,) that may take each


class FeasibleEdges(NamedTuple):
    """The edges of a candidate graph that a vehicle can drive."""

    edges: Array  # (E, 3) the tail, the edge's number in the graph, and the trips that get to take it
    coefficients: Array  # (E, 3) see `shooting`
    boxes: Array  # (E, 4) see `swept_boxes`
    ride_metrics: Array  # (E, 3) top speed, peak lateral acceleration, and mean squared acceleration


def steer(
    graph: CandidateGraph, trips: int, limits: Limits, body: Array, walls: Array
) -> tuple[Array, FeasibleEdges]:
    """Return the trips that reach each vertex (V,), and the feasible edges by which they do.

    `trips` is the bit mask of those that use the vehicle with these `limits` and this `body`. Its clearance
    counts for the boxes, and not against the walls.
    """
    edges = np.flatnonzero(graph.trips & trips != 0)
    most, reached = len(edges), graph.starts & trips
    shapes = (most, 3), (most, 4), (most, 3)
    feasible = FeasibleEdges(np.empty((most, 3), np.int64), *map(np.empty, shapes))
    count = _steer(graph, edges, reached, limits, shape_of(body), walls, feasible)
    for array in feasible:  # in place, and sealed, so that a roadmap need not copy them
        array.resize((count, *array.shape[1:]), refcheck=False)
        array.flags.writeable = False
    return reached, feasible


@kernel
def _steer(
    graph: CandidateGraph,
    edges: Array,
    reached: Array,
    limits: Limits,
    body: Shape,
    walls: Array,
    out: FeasibleEdges,
) -> int:
    """Solve `edges` block by block, write the feasible ones to `out`, and return how many there are."""
    table, tails, motion = np.empty((ROWS, BLOCK)), np.empty(BLOCK, np.int64), np.empty((INTERVALS + 1, 4))
    near, disc, listed, count, tail, cos, sin = np.empty(walls.shape), np.zeros(3), 0, 0, -1, 1.0, 0.0
    bare = body[0], body[1], body[2], 0.0
    for first in range(0, len(edges), BLOCK):
        for e in range(BLOCK):
            edge, before = edges[min(first + e, len(edges) - 1)], tail
            while graph.first_edge[tail + 1] <= edge:
                tail += 1
            if tail != before:
                cos, sin = math.cos(graph.states[tail, 2]), math.sin(graph.states[tail, 2])
            tails[e] = tail
            set_problem(table, e, graph.states, tail, graph.heads[edge], cos, sin)
        shoot(table, limits)
        for e in range(min(BLOCK, len(edges) - first)):
            edge = edges[first + e]
            trips = reached[tails[e]] & graph.trips[edge]
            if not trips or table[FAULT, e]:
                continue
            _write(table, e, out, count, motion)
            x, y = motion[INTERVALS // 2, 0], motion[INTERVALS // 2, 1]
            around = table[RIDE_METRICS, e] * SAMPLE_TIME * (INTERVALS / 2) + reach(bare) + 0.5
            listed = list_near(walls, x, y, around, disc, near, listed)
            if not touches(motion, bare, near, listed):
                sweep_box(motion, body, out.boxes[count])
                out.edges[count, 0], out.edges[count, 1], out.edges[count, 2] = tails[e], edge, trips
                reached[graph.heads[edge]] |= trips
                count += 1
    return count


@inlined
def _write(table: Array, e: int, out: FeasibleEdges, row: int, motion: Array) -> None:
    """Copy edge `e` of a block into a row of `out`, and into `motion` for the collision test."""
    for k in range(INTERVALS + 1):
        at = SAMPLES + SAMPLE * k
        motion[k, 0], motion[k, 1], motion[k, 2] = table[at, e], table[at + 1, e], table[at + 2, e]
        motion[k, 3] = table[SAMPLES + SAMPLE * min(k, INTERVALS - 1) + SLACK, e]
    for column in range(3):
        out.coefficients[row, column] = table[COEFFICIENTS + column, e]
        out.ride_metrics[row, column] = table[RIDE_METRICS + column, e]
