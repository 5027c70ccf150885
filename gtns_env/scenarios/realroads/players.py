"""A vehicle of a CommonRoad file as a player: its car, its route, its start and its goal."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.base.settings import blame
from gtns_env.roadmaps.track import TrackRoadmap
from gtns_env.scenarios.escapes import reachable
from gtns_env.scenarios.racing.scales import HEADROOM
from gtns_env.scenarios.realroads.corridor import Build, Corridor, corridor
from gtns_env.scenarios.realroads.lane_graph import DT, LaneLattice
from gtns_env.scenarios.realroads.lanelets import Lanelet, Recorded, region
from gtns_env.scenarios.realroads.routes import Network
from gtns_env.scenarios.starts import UNREACHABLE, steps_to_goal
from gtns_env.scenarios.tables import VehicleTable, merged
from gtns_env.vehicles.vehicle import Vehicle

START_RANGE = 6.0  # metres to either side of the recorded start, over which seeds move it

_TOWN_SPEED = 14.0  # m/s: the top speed of the planning problem's car where the map has no limit
_LEAST_TOP_SPEED = 10.0  # of a vehicle that was recorded in a queue
_ACCELERATION = 2.0  # m/s^2: one speed level, and what a trip's length is reckoned with
_NEAREST = 4  # vertices around the recorded start
_SECONDS_OFF = 1.0  # in choosing a start, 1 m/s counts as this many metres


class Trip(NamedTuple):
    goal: Array  # vertices
    to_goal: Array  # (V,) steps
    starts: Array  # vertices from which the goal can be reached, the nearest to the recorded start first
    varied: Array  # those of them that seeds choose from
    remark: str | None  # how the goal differs from what was asked


@dataclass(frozen=True, eq=False)
class Player:
    recorded: Recorded
    vehicle: Vehicle
    lanes: Corridor
    lattice: LaneLattice
    start: float  # progress of the recorded rear axle
    finish: float
    area: Any  # the planning problem's goal, if the route leads there

    def trip(self, roadmap: TrackRoadmap) -> Trip:
        """To the first that the car can reach: its goal area, its finish line, or as far as it gets."""
        lane = roadmap.offset / self.lanes.lane_width
        in_lane, (distance, speed_gap) = np.abs(lane - lane.round()) < 1e-9, self.misfit(roadmap)
        near = np.flatnonzero(in_lane & (roadmap.progress <= self.lattice.last_start))
        near = near[np.argsort(np.hypot(distance, _SECONDS_OFF * speed_gap)[near], kind="stable")]
        past = in_lane & (roadmap.progress >= self.finish - 1e-6)
        wishes: list[tuple[Array, str | None]] = [(past & (lane == 0), None)]
        if self.area is not None:
            inside = shapely.contains_xy(self.area, *self.centres(roadmap).T)
            wishes = [
                (past & inside, None),
                (wishes[0][0], "can't stop in its goal area, so it drives past it"),
            ]
        wishes += [
            (past, "can't reach its lane in time, so it may finish in any"),
            self._short(roadmap, near, in_lane),
        ]
        # Rather an easier goal than a start far from the recorded one.
        for allowed in (near[:_NEAREST], near):
            for wish, remark in wishes:
                goal = np.flatnonzero(wish)
                to_goal = steps_to_goal(roadmap, tuple(goal.tolist()))
                able = (to_goal > 0) & (to_goal != UNREACHABLE)
                if able[allowed].any():
                    starts = near[able[near]]
                    return Trip(goal, to_goal, starts, self._varied(roadmap, starts), remark)
        raise GtnsError("it has no room to drive from its start. Set players without it, or vehicle.width.")

    def centres(self, roadmap: TrackRoadmap) -> Array:
        """(V, 2) where the middle of the body is, which is how CommonRoad places a vehicle."""
        heading = roadmap.states[:, 2]
        return roadmap.states[:, :2] + roadmap.body[0] * np.column_stack([np.cos(heading), np.sin(heading)])

    def misfit(self, roadmap: TrackRoadmap) -> tuple[Array, Array]:
        """(V,) each vertex's distance from the recorded start, and its speed over the recorded one."""
        apart = self.centres(roadmap) - [self.recorded.x, self.recorded.y]
        return np.hypot(*apart.T), roadmap.states[:, 3] - self.recorded.speed

    def _short(self, roadmap: TrackRoadmap, near: Array, in_lane: Array) -> tuple[Array, str]:
        reached = reachable(roadmap.edges, np.isin(np.arange(len(roadmap.states)), near[:_NEAREST]))
        end = roadmap.progress[reached & in_lane].max(initial=self.start)
        line = max(end - self.vehicle.length, (self.start + end) / 2)
        remark = f"finds no way on after {end - self.start:.0f} m, so its trip ends there"
        return in_lane & (roadmap.progress >= line), remark

    def _varied(self, roadmap: TrackRoadmap, starts: Array) -> Array:
        own = starts[0]
        return starts[
            (roadmap.offset[starts] == roadmap.offset[own])
            & (np.abs(roadmap.progress[starts] - roadmap.progress[own]) <= START_RANGE + 1e-6)
            & (np.abs(roadmap.states[starts, 3] - roadmap.states[own, 3]) <= self.lattice.speed_step + 1e-6)
        ]


def make_player(
    network: Network, recorded: Recorded, obstacles: Any, duration: float, own: VehicleTable
) -> Player:
    """Raises a GtnsError that says why, if the vehicle can't play."""
    if recorded.excluded:
        raise GtnsError(recorded.excluded)
    if recorded.speed < -0.5:
        raise GtnsError("it is reversing")
    area = region(recorded.goal) if recorded.goal else None
    route, area = _route(network, recorded, area)
    top, step = _speeds(recorded, network.extended(route, 50.0), own)
    usual = _distance(max(recorded.speed, 0.0), top, duration)
    route = network.extended(route, usual + 3 * top * DT + 2 * recorded.length)
    build = Build(own.length or recorded.length, own.width or recorded.width, top)
    lanes = corridor(network, network.sections(route), obstacles, build)
    vehicle = _vehicle(recorded, top, lanes.obstructed, own)
    start = _progress(lanes, recorded.x, recorded.y) - vehicle.body[0]
    room = lanes.reference.length - start - vehicle.length
    if room < max(recorded.speed * DT, 2.0) * 1.5:
        raise GtnsError("it is about to leave the map")
    finish = start + min(usual, max(room - top * DT, room / 2))
    if area is not None:
        finish, area = _finish_in(area, lanes, start, finish, top, vehicle)
    # Waylines are laid through the recorded start, so that snapping moves a car only sideways.
    first = start - math.ceil(START_RANGE / (step * DT / 2)) * step * DT / 2
    last_start = max(start, vehicle.length / 2) + START_RANGE + 1e-6
    lattice = LaneLattice(first, last_start, min(finish + 2 * top * DT, lanes.reference.length), step, top)
    return Player(recorded, vehicle, lanes, lattice, start, finish, area)


def _route(network: Network, recorded: Recorded, area: Any) -> tuple[list[Lanelet], Any]:
    """To the goal area, else to where the recording ends, else only the lanelet under the vehicle."""
    starts = network.under(recorded.x, recorded.y, recorded.heading)
    if not starts:
        raise GtnsError("it starts on no lanelet that runs its way")
    if area is not None and (route := network.route(starts, network.through(area))):
        return route, area
    route = network.route(starts, network.under(*recorded.last)) if recorded.last else None
    return route or [network.lanelets[min(starts, key=starts.__getitem__)]], None


def _speeds(recorded: Recorded, route: list[Lanelet], own: VehicleTable) -> tuple[float, float]:
    """The top speed and the step between speed levels. Recorded vehicles keep their own pace."""
    limit = max((lanelet.speed_limit or 0.0 for lanelet in route), default=0.0)
    wish = (
        max(recorded.top_speed, min(limit or math.inf, _LEAST_TOP_SPEED))
        if recorded.last
        else limit or _TOWN_SPEED
    )
    top = own.max_speed / HEADROOM if own.max_speed else min(max(wish, recorded.speed), 70.0)
    step = min(
        _ACCELERATION * DT if top <= 21 else 3.0, top / 2, 0.7 * (own.max_acceleration or math.inf) * DT
    )
    levels = round(top / step)
    return (top, top / levels) if own.max_speed else (levels * step, step)


def _distance(speed: float, top: float, seconds: float) -> float:
    rising = min(max(top - speed, 0.0) / _ACCELERATION, seconds)
    return min(speed, top) * rising + _ACCELERATION * rising**2 / 2 + top * (seconds - rising)


def _vehicle(recorded: Recorded, top: float, obstructed: bool, own: VehicleTable) -> Vehicle:
    usual = VehicleTable(
        length=recorded.length,
        width=recorded.width,
        wheelbase=round(0.57 * (own.length or recorded.length), 3),
        clearance=0.15,
        max_speed=top * HEADROOM,
        max_acceleration=8.0,
        max_steering=0.8,
        max_steering_rate=1.2,
        max_lateral_acceleration=8.0 if obstructed else 4.0,
    )
    with blame("vehicle"):
        return merged(usual, own).build()


def _progress(lanes: Corridor, x: float, y: float) -> float:
    return float(lanes.reference.project([x, y])[0])


def _finish_in(
    area: Any, lanes: Corridor, start: float, finish: float, top: float, vehicle: Vehicle
) -> tuple[float, Any]:
    """A goal area can be a whole lanelet that the car is in already, so the finish lies some way into it."""
    along = np.arange(start + vehicle.length, lanes.reference.length, 0.5)
    inside = np.zeros(len(along), bool)
    for poses in lanes.poses(along).values() if len(along) else ():
        present = ~np.isnan(poses[:, 0])
        inside[present] |= shapely.dwithin(area, shapely.points(poses[present, :2]), 0.5)
    if not inside.any():
        return finish, None
    first, last = along[inside][[0, -1]] - vehicle.body[0]
    return float(max(first - 0.5, min(finish, last - 1.5 * top * DT))), area
