"""A dataset as a motion predictor reads it: an item for each scene, with one past and all its futures."""

import math
import operator
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.datasets.columns import Columns, group_by, to_columns
from gtns_env.datasets.map_arrays import COLOURS, CONTROLS, lane_arrays, light_arrays

if TYPE_CHECKING:
    from gtns_env.datasets.dataset import Dataset

#: A scene's arrays by name. docs/reference/prediction-format.md has their shapes and meanings.
Item = dict[str, Array]

RATE, PAST = 10, 51  # samples in a second, and in a history
KINDS = ("car", "van", "truck", "bus", "motorcycle", "bicycle", "pedestrian", "other")

_MOTION = ["agent", "time", "x", "y", "heading", "speed"]
_EPISODE = ["episode_id", "scene_id", "plan_hash", "alpha_low", "alpha_high", "smooth"]
_PAIR = ["episode_id", "first_agent", "second_agent", "kind", "x", "y"]
_PADDING = {"f": np.nan, "i": -1, "b": False}


class Futures:
    """A sequence of scenes. An item is a dict of NumPy arrays, which are the caller's to change.

    The items' codes index `kinds`, `colours` and `controls`.
    """

    kinds, colours, controls = KINDS, COLOURS, CONTROLS

    def __init__(self, dataset: "Dataset") -> None:
        """Read the scenes of a dataset in which every episode has smooth trajectories."""
        self._items = list(_items(dataset))

    def __len__(self) -> int:
        return len(self._items)

    def __getitem__(self, index: int) -> Item:
        return {name: values.copy() for name, values in self._items[operator.index(index)].items()}

    def __iter__(self) -> Iterator[Item]:
        return (self[index] for index in range(len(self)))

    def __repr__(self) -> str:
        return f"Futures({len(self):,} scenes, {sum(len(item['weights']) for item in self._items):,} futures)"


def pad_scenes(items: Sequence[Mapping[str, Array]]) -> Item:
    """Stack items of `Dataset.futures` into a batch, padding each axis at its end with NaN, -1 or False.

    `weights` are padded with 0.
    """
    if isinstance(items, Mapping) or not len(items):
        raise GtnsError("pad_scenes takes a list of one or more items, such as [scenes[0], scenes[1]].")
    batch = {}
    for name in items[0]:
        arrays = [np.asarray(item[name]) for item in items]
        shape = map(max, zip(*(each.shape for each in arrays), strict=True))
        padding = 0.0 if name == "weights" else _PADDING.get(arrays[0].dtype.kind, 0)
        batch[name] = np.full((len(arrays), *shape), padding, arrays[0].dtype)
        for k, each in enumerate(arrays):
            batch[name][k, ...][tuple(slice(size) for size in each.shape)] = each
    return batch


def _items(dataset: "Dataset") -> Iterator[Item]:
    users, stop_lines = _Rows(dataset, "road_users"), _Rows(dataset, "stop_lines")
    lights = _Rows(dataset, "light_histories"), _Rows(dataset, "lights")
    past, scripted = (
        _Rows(dataset, name, ["scene_id", *_MOTION]) for name in ("histories", "scripted_tracks")
    )
    smooth = _Rows(dataset, "smooth_trajectories", ["episode_id", *_MOTION])
    episodes = group_by(to_columns(dataset.table("episodes", _EPISODE)), "scene_id")
    pairs, lanes = _Rows(dataset, "pairs", _PAIR), lane_arrays(dataset)
    for scene in dataset.table("scenes", ["scene_id", "duration"]).to_pylist():
        key, steps = scene["scene_id"], round(scene["duration"] * RATE) + 1
        own, modes = users.of(key), _modes(episodes[key])
        ahead, ids = own["centre_offset"], modes["episode_ids"].tolist()
        history = np.full((len(ahead), PAST, 4), np.nan)
        futures = np.full((len(ids), len(ahead), steps, 4), np.nan)
        _fill(history, past.of(key), ahead, PAST - 1)
        for future, episode in zip(futures, ids, strict=True):
            _fill(future, scripted.of(key), ahead, 0)
            _fill(future, smooth.of(episode), ahead, 0)
        yield {
            "scene_id": np.array(key),
            "history": history,
            "futures": futures,
            **modes,
            **_passes([pairs.of(episode) for episode in ids]),
            "sizes": np.column_stack([own["length"], own["width"]]) + 2 * own["radius"][:, None],
            "kinds": np.array([KINDS.index(kind) for kind in own["kind"]]),
            "is_player": ~own["scripted"],
            **lanes[key],
            **light_arrays(stop_lines.of(key), [each.of(key) for each in lights], PAST, steps, RATE),
        }


class _Rows:
    """The columns of one table, by scene or episode."""

    def __init__(self, dataset: "Dataset", table: str, names: list[str] | None = None) -> None:
        rows = dataset.table(table, names)
        self._none, self._own = to_columns(rows[:0]), group_by(to_columns(rows), rows.column_names[0])

    def of(self, key: int) -> Columns:
        return self._own.get(key, self._none)


def _fill(tracks: Array, rows: Columns, ahead: Array, now: int) -> None:
    """Write rows into `tracks` (road users, samples, 4), as the bodies' centres. Sample `now` is time 0."""
    ticks = rows["time"] * RATE
    whole = np.abs(ticks - np.rint(ticks)) < 1e-4  # a scripted track also has rows at its own corners
    agent, heading = rows["agent"], rows["heading"]
    x, y = rows["x"] + ahead[agent] * np.cos(heading), rows["y"] + ahead[agent] * np.sin(heading)
    states = np.column_stack([x, y, heading, rows["speed"]])
    tracks[agent[whole], np.rint(ticks[whole]).astype(int) + now] = states[whole]


def _modes(episodes: Columns) -> Item:
    """Return the weight, the first episode and the smoothness of each distinct plan, in order of episode."""
    shares = np.nan_to_num(episodes["alpha_high"] - episodes["alpha_low"], nan=1.0)
    _, firsts, plans = np.unique(episodes["plan_hash"], return_index=True, return_inverse=True)
    weights, order = np.bincount(plans, shares if shares.any() else None), firsts.argsort()
    return {
        "weights": weights[order] / math.fsum(weights),
        "episode_ids": episodes["episode_id"][firsts[order]],
        "smooth": episodes["smooth"][firsts[order]].astype(bool),
    }


def _passes(modes: Sequence[Columns]) -> Item:
    """Return the pairs that contend in any mode but by following, and who goes first in each, and where."""
    rows = [
        (mode, (min(first, second), max(first, second)), first, (x, y))
        for mode, own in enumerate(modes)
        for first, second, kind, x, y in zip(*(own[name].tolist() for name in _PAIR[1:]), strict=True)
        if kind != "following"
    ]
    pairs = sorted({row[1] for row in rows})
    firsts, spots = np.full((len(modes), len(pairs)), -1), np.full((len(modes), len(pairs), 2), np.nan)
    for mode, pair, first, spot in rows:
        firsts[mode, pairs.index(pair)], spots[mode, pairs.index(pair)] = first, spot
    return {"pairs": np.array(pairs, np.int64).reshape(-1, 2), "first": firsts, "spots": spots}
