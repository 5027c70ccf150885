"""The PettingZoo environments, in which the user drives every car."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from gymnasium.spaces import Space
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils.conversions import parallel_to_aec_wrapper
from pettingzoo.utils.wrappers import OrderEnforcingWrapper

from gtns_env.agents.drivers import add_drivers
from gtns_env.agents.expert.values import action_values
from gtns_env.agents.idm.driver import IdmPolicy
from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError, check_choice
from gtns_env.envs.adapter import OneWorldAdapter
from gtns_env.envs.infos import first_info
from gtns_env.envs.viewer import Viewer
from gtns_env.sim.core.reasons import endings
from gtns_env.sim.core.records import DRIVING
from gtns_env.sim.infos import car_infos, outcome_info
from gtns_env.sim.loading import load_environment
from gtns_env.sim.options import check_flag
from gtns_env.sim.simulator import Simulator
from gtns_env.sim.spaces import action_space, observation_space
from gtns_env.sim.states import state_space
from gtns_env.sim.world import World

Infos = dict[str, dict[str, Any]]


def parallel_env(scenario: Any, **options: Any) -> "ParallelDriving":
    """Return a PettingZoo parallel environment whose agents `car_0`, `car_1`, ... are all the cars.

    `scenario` is a name, a path or a `Scenario`, or a list of them to mix. docs/reference/environments.md
    describes the options, and the actions, observations, rewards and endings.
    """
    return ParallelDriving(scenario, **options)


def env(scenario: Any, **options: Any) -> AECEnv:
    """Return `parallel_env` as a turn-based (AEC) environment, with the same `scenario` and `options`.

    The cars move together once all have chosen.
    """
    return OrderEnforcingWrapper(_TurnBased(ParallelDriving(scenario, **options)))


class ParallelDriving(OneWorldAdapter, ParallelEnv):
    """The PettingZoo parallel environment that `parallel_env` returns."""

    def __init__(
        self,
        scenario: Any,
        *,
        overrides: Mapping[str, Any] | None = None,
        fixed_roster: bool = False,
        **options: Any,
    ) -> None:
        scenarios, settings = load_environment(scenario, overrides, options, ["fixed_roster"])
        self.fixed_roster = check_flag("fixed_roster", fixed_roster)
        self._simulator = Simulator(scenarios, settings)
        self._expert, self._viewer = add_drivers(self._simulator, None), Viewer(self._simulator)
        self.possible_agents = [f"car_{car}" for car in range(self._simulator.num_cars)]
        self.agents: list[str] = []
        self.observation_spaces = {
            agent: observation_space(self._simulator) for agent in self.possible_agents
        }
        self.action_spaces = {agent: action_space(self._simulator) for agent in self.possible_agents}
        self.state_space = state_space(self._simulator)
        self.render_mode = settings.render_mode
        name = "+".join(each.name for each in self._simulator.scenarios)
        version = "" if re.search(r"-v\d+$", name) else "-v0"
        self.metadata = {"name": f"gtns/{name}{version}", "is_parallelizable": True}
        self.metadata |= self._viewer.metadata()
        self._everyone = list(enumerate(self.possible_agents))
        self._driving: list[tuple[int, str]] = []
        self._last_infos: Infos = {}

    def observation_space(self, agent: str) -> Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Space:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[dict[str, Array], Infos]:
        simulator = self._simulator
        observations, masks = simulator.reset_one(seed, options)
        car_info, self._driving = car_infos(simulator, masks), self._everyone
        if options or simulator.pool.varied:
            self._driving = [seat for seat in self._everyone if car_info[seat[0]]["reason"] == DRIVING]
        roster = self._everyone if self.fixed_roster else self._driving
        self.agents = [agent for _, agent in roster]
        if self._viewer.watches:
            self._viewer.watch_tick()
        last, self._last_infos = self._last_infos, {}
        infos = {agent: first_info(car_info[car], last.get(agent, {})) for car, agent in roster}
        return {agent: observations[car] for car, agent in roster}, infos

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[dict[str, Array], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        simulator, driving = self._simulator, self._driving
        if not driving:
            return self._step_without_agents(actions)
        try:
            chosen = {car: actions[agent] for car, agent in driving}
        except (LookupError, TypeError):
            self._check_agents(actions)
            raise
        if len(actions) != len(driving):
            self._check_agents(actions)
        seen, masks = simulator.step(chosen)
        car_rewards, reasons = simulator.outcomes.reward.tolist(), simulator.outcomes.reason.tolist()
        car_info = car_infos(simulator, masks)
        self._driving = [seat for seat in driving if reasons[seat[0]] == DRIVING]
        waiting = self.fixed_roster and bool(self._driving)  # all cars then end together with the last
        observations, rewards, terminations, truncations, infos = {}, {}, {}, {}, {}
        for car, agent in self._everyone if self.fixed_roster else driving:
            reason = DRIVING if waiting else reasons[car]
            observations[agent], rewards[agent], infos[agent] = seen[car], car_rewards[car], car_info[car]
            terminations[agent], truncations[agent] = endings(reason, simulator.learning_defaults)
            if reason != DRIVING:
                car_info[car].update(outcome_info(simulator, car))
        if not self._driving:
            self._last_infos = infos
        if not waiting:
            self.agents = [agent for _, agent in self._driving]
        if self._viewer.watches:
            self._viewer.watch_tick()
        return observations, rewards, terminations, truncations, infos

    def _step_without_agents(self, actions: Mapping[str, Any]) -> tuple[Any, ...]:
        self._simulator.check_started()
        if actions:
            raise GtnsError("The episode is over. Call reset().")
        return {}, {}, {}, {}, {}

    def _check_agents(self, actions: Mapping[str, Any]) -> None:
        """Refuse actions that leave out a driving car or name an unknown one. Finished cars' are ignored."""
        if not isinstance(actions, Mapping):
            raise GtnsError(f"Got the actions {actions!r}. Give a dict with one for each of {self.agents}.")
        for agent in actions:
            check_choice("agent", agent, self.possible_agents)
        if missing := [agent for _, agent in self._driving if agent not in actions]:
            raise GtnsError(f"Got no action for {', '.join(missing)}. Give one for each car that is driving.")

    def action_masks(self) -> dict[str, Array]:
        """Return which actions are legal for each agent, as booleans (actions,)."""
        masks = self._simulator.action_masks()
        return {agent: masks[car] for car, agent in self._everyone if agent in self.agents}

    def expert_actions(self) -> dict[str, Any]:
        """Return each agent's action in the selected equilibrium of the game that is left."""
        return self._by_agent(self._expert_actions(World(self._simulator), self._cars))

    def idm_actions(self) -> dict[str, Any]:
        """Return each agent's action by the rule-based driver: IDM with gap acceptance. It never plans."""
        return self._by_agent(IdmPolicy().act(World(self._simulator), self._cars))

    def react_actions(self, agents: Iterable[str] | None = None) -> dict[str, Any]:
        """Return the actions of these agents, or of all, as reacting drivers to whom the rest are learners.

        They keep their plans between calls, so ask at every step, and for the same agents.
        """
        named = self.possible_agents if agents is None else [agents] if isinstance(agents, str) else [*agents]
        for agent in named:
            check_choice("agent", agent, self.possible_agents)
        cars = [car for car, agent in self._everyone if agent in named]
        actions = self._react_actions(cars)[0]
        chosen = zip(cars, actions if self._simulator.continuous else actions.tolist(), strict=True)
        return {f"car_{car}": action for car, action in chosen if f"car_{car}" in self.agents}

    def action_values(self) -> dict[str, Array]:
        """Return each agent's exact cost to the end (actions,), if it then responds best to the others.

        It is infinite where an action is not legal or leaves no trip, and all NaN when the expert falls back.
        """
        values = action_values(self._expert, self._simulator)
        return {agent: values[car] for car, agent in self._everyone if agent in self.agents}

    def expert_status(self) -> str:
        """Return the status of the expert's plan.

        Unless it is "optimal", "equilibrium" or "margin", the expert falls back.
        """
        return self._expert.plan(World(self._simulator)).status

    @property
    def _cars(self) -> list[int]:
        return [car for car, agent in self._everyone if agent in self.agents]

    def _by_agent(self, actions: Array) -> dict[str, Any]:
        values = actions if self._simulator.continuous else actions.tolist()
        return dict(zip(self.agents, values, strict=True))


class _TurnBased(OneWorldAdapter, parallel_to_aec_wrapper):
    """PettingZoo's conversion to a turn-based environment, with the methods that `ParallelDriving` adds."""

    def __init__(self, parallel: ParallelDriving) -> None:
        super().__init__(parallel)
        if parallel.render_mode != "rgb_array_list":  # recorders take a frame at every turn
            self.metadata["render_fps"] *= len(parallel.possible_agents)
        self.fixed_roster = parallel.fixed_roster
        self._simulator, self._viewer = parallel._simulator, parallel._viewer

    def step(self, action: Any) -> None:
        # A bad action is refused in its own turn, in which it can still be corrected.
        self._simulator.check_action(self.possible_agents.index(self.agent_selection), action)
        super().step(action)

    def action_masks(self) -> dict[str, Array]:
        return self.env.action_masks()

    def expert_actions(self) -> dict[str, Any]:
        return self.env.expert_actions()

    def idm_actions(self) -> dict[str, Any]:
        return self.env.idm_actions()

    def react_actions(self, agents: Iterable[str] | None = None) -> dict[str, Any]:
        return self.env.react_actions(agents)

    def action_values(self) -> dict[str, Array]:
        return self.env.action_values()

    def expert_status(self) -> str:
        return self.env.expert_status()
