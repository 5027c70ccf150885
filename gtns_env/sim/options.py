"""The options that every environment takes, and those of `reset`."""

import math
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, fields, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from gtns_env.base.arrays import Array, frozen
from gtns_env.base.errors import GtnsError, check_choice, check_integer, check_number, whole_number
from gtns_env.game.game import MAX_WEIGHT, check_weights
from gtns_env.planner.budget import MAX_BUDGET
from gtns_env.scenarios.scenario import Scenario, fixed_cars, source_of
from gtns_env.scenarios.source import Sampler
from gtns_env.scenes.starts import check_seed
from gtns_env.sim.core.reasons import REASONS
from gtns_env.sim.core.records import FAILURES, TIMEOUT, Distributions

RENDER_MODES = ("rgb_array", "rgb_array_list", "human", "html")
RESET_OPTIONS = ("alpha", "weights", "proximity", "start", "poses", "step")
PENALTIES = tuple(str(REASONS[reason]) for reason in (*FAILURES, TIMEOUT))
MAX_POOL = 10_000
MAX_MARGIN = 100.0
IMAGE_SIZES = (8, 256)
MAX_RAYS = 1080
_SLOWEST_RACE = 100  # times the game's horizon: the steps that a race for progress may last

#: The options whose default depends on the scenario: (for sampled traffic and mixes, for the rest).
_BY_SCENARIO = {
    "actions": ("common", "own"),
    "observations": ("traffic", "basic"),
    "limits": ("roadmap", "vehicle"),
}

#: A number; a pair (low, high) to sample between; or a set to sample from, which JSON writes as
#: {"choice": [...]}. None is the scenario's default.
Sampled: TypeAlias = float | Sequence[float] | Set[float] | Mapping[str, Sequence[float]] | None


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options that all environments share. docs/reference/environments.md describes each."""

    alpha: Sampled = None
    weights: Sequence[float] | None = None
    proximity: Sampled = None
    starts: Sequence[int] | None = None  # the seeds whose starts episodes sample from
    action_mode: Literal["discrete", "continuous"] = "discrete"
    actions: Literal["own", "common"] | None = None
    observations: Literal["basic", "traffic", "racing"] | None = None
    lidar: int | None = None  # rays, in the racing observation
    rewards: Literal["cost", "progress"] = "cost"
    limits: Literal["vehicle", "roadmap"] | None = None  # of a car in continuous mode
    image: int | None = None  # pixels that each car's bird's-eye image is wide and high
    margin: float = 0.0  # metres that the continuous expert's plans keep between road users
    penalties: Mapping[str, float] | None = None  # by reason
    shaping: float = 0.0
    pool: int | None = None  # how many scenes of each varying scenario are kept to sample from
    render_mode: str | None = None
    budget: int | None = None  # of each of the expert's solves

    def __post_init__(self) -> None:
        check_choice("action_mode", self.action_mode, ("discrete", "continuous"))
        if self.render_mode is not None:
            check_choice("render_mode", self.render_mode, RENDER_MODES)
        if self.budget is not None:
            object.__setattr__(self, "budget", check_integer("budget", self.budget, 0, MAX_BUDGET))
        if self.starts is not None:
            object.__setattr__(self, "starts", check_seeds("starts", self.starts))
        for name, choices in _BY_SCENARIO.items():
            if getattr(self, name) is not None:
                check_choice(name, getattr(self, name), choices + ("racing",) * (name == "observations"))
        check_choice("rewards", self.rewards, ("cost", "progress"))
        if self.lidar is not None:
            object.__setattr__(self, "lidar", check_integer("lidar, in rays,", self.lidar, 0, MAX_RAYS))
        if self.penalties is not None:
            object.__setattr__(self, "penalties", _check_penalties(self.penalties))
        object.__setattr__(self, "shaping", check_number("shaping", self.shaping, 0, MAX_WEIGHT))
        object.__setattr__(self, "margin", check_number("margin", self.margin, 0, MAX_MARGIN))
        if self.margin and self.action_mode != "continuous":
            raise GtnsError("margin is for cars that may stray from a plan. Use action_mode='continuous'.")
        if self.image is not None:
            object.__setattr__(self, "image", check_integer("image, in pixels,", self.image, *IMAGE_SIZES))
        if self.pool is not None:
            object.__setattr__(self, "pool", check_integer("pool", self.pool, 1, MAX_POOL))

    def penalties_by_reason(self, scenario: Scenario) -> tuple[float, ...]:
        """Return the user's or the scenario's penalty for each reason by its number, or else NaN."""
        penalties = dict.fromkeys(PENALTIES, source_of(scenario).crash_penalty or math.nan)
        return tuple((penalties | dict(self.penalties or {})).get(name, math.nan) for name in _REASON_NAMES)


_REASON_NAMES = tuple(map(str, REASONS))


def resolve_defaults(options: Options, scenarios: Sequence[Scenario], mix: bool) -> Options:
    """Return the options with these scenarios' defaults filled in, checked before any scene is built."""
    varied = mix or scenarios[0].varies
    if varied and options.actions == "own":
        raise GtnsError("actions='own' is the table of one scene, and this has many. Use actions='common'.")
    if options.pool is not None and not any(scenario.varies for scenario in scenarios):
        raise GtnsError("pool is for scenarios that draw their scenes, such as traffic. Use starts instead.")
    check_distributions(scenarios, options.alpha, options.weights, options.proximity)
    column = 0 if mix or source_of(scenarios[0]).observes_traffic else 1
    defaults: dict[str, Any] = {
        name: getattr(options, name) or two[column] for name, two in _BY_SCENARIO.items()
    }
    if isinstance(source_of(scenarios[0]), Sampler):  # so that an action means the same in all its scenes
        defaults["actions"] = options.actions or "common"
    if all(map(is_circuit, scenarios)):
        defaults |= {"observations": options.observations or "racing", "limits": options.limits or "vehicle"}
    _check_racing(replace(options, **defaults), scenarios)
    if options.image and defaults["observations"] != "traffic":
        raise GtnsError("image shows the routes of the traffic observation. Add observations='traffic'.")
    return replace(options, **defaults)


def is_circuit(scenario: Scenario) -> bool:
    return source_of(scenario).kind == "circuit"


def laps_of(scenario: Scenario) -> int:
    """Return the whole laps of a race on a circuit, or 0 for any other scenario."""
    return (getattr(source_of(scenario), "laps", None) or 0) * is_circuit(scenario)


def step_limit(scenario: Scenario, options: Options) -> int:
    """Return the most steps of an episode. A race for progress has time for any pace, unless told less."""
    unhurried = options.rewards == "progress" and not source_of(scenario).horizon
    return scenario.horizon * (_SLOWEST_RACE if unhurried else 1)


def _check_racing(options: Options, scenarios: Sequence[Scenario]) -> None:
    racing, progress = options.observations == "racing", options.rewards == "progress"
    if (racing or options.lidar) and not all(map(is_circuit, scenarios)):
        raise GtnsError("lidar and observations='racing' are for circuits. Use the scenario 'circuit'.")
    if progress and not all(map(laps_of, scenarios)):
        raise GtnsError("rewards='progress' is for whole laps. Use the scenario 'circuit', and set laps.")
    if not racing and (progress or options.lidar):
        raise GtnsError("lidar and rewards='progress' need the racing observation. Leave observations out.")
    if progress and (options.shaping or options.margin or options.limits == "roadmap"):
        raise GtnsError("shaping, margin and limits='roadmap' are for the game's costs. Add rewards='cost'.")


def check_distributions(
    scenarios: Sequence[Scenario], alpha: Sampled, weights: Any, proximity: Sampled
) -> None:
    """Raise a `GtnsError` unless alpha, weights and proximity are valid for all the scenarios."""
    if alpha is not None and weights is not None:
        raise GtnsError("Got both alpha and weights. Give one: alpha only sets the weights.")
    _spans("alpha", alpha, 0.0, 1.0)
    _spans("proximity", proximity, 0.0, MAX_WEIGHT)
    if weights is not None:
        for scenario in scenarios:
            check_weights(weights, fixed_cars(scenario))


def _check_penalties(penalties: object) -> dict[str, float]:
    if not isinstance(penalties, Mapping):
        raise GtnsError(f"penalties must be a dict, such as {{'collision': 50}}, not {penalties!r}.")
    for name in penalties:
        check_choice("penalty", name, PENALTIES)
    return {str(name): check_number(f"The penalty for {name}", cost) for name, cost in penalties.items()}


def read_options(given: Mapping[str, Any], own: Sequence[str] = ()) -> Options:
    """Return the `Options` for the `given` keywords, and refuse unknown ones.

    `own` names the adapter's other options, so that the message for a misspelt one can suggest them.
    """
    known = [*(field.name for field in fields(Options)), "overrides", *own]
    for name in given:
        check_choice("option", name, known)
    return Options(**given)


def seats_for(seat: object, scenarios: Scenario | tuple[Scenario, ...]) -> range:
    """Return the learner's car as a range of one. `seat` numbers or names a car that every scene has."""
    mix = scenarios if isinstance(scenarios, tuple) else (scenarios,)
    cars = min(each.least_cars for each in mix)
    seats = {f"car_{car}": car for car in range(cars)}
    if len(mix) == 1:
        seats |= {name: car for car, name in enumerate(source_of(mix[0]).car_names)}
    if isinstance(seat, str):
        if seat == "all":
            raise GtnsError("This environment has one learner. For all cars use parallel_env or vector_env.")
        check_choice("seat", seat, seats)
        seat = seats[seat]
    first = check_integer("seat, which every scene must have,", seat, 0, cars - 1)
    return range(first, first + 1)


def check_flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise GtnsError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def check_seeds(name: str, seeds: object) -> tuple[int, ...]:
    values = tuple(seeds) if isinstance(seeds, Iterable) else ()
    if not values or not all(whole_number(seed) is not None and seed >= 0 for seed in values):
        raise GtnsError(f"{name} must be one or more seeds of at least 0, such as range(100), not {seeds!r}.")
    return tuple(map(int, values))


def distributions_for(scenario: Scenario, options: Options) -> Distributions:
    """Return the distributions from which resets sample a fixed scenario's start, weights and proximity."""
    rows = np.arange(len(scenario.starts))
    if options.starts is not None:
        rows = np.array([scenario.starts.row(seed) for seed in options.starts])
    alphas, weights = _weight_distribution(scenario, options.alpha, options.weights)
    proximities = _spans("proximity", options.proximity, scenario.proximity, MAX_WEIGHT)
    return Distributions(frozen(rows, np.int32), alphas, proximities, weights)


def check_reset_options(scenarios: Sequence[Scenario], options: Mapping[str, Any]) -> None:
    if not isinstance(options, Mapping):
        raise GtnsError(f"The options of reset must be a dict, such as {{'alpha': 0.5}}, not {options!r}.")
    for name in options:
        if name != "options":  # which PettingZoo's own tests pass, and expect to be ignored
            check_choice("reset option", name, RESET_OPTIONS)
    check_distributions(scenarios, options.get("alpha"), options.get("weights"), options.get("proximity"))
    check_seed(options.get("start"))
    if options.get("step") is not None and options.get("poses") is None:
        raise GtnsError("The reset option step says when the cars have the given poses. Give poses too.")


def distributions_for_reset(
    scenario: Scenario, distributions: Distributions, options: Mapping[str, Any]
) -> Distributions:
    """Return `distributions`, overridden by the `options` of one reset."""
    if options.get("alpha") is not None or options.get("weights") is not None:
        alphas, weights = _weight_distribution(scenario, options.get("alpha"), options.get("weights"))
        distributions = distributions._replace(alphas=alphas, weights=weights)
    if options.get("proximity") is not None:
        distributions = distributions._replace(
            proximities=_spans("proximity", options["proximity"], 0.0, MAX_WEIGHT)
        )
    return distributions


def _weight_distribution(
    scenario: Scenario, alpha: Sampled, weights: Sequence[float] | None
) -> tuple[Array, Array]:
    """Return the intervals (K, 2) of alpha, and the given weights (cars,) or else none."""
    if weights is None:
        alphas = _spans("alpha", alpha, scenario.alpha, 1.0)
        for middle in alphas.mean(axis=1):
            scenario.weights(middle)  # refuses weights that are all 0
        return alphas, frozen(())
    return frozen([[0.0, 0.0]]), frozen(check_weights(weights, scenario.num_cars))


def _spans(name: str, value: Any, default: float, most: float) -> Array:
    """Return a `Sampled` option as intervals (K, 2) within [0, `most`]. A number is one of no width."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping) and list(value) == ["choice"] and isinstance(value["choice"], list):
        value = {check_number(name, choice, 0, most) for choice in value["choice"]}
    if isinstance(value, Set) and value:
        return frozen(sorted([check_number(name, choice, 0, most)] * 2 for choice in value))
    if isinstance(value, list | tuple):
        ends = [check_number(name, end, 0, most) for end in value]
        if len(ends) != 2 or ends[0] > ends[1]:
            raise GtnsError(
                f"{name} is {value!r}. Give a number, a pair (low, high) to draw between, "
                "or a set such as {0, 0.5, 1} to draw from."
            )
        return frozen([ends])
    return frozen([[check_number(name, default if value is None else value, 0, most)] * 2])
