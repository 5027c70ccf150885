"""The routes that lead through some conflicts of a map."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from gtns_env.roadmaps.lanes.sequences import abreast
from gtns_env.scenarios.procedural.conflicts import Conflict, ConflictMap, LanePosition
from gtns_env.scenarios.procedural.lane_sequence import LaneSequence

_AROUND = 12.0  # metres beyond the farthest conflict, within which routes may fork
_MOST_PATHS = 200  # that are looked at, since a tangle of lanes has very many


class Route(NamedTuple):
    """A way through a junction, a merge or a stretch of road, with the lanes before and after it."""

    lanes: LaneSequence
    conflicts: tuple[float, float]  # the stations of its first and last conflict
    approach: int  # the first lanelet near the conflicts. Routes that share it come down one lane
    sections: frozenset[int]  # the lanelets at its conflicts and abreast of them


def routes_through(conflict_map: ConflictMap, conflicts: Sequence[Conflict], metres: float) -> list[Route]:
    """Return the routes that pass a conflict or a lane beside one, except U-turns.

    Away from the conflicts, each goes straight on for so many `metres` in both directions, if the map does.
    """
    network, positions = conflict_map.network, [position for each in conflicts for position in each[:2]]
    passed: dict[int, list[LanePosition]] = {}
    for position in positions:
        for key in sorted(abreast(network, [position.lanelet])):
            passed.setdefault(key, []).append(conflict_map.nearest(key, conflict_map.point(position)))
    routes = []
    for _, path in zip(range(_MOST_PATHS), _paths(conflict_map, positions), strict=False):
        own = [key for key in path if key in passed]
        keys = _extended(conflict_map, path, metres)
        oncoming = {network.beside(key, side, oncoming=True) for key in keys for side in (-1, 1)}
        if own and oncoming.isdisjoint(keys):
            lanes = LaneSequence(conflict_map, keys)
            stations = [lanes.station(position) for key in own for position in passed[key]]
            routes.append(Route(lanes, (min(stations), max(stations)), path[0], abreast(network, own)))
    return routes


def _paths(conflict_map: ConflictMap, positions: Sequence[LanePosition]) -> Iterator[list[int]]:
    """Yield each chain of lanelets that crosses the circle around some positions."""
    points = np.array([conflict_map.point(position) for position in positions])
    centre, lanelets = points.mean(), conflict_map.lane_map.lanelets
    radius = np.abs(points - centre).max() + _AROUND
    found = conflict_map.tree.query(shapely.Point(centre.real, centre.imag), "dwithin", radius)
    near = {lanelets[k].id for k in found} & conflict_map.successors.keys()
    entries = [key for key in sorted(near) if near.isdisjoint(conflict_map.predecessors[key])]
    paths = [[key] for key in entries or sorted({position.lanelet for position in positions})]
    for path in paths:
        onward = [key for key in conflict_map.successors[path[-1]] if key in near]
        if fresh := [key for key in onward if key not in path]:
            paths += [[*path, key] for key in fresh]
        elif not onward or not entries:
            yield path


def _extended(conflict_map: ConflictMap, path: list[int], metres: float) -> tuple[int, ...]:
    """Return a chain of lanelets with the straightest ones before and after it, short of driving back."""
    network, keys = conflict_map.network, path[:]
    for backward in (True, False):
        left = metres
        while left > 0:
            key = network.predecessor(keys[0]) if backward else next(iter(network.successors(keys[-1])), None)
            if key is None or key in keys:
                break
            if any(network.beside(key, side, oncoming=True) in keys for side in (-1, 1)):
                break  # it has gone round a block
            keys.insert(0 if backward else len(keys), key)
            left -= network.lanelets[key].length
    return tuple(keys)
