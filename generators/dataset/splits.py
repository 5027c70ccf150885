"""Train, validation or test: by the road or place where seeds draw one of several, and else by the start."""

import hashlib
from collections.abc import Sequence

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.datasets.schema import LAYOUTS, SPLITS
from gtns_env.scenarios.scenario import Scenario, road_ids

_TENTHS = [SPLITS[0]] * 8 + [SPLITS[1], SPLITS[2]]
_STRIDE = 7  # the layouts that take turns. It stays if more are added, so that no road changes its split


def split_of(scene: Scenario, seed: int) -> str:
    if (road := scene.road_id) is not None:
        if (places := road_ids(scene)) is None:
            return generated_split(road)
        if len(places) > 1:
            return split_among(places, road)
    vertices = scene.starts.vertices[scene.starts.row(seed)]
    return split_at(np.array([each.states[v] for each, v in zip(scene.roadmaps, vertices, strict=True)]))


def generated_split(road: str) -> str:
    """Dealt in turn, so that any ten roads in a row, and any ten of a layout, have the right shares."""
    layout, _, number = road.rpartition("-")
    return _TENTHS[(_STRIDE * int(number) + LAYOUTS.index(layout)) % 10]


def split_among(places: Sequence[str], place: str) -> str:
    """Dealt out and not drawn, since a map may have too few for chance to give each split one."""
    rank = sorted(places, key=lambda each: hashlib.sha256(each.encode()).digest()).index(place)
    share = max(1, round(len(places) / 10))
    if rank < share:
        return "test"
    return "validation" if rank < 2 * share < len(places) else "train"


def split_at(states: Array) -> str:
    """By the start states alone, so that neither a new name nor a new goal moves a start to another split."""
    return _TENTHS[int.from_bytes(hashlib.sha256(state_bytes(states)).digest()) % 10]


def state_bytes(states: Array) -> bytes:
    """In thousandths, and off the halves that lattices land on, where rounding could go either way."""
    return np.floor(states * 1000 + 0.37).astype("<i8").tobytes()
