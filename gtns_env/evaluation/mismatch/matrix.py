"""Every pair of the distinct equilibria of a sweep, driven open loop.

One car follows the row's equilibrium and the others the column's. Each car in turn takes the row.

A cell is the share of seeds that collide, among those on which both beliefs have an equilibrium. Policies
take no part.
"""

from collections import Counter
from collections.abc import Sequence
from functools import cache
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np

from gtns_env.evaluation.mismatch.experiment import Experiment
from gtns_env.game.plan import Plan
from gtns_env.scenarios.scenario import Scenario
from gtns_env.sim.rollout import replay
from gtns_env.sim.simulator import begin_episode

NO_EQUILIBRIUM = -1

JointPath = tuple[tuple[int, ...], ...]


class SeedMatrix(NamedTuple):
    """The matrix of one seed."""

    equilibria: list[int]  # per belief, the number of its equilibrium among the distinct ones
    behaviours: list[str]  # per distinct equilibrium
    colliding: list[list[int]]  # each is (car, row, column), in those numbers


def row_cars(cars: int) -> range:
    """Return the cars that take the row in turn.

    Of two, the second's matrix would be the first's, transposed.
    """
    return range(cars if cars > 2 else 1)


def cross_equilibria(scenario: Scenario, seed: int, plans: Sequence[Plan]) -> SeedMatrix:
    """Drive every pair of the distinct equilibria among one seed's plans, and return which collide."""
    joints = [tuple(map(tuple, plan.paths)) for plan in plans]
    distinct = list(dict.fromkeys(joint for joint in joints if joint))
    game = scenario.game(seed=seed)

    @cache
    def collides(paths: JointPath) -> bool:
        world = begin_episode(scenario.at(seed), game, seed)
        return "collision" in replay(world, [world.actions_along(*trip) for trip in enumerate(paths)]).reasons

    return SeedMatrix(
        [distinct.index(joint) if joint else NO_EQUILIBRIUM for joint in joints],
        [scenario.behaviour(game, plans[joints.index(joint)]) for joint in distinct],
        [
            [car, row, column]
            for car in row_cars(scenario.least_cars)
            for (row, own), (column, others) in permutations(enumerate(distinct), 2)
            if collides((*others[:car], own[car], *others[car + 1 :]))
        ],
    )


class MatrixTally:
    """Adds up the seeds' matrices by belief, since each seed has equilibria of its own."""

    def __init__(self, experiment: Experiment) -> None:
        self._labels, self._beliefs = list(experiment.matrix.values()), list(experiment.matrix)
        size, self._cars = len(self._beliefs), row_cars(experiment.scenario.least_cars)
        self._collisions = np.zeros((len(self._cars), size, size), int)
        self._solved = np.zeros((size, size), int)
        self._differ = np.zeros((size, size), bool)
        self._behaviours: list[Counter[str]] = [Counter() for _ in range(size)]
        self._pairs = self._colliding = 0

    def add(self, seed: SeedMatrix) -> None:
        numbers, count = np.array(seed.equilibria), len(seed.behaviours)
        hits = np.zeros((len(self._cars), count + 1, count + 1), bool)  # NO_EQUILIBRIUM indexes the last
        for car, row, column in seed.colliding:
            hits[car, row, column] = True
        self._collisions += hits[:, numbers[:, None], numbers]
        self._solved += np.outer(numbers != NO_EQUILIBRIUM, numbers != NO_EQUILIBRIUM)
        self._differ |= numbers[:, None] != numbers
        self._pairs += len(self._cars) * count * (count - 1)
        self._colliding += len(seed.colliding)
        for names, number in zip(self._behaviours, seed.equilibria, strict=True):
            names["none" if number == NO_EQUILIBRIUM else seed.behaviours[number]] += 1

    def to_dict(self) -> dict[str, Any]:
        """Return the summary's `matrix`. Beliefs that gave the same plan on every seed share a row."""
        first = self._differ.argmin(axis=1)
        kept = np.unique(first).tolist()
        solved = self._solved
        return {
            "pairs": self._pairs,
            "colliding_pairs": self._colliding,
            "rows": [self._row(np.flatnonzero(first == row).tolist()) for row in kept],
            "collision_rates": [
                [[float(hits[r, c] / solved[r, c]) if solved[r, c] else None for c in kept] for r in kept]
                for hits in self._collisions
            ],
        }

    def _row(self, alike: Sequence[int]) -> dict[str, Any]:
        return {
            "label": self._labels[alike[0]] + (f" (+{len(alike) - 1} alike)" if alike[1:] else ""),
            "beliefs": [self._beliefs[k].to_dict() for k in alike],
            "behaviours": dict(self._behaviours[alike[0]].most_common()),
        }
