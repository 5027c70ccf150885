"""The Gymnasium environment: one learner among equilibrium drivers."""

from collections.abc import Mapping
from typing import Any

import gymnasium

from gtns_env.agents.drivers import add_drivers
from gtns_env.agents.expert.values import action_values
from gtns_env.agents.idm.driver import IdmPolicy
from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.envs.adapter import GymnasiumAdapter, OneWorldAdapter
from gtns_env.envs.viewer import Viewer
from gtns_env.sim.core.reasons import endings
from gtns_env.sim.core.records import DRIVING
from gtns_env.sim.infos import car_infos, outcome_info
from gtns_env.sim.loading import load_environment
from gtns_env.sim.options import RENDER_MODES, seats_for
from gtns_env.sim.simulator import Simulator
from gtns_env.sim.spaces import action_space, observation_space
from gtns_env.sim.states import state_space
from gtns_env.sim.world import World


def single_env(scenario: Any, **options: Any) -> "SingleDriving":
    """Return a Gymnasium environment for one car of a `scenario`, which is as for `parallel_env`.

    `seat` is the learner's car, and `drivers` says whether the others "hold" their equilibrium plan,
    "replan", "react" to the learner, or drive by rules with "idm". In `traffic-v1` they react by default, and
    elsewhere they hold. The other options are those of `parallel_env`.
    """
    return SingleDriving(scenario, **options)


class SingleDriving(OneWorldAdapter, GymnasiumAdapter, gymnasium.Env):
    """The Gymnasium environment that `single_env` returns."""

    metadata = {"render_modes": list(RENDER_MODES), "render_fps": 1}  # noqa: RUF012 (each gets its own)

    def __init__(
        self,
        scenario: Any,
        *,
        overrides: Mapping[str, Any] | None = None,
        seat: int | str = 0,
        drivers: str | None = None,
        **options: Any,
    ) -> None:
        scenarios, settings = load_environment(scenario, overrides, options, ["seat", "drivers"])
        self._simulator = Simulator(scenarios, settings, seats=seats_for(seat, scenarios))
        self._expert, self._viewer = add_drivers(self._simulator, drivers), Viewer(self._simulator)
        self.seat = self._simulator.seats.start
        self.observation_space = observation_space(self._simulator)
        self.action_space = action_space(self._simulator)
        self.state_space = state_space(self._simulator)
        self.render_mode, self.metadata = settings.render_mode, self._viewer.metadata()
        self._driving = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        simulator = self._simulator
        observations, masks = simulator.reset_one(seed, options)
        super().reset(seed=None if seed is None else int(seed))
        self._driving = True
        if self._viewer.watches:
            self._viewer.watch_tick()
        return observations[0], car_infos(simulator, masks)[0]

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        simulator = self._simulator
        if not self._driving:
            simulator.check_started()
            raise GtnsError("The episode is over. Call reset().")
        observations, masks = simulator.step({self.seat: action})
        reward, reason = simulator.outcomes.reward.item(self.seat), simulator.outcomes.reason.item(self.seat)
        self._driving = reason == DRIVING
        if self._viewer.watches:
            self._viewer.watch_tick()
        info = car_infos(simulator, masks)[0]
        if not self._driving:
            info |= outcome_info(simulator, self.seat)
        return observations[0], reward, *endings(reason, simulator.learning_defaults), info

    def action_masks(self) -> Array:
        """Return which actions are legal, as booleans (actions,)."""
        return self._simulator.action_masks()[0]

    def expert_actions(self) -> Any:
        """Return the learner's equilibrium action; off it, among drivers who hold, its best response."""
        action = self._expert_actions(World(self._simulator), [self.seat])[0]
        return action if self._simulator.continuous else int(action)

    def idm_actions(self) -> Any:
        """Return the learner's action by the rule-based driver: IDM with gap acceptance. It never plans."""
        action = IdmPolicy().act(World(self._simulator), [self.seat])[0]
        return action if self._simulator.continuous else int(action)

    def action_values(self) -> Array:
        """Return each action's exact cost to the end, if the learner then responds best to the others' plans.

        It is infinite where an action is not legal or leaves no trip, and all NaN when the expert falls back.
        """
        return action_values(self._expert, self._simulator)[0]

    def expert_status(self) -> str:
        """Return the status of the expert's plan.

        Unless it is "optimal", "equilibrium", "best_response", "reacting" or "margin", the expert falls back.
        """
        return self._expert.plan(World(self._simulator)).status
