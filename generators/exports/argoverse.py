"""Argoverse 2 motion-forecasting scenarios: for each episode, a table of tracks and a vector map."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from generators.dataset.subset import EpisodeScene, ScenarioSubset
from generators.dataset.trajectories import SAMPLE_SECONDS
from generators.exports.vector_map import lane_vector_map, vector_map
from gtns_env.base.arrays import Array
from gtns_env.datasets.columns import Columns
from gtns_env.datasets.dataset import StoredEpisode
from gtns_env.datasets.parquet import arrow_file
from gtns_env.game.scripted import Scripted
from gtns_env.geometry.lines import wrapped

# Argoverse observes 50 of 110 steps. A shorter episode keeps that share.
_OBSERVED, _STEPS = 50, 110
_NANOSECONDS = 100_000_000  # a step
_FRAGMENT, _UNSCORED, _SCORED, _FOCAL = range(4)
_OBJECT_TYPES = {
    "car": "vehicle",
    "van": "vehicle",
    "truck": "vehicle",
    "bus": "bus",
    "motorcycle": "motorcyclist",
    "bicycle": "cyclist",
    "pedestrian": "pedestrian",
}


class ArgoverseExporter:
    """The exporter that writes a folder for each episode, in the format of Argoverse 2."""

    statuses: tuple[str, ...] = ("optimal", "equilibrium")  # the format could not mark a perturbed episode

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
                pq.write_table(_tracks(scene, subset.name, name, episode.trajectories), file)
            (folder / f"log_map_archive_{name}.json").write_bytes(map_file)


def _map_file(scene: EpisodeScene) -> bytes:
    if scene.lane_map is None:
        return json.dumps(vector_map(scene.road, scene.track)).encode()
    return json.dumps(lane_vector_map(scene.road, scene.lane_map)).encode()


def _track_id(car: int) -> str:
    return str(car) if car else "AV"  # models centre the scene on the track of that name


def _tracks(scene: EpisodeScene, city: str, name: str, trips: list[Columns]) -> pa.Table:
    """Return an episode's table of tracks: the cars', and then the scripted road users'."""
    lengths = [len(trip["time"]) for trip in trips]
    steps = max(lengths)
    focal = max(range(len(trips)), key=lambda car: (lengths[car], car))  # it must be there throughout
    shared: dict[str, Any] = {
        "scenario_id": name,
        "start_timestamp": 0.0,
        "end_timestamp": float((steps - 1) * _NANOSECONDS),
        "num_timestamps": steps,
        "focal_track_id": _track_id(focal),
        "city": city,
    }
    tracks = []
    for car, trip in enumerate(trips):
        timestep = np.arange(steps if scene.parks else lengths[car])
        category = _FOCAL if car == focal else _SCORED if len(timestep) == steps else _UNSCORED
        motion = _motion(trip, timestep, float(scene.bodies[car][0]))
        tracks.append(
            _track(
                _track_id(car),
                _OBJECT_TYPES.get(scene.kinds[car], "vehicle"),
                category,
                timestep,
                motion | shared,
            )
        )
    times = np.arange(steps) * SAMPLE_SECONDS
    for number, user in enumerate(scene.scripted):
        timestep = np.flatnonzero((times >= user.times[0] - 1e-9) & (times <= user.times[-1] + 1e-9))
        if len(timestep):
            kind, motion = _OBJECT_TYPES.get(user.kind, "unknown"), _scripted_motion(user, times[timestep])
            category = _UNSCORED if len(timestep) == steps else _FRAGMENT
            tracks.append(_track(f"scripted_{number}", kind, category, timestep, motion | shared))
    return pa.concat_tables(tracks)


def _track(track_id: str, kind: str, category: int, timestep: Array, rest: dict[str, Any]) -> pa.Table:
    columns = {
        "observed": timestep < min(_OBSERVED, max(1, rest["num_timestamps"] * _OBSERVED // _STEPS)),
        "track_id": track_id,
        "object_type": kind,
        "object_category": category,
        "timestep": timestep,
        **rest,
    }
    return pa.table({key: np.broadcast_to(value, timestep.shape).copy() for key, value in columns.items()})


def _scripted_motion(user: Scripted, times: Array) -> Columns:
    (x, y, heading), (vx, vy) = user.poses_at(times).T, user.velocities_at(times).T
    return {"position_x": x, "position_y": y, "heading": wrapped(heading), "velocity_x": vx, "velocity_y": vy}


def _motion(trip: Columns, timestep: Array, ahead: float) -> Columns:
    """Return the motion of a body's centre, `ahead` metres before the stored position.

    Past its trip it stands.
    """
    at = np.minimum(timestep, len(trip["time"]) - 1)
    heading, speed = trip["heading"][at], trip["speed"][at] * (timestep == at)
    sideways = ahead * np.gradient(heading, 0.1) if len(at) > 1 else 0.0
    cos, sin = np.cos(heading), np.sin(heading)
    return {
        "position_x": trip["x"][at] + ahead * cos,
        "position_y": trip["y"][at] + ahead * sin,
        "heading": np.arctan2(sin, cos),
        "velocity_x": speed * cos - sideways * sin,
        "velocity_y": speed * sin + sideways * cos,
    }
