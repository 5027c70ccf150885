"""Action values: each action's cost to the end, if the car then responds best to the others' plans."""

from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from gtns_env.agents.expert.expert import REACTING, SOLVED_STATUSES, Expert, JointPlan
from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.game.game import Game
from gtns_env.game.paths import faults
from gtns_env.planner.move_values import MoveColumns, move_values
from gtns_env.sim.simulator import Simulator
from gtns_env.sim.situation import remaining_game
from gtns_env.sim.world import World


class RemainingGame(NamedTuple):
    """The remaining game that a joint plan was made for, with that plan's paths."""

    game: Game
    step: int  # at which it begins
    cars: list[int]  # which car each robot is
    paths: list[Sequence[int]]  # for each robot; none unless the plan is sound and the game has everyone

    def values(self, world: World) -> Array:
        """Return the action values (cars, horizon + 1, actions) along the plan, with NaN where unknown."""
        compiled, rules, offsets = world.compiled, world.compiled.rules, world.atlas.edge_offset
        table = np.full((len(offsets), self.step + self.game.horizon + 1, rules.actions), np.nan)
        if self.paths:
            of_edges, stop = compiled.tables.edge_actions, compiled.action_along(0, ())
            columns = MoveColumns(of_edges, offsets[self.cars], stop, rules.actions)
            table[self.cars, self.step :] = move_values(self.game, self.paths, columns, whole=self.step == 0)
        return table


def remaining_game_of(world: World, plan: JointPlan) -> RemainingGame:
    """Return the game that was left in a world when a plan was made."""
    situation = world.situation(plan.step)
    game, cars = remaining_game(world.game, situation)
    # Of wrecks that overlap, the game has only one.
    whole = plan.status in SOLVED_STATUSES and len(cars) == len(situation.driving_cars) + len(
        situation.standing
    )
    paths = [plan.paths.get(car, [robot.start]) for car, robot in zip(cars, game.robots, strict=True)]
    whole = whole and not (plan.status == REACTING and faults(game, paths))
    return RemainingGame(game, plan.step, cars, paths if whole else [])


# By world: the episode and the step of the plan that was last asked about, and its values.
_tables: WeakKeyDictionary[Expert, dict[int, tuple[tuple[int, int], Array]]] = WeakKeyDictionary()


def action_values(expert: Expert, simulator: Simulator, index: int = 0) -> Array:
    """Return each action's cost to the end (seats, actions). It is NaN in a fallback or after a trip."""
    if simulator.continuous:
        raise GtnsError("Continuous actions have no table of values. Use action_mode='discrete'.")
    if simulator.laps:
        raise GtnsError("Action values are the game's costs. Use rewards='cost'.")
    world = World(simulator, index)
    driving = world.driving
    values = np.full((simulator.num_cars, len(simulator.action_names)), np.nan)
    if not set(simulator.seats).isdisjoint(driving):
        plan, known = expert.plan(world), _tables.setdefault(expert, {})
        if known.get(world.index, (None,))[0] != (key := (world.episode, plan.step)):
            known[world.index] = key, remaining_game_of(world, plan).values(world)
        values[driving] = known[world.index][1][driving, world.tick]
    return values[simulator.seats.start : simulator.seats.stop]
