"""How a car that believes in an equilibrium picks its next action."""

from collections.abc import Mapping, Sequence

from gtns_env.agents.expert.fallback import safe_paths
from gtns_env.evaluation.mismatch.experiment import Belief
from gtns_env.evaluation.mismatch.plans import Solution, Solver
from gtns_env.sim.policy import Policy
from gtns_env.sim.world import World


class BeliefPolicy(Policy):
    """Drives one car's part of an equilibrium, which it solves once or, if it `replans`, at every step.

    When a solve gives no equilibrium it falls back: on its last plan if every car has kept to that, and
    otherwise on the expert's safe action.

    Cars that share a belief therefore never collide, once the start has an equilibrium. They observe
    the same state and the planner is deterministic, so they hold one plan, whose first edges are
    collision-free. If a later solve runs out of budget they all keep that plan, whose rest is an
    equilibrium of the game that is left, since the horizon shrinks by the step taken.
    """

    def __init__(self, car: int, belief: Belief, solver: Solver, replans: bool) -> None:
        self._car, self._belief, self._solver, self._replans = car, belief, solver, replans
        self.plans: list[tuple[int, Mapping[int, Sequence[int]]]] = []  # each new one, with its first step
        self.solutions: list[Solution] = []
        self.kept_plans = self.safe_actions = 0  # steps on each fallback

    def act(self, world: World, cars: Sequence[int]) -> list[int]:
        if self._replans or world.step == 0:
            self._plan(world)
        if not (path := self._rest(world.step).get(self._car)):
            path = safe_paths(world, [self._car], {})[self._car]
            self.safe_actions += 1
        return [world.action_along(self._car, path)]

    def _plan(self, world: World) -> None:
        """Solve the remaining game and adopt its plan.

        Without one, keep the last plan if all cars are on it.
        """
        step, rest = world.step, self._rest(world.step)
        foreseen = {car: rest[car] for car in self._due(world)}
        seen = {car: path[-1] for car, path in enumerate(world.paths) if car in world.driving}
        holds = {car: path[0] for car, path in foreseen.items()} == seen
        kept = {car: path for car, path in foreseen.items() if seen.get(car) == path[0]}
        solution = self._solver.solve(world, self._belief, kept)
        self.solutions.append(solution)
        if not solution.paths and holds:
            self.kept_plans += 1
        elif solution.paths != foreseen or not self.plans:
            self.plans.append((step, solution.paths))

    def _rest(self, step: int) -> dict[int, Sequence[int]]:
        """Return what is left of each car's path in the latest plan."""
        since, paths = self.plans[-1] if self.plans else (0, {})
        return {car: path[step - since :] for car, path in paths.items()}

    def _due(self, world: World) -> list[int]:
        """Return the cars that the latest plan has still driving.

        One that parks does so on its last vertex.
        """
        least = 1 if world.scene.parks else 2
        return [car for car, path in self._rest(world.step).items() if len(path) >= least]
