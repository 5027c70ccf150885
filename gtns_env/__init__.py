"""Multi-agent driving and racing environments with an exact Nash-equilibrium expert."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gtns_env.envs.registry import register_environments as _register_environments

if TYPE_CHECKING:
    from gtns_env.base.errors import GtnsError
    from gtns_env.datasets.dataset import Dataset, load_dataset
    from gtns_env.datasets.futures import pad_scenes
    from gtns_env.envs.parallel import env, parallel_env
    from gtns_env.envs.single import single_env
    from gtns_env.envs.vector import sb3_env, vector_env
    from gtns_env.evaluation.mismatch.evaluate import evaluate_mismatch
    from gtns_env.evaluation.policies import evaluate
    from gtns_env.evaluation.prediction import score_prediction
    from gtns_env.game.game import Game
    from gtns_env.game.plan import Plan
    from gtns_env.game.robot import Robot
    from gtns_env.game.scripted import Scripted
    from gtns_env.geometry.road import Lane, Road
    from gtns_env.geometry.track import Track
    from gtns_env.maps.loading import load_map
    from gtns_env.maps.tracks.track_file import load_track
    from gtns_env.planner.regret import best_response, regret
    from gtns_env.planner.solve import solve
    from gtns_env.rendering.charts import draw_behaviour_map
    from gtns_env.rendering.plans import draw_plan
    from gtns_env.rendering.roadmaps import draw_roadmap
    from gtns_env.roadmaps.grid import GridLattice, grid_roadmap
    from gtns_env.roadmaps.roadmap import Roadmap
    from gtns_env.roadmaps.track import TrackLattice, track_roadmap
    from gtns_env.scenarios.behaviours.pairs import label_pairs
    from gtns_env.scenarios.loading import load_scenario
    from gtns_env.scenarios.scenario import Scenario
    from gtns_env.vehicles.vehicle import Vehicle

# Loaded on first use, so that importing the package does not pay for numba, CasADi or pyarrow.
_HOMES = {
    "Dataset": "datasets.dataset",
    "Game": "game.game",
    "GridLattice": "roadmaps.grid",
    "GtnsError": "base.errors",
    "Lane": "geometry.road",
    "Plan": "game.plan",
    "Road": "geometry.road",
    "Roadmap": "roadmaps.roadmap",
    "Robot": "game.robot",
    "Scenario": "scenarios.scenario",
    "Scripted": "game.scripted",
    "Track": "geometry.track",
    "TrackLattice": "roadmaps.track",
    "Vehicle": "vehicles.vehicle",
    "best_response": "planner.regret",
    "draw_behaviour_map": "rendering.charts",
    "draw_plan": "rendering.plans",
    "draw_roadmap": "rendering.roadmaps",
    "env": "envs.parallel",
    "evaluate": "evaluation.policies",
    "evaluate_mismatch": "evaluation.mismatch.evaluate",
    "grid_roadmap": "roadmaps.grid",
    "label_pairs": "scenarios.behaviours.pairs",
    "load_dataset": "datasets.dataset",
    "load_map": "maps.loading",
    "load_scenario": "scenarios.loading",
    "pad_scenes": "datasets.futures",
    "parallel_env": "envs.parallel",
    "regret": "planner.regret",
    "sb3_env": "envs.vector",
    "score_prediction": "evaluation.prediction",
    "single_env": "envs.single",
    "solve": "planner.solve",
    "track_roadmap": "roadmaps.track",
    "vector_env": "envs.vector",
    "load_track": "maps.tracks.track_file",
}

__all__ = [
    "Dataset",
    "Game",
    "GridLattice",
    "GtnsError",
    "Lane",
    "Plan",
    "Road",
    "Roadmap",
    "Robot",
    "Scenario",
    "Scripted",
    "Track",
    "TrackLattice",
    "Vehicle",
    "best_response",
    "draw_behaviour_map",
    "draw_plan",
    "draw_roadmap",
    "env",
    "evaluate",
    "evaluate_mismatch",
    "grid_roadmap",
    "label_pairs",
    "load_dataset",
    "load_map",
    "load_scenario",
    "load_track",
    "pad_scenes",
    "parallel_env",
    "regret",
    "sb3_env",
    "score_prediction",
    "single_env",
    "solve",
    "track_roadmap",
    "vector_env",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)


_register_environments()
