"""What the PettingZoo, Gymnasium and vector adapters have in common."""

import os
import warnings
from collections.abc import Mapping, Sequence, Set
from dataclasses import replace
from enum import Enum
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from gtns_env.agents.expert.expert import SOLVED_STATUSES, Expert
from gtns_env.agents.react.policy import ReactingPolicy
from gtns_env.base.arrays import Array
from gtns_env.envs.viewer import Viewer
from gtns_env.game.game import Game
from gtns_env.scenarios.scenario import Scenario
from gtns_env.sim.simulator import Simulator
from gtns_env.sim.states import poses, states
from gtns_env.sim.world import World


class Adapter:
    """The base of every environment, which holds a simulator, its expert and a viewer."""

    _simulator: Simulator
    _viewer: Viewer
    _expert: Expert

    @property
    def scenario(self) -> Scenario:
        """Return the scenario as it was given.

        In a mix, that is the one that the first copy is playing, or before a reset the first.
        """
        simulator = self._simulator
        playing = len(simulator.scenarios) > 1 and simulator.episodes[0]
        return simulator.scenarios[simulator.pool.member_of(simulator.scene_numbers[0]) if playing else 0]

    @property
    def observation_names(self) -> tuple[str, ...]:
        return self._simulator.observation_names

    @property
    def action_names(self) -> tuple[str, ...]:
        return self._simulator.action_names

    def refresh_pool(self, count: int | None = None) -> None:
        """Replace the `count` oldest scenes of the pool, or all, by new ones. Episodes under way play on."""
        self._simulator.pool.refresh(count)

    @cached_property
    def _reacting(self) -> dict[tuple[int, ...], ReactingPolicy]:
        return {}

    def _react_actions(self, cars: Sequence[int]) -> Array:
        """Return the actions (worlds, cars, ...) of some cars as reacting drivers among learners."""
        simulator, key = self._simulator, tuple(cars)
        simulator.check_started()
        if key not in self._reacting:
            self._reacting[key] = ReactingPolicy(simulator, cars)
        return self._reacting[key].act_in(simulator, np.arange(len(simulator.episodes)), key)

    def _expert_actions(self, world: World, cars: Sequence[int]) -> Array:
        """Return the expert's actions, with a warning to the caller's caller if they are a fallback."""
        any_driving = not set(cars).isdisjoint(world.driving)
        if any_driving and (status := self._expert.plan(world).status) not in SOLVED_STATUSES:
            warnings.warn(
                f"The expert found no equilibrium from this state (status {status!r}), "
                "so it gives safe actions. expert_status() tells when it does.",
                RuntimeWarning,
                stacklevel=3,
            )
        return self._expert.act(world, cars)


class OneWorldAdapter(Adapter):
    """The base of the environments whose simulator has a single world."""

    @property
    def scene(self) -> Scenario:
        """Return the fixed scenario of this episode, with its road and roadmaps."""
        return self._simulator.scenario_in(0)

    @property
    def game(self) -> Game:
        """Return this episode's game, from the state in which it began."""
        return World(self._simulator).episode_game()

    def state(self) -> Array:
        """Return the state of all cars in the road's frame, as one vector for a centralised critic."""
        return states(self._simulator)[0]

    def poses(self, scripted: bool = False) -> Array:
        """Return each car's rear axle x and y (m), heading (rad), speed (m/s) and steering (rad): (cars, 5).

        A car that is not on the road has NaN. With `scripted`, rows for the centres of the scripted road
        users follow. `reset(options={"poses": ..., "step": ...})` begins an episode in such a state.
        """
        return poses(self._simulator, scripted)[0]

    def render(self) -> Any:
        return self._viewer.render()

    def close(self) -> None:
        self._viewer.close()


class GymnasiumAdapter:
    """A mixin that makes Gymnasium's `spec` fit for JSON, and lets its `np_random` seed the simulator."""

    _simulator: Simulator
    _np_random: np.random.Generator | None
    _np_random_seed: int | None
    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = spec and replace(spec, kwargs=_plain(spec.kwargs))

    @property
    def np_random(self) -> np.random.Generator:
        """Return Gymnasium's generator. Setting it decides all later samples, until a reset has a seed."""
        return super().np_random  # type: ignore[misc]

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._simulator.seed_from(generator)
        self._np_random, self._np_random_seed = generator, -1


def _plain(option: Any) -> Any:
    """Return an option's value in types that JSON can hold."""
    if isinstance(option, Scenario):
        return option.to_dict()
    if isinstance(option, Mapping):
        return {name: _plain(value) for name, value in option.items()}
    if isinstance(option, Set):
        return {"choice": sorted(map(_plain, option))}
    if isinstance(option, list | tuple | range):
        return list(map(_plain, option))
    if isinstance(option, np.ndarray | np.generic):
        return option.tolist()
    if isinstance(option, os.PathLike):
        return os.fspath(option)
    return option.value if isinstance(option, Enum) else option
