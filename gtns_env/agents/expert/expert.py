"""The expert of a batch of worlds. It reads them and never writes to them."""

import warnings
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gtns_env.agents.expert.fallback import safe_paths, with_overtime
from gtns_env.agents.expert.margin import with_margin
from gtns_env.agents.expert.situation import NO_VERTEX, Situation, hits_standing, remaining_game, situation_at
from gtns_env.base.arrays import Array
from gtns_env.game.game import Game
from gtns_env.planner.regret import best_response
from gtns_env.planner.solve import solve
from gtns_env.sim.core.records import DRIVING
from gtns_env.sim.simulator import Simulator

SOUND = ("optimal", "equilibrium", "best_response", "margin")  # the statuses under which nobody falls back
REMEMBERED = 50_000  # scripts


class JointPlan(NamedTuple):
    """What the expert means to do, from the step at which it last had to think."""

    status: str
    step: int
    paths: dict[int, Sequence[int]]  # by car; one that has none takes safe actions

    def path_from(self, car: int, step: int) -> Sequence[int]:
        path = self.paths[car]
        return path[min(step - self.step, len(path) - 1) :]


class Spectrum(NamedTuple):
    """The scripts of one start and proximity for all alphas. Script k is for alphas from breaks[k] on."""

    breaks: list[float]
    scripts: list[JointPlan]


# A script follows from its key alone, so the copies of an environment that trainers make can share them.
_remembered: dict[Any, JointPlan] = {}
_spectra: dict[Any, Spectrum] = {}


class Expert:
    """Its answer depends on the episode so far and on nothing else, such as when it was asked before.

    With `free_seat`, the other cars hold the episode's first plan, and only that car reacts to what happens.
    """

    def __init__(self, worlds: Simulator, free_seat: int | None = None) -> None:
        self.worlds, self.free_seat = worlds, free_seat
        self._held: dict[int, tuple[int, int, JointPlan]] = {}  # by world: the episode, the step, its script
        # By world: a fallback, which serves all the ticks of a step.
        self._safe: dict[int, tuple[Any, dict[int, list[int]]]] = {}

    def script(self, w: int) -> JointPlan:
        """The script for a world's current step: the one before, unless somebody has left it."""
        self.worlds.check_started()
        world = self.worlds.worlds[w]
        now = int(world["tick"]) // self.worlds.stage(w).rules.ticks
        episode, checked, script = self._held.get(w) or (None, 0, None)
        if script is None or episode != world["episode"]:
            checked, script = int(world["first"]), self.opening(w)
        for step in range(checked + 1, now + 1):
            situation = situation_at(self.worlds, w, step)
            if situation.drivers and not _foresaw(script, situation, self.worlds.stage(w).rules.park):
                script = self._script_for(w, situation)
        self._held[w] = (int(world["episode"]), now, script)
        return script

    def opening(self, w: int) -> JointPlan:
        """The script of a world's whole game."""
        world = self.worlds.worlds[w]
        if not world["placed"] and self._is_swept(world["swept"], world["stage"]):
            spectrum = self._spectrum(int(world["stage"]), int(world["start"]), float(world["proximity"]))
            if spectrum.scripts:
                return spectrum.scripts[bisect_right(spectrum.breaks, world["alpha"]) - 1]
        return self._script_for(w, None)

    def opening_keys(self, chosen: Array) -> list[tuple[Any, ...]]:
        """For each chosen world, a key that only worlds of this batch with the same `opening` share."""
        worlds, weights = self.worlds.worlds[chosen], self.worlds.cars["weight"][chosen].tolist()
        drawn = worlds[["proximity", "alpha", "stage", "start", "first", "placed", "swept"]].tolist()
        keys: list[tuple[Any, ...]] = []
        for w, (proximity, alpha, stage, start, first, placed, swept), own in zip(
            chosen, drawn, weights, strict=True
        ):
            if placed:
                own = [*own, situation_at(self.worlds, w, first)]
            elif self._is_swept(swept, stage):
                # Until its spectrum is known a key names one alpha, so that nothing is solved here.
                breaks, scripts = _spectra.get(self._spectrum_key(stage, start, proximity)) or ([], [])
                own = ["piece", bisect_right(breaks, alpha)] if scripts else ["alpha", alpha]
            keys.append((stage, start, proximity, *own))
        return keys

    def _is_swept(self, swept: bool, stage: int) -> bool:
        """Finding the plans of all alphas pays only for a start that comes again."""
        return bool(swept) and not self.worlds.options.margin and self.worlds.pool.keeps(stage)

    def _spectrum_key(self, stage: int, start: int, proximity: float) -> tuple[Any, ...]:
        return (
            self.worlds.pool.stages[stage].scenario.content_hash,
            start,
            proximity,
            self.worlds.options.budget,
        )

    def _spectrum(self, stage: int, start: int, proximity: float) -> Spectrum:
        """Without an equilibrium it has no scripts."""
        key = self._spectrum_key(stage, start, proximity)
        if key not in _spectra:
            scenario = self.worlds.pool.stages[stage].scenario
            pieces = scenario.equilibria(proximity, start, budget=self.worlds.options.budget)
            pieces = [
                each for each in pieces if each.plan.is_equilibrium and each.alpha_low < each.alpha_high
            ]
            scripts = [JointPlan(each.plan.status, 0, dict(enumerate(each.plan.paths))) for each in pieces]
            if len(_spectra) >= REMEMBERED:
                _spectra.clear()
            _spectra[key] = Spectrum([each.alpha_low for each in pieces], scripts)
        return _spectra[key]

    def actions(self, w: int, cars: Sequence[int], warn: bool = True) -> Array:
        """A row for each of `cars`. What it says for a car that has finished means nothing."""
        worlds = self.worlds
        worlds.check_started()
        driving = np.flatnonzero(worlds.cars["reason"][w] == DRIVING).tolist()
        if set(cars).isdisjoint(driving):
            return (
                np.zeros((len(cars), *worlds.action_shape), np.float32)
                if worlds.continuous
                else actions_on(worlds, w, cars, {})
            )
        script, step = self.script(w), int(worlds.worlds["tick"][w]) // worlds.stage(w).rules.ticks
        paths = {car: script.path_from(car, step) for car in script.paths if car in driving}
        if lost := [car for car in driving if car not in paths]:
            key = int(worlds.worlds["episode"][w]), step, driving
            if w not in self._safe or self._safe[w][0] != key:
                self._safe[w] = key, safe_paths(worlds, w, situation_at(worlds, w, step), lost, paths)
            paths |= self._safe[w][1]
        if warn and script.status not in SOUND:
            warnings.warn(
                f"The expert found no equilibrium from this state (status {script.status!r}), "
                "so it gives safe actions. expert_status() tells when it does.",
                RuntimeWarning,
                stacklevel=3,
            )
        return actions_on(worlds, w, cars, paths)

    def _script_for(self, w: int, situation: Situation | None) -> JointPlan:
        worlds = self.worlds
        world, scenario = worlds.worlds[w], worlds.stage(w).scenario
        seat, budget = self.free_seat if situation else None, scenario.budget_for(worlds.options.budget)
        if situation is None and world["placed"]:
            situation = situation_at(worlds, w, int(world["first"]))
        drawn = int(world["start"]), float(world["proximity"]), *worlds.cars_of(w)["weight"].tolist()
        # A response depends on the opening plan, which the start alone does not settle.
        began = None if seat is None else tuple(map(tuple, self.opening(w).paths.values()))
        key = (
            scenario.content_hash,
            drawn,
            began,
            situation,
            seat,
            worlds.options.budget,
            worlds.options.margin,
        )
        script = _remembered.get(key)
        if script is None:
            if situation and seat is not None and self.opening(w).status in SOUND:
                think = partial(_respond, situation=situation, opening=self.opening(w), seat=seat)
            else:
                think = partial(_plan, situation=situation or situation_at(worlds, w, 0), budget=budget)
            script = _keeping_margin(think, worlds.game(w), worlds.options.margin)
            if len(_remembered) >= REMEMBERED:
                _remembered.clear()
            _remembered[key] = script
        return script


def actions_on(worlds: Simulator, w: int, cars: Sequence[int], paths: Mapping[int, Sequence[int]]) -> Array:
    """This tick's action for each of `cars`. `paths` are those of all who drive, from the step's start."""
    if not worlds.continuous:
        return np.array([worlds.stage(w).action_along(car, paths.get(car) or ()) for car in cars])
    from gtns_env.agents.tracking.references import controls_along

    return controls_along(worlds, w, cars, paths)


def _foresaw(script: JointPlan, situation: Situation, park: bool) -> bool:
    if any(car not in script.paths for car in situation.drivers):
        return False
    index = situation.step - script.step
    for car, path in script.paths.items():
        driving = index < len(path) - 1 + park
        vertex = path[min(index, len(path) - 1)] if driving or park else NO_VERTEX
        if (vertex, driving) != (situation.vertices[car], situation.driving[car]):
            return False
    return True


def _keeping_margin(think: Callable[[Game], JointPlan], game: Game, margin: float) -> JointPlan:
    """What is proven of a game with a margin is not proven of the real one, so it has a status of its own."""
    if margin and (script := think(with_margin(game, margin))).status in SOUND:
        return script._replace(status="margin")
    return think(game)


def _plan(game: Game, situation: Situation, budget: int | None) -> JointPlan:
    rest, cars = remaining_game(game, situation)
    plan = solve(rest, budget=budget)
    status = plan.status
    if status == "infeasible" and (longer := with_overtime(rest)):
        plan = solve(longer, budget=budget)
    paths: dict[int, Sequence[int]] = {}
    if plan.is_equilibrium:
        paths = {car: path for car, path in zip(cars, plan.paths, strict=True) if situation.driving[car]}
        if len(cars) < len(paths) + len(situation.standing) and hits_standing(game, situation, paths):
            return JointPlan("unknown" if status in SOUND else status, situation.step, {})
    return JointPlan(status, situation.step, paths)


def _respond(game: Game, situation: Situation, opening: JointPlan, seat: int) -> JointPlan:
    """The best that one car can do while the others hold the opening plan."""
    held = {car: opening.path_from(car, situation.step) for car in situation.drivers if car != seat}
    if not situation.driving[seat]:
        return JointPlan(opening.status, situation.step, held)
    rest, cars = remaining_game(game, situation)
    paths = [held.get(car, [robot.start]) for car, robot in zip(cars, rest.robots, strict=True)]
    path = best_response(rest, paths, cars.index(seat)).path
    status = "best_response" if path else "infeasible"
    if not path and (longer := with_overtime(rest)):
        path = best_response(longer, paths, cars.index(seat)).path
    return JointPlan(status, situation.step, held | {seat: path} if path else held)
