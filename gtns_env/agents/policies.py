"""Random play, and users' functions as policies."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.sim.policy import Policy
from gtns_env.sim.world import World

#: `function(observation, info) -> action`, or the name of a policy that comes with the package.
PolicyChoice: TypeAlias = Callable[[Array, dict[str, Any]], Any] | str


class RandomPolicy(Policy):
    """A policy that samples uniformly among the legal actions."""

    def __init__(self, seed: int) -> None:
        self._random = np.random.default_rng(seed)

    def act(self, world: World, cars: Sequence[int]) -> list[Any]:
        if world.simulator.continuous:
            return [self._random.uniform(-1.0, 1.0, world.simulator.action_shape) for _ in cars]
        return [self._random.choice(np.flatnonzero(world.observe(car)[1]["action_mask"])) for car in cars]


class FunctionPolicy(Policy):
    """A policy that calls `function(observation, info)` for each car. `belief` is as in `World.observe`."""

    def __init__(
        self,
        function: Callable[[Array, dict[str, Any]], Any],
        belief: tuple[Sequence[float], float] | None = None,
    ) -> None:
        self._function, self._belief = function, belief

    def act(self, world: World, cars: Sequence[int]) -> list[Any]:
        return [self._function(*world.observe(car, self._belief)) for car in cars]
