"""What a picture shows besides motion, and which part of the map it looks at."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.game.game import Game
from gtns_env.game.scripted import Scripted
from gtns_env.geometry.road import Road
from gtns_env.maps.lane_map import LaneMap
from gtns_env.maps.recording import Light
from gtns_env.maps.surface import outline_of
from gtns_env.scenarios.circuit.scene import CircuitScene
from gtns_env.scenarios.scenario import Scenario, scene_for


class View(NamedTuple):
    """A box on the map, in metres."""

    left: float
    bottom: float
    right: float
    top: float

    @classmethod
    def around(cls, points: Array, margin: float = 0.0) -> "View":
        low, high = points[:, :2].min(axis=0) - margin, points[:, :2].max(axis=0) + margin
        return cls(*low.tolist(), *high.tolist())

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def height(self) -> float:
        return self.top - self.bottom

    @property
    def corners(self) -> Array:
        return np.reshape(self, (2, 2))

    def scale_in(self, width: float, height: float) -> float:
        """Return the most pixels per metre at which it fits a picture."""
        return min(width / self.width, height / self.height)

    def filling(self, width: float, height: float, most_scale: float = np.inf) -> "View":
        """Return the view grown about its centre to a picture's shape, at up to `most_scale` pixels/m."""
        half = np.array([-width, -height, width, height]) / min(self.scale_in(width, height), most_scale) / 2
        return View(*(np.tile(self.corners.mean(axis=0), 2) + half).tolist())


def goal_positions(scenario: Scenario, goals: Sequence[Array]) -> list[Array]:
    """Return the positions (G, 2) of each car's goal vertices, or on a circuit the finish line's ends."""
    if isinstance(scene := scene_for(scenario), CircuitScene):
        finish = scene.finish(0, goals[0])["progress"][0]
        return [scene.track.pose(finish, np.multiply(scene.track.widths(finish), [1, -1]))[:, :2]] * len(
            goals
        )
    return [roadmap.states[own, :2] for roadmap, own in zip(scenario.roadmaps, goals, strict=True)]


@dataclass(frozen=True, eq=False)
class Scenery:
    """All that a picture shows but the players' motion."""

    road: Road
    bodies: Sequence[Array]  # per car; see geometry.collision
    goals: Sequence[Array] = ()  # per car, (G, 2) positions
    parks: bool = False  # whether cars stay once they have arrived
    scripted: Sequence[Scripted] = ()
    lane_map: LaneMap | None = None
    lights: Sequence[Light] = ()
    recorded_until: Mapping[int, float] = field(default_factory=dict)  # as in `Scene`
    is_race: bool = False  # if so, each car's goals are the two ends of the finish line

    @classmethod
    def of(cls, scenario: Scenario, game: Game | None = None) -> "Scenery":
        """Return a scenario's road and cars, with the goals of one of its games."""
        scenario = scenario.scene_of(game) if game else scenario
        goals = (
            goal_positions(scenario, [np.array(robot.goals, int) for robot in game.robots]) if game else []
        )
        bodies = [roadmap.body for roadmap in scenario.roadmaps]
        traffic = game.scripted if game else scenario.scripted, scenario.lane_map, scenario.lights
        parks, scene = scenario.on_arrival == "park", scene_for(scenario)
        is_race = isinstance(scene, CircuitScene)
        return cls(scenario.road, bodies, goals, parks, *traffic, scene.recorded_until, is_race)

    @cached_property
    def extent(self) -> View:
        """The bounding box of the road, with its closed lanes."""
        lanelets = self.lane_map.lanelets if self.lane_map else ()
        return View.around(np.vstack([View(*self.road.bounds).corners, *map(outline_of, lanelets)]))

    @property
    def car_length(self) -> float:
        """The length of the longest car in metres, which is the unit of margins and marks."""
        lengths = [2 * float(body[1] or body[3]) for body in self.bodies]
        return max(lengths, default=0.0) or View(*self.road.bounds).width / 30

    def whole_view(self) -> View:
        road, verge = self.extent, self.car_length * (1.0 if self.lane_map else 0.5)  # signs stand there
        return View.around(road.corners, max(verge, 0.012 * max(road.width, road.height)))

    def view_of(self, points: Array, share: float = 0.6) -> View:
        """Return a view of the whole road, or of the points and a margin if they cover under this share."""
        whole, action = self.whole_view(), View.around(points)
        near = View.around(points, 3 * self.car_length + 0.04 * max(action.width, action.height))
        if near.width * near.height > share * whole.width * whole.height:
            return View.around(np.vstack([whole.corners, action.corners]))
        inside = np.clip(near.corners, *whole.corners)
        return View.around(np.vstack([inside, action.corners]))
