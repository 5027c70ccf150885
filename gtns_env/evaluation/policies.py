"""Scoring a policy exactly: what each of its cars could have gained alone."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gtns_env.agents.drivers import add_drivers
from gtns_env.agents.named import POLICY_NAMES, policy_for
from gtns_env.agents.policies import PolicyChoice
from gtns_env.base.arrays import Array, frozen
from gtns_env.base.errors import GtnsError, check_choice, check_integer
from gtns_env.base.progress import with_progress
from gtns_env.planner.regret import best_response, regret
from gtns_env.scenarios.refusals import check_first_seeds, refusal_of
from gtns_env.sim.core.reasons import COMPLETED_REASONS
from gtns_env.sim.loading import load_environment
from gtns_env.sim.options import check_seeds, seats_for
from gtns_env.sim.rollout import Rollout, rollout
from gtns_env.sim.simulator import Simulator
from gtns_env.sim.world import World


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """The result of `evaluate`. Its arrays have a row for each seed and a column for each of `agents`.

    A car that a scene does not have is "absent", with NaN for its return and regret, and counts in no rate.
    Nor do the cars of a seed that has no game, which are all "refused".
    """

    seeds: tuple[int, ...]
    agents: tuple[str, ...]
    reasons: Array  # of strings
    returns: Array  # penalties included
    regrets: Array  # infinite for a car that failed although a trip was open to it
    scenarios: tuple[str, ...] = ()  # the name of each seed's
    paths: tuple[list[list[int]], ...] = ()  # for each seed, the vertices that every car drove through
    refused: Mapping[int, str] = field(default_factory=dict)  # why each seed that has no game has none

    @property
    def _trips(self) -> Array:
        return self.reasons[~np.isin(self.reasons, ("absent", "refused"))]

    @property
    def collision_rate(self) -> float:
        return float(np.mean(self._trips == "collision"))

    @property
    def arrival_rate(self) -> float:
        return float(np.mean(self._trips == "arrived"))

    @property
    def completion_rate(self) -> float:
        """The share of trips that arrived, or that reached an open end unharmed."""
        return float(np.mean(np.isin(self._trips, COMPLETED_REASONS)))

    @property
    def mean_regret(self) -> float:
        """The mean regret of the completed trips, or NaN if there is none.

        Read it beside `completion_rate`.
        """
        regrets = self.regrets[np.isin(self.reasons, COMPLETED_REASONS) & np.isfinite(self.regrets)]
        return float(regrets.mean()) if len(regrets) else math.nan

    @property
    def mean_return(self) -> float:
        return float(np.nanmean(self.returns))

    def __repr__(self) -> str:
        open_ends = (
            f"completion_rate={self.completion_rate:.3f}, " if (self.reasons == "finished").any() else ""
        )
        refused = f"{len(self.refused)} seeds refused, " if self.refused else ""
        return (
            f"Evaluation({len(self.seeds) - len(self.refused)} episodes, {refused}"
            f"collision_rate={self.collision_rate:.3f}, "
            f"arrival_rate={self.arrival_rate:.3f}, {open_ends}mean_regret={self.mean_regret:.3f}, "
            f"mean_return={self.mean_return:.2f})"
        )


def evaluate(
    scenario: Any,
    policy: PolicyChoice | Mapping[str, PolicyChoice],
    *,
    seeds: int | Iterable[int] = 100,
    seat: int | str = "all",
    drivers: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    **options: Any,
) -> Evaluation:
    """Play an episode for each seed, and compare each car's cost with its best response to the others.

    `policy` drives every car, or is a dict with a policy for each agent. With a `seat` it drives that car
    among `drivers`, as in `single_env`. `seeds=N` is 0 to N - 1. The other options are the environments'.
    `scenario` and `overrides` are as in `load_scenario`. Returns are never shaped.
    """
    loaded, settings = load_environment(scenario, overrides, options, ["seeds", "seat", "drivers"])
    if settings.render_mode is not None:
        raise GtnsError("evaluate draws nothing. To watch a policy, give render_mode to an environment.")
    listed = seeds if isinstance(seeds, Iterable) else range(check_integer("seeds", seeds, 0, 10**9))
    chosen = check_seeds("seeds", listed)
    seats = None if seat == "all" else seats_for(seat, loaded)
    simulator = Simulator(loaded, replace(settings, shaping=0.0), seats=seats)
    agents = tuple(f"car_{car}" for car in simulator.seats)
    choices, expert = _choices(policy, agents), add_drivers(simulator, drivers)

    # With a pool or given starts, a reset samples among the seeds that have a scene.
    mix, exact = simulator.scenarios, settings.starts is None and not settings.pool
    if exact:
        count = len(mix)
        check_first_seeds(
            (each, [s // count for s in chosen if s % count == k]) for k, each in enumerate(mix)
        )

    returns, reasons, regrets, names, paths, refused = [], [], [], [], list[list[list[int]]](), {}
    for seed in with_progress(chosen, "episode", "Evaluating"):
        own, k = divmod(seed, len(mix))
        if exact and (reason := refusal_of(mix[k], own)):
            refused[seed], missing = reason, np.full(simulator.num_cars, math.nan)
            returns.append(missing)
            reasons.append(["refused"] * simulator.num_cars)
            regrets.append(missing)
            names.append(mix[k].name)
            paths.append([])
            continue
        simulator.reset([seed])
        world = World(simulator)
        played = rollout(world, policy_for(choices, simulator, expert, seed))
        returns.append(played.returns)
        reasons.append(played.reasons + ["absent"] * (simulator.num_cars - len(played.reasons)))
        regrets.append(_regrets(world, played))
        names.append(world.scenario.name)
        paths.append(played.paths)
    scored = slice(simulator.seats.start, simulator.seats.stop)
    return Evaluation(
        seeds=chosen,
        agents=agents,
        reasons=frozen(np.array(reasons)[:, scored], str),
        returns=frozen(np.array(returns)[:, scored]),
        regrets=frozen(np.array(regrets)[:, scored]),
        scenarios=tuple(names),
        paths=tuple(paths),
        refused=refused,
    )


def _regrets(world: World, played: Rollout) -> Array:
    """Return each car's regret.

    One that left its roadmap is compared with its best trip on it, which it may beat.

    A best response needs the others' paths, so a car has no regret, NaN, once another has left its roadmap.
    """
    game, paths, cars = world.game, played.paths, world.cars
    whole = np.isin(played.reasons, COMPLETED_REASONS)
    regrets, strayed = np.full(world.simulator.num_cars, math.nan), cars["strayed"]
    if not world.simulator.continuous or (whole & ~strayed).all():
        regrets[: len(cars)] = regret(game, paths)
        return regrets
    regrets[: len(cars)][~whole] = math.inf
    for car in np.flatnonzero(whole & ((strayed | ~whole).sum() == strayed)):
        others = [path[:1] if other == car else path for other, path in enumerate(paths)]
        regrets[car] = -played.returns[car] - best_response(game, others, int(car)).cost
    return regrets


def _choices(
    policy: PolicyChoice | Mapping[str, PolicyChoice], agents: tuple[str, ...]
) -> list[PolicyChoice]:
    if isinstance(policy, Mapping) and set(policy) != set(agents):
        raise GtnsError(f"Got policies for {list(policy)}. Give one for each of {list(agents)}.")
    policies = [policy[agent] if isinstance(policy, Mapping) else policy for agent in agents]
    for own in policies:
        if isinstance(own, str):
            check_choice("policy", own, POLICY_NAMES)
        elif not callable(own):
            raise GtnsError(f"A policy must be a function (observation, info) -> action, not {own!r}.")
    return policies
