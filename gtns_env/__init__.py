"""Multi-agent driving and racing environments with an exact Nash-equilibrium expert."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gtns_env.base.errors import GtnsError
    from gtns_env.game.game import Game, Robot
    from gtns_env.game.plan import Plan
    from gtns_env.planner.regret import best_response, regret
    from gtns_env.planner.solve import solve
    from gtns_env.roadmaps.roadmap import Roadmap
    from gtns_env.scenarios.loading import load_scenario
    from gtns_env.scenarios.scenario import Scenario

# Loaded on first use, so that importing the package does not pay for numba, CasADi or pyarrow.
_HOMES = {
    "best_response": "planner.regret",
    "regret": "planner.regret",
    "solve": "planner.solve",
    "Game": "game.game",
    "GtnsError": "base.errors",
    "Plan": "game.plan",
    "Roadmap": "roadmaps.roadmap",
    "Robot": "game.game",
    "Scenario": "scenarios.scenario",
    "load_scenario": "scenarios.loading",
}

__all__ = [
    "Game",
    "GtnsError",
    "Plan",
    "Roadmap",
    "Robot",
    "Scenario",
    "best_response",
    "load_scenario",
    "regret",
    "solve",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
