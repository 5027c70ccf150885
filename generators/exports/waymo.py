"""Waymo Open Motion scenarios: for each episode a `Scenario` record, in TFRecord files."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from generators.dataset.subset import EpisodeScene, ScenarioSubset
from generators.dataset.trajectories import SAMPLE_SECONDS
from generators.exports.records import double, nested, repeated, tfrecord, whole
from generators.exports.states import states_of
from generators.exports.waymo_map import WaymoMap
from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.datasets.dataset import Dataset, StoredEpisode, with_history

_NOW, _STEPS = 10, 91
_SECONDS = 8.0  # of future
_PER_FILE, _MOST_PREDICTED = 500, 8
_FOLDERS = {"train": "training", "validation": "validation", "test": "testing"}
#: Each kind's object type, and a usual height in metres, since scenes are flat
_KINDS = {
    "car": (1, 1.5),
    "van": (1, 2.2),
    "truck": (1, 3.4),
    "bus": (1, 3.2),
    "motorcycle": (1, 1.5),
    "pedestrian": (2, 1.75),
    "bicycle": (3, 1.75),
    "other": (4, 1.5),
}


class WaymoExporter:
    """The exporter that writes the episodes that have a history, in the format of Waymo Open Motion."""

    statuses: tuple[str, ...] = ("optimal", "equilibrium")

    def select(self, dataset: Dataset) -> Dataset:
        smoothed = with_history(dataset)
        scenes = smoothed.table("scenes", ["scene_id", "duration"]).filter(pc.field("duration") >= _SECONDS)
        if not len(scenes):
            raise GtnsError(
                f"The scenes of {dataset.path} last under {_SECONDS:g} s, which a Waymo scenario needs. "
                f"Run its gtns generate command again with --set duration={_SECONDS:g} and another --out."
            )
        return smoothed.filter(pc.field("scene_id").isin(scenes["scene_id"].combine_chunks()))

    def remarks(self) -> list[str]:
        return []

    def folder(self, slug: str, split: str) -> str:
        return _FOLDERS[split]

    def write(
        self, root: Path, subset: ScenarioSubset, slug: str, split: str, episodes: Iterator[StoredEpisode]
    ) -> None:
        folder, paths = root / self.folder(slug, split), []
        folder.mkdir(exist_ok=True)
        for number, records in groupby(
            enumerate(_records(subset, slug, episodes)), lambda r: r[0] // _PER_FILE
        ):
            paths.append(folder / f"{slug}.tfrecord-{number:05d}")
            with paths[-1].open("wb") as file:
                file.writelines(record for _, record in records)
        for path in paths:
            path.rename(f"{path}-of-{len(paths):05d}")


def _records(subset: ScenarioSubset, slug: str, episodes: Iterator[StoredEpisode]) -> Iterator[bytes]:
    times = np.round(np.arange(_STEPS) * SAMPLE_SECONDS, 6)
    for _, own in groupby(episodes, lambda episode: episode.row["scene_id"]):
        shared = b""
        for episode in own:
            scene = subset.scene_of(episode.row)
            if not shared:
                road = WaymoMap(scene)
                shared = road.light_states((times - times[_NOW]).tolist()) + road.features()
            tracks = _tracks(scene, states_of(scene, episode.smooth_trajectories, _NOW, _STEPS))
            name = nested(5, f"{slug}-{episode.row['episode_id']:09d}".encode())
            predicted = (nested(11, whole(1, car)) for car in range(min(len(scene.bodies), _MOST_PREDICTED)))
            fields = double(1, *times), tracks, name, whole(6, 0), shared, whole(10, _NOW), *predicted
            yield tfrecord(b"".join(fields))


def _tracks(scene: EpisodeScene, states: Array) -> bytes:
    """Encode the field `tracks`. A state that is not valid holds zeros."""
    bodies = [*(body * [1, 1, 1, 0] for body in scene.bodies), *(user.body for user in scene.scripted)]
    kinds, tracks = [*scene.kinds, *(user.kind for user in scene.scripted)], []
    for agent, (own, body, kind) in enumerate(zip(states, bodies, kinds, strict=True)):
        valid, (number, height) = ~np.isnan(own[:, 0]), _KINDS[kind]
        if valid.any():
            x, y, *motion = np.nan_to_num(own).T
            floats = np.array([*np.outer([*(2 * (body[1:3] + body[3])), height], valid), *motion], np.float32)
            columns = dict(enumerate([x, y, height / 2 * valid, *floats, valid], 2))
            tracks.append(nested(2, whole(1, agent), whole(2, number), repeated(3, columns)))
    return b"".join(tracks)
