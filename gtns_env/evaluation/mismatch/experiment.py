"""Who believes what, and who drives how."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeVar, get_args

from gtns_env.agents.policies import PolicyChoice
from gtns_env.base.errors import GtnsError, check_choice, check_integer, check_number
from gtns_env.game.game import MAX_WEIGHT, check_weights
from gtns_env.planner.budget import MAX_BUDGET
from gtns_env.scenarios.scenario import Scenario, fixed_cars
from gtns_env.sim.options import check_flag

MAX_MATRIX = 200  # beliefs

Mode = Literal["open-loop", "mpc"]
T = TypeVar("T")


class Belief(NamedTuple):
    """The game that a car thinks everybody is playing."""

    weights: tuple[float, ...]
    proximity: float

    def to_dict(self) -> dict[str, Any]:
        return {"weights": list(self.weights), "proximity": self.proximity}

    def at(self, scene: Scenario) -> "Belief":
        """Return the belief for one scene, which may have fewer cars than its scenario's most."""
        return self._replace(weights=self.weights[: scene.num_cars])


class AlphaBelief(NamedTuple):
    """A belief whose weights each scene sets, by its own right of way."""

    alpha: float
    proximity: float

    def to_dict(self) -> dict[str, Any]:
        return {"weights": None, "alpha": self.alpha, "proximity": self.proximity}

    def at(self, scene: Scenario) -> Belief:
        return Belief(scene.weights(self.alpha), self.proximity)


AnyBelief = Belief | AlphaBelief


@dataclass(frozen=True, eq=False)
class Experiment:
    """The design of a mismatch experiment: each car's belief or policy, and the beliefs of the matrix."""

    scenario: Scenario
    mode: Mode
    shared: AnyBelief  # its proximity sets what the cars really pay, and its plan is the yardstick
    beliefs: tuple[AnyBelief, ...]  # per car
    policies: Mapping[int, PolicyChoice]  # by car
    matrix: Mapping[AnyBelief, str]  # the beliefs whose equilibria are crossed, and their labels
    budget: int | None

    @property
    def is_control(self) -> bool:
        return set(self.beliefs) == {self.shared}

    def to_dict(self) -> dict[str, Any]:
        """Return the settings as JSON-ready values."""
        return {
            "scenario": self.scenario.name,
            "mode": self.mode,
            "shared": self.is_control,
            **self.shared.to_dict(),
            "beliefs": [belief.to_dict() for belief in self.beliefs],
            "policies": sorted(self.policies),
            "budget": self.budget,
        }


def design_experiment(
    scenario: Scenario,
    mode: Mode = "open-loop",
    *,
    shared: bool = False,
    alpha: float | None = None,
    weights: Sequence[float] | None = None,
    proximity: float | None = None,
    beliefs: Mapping[Any, Mapping[str, Any]] | None = None,
    policies: Mapping[Any, PolicyChoice] | None = None,
    matrix_alpha: Iterable[float] | None = None,
    matrix_proximity: Iterable[float] | None = None,
    budget: int | None = None,
) -> Experiment:
    """Check the arguments of `evaluate_mismatch`, and fill in their defaults."""
    check_choice("mode", mode, get_args(Mode))
    if check_flag("shared", shared) and beliefs:
        raise GtnsError("With shared, all cars hold one belief. Leave out the cars' own beliefs, or shared.")
    cars = range(scenario.num_cars)
    default = _from_alpha(scenario, scenario.alpha, scenario.proximity)
    common = _belief(scenario, default, {"alpha": alpha, "weights": weights, "proximity": proximity})
    own = [common if shared else Belief(tuple(float(j == i) for j in cars), common.proximity) for i in cars]
    for car, given in _by_car("beliefs", beliefs, scenario).items():
        try:
            own[car] = _belief(scenario, own[car], given)
        except GtnsError as error:
            raise GtnsError(f"The belief of car_{car}: {error}") from None
    seats = _by_car("policies", policies, scenario)
    if not all(callable(policy) or policy == "random" for policy in seats.values()):
        raise GtnsError("A policy must be a function (observation, info) -> action, or 'random'.")
    if matrix_alpha is None and matrix_proximity is None:
        matrix = _held(own[: scenario.least_cars], common)
    else:
        matrix = _swept(scenario, common, matrix_alpha, matrix_proximity)
    budget = None if budget is None else check_integer("budget", budget, 0, MAX_BUDGET)
    return Experiment(scenario, mode, common, tuple(own), seats, matrix, budget)


def _from_alpha(scenario: Scenario, alpha: float, proximity: float) -> AnyBelief:
    belief = AlphaBelief(check_number("alpha", alpha, 0, 1), proximity)
    return belief if scenario.varies else belief.at(scenario)


def _belief(scenario: Scenario, default: AnyBelief, given: Mapping[str, Any]) -> AnyBelief:
    """Return the `default` belief, changed by the alpha, weights and proximity that are `given`."""
    if not isinstance(given, Mapping):
        raise GtnsError(f"got {given!r}. Give a dict such as {{'weights': [1, 0], 'proximity': 0.5}}.")
    for key in given:
        check_choice("key", key, ("alpha", "weights", "proximity"))
    alpha, weights, proximity = given.get("alpha"), given.get("weights"), given.get("proximity")
    if alpha is not None and weights is not None:
        raise GtnsError("Got both alpha and weights. Give one: alpha only sets the weights.")
    level = default.proximity if proximity is None else check_number("proximity", proximity, 0, MAX_WEIGHT)
    if weights is not None:
        return Belief(check_weights(weights, fixed_cars(scenario)), level)
    return default._replace(proximity=level) if alpha is None else _from_alpha(scenario, alpha, level)


def _by_car(name: str, given: Mapping[Any, T] | None, scenario: Scenario) -> dict[int, T]:
    """Return a dict by car number, from one with keys such as "car_1" or 1."""
    if not isinstance(given, Mapping | None):
        raise GtnsError(f"{name} must be a dict by car, such as {{'car_0': ...}}.")
    agents, found = [f"car_{car}" for car in range(scenario.least_cars)], {}
    for key, value in (given or {}).items():
        agent = f"car_{key}" if isinstance(key, numbers.Integral) else key
        if agent not in agents and scenario.least_cars < scenario.num_cars:
            only = " and ".join(agents) + (" are" if agents[1:] else " is")
            fix = "Set cars=N" + ("." if agents[1:] else " in place of a flow.")
            raise GtnsError(f"The {name} name {key!r}, but only {only} in every scene. {fix}")
        if agent not in agents:
            raise GtnsError(f"The {name} name {key!r}, which is no car. Choose from: {', '.join(agents)}.")
        found[agents.index(agent)] = value
    return found


def _held(own: Sequence[AnyBelief], common: AnyBelief) -> dict[AnyBelief, str]:
    """Return the distinct beliefs that the cars hold, and the shared one, each with its label."""
    labels: dict[AnyBelief, str] = {}
    for car, belief in enumerate(own):
        if belief != common:
            labels.setdefault(belief, f"car_{car}'s belief")
    return labels | {common: "shared belief"}


def _swept(scenario: Scenario, common: AnyBelief, alphas: Any, proximities: Any) -> dict[AnyBelief, str]:
    """Return the distinct beliefs of a sweep over alpha and proximity, each with its label."""
    points = [
        (a, p) for p in _values("matrix_proximity", proximities) for a in _values("matrix_alpha", alphas)
    ]
    if len(points) > MAX_MATRIX:
        raise GtnsError(f"The matrix would have {len(points):,} rows. Sweep at most {MAX_MATRIX} beliefs.")
    labels: dict[AnyBelief, str] = {}
    for alpha, proximity in points:
        given = {"alpha": alpha, "proximity": proximity}
        belief = _belief(scenario, common, given)
        labels.setdefault(belief, ", ".join(f"{k} {v:g}" for k, v in given.items() if v is not None))
    return labels


def _values(name: str, given: Any) -> list[Any]:
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not values:
        raise GtnsError(f"{name} is empty. Give one or more numbers.")
    return values
