"""From a user's points to lanelets and routes. A refusal names the nearest point that would do."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.geometry.lines import sampled, stations
from gtns_env.roadmaps.lanes.network import Network
from gtns_env.scenarios.placed.tables import MapPoint, MapStart, MapStartRange

_SAME_WAY = math.radians(45)  # between a car and a lane that it is driving in, at most
_STEP = 0.25  # metres between the points of a lane that are tried
_FARTHEST = 100.0  # metres to either side of a start that its range may reach
_AHEAD = 5.0  # metres: a goal that is suggested lies at least so far ahead of the start

#: For each lanelet, the metres along it from which on a car can get there.
Reach = dict[int, float]


def start_lanelets(network: Network, start: MapStart) -> dict[int, float]:
    """Return the open lanelets that a car may start on, each with the metres to its centre line."""
    under = _lanelets_at(network, start)
    if not under:
        place = _nearest(network, dict.fromkeys(filter(network.is_open, network.lanelets), 0.0), start)
        raise GtnsError(
            f"({start.x:g}, {start.y:g}) is on no lane that is open to cars. The nearest is {place}."
        )
    located = {key: network.locate(key, start.x, start.y) for key in under}
    if start.heading is None:
        return {key: distance for key, (_, distance, _) in located.items()}
    turns = {key: abs(math.remainder(start.heading - at[2], math.tau)) for key, at in located.items()}
    if min(turns.values()) > _SAME_WAY:
        heading = math.degrees(located[min(turns, key=turns.__getitem__)][2])
        raise GtnsError(f'the lane there runs at "{heading:.0f} deg". Give that heading, or leave it out.')
    return {key: located[key][1] for key in under if turns[key] <= _SAME_WAY}


def route_by(network: Network, starts: Mapping[int, float], lanelets: Sequence[int]) -> list[int]:
    """Return the shortest lawful route from one of the `starts` that passes the `lanelets` in order."""
    route: list[int] = []
    for key in lanelets:
        if key not in network.lanelets or not network.is_open(key):
            raise GtnsError(f"the map has no lanelet {key} that is open to cars. `gtns map` shows their ids.")
        if (leg := network.route({route[-1]: 0.0} if route else starts, [key])) is None:
            origin = route[-1] if route else min(starts, key=starts.__getitem__)
            onward = ", ".join(map(str, [*network.successors(origin), *network.lane_changes(origin)]))
            raise GtnsError(
                f"no lawful way leads to lanelet {key}. From lanelet {origin}, go to: {onward or 'none'}."
            )
        route[-1:] = leg
    return route


def route_to(
    network: Network, starts: Mapping[int, float], origin: MapPoint | None, goal: MapPoint
) -> list[int]:
    """Return the shortest lawful route to a goal, from the `origin` on the `starts` or their beginning."""
    ends, beside = _lanelets_at(network, goal), _closure(starts, [network.lane_changes])
    begins = {key: network.locate(key, origin.x, origin.y)[0] if origin else 0.0 for key in beside}
    passed = [key for key in ends if network.locate(key, goal.x, goal.y)[0] < begins.get(key, 0.0)]
    if route := network.route(starts, set(ends) - set(passed)):
        return route
    onward = {after: key for key in beside for after in network.successors(key)}
    if loop := network.route(dict.fromkeys(onward, 0.0), passed):
        return [*(network.route(starts, [onward[loop[0]]]) or ()), *loop]
    reach = {key: at + _AHEAD for key, at in begins.items()}
    reach |= dict.fromkeys(_closure(onward, [network.successors, network.lane_changes]), 0.0)
    cause = "no lawful route leads there" if ends else "it is on no lane that is open to cars"
    raise GtnsError(
        f"({goal.x:g}, {goal.y:g}) is out of reach: {cause}. "
        f"The nearest place that the car can reach is {_nearest(network, reach, goal)}."
    )


def lanelets_behind(network: Network, key: int, metres: float) -> list[int]:
    """Return the lanelets that lead straight into one, in driving order, as far back as so many metres."""
    behind: list[int] = []
    while metres > 0 and (before := network.predecessor(key)) is not None and before not in behind:
        behind.insert(0, key := before)
        metres -= network.lanelets[key].length
    return behind


def range_along(
    network: Network, route: Sequence[int], start: MapStart, ranges: MapStartRange
) -> tuple[float, float]:
    """Return the metres before (negative) and after a start for which its lane is in the x and y ranges."""
    if not (ranges.x or ranges.y):
        return 0.0, 0.0
    along = network.locate(route[0], start.x, start.y)[0]
    behind, lane = lanelets_behind(network, route[0], _FARTHEST), [route[0]]
    for key in network.extended(route, along, _FARTHEST)[1:]:
        if key not in network.successors(lane[-1]):
            break
        lane.append(key)
    line = np.concatenate([network.centre(key)[0] for key in (*behind, *lane)])
    at, first = stations(line), sum(len(network.centre(key)[0]) for key in behind)
    own = at[first] + along
    # Shifted onto the start, so that a range around it holds even if it is off the lane's centre.
    shift = np.array([start.x, start.y]) - sampled(line, at, np.array([own]))[0]
    ends = []
    for side in (-1, 1):
        metres = side * np.arange(0.0, min(_FARTHEST, at[-1] - own if side > 0 else own) + 1e-9, _STEP)
        inside = np.logical_and.accumulate(_within(sampled(line, at, own + metres) + shift, ranges))
        ends.append(float(metres[inside][-1]) if inside.any() else 0.0)
    return ends[0], ends[1]


def _within(points: Array, ranges: MapStartRange) -> Array:
    low, high = np.transpose([each or (-math.inf, math.inf) for each in (ranges.x, ranges.y)])
    return np.asarray(((points >= low - 1e-6) & (points <= high + 1e-6)).all(axis=1))


def _lanelets_at(network: Network, point: MapPoint) -> list[int]:
    return [key for key in network.lanelets_at(point.x, point.y) if network.is_open(key)]


def _closure(keys: Iterable[int], links: Collection[Callable[[int], list[int]]]) -> list[int]:
    """Return some lanelets and all that the `links` lead to from them."""
    found, seen = list(keys), set(keys)
    for key in found:
        fresh = {each for link in links for each in link(key)} - seen
        found += sorted(fresh)
        seen |= fresh
    return found


def _nearest(network: Network, reach: Reach, point: MapPoint) -> str:
    """Describe the point of the reachable centre lines that is nearest to a given one."""
    places = []
    for key, begins in reach.items():
        points, at = network.centre(key)
        # A little inside the lanelet, so that the rounded point still lies on it.
        inset = min(0.5, at[-1] / 2)
        along = min(max(network.locate(key, point.x, point.y)[0], begins, inset), at[-1] - inset)
        x, y = sampled(points, at, np.array([along]))[0]
        places.append((along < begins - _AHEAD, math.hypot(x - point.x, y - point.y), key, x, y))
    if not places:
        raise GtnsError("the map has no lane that is open to cars. Add one.")
    _, distance, key, x, y = min(places)
    return f"x = {x:.2f}, y = {y:.2f} on lanelet {key}, {distance:.1f} m away"
