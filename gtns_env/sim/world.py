"""One world of a simulator, as policies and adapters read it."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.game.game import Game
from gtns_env.roadmaps.atlas import Atlas, select_robots
from gtns_env.scenarios.scenario import Scenario, scene_for
from gtns_env.scenes.scene import Scene
from gtns_env.sim.core.reasons import REASONS
from gtns_env.sim.core.records import DRIVING, NO_CAR
from gtns_env.sim.infos import car_infos
from gtns_env.sim.situation import NO_VERTEX, Situation, remaining_game

if TYPE_CHECKING:
    from gtns_env.sim.simulator import Simulator


class Setup(NamedTuple):
    """What the reset of a world chose for its episode."""

    scene: int  # the number of the compiled scene in the simulator's pool
    start: int  # a row of that scene's starts, or in a fleet the seed
    proximity: float
    alpha: float
    first: int  # the step at which the episode began
    placed: bool  # it began in a state that the user gave
    swept: bool  # alpha was sampled from a range, and proximity was not
    weights: tuple[float, ...]  # of all the simulator's cars, which may be more than the scene has


class World:
    """A view of the episode that one world is in. It follows the steps, and is stale after a reset."""

    def __init__(self, simulator: "Simulator", index: int = 0) -> None:
        simulator.check_started()
        self.simulator, self.index = simulator, index
        self.compiled = simulator.pool.compiled[simulator.scene_numbers.item(index)]
        self.episode: int = simulator.episodes.item(index)  # how many this world has begun
        #: The live `CAR` records of the cars that the scene has. Only the step may write to them.
        self.cars: Array = simulator.cars[index, : simulator.car_counts.item(index)]

    @property
    def scenario(self) -> Scenario:
        """Return the fixed scenario that is being played."""
        return self.simulator.scenario_in(self.index)

    @cached_property
    def scene(self) -> Scene:
        return scene_for(self.scenario) if self.compiled.rules.fleet else self.compiled.scene

    @cached_property
    def atlas(self) -> Atlas:
        """Return the atlas that `cars` refer to, with a robot for each of them."""
        compiled = self.compiled
        return select_robots(compiled.atlas, self.cars["robot"]) if compiled.rules.fleet else compiled.atlas

    @cached_property
    def setup(self) -> Setup:
        return self.simulator.setups([self.index])[0]

    @cached_property
    def game(self) -> Game:
        """Return the game from the scene's start, which a placed episode joins later."""
        setup = self.setup
        return self.scenario.game(None, setup.weights[: len(self.cars)], setup.proximity, setup.start)

    @property
    def tick(self) -> int:
        """Return the ticks since the scene's start. A step has one, or with continuous actions several."""
        return int(self.simulator.ticks.item(self.index))

    @property
    def step(self) -> int:
        """Return the whole steps of the game since the scene's start."""
        return self.tick // self.compiled.rules.ticks

    @property
    def driving(self) -> list[int]:
        """Return the cars whose trips have not ended."""
        return [car for car, reason in enumerate(self.cars["reason"].tolist()) if reason == DRIVING]

    @property
    def reasons(self) -> list[str]:
        """Return why each car's trip ended, or "driving"."""
        return [str(REASONS[reason]) for reason in self.cars["reason"].tolist()]

    @property
    def paths(self) -> list[list[int]]:
        """Return each car's vertices since the episode began, in its own roadmap's numbering."""
        vertex_history = (self._vertex_history - self.atlas.vertex_offset[:, None]).tolist()
        ends = self.cars["end"].tolist()
        return [
            vertices[self.setup.first : end + 1] for vertices, end in zip(vertex_history, ends, strict=True)
        ]

    def situation(self, step: int) -> Situation:
        """Return where the cars were as this or an earlier step began."""
        cars = self.cars
        # A car that ended its trip by standing still was free to drive on at its last step.
        driving = (cars["reason"] == DRIVING) | (step < cars["end"] + cars["stopped"])
        vertices = self._vertex_history[np.arange(len(cars)), np.minimum(step, cars["end"])]
        present = driving | (self.scene.parks & (cars["reason"] != NO_CAR))
        vertices = np.where(present, vertices - self.atlas.vertex_offset, NO_VERTEX)
        return Situation(step, tuple(vertices.tolist()), tuple(driving.tolist()))

    def episode_game(self) -> Game:
        """Return the game from the state in which this episode began."""
        return remaining_game(self.game, self.situation(self.setup.first))[0]

    def action_along(self, car: int, path: Sequence[int]) -> int:
        """Return the discrete action of a path's first edge, or with no edge the one that ends a trip."""
        return self.compiled.action_along(self.simulator.cars["robot"].item(self.index, car), path)

    def actions_along(self, car: int, path: Sequence[int]) -> Array:
        """Return a car's action at each tick of a trip that begins with the episode, up to its last."""
        actions = self.compiled.actions_along(self.cars["robot"].item(car), path, self.setup.first)
        return actions[:, : self.simulator.action_shape[0]] if self.simulator.continuous else actions

    def observe(self, car: int, belief: tuple[Sequence[float], float] | None = None) -> tuple[Any, Any]:
        """Return the observation and the info of a seated car.

        With a `belief`, the observation shows those weights and that proximity in place of the true ones.
        """
        simulator = self.simulator
        observations, masks = simulator.latest if belief is None else simulator.observe_with(*belief)
        seat, first_row = simulator.seats.index(car), self.index * len(simulator.seats)
        info = car_infos(simulator, masks[first_row:], self.index)[seat]
        return observations[first_row + seat], info

    def pose_within_tick(self, car: int, share: float) -> list[float]:
        """Return a car's x, y, heading and speed after a share from 0 to 1 of the last tick."""
        own, roadmap = self.cars[car], self.scene.roadmaps[car]
        edge = own["motion"] - self.atlas.edge_offset[car]
        if self.simulator.continuous or not own["moving"] or edge >= len(roadmap.edges):
            return [own["x"], own["y"], own["heading"], own["speed"] * own["moving"]]
        samples = roadmap.motions(edge[None]).trajectories[0, :, :4]
        return [float(np.interp(share, np.linspace(0, 1, len(samples)), column)) for column in samples.T]

    @property
    def _vertex_history(self) -> Array:
        return self.simulator.vertex_history[self.index, : len(self.cars)]
