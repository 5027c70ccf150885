"""The Gymnasium environment: one learner among equilibrium drivers."""

from collections.abc import Mapping
from typing import Any

import gymnasium

from gtns_env.agents.drivers import drivers_for, seats_for
from gtns_env.agents.expert.values import action_values
from gtns_env.agents.idm.driver import idm_actions
from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.envs.adapter import GymnasiumForm, OneWorld
from gtns_env.envs.viewer import Viewer
from gtns_env.sim.core.reasons import endings
from gtns_env.sim.core.records import DRIVING, STEP
from gtns_env.sim.infos import car_infos, outcome_info
from gtns_env.sim.options import RENDER_MODES, read_options
from gtns_env.sim.pool import load_scenarios
from gtns_env.sim.simulator import Simulator
from gtns_env.sim.states import state_space


def single_env(scenario: Any, **options: Any) -> "SingleDriving":
    """One car of a scenario (as for `parallel_env`) as a Gymnasium environment.

    `seat` is the learner's car, and `drivers` says whether the others "hold" their equilibrium plan,
    "replan", or drive by rules with "idm". The other options are those of `parallel_env`.
    """
    return SingleDriving(scenario, **options)


class SingleDriving(OneWorld, GymnasiumForm, gymnasium.Env):
    metadata = {"render_modes": list(RENDER_MODES), "render_fps": 1}  # noqa: RUF012 (each gets its own)

    def __init__(
        self,
        scenario: Any,
        *,
        overrides: Mapping[str, Any] | None = None,
        seat: int | str = 0,
        drivers: str = "hold",
        **options: Any,
    ) -> None:
        settings = read_options(options, own=["seat", "drivers"])
        scenarios = load_scenarios(scenario, overrides)
        self._worlds = Simulator(scenarios, settings, seats=seats_for(seat, scenarios))
        self._drivers, self._viewer = drivers_for(self._worlds, drivers), Viewer(self._worlds)
        self.seat = self._worlds.seats.start
        self.observation_space = self._worlds.observation_space()
        self.action_space = self._worlds.action_space()
        self.state_space = state_space(self._worlds)
        self.render_mode, self.metadata = settings.render_mode, self._viewer.metadata()
        self._driving = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        worlds = self._worlds
        observations, masks = worlds.reset_one(seed, options)
        super().reset(seed=None if seed is None else int(seed))
        self._driving = True
        if self._viewer.watches:
            self._viewer.watch_tick()
        return observations[0], car_infos(worlds, masks)[0]

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        worlds = self._worlds
        if not self._driving:
            worlds.check_started()
            raise GtnsError("The episode is over. Call reset().")
        worlds.set_action(self.seat, action)
        worlds.first_order[0] = STEP
        self._drivers.act()
        observations, masks = worlds.run()
        reward, reason = worlds.outcomes[0].item(self.seat), worlds.outcomes[1].item(self.seat)
        self._driving = reason == DRIVING
        if self._viewer.watches:
            self._viewer.watch_tick()
        info = car_infos(worlds, masks)[0]
        return (
            observations[0],
            reward,
            *endings(reason),
            info if self._driving else info | outcome_info(worlds, self.seat),
        )

    def action_masks(self) -> Array:
        """Which actions are legal, as booleans."""
        return self._worlds.action_masks()[0]

    def expert_actions(self) -> Any:
        """The learner's action in the equilibrium; off it, among drivers who hold, its best response."""
        action = self._drivers.expert.actions(0, [self.seat])[0]
        return action if self._worlds.continuous else int(action)

    def idm_actions(self) -> Any:
        """The learner's action by the rule-based driver: IDM with gap acceptance. It never plans."""
        action = idm_actions(self._worlds, 0, [self.seat])[0]
        return action if self._worlds.continuous else int(action)

    def action_values(self) -> Array:
        """Each action's exact cost to the end, if the learner then responds best to the others' plans.

        It is infinite where an action is not legal or leaves no trip, and all NaN when the expert falls back.
        """
        return action_values(self._drivers.expert, 0)[0]

    def expert_status(self) -> str:
        """Unless this is "optimal", "equilibrium" or "best_response", the expert falls back."""
        return self._drivers.expert.script(0).status
