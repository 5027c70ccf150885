"""The expert of a batch of worlds. It reads them and never writes to them."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gtns_env.agents.expert.fallback import safe_paths, with_overtime
from gtns_env.agents.expert.margin import with_margin
from gtns_env.agents.paths import actions_on
from gtns_env.base.arrays import Array
from gtns_env.game.game import Game
from gtns_env.planner.regret import best_response
from gtns_env.planner.solve import solve
from gtns_env.sim.policy import Policy
from gtns_env.sim.simulator import Simulator
from gtns_env.sim.situation import NO_VERTEX, Situation, hits_standing, remaining_game
from gtns_env.sim.world import Setup, World

REACTING = "reacting"  # the status of a plan of the reacting drivers
#: The statuses under which nobody falls back
SOLVED_STATUSES = "optimal", "equilibrium", "best_response", "margin", REACTING
REMEMBERED = 50_000  # the most plans that a cache holds


class JointPlan(NamedTuple):
    """The paths that the expert means the cars to drive, from the step at which it last planned."""

    status: str
    step: int
    paths: dict[int, Sequence[int]]  # by car; one that has none takes safe actions

    def path_from(self, car: int, step: int) -> Sequence[int]:
        """Return the rest of a car's path from a step on, which is at least its last vertex."""
        path = self.paths[car]
        return path[min(step - self.step, len(path) - 1) :]


class Spectrum(NamedTuple):
    """The joint plans of one start and proximity for all alphas. Plan k holds from `breaks[k]` on."""

    breaks: list[float]
    plans: list[JointPlan]


# A plan follows from its key alone, so the copies of an environment that trainers make can share them.
_remembered: dict[Any, JointPlan] = {}
_spectra: dict[Any, Spectrum] = {}


class Expert(Policy):
    """The policy that follows the selected equilibrium, and replans whenever a car leaves it.

    Its answer depends on the episode so far and on nothing else, such as when it was asked before. With a
    `free_seat`, the other cars are known to hold the initial plan, and only that car responds to events.
    """

    def __init__(self, free_seat: int | None = None) -> None:
        self.free_seat = free_seat
        self._held: dict[int, tuple[int, int, JointPlan]] = {}  # by world: the episode, the step, its plan
        # By world: a fallback, which serves all the ticks of a step.
        self._safe: dict[int, tuple[Any, dict[int, list[int]]]] = {}

    def act(self, world: World, cars: Sequence[int]) -> Array:
        driving = world.driving
        if set(cars).isdisjoint(driving):
            if world.simulator.continuous:
                return np.zeros((len(cars), *world.simulator.action_shape), np.float32)
            return actions_on(world, cars, {})
        plan, step = self.plan(world), world.step
        paths = {car: plan.path_from(car, step) for car in plan.paths if car in driving}
        if unplanned := [car for car in driving if car not in paths]:
            key = world.episode, step, driving
            if world.index not in self._safe or self._safe[world.index][0] != key:
                self._safe[world.index] = key, safe_paths(world, unplanned, paths)
            paths |= self._safe[world.index][1]
        return actions_on(world, cars, paths)

    def plan(self, world: World) -> JointPlan:
        """Return the plan for a world's current step, which is the one before unless a car has left it."""
        episode, checked, plan = self._held.get(world.index) or (None, 0, None)
        if plan is None or episode != world.episode:
            checked, plan = world.setup.first, self.initial_plan(world)
        for step in range(checked + 1, world.step + 1):
            situation = world.situation(step)
            if situation.driving_cars and not _is_on_plan(plan, situation, world.scene.parks):
                plan = self._plan_from(world, situation)
        self._held[world.index] = world.episode, world.step, plan
        return plan

    def initial_plan(self, world: World) -> JointPlan:
        """Return the plan with which a world's episode began."""
        if _is_swept(world.simulator, world.setup) and (spectrum := _spectrum(world)).plans:
            return spectrum.plans[bisect_right(spectrum.breaks, world.setup.alpha) - 1]
        return self._plan_from(world, None)

    def initial_plan_keys(self, simulator: Simulator, worlds: Array) -> list[tuple[Any, ...]]:
        """Return a key for each of some worlds, which only those with the same `initial_plan` share."""
        keys = []
        for index, setup in zip(worlds.tolist(), simulator.setups(worlds), strict=True):
            own: tuple[Any, ...] = setup.weights
            if setup.placed:
                own = *own, World(simulator, index).situation(setup.first)
            elif _is_swept(simulator, setup):
                # Until its spectrum is known a key names one alpha, so that nothing is solved here.
                breaks, plans = _spectra.get(_spectrum_key(simulator, setup)) or ([], [])
                own = ("piece", bisect_right(breaks, setup.alpha)) if plans else ("alpha", setup.alpha)
            keys.append((setup.scene, setup.start, setup.proximity, *own))
        return keys

    def _plan_from(self, world: World, situation: Situation | None) -> JointPlan:
        """Plan from a situation, or with None from where the episode began."""
        setup, scenario, options = world.setup, world.scenario, world.simulator.options
        seat = self.free_seat if situation else None
        if situation is None and setup.placed:
            situation = world.situation(setup.first)
        # A response depends on the initial plan, which the start alone does not settle.
        initial = None if seat is None else self.initial_plan(world)
        game = scenario.content_hash, setup.start, setup.proximity, setup.weights[: len(world.cars)]
        held = initial and tuple(map(tuple, initial.paths.values()))
        key = game, held, situation, seat, options.budget, options.margin
        plan = _remembered.get(key)
        if plan is None:
            if situation and seat is not None and initial and initial.status in SOLVED_STATUSES:
                replan = partial(_respond, situation=situation, initial=initial, seat=seat)
            else:
                budget = scenario.budget_for(options.budget)
                replan = partial(_plan, situation=situation or world.situation(0), budget=budget)
            plan = _keeping_margin(replan, world.game, options.margin)
            if len(_remembered) >= REMEMBERED:
                _remembered.clear()
            _remembered[key] = plan
        return plan


def _is_swept(simulator: Simulator, setup: Setup) -> bool:
    """Return whether to find the plans of all alphas at once, which pays only for a start that recurs."""
    plain = not setup.placed and not simulator.options.margin
    return setup.swept and plain and simulator.pool.keeps(setup.scene)


def _spectrum_key(simulator: Simulator, setup: Setup) -> tuple[Any, ...]:
    scenario = simulator.pool.compiled[setup.scene].scenario
    return scenario.content_hash, setup.start, setup.proximity, simulator.options.budget


def _spectrum(world: World) -> Spectrum:
    """Return the plans of a world's start for all alphas. It has none if there is no equilibrium."""
    setup, budget = world.setup, world.simulator.options.budget
    if (key := _spectrum_key(world.simulator, setup)) not in _spectra:
        pieces = world.scenario.equilibria(setup.proximity, setup.start, budget=budget)
        pieces = [each for each in pieces if each.plan.is_equilibrium and each.alpha_low < each.alpha_high]
        plans = [JointPlan(each.plan.status, 0, dict(enumerate(each.plan.paths))) for each in pieces]
        if len(_spectra) >= REMEMBERED:
            _spectra.clear()
        _spectra[key] = Spectrum([each.alpha_low for each in pieces], plans)
    return _spectra[key]


def _is_on_plan(plan: JointPlan, situation: Situation, park: bool) -> bool:
    """Return whether every driving car has a path in the plan, and all planned cars are where it has them."""
    if any(car not in plan.paths for car in situation.driving_cars):
        return False
    index = situation.step - plan.step
    for car, path in plan.paths.items():
        driving = index < (len(path) if park else len(path) - 1)  # parking takes a step
        vertex = path[min(index, len(path) - 1)] if driving or park else NO_VERTEX
        if (vertex, driving) != (situation.vertices[car], situation.driving[car]):
            return False
    return True


def _keeping_margin(replan: Callable[[Game], JointPlan], game: Game, margin: float) -> JointPlan:
    """Return a sound plan that keeps `margin` metres between road users, or else a plan without a margin.

    What is proven of a game with a margin is not proven of the real one, so it has the status "margin".
    """
    if margin and (plan := replan(with_margin(game, margin))).status in SOLVED_STATUSES:
        return plan._replace(status="margin")
    return replan(game)


def _plan(game: Game, situation: Situation, budget: int | None) -> JointPlan:
    """Solve the game that is left from a situation, with a later horizon if it is infeasible."""
    rest, cars = remaining_game(game, situation)
    plan = solve(rest, budget=budget)
    status = plan.status
    if status == "infeasible" and (longer := with_overtime(rest)):
        plan = solve(longer, budget=budget)
    paths: dict[int, Sequence[int]] = {}
    if plan.is_equilibrium:
        paths = {car: path for car, path in zip(cars, plan.paths, strict=True) if situation.driving[car]}
        if len(cars) < len(paths) + len(situation.standing) and hits_standing(game, situation, paths):
            return JointPlan("unknown" if status in SOLVED_STATUSES else status, situation.step, {})
    return JointPlan(status, situation.step, paths)


def _respond(game: Game, situation: Situation, initial: JointPlan, seat: int) -> JointPlan:
    """Return the joint plan in which car `seat` responds best while the others hold the initial plan."""
    held = {car: initial.path_from(car, situation.step) for car in situation.driving_cars if car != seat}
    if not situation.driving[seat]:
        return JointPlan(initial.status, situation.step, held)
    rest, cars = remaining_game(game, situation)
    paths = [held.get(car, [robot.start]) for car, robot in zip(cars, rest.robots, strict=True)]
    path = best_response(rest, paths, cars.index(seat)).path
    status = "best_response" if path else "infeasible"
    if not path and (longer := with_overtime(rest)):
        path = best_response(longer, paths, cars.index(seat)).path
    return JointPlan(status, situation.step, held | {seat: path} if path else held)
