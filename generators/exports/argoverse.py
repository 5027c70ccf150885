"""Argoverse 2 motion-forecasting scenarios: for each episode, a table of tracks and a vector map."""

import json
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from generators.exports.vector_map import vector_map
from gtns_env.base.arrays import Array
from gtns_env.datasets.columns import Columns
from gtns_env.datasets.dataset import StoredEpisode
from gtns_env.datasets.parquet import arrow_file
from gtns_env.scenarios.scenario import Scenario

# Argoverse observes 50 of 110 steps. A shorter episode keeps that share.
_OBSERVED, _STEPS = 50, 110
_NANOSECONDS = 100_000_000  # a step
_UNSCORED, _SCORED, _FOCAL = 1, 2, 3


class ArgoverseExporter:
    def folder(self, slug: str, split: str) -> str:
        return "val" if split == "validation" else split

    def write(
        self, root: Path, scenario: Scenario, slug: str, split: str, episodes: Iterator[StoredEpisode]
    ) -> None:
        for episode in episodes:
            name = f"{slug}-{episode.row['episode_id']:09d}"
            folder = root / self.folder(slug, split) / name
            folder.mkdir(parents=True)
            with arrow_file(folder / f"scenario_{name}.parquet", "wb") as file:
                pq.write_table(_tracks(scenario, name, episode.trajectories), file)
            (folder / f"log_map_archive_{name}.json").write_bytes(_map_file(scenario))


@lru_cache(maxsize=1)
def _map_file(scenario: Scenario) -> bytes:
    return json.dumps(vector_map(scenario.road, scenario.track)).encode()


def _track_id(car: int) -> str:
    return str(car) if car else "AV"  # models centre the scene on the track of that name


def _tracks(scenario: Scenario, name: str, trips: list[Columns]) -> pa.Table:
    lengths = [len(trip["time"]) for trip in trips]
    steps = max(lengths)
    focal = max(range(len(trips)), key=lambda car: (lengths[car], car))  # it must be there throughout
    shared = {
        "scenario_id": name,
        "start_timestamp": 0.0,
        "end_timestamp": float((steps - 1) * _NANOSECONDS),
        "num_timestamps": steps,
        "focal_track_id": _track_id(focal),
        "city": scenario.name,
    }
    tracks = []
    for car, trip in enumerate(trips):
        timestep = np.arange(steps if scenario.on_arrival == "park" else lengths[car])
        columns: dict[str, Any] = {
            "observed": timestep < min(_OBSERVED, max(1, steps * _OBSERVED // _STEPS)),
            "track_id": _track_id(car),
            "object_type": "vehicle",
            "object_category": _FOCAL if car == focal else _SCORED if len(timestep) == steps else _UNSCORED,
            "timestep": timestep,
            **_motion(trip, timestep, float(scenario.roadmaps[car].body[0])),
            **shared,
        }
        tracks.append(
            pa.table({key: np.broadcast_to(v, timestep.shape).copy() for key, v in columns.items()})
        )
    return pa.concat_tables(tracks)


def _motion(trip: Columns, timestep: Array, ahead: float) -> Columns:
    """Of the body's centre, which lies `ahead` of the stored position. Past its trip a car stands."""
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
