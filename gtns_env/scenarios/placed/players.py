"""A car that the user has placed, as a player."""

import math
from itertools import pairwise

import numpy as np
import shapely

from gtns_env.base.errors import GtnsError
from gtns_env.base.settings import blame, merged
from gtns_env.geometry.lines import sampled
from gtns_env.maps.lane_map import Outline
from gtns_env.roadmaps.lanes.corridor import StartRange
from gtns_env.roadmaps.lanes.network import Network
from gtns_env.scenarios.logs.players import (
    HIGHEST_LIMIT,
    TOWN_SPEED,
    is_blocked,
    straightest,
)
from gtns_env.scenarios.placed.routing import range_along, route_by, route_to, start_lanelets
from gtns_env.scenarios.placed.tables import SIZES, MapPoint, PlacedCar
from gtns_env.scenes.drivers import MAX_SPEED, DriverTable, desired_speed_of
from gtns_env.scenes.traffic.traffic import Player, footprint

_GOAL_SIZE = 2.0  # metres: the side of the square in the goal's lane that the car is to pass through


def placed_player(
    network: Network,
    obstacles: shapely.Geometry,
    number: int,
    car: PlacedCar,
    driver: DriverTable,
    seconds: float,
) -> Player:
    """Return car `number` as a player of a scene that lasts so many seconds. Errors begin with its key."""
    key, start = f"cars.{number}", car.start
    route = _route(network, key, car)
    along, _, heading = network.locate(route[0], start.x, start.y)
    ahead = network.extended(route, along, 1.5 * seconds * max(start.speed, TOWN_SPEED))
    limits = [
        limit for each in ahead if (limit := network.lanelets[each].speed_limit or math.inf) <= HIGHEST_LIMIT
    ]
    driver = merged(driver, car.driver or DriverTable())
    desired = desired_speed_of(driver, max(limits, default=max(start.speed, TOWN_SPEED)), start.speed)
    length, width = car.vehicle.length or SIZES[car.kind][0], car.vehicle.width or SIZES[car.kind][1]
    with blame(f"{key}.start_range"):
        start_range = _start_range(network, route, car)
    return Player(
        id=number,
        name=car.name,
        kind=car.kind,
        length=length,
        width=width,
        start=(start.x, start.y, heading if start.heading is None else start.heading, start.speed),
        start_range=start_range,
        route=tuple(route),
        driver=driver.model_copy(update={"speed": desired}),
        goal=(_goal_area(network, route[-1], car.goal),) if car.goal else (),
        overtakes=any(is_blocked(network, each, obstacles, width) for each in ahead),
    )


def route_note(network: Network, player: Player, goal: MapPoint) -> str:
    """Describe a car's way to its goal. A goal in the oncoming lane shows here, as a way round the block."""
    route = player.route
    passed = sum(network.lanelets[a].length for a, b in pairwise(route) if b in network.successors(a))
    begin, end = network.locate(route[0], *player.start[:2])[0], network.locate(route[-1], goal.x, goal.y)[0]
    return (
        f"The goal of car_{player.id} is {passed - begin + end:.0f} m along its route, by the lanelets "
        f"{', '.join(map(str, route))}. The car does not stop there."
    )


def _route(network: Network, key: str, car: PlacedCar) -> list[int]:
    with blame(f"{key}.start"):
        starts = start_lanelets(network, car.start)
    with blame(f"{key}.route"):
        route = route_by(network, starts, car.route or ())
    with blame(f"{key}.goal"):
        if car.goal is not None:
            origin = None if len(route) > 1 else car.start
            route[-1:] = route_to(network, {route[-1]: 0.0} if route else starts, origin, car.goal)
    if route:
        return route
    nearest = min(starts, key=starts.__getitem__)
    heading = network.locate(nearest, car.start.x, car.start.y)[2]
    return [straightest(network, starts, heading if car.start.heading is None else car.start.heading)]


def _start_range(network: Network, route: list[int], car: PlacedCar) -> StartRange | None:
    if (ranges := car.start_range) is None:
        return None
    for name, span in ranges:
        if span and not span[0] <= (value := getattr(car.start, name)) <= span[1]:
            raise GtnsError(f"the start has {name} = {value:g}, which is not in the range. Widen the range.")
    low, high = ranges.speed or (car.start.speed, car.start.speed)
    if low < 0 or high > MAX_SPEED:
        raise GtnsError(f"got speeds from {low:g} to {high:g}. Give a range within 0 to {MAX_SPEED:g} m/s.")
    return StartRange(range_along(network, route, car.start, ranges), (low, high))


def _goal_area(network: Network, key: int, goal: MapPoint) -> Outline:
    along, _, heading = network.locate(key, goal.x, goal.y)
    x, y = sampled(*network.centre(key), np.array([along]))[0]
    corners = shapely.get_coordinates(footprint(x, y, heading, _GOAL_SIZE, _GOAL_SIZE))[:4]
    return tuple(map(tuple, corners.tolist()))
