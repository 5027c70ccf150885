"""The equilibria that cars believe in, each solved once."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from time import perf_counter
from typing import NamedTuple

from gtns_env.evaluation.mismatch.experiment import Belief
from gtns_env.game.plan import Plan
from gtns_env.game.robot import robot_at
from gtns_env.planner.budget import TRAFFIC_BUDGET, DefaultBudget
from gtns_env.planner.solve import checked_budget, solve_from
from gtns_env.planner.warm_up import warm_up
from gtns_env.sim.situation import remaining_game
from gtns_env.sim.world import World

REMEMBERED = 20_000  # solutions
REPLAN_BUDGET = DefaultBudget(100_000)  # in place of the default of traffic, so that MPC keeps up with time

Paths = Mapping[int, Sequence[int]]  # by car


class Solution(NamedTuple):
    """A solve of the remaining game, with its paths by car."""

    plan: Plan
    paths: Paths  # of the cars still driving, from where they are; empty with no plan
    seconds: float  # of the solve that found it, so that a reused one does not flatter the timings


class Solver:
    """A caching solver for one scenario's episodes. Cars, steps and seeds that meet the same game share it.

    Only the very same game counts. The rest of an earlier plan is an equilibrium of the game that is
    left, but need not be the one that a new solve selects.
    """

    def __init__(self, budget: int | None) -> None:
        self._budget = budget
        self._solutions: dict[Hashable, Solution] = {}

    def solve(self, world: World, belief: Belief, rest: Paths | None = None) -> Solution:
        """Solve the game that is left of an episode, as a car with this belief sees it.

        Under personal space the search starts from the `rest` of the last plan, for the cars that are
        still on it. So a small budget never trades an equilibrium for a worse one.
        """
        rest = rest if rest and world.game.personal_space is not None else {}
        key = (_joint_state(world), belief, *((car, *path) for car, path in rest.items()))
        if (solution := self._solutions.get(key)) is None:
            if len(self._solutions) >= REMEMBERED:
                self._solutions.clear()
            warm_up(belief.proximity > 0, world.game.personal_space is not None)
            start = perf_counter()
            believed = replace(world.game, weights=belief.weights, proximity=belief.proximity)
            game, cars = remaining_game(believed, world.situation(world.step))
            budget = checked_budget(game, "auto", world.scenario.budget_for(self._budget))
            if world.step and budget is TRAFFIC_BUDGET:
                budget = REPLAN_BUDGET
            trips = {robot: rest[car] for robot, car in enumerate(cars) if car in rest}
            plan, driving = solve_from(trips, game, "auto", budget), world.driving
            paths = {car: path for car, path in zip(cars, plan.paths, strict=False) if car in driving}
            solution = self._solutions[key] = Solution(plan, paths, perf_counter() - start)
        return solution


def _joint_state(world: World) -> Hashable:
    """Return a key for all that shapes the remaining game. Cars that have left are not part of it."""
    driving, parks = world.driving, world.game.on_arrival == "park"
    cars = [
        (car in driving, robot_at(robot, path[-1])) if parks or car in driving else None
        for car, (robot, path) in enumerate(zip(world.game.robots, world.paths, strict=True))
    ]
    return world.step, *cars
