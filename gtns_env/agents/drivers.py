"""The other cars, when the user drives one. A new kind of driver is a subclass, listed in `DRIVERS`."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from gtns_env.agents.expert.expert import REMEMBERED, SOUND, Expert
from gtns_env.agents.idm.driver import idm_actions
from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError, check_choice, check_integer
from gtns_env.base.progress import with_progress
from gtns_env.scenarios.scenario import Scenario
from gtns_env.sim.core.records import STEP
from gtns_env.sim.simulator import Simulator


def seats_for(seat: object, scenarios: Scenario | tuple[Scenario, ...]) -> range:
    """The cars that the user drives. A seat is the number or the name of a car that every scene has."""
    cars = min(each.least_cars for each in (scenarios if isinstance(scenarios, tuple) else [scenarios]))
    names = [f"car_{car}" for car in range(cars)]
    if isinstance(seat, str):
        if seat == "all":
            raise GtnsError("This environment has one learner. For all cars use parallel_env or vector_env.")
        check_choice("seat", seat, names)
        seat = names.index(seat)
    first = check_integer("seat, which every scene must have,", seat, 0, cars - 1)
    return range(first, first + 1)


class Drivers(ABC):
    """`cars` are those that the user does not drive; a scene may lack some. `expert` is the user's."""

    def __init__(self, worlds: Simulator) -> None:
        self.worlds, self.expert = worlds, Expert(worlds)
        self.cars = [car for car in range(worlds.num_cars) if car not in worlds.seats]

    def act(self) -> None:
        """Set their actions in the worlds that are about to step."""
        if self.cars:
            self._act(self.worlds.commands == STEP)

    @abstractmethod
    def _act(self, stepping: Array) -> None:
        """`stepping` marks the worlds."""


class Replanning(Drivers):
    """They follow the expert, which replans when somebody leaves its plan."""

    def _act(self, stepping: Array) -> None:
        for w in np.flatnonzero(stepping).tolist():
            self.worlds.actions[w, self.cars] = self.expert.actions(w, self.cars, warn=False)


class Holding(Replanning):
    """They drive the episode's first plan whatever happens. With no equilibrium to hold, they replan."""

    def __init__(self, worlds: Simulator) -> None:
        super().__init__(worlds)
        self.expert = Expert(worlds, worlds.seats.start if self.cars else None)
        self._episodes = np.zeros(len(worlds.worlds), int)  # whose plans are held
        self._thinking = np.zeros(len(worlds.worlds), bool)
        shape = (len(worlds.worlds), 1, len(self.cars), *worlds.action_shape)
        self._held = np.zeros(shape, np.float32 if worlds.continuous else np.int16)  # their actions by tick
        self._remembered: dict[tuple[Any, ...], Array | None] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_remembered": {}}

    def _act(self, stepping: Array) -> None:
        worlds = self.worlds
        begun = stepping & (self._episodes != worlds.worlds["episode"])
        if begun.any():
            self._learn_plans(np.flatnonzero(begun))
        ticks = worlds.worlds["tick"] * stepping
        worlds.actions[:, self.cars] = self._held[np.arange(len(ticks)), ticks]
        super()._act(stepping & self._thinking)

    def _learn_plans(self, begun: Array) -> None:
        playing = list(zip(begun.tolist(), self.expert.opening_keys(begun), strict=True))
        if len(self._remembered) >= REMEMBERED:
            self._remembered.clear()
        new = {game: w for w, game in playing if game not in self._remembered}
        for game in with_progress(list(new), "game", "Planning"):
            self._remembered[game] = self._plan_actions(new[game])
        for w, game in playing:
            actions = self._remembered[game]
            self._thinking[w] = actions is None
            if actions is not None:
                self._held[w, : len(actions)] = actions
        self._episodes[begun] = self.worlds.worlds["episode"][begun]

    def _plan_actions(self, w: int) -> Array | None:
        rules, script = self.worlds.stage(w).rules, self.expert.opening(w)
        actions = np.zeros((rules.horizon * rules.ticks, *self._held.shape[2:]), self._held.dtype)
        if (more := len(actions) - self._held.shape[1]) > 0:
            self._held = np.pad(self._held, [(0, 0), (0, more)] + [(0, 0)] * (actions.ndim - 1))
        if script.status not in SOUND:
            return None
        for column, car in enumerate(self.cars):
            if car in script.paths:
                own = self.worlds.actions_along(car, script.paths[car], w)
                actions[script.step * rules.ticks :][: len(own), column] = own
        return actions


class RuleBased(Drivers):
    """They follow by IDM and accept gaps. They react to the learner, and never plan."""

    def _act(self, stepping: Array) -> None:
        for w in np.flatnonzero(stepping).tolist():
            self.worlds.actions[w, self.cars] = idm_actions(self.worlds, w, self.cars)


DRIVERS: dict[str, type[Drivers]] = {"hold": Holding, "replan": Replanning, "idm": RuleBased}


def drivers_for(worlds: Simulator, name: str) -> Drivers:
    check_choice("drivers", name, DRIVERS)
    return DRIVERS[name](worlds)
