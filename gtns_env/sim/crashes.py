"""One episode driven by car number, with the details of its crashes: the step for evaluations."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gtns_env.agents.expert.fallback import safe_paths
from gtns_env.agents.expert.situation import Situation, remaining_game, situation_at
from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.game.game import Game
from gtns_env.scenarios.scenario import Scenario
from gtns_env.sim.core.reasons import REASONS
from gtns_env.sim.core.records import COLLISION, DRIVING, STEP
from gtns_env.sim.infos import car_infos
from gtns_env.sim.options import Options
from gtns_env.sim.simulator import Simulator
from gtns_env.sim.states import pose_within_tick


class Crash(NamedTuple):
    time: float  # seconds since the start
    cars: tuple[int, int]  # scripted road users are numbered on from the cars
    striker: int  # the one of the two that moved faster towards the other
    speeds: tuple[float, float]  # m/s
    closing_speed: float  # m/s, of one car relative to the other
    position: tuple[float, float]  # midway between the bodies' centres


class Episode:
    """The game `scenario.game(alpha, weights, proximity, seed)`, played by manoeuvres. It never plans."""

    def __init__(
        self,
        scenario: Scenario,
        *,
        seed: int | None = None,
        alpha: float | None = None,
        weights: Sequence[float] | None = None,
        proximity: float | None = None,
    ) -> None:
        self.scenario = scenario
        self.game = scenario.game(alpha=alpha, weights=weights, proximity=proximity, seed=seed)
        self.returns = [0.0] * scenario.num_cars
        self.crashes: list[Crash] = []
        self._worlds = Simulator(scenario, Options())
        self._worlds.begin(self.game, seed)

    @property
    def step_count(self) -> int:
        return int(self._worlds.worlds["tick"][0])

    @property
    def driving(self) -> list[int]:
        return np.flatnonzero(self._worlds.cars["reason"][0] == DRIVING).tolist()

    @property
    def reasons(self) -> list[str]:
        return [str(REASONS[reason]) for reason in self._worlds.cars["reason"][0]]

    @property
    def paths(self) -> list[list[int]]:
        return self._worlds.paths()

    def step(self, actions: Mapping[int, int]) -> None:
        worlds, driving = self._worlds, self.driving
        if not driving:
            raise GtnsError("The episode is over: no car is driving.")
        for car in driving:
            worlds.set_action(car, actions.get(car))
        worlds.commands[0] = STEP
        worlds.run()
        cars = worlds.cars[0]
        self.returns = (self.returns + cars["reward"]).tolist()
        hit = [car for car in driving if cars["reason"][car] == COLLISION]
        pairs = {(cars["contact_time"][car], *sorted((car, int(cars["other"][car])))) for car in hit}
        self.crashes += [self._crash(float(share), i, j) for share, i, j in sorted(pairs)]

    def action_along(self, car: int, path: Sequence[int]) -> int:
        """The action for the first edge of a path from the car's vertex; parking if the path has no edge."""
        if len(path) and path[0] != self.paths[car][-1]:
            raise GtnsError(
                f"Car {car} is on vertex {self.paths[car][-1]}, but the path begins at {path[0]}."
            )
        return self._worlds.stage().action_along(car, path)

    def safe_action(self, car: int) -> int:
        """The expert's fallback for one car that knows nothing of the others' intentions."""
        return self.action_along(car, safe_paths(self._worlds, 0, self._situation(), [car], {})[car])

    def observe(
        self, car: int, weights: Sequence[float] | None = None, proximity: float | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """A car's observation and info, showing the weights and proximity that it believes in."""
        worlds, believed = self._worlds, self._believed(weights, proximity)
        worlds.cars["weight"], worlds.worlds["proximity"] = believed.weights, believed.proximity
        observations, masks = worlds.look()
        worlds.cars["weight"], worlds.worlds["proximity"] = self.game.weights, self.game.proximity
        return observations[car], car_infos(worlds, masks)[car]

    def remaining_game(
        self, weights: Sequence[float] | None = None, proximity: float | None = None
    ) -> tuple[Game, list[int]]:
        """The game from the current joint state, and which car each of its robots is."""
        return remaining_game(self._believed(weights, proximity), self._situation())

    def _situation(self) -> Situation:
        return situation_at(self._worlds, 0, self.step_count)

    def _believed(self, weights: Sequence[float] | None, proximity: float | None) -> Game:
        return replace(
            self.game,
            weights=self.game.weights if weights is None else weights,
            proximity=self.game.proximity if proximity is None else proximity,
        )

    def _crash(self, share: float, i: int, j: int) -> Crash:
        (centre_i, velocity_i), (centre_j, velocity_j) = self._motion_at(i, share), self._motion_at(j, share)
        toward = centre_j - centre_i
        return Crash(
            time=(self.step_count - 1 + share) * self.scenario.roadmaps[0].dt,
            cars=(i, j),
            striker=i if velocity_i @ toward >= -velocity_j @ toward else j,
            speeds=(math.hypot(*velocity_i), math.hypot(*velocity_j)),
            closing_speed=math.hypot(*(velocity_i - velocity_j)),
            position=tuple(((centre_i + centre_j) / 2).tolist()),
        )

    def _motion_at(self, car: int, share: float) -> tuple[Array, Array]:
        """The centre and velocity of a car's body, part of the way through the last step."""
        if car >= self.scenario.num_cars:
            user = self.game.scripted[car - self.scenario.num_cars]
            time = np.array([(self.step_count - 1 + share) * self.scenario.roadmaps[0].dt])
            return user.poses_at(time)[0, :2], user.velocities_at(time)[0]
        x, y, heading, speed = pose_within_tick(self._worlds, 0, car, share)
        direction = np.array([math.cos(heading), math.sin(heading)])
        return np.array([x, y]) + self.scenario.roadmaps[car].body[0] * direction, speed * direction
