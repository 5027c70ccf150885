"""The term among players, for searches: its price, and bounds on that when the others' places are unsure.

A *place* is a row of one table of zones. What scripted road users cost there is paid already, so every
price here is the surcharge for the players. Functions that loop also return the work that they did.
"""

import math
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import as_int, inlined, macro, subkernel
from gtns_env.game.closeness.term import (
    Term,
    intrusion,
    is_summed,
    may_feel,
    minus_squared_distance,
    nobody_near,
    surcharge,
)
from gtns_env.game.closeness.zones import BOX, boxes_meet
from gtns_env.game.costs import ABSENT

WORK_OF_G = 8  # between what a lookup and a computation take: work must not depend on the memo
_MOST_EXACT = 32  # places of one robot over which a bound on g is worked out; with more, it is 0 or 1
_MOST_COMPARED = 40  # the same for a bound on the difference of two


class Closeness(NamedTuple):
    term: Term
    rates: Array  # (robots,)
    zones: Array  # (P, width)
    paid: Array  # (P,) for scripted road users
    memo: Array


class Whereabouts(NamedTuple):
    """The places at which each robot may be at each step."""

    places: Array  # (P,) from first[robot, step] on
    first: Array  # (robots, steps)
    counts: Array  # (robots, steps)
    sure: Array  # (robots, steps) whether it is present for certain
    boxes: Array  # (robots * steps, 4) around those places' zones
    dearest: Array  # (robots,) the most that each costs the place last given to `price_each`


def new_memo(term: Term, places: int) -> Array:
    """(slots, 2) the bits of a g, and those bits xor its pair, so that threads may share it."""
    return np.zeros((1 << min(20, (64 * places + 64).bit_length()) if is_summed(term) else 0, 2), np.int64)


def new_whereabouts(first: Array) -> Whereabouts:
    places, boxes = np.empty(first[-1, -1], np.uint32), np.empty((first.size, 4))
    return Whereabouts(
        places,
        first,
        np.zeros(first.shape, np.int64),
        np.zeros(first.shape, bool),
        boxes,
        np.empty(len(first)),
    )


@macro
def _places(where: Whereabouts, robot: int, step: int) -> Array:
    return where.places[where.first[robot, step] : where.first[robot, step] + where.counts[robot, step]]


@inlined
def _row(where: Whereabouts, robot: int, step: int) -> int:
    return robot * where.first.shape[1] + step


@inlined
def note_places(near: Closeness, where: Whereabouts, robot: int, step: int, count: int, sure: bool) -> None:
    """To be called once `where.places` lists them."""
    where.counts[robot, step], where.sure[robot, step] = count, sure
    if is_summed(near.term):
        x0 = y0 = math.inf
        x1 = y1 = -math.inf
        for place in _places(where, robot, step):
            x0, y0 = min(x0, near.zones[place, BOX]), min(y0, near.zones[place, BOX + 1])
            x1, y1 = max(x1, near.zones[place, BOX + 2]), max(y1, near.zones[place, BOX + 3])
        box = where.boxes[_row(where, robot, step)]
        box[0], box[1], box[2], box[3] = x0, y0, x1, y1


@inlined
def may_be_near(where: Whereabouts, a: int, b: int, step: int) -> bool:
    """For personal space: false only if g is 0 wherever the two are."""
    own, theirs = where.boxes[_row(where, a, step)], where.boxes[_row(where, b, step)]
    return own[0] <= theirs[2] and theirs[0] <= own[2] and own[1] <= theirs[3] and theirs[1] <= own[3]


@inlined
def _recall(near: Closeness, a: int, b: int) -> float:
    high, low = max(a, b), min(a, b)
    pair = (high + 1) << 31 | low
    block = ((high >> 2 << 31 | low >> 2) * -7046029254386353131) >> 40  # neighbours get neighbouring slots
    slot = (block + (high & 3) * 4 + (low & 3)) & (len(near.memo) - 1)
    bits = near.memo[slot, 0]
    if near.memo[slot, 1] ^ bits != pair:
        bits = np.float64(intrusion(near.term, near.zones, a, near.zones, b)).view(np.int64)
        near.memo[slot, 0], near.memo[slot, 1] = bits, bits ^ pair
    return np.int64(bits).view(np.float64).item()


@subkernel
def g_between(near: Closeness, a: int, b: int) -> float:
    return _recall(near, a, b) if may_feel(near.term, near.zones, a, near.zones, b) else 0.0


@inlined
def _price(near: Closeness, robot: int, place: int, nearness: float) -> float:
    return surcharge(near.term, near.rates[robot], nearness, near.paid[place])


@inlined
def price_among(near: Closeness, robot: int, place: int, places: Array, step: int) -> float:
    """With the others at `places` (robots, steps), or ABSENT."""
    if is_summed(near.term):
        return _price(near, robot, place, _summed_g(near, robot, as_int(place), places, step))
    nearest = -math.inf
    for other in range(len(places)):
        if other != robot and places[other, step] != ABSENT:
            nearest = max(nearest, minus_squared_distance(near.zones, place, near.zones, places[other, step]))
    return _price(near, robot, place, nearest)


@subkernel
def _summed_g(near: Closeness, robot: int, place: int, places: Array, step: int) -> float:
    total = 0.0
    for other in range(len(places)):
        if other != robot and places[other, step] != ABSENT:
            total += g_between(near, as_int(place), as_int(places[other, step]))
    return total


@inlined
def _nearest_range(
    near: Closeness, where: Whereabouts, place: int, other: int, step: int
) -> tuple[float, float]:
    low, high = 0.0 if where.sure[other, step] else -math.inf, -math.inf
    for theirs in _places(where, other, step):
        nearness = minus_squared_distance(near.zones, place, near.zones, theirs)
        low, high = min(low, nearness), max(high, nearness)
    return low, high


@subkernel
def _g_range(
    near: Closeness, where: Whereabouts, place: int, other: int, step: int
) -> tuple[float, float, int]:
    if not boxes_meet(near.zones, place, where.boxes, _row(where, other, step), 0):
        return 0.0, 0.0, 1
    places, low, high = _places(where, other, step), 1.0 if where.sure[other, step] else 0.0, 0.0
    if len(places) <= _MOST_EXACT:
        for theirs in places:
            g = g_between(near, as_int(place), as_int(theirs))
            low, high = min(low, g), max(high, g)
        return low, high, len(places) * WORK_OF_G
    if low > 0.0 and _may_feel_all(near, place, places):
        for k in range(len(places)):
            # From both ends, where the slowest and the fastest are
            low = min(
                low, g_between(near, place, as_int(places[k // 2 if k % 2 else len(places) - 1 - k // 2]))
            )
            if low == 0.0:
                return 0.0, 1.0, 3 + k * WORK_OF_G
        return low, 1.0, len(places) * WORK_OF_G
    return 0.0, 1.0, 3


@inlined
def _may_feel_all(near: Closeness, place: int, places: Array) -> bool:
    """By a sample."""
    for theirs in places[0], places[-1], places[len(places) // 2]:
        if not may_feel(near.term, near.zones, place, near.zones, as_int(theirs)):
            return False
    return True


@inlined
def price_range(
    near: Closeness, where: Whereabouts, robot: int, place: int, step: int
) -> tuple[float, float, int]:
    """The least and the most that a place can cost."""
    low = high = nobody_near(near.term)
    work = 0
    for other in range(len(where.sure)):
        if other == robot:
            continue
        if is_summed(near.term):
            least, most, spent = _g_range(near, where, as_int(place), other, step)
            low, high, work = low + least, high + most, work + spent
        else:
            least, most = _nearest_range(near, where, place, other, step)
            low, high, work = max(low, least), max(high, most), work + 1 + where.counts[other, step] // 4
    return _price(near, robot, place, low), _price(near, robot, place, high), work


@inlined
def most_price(near: Closeness, robot: int, place: int) -> float:
    """Wherever the others are."""
    return _price(near, robot, place, float(len(near.rates)) if is_summed(near.term) else 0.0)


@inlined
def price_each(near: Closeness, where: Whereabouts, robot: int, place: int, step: int, prices: Array) -> int:
    """Note in `prices` (P,) what each place of the others would cost this one, with nobody else about."""
    work = 0
    for other in range(len(where.sure)):
        where.dearest[other] = 0.0
        for theirs in _places(where, other, step)[: 0 if other == robot else where.counts[other, step]]:
            if is_summed(near.term):
                nearness, work = g_between(near, as_int(place), as_int(theirs)), work + 2
            else:
                nearness = minus_squared_distance(near.zones, place, near.zones, theirs)
            prices[theirs] = _price(near, robot, place, nearness)
            where.dearest[other] = max(where.dearest[other], prices[theirs])
    return work


@inlined
def least_excess(
    near: Closeness,
    where: Whereabouts,
    robot: int,
    place: int,
    step: int,
    lows: tuple[float, float],
    base: Array,
) -> tuple[float, int]:
    """The least by which a place's price can exceed that of a base place, with the others at the same places.

    `lows` are the two least prices, and `base` is from `price_each`. This is far tighter than the least of
    the one less the most of the other, which lets the others be in two places at once.
    """
    if is_summed(near.term):
        return _summed_excess(near, where, robot, as_int(place), step, base)
    (low, base_low), work = lows, 0
    least = low if base_low == 0.0 else math.inf
    for other in range(len(where.sure)):
        if other != robot:
            for theirs in _places(where, other, step):
                if base[theirs] >= base_low and low - base[theirs] < least:  # it may be the base's nearest
                    nearness = minus_squared_distance(near.zones, place, near.zones, theirs)
                    least = min(least, max(_price(near, robot, place, nearness), low) - base[theirs])
            work += 1 + where.counts[other, step] // 2
    return least, work


@subkernel
def _summed_excess(
    near: Closeness, where: Whereabouts, robot: int, place: int, step: int, base: Array
) -> tuple[float, int]:
    total, work = 0.0, 0
    for other in range(len(where.sure)):
        if other == robot:
            continue
        if where.counts[other, step] > _MOST_COMPARED or not boxes_meet(
            near.zones, place, where.boxes, _row(where, other, step), 0
        ):
            total, work = total - where.dearest[other], work + 1
            continue
        least, exact = math.inf if where.sure[other, step] else 0.0, 0
        for theirs in _places(where, other, step):
            if -base[theirs] < least:
                g, exact = g_between(near, place, as_int(theirs)), exact + 1
                least = min(least, _price(near, robot, place, g) - base[theirs])
        total, work = total + least, work + 1 + where.counts[other, step] // 4 + exact * WORK_OF_G // 2
    return total, work


@subkernel
def blame_looseness(
    near: Closeness,
    where: Whereabouts,
    robot: int,
    place: int,
    step: int,
    guess: Array,
    low: bool,
    out: Array,
) -> None:
    """Write in `out` (robots,) how far each other robot keeps a place's bound from its price in a guess.

    The bound is the least price if `low`, and else the most. `guess` (robots, steps) has their places.
    """
    guessed = bound = nobody_near(near.term)
    nearest = robot
    for other in range(len(out)):
        out[other], theirs = 0.0, guess[other, step]
        if other == robot:
            continue
        if is_summed(near.term):
            least, most, _ = _g_range(near, where, place, other, step)
            g = 0.0 if theirs == ABSENT else g_between(near, as_int(place), as_int(theirs))
            out[other] = _price(near, robot, place, g - least if low else most - g)
            continue
        least, most = _nearest_range(near, where, place, other, step)
        nearness = (
            -math.inf if theirs == ABSENT else minus_squared_distance(near.zones, place, near.zones, theirs)
        )
        if (nearness > guessed) if low else (most > bound):
            nearest = other
        guessed, bound = max(guessed, nearness), max(bound, least if low else most)
    if nearest != robot:
        out[nearest] = abs(_price(near, robot, place, guessed) - _price(near, robot, place, bound))
