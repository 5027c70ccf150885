"""Bounds on the paper's nearest-robot term, when each other robot may be at any of several places."""

import math
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import inlined, macro, subkernel
from gtns_env.game.closeness.places import Closeness, price_of
from gtns_env.game.closeness.term import minus_squared_distance
from gtns_env.game.costs import ABSENT


class PossiblePlaces(NamedTuple):
    """The places at which each robot may be at each step."""

    places: Array  # (P,) from first[robot, step] on
    first: Array  # (robots, steps)
    counts: Array  # (robots, steps)
    sure: Array  # (robots, steps) whether it is present for certain


def new_possible_places(first: Array) -> PossiblePlaces:
    places = np.empty(first[-1, -1], np.uint32)
    return PossiblePlaces(places, first, np.zeros(first.shape, np.int64), np.zeros(first.shape, bool))


@macro
def _places(where: PossiblePlaces, robot: int, step: int) -> Array:
    return where.places[where.first[robot, step] : where.first[robot, step] + where.counts[robot, step]]


@inlined
def _nearness(near: Closeness, place: int, theirs: int) -> float:
    return minus_squared_distance(near.positions, place, near.positions, theirs)


@inlined
def _nearness_range(
    near: Closeness, where: PossiblePlaces, place: int, other: int, step: int
) -> tuple[float, float]:
    """Return the least and the greatest nearness of a place to one other robot."""
    low, high = 0.0 if where.sure[other, step] else -math.inf, -math.inf
    for theirs in _places(where, other, step):
        nearness = _nearness(near, place, theirs)
        low, high = min(low, nearness), max(high, nearness)
    return low, high


@inlined
def price_range(
    near: Closeness, where: PossiblePlaces, robot: int, place: int, step: int
) -> tuple[float, float, int]:
    """Return the least and the most that a place can cost, and the work that this took."""
    low = high = -math.inf
    work = 0
    for other in range(len(where.sure)):
        if other != robot:
            least, most = _nearness_range(near, where, place, other, step)
            low, high, work = max(low, least), max(high, most), work + 1 + where.counts[other, step] // 4
    return price_of(near, robot, place, low), price_of(near, robot, place, high), work


@inlined
def most_price(near: Closeness, robot: int, place: int) -> float:
    """Return the most that a place can cost, wherever the others are."""
    return price_of(near, robot, place, 0.0)


@inlined
def price_each(
    near: Closeness, where: PossiblePlaces, robot: int, place: int, step: int, prices: Array
) -> None:
    """Note in `prices` (P,) what each place of the others would cost this one, with nobody else about."""
    for other in range(len(where.sure)):
        if other != robot:
            for theirs in _places(where, other, step):
                prices[theirs] = price_of(near, robot, place, _nearness(near, place, theirs))


@inlined
def least_excess(
    near: Closeness,
    where: PossiblePlaces,
    robot: int,
    place: int,
    step: int,
    lows: tuple[float, float],
    base: Array,
) -> tuple[float, int]:
    """Return the least by which a place's price can exceed that of a base place, and the work that this took.

    The others are at the same places for both. That is far tighter than the least of the one price less the
    most of the other, which lets them be in two places at once. `lows` are the two least prices, and `base`
    is from `price_each`.
    """
    (low, base_low), work = lows, 0
    least = low if base_low == 0.0 else math.inf
    for other in range(len(where.sure)):
        if other != robot:
            for theirs in _places(where, other, step):
                if base[theirs] >= base_low and low - base[theirs] < least:  # it may be the base's nearest
                    price = price_of(near, robot, place, _nearness(near, place, theirs))
                    least = min(least, max(price, low) - base[theirs])
            work += 1 + where.counts[other, step] // 2
    return least, work


@subkernel
def source_of_looseness(
    near: Closeness, where: PossiblePlaces, robot: int, place: int, step: int, guess: Array, low: bool
) -> tuple[int, float]:
    """Return the other robot that keeps a place's bound from its price in a guess, and by how much.

    The bound is the least price if `low`, and else the most. `guess` (robots, steps) has the robots' places.
    """
    guessed = bound = -math.inf
    nearest = robot
    for other in range(len(guess)):
        if other != robot:
            least, most = _nearness_range(near, where, place, other, step)
            theirs = guess[other, step]
            nearness = -math.inf if theirs == ABSENT else _nearness(near, place, theirs)
            if (nearness > guessed) if low else (most > bound):
                nearest = other
            guessed, bound = max(guessed, nearness), max(bound, least if low else most)
    return nearest, abs(price_of(near, robot, place, guessed) - price_of(near, robot, place, bound))
