"""The environment of a Minari export, whose `reset` takes the seed and the options of any stored episode."""

from collections.abc import Mapping
from typing import Any

import gymnasium

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.envs.single import single_env
from gtns_env.scenarios.loading import load_scenario

#: Options that describe an episode, and have no part in its start
LABELS = (
    "episode_id",
    "status",
    "behaviour",
    "split",
    "alpha_low",
    "alpha_high",
    "plan_hash",
    "scene_id",
    "layout",
)
CAR_LABELS = ("arrived", "outcome")
_STORED = {"action_mode": "discrete", "rewards": "cost"}  # which whole laps of a circuit lack by default


class RecordedDriving(gymnasium.Wrapper):
    """A `single_env` whose reset option `agent` seats the learner in that car, at the start of the seed.

    The other cars then hold their equilibrium plan, as they did in the dataset, unless `drivers` is given.
    """

    def __init__(self, scenario: Any, overrides: Mapping[str, Any] | None = None, **options: Any) -> None:
        self._scenario, self._options = load_scenario(scenario, overrides), _STORED | options
        self._usual = single_env(self._scenario, **self._options)
        super().__init__(self._usual)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        env = self._usual
        if isinstance(options, Mapping) and "agent" in options:
            if seed is None:
                raise GtnsError("The options of a stored episode go with its seed. Give seed= too.")
            own = {"seat": options["agent"], "starts": None, "pool": None}
            env = single_env(self._scenario.at(seed), **{"drivers": "hold"} | self._options | own)
            unused = {"agent", *LABELS, *CAR_LABELS}
            if options.get("weights") is not None:
                unused.add("alpha")
            options = {name: value for name, value in options.items() if name not in unused}
        if env is not self.env:
            self.env.close()
            env.spec, self.env = self._usual.spec, env
        return env.reset(seed=seed, options=options)
