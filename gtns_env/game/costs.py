"""What a robot pays that depends on no other player: its edges, its closed moves and its open end."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array, frozen, record_dtype
from gtns_env.base.derived import derived
from gtns_env.base.jit import inlined
from gtns_env.game.robot import Robot, edge_costs_of, robot_at
from gtns_env.roadmaps.atlas import Atlas, atlas_of

ABSENT = -1  # in place of the vertex, place or motion of a robot that is not there

_DRIVER = record_dtype(
    [
        ("edges", "i8"),  # values[edges + edge] is an edge's cost, in the atlas's numbering
        ("vertices", "i8"),  # values[vertices + vertex] is a terminal cost
        ("first_closed", "i8"),
        ("end_closed", "i8"),
        ("caution", "f8"),
        ("open_ended", "?"),
        ("restricted", "?"),  # whether any move may be closed to it
    ]
)


class OwnCosts(NamedTuple):
    """The edge costs, terminal costs and closed moves of several robots, each called a *driver* here."""

    drivers: Array  # of _DRIVER
    values: Array  # every distinct table of edge costs and of terminal costs
    closed: Array  # edge << 32 | step, sorted for each driver


def own_costs(robots: Sequence[Robot]) -> OwnCosts:
    """Return the robots' cost tables, numbered by the atlas of their roadmaps."""
    return _own_costs(tuple(robot_at(robot, 0) for robot in robots))


@derived(4)
def _own_costs(robots: tuple[Robot, ...]) -> OwnCosts:
    return costs_in_atlas(atlas_of([robot.roadmap for robot in robots]), robots, range(len(robots)))


def costs_in_atlas(atlas: Atlas, robots: Sequence[Robot], indices: Sequence[int]) -> OwnCosts:
    """Return the robots' cost tables, numbered by a given atlas.

    `indices` says which robot of the atlas has each one's roadmap. Several may have the same index.
    """
    closed, rows = [], []
    tables: dict[int, tuple[int, Array]] = {}

    def offset_of(table: Array) -> int:
        end = sum(len(earlier) for _, earlier in tables.values())
        return tables.setdefault(id(table), (end, table))[0]

    count = 0
    for robot, index in zip(robots, indices, strict=True):
        open_ended = robot.terminal_costs is not None
        edges = offset_of(edge_costs_of(robot)) - atlas.edge_offset[index]
        vertices = offset_of(robot.terminal_costs) - atlas.vertex_offset[index] if open_ended else 0
        restricted = robot.edge_costs is not None or len(robot.closed) > 0
        rows.append(
            (edges, vertices, count, count + len(robot.closed), robot.caution, open_ended, restricted)
        )
        if len(robot.closed):
            closed.append((robot.closed.edges + atlas.edge_offset[index]) << 32 | robot.closed.rows[:, 2])
            count += len(robot.closed)
    parts = [table for _, table in tables.values()]
    values = np.concatenate(parts) if len(parts) > 1 else parts[0]
    values.flags.writeable = False
    return OwnCosts(frozen(rows, _DRIVER), values, frozen(np.concatenate(closed) if closed else (), np.int64))


@inlined
def edge_cost(own: OwnCosts, driver: int, edge: int) -> float:
    """Return an edge's cost at any step at which it is not closed. It is infinite if the edge is barred."""
    return own.values[own.drivers[driver].edges + edge]


@inlined
def move_cost(own: OwnCosts, driver: int, edge: int, step: int) -> float:
    """Return the cost of setting off along an edge at a step, which is infinite if the driver may not."""
    low, end = own.drivers[driver].first_closed, own.drivers[driver].end_closed
    high, key = end, edge << 32 | step
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if own.closed[middle] < key else (low, middle)
    return math.inf if low < end and own.closed[low] == key else edge_cost(own, driver, edge)


@inlined
def is_open(own: OwnCosts, driver: int, edge: int, step: int) -> bool:
    """Return whether a driver may set off along an edge at a step."""
    return not own.drivers[driver].restricted or move_cost(own, driver, edge, step) < math.inf


@inlined
def terminal_cost(own: OwnCosts, driver: int, vertex: int) -> float:
    """Return the cost of ending at the horizon on a vertex that is no goal. It is infinite if forbidden."""
    return own.values[own.drivers[driver].vertices + vertex] if own.drivers[driver].open_ended else math.inf
