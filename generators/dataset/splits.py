"""Assigns episodes to train, validation or test: by road or place if seeds sample one, and else by start."""

import hashlib
from collections.abc import Sequence

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.datasets.schema import LAYOUTS, SPLITS
from gtns_env.scenarios.scenario import Scenario, road_ids, road_split

_TENTHS = [SPLITS[0]] * 8 + [SPLITS[1], SPLITS[2]]
_STRIDE = 7  # the layouts that take turns. It stays if more are added, so that no road changes its split


def split_of(scene: Scenario, seed: int) -> str:
    if split := road_split(scene):
        return split
    if (road := scene.road_id) is not None:
        if (places := road_ids(scene)) is None:
            return generated_split(road)
        if len(places) > 1:
            return split_among(places, road)
    vertices = scene.starts.vertices[scene.starts.row(seed)]
    return split_at(np.array([each.states[v] for each, v in zip(scene.roadmaps, vertices, strict=True)]))


def generated_split(road: str) -> str:
    """Return a generated road's split.

    Splits are assigned in turn, so that any ten roads in a row, and any ten of a layout, have the right
    shares.
    """
    layout, _, number = road.rpartition("-")
    return _TENTHS[(_STRIDE * int(number) + LAYOUTS.index(layout)) % 10]


def split_among(places: Sequence[str], place: str) -> str:
    """Return the split of one of a map's places.

    Places are ranked and not sampled, since a map may have too few for chance to give each split one.
    """
    rank = sorted(places, key=lambda each: hashlib.sha256(each.encode()).digest()).index(place)
    share = max(1, round(len(places) / 10))
    if rank < share:
        return "test"
    return "validation" if rank < 2 * share < len(places) else "train"


def split_at(states: Array) -> str:
    """Return the split of a joint start, from its states alone, so that no new name or goal changes it."""
    return _TENTHS[int.from_bytes(hashlib.sha256(state_bytes(states)).digest()) % 10]


def state_bytes(states: Array) -> bytes:
    """Encode states for hashing, in thousandths.

    They are not rounded at halves, which lattices land on, and where rounding could go either way.
    """
    return np.floor(states * 1000 + 0.37).astype("<i8").tobytes()
