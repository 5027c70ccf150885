"""A logged vehicle or a planning problem as a player, with its route and its desired speed."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from gtns_env.base.errors import SceneError
from gtns_env.geometry.collision import Pose
from gtns_env.maps.lane_map import LEFT, RIGHT, Outline
from gtns_env.maps.recording import RoadUser
from gtns_env.maps.surface import region
from gtns_env.roadmaps.lanes.network import Network
from gtns_env.scenes.drivers import MAX_SPEED, DriverTable, desired_speed_of
from gtns_env.scenes.traffic.traffic import Player

MOTOR_VEHICLES = ("car", "van", "truck", "bus", "motorcycle")
TOWN_SPEED = 14.0  # m/s: the desired speed where nothing suggests more
HIGHEST_LIMIT = 40.0  # m/s: files write a higher one to mean that there is none
_ALIGNED = 0.92  # cosine of the angle to an oncoming lane, above which a car drives in it and not across
_CUTTING = 2.5  # metres by which a car in a junction may stray from its lanelet
_TURNING = 8.0  # metres of misfit that a radian of turning counts as


def player_of(
    network: Network,
    user: RoadUser,
    goal: Sequence[Outline] | None,
    obstacles: shapely.Geometry,
    flow: float,
    driver: DriverTable,
    seconds: float,
) -> Player:
    """Return a road user as a player, or raise a SceneError that says why it can't play.

    `goal` is a planning problem's area, and None for a logged vehicle. `flow` is the traffic's speed in m/s.
    """
    time, x, y, heading, speed = user.track[0]
    if user.kind not in MOTOR_VEHICLES:
        raise SceneError(f"a {user.kind} can't be a player")
    if time > 1e-6:
        raise SceneError("it is not on the road when the game begins")
    if speed < -0.5:
        raise SceneError("it is reversing")
    if speed > MAX_SPEED:
        raise SceneError(f"it is faster than {MAX_SPEED:g} m/s")
    starts, astray = lanelets_for(network, x, y, heading)
    if not starts:
        raise SceneError("it starts on no lanelet that runs its way")
    if goal is None:
        found = recorded_route(network, starts, user)
    else:
        found = network.route(starts, network.through(region(goal))) if goal else None
    route = found or [straightest(network, starts, heading)]
    soon = x + speed * math.cos(heading), y + speed * math.sin(heading)
    if (
        not astray
        and route[1:]
        and route[1] in network.lane_changes(route[0])
        and network.holds(route[1], *soon)
    ):
        route = route[1:]  # it is well into that lane change

    along = network.locate(route[0], x, y)[0]
    limit = network.lanelets[route[0]].speed_limit or math.inf
    ahead = network.extended(route, along, seconds * 1.5 * max(speed, TOWN_SPEED))
    room = network.lanelets[route[0]].length - along - user.length / 2
    if room < 1.5 * speed + 2 and network.is_edge(route[0]):
        raise SceneError("it is about to leave the map")
    limits = [n for key in ahead if (n := network.lanelets[key].speed_limit or math.inf) <= HIGHEST_LIMIT]
    usual = max(flow, TOWN_SPEED) if goal is None or not limits else max(limits)
    desired_speed = desired_speed_of(driver, max(usual, min(speed, limit)), speed)
    return Player(
        id=user.id,
        kind=user.kind,
        length=user.length,
        width=user.width,
        start=(x, y, heading, max(speed, 0.0)),
        route=tuple(route),
        driver=driver.model_copy(update={"speed": desired_speed}),
        goal=tuple(goal or ()) if found else (),
        overtakes=any(is_blocked(network, key, obstacles, user.width) for key in ahead),
        astray=astray,
        problem=goal is not None,
    )


def lanelets_for(network: Network, x: float, y: float, heading: float) -> tuple[dict[int, float], bool]:
    """Return the lanelets that a pose may belong to, each with its misfit, and whether it is astray.

    A car is astray if it drives in an oncoming lane. It then gets the lanelets of its direction beside that.
    """
    own, against = network.under(x, y, heading), network.under(x, y, heading + math.pi)
    against = {k: m for k, m in against.items() if math.cos(network.locate(k, x, y)[2] - heading) < -_ALIGNED}
    beside = {
        other: misfit
        for key, misfit in against.items()
        for side in (LEFT, RIGHT)
        if network.is_open(key) and (other := network.beside(key, side, oncoming=True)) is not None
    }
    astray = bool(beside) and not any(network.holds(key, x, y) for key in own)
    if not astray and not own and network.covers(x, y):
        own = network.under(x, y, heading, _CUTTING)
    return (beside, True) if astray else (own, False)


def straightest(network: Network, lanelets: dict[int, float], heading: float) -> int:
    """Return the lanelet that fits best and turns least, among overlapping `lanelets` with their misfits."""
    ends = {key: np.subtract(*network.centre(key)[0][[-1, -2]]) for key in lanelets}
    turns = {key: abs(math.remainder(math.atan2(y, x) - heading, math.tau)) for key, (x, y) in ends.items()}
    return min(lanelets, key=lambda key: lanelets[key] + _TURNING * turns[key])


def traffic_speed(users: Sequence[RoadUser]) -> float:
    """Return the traffic's speed: the upper quartile of the motor vehicles' speeds at the start, in m/s."""
    speeds = [user.track[0][4] for user in users if user.kind in MOTOR_VEHICLES and user.track[0][0] < 1e-6]
    return min(float(np.percentile(speeds, 75)), MAX_SPEED) if speeds else 0.0


def recorded_route(network: Network, starts: dict[int, float], user: RoadUser) -> list[int] | None:
    """Return the route of `farthest_route`, without the pose."""
    return farthest_route(network, starts, user)[0]


def farthest_route(
    network: Network, starts: dict[int, float], user: RoadUser
) -> tuple[list[int] | None, Pose | None]:
    """Return the route from `starts` to the last reachable pose of a user's recording, and that pose.

    Both are None if no route leads to any.
    """
    for pose in filter(None, [user.destination, *(each[1:4] for each in user.track[::-5])]):
        found = lanelets_for(network, *pose)[0]  # in a junction, lanelets overlap
        for key in sorted(found, key=found.__getitem__):
            if route := network.route(starts, [key]):
                return route, pose
    return None, None


def is_blocked(network: Network, key: int, obstacles: shapely.Geometry, width: float) -> bool:
    """Return whether an obstacle blocks a lanelet for a car of this width, and no lane change leads round."""
    centre = shapely.LineString(network.centre(key)[0])
    return not network.lane_changes(key) and bool(centre.dwithin(obstacles, width / 2 + 0.1))
