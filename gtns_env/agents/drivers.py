"""The policies of the cars that the user does not drive, by the names of the option `drivers`."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gtns_env.agents.expert.expert import REMEMBERED, SOLVED_STATUSES, Expert
from gtns_env.agents.idm.driver import IdmPolicy
from gtns_env.agents.react.policy import ReactingExpert, ReactingPolicy
from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError, check_choice
from gtns_env.base.progress import with_progress
from gtns_env.sim.policy import BatchedPolicy, Policy
from gtns_env.sim.simulator import Simulator
from gtns_env.sim.world import World


class HoldingPolicy(BatchedPolicy):
    """A policy that drives the episode's initial plan whatever happens, or replans if there is none."""

    def __init__(self, simulator: Simulator, expert: Expert) -> None:
        count, self._expert = len(simulator.episodes), expert
        self._episodes = np.zeros(count, int)  # by world, the one whose plan is held
        self._replans = np.zeros(count, bool)
        shape = (count, 1, len(simulator.unseated), *simulator.action_shape)
        self._held = np.zeros(shape, np.float32 if simulator.continuous else np.int16)  # actions by tick
        self._remembered: dict[tuple[Any, ...], Array | None] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_remembered": {}}

    def act_in(self, simulator: Simulator, worlds: Array, cars: Sequence[int]) -> Array:
        if len(begun := worlds[self._episodes[worlds] != simulator.episodes[worlds]]):
            self._hold_plans(simulator, begun, cars)
        actions = self._held[worlds, simulator.ticks[worlds]]
        if (replans := self._replans[worlds]).any():
            actions[replans] = self._expert.act_in(simulator, worlds[replans], cars)
        return np.asarray(actions)

    def _hold_plans(self, simulator: Simulator, begun: Array, cars: Sequence[int]) -> None:
        """Store the planned actions of the worlds whose episodes have just begun, planning each game once."""
        playing = list(zip(begun.tolist(), self._expert.initial_plan_keys(simulator, begun), strict=True))
        if len(self._remembered) >= REMEMBERED:
            self._remembered.clear()
        new = {game: index for index, game in playing if game not in self._remembered}
        for game in with_progress(list(new), "game", "Planning"):
            self._remembered[game] = self._planned_actions(World(simulator, new[game]), cars)
        for index, game in playing:
            actions = self._remembered[game]
            self._replans[index] = actions is None
            if actions is not None:
                self._held[index, : len(actions)] = actions
        self._episodes[begun] = simulator.episodes[begun]

    def _planned_actions(self, world: World, cars: Sequence[int]) -> Array | None:
        """Return the actions (ticks, cars, ...) of the initial plan, or None if it is no equilibrium."""
        rules, plan = world.compiled.rules, self._expert.initial_plan(world)
        actions = np.zeros((rules.horizon * rules.ticks, *self._held.shape[2:]), self._held.dtype)
        if (more := len(actions) - self._held.shape[1]) > 0:
            self._held = np.pad(self._held, [(0, 0), (0, more)] + [(0, 0)] * (actions.ndim - 1))
        if plan.status not in SOLVED_STATUSES:
            return None
        for column, car in enumerate(cars):
            if car in plan.paths:
                own = world.actions_along(car, plan.paths[car])
                actions[plan.step * rules.ticks :][: len(own), column] = own
        return actions


def _holding(simulator: Simulator) -> tuple[Policy, Expert]:
    expert = Expert(simulator.seats.start if simulator.unseated else None)
    return HoldingPolicy(simulator, expert), expert


def _replanning(simulator: Simulator) -> tuple[Policy, Expert]:
    expert = Expert()
    return expert, expert


def _reacting(simulator: Simulator) -> tuple[Policy, Expert]:
    if not simulator.unseated and not simulator.laps:
        return _replanning(simulator)
    drivers = ReactingPolicy(simulator, simulator.unseated or simulator.seats)
    return drivers, ReactingExpert(drivers)


#: Each makes the policy of the unseated cars, and the expert for a learner among them.
DRIVERS: dict[str, Callable[[Simulator], tuple[Policy, Expert]]] = {
    "hold": _holding,
    "replan": _replanning,
    "react": _reacting,
    "idm": lambda simulator: (IdmPolicy(), Expert()),
}


def add_drivers(simulator: Simulator, name: str | None) -> Expert:
    """Let the named drivers drive a simulator's unseated cars, and return the expert for the seated ones."""
    if name is None:
        name = "react" if simulator.learning_defaults else "hold"
    check_choice("drivers", name, DRIVERS)
    if simulator.laps and name != "react":
        raise GtnsError(f"drivers={name!r} can't race for progress. Use 'react', or add rewards='cost'.")
    simulator.drivers, expert = DRIVERS[name](simulator)
    return expert
