"""The side on which traffic keeps. Lanelet2 does not say, and SUMO's OpenDRIVE says right for either."""

import numpy as np
from scipy.spatial import KDTree

from gtns_env.geometry.lines import sampled, stations
from gtns_env.maps.raw.raw_map import RawMap

_STEP = 4.0  # metres
_OPPOSITE = 10.0  # metres between the two directions of a road, at most


def settle_driving_side(raw: RawMap) -> None:
    """Set `keeps_left` by where the oncoming lanes lie. A map without any keeps the reader's guess."""
    if votes := _oncoming_on_the_right(raw):
        raw.keeps_left = votes > 0
    reason = "as its oncoming lanes show" if votes else "though no oncoming lane shows it"
    raw.notes.append(f"Traffic was taken to keep {'left' if raw.keeps_left else 'right'}, {reason}.")


def _oncoming_on_the_right(raw: RawMap) -> int:
    """Count the places with an oncoming lane on the right, less those with one on the left."""
    parts = [np.empty((0, 4))]
    for lane in raw.lanes.values():
        if lane.use == "road" and lane.twin is None and lane.length > _STEP:
            at = stations(centre := lane.centre[:, :2])
            points = sampled(centre, at, np.arange(0.0, at[-1], _STEP))
            parts.append(np.column_stack([points[1:], np.diff(points, axis=0) / _STEP]))
    table = np.concatenate(parts)
    places, headings = table[:, :2], table[:, 2] + 1j * table[:, 3]
    i, j = KDTree(places).query_pairs(_OPPOSITE, output_type="ndarray").T
    opposed = (headings[i] * headings[j].conj()).real < -0.9
    aside = ((places[j] - places[i]) @ [1, 1j] * headings[i].conj()).imag
    return -int(np.sign(aside[opposed & (np.abs(aside) > 1.0)]).sum())
