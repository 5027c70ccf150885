"""The one interface by which the expert, IDM, random play and users' functions choose actions."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.sim.world import World

if TYPE_CHECKING:
    from gtns_env.sim.simulator import Simulator


class Policy(ABC):
    """A rule that chooses cars' actions. A policy with memory must serve only one simulator."""

    @abstractmethod
    def act(self, world: World, cars: Sequence[int]) -> Sequence[Any] | Array:
        """Return this tick's action for each of the cars. That of a car which is not driving is ignored."""

    def act_in(self, simulator: "Simulator", worlds: Array, cars: Sequence[int]) -> Array:
        """Return the actions (worlds, cars, ...) in several worlds. This asks `act` for each in turn."""
        return np.array([self.act(World(simulator, index), cars) for index in worlds.tolist()])


class BatchedPolicy(Policy):
    """A policy that chooses the actions of many worlds together, and treats one world as a batch of one."""

    def act(self, world: World, cars: Sequence[int]) -> Array:
        return np.asarray(self.act_in(world.simulator, np.array([world.index]), cars)[0])

    @abstractmethod
    def act_in(self, simulator: "Simulator", worlds: Array, cars: Sequence[int]) -> Array:
        """Return the actions (worlds, cars, ...) in several worlds."""


class PolicyByCar(Policy):
    """A policy made of one for each car. One that several cars share is asked once for all of them."""

    def __init__(self, policies: Mapping[int, Policy]) -> None:
        self._policies = policies

    def act(self, world: World, cars: Sequence[int]) -> list[Any]:
        groups, actions = defaultdict(list), dict[int, Any]()
        for car in cars:
            groups[self._policies[car]].append(car)
        for policy, group in groups.items():
            actions |= zip(group, policy.act(world, group), strict=True)
        return [actions[car] for car in cars]
