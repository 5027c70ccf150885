"""The episode loop: a policy drives through the same step as the environments use, and is recorded."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.sim.core.reasons import endings
from gtns_env.sim.core.records import CAR, DRIVING
from gtns_env.sim.policy import Policy
from gtns_env.sim.simulator import Observed
from gtns_env.sim.world import World


class Transitions(NamedTuple):
    """A table with a row for each car and each step at which it acted, sorted by car and then by step."""

    car: Array
    step: Array
    observation: Array
    action: Array
    reward: Array
    next_observation: Array
    terminated: Array
    truncated: Array
    action_mask: Array


class Rollout(NamedTuple):
    """The record of T ticks of one world."""

    paths: list[list[int]]
    reasons: list[str]  # "driving" for a car whose trip was cut short
    seen: list[Observed]  # T + 1 observations and masks of the seated cars
    cars: Array  # (T + 1, cars) of CAR
    learning_defaults: bool

    @property
    def returns(self) -> Array:
        """Return each car's summed reward (cars,), or NaN for one that never drove."""
        return np.where(self.cars["reason"][0] == DRIVING, self.cars["reward"][1:].sum(axis=0), math.nan)

    @property
    def replaced(self) -> bool:
        """Return whether any action was masked out, and so replaced by a legal one."""
        return bool(self.cars["replaced"].any())

    @property
    def transitions(self) -> Transitions:
        """Return the transitions of a rollout with discrete actions, in which every car was seated."""
        observations, masks = (np.array(part) for part in zip(*self.seen, strict=True))
        car, step = np.nonzero(self.cars["reason"][:-1].T == DRIVING)
        terminated, truncated = endings(self.cars["reason"][step + 1, car], self.learning_defaults)
        return Transitions(
            car=car.astype(np.int32),
            step=step.astype(np.int32),
            observation=observations[step, car],
            action=self.cars["action"][step + 1, car],
            reward=self.cars["reward"][step + 1, car],
            next_observation=observations[step + 1, car],
            terminated=terminated,
            truncated=truncated,
            action_mask=masks[step, car].astype(bool),
        )


def rollout(world: World, policy: Policy, until: Callable[[World], Any] | None = None) -> Rollout:
    """Drive the seated cars of a simulator's only world by a policy, until every trip has ended.

    The simulator's drivers finish their trips too. If `until` is true before a tick, the rollout ends there.
    """
    simulator = world.simulator
    seen, records = [simulator.latest], [simulator.cars.tobytes()]  # as bytes, since records copy slowly
    while (driving := world.driving) and not (until and until(world)):
        cars = [car for car in driving if car in simulator.seats]
        seen.append(simulator.step(dict(zip(cars, policy.act(world, cars) if cars else (), strict=True))))
        records.append(simulator.cars.tobytes())
    history = np.frombuffer(b"".join(records), CAR).reshape(len(records), -1)
    return Rollout(world.paths, world.reasons, seen, history, simulator.learning_defaults)


class _Recorded(Policy):
    """A policy that repeats a recorded list of actions for each car."""

    def __init__(self, actions: Sequence[Sequence[Any] | Array]) -> None:
        self._actions = actions

    def act(self, world: World, cars: Sequence[int]) -> list[Any]:
        tick = world.tick
        return [self._actions[car][tick] for car in cars]

    def has_run_out(self, world: World) -> bool:
        tick = world.tick
        return any(tick >= len(self._actions[car]) for car in world.driving)


def replay(world: World, actions: Sequence[Sequence[Any] | Array]) -> Rollout:
    """Play one list of actions for each car, until all trips have ended or a driving car has none left."""
    if len(actions) != len(world.cars):
        name = world.scenario.name
        raise GtnsError(f"Got actions for {len(actions)} cars. {name} has {len(world.cars)}.")
    policy = _Recorded(actions)
    return rollout(world, policy, policy.has_run_out)
