"""Who has right of way over whom, and that as the weights that select an equilibrium."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array, frozen, record_dtype
from gtns_env.base.jit import inlined, lean_kernel, subkernel
from gtns_env.maps.lane_map import LEFT, RIGHT
from gtns_env.roadmaps.lanes.corridor import Trip
from gtns_env.roadmaps.lanes.network import Network
from gtns_env.scenes.scene import WeightEnds

#: A car on one of some trips, with the priority that `assign_priority` gives it.
PRIORITY = record_dtype(
    [
        ("trip", "i8"),
        ("metres", "f8"),  # past the trip's start
        ("gives_way", "i8"),  # a bit for each car that has right of way over it
        ("pushy_weight", "f8"),  # at alpha 0
        ("lawful_weight", "f8"),  # at alpha 1
    ]
)


class Duties(NamedTuple):
    """The places at which a car on one of N trips gives way to a car on another."""

    first: Array  # (N * N + 1,) the rows for trip b giving way to trip a begin at first[a * N + b]
    #: (rows, 4) the metres along trip a to the start and the end of its lanelet, and the same for trip b
    places: Array
    trips: int


def duties_of(network: Network, trips: Sequence[Trip]) -> Duties:
    spans, duties = [_spans(network, trip) for trip in trips], [[*_duties(network, trip)] for trip in trips]
    rows = [
        [
            (*spans[a][theirs], *spans[b][own])
            for own, theirs in duties[b]
            if theirs in spans[a] and own not in spans[a]
        ]
        for a, b in product(range(len(trips)), repeat=2)
    ]
    places = np.reshape([row for pair in rows for row in pair], (-1, 4))
    return Duties(frozen(np.cumsum([0, *map(len, rows)]), np.int64), frozen(places), len(trips))


def priority_of(duties: Duties) -> Array:
    """Return the `PRIORITY` records of one car at the start of each trip."""
    cars = np.zeros(duties.trips, PRIORITY)
    cars["trip"] = np.arange(len(cars))
    _assign_priority(duties, cars)
    return cars


def pairs_in(cars: Array) -> frozenset[tuple[int, int]]:
    """Return the pairs (car, other) of `PRIORITY` records in which the car has right of way."""
    masks = list(enumerate(cars["gives_way"].tolist()))
    return frozenset((car, other) for other, mask in masks for car in range(len(cars)) if mask >> car & 1)


def weight_ends_in(cars: Array) -> list[WeightEnds]:
    return list(cars[["pushy_weight", "lawful_weight"]].tolist())


@lean_kernel
def _assign_priority(duties: Duties, cars: Array) -> None:
    assign_priority(duties, cars)


@subkernel
def assign_priority(duties: Duties, cars: Array) -> None:
    """Fill in who gives way to whom, and the weights, in the `PRIORITY` records of a scene's cars.

    If each of two gives way to the other somewhere, as on a roundabout, the place that they reach first
    counts. A car that has right of way counts at alpha 1, and every other car at alpha 0. One that also
    gives way counts half at both. Where no rule applies, car 0 has right of way.
    """
    given = give = 0
    for b in range(len(cars)):
        cars[b].gives_way = 0
        for a in range(len(cars)):
            if _soonest(duties, cars, a, b) < _soonest(duties, cars, b, a):
                cars[b].gives_way |= 1 << a
                given, give = given | 1 << a, give | 1 << b
    if not given & ~give:
        given, give = 1, 0
    for k in range(len(cars)):
        lawful = (0.5 if give >> k & 1 else 1.0) if given >> k & 1 else 0.0
        cars[k].pushy_weight, cars[k].lawful_weight = 1.0 - lawful if len(cars) > 1 else 1.0, lawful


@inlined
def _soonest(duties: Duties, cars: Array, a: int, b: int) -> float:
    """Return the metres after which both cars have reached a place where b gives way to a, or infinity."""
    pair, places, soonest = cars[a].trip * duties.trips + cars[b].trip, duties.places, math.inf
    for row in range(duties.first[pair], duties.first[pair + 1]):
        if cars[a].metres <= places[row, 1] and cars[b].metres <= places[row, 3]:
            soonest = min(soonest, max(places[row, 0] - cars[a].metres, places[row, 2] - cars[b].metres, 0.0))
    return soonest


def _duties(network: Network, trip: Trip) -> Iterator[tuple[int, int]]:
    """Yield the pairs (lanelet of the route, lanelet to whose cars it gives way).

    A car gives way where the map says so, where it must change lane, and where it passes in an oncoming lane.
    """
    for key in trip.route:
        yield from ((key, other) for other in network.lanelets[key].yields_to)
        for side in (LEFT, RIGHT):
            if trip.overtakes and (oncoming := network.beside(key, side, oncoming=True)) is not None:
                yield key, oncoming
    yield from ((a, b) for a, b in pairwise(trip.route) if b not in network.successors(a))


def _spans(network: Network, trip: Trip) -> dict[int, tuple[float, float]]:
    """Return the metres from a trip's start to the start and the end of each lanelet of its route."""
    metres, found = -trip.along, dict[int, tuple[float, float]]()
    for before, key in pairwise((trip.route[0], *trip.route)):
        if found and key in network.successors(before):  # a lane change gains no distance
            metres += network.lanelets[before].length
        end = metres + network.lanelets[key].length - trip.vehicle.body[0]  # where its centre leaves
        found.setdefault(key, (metres if found else 0.0, max(end, 0.0)))
    return found
