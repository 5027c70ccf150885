"""What the forms of the environment have in common."""

import os
from collections.abc import Mapping, Set
from dataclasses import replace
from enum import Enum
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from gtns_env.agents.expert.situation import episode_game
from gtns_env.base.arrays import Array
from gtns_env.envs.viewer import Viewer
from gtns_env.game.game import Game
from gtns_env.scenarios.scenario import Scenario
from gtns_env.sim.simulator import Simulator
from gtns_env.sim.states import poses, states


class Form:
    _worlds: Simulator
    _viewer: Viewer

    @property
    def scenario(self) -> Scenario:
        """As it was given. In a mix, the one that the first copy is playing, or before a reset the first."""
        worlds = self._worlds
        playing = len(worlds.scenarios) > 1 and worlds.worlds["episode"][0]
        return worlds.scenarios[worlds.pool.member_of(worlds.worlds["stage"][0]) if playing else 0]

    @property
    def observation_names(self) -> tuple[str, ...]:
        return self._worlds.observation_names

    @property
    def action_names(self) -> tuple[str, ...]:
        return self._worlds.action_names

    def refresh_pool(self, count: int | None = None) -> None:
        """Replace the `count` oldest scenes of the pool, or all, by new ones. Episodes under way play on."""
        self._worlds.pool.refresh(count)


class OneWorld(Form):
    @property
    def scene(self) -> Scenario:
        """The fixed scenario of this episode, with its road and roadmaps."""
        return self._worlds.stage().scenario

    @property
    def game(self) -> Game:
        """This episode's game, from its start."""
        return episode_game(self._worlds)

    def state(self) -> Array:
        return states(self._worlds)[0]

    def poses(self, scripted: bool = False) -> Array:
        """(cars, 5): each car's rear axle x and y (m), heading (rad), speed (m/s) and steering (rad).

        A car that is not on the road has NaN. With `scripted`, rows for the centres of the scripted road
        users follow. `reset(options={"poses": ..., "step": ...})` begins an episode in such a state.
        """
        return poses(self._worlds, scripted)[0]

    def render(self) -> Any:
        return self._viewer.render()

    def close(self) -> None:
        self._viewer.close()


class GymnasiumForm:
    """Gymnasium's `spec` and `np_random`, which its users expect more of than its base classes give."""

    _worlds: Simulator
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
        """Setting it decides all later draws, until a reset has a seed."""
        return super().np_random  # type: ignore[misc]

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._worlds.draw_from(generator)
        self._np_random, self._np_random_seed = generator, -1


def _plain(option: Any) -> Any:
    """The same option in a form that JSON holds."""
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
