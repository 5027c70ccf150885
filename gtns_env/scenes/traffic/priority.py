"""Who has right of way over whom, and that as the weights that select an equilibrium."""

import math
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise, permutations

from gtns_env.maps.lane_map import LEFT, RIGHT
from gtns_env.roadmaps.lanes.corridor import Trip
from gtns_env.roadmaps.lanes.network import Network
from gtns_env.scenes.scene import WeightEnds, first_against_the_rest


def right_of_way(network: Network, trips: Sequence[Trip]) -> frozenset[tuple[int, int]]:
    """Return the pairs (car, other) in which the car has right of way over the other.

    If each gives way to the other somewhere, as on a roundabout, the place that they reach first counts.
    """
    ahead = [_distances(network, trip) for trip in trips]
    soonest = {
        (car, other): min(
            (
                max(ahead[car][theirs], ahead[other][own])
                for own, theirs in _duties(network, trips[other])
                if theirs in ahead[car] and own not in ahead[car]
            ),
            default=math.inf,
        )
        for car, other in permutations(range(len(trips)), 2)
    }
    return frozenset(pair for pair, metres in soonest.items() if metres < soonest[pair[::-1]])


def weights_of(pairs: Collection[tuple[int, int]], cars: int) -> list[WeightEnds]:
    """Return each car's weight at alpha 0 and at alpha 1, given the `pairs` of `right_of_way`.

    A car that has right of way counts at alpha 1, and every other car at alpha 0. One that also gives way
    counts half at both. Where no rule applies, car 0 has right of way.
    """
    given, give = {car for car, _ in pairs}, {other for _, other in pairs}
    if not given - give:
        return first_against_the_rest(cars)
    return [
        (1.0, 0.0) if car not in given else (0.5, 0.5) if car in give else (0.0, 1.0) for car in range(cars)
    ]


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


def _distances(network: Network, trip: Trip) -> dict[int, float]:
    """Return the metres from the start to each lanelet of the route."""
    metres, found = -trip.along, {trip.route[0]: 0.0}
    for before, key in pairwise(trip.route):
        if key in network.successors(before):  # a lane change gains no distance
            metres += network.lanelets[before].length
        found.setdefault(key, metres)
    return found
