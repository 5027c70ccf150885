"""The equilibria that cars believe in, each solved once."""

from collections.abc import Hashable, Mapping, Sequence
from time import perf_counter
from typing import NamedTuple

from gtns_env.envs.episode import Episode
from gtns_env.evaluation.mismatch.experiment import Belief
from gtns_env.game.plan import Plan
from gtns_env.game.robot import robot_at
from gtns_env.planner.solve import solve
from gtns_env.planner.warm_up import warm_up

REMEMBERED = 20_000  # solutions


class Solution(NamedTuple):
    plan: Plan
    paths: Mapping[int, Sequence[int]]  # of the cars still driving, from where they are; empty with no plan
    seconds: float  # of the solve that found it, so that a reused one does not flatter the timings


class Solver:
    """For the episodes of one scenario. Cars, steps and seeds that meet the same game share its solution.

    Only the very same game counts. The rest of an earlier plan is an equilibrium of the game that is
    left, but need not be the one that a new solve selects.
    """

    def __init__(self, budget: int | None) -> None:
        self._budget = budget
        self._solutions: dict[Hashable, Solution] = {}

    def solve(self, episode: Episode, belief: Belief) -> Solution:
        """The game that is left of an episode, as a car with this belief sees it."""
        key = (_joint_state(episode), belief)
        if (solution := self._solutions.get(key)) is None:
            if len(self._solutions) >= REMEMBERED:
                self._solutions.clear()
            warm_up(belief.proximity > 0, episode.game.personal_space is not None)
            start = perf_counter()
            game, cars = episode.remaining_game(*belief)
            plan, driving = solve(game, budget=episode.scenario.budget_for(self._budget)), episode.driving
            paths = {car: path for car, path in zip(cars, plan.paths, strict=False) if car in driving}
            solution = self._solutions[key] = Solution(plan, paths, perf_counter() - start)
        return solution


def _joint_state(episode: Episode) -> Hashable:
    """All that shapes the remaining game. It forgets cars that have left."""
    driving, parks = episode.driving, episode.game.on_arrival == "park"
    cars = [
        (car in driving, robot_at(robot, path[-1])) if parks or car in driving else None
        for car, (robot, path) in enumerate(zip(episode.game.robots, episode.paths, strict=True))
    ]
    return episode.step_count, *cars
