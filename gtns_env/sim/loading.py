"""From the arguments of an environment to its scenarios and options."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from gtns_env.base.errors import GtnsError
from gtns_env.scenarios.loading import load_scenario
from gtns_env.scenarios.scenario import Scenario
from gtns_env.sim.options import Options, is_circuit, laps_of, read_options

_CIRCUIT_KEYS = ("track", "laps", "cars", "spread")  # which the built-in circuit also takes as options
_CIRCUIT_POOL = 8  # each scene has roadmaps of its own


def load_environment(
    source: Any, overrides: Mapping[str, Any] | None, given: Mapping[str, Any], own: Sequence[str]
) -> tuple[Scenario | tuple[Scenario, ...], Options]:
    """Return the scenario of a source, or for a list a tuple of them to mix, and the `given` options.

    `overrides` apply to each, and `own` is as in `read_options`. Whole laps of circuits are driven by
    continuous controls and rewarded by progress, unless the options say otherwise.
    """
    mix = isinstance(source, list | tuple)
    if mix and not source:
        raise GtnsError(
            "Got an empty list of scenarios. Give one or more, such as ['traffic', 'intersection']."
        )
    keys = {key: given[key] for key in _CIRCUIT_KEYS if key in given and source == "circuit"}
    options = read_options({name: value for name, value in given.items() if name not in keys}, own)
    if keys and isinstance(overrides, Mapping | None):
        overrides = keys | dict(overrides or {})
    scenarios = tuple(_load(each, overrides) for each in (source if mix else [source]))
    if all(map(laps_of, scenarios)):
        pool = _CIRCUIT_POOL if any(each.varies for each in scenarios) else None
        usual: dict[str, Any] = {"action_mode": "continuous", "rewards": "progress", "pool": pool}
        options = replace(options, **{name: value for name, value in usual.items() if name not in given})
    return scenarios if mix else scenarios[0], options


def _load(source: Any, overrides: Mapping[str, Any] | None) -> Scenario:
    """Load a scenario. A circuit races one lap, unless it is a `Scenario` already or is told its `laps`."""
    scenario = load_scenario(source, overrides)
    stated = isinstance(source, Scenario) or laps_of(scenario) or "laps" in (overrides or {})
    return load_scenario(scenario, {"laps": 1}) if is_circuit(scenario) and not stated else scenario
