"""From a scene to the parts of its games. Each is built when it is first asked for."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import cast

import numpy as np
import shapely

from gtns_env.base.errors import GtnsError
from gtns_env.base.settings import blame
from gtns_env.game.scripted import Scripted
from gtns_env.geometry.road import Road
from gtns_env.maps.lane_map import LaneMap
from gtns_env.maps.surface import blocks_of, outline_of, region, road_of
from gtns_env.roadmaps.lanes.corridor import DT, Corridor, Trip
from gtns_env.roadmaps.lanes.lattice import GENTLE
from gtns_env.roadmaps.lanes.laying import corridors
from gtns_env.roadmaps.lanes.roadmap import SPREAD, LaneRoadmap, lane_roadmaps
from gtns_env.roadmaps.roadmap import Roadmap
from gtns_env.scenarios.tables import VehicleTable
from gtns_env.scenes.starts import Starts
from gtns_env.scenes.traffic.bodies import body_of, least_gaps, vehicle_of
from gtns_env.scenes.traffic.gaps import sides_of
from gtns_env.scenes.traffic.leaders import Others, forecast_of, scripted_forecasts
from gtns_env.scenes.traffic.player_graph import PlayerGraph
from gtns_env.scenes.traffic.priority import right_of_way
from gtns_env.scenes.traffic.robots import PlayerRobot, player_robot
from gtns_env.scenes.traffic.starts import varied_starts
from gtns_env.scenes.traffic.traffic import Player, Scene

SPEED_STEP = 1.38  # m/s: just under 5 km/h, so that a level lies just under each metric limit

_FEEBLEST = 0.5  # m/s^2 and m/s: lower limits would need too many speed levels or waylines
_STANDING = 0.2  # m/s: no edge can brake from less
_DAWDLING = 3.0  # m/s under the slowest traffic, down to which a car may still change lane
_APRON = 0.3  # metres of road around a car that starts partly off it


class Staging:
    def __init__(self, scene: Scene, vehicle: VehicleTable) -> None:
        self.scene, self._table, self._network = scene, vehicle, scene.network
        # A car must be able to brake gently, and to move at two speeds.
        hardest, fastest = vehicle.max_acceleration or math.inf, vehicle.max_speed or math.inf
        self._speed_step = min(SPEED_STEP, 0.9 * hardest * DT / -GENTLE, fastest / 2)
        if hardest < _FEEBLEST or fastest < _FEEBLEST:
            raise GtnsError(
                f"vehicle: in traffic, give max_acceleration and max_speed of at least {_FEEBLEST:g}."
            )
        sizes = vehicle.model_dump(include={"length", "width"}, exclude_none=True)
        self._players = [replace(player, **sizes) for player in scene.players]
        self._entered: dict[tuple[int, Roadmap], tuple[PlayerGraph, PlayerRobot]] = {}

    @cached_property
    def trips(self) -> list[Trip]:
        return [self._trip(car, player) for car, player in enumerate(self.scene.players)]

    @cached_property
    def road(self) -> Road:
        """The open lanes, and whatever else a player starts on."""
        road = self._lanes_in_use
        if not (aprons := [*self._aprons.values(), *self.scene.verges]):
            return road
        return Road(shapely.union_all([road.area, *aprons]), road.obstacles, road.lanes, road.marks)

    @cached_property
    def scripted(self) -> tuple[Scripted, ...]:
        tracks = [np.array(user.track) for user in self.scene.scripted]
        return tuple(
            Scripted(track[:, 0], track[:, 1:4], user.length, user.width, kind=user.kind, name=str(user.id))
            for user, track in zip(self.scene.scripted, tracks, strict=True)
        )

    @cached_property
    def right_of_way(self) -> frozenset[tuple[int, int]]:
        return right_of_way(self._network, self.trips)

    def roadmaps(self, *, reused: bool) -> tuple[Roadmap, ...]:
        """If other seeds will reuse them, they have those seeds' starts too, and are kept on disk."""
        built: dict[int, Roadmap] = {}
        for corridor, cars in self._corridors:
            trips = [self.trips[car] for car in cars]
            built |= zip(cars, lane_roadmaps(corridor, trips, self.scene.steps, reused), strict=True)
        return tuple(built[car] for car in range(len(self.trips)))

    def entrant(self, car: int, roadmap: Roadmap) -> PlayerRobot:
        return self._enter(car, roadmap)[1]

    def starts(self, roadmaps: Sequence[Roadmap]) -> Starts:
        graphs, entrants = zip(*(self._enter(*each) for each in enumerate(roadmaps)), strict=True)
        return varied_starts(graphs, entrants, self.scripted)

    def notes(self, roadmaps: Sequence[Roadmap]) -> list[str]:
        notes = []
        for car, (player, roadmap) in enumerate(zip(self.scene.players, roadmaps, strict=True)):
            entrant, vehicle = self.entrant(car, roadmap), self.trips[car].vehicle
            x, y, heading, speed, _ = roadmap.states[entrant.robot.start]
            centre = x + roadmap.body[0] * math.cos(heading), y + roadmap.body[0] * math.sin(heading)
            widened = ["starts partly off the road, which is widened there"] if car in self._aprons else []
            remarks = entrant.remarks + widened
            notes.append(
                f"car_{car} ({player.title}): {vehicle.length:.1f} x {vehicle.width:.1f} m, wishes for "
                f"{player.desired_speed:.1f} m/s; "
                f"start moved by {math.dist(centre, player.start[:2]):.2f} m and "
                f"{speed - player.start[3]:+.2f} m/s." + "".join(f" It {remark}." for remark in remarks)
            )
        return [*notes, *self.scene.notes]

    @cached_property
    def _corridors(self) -> list[tuple[Corridor, list[int]]]:
        return corridors(self._network, self.road, self.trips, self._speed_step)

    @cached_property
    def _others(self) -> Others:
        seconds = self.scene.steps * DT
        forecasts = scripted_forecasts(self.scripted, seconds) + [
            forecast_of(corridor, way, self.scene.players[car].desired_speed, seconds)
            for corridor, cars in self._corridors
            for car, way in zip(cars, corridor.ways, strict=True)
        ]
        return Others(self.scripted, sides_of(self.scripted, self.scene.steps), np.array(forecasts))

    @cached_property
    def _gaps(self) -> list[float]:
        return least_gaps(self.scene, self._players)

    @cached_property
    def _obstacles(self) -> shapely.Geometry:
        return region(self.scene.lane_map.obstacles)

    @cached_property
    def _lanes_in_use(self) -> Road:
        used, lane_map = {key for trip in self.trips for key in trip.route}, self.scene.lane_map
        if all(map(self._network.is_open, used)):
            road = self._network.surface
            return replace(road, obstacles=blocks_of(lane_map)) if lane_map.obstacles else road
        opened = [n.model_copy(update={"use": "road"}) if n.id in used else n for n in lane_map.lanelets]
        return road_of(LaneMap.model_construct(lanelets=tuple(opened), obstacles=lane_map.obstacles))

    @cached_property
    def _aprons(self) -> dict[int, shapely.Polygon]:
        """Return the road to add around each car that starts partly off the lanes."""
        aprons = {}
        for car, player in enumerate(self._players):
            body = body_of(player)
            if not self._lanes_in_use.area.contains(body.buffer(0.1, join_style="mitre")):
                swept = shapely.union(body, body_of(player, 2 + player.start[3] * DT / 2))
                aprons[car] = swept.convex_hull.buffer(_APRON, join_style="mitre")
        return aprons

    def _enter(self, car: int, roadmap: Roadmap) -> tuple[PlayerGraph, PlayerRobot]:
        if (car, roadmap) not in self._entered:
            corridor, cars = next(each for each in self._corridors if car in each[1])
            scene, lanes = self.scene, cast(LaneRoadmap, roadmap)
            graph = PlayerGraph(scene.players[car], self.trips[car], corridor, cars.index(car), lanes)
            entrant = player_robot(graph, self._network, scene.lights, self._others, scene.steps)
            self._entered[car, roadmap] = graph, entrant
        return self._entered[car, roadmap]

    def _trip(self, car: int, player: Player) -> Trip:
        x, y, heading, speed = player.start
        step, fastest = self._speed_step, self._table.max_speed or math.inf
        speed, along = (
            min(speed * (speed >= _STANDING), fastest),
            self._network.locate(player.route[0], x, y)[0],
        )
        top = min(player.desired_speed + step, speed + (self.scene.steps + 5) * step, fastest)
        pace = max(top, speed) + step
        gaining = min((pace - speed) / step, self.scene.steps) * (pace - speed) / 2
        length = (
            pace * self.scene.steps * DT - max(gaining - 6 * pace, 0.0) + pace**2 / (-2 * GENTLE * step / DT)
        )
        length += 2 * SPREAD + 2 * player.length
        route = self._network.extended(player.route, along, length)
        top = min(
            top, max(self._network.lanelets[key].speed_limit or math.inf for key in self._beside(route))
        )
        with blame(f"car_{car} ({player.title})"):
            vehicle = vehicle_of(self._players, car, self._gaps[car], self._table, step)
        axle = [
            x - vehicle.body[0] * math.cos(heading),
            y - vehicle.body[0] * math.sin(heading),
            heading,
            speed,
        ]
        return Trip(
            vehicle,
            np.array(axle),
            tuple(route),
            along - vehicle.body[0],
            length,
            top,
            self._slowest_change(player, route),
            player.overtakes,
            player.astray,
            player.exact,
            min(player.least_speed, speed - step),
        )

    def _slowest_change(self, player: Player, route: list[int]) -> float:
        """On an open road a car changes lane at about the pace of the traffic. That keeps roadmaps small."""
        network, heading = self._network, player.start[2]
        lanelets = [network.lanelets[key] for key in self._beside(route)]
        must_change = any(b not in network.successors(a) for a, b in pairwise(route))
        if must_change or player.astray or any(each.stop_lines for each in lanelets):
            return 0.0
        if self.scene.lane_map.obstacles and self._obstacles.intersects(region(map(outline_of, lanelets))):
            return 0.0
        tracks = [np.array([[0.0, *each.start]]) for each in self.scene.players]
        states = np.concatenate(tracks + [np.array(user.track) for user in self.scene.scripted])
        along = (np.cos(states[:, 3] - heading) > 0.5) & (states[:, 0] <= self.scene.steps * DT)
        limits = [each.speed_limit for each in lanelets if each.speed_limit]
        return max(min(states[along, 4].min(), player.desired_speed, *limits) - _DAWDLING, 0.0)

    def _beside(self, route: list[int]) -> list[int]:
        return route + [other for key in route for other in self._network.lane_changes(key)]
