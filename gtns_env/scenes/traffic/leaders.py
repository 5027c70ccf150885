"""The road users ahead of a car when the scene ends. Its terminal costs must not assume an empty road."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.game.scripted import Scripted
from gtns_env.roadmaps.lanes.corridor import DT, Corridor, TripRows
from gtns_env.scenes.traffic.gaps import Sides
from gtns_env.scenes.traffic.player_graph import PlayerGraph

_EASY = 1.0  # m/s^2 of braking that costs nothing
_GAP = 2.0, 1.0  # metres, and seconds at the leader's speed, that are to be left then
_PRICE = 1.0  # seconds for each m/s too much: more than a standing car gains by it
_SAME_WAY = math.cos(math.radians(30))
_LATER = np.arange(0.0, 3.1, 0.25)  # seconds after the scene in which someone may cross the car's way
_CATCHING_UP = 6.0  # seconds after the scene within which a slower road user holds a car up
_SAME_LANE = 1.5  # metres from its line


class Others(NamedTuple):
    """What a player's costs and closed moves know of the other road users, before there is any plan."""

    scripted: Sequence[Scripted]
    sides: Sides
    forecasts: Array  # (N, 4) x, y, heading and speed at the scene's end, of those who drive along


def forecast_of(corridor: Corridor, way: TripRows, desired_speed: float, seconds: float) -> Array:
    """Return a player's x, y, heading and speed (4,) after `seconds` of driving at its desired speed."""
    poses = corridor.rows[way.target].poses
    wayline = min(_wayline_after(corridor, way, desired_speed, seconds), len(poses) - 1)
    return np.append(poses[wayline, :3], desired_speed)


def scripted_forecasts(scripted: Sequence[Scripted], seconds: float) -> list[Array]:
    """Return the x, y, heading and speed (4,) at `seconds` of each scripted vehicle that is present then."""
    end = np.array(seconds)
    return [
        np.append(user.poses_at(end), np.hypot(*user.velocities_at(end)))
        for user in scripted
        if user.kind != "pedestrian" and user.times[0] <= seconds <= user.times[-1]
    ]


def leader_speeds(graph: PlayerGraph, forecasts: Array, seconds: float) -> Array:
    """Return the speed (V,) of the slowest leader in the lane that the car would catch up with, or infinity.

    It is the same however far ahead that leader is, or a car would hang back to be allowed more.
    """
    speeds = np.full(graph.free.shape, math.inf)
    desired_speed, corridor = graph.player.desired_speed, graph.corridor
    x, y, heading, speed = forecasts[forecasts[:, 3] < desired_speed].T
    if not len(speed):
        return np.full(len(graph.waylines), math.inf)
    reach = (
        _wayline_after(corridor, graph.way, desired_speed, seconds)
        + ((desired_speed - speed) * _CATCHING_UP + _GAP[1] * desired_speed) / corridor.spacing
    )
    for k, row in graph.own_rows.items():
        apart = (row.poses[:, 0] - x[:, None]) ** 2 + (row.poses[:, 1] - y[:, None]) ** 2
        at = apart.argmin(axis=1)
        leads = (apart.min(axis=1) < _SAME_LANE**2) & (np.cos(heading - row.poses[at, 2]) > _SAME_WAY)
        for leader in np.flatnonzero(leads & (at < reach)):
            speeds[k, : at[leader]] = np.minimum(speeds[k, : at[leader]], speed[leader])
    return np.asarray(speeds[graph.targets, graph.waylines])


def _wayline_after(corridor: Corridor, way: TripRows, speed: float, seconds: float) -> int:
    return way.first + round((speed * seconds - way.start[3] * DT / 2) / corridor.spacing)


def closing_costs(graph: PlayerGraph, scripted: Sequence[Scripted], seconds: float) -> Array:
    """Return the cost (V,) of ending too fast for a scripted road user who is ahead or about to cross."""
    centre, half_length, half_width, _ = graph.body
    speeds, excess = graph.speeds, np.zeros(len(graph.waylines))
    for user in (each for each in scripted if each.times[0] <= seconds <= each.times[-1]):
        poses = user.poses_at(seconds + _LATER[seconds + _LATER <= user.times[-1]])
        user_speed = float(np.hypot(*user.velocities_at(np.array(seconds))))
        for k, row in graph.own_rows.items():
            apart = np.hypot(row.poses[:, 0] - poses[:, :1], row.poses[:, 1] - poses[:, 1:2])
            for sample in np.flatnonzero(apart.min(axis=1) < half_width + user.width / 2 + 0.3):
                at, own = apart[sample].argmin(), np.flatnonzero(graph.targets == k)
                leads = math.cos(poses[sample, 2] - row.poses[at, 2]) > _SAME_WAY
                ahead = row.along[at] - row.along[graph.waylines[own]] - centre
                reach = half_length + user.length / 2
                if leads:
                    in_way = (ahead > 0) & (sample == 0)
                else:
                    in_way = (ahead > 0) & (np.abs(ahead - speeds[own] * _LATER[sample]) < reach + 1)
                speed = user_speed if leads else 0.0
                spare = np.maximum(ahead - reach - _GAP[0] - _GAP[1] * speed, 0.0)
                too_fast = speeds[own] - speed - np.sqrt(2 * _EASY * spare)
                excess[own] = np.maximum(excess[own], in_way * too_fast)
    return _PRICE * excess
