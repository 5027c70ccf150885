"""The vehicle that a player drives."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import shapely

from gtns_env.base.errors import SceneError
from gtns_env.base.settings import blame
from gtns_env.geometry.lines import sampled
from gtns_env.maps.lane_map import Outline
from gtns_env.maps.recording import RoadUser
from gtns_env.maps.surface import region
from gtns_env.scenes.traffic.traffic import Player, footprint
from gtns_env.scenes.vehicle_table import VehicleTable
from gtns_env.vehicles.vehicle import Vehicle

_CHASSIS = np.array([2.0, 4.508, 8.5, 12.0, 16.0])  # lengths: a car has the wheelbase of the nearest
_WHEELBASE = 0.57  # of the length
_CLEARANCE = 0.15  # metres
_ROOMY = 4 * _CLEARANCE  # the least gap at the start at which a car gets the whole clearance
_FIRST_SECOND = np.linspace(0.0, 1.0, 11)  # seconds in which a car can hardly change its path


def vehicle_of(
    players: Sequence[Player], car: int, gap: float, own: VehicleTable, speed_step: float
) -> Vehicle:
    """Return the vehicle of player `car`, with the keys of `own` in place of the defaults.

    The `players` already have the user's sizes. A car whose `gap` to another is small gets less clearance.
    """
    if not gap:
        raise SceneError("it overlaps another at the start. Make vehicle.length or vehicle.width smaller.")
    player = players[car]
    chassis = own.length or float(_CHASSIS[np.abs(np.log(_CHASSIS / player.length)).argmin()])
    usual = VehicleTable(
        length=player.length,
        width=player.width,
        wheelbase=round(_WHEELBASE * chassis, 3),
        clearance=_CLEARANCE if gap > _ROOMY else math.floor(100 * gap / 4) / 100,
        max_speed=math.ceil(max(max(each.desired_speed, each.start[3]) for each in players) + 3 * speed_step),
        max_acceleration=8.0,
        max_steering=0.8,
        max_steering_rate=1.2,
        max_lateral_acceleration=8.0,
    )
    with blame("vehicle"):
        return _built(usual.changed_by(own))


@lru_cache(maxsize=64)
def _built(table: VehicleTable) -> Vehicle:
    return table.build()


def body_of(player: Player, ahead: float = 0.0) -> shapely.Polygon:
    """Return a player's footprint at its start, or `ahead` metres straight on from there."""
    x, y, heading, _ = player.start
    x, y = x + ahead * math.cos(heading), y + ahead * math.sin(heading)
    return footprint(x, y, heading, player.length, player.width)


def least_gaps(
    players: Sequence[Player], scripted: Sequence[RoadUser], obstacles: Sequence[Outline]
) -> list[float]:
    """Return each player's least gap in metres to another road user in the first second, if none reacts.

    Players keep their velocities. For a pair that would collide in that time, the gap at the start counts.
    The gap is 0 for a player that overlaps someone or an obstacle, and infinite if all are too far off to
    matter.
    """
    tracks, sizes = [], [(each.length, each.width) for each in players]
    for x, y, heading, speed in (each.start for each in players):
        ahead = speed * _FIRST_SECOND
        tracks.append([x + ahead * math.cos(heading), y + ahead * math.sin(heading), heading + 0 * ahead])
    for user in (each for each in scripted if each.track[0][0] == 0):
        track = np.array(user.track)
        poses = np.column_stack([track[:, 1:3], np.unwrap(track[:, 3])])
        tracks.append(list(sampled(poses, track[:, 0], _FIRST_SECOND).T))
        sizes.append((user.length, user.width))
    (x, y, heading), (length, width) = np.moveaxis(np.array(tracks), 1, 0), np.array(sizes).T[..., None]
    bodies, radius = footprint(x, y, heading, length, width), np.hypot(length, width) / 2
    count = len(players)
    apart = np.hypot(x[:count, None] - x, y[:count, None] - y) - radius[:count, None] - radius
    own, other = np.nonzero((apart.min(axis=2) <= _ROOMY) & ~np.eye(count, len(x), dtype=bool))
    gaps, least = shapely.distance(bodies[own], bodies[other]), np.full(count, math.inf)
    np.minimum.at(least, own, np.where(gaps.all(axis=1), gaps.min(axis=1), gaps[:, 0]))
    if obstacles:
        least[shapely.intersects(bodies[:count, 0], region(obstacles))] = 0.0
    return list(least.tolist())
