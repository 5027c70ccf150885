"""Scoring a policy exactly: what each of its cars could have gained alone."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np

from gtns_env.agents.drivers import Drivers, drivers_for, seats_for
from gtns_env.agents.idm.driver import idm_actions
from gtns_env.base.arrays import Array, frozen
from gtns_env.base.errors import GtnsError, check_choice
from gtns_env.base.progress import with_progress
from gtns_env.planner.regret import best_response, regret
from gtns_env.sim.core.reasons import REASONS, WHOLE_TRIPS
from gtns_env.sim.core.records import DRIVING, STEP
from gtns_env.sim.infos import car_infos
from gtns_env.sim.options import check_seeds, read_options
from gtns_env.sim.pool import load_scenarios
from gtns_env.sim.simulator import Simulator

#: `policy(observation, info) -> action`, "expert", "idm" for the rule-based driver, or "random".
Policy: TypeAlias = Callable[[Array, dict[str, Any]], Any] | str


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """The arrays have a row for each seed and a column for each of `agents`.

    A car that a scene does not have is "absent", with NaN for its return and regret, and counts in no rate.
    """

    seeds: tuple[int, ...]
    agents: tuple[str, ...]
    reasons: Array  # of strings
    returns: Array  # penalties included
    regrets: Array  # infinite for a car that failed although a trip was open to it
    scenarios: tuple[str, ...] = ()  # the name of each seed's
    paths: tuple[list[list[int]], ...] = ()  # for each seed, the vertices that every car drove through

    @property
    def _trips(self) -> Array:
        return self.reasons[self.reasons != "absent"]

    @property
    def collision_rate(self) -> float:
        return float(np.mean(self._trips == "collision"))

    @property
    def arrival_rate(self) -> float:
        return float(np.mean(self._trips == "arrived"))

    @property
    def completion_rate(self) -> float:
        """Of trips that arrived, or that reached an open end unharmed."""
        return float(np.mean(np.isin(self._trips, WHOLE_TRIPS)))

    @property
    def mean_regret(self) -> float:
        """Over the trips that were completed, and NaN if none was. Read it beside `completion_rate`."""
        regrets = self.regrets[np.isin(self.reasons, WHOLE_TRIPS) & np.isfinite(self.regrets)]
        return float(regrets.mean()) if len(regrets) else math.nan

    @property
    def mean_return(self) -> float:
        return float(np.nanmean(self.returns))

    def __repr__(self) -> str:
        open_ends = f"completion_rate={self.completion_rate:.3f}, " * bool((self.reasons == "finished").any())
        return (
            f"Evaluation({len(self.seeds)} episodes, collision_rate={self.collision_rate:.3f}, "
            f"arrival_rate={self.arrival_rate:.3f}, {open_ends}mean_regret={self.mean_regret:.3f}, "
            f"mean_return={self.mean_return:.2f})"
        )


def evaluate(
    scenario: Any,
    policy: Policy | Mapping[str, Policy],
    *,
    seeds: int | Iterable[int] = 100,
    seat: int | str = "all",
    drivers: str = "hold",
    overrides: Mapping[str, Any] | None = None,
    **options: Any,
) -> Evaluation:
    """Play an episode for each seed, and compare each car's cost with its best response to the others.

    `policy` drives every car, or is a dict with a policy for each agent. With a `seat` it drives that car
    among `drivers`, as in `single_env`. `seeds=N` is 0 to N - 1. The other options are the environments'.
    `scenario` and `overrides` are as in `load_scenario`. Returns are never shaped.
    """
    settings = read_options(options, own=["seeds", "seat", "drivers"])
    if settings.render_mode is not None:
        raise GtnsError("evaluate draws nothing. To watch a policy, give render_mode to an environment.")
    chosen = check_seeds("seeds", range(int(seeds)) if isinstance(seeds, Integral) else seeds)
    loaded = load_scenarios(scenario, overrides)
    seats = None if seat == "all" else seats_for(seat, loaded)
    worlds = Simulator(loaded, replace(settings, shaping=0.0), seats=seats)
    agents = tuple(f"car_{car}" for car in worlds.seats)
    policies, others = _policies(policy, agents), drivers_for(worlds, drivers)
    returns, reasons, regrets, names, paths = [], [], [], [], []
    for seed in with_progress(chosen, "episode", "Evaluating"):
        returns.append(_play(worlds, others, policies, seed))
        reasons.append([str(REASONS[reason]) for reason in worlds.cars["reason"][0]])
        regrets.append(_regrets(worlds, returns[-1]))
        names.append(worlds.stage().scenario.name)
        paths.append(worlds.paths())
    scored = slice(worlds.seats.start, worlds.seats.stop)
    return Evaluation(
        seeds=chosen,
        agents=agents,
        reasons=frozen(np.array(reasons)[:, scored], str),
        returns=frozen(np.array(returns)[:, scored]),
        regrets=frozen(np.array(regrets)[:, scored]),
        scenarios=tuple(names),
        paths=tuple(paths),
    )


def _regrets(worlds: Simulator, returns: Array) -> Array:
    """A car that left its roadmap is held against its best trip on it, which it may beat.

    A best response needs the others' paths, so a car has no regret, NaN, once another has left its roadmap.
    """
    game, paths, cars = worlds.game(), worlds.paths(), worlds.cars_of(0)
    whole = np.isin([str(REASONS[reason]) for reason in cars["reason"]], WHOLE_TRIPS)
    regrets, strayed = np.full(worlds.num_cars, math.nan), cars["strayed"]
    if not worlds.continuous or (whole & ~strayed).all():
        regrets[: len(cars)] = regret(game, paths)
        return regrets
    regrets[: len(cars)][~whole] = math.inf
    for car in np.flatnonzero(whole & ((strayed | ~whole).sum() == strayed)):
        others = [path[:1] if other == car else path for other, path in enumerate(paths)]
        regrets[car] = -returns[car] - best_response(game, others, int(car)).cost
    return regrets


def _policies(policy: Policy | Mapping[str, Policy], agents: tuple[str, ...]) -> list[Policy]:
    if isinstance(policy, Mapping) and set(policy) != set(agents):
        raise GtnsError(f"Got policies for {list(policy)}. Give one for each of {list(agents)}.")
    policies = [policy[agent] if isinstance(policy, Mapping) else policy for agent in agents]
    for own in policies:
        if isinstance(own, str):
            check_choice("policy", own, ("expert", "idm", "random"))
        elif not callable(own):
            raise GtnsError(f"A policy must be a function (observation, info) -> action, not {own!r}.")
    return policies


def _play(worlds: Simulator, others: Drivers, policies: list[Policy], seed: int) -> Array:
    """Each car's return. The drivers finish their trips too, since a best response must mind them."""
    observations, masks = worlds.reset([seed])
    random, reasons = np.random.default_rng(seed), worlds.cars["reason"][0]
    returns = np.where(reasons == DRIVING, 0.0, math.nan)
    worlds.commands[0] = STEP
    while (reasons == DRIVING).any():
        seats = zip(worlds.seats, policies, observations, car_infos(worlds, masks), strict=True)
        by_rule = idm_actions(worlds, 0, range(worlds.num_cars)) if "idm" in policies else np.empty(0)
        for car, policy, observation, info in seats:
            if reasons[car] != DRIVING:
                continue
            if not isinstance(policy, str):
                worlds.set_action(car, policy(observation, info))
            elif policy == "expert":
                worlds.set_action(car, others.expert.actions(0, [car], warn=False)[0])
            elif policy == "idm":
                worlds.set_action(car, by_rule[car])
            elif worlds.continuous:
                worlds.set_action(car, random.uniform(-1.0, 1.0, worlds.action_shape))
            else:
                worlds.set_action(car, random.choice(np.flatnonzero(info["action_mask"])))
        others.act()
        observations, masks = worlds.run()
        returns += worlds.cars["reward"][0]
    return returns
