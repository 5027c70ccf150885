"""The proximity term among players, in the form that searches use.

A *place* is where a robot is at one step, as far as the term can tell. What scripted road users cost there
is paid already, so every price here is the surcharge for the players.
"""

import math
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import as_int, inlined, subkernel
from gtns_env.game.closeness.term import (
    Term,
    is_summed,
    minus_squared_distance,
    nearness,
    robot_zone,
    surcharge,
)
from gtns_env.game.closeness.zones import BOX
from gtns_env.game.costs import ABSENT, OwnCosts
from gtns_env.roadmaps.atlas import Atlas, boxes_meet

WORK_OF_G = 4  # between what a lookup and a computation take: work must not depend on the memo
NOWHERE = 0  # the row of the zone of a robot that is gone

_UNSWEPT = -1
_ROWS, _SLOTS, _FILLED = range(3)
_FIRST_SLOTS, _MOST_SLOTS = 1 << 12, 1 << 20


class ZoneTable(NamedTuple):
    """The zones that searches have needed so far, and a memo of g between them. One thread may use it."""

    offsets: Array  # (robots,) add a vertex of the atlas to get an index of `rows`
    rows: Array  # the row of each robot's zone at each vertex, once it is swept
    table: Array  # (Z, width)
    boxes: Array  # (Z, 4) the zones' own, packed for speed
    memo: Array  # (slots, 2) a pair of rows, and the bits of its g
    counts: Array  # the rows in use, the memo's slots in use, and its entries since it last grew


class Closeness(NamedTuple):
    """The proximity term of one game: its case, each robot's rate, and each place's position and zone."""

    term: Term
    rates: Array  # (robots,)
    vertices: Array  # (P,) a vertex of the atlas at each place, or ABSENT
    positions: Array  # (P, 2) each place's x and y
    paid: Array  # (P,) for scripted road users
    zones: ZoneTable


def new_zones(term: Term, atlas: Atlas, sizes: list[int]) -> ZoneTable:
    """Make room for the zones of robots with so many vertices each. Memory is touched only as it fills."""
    firsts = np.cumsum([0, *sizes])
    table, boxes = np.empty((firsts[-1] + 1, term.width)), np.empty((firsts[-1] + 1, 4))
    memo = np.empty((_MOST_SLOTS if is_summed(term) else 0, 2), np.int64)
    boxes[NOWHERE], memo[:_FIRST_SLOTS] = (math.inf, math.inf, -math.inf, -math.inf), 0
    rows, counts = np.full(firsts[-1], _UNSWEPT, np.int32), np.array([NOWHERE + 1, _FIRST_SLOTS, 0])
    return ZoneTable(firsts[:-1] - atlas.vertex_offset, rows, table, boxes, memo, counts)


def with_places(near: Closeness, atlas: Atlas, vertices: Array) -> Closeness:
    """Return the term with a new place at each of these vertices of the atlas, numbered after the others."""
    return near._replace(
        vertices=np.append(near.vertices, vertices.astype(near.vertices.dtype)),
        positions=np.vstack([near.positions, atlas.positions[vertices, :2]]),
    )


@inlined
def zone_row(near: Closeness, atlas: Atlas, own: OwnCosts, robot: int, place: int) -> int:
    """Return the row of a robot's zone at one of its places, and sweep that zone if nobody has yet."""
    vertex = as_int(near.vertices[place])
    if vertex == ABSENT:
        return NOWHERE
    row = as_int(near.zones.rows[near.zones.offsets[robot] + vertex])
    return _sweep(near, atlas, own, as_int(robot), vertex) if row == _UNSWEPT else row


@subkernel
def _sweep(near: Closeness, atlas: Atlas, own: OwnCosts, robot: int, vertex: int) -> int:
    """Work out a robot's zone at a vertex, store it in the next free row, and return that row."""
    zones, xy, row = near.zones, atlas.positions, near.zones.counts[_ROWS]
    pose = xy[vertex, 0], xy[vertex, 1], xy[vertex, 2]
    robot_zone(near.term, atlas, own, robot, robot, vertex, pose, zones.table[row])
    if is_summed(near.term):
        for k in range(4):
            zones.boxes[row, k] = zones.table[row, BOX + k]
    zones.rows[zones.offsets[robot] + vertex], zones.counts[_ROWS] = row, row + 1
    return row


@inlined
def _slot_of(zones: ZoneTable, a: int, b: int) -> int:
    """Return the memo's slot for two rows. Callers run through neighbouring b, so those get nearby slots."""
    return ((((a << 31 | b >> 3) * -7046029254386353131) >> 40) + (b & 7)) & (zones.counts[_SLOTS] - 1)


@subkernel
def _work_out(near: Closeness, a: int, b: int, slot: int) -> float:
    """Return g for two rows that are not in the memo, and store it. The memo doubles as it fills."""
    memo, counts, mirror = near.zones.memo, near.zones.counts, _slot_of(near.zones, b, a)
    if memo[mirror, 0] == b << 31 | a:
        g = np.int64(memo[mirror, 1]).view(np.float64).item()
    else:
        g = nearness(near.term, near.zones.table, a, near.zones.table, b)
    memo[slot, 0], memo[slot, 1] = a << 31 | b, np.float64(g).view(np.int64)
    counts[_FILLED] += 1
    if 4 * counts[_FILLED] > counts[_SLOTS] and counts[_SLOTS] < len(memo):
        size = counts[_SLOTS]
        for k in range(size):  # with one more bit of its hash, an entry is in either copy
            memo[size + k, 0], memo[size + k, 1] = memo[k, 0], memo[k, 1]
        counts[_SLOTS], counts[_FILLED] = 2 * size, 0
    return g


@inlined
def g_between(near: Closeness, a: int, b: int) -> float:
    """Return g under personal space for the zones in two rows."""
    zones = near.zones
    if not boxes_meet(zones.boxes, a, zones.boxes, b):
        return 0.0
    slot = _slot_of(zones, a, b)
    if zones.memo[slot, 0] != a << 31 | b:
        return _work_out(near, a, b, slot)
    return np.int64(zones.memo[slot, 1]).view(np.float64).item()


@inlined
def price_of(near: Closeness, robot: int, place: int, near_others: float) -> float:
    """Return what a robot pays at a place for a nearness to players, beyond what scripted users cost it."""
    return surcharge(near.term, near.rates[robot], near_others, near.paid[place])


@inlined
def price_among(
    near: Closeness, atlas: Atlas, own: OwnCosts, robot: int, place: int, places: Array, step: int
) -> float:
    """Return what a robot pays at a place when the others are at `places` (robots, steps), or ABSENT."""
    if is_summed(near.term):
        g = _summed_g(near, atlas, own, as_int(robot), as_int(place), places, as_int(step))
        return near.rates[robot] * g
    nearest = -math.inf
    for other in range(len(places)):
        if other != robot and places[other, step] != ABSENT:
            nearest = max(
                nearest, minus_squared_distance(near.positions, place, near.positions, places[other, step])
            )
    return price_of(near, robot, place, nearest)


@subkernel
def _summed_g(
    near: Closeness, atlas: Atlas, own: OwnCosts, robot: int, place: int, places: Array, step: int
) -> float:
    total, zone = 0.0, zone_row(near, atlas, own, robot, place)
    for other in range(len(places)):
        if other != robot and places[other, step] != ABSENT:
            total += g_between(near, zone_row(near, atlas, own, other, places[other, step]), zone)
    return total
