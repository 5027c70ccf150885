"""Stored episodes in the player, from their rows alone: nothing is solved."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from generators.dataset.subset import ScenarioSubset
from gtns_env.base.errors import GtnsError
from gtns_env.datasets.dataset import Dataset, StoredEpisode
from gtns_env.datasets.schema import PERTURBED, STATE_COLUMNS
from gtns_env.rendering.player.episodes import describe_proof
from gtns_env.rendering.player.marks import pair_marks
from gtns_env.rendering.player.page import save_player
from gtns_env.rendering.player.playback import CostBreakdown, Playback, PlayedCar, PlayedEpisode
from gtns_env.rendering.scene import Scenery
from gtns_env.rendering.trajectories import Trajectory
from gtns_env.scenarios.behaviours.pairs import Pair
from gtns_env.scenarios.behaviours.traffic import explain_behaviour
from gtns_env.sim.core.reasons import COMPLETED_REASONS

PLANNED = ["optimal", "equilibrium"]


def write_episode(dataset: Dataset, episode_id: int, path: Path) -> None:
    """Write a page that plays one episode."""
    row = dataset.episode(episode_id).row
    if not row["paths"]:
        raise GtnsError(
            f"Episode {episode_id} has the status {row['status']}, and so nothing to play. Choose another."
        )
    playback = stored_playback(ScenarioSubset(dataset, row["scenario"]), episode_id)
    save_player(playback, f"Dataset {dataset.path.resolve().name}: {row['scenario']}", path)


def stored_playback(subset: ScenarioSubset, episode_id: int) -> Playback:
    """Return the playback of an episode that was driven. With `--alpha all` it has all of that game's."""
    first = subset.episodes.episode(episode_id)
    row, shown = first.row, [first]
    if row.get("alpha_low") is not None and row["status"] != PERTURBED:
        game = subset.episodes.filter(seed=row["seed"], proximity=row["proximity"], status=PLANNED)
        shown = sorted(game, key=lambda each: each.row["alpha"])
    initial = [each.row["episode_id"] for each in shown].index(episode_id)
    episodes = [_played_episode(each, _pairs(subset.episodes, each.row["episode_id"])) for each in shown]
    if subset.scenario is not None and not subset.varies:
        played = subset.scenario.game(weights=row["weights"], seed=row["seed"])
        return Playback(Scenery.of(subset.scenario, played), episodes, initial)
    scene = subset.scene_of(row)
    traffic = scene.scripted, scene.lane_map, scene.lights, scene.recorded_until
    return Playback(Scenery(scene.road, scene.bodies, (), scene.parks, *traffic), episodes, initial)


def _pairs(episodes: Dataset, episode_id: int) -> list[Pair]:
    if "pairs" not in episodes.table_names:
        return []
    return [
        Pair(**row) for row in episodes.filter(episode_id=episode_id).table("pairs", Pair._fields).to_pylist()
    ]


def _played_episode(episode: StoredEpisode, pairs: list[Pair]) -> PlayedEpisode:
    row, cars = episode.row, []
    for car, (rows, steps) in enumerate(zip(episode.trajectories, episode.transitions, strict=True)):
        trajectory = Trajectory(rows["time"], np.column_stack([rows[name] for name in STATE_COLUMNS]))
        times = np.linspace(0, trajectory.end, len(steps["reward"]) + 1)[1:]
        outcome = row["outcomes"][car] if "outcomes" in row else "arrived"
        remarks = [f"weight {row['weights'][car]:.3g}"] + ["at fault"] * any(steps.get("at_fault", ()))
        cars.append(PlayedCar(trajectory, CostBreakdown(times, {"cost": -steps["reward"]}), remarks, outcome))
    played = PlayedEpisode(_settings(row), cars, marks=pair_marks(pairs, len(cars)))
    if row["status"] == PERTURBED:
        return played._replace(proof=_describe_perturbed(cars))
    return played._replace(
        caption=f"{played.caption} Behaviour: {explain_behaviour(row['behaviour'], pairs, len(cars))}.",
        alphas=None if row.get("alpha_low") is None else (row["alpha_low"], row["alpha_high"]),
        proof=describe_proof(row["status"], row["global_cost"], row["lower_bound"]),
    )


def _settings(row: Mapping[str, Any]) -> str:
    weights = "weights " + ",".join(f"{weight:.3g}" for weight in row["weights"])
    priority = weights if row["alpha"] is None else f"alpha {row['alpha']:.3g}"
    settings = [row.get("layout"), f"seed {row['seed']}", priority, f"proximity {row['proximity']:.4g}"]
    return f"Episode {row['episode_id']}: {', '.join(filter(None, settings))}."


def _describe_perturbed(cars: list[PlayedCar]) -> str:
    mishaps = ", ".join(
        f"car_{number} ({', '.join([car.outcome, *car.remarks[1:]])})"
        for number, car in enumerate(cars)
        if car.outcome not in COMPLETED_REASONS
    )
    ending = f" Cut short: {mishaps}." if mishaps else ""
    return f"Status perturbed: a car left the expert's plan, so nothing is proven of this drive.{ending}"
