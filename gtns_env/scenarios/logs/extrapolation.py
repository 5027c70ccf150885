"""Extrapolation of road users past the end of their logged tracks.

A vehicle follows its lanes at a speed of its own, and slows for bends, limits, red lights, obstacles and
whoever is ahead. Its car-following is a safe-speed rule, and not IDM: it drives no faster than lets it stop
behind its leader if both brake alike. Anyone else keeps its velocity.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.geometry.lines import blurred, sampled, stations, turns
from gtns_env.maps.recording import Light, RoadUser
from gtns_env.roadmaps.lanes.network import Network
from gtns_env.scenes.traffic.reference_line import ReferenceLine, squared_speed_profile

TICK = 0.2  # seconds

_ACCELERATION, _BRAKING, _HARDEST, _SIDEWAYS = 1.4, 2.0, 6.0, 3.0  # m/s^2
_GAP, _HEADWAY = 1.5, 0.6  # metres and seconds, kept to whatever is ahead
_SETTLING = 25.0  # metres in which a vehicle gets into its lane, or over to the next


class Intent(NamedTuple):
    """The route and the desired speed, in m/s, of a vehicle after the end of its track."""

    route: Sequence[int]
    speed: float
    ease: float = 0.0  # further metres that it takes to get into a lane, for which it then need not slow


class FreeFlowPath(NamedTuple):
    """A vehicle's path from the end of its track, with a point each metre and its speeds on an empty road."""

    poses: Array  # (N, 3)
    speeds: Array  # (N,) the most at which it can still slow down for all that is fixed ahead
    lights: list[tuple[float, Light]]  # each with the distance at which the vehicle stops for it
    leaves: bool  # it ends at the map's edge


def extrapolated(
    network: Network,
    obstacles: shapely.Geometry,
    lights: Sequence[Light],
    users: Sequence[RoadUser],
    intents: Sequence[Intent | None],
    seconds: float,
) -> list[Array]:
    """Return each user's track (N, 5), continued until `seconds` or until it leaves the map.

    A row is the time, x, y, heading and speed. A user whose intent is None keeps its velocity.
    """
    tracks = [np.array(user.track) for user in users]
    times = np.arange(math.ceil(seconds / TICK) + 1) * TICK
    states = np.stack(
        [_timed(t, times, intent is None) for t, intent in zip(tracks, intents, strict=True)], axis=1
    )
    sizes = np.array([(user.length, user.width) for user in users])
    paths = {
        k: free_flow_path(network, obstacles, lights, users[k], intent, seconds)
        for k, intent in enumerate(intents)
        if intent is not None and tracks[k][-1, 0] < times[-1]
    }
    motion = {k: (tracks[k][-1, 0], 0.0, max(tracks[k][-1, 4], 0.0)) for k in paths}
    for tick, time in enumerate(times):
        for k, (then, distance, speed) in list(motion.items()):
            if time < then + 1e-3:
                continue
            path, others = paths[k], np.delete(np.hstack([states[max(tick - 1, 0)], sizes]), k, axis=0)
            most = min(
                speed_cap(path, distance, speed, time), _safe_speed(path, distance, speed, sizes[k], others)
            )
            reached = max(
                min(most, speed + _ACCELERATION * (time - then)), speed - _HARDEST * (time - then), 0.0
            )
            distance += (speed + reached) / 2 * (time - then)
            motion[k] = time, distance, reached
            pose = sampled(path.poses, np.arange(len(path.poses)), np.array([distance]))[0]
            states[tick, k] = [*pose, reached]
            if distance > len(path.poses) - 1 and path.leaves:
                del motion[k]
    later = [(times > track[-1, 0] + 1e-3) & ~np.isnan(states[:, k, 0]) for k, track in enumerate(tracks)]
    return [np.vstack([t, np.column_stack([times, states[:, k]])[later[k]]]) for k, t in enumerate(tracks)]


def _timed(track: Array, times: Array, straight_on: bool) -> Array:
    """Return a track's states (T, 4) at the times, which are NaN before it begins.

    After its end, the user keeps its velocity if `straight_on`, and else the states are NaN too.
    """
    table = np.column_stack([track[:, 1:3], np.unwrap(track[:, 3]), track[:, 4]])
    states, after = sampled(table, track[:, 0], times), times - track[-1, 0]
    if straight_on:
        velocity = track[-1, 4] * np.array([math.cos(track[-1, 3]), math.sin(track[-1, 3])])
        if len(track) > 1:  # pedestrians need not face the way they go
            earlier = track[max(np.searchsorted(track[:, 0], track[-1, 0] - 0.5) - 1, 0)]
            velocity = (track[-1, 1:3] - earlier[1:3]) / (track[-1, 0] - earlier[0])
        states[:, :2] += np.maximum(after, 0.0)[:, None] * velocity
    states[(times < track[0, 0] - 1e-6) | ((after > 1e-3) & (not straight_on))] = np.nan
    return states


def free_flow_path(
    network: Network,
    obstacles: shapely.Geometry,
    lights: Sequence[Light],
    user: RoadUser,
    intent: Intent,
    seconds: float,
) -> FreeFlowPath:
    """Return the path on which a vehicle blends into its route from its track's end, until `seconds`."""
    time, x, y, heading, speed = user.track[-1]
    begins = network.locate(intent.route[0], x, y)[0]
    length = max(speed, intent.speed) * (seconds - time + 1) + 3 * _SETTLING
    route = network.extended(intent.route, begins, length)
    points, keys = _centre_line(network, route, begins, length, intent.ease)
    heads = np.unwrap(np.arctan2(*np.gradient(points, axis=0).T[::-1]))
    left, metres = np.column_stack([-np.sin(heads), np.cos(heads)]), np.arange(len(points))
    # It keeps its place in the lane, as a cyclist does, unless it sticks out.
    room = max(network.lanelets[route[0]].width - user.width, 0.0) / 2
    apart = [x, y] - points[0]
    kept = np.clip(apart @ left[0], -room, room) if user.kind == "bicycle" else 0.0
    fading = (1 + np.cos(np.pi * np.minimum(metres / (_SETTLING + intent.ease), 1.0)))[:, None] / 2
    points = points + kept * left + fading * (apart - kept * left[0])
    heads = np.unwrap(np.arctan2(*np.gradient(points, axis=0).T[::-1]))
    heads += math.remainder(heading - heads[0], math.tau) * np.maximum(1 - metres / user.length, 0.0)

    line = ReferenceLine(network, route, points, keys)
    bends = np.pad(turns(blurred(points, intent.ease / 5, False) if intent.ease else points), 1)
    caps = np.minimum(np.sqrt(_SIDEWAYS / (np.abs(bends) + 1e-9)), line.speed_limits)
    caps = np.minimum(caps, intent.speed)
    leaves = network.is_edge(route[-1])
    blocked = shapely.dwithin(obstacles, shapely.points(points), user.width / 2) & (metres > 0)
    blocked[-1] |= not leaves
    if blocked.any():
        caps[max(int(blocked.argmax() - user.length / 2 - _GAP), 0) :] = 0.0
    squares = squared_speed_profile(caps**2, 1.0, acceleration=None, braking=_BRAKING)
    # A vehicle that is already too fast brakes gently.
    squares = np.maximum(squares, np.where(squares > 0, speed**2 - 2 * _BRAKING * metres, 0.0))
    by_id = {light.id: light for light in lights}
    stops = [(at - user.length / 2, by_id[stop.light]) for at, stop in line.stop_lines if stop.light in by_id]
    return FreeFlowPath(np.column_stack([points, heads]), np.sqrt(squares), stops, leaves)


def _centre_line(
    network: Network, route: list[int], begins: float, length: float, ease: float
) -> tuple[Array, Array]:
    """Return a point each metre down a route (N, 2), and the lanelet of each (N,)."""
    pieces, keys = [], []
    for k, key in enumerate(route):
        points, at = network.centre(key)
        changes = k + 1 < len(route) and route[k + 1] not in network.successors(key)
        ends = min(begins + _SETTLING / 2, (begins + at[-1]) / 2) if changes else at[-1]
        pieces.append(sampled(points, at, np.linspace(begins, ends, int(ends - begins) + 2)))
        keys += [key] * len(pieces[-1])
        begins = network.locate(route[k + 1], *pieces[-1][-1])[0] + 5.0 + ease if changes else 0.0
        begins = min(begins, network.lanelets[route[k + 1]].length) if changes else 0.0
    points = np.concatenate(pieces)
    at = stations(points)
    if at[-1] < 3:  # at the very end of a lane, which still says which way is on
        centre = network.centre(route[-1])[0]
        points[-1] += 3 * (centre[-1] - centre[-2]) / math.dist(centre[-1], centre[-2])
        at = stations(points)
    wanted = np.arange(min(at[-1], length))
    return blurred(sampled(points, at, wanted), 2.5, False), np.array(keys)[np.searchsorted(at, wanted)]


def speed_cap(path: FreeFlowPath, distance: float, speed: float, time: float) -> float:
    """Return the highest speed that the path and its lights allow a vehicle `distance` metres along it."""
    cap = path.speeds[min(int(distance + speed * TICK + 0.5), len(path.speeds) - 1)]
    for stop, light in path.lights:
        room = stop - distance
        if room > speed**2 / (2 * _HARDEST) - 2 * _GAP and light.colour_at(time) in ("yellow", "red"):
            cap = min(cap, math.sqrt(2 * _BRAKING * max(room - speed * TICK - 0.5, 0.0)))
    return float(cap)


def _safe_speed(path: FreeFlowPath, distance: float, speed: float, size: Array, others: Array) -> float:
    """Return the safe speed, from which a vehicle can stop behind all `others` (M, 6) in its way."""
    reach = int(speed**2 / (2 * _BRAKING) + speed + size[0] + 12)
    caps = (
        math.sqrt(max(leader_speed**2 + 2 * _BRAKING * (gap - _GAP - _HEADWAY * speed), 0.0))
        for gap, leader_speed in leaders_of(path, distance, reach, size, others)
    )
    return min(caps, default=math.inf)


def leaders_of(
    path: FreeFlowPath, distance: float, reach: int, size: Array, others: Array
) -> Iterator[tuple[float, float]]:
    """Yield the gap to each road user on the path within `reach` metres, and its speed along the path.

    A row of `others` (M, 6) is x, y, heading, speed, length and width. `size` is the vehicle's own last two.
    """
    first = int(distance) + 1
    ahead = path.poses[first : first + reach]
    apart = np.hypot(ahead[:, None, 0] - others[:, 0], ahead[:, None, 1] - others[:, 1])
    for j in np.flatnonzero((apart < (size[1] + others[:, 5]) / 2 + 0.2).any(axis=0)):
        if at := int(apart[:, j].argmin()):
            gap = first + at - distance - (size[0] + others[j, 4]) / 2
            yield gap, max(others[j, 3] * math.cos(others[j, 2] - ahead[at, 2]), 0.0)
