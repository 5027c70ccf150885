"""Rows of the `trajectories` table."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gtns_env.base.arrays import Array
from gtns_env.datasets.schema import TRAJECTORIES
from gtns_env.roadmaps.roadmap import Roadmap

SAMPLE_SECONDS = 0.1


class CarSamples(NamedTuple):
    """One car's motion in one episode."""

    episode_id: int
    agent: int
    samples: Array  # (n, 7) every 0.1 s from time 0: the state, then the controls held until the next


def path_samples(roadmap: Roadmap, path: Sequence[int]) -> Array:
    """Return the states and controls (n, 7) along a path of vertices, with the heading unwrapped."""
    trajectories, controls, _ = roadmap.motions(roadmap.path_edges(path))
    samples = np.zeros((len(controls) * roadmap.intervals + 1, 7))
    samples[:-1, :5] = trajectories[:, :-1].reshape(-1, 5)
    samples[:-1, 5:] = controls.reshape(-1, 2)
    samples[-1, :5] = roadmap.states[path[-1]]
    turns = np.rint((samples[1:, 2] - samples[:-1, 2]) / (2 * np.pi))
    samples[1:, 2] -= 2 * np.pi * turns.cumsum()
    return samples


def trajectory_table(trips: Sequence[CarSamples]) -> pa.Table:
    if not trips:
        return TRAJECTORIES.empty_table()
    episodes, agents, samples = zip(*trips, strict=True)
    lengths = np.array([len(rows) for rows in samples])
    ticks = np.arange(lengths.sum()) - np.repeat(lengths.cumsum() - lengths, lengths)
    columns = [
        np.repeat(np.array(episodes, np.int64), lengths),
        np.repeat(np.array(agents, np.int32), lengths),
        np.round(ticks * SAMPLE_SECONDS, 6),  # so that `time == 0.3` finds its rows
        *np.ascontiguousarray(np.concatenate(samples).T),
    ]
    return pa.Table.from_arrays(columns, schema=TRAJECTORIES)
