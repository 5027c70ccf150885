"""The side on which traffic keeps. Lanelet2 does not say, and SUMO's OpenDRIVE says right for either."""

import numpy as np
from scipy.spatial import KDTree

from gtns_env.geometry.lines import sampled, stations
from gtns_env.maps.drafts.draft import Draft

_STEP = 4.0  # metres
_OPPOSITE = 10.0  # metres between the two directions of a road, at most


def settle_driving_side(draft: Draft) -> None:
    """Where the oncoming lanes lie. Only a map without any keeps the reader's guess."""
    if votes := _oncoming_on_the_right(draft):
        draft.keeps_left = votes > 0
    reason = "as its oncoming lanes show" if votes else "though no oncoming lane shows it"
    draft.notes.append(f"Traffic was taken to keep {'left' if draft.keeps_left else 'right'}, {reason}.")


def _oncoming_on_the_right(draft: Draft) -> int:
    """At how many more places the oncoming lane is on the right than on the left."""
    parts = [np.empty((0, 4))]
    for lane in draft.lanes.values():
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
