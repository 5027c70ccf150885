"""A route on a lane map as a line of points with the law along it, and speed profiles along such lines."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.geometry.lines import sampled, stations
from gtns_env.geometry.road import distinct_from_previous
from gtns_env.maps.lane_map import StopLine
from gtns_env.roadmaps.lanes.corridor import Trip
from gtns_env.roadmaps.lanes.network import Network

_CHANGE = 30.0  # metres in which a route moves over to the next lane


@dataclass(frozen=True, eq=False)
class ReferenceLine:
    """A line along a route, as N points that are one metre apart. A station is a distance along it."""

    network: Network
    route: Sequence[int]
    points: Array  # (N, 2)
    lanelets: Array  # (N,) the id of the lanelet whose law holds at each point

    @property
    def speed_limits(self) -> Array:
        """Return the limit at each point in m/s (N,), which is infinite where there is none."""
        return np.array([self.network.lanelets[key].speed_limit or math.inf for key in self.lanelets])

    @property
    def stop_lines(self) -> list[tuple[float, StopLine]]:
        """Return the route's stop lines with their stations. One beyond an end has that end's station."""
        line = shapely.LineString(self.points)
        return [
            (line.project(shapely.LineString(stop.ends).centroid), stop)
            for _, stop in stop_lines_along(self.network, self.route)
        ]


def stop_lines_along(network: Network, route: Sequence[int]) -> list[tuple[int, StopLine]]:
    """Return the stop lines that bind a car on a route, each with the index of its lanelet in the route."""
    return [(k, line) for k, key in enumerate(route) for line in network.stop_lines(key, route[k + 1 :])]


def squared_speed_profile(
    caps: Array, spacing: float, *, acceleration: float | None, braking: float
) -> Array:
    """Return the highest squared speeds (N,) under the squared `caps` (N,) at points `spacing` metres apart.

    Speed rises by at most `acceleration` and falls by at most `braking`, both in m/s². With no
    `acceleration`, each result is only the speed from which a car can still brake for all later caps.
    """
    points = np.arange(len(caps))
    if acceleration is not None:
        gain = 2 * acceleration * spacing * points
        caps = np.minimum.accumulate(caps - gain) + gain
    loss = 2 * braking * spacing * points
    return np.asarray(np.minimum.accumulate((caps + loss)[::-1])[::-1] - loss)


def evenly_spaced(corners: Array, heading: float, spacing: float) -> Array:
    """Return points (N, 2) `spacing` metres apart along a polyline, or along `heading` if it is shorter."""
    corners = corners[distinct_from_previous(corners)]
    at = stations(corners)
    if at[-1] < spacing:
        corners = corners[0] + spacing * np.array([[0, 0], [math.cos(heading), math.sin(heading)]])
        at = np.array([0, spacing])
    return sampled(corners, at, spacing * np.arange(int(at[-1] / spacing + 1e-9) + 1))


def trip_line(network: Network, trip: Trip, behind: float, beyond: float) -> ReferenceLine:
    """Return the line down the middle of a trip's lanelets, with each lane change as early as is lawful.

    It begins `behind` metres before the trip's start, and ends `beyond` metres past its reach.
    """
    groups = _side_by_side(network, trip.route)
    pieces = [_across(network, group, trip.along if group is groups[0] else 0.0) for group in groups]
    corners = np.vstack(pieces)
    at = stations(corners)
    ends = at[np.cumsum([len(piece) for piece in pieces]) - 1]
    first, last = max(trip.along - behind, 0.0), min(trip.along + trip.length + beyond, at[-1])
    metres = np.arange(first, max(last, first + 2))
    points = evenly_spaced(sampled(corners, at, metres), trip.start[2], 1.0)
    route = [group[-1] for group in groups]
    under = np.searchsorted(ends[:-1], metres[: len(points)], "right")
    return ReferenceLine(network, route, points, np.array(route)[under])


def _side_by_side(network: Network, route: Sequence[int]) -> list[list[int]]:
    """Group a route's lanelets that lie side by side, after moving each lane change as early as it may be."""
    groups: list[list[int]] = []
    for key in route:
        if groups and key not in network.lanelets[groups[-1][-1]].successors:
            groups[-1].append(key)
        else:
            groups.append([key])
    for before, group in reversed(list(pairwise(groups))):
        while len(group) > 1 and (
            sooner := [key for key in network.lane_changes(before[-1]) if group[1] in network.successors(key)]
        ):
            before.append(sooner[0])
            del group[0]
    return groups


def _across(network: Network, group: list[int], begin: float) -> Array:
    """Return points that move from the first lanelet of a group over to its last, from `begin` metres on."""
    (first, first_at), (last, last_at) = network.centre(group[0]), network.centre(group[-1])
    if len(group) == 1:
        return first
    shares = np.linspace(0.0, 1.0, int(first_at[-1]) + 2)
    room = max(min(_CHANGE, first_at[-1] - begin), 1.0)
    over = np.clip((shares * first_at[-1] - begin) / room, 0.0, 1.0)[:, None]
    before = sampled(first, first_at, shares * first_at[-1])
    after = sampled(last, last_at, shares * last_at[-1])
    return np.asarray(before + over * (after - before))
