"""The options that every form of the environment takes, and those of `reset`."""

import numbers
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, fields
from typing import Any, Literal, TypeAlias

import numpy as np

from gtns_env.base.arrays import Array, frozen
from gtns_env.base.errors import GtnsError, check_choice, check_integer, check_number
from gtns_env.envs.core.records import Draws
from gtns_env.game.game import MAX_WEIGHT, check_weights
from gtns_env.scenarios.scenario import Scenario, weight_ends

RENDER_MODES = ("rgb_array", "human")
RESET_OPTIONS = ("alpha", "weights", "proximity", "start")

#: A number; a pair (low, high) to draw between; or a set to draw from. None is the scenario's default.
Drawn: TypeAlias = float | Sequence[float] | Set[float] | None


@dataclass(frozen=True, kw_only=True)
class Options:
    alpha: Drawn = None
    weights: Sequence[float] | None = None
    proximity: Drawn = None
    starts: Sequence[int] | None = None  # the seeds whose starts episodes draw from
    action_mode: Literal["discrete", "continuous"] = "discrete"
    render_mode: str | None = None
    budget: int | None = None  # of each of the expert's solves

    def __post_init__(self) -> None:
        check_choice("action_mode", self.action_mode, ("discrete", "continuous"))
        if self.render_mode is not None:
            check_choice("render_mode", self.render_mode, RENDER_MODES)
        if self.budget is not None:
            check_integer("budget", self.budget, 0, 2**62)
        if self.starts is not None:
            object.__setattr__(self, "starts", check_seeds("starts", self.starts))


def read_options(given: Mapping[str, Any], own: Sequence[str] = ()) -> Options:
    """`own` are the other options of this form of the environment, for the message about a misspelt one."""
    known = [*(field.name for field in fields(Options)), "overrides", *own]
    for name in given:
        check_choice("option", name, known)
    return Options(**given)


def check_flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise GtnsError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def check_seeds(name: str, seeds: object) -> tuple[int, ...]:
    values = tuple(seeds) if isinstance(seeds, Iterable) else ()
    if not values or not all(isinstance(seed, numbers.Integral) and int(seed) >= 0 for seed in values):
        raise GtnsError(f"{name} must be one or more seeds of at least 0, such as range(100), not {seeds!r}.")
    return tuple(map(int, values))


def draws_for(scenario: Scenario, options: Options) -> Draws:
    rows = np.arange(len(scenario.starts))
    if options.starts is not None:
        rows = np.array([scenario.starts.row(seed) for seed in options.starts])
    alphas, weights = _weight_draws(scenario, options.alpha, options.weights)
    proximities = _spans("proximity", options.proximity, scenario.proximity, MAX_WEIGHT)
    return Draws(frozen(rows, np.int32), alphas, proximities, weights)


def draws_for_reset(scenario: Scenario, draws: Draws, options: Mapping[str, Any]) -> Draws:
    """`draws`, with what the `options` of one reset say in its place."""
    if not isinstance(options, Mapping):
        raise GtnsError(f"The options of reset must be a dict, such as {{'alpha': 0.5}}, not {options!r}.")
    for name in options:
        if name != "options":  # which PettingZoo's own tests pass, and expect to be ignored
            check_choice("reset option", name, RESET_OPTIONS)
    if "start" in options:
        draws = draws._replace(rows=frozen([scenario.starts.row(options["start"])], np.int32))
    if options.get("alpha") is not None or options.get("weights") is not None:
        alphas, weights = _weight_draws(scenario, options.get("alpha"), options.get("weights"))
        draws = draws._replace(alphas=alphas, weights=weights)
    if options.get("proximity") is not None:
        draws = draws._replace(proximities=_spans("proximity", options["proximity"], 0.0, MAX_WEIGHT))
    return draws


def _weight_draws(scenario: Scenario, alpha: Drawn, weights: Sequence[float] | None) -> tuple[Array, Array]:
    if weights is None:
        alphas = _spans("alpha", alpha, scenario.alpha, 1.0)
        for middle in alphas.mean(axis=1):
            scenario.weights(middle)  # refuses weights that are all 0
        return alphas, frozen(np.transpose(weight_ends(scenario)))
    if alpha is not None:
        raise GtnsError("Got both alpha and weights. Give one: alpha only sets the weights.")
    return frozen([[0.0, 0.0]]), frozen([check_weights(weights, scenario.num_cars)] * 2)


def _spans(name: str, value: Any, default: float, most: float) -> Array:
    if isinstance(value, np.ndarray):
        value = value.tolist()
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
