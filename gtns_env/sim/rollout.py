"""Episodes as rows of transitions, through the same step as the environments."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Space

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.game.game import Game
from gtns_env.scenarios.scenario import Scenario
from gtns_env.sim.compiled_scene import observation_names
from gtns_env.sim.core.reasons import REASONS, endings
from gtns_env.sim.core.records import CAR, DRIVING, STEP
from gtns_env.sim.options import Options, settled
from gtns_env.sim.simulator import Simulator


class Transitions(NamedTuple):
    """A row for each car and each step at which it acted, sorted by car and then by step."""

    car: Array
    step: Array
    observation: Array
    action: Array
    reward: Array
    next_observation: Array
    terminated: Array
    truncated: Array
    action_mask: Array


class Replay(NamedTuple):
    transitions: Transitions
    paths: list[list[int]]
    reasons: list[str]  # "driving" for a car whose episode was cut short because actions ran out
    replaced: bool  # whether any action was masked out


def spaces(scenario: Scenario) -> tuple[Space, Space]:
    """A car's observation and action space."""
    worlds = Simulator(scenario, Options())
    return worlds.observation_space(), worlds.action_space()


def feature_names(scenario: Scenario) -> tuple[str, ...]:
    """The entries of its observations, in order. No roadmap is built."""
    return observation_names(settled(Options(), [scenario], mix=False))


def replay(scenario: Scenario, game: Game, seed: int | None, actions: Sequence[Sequence[int]]) -> Replay:
    """Play one list of actions for each car, until all trips have ended or a driving car has none left."""
    if len(actions) != scenario.num_cars:
        raise GtnsError(f"Got actions for {len(actions)} cars. {scenario.name} has {scenario.num_cars}.")
    return play(Simulator(scenario, Options()), game, seed, actions)


def play(worlds: Simulator, game: Game, seed: int | None, actions: Sequence[Any]) -> Replay:
    """`replay`, in worlds of one fixed scenario that may be used again."""
    seen, cars = [worlds.begin(game, seed)], [worlds.cars.tobytes()]  # as bytes: records copy slowly
    reasons = worlds.cars["reason"][0]
    worlds.commands[0] = STEP
    for step in range(worlds.horizon):
        driving = [car for car, reason in enumerate(reasons.tolist()) if reason == DRIVING]
        if not driving or any(step >= len(actions[car]) for car in driving):
            break
        for car in driving:
            worlds.set_action(car, actions[car][step])
        seen.append(worlds.run())
        cars.append(worlds.cars.tobytes())
    history = np.frombuffer(b"".join(cars), CAR).reshape(len(cars), -1)
    names = [str(REASONS[reason]) for reason in reasons.tolist()]
    return Replay(_rows(seen, history), worlds.paths(), names, bool(history["replaced"].any()))


def _rows(seen: list[tuple[Array, Array]], history: Array) -> Transitions:
    observations, masks = (np.array(part) for part in zip(*seen, strict=True))
    car, step = np.nonzero(history["reason"][:-1].T == DRIVING)
    terminated, truncated = endings(history["reason"][step + 1, car])
    return Transitions(
        car=car.astype(np.int32),
        step=step.astype(np.int32),
        observation=observations[step, car],
        action=history["action"][step + 1, car],
        reward=history["reward"][step + 1, car],
        next_observation=observations[step + 1, car],
        terminated=terminated,
        truncated=truncated,
        action_mask=masks[step, car].astype(bool),
    )
