"""The other cars, when the user drives one."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from tqdm import tqdm

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError, check_choice, check_integer
from gtns_env.envs.core.records import STEP
from gtns_env.envs.expert.expert import REMEMBERED, SOUND, Expert
from gtns_env.envs.worlds import Worlds

PATIENCE = 2.0  # seconds of planning before a progress bar appears


def with_progress(games: list[Any] | range) -> Iterable[Any]:
    """The first step of a large batch solves a game for each copy."""
    if len(games) < 2:
        return games
    return tqdm(games, desc="Planning", unit="game", delay=PATIENCE, leave=False, disable=None)


def seats_for(seat: object, cars: int) -> range:
    """The cars that the user drives. A seat is a car's number or its name."""
    names = [f"car_{car}" for car in range(cars)]
    if isinstance(seat, str):
        if seat == "all":
            raise GtnsError("This environment has one learner. For all cars use parallel_env or vector_env.")
        check_choice("seat", seat, names)
        seat = names.index(seat)
    first = check_integer("seat", seat, 0, cars - 1)
    return range(first, first + 1)


class Drivers:
    """Drivers who "hold" the episode's first plan whatever happens, or "replan" when somebody leaves it.

    When the episode has no equilibrium there is no plan to hold, and they replan.
    """

    def __init__(self, worlds: Worlds, manner: str) -> None:
        check_choice("drivers", manner, ("hold", "replan"))
        self.worlds, self.hold = worlds, manner == "hold"
        self._cars = [car for car in range(worlds.scenario.num_cars) if car not in worlds.seats]
        self.expert = Expert(worlds, worlds.seats.start if self.hold and self._cars else None)
        self._thinking = np.full(len(worlds.worlds), not self.hold)
        ticks = worlds.rules.horizon * worlds.rules.ticks if self.hold else 0
        shape = (len(worlds.worlds), ticks, len(self._cars), *worlds.action_shape)
        self._held = np.zeros(shape, np.float32 if worlds.continuous else np.int16)  # their actions by tick
        self._remembered: dict[tuple[float, ...], Array | None] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_remembered": {}}

    def act(self) -> None:
        """Set their actions in the worlds that are about to step."""
        if not self._cars:
            return
        worlds, stepping = self.worlds, self.worlds.orders == STEP
        if self.hold:
            ticks = np.where(stepping, worlds.worlds["tick"], -1)
            if not ticks.all():
                self._learn_plans(np.flatnonzero(ticks == 0))
            worlds.actions[:, self._cars] = self._held[np.arange(len(ticks)), ticks]
        for w in np.flatnonzero(stepping & self._thinking).tolist():
            worlds.actions[w, self._cars] = self.expert.actions(w, self._cars, warn=False)

    def _learn_plans(self, begun: Array) -> None:
        worlds = self.worlds.worlds[begun]
        games = np.column_stack([worlds["start"], worlds["proximity"], self.worlds.cars["weight"][begun]])
        playing = list(zip(begun.tolist(), map(tuple, games.tolist()), strict=True))
        if len(self._remembered) >= REMEMBERED:
            self._remembered.clear()
        new = {game: w for w, game in playing if game not in self._remembered}
        for game in with_progress(list(new)):
            self._remembered[game] = self._plan_actions(new[game])
        for w, game in playing:
            actions = self._remembered[game]
            self._thinking[w] = actions is None
            if actions is not None:
                self._held[w] = actions

    def _plan_actions(self, w: int) -> Array | None:
        script = self.expert.opening(w)
        if script.status not in SOUND:
            return None
        actions = np.zeros_like(self._held[w])
        for column, car in enumerate(self._cars):
            own = self.worlds.actions_along(car, script.paths[car])
            actions[: len(own), column] = own
        return actions
