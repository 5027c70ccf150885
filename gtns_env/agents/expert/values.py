"""What each action costs a car to the end, if it then responds best to the others' part in a script."""

from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from gtns_env.agents.expert.expert import SOUND, Expert, JointPlan
from gtns_env.agents.expert.situation import remaining_game, situation_at
from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.game.game import Game
from gtns_env.planner.move_values import Columns, move_values
from gtns_env.sim.compiled_scene import CompiledScene
from gtns_env.sim.core.records import DRIVING
from gtns_env.sim.simulator import Simulator


class Remainder(NamedTuple):
    """The game that a script is for."""

    game: Game
    step: int  # at which it begins
    cars: list[int]  # which car each robot is
    paths: list[Sequence[int]]  # for each robot; none unless the script is sound and the game has everyone

    def values(self, stage: CompiledScene) -> Array:
        """(cars, steps, actions) from step 0 to the horizon. NaN where it can't tell."""
        rules, offsets = stage.rules, stage.layout.atlas.edge_offset
        table = np.full((len(offsets), self.step + self.game.horizon + 1, rules.actions), np.nan)
        if self.paths:
            of_edges, stop = stage.layout.tables.edge_actions, stage.action_along(0, ())
            columns = Columns(of_edges, offsets[self.cars], stop, rules.actions)
            table[self.cars, self.step :] = move_values(self.game, self.paths, columns, whole=self.step == 0)
        return table


def remainder_of(worlds: Simulator, w: int, script: JointPlan) -> Remainder:
    situation = situation_at(worlds, w, script.step)
    game, cars = remaining_game(worlds.game(w), situation)
    # Of wrecks that overlap, the game has only one.
    whole = script.status in SOUND and len(cars) == len(situation.drivers) + len(situation.standing)
    paths = [script.paths.get(car, [robot.start]) for car, robot in zip(cars, game.robots, strict=True)]
    return Remainder(game, script.step, cars, paths if whole else [])


# By world: the episode and the step of the script that was last asked about, and its values.
_tables: WeakKeyDictionary[Expert, dict[int, tuple[tuple[int, int], Array]]] = WeakKeyDictionary()


def action_values(expert: Expert, w: int) -> Array:
    """(seats, actions) at a world's present step. NaN for a car that is not driving, and in a fallback."""
    worlds = expert.worlds
    if worlds.continuous:
        raise GtnsError("Continuous actions have no table of values. Use action_mode='discrete'.")
    worlds.check_started()
    values = np.full((worlds.num_cars, len(worlds.action_names)), np.nan)
    driving = np.flatnonzero(worlds.cars["reason"][w] == DRIVING)
    if not set(worlds.seats).isdisjoint(driving):
        script, known = expert.script(w), _tables.setdefault(expert, {})
        key = int(worlds.worlds["episode"][w]), script.step
        if w not in known or known[w][0] != key:
            known[w] = key, remainder_of(worlds, w, script).values(worlds.stage(w))
        values[driving] = known[w][1][driving, worlds.worlds["tick"][w]]
    return values[worlds.seats.start : worlds.seats.stop]
