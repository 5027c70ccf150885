"""Right of way as the weights that select an equilibrium."""

from collections.abc import Sequence

from gtns_env.maps.lane_map import LaneMap


def right_of_way(lane_map: LaneMap, routes: Sequence[Sequence[int]]) -> list[tuple[float, float]]:
    """Each car's weight at alpha 0 and 1.

    A car that is given way counts at 1, and every other at 0; one that also gives way counts half at both.
    Where no rule applies, car 0 is given way.
    """
    if len(routes) == 1:
        return [(1.0, 1.0)]
    rules = {
        (car, other)
        for car, route in enumerate(routes)
        for other, theirs in enumerate(routes)
        if {key for each in route for key in lane_map.by_id[each].yields_to} & set(theirs) - set(route)
    }
    give, given = {car for car, _ in rules}, {other for _, other in rules}
    if not given - give:
        give, given = set(), {0}
    return [
        (1.0, 0.0) if car not in given else (0.5, 0.5) if car in give else (0.0, 1.0)
        for car in range(len(routes))
    ]
