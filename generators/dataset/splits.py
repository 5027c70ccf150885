"""Train, validation or test: by the road where seeds draw roads, and else by the start."""

import hashlib

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.datasets.schema import SPLITS
from gtns_env.scenarios.scenario import Scenario

_TENTHS = [SPLITS[0]] * 8 + [SPLITS[1], SPLITS[2]]


def split_of(scene: Scenario, seed: int) -> str:
    if scene.road_id is not None:
        return _by_hash(scene.road_id.encode())
    vertices = scene.starts.vertices[scene.starts.row(seed)]
    return split_at(np.array([each.states[v] for each, v in zip(scene.roadmaps, vertices, strict=True)]))


def split_at(states: Array) -> str:
    """By the start states alone, so that neither a new name nor a new goal moves a start to another split."""
    return _by_hash(state_bytes(states))


def state_bytes(states: Array) -> bytes:
    """In thousandths, and off the halves that lattices land on, where rounding could go either way."""
    return np.floor(states * 1000 + 0.37).astype("<i8").tobytes()


def _by_hash(key: bytes) -> str:
    return _TENTHS[int.from_bytes(hashlib.sha256(key).digest()) % 10]
