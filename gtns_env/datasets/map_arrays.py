"""A scene's lanes, stop lines and lights as arrays of fixed widths, for a network."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.datasets.columns import Columns
from gtns_env.geometry.lines import stations

if TYPE_CHECKING:
    from gtns_env.datasets.dataset import Dataset

COLOURS = ("off", "green", "yellow", "red")
CONTROLS = ("light", "stop", "yield")

_POINTS, _LONGEST = 11, 20.0  # in a piece of lane, and its metres at most
_BORDERS = ["left_x", "left_y", "right_x", "right_y"]


def lane_arrays(dataset: "Dataset") -> dict[int, Columns]:
    """Return the centre lines of each scene's open lanes in pieces, with their limits, and its crosswalks."""
    arrays, known = {}, dict[bytes, Columns]()  # many scenes share a road
    table = dataset.table("lanes", ["scene_id", "use", "speed_limit", *_BORDERS]).combine_chunks()
    keys, firsts, counts = np.unique(table["scene_id"].to_numpy(), return_index=True, return_counts=True)
    for key, first, count in zip(keys.tolist(), firsts, counts, strict=True):
        lanes = table.slice(first, count)
        numbers = [lanes[name].chunk(0).flatten().to_numpy() for name in _BORDERS]
        road = b"".join(map(bytes, numbers)) + repr(lanes.select([1, 2]).to_pydict()).encode()
        if road not in known:
            known[road] = _road_arrays(lanes.to_pylist())
        arrays[key] = known[road]
    return arrays


def _road_arrays(lanes: list[dict[str, Any]]) -> Columns:
    pieces, limits, crosswalks = [], [], []
    for lane in lanes:
        left, right = (np.column_stack([lane[f"{side}_x"], lane[f"{side}_y"]]) for side in ("left", "right"))
        if lane["use"] == "crosswalk":
            crosswalks.append([left[0], left[-1], right[-1], right[0]])
        if lane["use"] == "road":
            centre = (left + right) / 2
            along = stations(centre)
            ends = np.linspace(0.0, along[-1], math.ceil(along[-1] / _LONGEST) + 1)
            at = np.linspace(ends[:-1], ends[1:], _POINTS, axis=1)
            pieces.append(np.stack([np.interp(at, along, axis) for axis in centre.T], axis=-1))
            limits += [lane["speed_limit"] or math.nan] * len(at)
    return {
        "lanes": np.concatenate([np.empty((0, _POINTS, 2)), *pieces]),
        "speed_limits": np.array(limits, float),
        "crosswalks": np.reshape(crosswalks, (-1, 4, 2)),
    }


def light_arrays(lines: Columns, lights: list[Columns], past: int, future: int, rate: int) -> Columns:
    """Return a scene's stop lines, and each one's colour at so many samples up to time 0 and from then on.

    `lines` are its rows in `stop_lines`, and `lights` those in `light_histories` and in `lights`.
    """
    times = np.arange(1 - past, future) / rate + 1e-6
    colours = np.full((len(lines["control"]), len(times)), -1)
    for phases in lights:  # each holds until a later one begins
        for key, start, colour in zip(phases["light_id"], phases["start"], phases["colour"], strict=True):
            colours[lines["light_id"] == key, np.searchsorted(times, start) :] = COLOURS.index(colour)
    ends: Array = np.stack([lines["x"], lines["y"]], axis=-1).reshape(-1, 2, 2)
    return {
        "stop_lines": ends,
        "stop_controls": np.array([CONTROLS.index(each) for each in lines["control"]], np.int64),
        "lights": colours[:, :past],
        "future_lights": colours[:, past - 1 :],
    }
