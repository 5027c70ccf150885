"""The Gymnasium environment: one learner among equilibrium drivers."""

from collections.abc import Mapping
from typing import Any

import gymnasium

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.envs.core.observations import FEATURES
from gtns_env.envs.core.records import DRIVING, STEP, TIMEOUT
from gtns_env.envs.drivers import Drivers, seats_for
from gtns_env.envs.infos import car_infos
from gtns_env.envs.options import RENDER_MODES, read_options
from gtns_env.envs.viewer import Viewer
from gtns_env.envs.worlds import Worlds
from gtns_env.game.game import Game
from gtns_env.scenarios.loading import load_scenario


def single_env(scenario: Any, **options: Any) -> "SingleDriving":
    """One car of a scenario (a name, a path or a `Scenario`) as a Gymnasium environment.

    `seat` is the learner's car, and `drivers` says whether the others "hold" their equilibrium plan or
    "replan". The other options are those of `parallel_env`.
    """
    return SingleDriving(scenario, **options)


class SingleDriving(gymnasium.Env):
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
        self.scenario = load_scenario(scenario, overrides)
        self._worlds = Worlds(self.scenario, settings, seats=seats_for(seat, self.scenario.num_cars))
        self._drivers, self._viewer = Drivers(self._worlds, drivers), Viewer(self._worlds)
        self.seat = self._worlds.seats.start
        self.observation_space = self._worlds.observation_space()
        self.action_space = self._worlds.action_space()
        self.state_space = self._worlds.state_space()
        self.observation_names, self.action_names = FEATURES, self._worlds.action_names()
        self.render_mode, self.metadata = settings.render_mode, self._viewer.metadata()
        self._driving = False

    @property
    def game(self) -> Game:
        """This episode's game, from its start."""
        return self._worlds.game()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        worlds = self._worlds
        observations, masks = worlds.reset_one(seed, options)
        super().reset(seed=None if seed is None else int(seed))
        self._driving = True
        if self.render_mode == "human":
            self._viewer.show_tick()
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
        if self.render_mode == "human":
            self._viewer.show_tick()
        return (
            observations[0],
            reward,
            DRIVING < reason != TIMEOUT,
            reason == TIMEOUT,
            car_infos(worlds, masks)[0],
        )

    def action_masks(self) -> Array:
        """Which actions are legal, as booleans."""
        return self._worlds.action_masks()[0]

    def expert_actions(self) -> Any:
        """The learner's action in the equilibrium; off it, among drivers who hold, its best response."""
        action = self._drivers.expert.actions(0, [self.seat])[0]
        return action if self._worlds.continuous else int(action)

    def expert_status(self) -> str:
        """Unless this is "optimal", "equilibrium" or "best_response", the expert falls back."""
        return self._drivers.expert.script(0).status

    def state(self) -> Array:
        return self._worlds.states()[0]

    def render(self) -> Any:
        return self._viewer.render()

    def close(self) -> None:
        self._viewer.close()
