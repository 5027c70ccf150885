"""Many worlds in one call of the step, as a Gymnasium vector environment."""

from collections.abc import Iterable, Mapping, Sequence
from importlib.util import find_spec
from typing import Any

import numpy as np
from gymnasium.spaces import Space
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from gtns_env.agents.drivers import add_drivers
from gtns_env.agents.expert.values import action_values
from gtns_env.agents.idm.driver import IdmPolicy
from gtns_env.agents.react.policy import ReactingExpert
from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError, MissingExtraError, check_choice, check_integer, whole_number
from gtns_env.base.progress import with_progress
from gtns_env.envs.adapter import Adapter, GymnasiumAdapter
from gtns_env.envs.infos import batch_info, batch_outcomes
from gtns_env.envs.rows import RowLayout
from gtns_env.envs.viewer import Viewer
from gtns_env.scenarios.scenario import Scenario
from gtns_env.sim.car_counts import counts_for
from gtns_env.sim.core.reasons import endings
from gtns_env.sim.core.records import DRIVING, NO_CAR
from gtns_env.sim.infos import Report, race_infos, report_of
from gtns_env.sim.loading import load_environment
from gtns_env.sim.options import RENDER_MODES, check_flag, seats_for
from gtns_env.sim.simulator import Simulator
from gtns_env.sim.spaces import action_space, observation_space
from gtns_env.sim.states import poses, state_space, states
from gtns_env.sim.world import World

MAX_ENVS = 1_000_000
_OWN_OPTIONS = ("seat", "drivers", "fixed_roster", "flat", "autoreset_mode", "max_episode_steps")


def vector_env(scenario: Any, num_envs: int, **options: Any) -> "VectorDriving":
    """Return a Gymnasium vector environment of `num_envs` copies of `single_env`.

    It takes the same `scenario` and options, and Gymnasium's `autoreset_mode`. With `seat="all"` the user
    drives every car: each array gains an axis for the cars after that of the copies, and a copy resets when
    all of its cars have finished. With `flat=True` too, each car of each copy is a row of its own, as
    trainers expect. In `traffic-v1` every such row is a car that is driving, and copies reset in the step in
    which they end. docs/reference/environments.md has the details.
    """
    return VectorDriving(scenario, num_envs, **options)


def sb3_env(scenario: Any, num_envs: int, **options: Any) -> Any:
    """Return `vector_env` as a monitored `VecEnv` of Stable-Baselines3, with the action masks of sb3-contrib.

    `scenario`, `num_envs` and the options are the same. With `seat="all"` each car has its own row.
    """
    if not find_spec("stable_baselines3"):
        raise MissingExtraError("sb3_env needs Stable-Baselines3. Run: pip install stable-baselines3")
    from stable_baselines3.common.vec_env import VecMonitor

    from gtns_env.envs.sb3 import Sb3Driving

    needed: dict[str, Any] = {"flat": options.get("seat") == "all", "autoreset_mode": AutoresetMode.SAME_STEP}
    if given := sorted(needed.keys() & options):
        raise GtnsError(f"sb3_env sets {given[0]} as Stable-Baselines3 needs it. Leave that option out.")
    return VecMonitor(Sb3Driving(VectorDriving(scenario, num_envs, **needed, **options)))


class VectorDriving(Adapter, GymnasiumAdapter, VectorEnv):
    """The Gymnasium vector environment that `vector_env` returns."""

    metadata = {"render_modes": list(RENDER_MODES), "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        scenario: Any,
        num_envs: int = 1,
        *,
        overrides: Mapping[str, Any] | None = None,
        seat: int | str = 0,
        drivers: str | None = None,
        fixed_roster: bool = False,
        flat: bool = False,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str | None = None,
        **options: Any,
    ) -> None:
        scenarios, settings = load_environment(scenario, overrides, options, _OWN_OPTIONS)
        self._copies = check_integer("num_envs", num_envs, 1, MAX_ENVS)
        if check_flag("flat", flat) and seat != "all":
            raise GtnsError("flat=True gives each of the user's cars a row. Use it with seat='all'.")
        check_flag("fixed_roster", fixed_roster)
        self._limit: int | None = None
        if max_episode_steps is not None:
            self._limit = check_integer("max_episode_steps", max_episode_steps, 1, 2**62)
        if not isinstance(autoreset_mode, AutoresetMode | None):
            check_choice("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        seats = None if seat == "all" else seats_for(seat, scenarios)
        simulator = self._simulator = Simulator(scenarios, settings, self._copies, seats, pooled=True)
        self._expert, self._viewer = add_drivers(simulator, drivers), Viewer(simulator)
        usual = AutoresetMode.SAME_STEP if simulator.learning_defaults else AutoresetMode.NEXT_STEP
        self.autoreset_mode = AutoresetMode(autoreset_mode or usual)
        self.fixed_roster = bool(fixed_roster or (flat and not simulator.learning_defaults))
        self._unpadded = flat and not self.fixed_roster  # a copy then ends with the first of its trips
        counts = np.full(self._copies, simulator.num_cars) if flat else None
        if self._unpadded:
            counts = counts_for(simulator.scenarios, settings, self._copies)
            if counts[0] < simulator.num_cars:
                simulator.kept_counts = counts
        self._rows = RowLayout(self._copies, len(simulator.seats), seat == "all", counts)
        self.num_envs, self._elapsed = self._rows.shape[0], np.zeros(self._copies, int)
        observations: Space = observation_space(simulator)
        actions = action_space(simulator)
        if seat == "all" and not flat:
            observations = batch_space(observations, simulator.num_cars)
            actions = batch_space(actions, simulator.num_cars)
        self.single_observation_space, self.single_action_space = observations, actions
        self.observation_space = batch_space(observations, self.num_envs)
        self.action_space = batch_space(actions, self.num_envs)
        self.single_state_space = state_space(simulator)
        self.render_mode = settings.render_mode
        self.metadata = self._viewer.metadata() | {"autoreset_mode": self.autoreset_mode}

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Reset all copies, or those in the option `reset_mask`. A number s seeds them with s, s + 1, ..."""
        chosen, options = self._chosen(options)
        seeds = self._seeds(seed)
        named = isinstance(options, Mapping) and ("start" in options or options.get("poses") is not None)
        if named and self._simulator.kept_counts is not None:
            raise GtnsError(
                "start and poses need one number of cars in all copies. Set overrides={'cars': N}."
            )
        observations, masks = self._simulator.reset(seeds, options, chosen)
        self._elapsed *= ~np.asarray(chosen)
        if (first := whole_number(seed)) is not None:
            super().reset(seed=first)
        if self._viewer.watches:
            self._viewer.watch_tick()
        report = report_of(self._simulator)
        info = self._info(report, masks, chosen) | self._no_finals(report, masks)
        return self._rows.observed(observations), info

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        simulator, over = self._simulator, self._over()
        simulator.check_started()
        if self.autoreset_mode == AutoresetMode.DISABLED and over.any():
            raise GtnsError("Some episodes are over. Call reset(options={'reset_mask': finished}) first.")
        observations, masks = simulator.step(self._checked(actions), over)
        self._elapsed = (self._elapsed + 1) * ~over
        over, report, rows = self._over(), report_of(simulator), self._rows
        # A fixed roster's cars report their endings together. A copy that has just reset reports none.
        reported = over if self.fixed_roster else self._elapsed > 0
        terminated, truncated = endings(report.reason * reported[:, None], simulator.learning_defaults)
        last = terminated if self.fixed_roster else terminated & report.acted
        if self._limit is not None:
            truncated |= (self._elapsed >= self._limit)[:, None] & (report.reason != NO_CAR)
        if self._unpadded:
            truncated |= over[:, None] & ~terminated
        if self._viewer.watches:
            self._viewer.watch_tick()
        if self.autoreset_mode == AutoresetMode.SAME_STEP and over.any():
            finals = self._finals(observations, self._info(report, masks, over, last), over)
            observations, masks = simulator.reset_after_step(over)
            self._elapsed *= ~over
            if self._viewer.watches:
                self._viewer.watch_tick()
            info = self._info(report_of(simulator), masks) | finals
            if simulator.learning_defaults:  # so that outcomes are read alike in every autoreset mode
                info |= {key: rows.of(values) for key, values in batch_outcomes(report, last, True).items()}
        else:
            info = self._info(report, masks, True, last) | self._no_finals(report, masks)
        flags = rows.of(terminated), rows.of(truncated)
        return rows.observed(observations), rows.of(report.reward), *flags, info

    def action_masks(self) -> Array:
        """Return which actions are legal, as booleans with a last axis for the actions."""
        return self._rows.observed(self._simulator.action_masks())

    def expert_actions(self) -> Array:
        """Return the expert's actions in each copy. Each new situation costs a solve."""
        simulator = self._simulator
        if isinstance(self._expert, ReactingExpert):  # which has one kernel for all copies, and no fallback
            simulator.check_started()
            return self._rows.of(self._expert.act_in(simulator, np.arange(self._copies), simulator.seats))
        actions = [self._expert_actions(World(simulator, w), simulator.seats) for w in self._planning()]
        return self._rows.of(np.array(actions))

    def idm_actions(self) -> Array:
        """Return the rule-based driver's actions in each copy: IDM with gap acceptance. It never plans."""
        actions = IdmPolicy().act_in(self._simulator, np.arange(self._copies), self._simulator.seats)
        return self._rows.of(np.asarray(actions))

    def react_actions(self) -> Array:
        """Return the actions of the user's cars in each copy, if they drove as `drivers="react"` do."""
        return self._rows.of(self._react_actions(self._simulator.seats))

    def action_values(self) -> Array:
        """Return the `action_values` of `single_env` in each copy, with NaN for a car that is not driving."""
        values = [action_values(self._expert, self._simulator, w) for w in self._planning()]
        return self._rows.of(np.array(values))

    def expert_status(self) -> list[str]:
        """Return the status of the expert's plan in each copy."""
        return [self._expert.plan(World(self._simulator, w)).status for w in self._planning()]

    def state(self) -> Array:
        """Return the state of all cars in the road's frame, with a row for each copy."""
        return states(self._simulator)

    def poses(self, scripted: bool = False) -> Array:
        """Return the `poses` (copies, road users, 5) of each copy, with rows of NaN where it has fewer."""
        return poses(self._simulator, scripted)

    @property
    def scenes(self) -> list[Scenario]:
        """Return the fixed scenario that each copy is playing."""
        return [self._simulator.scenario_in(w) for w in range(self._copies)]

    def render(self) -> Any:
        """Return a frame, a list of frames or a page for each copy, or show the first copy in a window."""
        if self.render_mode in (None, "human"):
            return self._viewer.render()
        return tuple(self._viewer.render(w) for w in range(self._copies))

    def close_extras(self, **kwargs: Any) -> None:
        self._viewer.close()

    def _planning(self) -> Iterable[int]:
        """Return an iterator over the worlds that shows the progress of planning for them."""
        return with_progress(range(self._copies), "game", "Planning")

    def _over(self) -> Array:
        """Return which copies (copies,) have finished their episodes or reached the step limit."""
        over = self._simulator.over
        if self._unpadded:
            over = ((self._simulator.cars["reason"] != DRIVING) & self._rows.shown).any(axis=1)
        return over | (self._limit is not None and self._elapsed >= self._limit)

    def _chosen(self, options: Any) -> tuple[Array | bool, Any]:
        """Return which copies a reset is for, and its options without `reset_mask`."""
        if not isinstance(options, Mapping) or "reset_mask" not in options:
            return True, options
        self._simulator.check_started()
        chosen = np.array(options["reset_mask"])
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool:
            raise GtnsError(f"reset_mask must be {self.num_envs} booleans, one for each row.")
        copies = np.isin(np.arange(self._copies), self._rows.copy_of[chosen])
        if (chosen != copies[self._rows.copy_of]).any():
            raise GtnsError(
                "The cars of a copy reset together. Give their rows the same value in reset_mask."
            )
        return copies, {name: value for name, value in options.items() if name != "reset_mask"}

    def _seeds(self, seed: Any) -> Sequence[int | None] | None:
        if (first := whole_number(seed)) is not None:
            return range(first, first + self._copies)
        if seed is not None and np.shape(seed) != (self._copies,):
            raise GtnsError(f"seed must be a whole number, or a list of {self._copies}, not {seed!r}.")
        return None if seed is None else list(seed)

    def _checked(self, actions: Any) -> Array:
        """Return the user's actions as an array (copies, seats, ...), after checking their shape and type."""
        array, shape = np.asarray(actions), (*self._rows.shape, *self._simulator.action_shape)
        if array.shape != shape:
            raise self._simulator.bad_action(f"actions of shape {array.shape}, not {shape}")
        if array.dtype.kind not in ("iuf" if self._simulator.continuous else "iu"):
            fix = ". Use .astype(int), or action_mode='continuous'" if array.dtype.kind == "f" else ""
            raise self._simulator.bad_action(f"actions of type {array.dtype}{fix}")
        return self._rows.by_seat(array)

    def _info(
        self, report: Report, masks: Array, chosen: Array | bool = True, last: Array | None = None
    ) -> dict[str, Any]:
        """Return the info of the `chosen` copies, with the outcomes of the cars for which it is the `last`.

        As in Gymnasium, `_key` tells which rows have `key`, and the others hold zeros or None.
        """
        steady = self._simulator.learning_defaults  # every info then has the outcome's keys
        info = batch_info(report, None if self._simulator.continuous else masks) | race_infos(self._simulator)
        last = np.zeros(report.acted.shape, bool) if last is None else last
        outcomes = batch_outcomes(report, last, steady) if steady or last.any() else {}
        info |= outcomes if steady else {}
        if chosen is not True:
            info = {key: values.copy() for key, values in info.items()}
            for values in info.values():
                values[np.logical_not(chosen)] = None if values.dtype == object else 0
        have: dict[str, Any] = dict.fromkeys(info, np.full(self._copies, chosen)[self._rows.copy_of])
        if outcomes and not steady:
            info |= outcomes
            have |= dict.fromkeys(outcomes, self._rows.of(last).reshape(self.num_envs, -1).any(axis=1))
        shaped = {key: self._rows.of(values) for key, values in info.items()}
        return shaped | {f"_{key}": rows.copy() for key, rows in have.items()}

    def _finals(self, observations: Any, info: dict[str, Any], over: Array) -> dict[str, Any]:
        """Return the keys that hold the last `observations` and `info` of the copies that are `over`."""
        rows, final_obs = over[self._rows.copy_of], np.full(self.num_envs, None, object)
        if len(ended := np.flatnonzero(rows)):
            last = self._rows.observed(observations)
            if isinstance(last, dict):
                kept = [{key: last[key][row] for key in last} for row in ended]
            else:
                kept = last[ended]  # a copy, since the reset overwrites these rows
            final_obs[ended] = np.fromiter(kept, object, len(ended))
        return {"final_obs": final_obs, "final_info": info, "_final_obs": rows, "_final_info": rows.copy()}

    def _no_finals(self, report: Report, masks: Array) -> dict[str, Any]:
        """Return `_finals` for no copy, if every info is to have those keys."""
        if self.autoreset_mode != AutoresetMode.SAME_STEP or not self._simulator.learning_defaults:
            return {}
        none = np.zeros(self._copies, bool)
        return self._finals(None, self._info(report, masks, none), none)
