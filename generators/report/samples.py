"""The report's players, from stored rows alone: nothing is solved."""

from collections.abc import Iterator
from itertools import islice
from xml.etree.ElementTree import Element

import numpy as np

from generators.dataset.setting import Setting
from gtns_env.datasets.dataset import Dataset, StoredEpisode
from gtns_env.datasets.schema import PERTURBED, STATE_COLUMNS
from gtns_env.rendering.player.page import player
from gtns_env.rendering.player.show import Payments, PlayedCar, Show, Take
from gtns_env.rendering.scene import Scenery
from gtns_env.rendering.trajectories import Trajectory
from gtns_env.sim.core.reasons import WHOLE_TRIPS


def sample(setting: Setting, episodes: Dataset) -> Iterator[Element]:
    """A player of the first episode, if there is one. With `--alpha all` it has all of that game's."""
    for batch in islice(episodes.batches("episodes", 1, columns="episode_id"), 1):
        first = episodes.episode(batch["episode_id"][0])
        row, shown = first.row, [first]
        if row.get("alpha_low") is not None and row["status"] != PERTURBED:
            game = {"seed": row["seed"], "proximity": row["proximity"], "status": ["optimal", "equilibrium"]}
            shown = sorted(setting.episodes.filter(**game), key=lambda each: each.row["alpha"])
        opening = [each.row["episode_id"] for each in shown].index(row["episode_id"])
        yield player(Show(_scene(setting, first), list(map(_take, shown)), opening))


def _scene(setting: Setting, episode: StoredEpisode) -> Scenery:
    row, stage = episode.row, setting.stage(episode.row)
    if setting.scenario is not None and not setting.varies:
        return Scenery.of(setting.scenario, setting.scenario.game(weights=row["weights"], seed=row["seed"]))
    return Scenery(stage.road, stage.bodies, (), stage.parks, stage.scripted, stage.lane_map, stage.lights)


def _take(episode: StoredEpisode) -> Take:
    row, cars = episode.row, []
    for car, (rows, steps) in enumerate(zip(episode.trajectories, episode.transitions, strict=True)):
        trajectory = Trajectory(rows["time"], np.column_stack([rows[name] for name in STATE_COLUMNS]))
        times = np.linspace(0, trajectory.end, len(steps["reward"]) + 1)[1:]
        remarks = [f"weight {row['weights'][car]:.3g}"]
        remarks += [f"outcome: {outcome}" for outcome in row.get("outcomes", ())[car : car + 1]]
        cars.append(PlayedCar(trajectory, Payments(times, {"cost": -steps["reward"]}), remarks))
    alphas = None if row.get("alpha_low") is None else (row["alpha_low"], row["alpha_high"])
    return Take(_caption(episode), cars, alphas=None if row["status"] == PERTURBED else alphas)


def _caption(episode: StoredEpisode) -> str:
    row = episode.row
    outcomes = list(enumerate(row.get("outcomes", ())))
    driving = ", ".join(f"car_{car}" for car, outcome in outcomes if outcome == "finished")
    mishaps = ", ".join(f"car_{car} ({outcome})" for car, outcome in outcomes if outcome not in WHOLE_TRIPS)
    alpha = None if row["alpha"] is None else f"alpha {row['alpha']:.3g}"
    setting = [row.get("layout"), f"seed {row['seed']}", alpha, f"proximity {row['proximity']:.4g}"]
    facts = ", ".join(filter(None, [*setting, row["behaviour"], f"status {row['status']}"]))
    return (
        f"Episode {row['episode_id']}: {facts}."
        + (f" Still on the way at the end: {driving}." if driving else "")
        + (f" Cut short: {mishaps}." if mishaps else "")
    )
