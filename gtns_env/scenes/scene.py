"""A scene is one road with its cars, their starts and their goals. Its games differ in weights and starts."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.derived import TableOwner
from gtns_env.base.errors import GtnsError, check_number
from gtns_env.game.game import Game, Objective, OnArrival
from gtns_env.game.plan import Plan
from gtns_env.game.robot import Robot, robot_at
from gtns_env.game.scripted import Scripted
from gtns_env.geometry.road import Road
from gtns_env.geometry.track import Track
from gtns_env.maps.lane_map import LaneMap
from gtns_env.maps.recording import Light
from gtns_env.roadmaps.roadmap import Roadmap
from gtns_env.scenes.drivers import (
    DriverTable,
    Finish,
    arrival_shares,
    driven_robot,
    finish_around,
    lattice_driver,
)
from gtns_env.scenes.starts import Starts, roomy_horizon, steps_alone
from gtns_env.vehicles.vehicle import Vehicle

#: A car's weight at alpha 0 and at alpha 1.
WeightEnds = tuple[float, float]


class GameSettings(NamedTuple):
    """The rules of a scene's games, and the alpha and proximity that they have by default."""

    horizon: int | None = None  # in steps; None leaves it to the scene
    alpha: float = 0.5
    proximity: float = 0.0
    personal_space: float | None = None
    on_arrival: OnArrival = "leave"
    objective: Objective = "sum"


class RoadName(NamedTuple):
    """Names the road of a sampled scene, so that datasets can be split by road."""

    layout: str | None = None
    road_id: str | None = None
    split: str | None = None  # if the source decides it


@dataclass(frozen=True, eq=False, kw_only=True)
class Scene(TableOwner, ABC):
    """The base of every kind of scene. Each part is built on first use, and is freed with the scene."""

    settings: GameSettings
    road_name: RoadName = RoadName()  # noqa: RUF009 (it is immutable)

    # What belongs to the road

    @property
    @abstractmethod
    def road(self) -> Road:
        """Return the drivable area, with its lanes and obstacles."""

    @property
    def track(self) -> Track | None:
        """Return the centre line and edges, if the road is a track."""
        return None

    @property
    def lane_map(self) -> LaneMap | None:
        """Return the lanes and the law on them, if the road came from a map."""
        return None

    # What belongs to its traffic

    @property
    @abstractmethod
    def roadmaps(self) -> tuple[Roadmap, ...]:
        """Return each car's roadmap. Several cars may share one."""

    @property
    @abstractmethod
    def starts(self) -> Starts:
        """Return the table of joint starts that seeds index."""

    @property
    @abstractmethod
    def weight_ends(self) -> list[WeightEnds]:
        """Return each car's weight at alpha 0 and at alpha 1."""

    @property
    @abstractmethod
    def drivers(self) -> tuple[DriverTable, ...]:
        """Return each car's cost weights."""

    def _on_lattices(self, drivers: Sequence[DriverTable]) -> tuple[DriverTable, ...]:
        """Return the drivers with their desired speeds at the nominal start, which hold for every seed."""
        starts = self.starts.vertices[self.starts.nominal].tolist()
        return tuple(map(lattice_driver, drivers, self.roadmaps, starts))

    @property
    def car_kinds(self) -> tuple[str, ...]:
        return ("car",) * self.num_cars

    @property
    def right_of_way(self) -> frozenset[tuple[int, int]]:
        """Return the pairs (car, other) in which the car has right of way over the other."""
        return frozenset()

    @property
    def scripted(self) -> tuple[Scripted, ...]:
        return ()

    @property
    def recorded_until(self) -> Mapping[int, float]:
        """Return when each recorded track ends, by road user. Scripted ones are numbered after the cars."""
        return {}

    @property
    def lights(self) -> tuple[Light, ...]:
        """Return the timing of the lights, in seconds from the start of a game."""
        return ()

    @property
    def notes(self) -> tuple[str, ...]:
        """Return what was assumed or changed in building the scene, for commands to tell the user."""
        return ()

    @cached_property
    def horizon(self) -> int:
        """Return the most steps that a game lasts."""
        return self.settings.horizon or roomy_horizon(int(steps_alone(self.roadmaps, self.starts).max()))

    def finish(self, car: int, goals: Array) -> Finish:
        """Return the region whose border a car with these goal vertices crosses, for a timed arrival."""
        return finish_around(self.roadmaps[car], goals)

    def _build_robot(self, car: int, goal_set: int) -> Robot:
        goals = self.starts.goals[goal_set]
        return driven_robot(self.roadmaps[car], goals, self.drivers[car], self.finish(car, goals))

    # What follows from those

    @property
    def num_cars(self) -> int:
        return len(self.weight_ends)

    @property
    def vehicles(self) -> list[Vehicle]:
        # Only the roadmaps of `Roadmap.from_graph` lack a vehicle, and no scene has those.
        return [cast(Vehicle, roadmap.vehicle) for roadmap in self.roadmaps]

    @property
    def dt(self) -> float:
        """Return the seconds that a step lasts."""
        return self.roadmaps[0].dt

    @property
    def parks(self) -> bool:
        """Return whether cars stay on the road once they have arrived."""
        return self.settings.on_arrival == "park"

    def robot(self, car: int, goal_set: int) -> Robot:
        """Return a car with one of the goal sets of `starts`. A game only gives it another start."""
        if (car, goal_set) not in self._robots:
            self._robots[car, goal_set] = self._build_robot(car, goal_set)
        return self._robots[car, goal_set]

    def weights(self, alpha: float | None = None) -> tuple[float, ...]:
        """Return the cars' weights at an alpha from 0 to 1, or at the scene's own."""
        share = self.settings.alpha if alpha is None else check_number("alpha", alpha, 0, 1)
        weights = tuple(low + share * (high - low) for low, high in self.weight_ends)
        if not any(weights):
            raise GtnsError(
                f"every car's weight is 0 at alpha = {share:g}. "
                "Use another alpha, or give a car a weight above 0."
            )
        return weights

    def game(self, weights: Sequence[float], proximity: float | None = None, seed: int | None = None) -> Game:
        """Return the game from the joint start of a seed, or from the nominal start."""
        row, settings = self.starts.row(seed), self.settings
        vertices, goal_sets = self.starts.vertices[row].tolist(), self.starts.goal_sets[row].tolist()
        return Game(
            robots=[robot_at(self.robot(car, goal_sets[car]), v) for car, v in enumerate(vertices)],
            weights=weights,
            proximity=settings.proximity if proximity is None else proximity,
            horizon=self.horizon,
            on_arrival=settings.on_arrival,
            personal_space=settings.personal_space,
            objective=settings.objective,
            scripted=self.scripted,
        )

    def arrival_times(self, game: Game, plan: Plan) -> list[float]:
        """Return the seconds at which each car arrives in a plan, or infinity for one that does not."""
        times = []
        for car, (path, arrived) in enumerate(zip(plan.paths, plan.arrived, strict=True)):
            robot, steps = game.robots[car], len(path) - 1.0 if arrived else math.inf
            if arrived and steps and self.drivers[car].timed_arrival:
                finish = self.finish(car, np.array(robot.goals))
                steps += arrival_shares(robot.roadmap, robot.roadmap.path_edges(path[-2:]), finish)[0] - 1
            times.append(float(steps * robot.roadmap.dt))
        return times

    @cached_property
    def _robots(self) -> dict[tuple[int, int], Robot]:
        return {}


def first_against_the_rest(cars: int) -> list[WeightEnds]:
    """Return the weights under which alpha favours car 0, and 1 - alpha all other cars."""
    return [(0.0, 1.0)] + [(1.0, 0.0)] * (cars - 1) if cars > 1 else [(1.0, 1.0)]
