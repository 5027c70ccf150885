"""Argoverse 2 motion-forecasting scenarios: for each episode, a table of tracks and a vector map."""

import json
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from generators.dataset.subset import EpisodeScene, ScenarioSubset
from generators.dataset.trajectories import SAMPLE_SECONDS
from generators.exports.states import states_of
from generators.exports.vector_map import lane_vector_map, vector_map
from gtns_env.base.arrays import Array
from gtns_env.datasets.dataset import HOW_TO_GET_HISTORY, Dataset, StoredEpisode
from gtns_env.datasets.parquet import arrow_file

# Argoverse observes 50 of 110 steps. An episode without a history keeps its length, and that share.
_OBSERVED, _STEPS = 50, 110
_NANOSECONDS = 100_000_000  # a step
_FRAGMENT, _UNSCORED, _SCORED, _FOCAL = range(4)
_MOTION = "position_x", "position_y", "heading", "velocity_x", "velocity_y"
_OBJECT_TYPES = {
    "car": "vehicle",
    "van": "vehicle",
    "truck": "vehicle",
    "bus": "bus",
    "motorcycle": "motorcyclist",
    "bicycle": "cyclist",
    "pedestrian": "pedestrian",
}

_OWN_LENGTH = (
    "so they do not have the 110 steps that Argoverse 2's models need. Their observed steps are the first of "
    "the plan itself, and give away who goes first."
)
_NO_HISTORY = f"{{count:,}} episodes have no history, {_OWN_LENGTH} {HOW_TO_GET_HISTORY}"
_TOO_SHORT = (
    f"{{count:,}} episodes last under 6 s, {_OWN_LENGTH} Generate them with --set duration=6 or more."
)
_NO_WHOLE_TRACK = "In {count:,} episodes no car is there for all 110 steps, so the focal track lacks some."


class ArgoverseExporter:
    """The exporter that writes a folder for each episode, in the format of Argoverse 2."""

    statuses: tuple[str, ...] = ("optimal", "equilibrium")  # the format could not mark a perturbed episode

    def __init__(self) -> None:
        self._faults = Counter[str]()

    def select(self, dataset: Dataset) -> Dataset:
        return dataset

    def remarks(self) -> list[str]:
        return [text.format(count=count) for text, count in self._faults.items()]

    def folder(self, slug: str, split: str) -> str:
        return "val" if split == "validation" else split

    def write(
        self, root: Path, subset: ScenarioSubset, slug: str, split: str, episodes: Iterator[StoredEpisode]
    ) -> None:
        mapped, map_file = None, b""
        for episode in episodes:
            if (scene := subset.scene_of(episode.row)) is not mapped:
                mapped, map_file = scene, _map_file(scene)
            name = f"{slug}-{episode.row['episode_id']:09d}"
            folder = root / self.folder(slug, split) / name
            folder.mkdir(parents=True)
            with arrow_file(folder / f"scenario_{name}.parquet", "wb") as file:
                pq.write_table(_tracks(scene, subset.name, name, *self._states(scene, episode)), file)
            (folder / f"log_map_archive_{name}.json").write_bytes(map_file)

    def _states(self, scene: EpisodeScene, episode: StoredEpisode) -> tuple[Array, int]:
        """Return the road users' states at each of an episode's steps, and how many of those are observed."""
        if scene.history is not None and scene.duration >= (_STEPS - _OBSERVED) * SAMPLE_SECONDS:
            states = states_of(scene, episode.smooth_trajectories, _OBSERVED - 1, _STEPS)
            if np.isnan(states[: len(scene.bodies), :, 0]).any(axis=1).all():
                self._faults[_NO_WHOLE_TRACK] += 1
            return states, _OBSERVED
        self._faults[_NO_HISTORY if scene.history is None else _TOO_SHORT] += 1
        steps = max(len(trip["time"]) for trip in episode.trajectories)
        observed = min(_OBSERVED, max(1, steps * _OBSERVED // _STEPS))
        return states_of(scene, episode.trajectories, 0, steps), observed


def _map_file(scene: EpisodeScene) -> bytes:
    if scene.lane_map is None:
        return json.dumps(vector_map(scene.road, scene.track)).encode()
    return json.dumps(lane_vector_map(scene.road, scene.lane_map)).encode()


def _track_id(car: int) -> str:
    return str(car) if car else "AV"  # models centre the scene on the track of that name


def _tracks(scene: EpisodeScene, city: str, name: str, states: Array, observed: int) -> pa.Table:
    """Return the table of the road users' `states`, of which so many steps are observed."""
    present, cars, steps = ~np.isnan(states[..., 0]), len(scene.bodies), states.shape[1]
    # The focal car must be there throughout. One that stands is the least worth predicting.
    rank = present.sum(axis=1), np.nansum(np.abs(states[..., 3:]), axis=(1, 2)) > 0
    focal = max(range(cars), key=lambda car: (rank[0][car], rank[1][car], car))
    ids = [*map(_track_id, range(cars)), *(f"scripted_{k}" for k in range(len(scene.scripted)))]
    kinds = [_OBJECT_TYPES.get(kind, "vehicle") for kind in scene.kinds]
    kinds += [_OBJECT_TYPES.get(user.kind, "unknown") for user in scene.scripted]
    categories = np.where(np.arange(len(ids)) < cars, _UNSCORED, _FRAGMENT) + present.all(axis=1)
    categories[focal] = _FOCAL
    user, timestep = np.nonzero(present)
    columns = {
        "observed": timestep < observed,
        "track_id": np.array(ids)[user],
        "object_type": np.array(kinds)[user],
        "object_category": categories[user],
        "timestep": timestep,
        **dict(zip(_MOTION, states[present].T, strict=True)),
        "scenario_id": name,
        "start_timestamp": 0.0,
        "end_timestamp": float((steps - 1) * _NANOSECONDS),
        "num_timestamps": steps,
        "focal_track_id": ids[focal],
        "city": city,
    }
    return pa.table({key: np.broadcast_to(value, timestep.shape).copy() for key, value in columns.items()})
