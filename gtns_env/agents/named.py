"""The policies that users ask for by name."""

from collections.abc import Sequence

from gtns_env.agents.expert.expert import Expert
from gtns_env.agents.idm.driver import IdmPolicy
from gtns_env.agents.learned.network import shipped_network
from gtns_env.agents.policies import FunctionPolicy, PolicyChoice, RandomPolicy
from gtns_env.agents.react.policy import ReactingPolicy
from gtns_env.base.errors import GtnsError
from gtns_env.sim.policy import Policy, PolicyByCar
from gtns_env.sim.simulator import Simulator

POLICY_NAMES = "expert", "idm", "learned", "random", "react"


def policy_for(choices: Sequence[PolicyChoice], simulator: Simulator, expert: Expert, seed: int) -> Policy:
    """Return the policy that drives each seated car by its choice, in the episode of a seed."""
    by_car = dict(zip(simulator.seats, choices, strict=True))
    named = {"expert": expert, "idm": IdmPolicy(), "random": RandomPolicy(seed)}
    if reacting := [car for car, choice in by_car.items() if choice == "react"]:
        named["react"] = ReactingPolicy(simulator, reacting)
    if "learned" in choices:
        named["learned"] = _learned(simulator)
    return PolicyByCar(
        {car: named[each] if isinstance(each, str) else FunctionPolicy(each) for car, each in by_car.items()}
    )


def _learned(simulator: Simulator) -> Policy:
    needed = {"action_mode": "discrete", "actions": "common", "observations": "traffic"}
    if wrong := [
        f"{key}={value!r}" for key, value in needed.items() if getattr(simulator.options, key) != value
    ]:
        raise GtnsError(f"The policy 'learned' was trained with {' and '.join(wrong)}. Use the same.")
    return FunctionPolicy(shipped_network())
