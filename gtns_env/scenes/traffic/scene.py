"""A scene of full-size traffic, which joins a road's network to the traffic on it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import cast

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.base.settings import blame
from gtns_env.game.robot import Robot
from gtns_env.game.scripted import Scripted
from gtns_env.geometry.road import Road
from gtns_env.maps.lane_map import LaneMap
from gtns_env.maps.recording import Light
from gtns_env.maps.surface import obstacle_polygons, outline_of, region, road_of
from gtns_env.roadmaps.lanes.corridor import DT, NEARBY, Corridor, Trip
from gtns_env.roadmaps.lanes.corridor_builder import corridors
from gtns_env.roadmaps.lanes.lattice import GENTLE
from gtns_env.roadmaps.lanes.network import Network
from gtns_env.roadmaps.lanes.roadmap import LaneRoadmap
from gtns_env.roadmaps.lanes.roadmap_builder import lane_roadmaps
from gtns_env.roadmaps.roadmap import Roadmap
from gtns_env.scenes.drivers import DriverTable
from gtns_env.scenes.scene import Scene, WeightEnds
from gtns_env.scenes.starts import Starts, shuffled_starts
from gtns_env.scenes.traffic.bodies import body_of, least_gaps, vehicle_of
from gtns_env.scenes.traffic.gaps import sides_of
from gtns_env.scenes.traffic.leaders import Others, forecast_of, scripted_forecasts
from gtns_env.scenes.traffic.player_graph import PlayerGraph
from gtns_env.scenes.traffic.priority import Duties, duties_of, pairs_in, priority_of, weight_ends_in
from gtns_env.scenes.traffic.robots import PlayerRobot, player_robot
from gtns_env.scenes.traffic.starts import varied_starts
from gtns_env.scenes.traffic.traffic import Player, Traffic
from gtns_env.scenes.vehicle_table import VehicleTable

SPEED_STEP = 1.38  # m/s: just under 5 km/h, so that a level lies just under each metric limit

PROXIMITY, PERSONAL_SPACE = 1.0, 1.5  # the defaults of traffic; the second is in seconds
_STANDING = 0.2  # m/s: no edge can brake from less
_UNDER_TRAFFIC = 3.0  # m/s under the slowest traffic, down to which a car may still change lane
_START_MARGIN = 0.3  # metres of road around a car that starts partly off it


@dataclass(frozen=True, eq=False, kw_only=True)
class TrafficScene(Scene):
    """Full-size traffic on a lane map. Many scenes may share the `network`, with its derived tables."""

    network: Network
    traffic: Traffic
    vehicle: VehicleTable = VehicleTable()  # noqa: RUF009 (it is immutable)
    speed_step: float = SPEED_STEP  # m/s, unless the vehicle's limits ask for less
    reused: bool = False  # it serves many seeds, so its roadmaps are worth keeping on disk

    @cached_property
    def lane_map(self) -> LaneMap:
        """Return the road's map, with the parked vehicles among its obstacles."""
        bare = self.network.lane_map
        if not self.traffic.parked:
            return bare
        return LaneMap.model_construct(lanelets=bare.lanelets, obstacles=bare.obstacles + self.traffic.parked)

    @cached_property
    def road(self) -> Road:
        """Return the open lanes, and whatever other ground a player starts on."""
        road = self._lanes_in_use
        if not (patches := [*self._start_patches.values(), *self.traffic.verges]):
            return road
        return Road(shapely.union_all([road.area, *patches]), road.obstacles, road.lanes, road.marks)

    @cached_property
    def trips(self) -> list[Trip]:
        """Return what each player needs of the map: its vehicle, start, route and reach."""
        return [self._trip(car, player) for car, player in enumerate(self.traffic.players)]

    @cached_property
    def roadmaps(self) -> tuple[Roadmap, ...]:
        built: dict[int, Roadmap] = {}
        for corridor, cars in self._corridors:
            trips = [self.trips[car] for car in cars]
            built |= zip(cars, lane_roadmaps(corridor, trips, self.horizon, self.reused), strict=True)
        return tuple(built[car] for car in range(len(self.trips)))

    @cached_property
    def player_robots(self) -> list[PlayerRobot]:
        """Return each player as a robot under the law, with remarks on what can't be honoured."""
        lights, others = self.traffic.lights, self._others
        return [player_robot(graph, self.network, lights, others, self.horizon) for graph in self.graphs]

    @cached_property
    def starts(self) -> Starts:
        if any(trip.start_range for trip in self.trips):
            return varied_starts(self.graphs, self.player_robots, self.scripted)
        return self.own_starts

    @property
    def own_starts(self) -> Starts:
        """Return the table of one joint start, in which each player has its own."""
        robots = [each.robot for each in self.player_robots]
        goals = [np.array(robot.goals, np.int32) for robot in robots]
        return shuffled_starts([[robot.start for robot in robots]], np.arange(len(robots)), goals)

    @cached_property
    def duties(self) -> Duties:
        return duties_of(self.network, self.trips)

    @cached_property
    def right_of_way(self) -> frozenset[tuple[int, int]]:
        return pairs_in(priority_of(self.duties))

    @cached_property
    def weight_ends(self) -> list[WeightEnds]:
        return weight_ends_in(priority_of(self.duties))

    @property
    def drivers(self) -> tuple[DriverTable, ...]:
        return tuple(player.driver for player in self.traffic.players)

    @property
    def car_kinds(self) -> tuple[str, ...]:
        return tuple(player.kind for player in self.traffic.players)

    @property
    def lights(self) -> tuple[Light, ...]:
        return self.traffic.lights

    @property
    def recorded_until(self) -> Mapping[int, float]:
        players = self.traffic.players
        ends = {car: each.recorded[-1][0] for car, each in enumerate(players) if each.recorded}
        return ends | dict(enumerate(self.traffic.extrapolated_from, len(players)))

    @cached_property
    def scripted(self) -> tuple[Scripted, ...]:
        tracks = [np.array(user.track) for user in self.traffic.scripted]
        return tuple(
            Scripted(track[:, 0], track[:, 1:4], user.length, user.width, kind=user.kind, name=str(user.id))
            for user, track in zip(self.traffic.scripted, tracks, strict=True)
        )

    @cached_property
    def notes(self) -> tuple[str, ...]:
        notes = []
        for car, (player, roadmap) in enumerate(zip(self.traffic.players, self.roadmaps, strict=True)):
            (robot, _, remarks, _), vehicle = self.player_robots[car], self.trips[car].vehicle
            x, y, heading, speed, _ = roadmap.states[robot.start]
            centre = x + roadmap.body[0] * math.cos(heading), y + roadmap.body[0] * math.sin(heading)
            if car in self._start_patches:
                remarks = [*remarks, "starts partly off the road, which is widened there"]
            if player.start_range not in (None, NEARBY) and not np.ptp(self.starts.vertices[:, car]):
                remarks = [*remarks, "has no other start in its range that is lawful and clear of the others"]
            notes.append(
                f"car_{car} ({player.title}): {vehicle.length:.1f} x {vehicle.width:.1f} m, wishes for "
                f"{player.desired_speed:.1f} m/s; "
                f"start moved by {math.dist(centre, player.start[:2]):.2f} m and "
                f"{speed - player.start[3]:+.2f} m/s." + "".join(f" It {remark}." for remark in remarks)
            )
        return (*notes, *self.traffic.notes)

    def _build_robot(self, car: int, goal_set: int) -> Robot:
        return self.player_robots[car].robot

    @cached_property
    def _speed_step(self) -> float:
        """Return the m/s between speed levels. A car must be able to brake gently, and have two speeds."""
        hardest, fastest = self.vehicle.max_acceleration or math.inf, self.vehicle.max_speed or math.inf
        return min(self.speed_step, 0.9 * hardest * DT / -GENTLE, fastest / 2)

    @cached_property
    def _players(self) -> list[Player]:
        """Return the players with the sizes that the `vehicle` gives."""
        sizes = self.vehicle.model_dump(include={"length", "width"}, exclude_none=True)
        return [replace(player, **sizes) for player in self.traffic.players]

    @cached_property
    def graphs(self) -> list[PlayerGraph]:
        graphs = {
            car: PlayerGraph(
                self.traffic.players[car], self.trips[car], corridor, k, cast(LaneRoadmap, self.roadmaps[car])
            )
            for corridor, cars in self._corridors
            for k, car in enumerate(cars)
        }
        return [graphs[car] for car in range(len(graphs))]

    @cached_property
    def _corridors(self) -> list[tuple[Corridor, list[int]]]:
        return corridors(self.network, self.road, self.trips, self._speed_step)

    @cached_property
    def _others(self) -> Others:
        forecasts = scripted_forecasts(self.scripted, self.horizon * DT) + self._player_forecasts
        return Others(self.scripted, sides_of(self.scripted, self.horizon), np.reshape(forecasts, (-1, 4)))

    @property
    def _player_forecasts(self) -> list[Array]:
        return [
            forecast_of(corridor, way, self.traffic.players[car].desired_speed, self.horizon * DT)
            for corridor, cars in self._corridors
            for car, way in zip(cars, corridor.trip_rows, strict=True)
        ]

    @cached_property
    def _gaps(self) -> list[float]:
        """Return each player's least gap to another road user at the start, in metres."""
        return least_gaps(self._players, self.traffic.scripted, self.lane_map.obstacles)

    @cached_property
    def _obstacles(self) -> shapely.Geometry:
        return region(self.lane_map.obstacles)

    @cached_property
    def _lanes_in_use(self) -> Road:
        """Return the road of the open lanes, and of the closed ones that are on a player's route."""
        used, lane_map = {key for trip in self.trips for key in trip.route}, self.lane_map
        if all(map(self.network.is_open, used)):
            road = self.network.surface
            return replace(road, obstacles=obstacle_polygons(lane_map)) if lane_map.obstacles else road
        opened = [n.model_copy(update={"use": "road"}) if n.id in used else n for n in lane_map.lanelets]
        return road_of(LaneMap.model_construct(lanelets=tuple(opened), obstacles=lane_map.obstacles))

    @cached_property
    def _start_patches(self) -> dict[int, shapely.Polygon]:
        """Return the road to add around each car that starts partly off the lanes."""
        patches = {}
        for car, player in enumerate(self._players):
            body = body_of(player)
            if not self._lanes_in_use.area.contains(body.buffer(0.1, join_style="mitre")):
                swept = shapely.union(body, body_of(player, 2 + player.start[3] * DT / 2))
                patches[car] = swept.convex_hull.buffer(_START_MARGIN, join_style="mitre")
        return patches

    def _trip(self, car: int, player: Player) -> Trip:
        """Return a player's trip, long enough to speed up for the whole scene and then stop gently."""
        x, y, heading, speed = player.start
        step, fastest = self._speed_step, self.vehicle.max_speed or math.inf
        speed = min(speed * (speed >= _STANDING), fastest)
        along = self.network.locate(player.route[0], x, y)[0]
        span = player.start_range or NEARBY
        top = min(player.desired_speed + step, speed + (self.horizon + 5) * step, fastest)
        top = max(top, min(span.speeds[1], fastest)) if span.speeds else top
        fastest_reached = max(top, speed) + step
        to_gain = fastest_reached - max(speed, min(span.speeds[1], top) if span.speeds else 0.0)
        gaining = min(to_gain / step, self.horizon) * to_gain / 2
        length = (
            fastest_reached * self.horizon * DT
            - max(gaining - 6 * fastest_reached, 0.0)
            + fastest_reached**2 / (-2 * GENTLE * step / DT)
        )
        length += NEARBY.metres[1] + max(span.metres[1], NEARBY.metres[1]) + 2 * player.length
        route = self.network.extended(player.route, along, length)
        top = min(top, max(self.network.lanelets[key].speed_limit or math.inf for key in self._beside(route)))
        with blame(f"car_{car} ({player.title})"):
            vehicle = vehicle_of(self._players, car, self._gaps[car], self.vehicle, step)
        axle = x - vehicle.body[0] * math.cos(heading), y - vehicle.body[0] * math.sin(heading)
        return Trip(
            vehicle,
            np.array([*axle, heading, speed]),
            tuple(route),
            along - vehicle.body[0],
            length,
            top,
            self._slowest_change(player, route),
            player.overtakes,
            player.astray,
            player.exact,
            min(player.least_speed, speed - step),
            player.start_range,
        )

    def _slowest_change(self, player: Player, route: list[int]) -> float:
        """Return the least speed at which a player may begin a lane change, in m/s.

        On an open road it is a little under that of the slowest traffic, which keeps roadmaps small.
        """
        network, heading = self.network, player.start[2]
        lanelets = [network.lanelets[key] for key in self._beside(route)]
        must_change = any(b not in network.successors(a) for a, b in pairwise(route))
        if must_change or player.astray or any(each.stop_lines for each in lanelets):
            return 0.0
        if self.lane_map.obstacles and self._obstacles.intersects(region(map(outline_of, lanelets))):
            return 0.0
        tracks = [np.array([[0.0, *each.start]]) for each in self.traffic.players]
        states = np.concatenate(tracks + [np.array(user.track) for user in self.traffic.scripted])
        along = (np.cos(states[:, 3] - heading) > 0.5) & (states[:, 0] <= self.horizon * DT)
        limits = [each.speed_limit for each in lanelets if each.speed_limit]
        return max(min(states[along, 4].min(), player.desired_speed, *limits) - _UNDER_TRAFFIC, 0.0)

    def _beside(self, route: list[int]) -> list[int]:
        """Return a route's lanelets, and those that a lane change leads to from them."""
        return route + [other for key in route for other in self.network.lane_changes(key)]
