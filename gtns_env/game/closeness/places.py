"""The term among players, for searches.

A *place* is where a robot is at one step, as far as the term can tell. What scripted road users cost there
is paid already, so every price here is the surcharge for the players.
"""

import math
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import as_int, inlined, subkernel
from gtns_env.game.closeness.term import Term, is_summed, minus_squared_distance, nearness, surcharge
from gtns_env.game.closeness.zones import BOX
from gtns_env.game.costs import ABSENT
from gtns_env.roadmaps.atlas import boxes_meet

WORK_OF_G = 4  # between what a lookup and a computation take: work must not depend on the memo


class Closeness(NamedTuple):
    term: Term
    rates: Array  # (robots,)
    spots: Array  # (P, 2) each place's x and y
    rows: Array  # (P,) its zone, which it shares with the robot's same place at other steps
    zones: Array  # (Z, width)
    boxes: Array  # (Z, 4) the zones' own, packed for speed
    paid: Array  # (P,) for scripted road users
    memo: Array


def new_memo(term: Term, zones: int) -> Array:
    """(slots, 2) the bits of a g, and those bits xor its pair, so that threads may share it."""
    return np.zeros(
        (1 << min(20, (64 * int(zones) + 64).bit_length()) if is_summed(term) else 0, 2), np.int64
    )


def boxes_of(zones: Array) -> Array:
    return zones[:, BOX : BOX + 4].copy()


def with_places(near: Closeness, zones: Array) -> Closeness:
    """With one more place for each of these zones (count, width), numbered after the others."""
    return near._replace(
        spots=np.vstack([near.spots, zones[:, :2]]),
        rows=np.append(near.rows, len(near.zones) + np.arange(len(zones), dtype=near.rows.dtype)),
        zones=np.vstack([near.zones, zones]),
        boxes=np.vstack([near.boxes, boxes_of(zones)]),
        memo=new_memo(near.term, len(zones)),
    )


@subkernel
def _work_out(near: Closeness, high: int, low: int, slot: int) -> float:
    g = nearness(near.term, near.zones, high, near.zones, low)
    bits = np.float64(g).view(np.int64)
    near.memo[slot, 0], near.memo[slot, 1] = bits, bits ^ ((high + 1) << 31 | low)
    return g


@inlined
def g_between(near: Closeness, a: int, b: int) -> float:
    """Of two zones, under personal space."""
    if not boxes_meet(near.boxes, a, near.boxes, b):
        return 0.0
    high, low = max(a, b), min(a, b)
    block = ((high >> 2 << 31 | low >> 2) * -7046029254386353131) >> 40  # neighbours get neighbouring slots
    slot = (block + (high & 3) * 4 + (low & 3)) & (len(near.memo) - 1)
    bits = near.memo[slot, 0]
    if near.memo[slot, 1] ^ bits != (high + 1) << 31 | low:
        return _work_out(near, high, low, slot)
    return np.int64(bits).view(np.float64).item()


@inlined
def price_of(near: Closeness, robot: int, place: int, near_others: float) -> float:
    return surcharge(near.term, near.rates[robot], near_others, near.paid[place])


@inlined
def price_among(near: Closeness, robot: int, place: int, places: Array, step: int) -> float:
    """With the others at `places` (robots, steps), or ABSENT."""
    if is_summed(near.term):
        return near.rates[robot] * _summed_g(near, as_int(robot), as_int(place), places, as_int(step))
    nearest = -math.inf
    for other in range(len(places)):
        if other != robot and places[other, step] != ABSENT:
            nearest = max(nearest, minus_squared_distance(near.spots, place, near.spots, places[other, step]))
    return price_of(near, robot, place, nearest)


@subkernel
def _summed_g(near: Closeness, robot: int, place: int, places: Array, step: int) -> float:
    total, zone = 0.0, as_int(near.rows[place])
    for other in range(len(places)):
        if other != robot and places[other, step] != ABSENT:
            total += g_between(near, zone, as_int(near.rows[places[other, step]]))
    return total
