"""Following a car along a track, so that its progress never jumps at a hairpin or a crossing."""

from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array, frozen
from gtns_env.base.jit import inlined, kernel, subkernel
from gtns_env.geometry.lines import driving_line, ring
from gtns_env.geometry.track import Track

MAX_LAPS = 20  # in one race


class Stations(NamedTuple):
    """Close points on a smooth line down the middle of a track. On a loop, the last repeats the first."""

    progress: Array  # (N,) metres along the track's own centre line, evenly spaced
    points: Array  # (N, 2)
    directions: Array  # (N, 2) of length 1
    widths: Array  # (N,) from edge to edge
    closed: bool


def middle_line(track: Track, radius: float) -> Track:
    """Return a smooth line down the middle of a track, with its corners opened toward `radius` metres."""
    along = np.linspace(0, track.length, int(10 * track.length / track.width) + 2, not track.closed)
    left, right = track.widths(along)
    middle = track.pose(along, (left - right) / 2)[:, :2]
    return driving_line(np.column_stack([middle, left + right]), max(radius, 0.5 * track.width), track.closed)


def stations_of(track: Track, radius: float) -> Stations:
    """Return the stations on a track's `middle_line`."""
    line = middle_line(track, radius)
    points = ring(line.centre, line.closed)
    steps = np.gradient(points, axis=0)
    if line.closed:
        steps[0] = steps[-1] = points[1] - points[-2]
    progress, directions = np.linspace(0, track.length, len(points)), steps / np.hypot(*steps.T)[:, None]
    widths = ring(line.left + line.right, line.closed)
    return Stations(frozen(progress), frozen(points), frozen(directions), frozen(widths), track.closed)


@inlined
def row_of(stations: Stations, station: int) -> int:
    """Return the row of a station, whose number counts laps and may be negative."""
    last = len(stations.progress) - 1
    return station % last if stations.closed else min(max(station, 0), last)


@inlined
def seen_from_station(stations: Stations, station: int, x: float, y: float) -> tuple[float, float]:
    """Return the metres by which a point is ahead of a station, and to its left."""
    row = row_of(stations, station)
    dx, dy = x - stations.points[row, 0], y - stations.points[row, 1]
    cos, sin = stations.directions[row, 0], stations.directions[row, 1]
    return dx * cos + dy * sin, dy * cos - dx * sin


@inlined
def station_at(stations: Stations, progress: float) -> int:
    return int(np.floor(progress / stations.progress[1]))


@subkernel
def follow(stations: Stations, progress: float, x: float, y: float) -> tuple[float, float]:
    """Return the progress and the offset of a point that was just at `progress`.

    It walks from station to station until the point lies between two normals.
    """
    station, last = station_at(stations, progress), len(stations.progress) - 1
    low, high = (station - last // 4, station + last // 4) if stations.closed else (0, last - 1)
    station = min(max(station, low), high)
    while station < high and seen_from_station(stations, station + 1, x, y)[0] >= 0:
        station += 1
    while station > low and seen_from_station(stations, station, x, y)[0] < 0:
        station -= 1
    past, offset = seen_from_station(stations, station, x, y)
    share = past / max(past - seen_from_station(stations, station + 1, x, y)[0], 1e-9)
    return (station + min(max(share, 0.0), 1.0)) * stations.progress[1], offset


@kernel
def follow_trip(stations: Stations, progress: float, points: Array) -> Array:
    """Return the progress and offset (S, 2) at each point (S, 2) of a trip that begins near `progress`."""
    places = np.empty((len(points), 2))
    for k in range(len(points)):
        progress, places[k, 1] = follow(stations, progress, points[k, 0], points[k, 1])
        places[k, 0] = progress
    return places
