"""The vehicle that a player drives."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from gtns_env.base.errors import GtnsError
from gtns_env.base.settings import blame
from gtns_env.geometry.lines import sampled
from gtns_env.maps.surface import region
from gtns_env.scenarios.tables import VehicleTable, merged
from gtns_env.scenarios.traffic.scene import Player, Scene, footprint
from gtns_env.vehicles.vehicle import Vehicle

_CHASSIS = np.array([2.0, 4.508, 8.5, 12.0, 16.0])  # lengths: a car has the wheelbase of the nearest
_WHEELBASE = 0.57  # of the length
_CLEARANCE = 0.15  # metres
_MOMENTS = np.linspace(0.0, 1.0, 11)  # seconds in which a car can hardly alter its course


def vehicle_of(
    scene: Scene, players: Sequence[Player], car: int, own: VehicleTable, speed_step: float
) -> Vehicle:
    """`players` have the user's sizes. One that starts near another has less clearance."""
    player, gap = players[car], _least_gap(scene, players, car)
    chassis = own.length or float(_CHASSIS[np.abs(np.log(_CHASSIS / player.length)).argmin()])
    usual = VehicleTable(
        length=player.length,
        width=player.width,
        wheelbase=round(_WHEELBASE * chassis, 3),
        clearance=_CLEARANCE if gap > 4 * _CLEARANCE else math.floor(100 * gap / 4) / 100,
        max_speed=math.ceil(max(max(each.wish, each.start[3]) for each in players) + 3 * speed_step),
        max_acceleration=8.0,
        max_steering=0.8,
        max_steering_rate=1.2,
        max_lateral_acceleration=8.0,
    )
    with blame("vehicle"):
        return merged(usual, own).build()


def body_of(player: Player, ahead: float = 0.0) -> shapely.Polygon:
    """At its start, or so many metres straight ahead."""
    x, y, heading, _ = player.start
    x, y = x + ahead * math.cos(heading), y + ahead * math.sin(heading)
    return footprint(x, y, heading, player.length, player.width)


def _least_gap(scene: Scene, players: Sequence[Player], car: int) -> float:
    """To anyone at the start, or whom it only just misses if all go on as they are."""
    own = players[car]
    reach = own.length + own.start[3] + 1

    def is_near(x: float, y: float, length: float, speed: float) -> bool:
        return math.dist((x, y), own.start[:2]) < reach + length + abs(speed)

    others = [
        [body_of(each, each.start[3] * time) for time in _MOMENTS]
        for each in players
        if each is not own and is_near(*each.start[:2], each.length, each.start[3])
    ]
    for user in scene.scripted:
        if user.track[0][0] == 0 and is_near(*user.track[0][1:3], user.length, user.track[0][4]):
            track = np.array(user.track)
            poses = sampled(np.column_stack([track[:, 1:3], np.unwrap(track[:, 3])]), track[:, 0], _MOMENTS)
            others.append([footprint(x, y, heading, user.length, user.width) for x, y, heading in poses])
    bodies = [body_of(own, own.start[3] * time) for time in _MOMENTS]
    gaps = shapely.distance(bodies, others) if others else np.empty((0, len(_MOMENTS)))
    if not gaps[:, 0].all() or bodies[0].intersects(region(scene.lane_map.obstacles)):
        raise GtnsError("it overlaps another at the start. Make vehicle.length or vehicle.width smaller.")
    return float(np.where(gaps.all(axis=1), gaps.min(axis=1), gaps[:, 0]).min(initial=math.inf))
