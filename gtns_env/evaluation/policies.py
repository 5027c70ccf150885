"""Scoring a policy exactly: what each of its cars could have gained alone."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from gtns_env.agents.drivers import add_drivers
from gtns_env.agents.named import POLICY_NAMES, policy_for
from gtns_env.agents.policies import PolicyChoice
from gtns_env.base.arrays import Array, frozen
from gtns_env.base.errors import GtnsError, check_choice, check_integer
from gtns_env.base.progress import with_progress
from gtns_env.evaluation.intervals import mean_interval, rate_interval
from gtns_env.evaluation.races import RaceResult, race_result
from gtns_env.planner.regret import best_response, regret
from gtns_env.scenarios.fleets.seeds import road_of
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
    at_fault: Array = field(default_factory=lambda: np.array(False))  # in a collision, or off the road
    clusters: tuple[Hashable, ...] = ()  # equal for seeds whose episodes are not independent
    races: tuple[RaceResult | None, ...] = ()  # for each seed; None unless it was played on a circuit

    @property
    def win_rate(self) -> float:
        """The share of the trips on a circuit that won their race, or NaN if there is none."""
        return self._mean("win_rate") if any(self.races) else math.nan

    @property
    def mean_passes(self) -> float:
        """The mean number of passes that a car made in a race on a circuit, or NaN if there is none."""
        return self._mean("mean_passes") if any(self.races) else math.nan

    @property
    def collision_rate(self) -> float:
        return self._mean("collision_rate")

    @property
    def at_fault_rate(self) -> float:
        """The share of trips that ended in a collision for which the car was at fault."""
        return self._mean("at_fault_rate")

    @property
    def arrival_rate(self) -> float:
        return self._mean("arrival_rate")

    @property
    def completion_rate(self) -> float:
        """The share of trips that arrived, or that reached an open end unharmed."""
        return self._mean("completion_rate")

    @property
    def mean_regret(self) -> float:
        """The mean regret of the completed trips, or NaN if there is none.

        Read it beside `completion_rate`.
        """
        return self._mean("mean_regret")

    @property
    def mean_return(self) -> float:
        return self._mean("mean_return")

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """The 95% interval of each rate and mean, by its name. That of a mean from one cluster is NaN.

        The trips on one road are a cluster. In a scenario that has only one road, those from one start are.
        """
        played = [(each, _start(own)) for each, own in zip(self.clusters, self.paths, strict=True) if own]
        found, of_rate = {}, partial(rate_interval, distinct=len(set(played)) / len(played))
        for name, (values, counted) in self._figures.items():
            labels = [self.clusters[row] for row in np.nonzero(counted)[0]]
            interval = of_rate if name.endswith("_rate") else mean_interval
            low, high = interval(values[counted].tolist(), labels) or (math.nan, math.nan)
            found[name] = low, high
        return found

    @property
    def _figures(self) -> dict[str, tuple[Array, Array]]:
        """Return the values (seeds, agents) of which each figure is the mean, and which of them count."""
        driven, collided = ~np.isin(self.reasons, ("absent", "refused")), self.reasons == "collision"
        completed = np.isin(self.reasons, COMPLETED_REASONS)
        return {
            "collision_rate": (collided, driven),
            "at_fault_rate": (collided & self.at_fault, driven),
            "arrival_rate": (self.reasons == "arrived", driven),
            "completion_rate": (completed, driven),
            "mean_regret": (self.regrets, completed & np.isfinite(self.regrets)),
            "mean_return": (self.returns, driven),
        } | self._race_figures

    @property
    def _race_figures(self) -> dict[str, tuple[Array, Array]]:
        if not any(self.races):
            return {}
        cars, raced = [int(agent.removeprefix("car_")) for agent in self.agents], self.reasons != "absent"
        wins, passes = np.zeros((2, *raced.shape))
        for row, race in enumerate(self.races):
            raced[row] &= race is not None
            if race:
                wins[row] = [race.winner == car for car in cars]
                passes[row] = [sum(each.car == car for each in race.passes) for car in cars]
        return {"win_rate": (wins, raced), "mean_passes": (passes, raced)}

    def _mean(self, name: str) -> float:
        values, counted = self._figures[name]
        return float(values[counted].mean()) if counted.any() else math.nan

    def __repr__(self) -> str:
        open_ends = (
            f"completion_rate={self.completion_rate:.3f}, " if (self.reasons == "finished").any() else ""
        )
        refused = f"{len(self.refused)} seeds refused, " if self.refused else ""
        racing = (
            f"at_fault_rate={self.at_fault_rate:.3f}, win_rate={self.win_rate:.3f}, "
            f"mean_passes={self.mean_passes:.2f}, "
        ) * any(self.races)
        return (
            f"Evaluation({len(self.seeds) - len(self.refused)} episodes, {refused}"
            f"collision_rate={self.collision_rate:.3f}, {racing}"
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
    at_fault, roads = np.zeros((len(chosen), simulator.num_cars), bool), list[Hashable]([None] * len(chosen))
    races = list[RaceResult | None]([None] * len(chosen))
    for row, seed in enumerate(with_progress(chosen, "episode", "Evaluating")):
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
        races[row] = race_result(world, played)
        at_fault[row] = played.cars["at_fault"][-1]
        roads[row] = road_of(world.setup.start) if world.compiled.rules.fleet else world.scenario.road_id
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
        at_fault=frozen(at_fault[:, scored], bool),
        clusters=_clusters(names, roads, paths),
        races=tuple(races),
    )


def _clusters(
    names: Sequence[str], roads: Sequence[Hashable], paths: Sequence[list[list[int]]]
) -> tuple[Hashable, ...]:
    """Return each episode's scenario with its road, or with its start if the scenario has only one."""
    counts = Counter(name for name, road in set(zip(names, roads, strict=True)) if road is not None)
    return tuple(
        (name, road if counts[name] > 1 else _start(own))
        for name, road, own in zip(names, roads, paths, strict=True)
    )


def _start(paths: list[list[int]]) -> tuple[int, ...]:
    return tuple(path[0] for path in paths)


def _regrets(world: World, played: Rollout) -> Array:
    """Return each car's regret.

    One that left its roadmap is compared with its best trip on it, which it may beat.

    A best response needs the others' paths, so a car has no regret, NaN, once another has left its roadmap.
    """
    if world.simulator.laps:  # a race for progress is no game with a best response
        return np.full(world.simulator.num_cars, math.nan)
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
