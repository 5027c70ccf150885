"""The report's players, from stored rows alone: nothing is solved."""

from collections.abc import Iterator
from itertools import islice
from xml.etree.ElementTree import Element

import numpy as np

from generators.dataset.subset import ScenarioSubset
from gtns_env.datasets.dataset import Dataset, StoredEpisode
from gtns_env.datasets.schema import PERTURBED, STATE_COLUMNS
from gtns_env.rendering.player.page import player
from gtns_env.rendering.player.playback import CostBreakdown, Playback, PlayedCar, PlayedEpisode
from gtns_env.rendering.scene import Scenery
from gtns_env.rendering.trajectories import Trajectory
from gtns_env.sim.core.reasons import COMPLETED_REASONS


def episode_player(subset: ScenarioSubset, episodes: Dataset) -> Iterator[Element]:
    """Yield a player of the first episode, if there is one. With `--alpha all` it has all of that game's."""
    for batch in islice(episodes.batches("episodes", 1, columns="episode_id"), 1):
        first = episodes.episode(batch["episode_id"][0])
        row, shown = first.row, [first]
        if row.get("alpha_low") is not None and row["status"] != PERTURBED:
            game = {"seed": row["seed"], "proximity": row["proximity"], "status": ["optimal", "equilibrium"]}
            shown = sorted(subset.episodes.filter(**game), key=lambda each: each.row["alpha"])
        initial = [each.row["episode_id"] for each in shown].index(row["episode_id"])
        yield player(Playback(_scenery(subset, first), list(map(_played_episode, shown)), initial))


def _scenery(subset: ScenarioSubset, episode: StoredEpisode) -> Scenery:
    row, scene = episode.row, subset.scene_of(episode.row)
    if subset.scenario is not None and not subset.varies:
        return Scenery.of(subset.scenario, subset.scenario.game(weights=row["weights"], seed=row["seed"]))
    return Scenery(scene.road, scene.bodies, (), scene.parks, scene.scripted, scene.lane_map, scene.lights)


def _played_episode(episode: StoredEpisode) -> PlayedEpisode:
    row, cars = episode.row, []
    for car, (rows, steps) in enumerate(zip(episode.trajectories, episode.transitions, strict=True)):
        trajectory = Trajectory(rows["time"], np.column_stack([rows[name] for name in STATE_COLUMNS]))
        times = np.linspace(0, trajectory.end, len(steps["reward"]) + 1)[1:]
        remarks = [f"weight {row['weights'][car]:.3g}"]
        remarks += [f"outcome: {outcome}" for outcome in row.get("outcomes", ())[car : car + 1]]
        cars.append(PlayedCar(trajectory, CostBreakdown(times, {"cost": -steps["reward"]}), remarks))
    alphas = None if row.get("alpha_low") is None else (row["alpha_low"], row["alpha_high"])
    return PlayedEpisode(_caption(episode), cars, alphas=None if row["status"] == PERTURBED else alphas)


def _caption(episode: StoredEpisode) -> str:
    row = episode.row
    outcomes = list(enumerate(row.get("outcomes", ())))
    driving = ", ".join(f"car_{car}" for car, outcome in outcomes if outcome == "finished")
    mishaps = ", ".join(
        f"car_{car} ({outcome})" for car, outcome in outcomes if outcome not in COMPLETED_REASONS
    )
    alpha = None if row["alpha"] is None else f"alpha {row['alpha']:.3g}"
    parameters = [row.get("layout"), f"seed {row['seed']}", alpha, f"proximity {row['proximity']:.4g}"]
    facts = ", ".join(filter(None, [*parameters, row["behaviour"], f"status {row['status']}"]))
    return (
        f"Episode {row['episode_id']}: {facts}."
        + (f" Still on the way at the end: {driving}." if driving else "")
        + (f" Cut short: {mishaps}." if mishaps else "")
    )
