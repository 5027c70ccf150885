"""Many worlds in one call of the step, as a Gymnasium vector environment."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Space
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError, check_choice, check_integer
from gtns_env.envs.core.observations import FEATURES
from gtns_env.envs.core.records import DRIVING, RESET, STEP, TIMEOUT
from gtns_env.envs.drivers import Drivers, seats_for, with_progress
from gtns_env.envs.infos import batch_info
from gtns_env.envs.options import RENDER_MODES, check_flag, read_options
from gtns_env.envs.viewer import Viewer
from gtns_env.envs.worlds import Worlds
from gtns_env.scenarios.loading import load_scenario

MAX_ENVS = 1_000_000


def vector_env(scenario: Any, num_envs: int, **options: Any) -> "VectorDriving":
    """`num_envs` copies of `single_env`, with its options and Gymnasium's `autoreset_mode`.

    With `seat="all"` the user drives every car: each array gains an axis for the cars after that of the
    copies, and a copy resets when all of its cars have finished.
    """
    return VectorDriving(scenario, num_envs, **options)


class VectorDriving(VectorEnv):
    metadata = {"render_modes": list(RENDER_MODES), "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        scenario: Any,
        num_envs: int = 1,
        *,
        overrides: Mapping[str, Any] | None = None,
        seat: int | str = 0,
        drivers: str = "hold",
        fixed_roster: bool = False,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **options: Any,
    ) -> None:
        settings = read_options(options, own=["seat", "drivers", "fixed_roster", "autoreset_mode"])
        self.num_envs = check_integer("num_envs", num_envs, 1, MAX_ENVS)
        self.fixed_roster = check_flag("fixed_roster", fixed_roster)
        if not isinstance(autoreset_mode, AutoresetMode):
            check_choice("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.scenario = load_scenario(scenario, overrides)
        cars = self.scenario.num_cars
        worlds = Worlds(self.scenario, settings, num_envs, None if seat == "all" else seats_for(seat, cars))
        self._worlds, self._drivers, self._viewer = worlds, Drivers(worlds, drivers), Viewer(worlds)
        self._seats = slice(None) if seat == "all" else worlds.seats.start
        self._shape = (self.num_envs, cars) if seat == "all" else (self.num_envs,)
        observations: Space = worlds.observation_space()
        actions = worlds.action_space()
        if seat == "all":
            observations, actions = batch_space(observations, cars), batch_space(actions, cars)
        self.single_observation_space, self.single_action_space = observations, actions
        self.observation_space = batch_space(observations, self.num_envs)
        self.action_space = batch_space(actions, self.num_envs)
        self.single_state_space = worlds.state_space()
        self.observation_names, self.action_names = FEATURES, worlds.action_names()
        self.render_mode = settings.render_mode
        self.metadata = self._viewer.metadata() | {"autoreset_mode": self.autoreset_mode}

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """A number seeds the copies with it and the numbers after it."""
        chosen, options = self._chosen(options)
        seeds = self._seeds(seed)
        observations, masks = self._worlds.reset(seeds, options, chosen)
        if isinstance(seed, numbers.Integral):
            super().reset(seed=int(seed))
        if self.render_mode == "human":
            self._viewer.show_tick()
        return observations.reshape(*self._shape, -1), self._info(masks, chosen)

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        worlds, over = self._worlds, self._worlds.worlds["over"]
        worlds.check_started()
        if self.autoreset_mode == AutoresetMode.DISABLED and over.any():
            raise GtnsError("Some episodes are over. Call reset(options={'reset_mask': finished}) first.")
        worlds.actions[:, self._seats] = self._checked(actions)
        worlds.orders[:] = np.where(over, RESET, STEP)
        self._drivers.act()
        observations, masks = worlds.run()
        observations, cars = observations.reshape(*self._shape, -1), worlds.cars[:, self._seats]
        reasons = cars["reason"]
        if self.fixed_roster and reasons.ndim == 2:
            reasons = np.where(over[:, None], reasons, DRIVING)
        outcome = cars["reward"].copy(), (reasons != DRIVING) & (reasons != TIMEOUT), reasons == TIMEOUT
        if self.render_mode == "human":
            self._viewer.show_tick()
        if self.autoreset_mode == AutoresetMode.SAME_STEP and over.any():
            observations, info = self._reset_finished(observations, masks)
            return observations, *outcome, info
        return observations, *outcome, self._info(masks)

    def action_masks(self) -> Array:
        """Which actions are legal, as booleans."""
        return self._worlds.action_masks().reshape(*self._shape, -1)

    def expert_actions(self) -> Array:
        """The expert's action in each copy. Each new situation costs a solve."""
        expert, seats = self._drivers.expert, self._worlds.seats
        actions = [expert.actions(w, seats) for w in with_progress(range(self.num_envs))]
        return np.reshape(actions, (*self._shape, *self._worlds.action_shape))

    def expert_status(self) -> list[str]:
        return [self._drivers.expert.script(w).status for w in with_progress(range(self.num_envs))]

    def state(self) -> Array:
        return self._worlds.states()

    def render(self) -> Any:
        """A frame of each copy; a window shows the first."""
        if self.render_mode != "rgb_array":
            return self._viewer.render()
        return tuple(self._viewer.render(w) for w in range(self.num_envs))

    def close_extras(self, **kwargs: Any) -> None:
        self._viewer.close()

    def _chosen(self, options: Any) -> tuple[Array | bool, Any]:
        if not isinstance(options, Mapping) or "reset_mask" not in options:
            return True, options
        self._worlds.check_started()
        chosen = np.array(options["reset_mask"])
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool:
            raise GtnsError(f"reset_mask must be {self.num_envs} booleans, one for each copy.")
        return chosen, {name: value for name, value in options.items() if name != "reset_mask"}

    def _seeds(self, seed: Any) -> Sequence[int | None] | None:
        if isinstance(seed, numbers.Integral):
            return range(int(seed), int(seed) + self.num_envs)
        if seed is not None and np.shape(seed) != (self.num_envs,):
            raise GtnsError(f"seed must be a whole number, or a list of {self.num_envs}, not {seed!r}.")
        return None if seed is None else list(seed)

    def _checked(self, actions: Any) -> Array:
        array, shape = np.asarray(actions), (*self._shape, *self._worlds.action_shape)
        if array.shape != shape or array.dtype.kind not in ("iuf" if self._worlds.continuous else "iu"):
            raise self._worlds.bad_action(f"{array.dtype} actions of shape {array.shape}, not {shape}")
        return array

    def _info(self, masks: Array, chosen: Array | bool = True) -> dict[str, Any]:
        """In Gymnasium's form: `_key` tells which copies have `key`, and the others hold zeros or None."""
        info = batch_info(self._worlds, self._worlds.cars[:, self._seats], masks)
        if chosen is not True:
            for values in info.values():
                values[np.logical_not(chosen)] = None if values.dtype == object else 0
        return info | {f"_{key}": np.full(self.num_envs, chosen) for key in info}

    def _reset_finished(self, last: Array, masks: Array) -> tuple[Array, dict[str, Any]]:
        over = self._worlds.worlds["over"].copy()
        final_obs = np.full(self.num_envs, None, object)
        for w in np.flatnonzero(over):
            final_obs[w] = last[w]
        final = {"final_obs": final_obs, "final_info": self._info(masks, over)}
        observations, masks = self._worlds.reset(chosen=over)
        info = self._info(masks) | final | {"_final_obs": over, "_final_info": over.copy()}
        return observations.reshape(*self._shape, -1), info
