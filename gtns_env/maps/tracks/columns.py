"""Which columns of a track file hold the centre line and the widths.

A header may be commented, and in any order and case: `x_m`, `pos_x` or `east`; `w_tr_right_m` or
`left_width`; `width` for the whole width; `lat` and `lon`. Two widths that name no side are right and left.
Units of mm, cm, km and ft are converted.

With no header the columns are x and y, after one of distances, times or row numbers if there is one. Exactly
two more that look like widths are right and left. A lone third one is ignored, since it is often a speed.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.geometry.lines import chords, turns
from gtns_env.maps.tracks.table import Table

_METRES = {"mm": 1e-3, "cm": 1e-2, "km": 1e3, "ft": 0.3048, "feet": 0.3048}
_FILLERS = re.findall(
    r"\w+",
    "m meter meters metre metres in deg degrees ref reference pos position pose field center centre "
    "centerline centreline mid middle line coord coords coordinate map world global local utm gps wp "
    "waypoint waypoints point pt p c cl tr track lane road path traj raceline to the of",
)
_SIDE_WORDS = re.findall(
    r"\w+", "w width widths half d dist distance bound boundary border edge wall side margin"
)
_SYNONYMS = {
    "x": "x xs px cx xc xm posx xpos east easting",
    "y": "y ys py cy yc ym posy ypos north northing",
    "longitude": "lon lng long longitude",
    "latitude": "lat latitude",
    "right": "right r wr rw dr rechts wright widthright rightwidth",
    "left": "left l wl lw dl links wleft widthleft leftwidth",
    "width": "width w widths trackwidth breite",
    "half_width": "halfwidth",
}
_MEANINGS = {word: meaning for meaning, words in _SYNONYMS.items() for word in words.split()}
_EXAMPLE = "columns=x,y,right,left (or width for the whole width, and - for a column to skip)"


class TrackColumns(NamedTuple):
    """The centre line and the widths that were found in a track file's columns."""

    points: Array  # (N, 2) in metres
    sides: Array | None  # (N, 2) distances to the left and right edge
    notes: list[str]
    named: bool  # False if the header's names were not understood


def names_points(names: list[str]) -> bool:
    """Return whether a header names both coordinates."""
    found = {_meaning(name)[0] for name in names}
    return {"x", "y"} <= found or {"longitude", "latitude"} <= found


def read_columns(table: Table, given: str | Sequence[str] | None) -> TrackColumns:
    """Identify a table's columns by the `given` names, or else by its header, or else by its numbers."""
    notes: list[str] = []
    if given is not None:
        names = _given_names(given, table)
    elif names_points(table.header):
        names = _header_names(table, notes)
    else:
        names = _guessed_names(table)
        why = "Its header names no x and y" if table.header else "The file has no header"
        notes.append(f"{why}, so the columns were read as {','.join(names)}. To change that, set {_EXAMPLE}.")
    found: dict[str, Array] = {}
    for column, (meaning, unit) in enumerate(map(_meaning, names)):
        if meaning and meaning not in found:
            found[meaning] = table.column(column, meaning) * unit
    for side in {"left", "right", "width", "half_width"} & found.keys():
        if (negative := found[side] < 0).any():
            row = negative.argmax()
            raise GtnsError(
                f"line {table.lines[row]}: a width of {found[side][row]:g} is below 0. "
                f"Mend it, or if that column is no width, set {_EXAMPLE}."
            )
    named = given is not None or names_points(table.header) or not table.header
    return TrackColumns(_points(found, notes), _sides(found, notes), notes, named)


def _meaning(name: str) -> tuple[str | None, float]:
    """Return what a column's name stands for, or None, and its unit in metres."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    unit = next((_METRES[word] for word in words if word in _METRES), 1.0)
    telling = [word for word in words if word not in _FILLERS and word not in _METRES]
    if name.strip().lower() in ("l", "r") or "orientation" in words:
        return None, unit  # a length, a radius or part of a quaternion
    sides = [word for word in telling if word not in _SIDE_WORDS]
    if len(sides) == 1 and _MEANINGS.get(sides[0]) in ("left", "right"):
        return _MEANINGS[sides[0]], unit
    if sorted(telling) in (["half", "width"], ["half", "w"]):
        return "half_width", unit
    telling = [word for word in telling if word not in ("total", "full")]
    return (_MEANINGS.get(telling[0]) if len(telling) == 1 else None), unit


def _given_names(given: str | Sequence[str], table: Table) -> list[str]:
    names = re.split(r"\s*[,;]\s*|\s+", given.strip(" []")) if isinstance(given, str) else given
    if not isinstance(names, Sequence) or not all(isinstance(name, str) for name in names):
        raise GtnsError(f"columns: got {given!r}. Name the columns in order, as in {_EXAMPLE}.")
    for name in names:
        if not _meaning(name)[0] and re.match(r"wi?d|wit|le?f|ri?g|rih", name.lower()):
            raise GtnsError(f"columns: {name!r} looks misspelt. Write right, left or width, or - to skip it.")
    if not names_points(list(names)):
        raise GtnsError(f"columns: {','.join(names)} names no x and y. Write, for example, {_EXAMPLE}.")
    if len(names) > table.width:
        raise GtnsError(
            f"columns: got {len(names)} names, but the file has {table.width} columns. Drop some."
        )
    return list(names)


def _header_names(table: Table, notes: list[str]) -> list[str]:
    """Return the header's names, aligned with the columns and with ambiguous ones resolved."""
    names, extra = list(table.header), table.width - len(table.header)
    if extra > 0 and not any("." in cell or "," in cell for row in table.cells for cell in row):
        raise GtnsError(
            f"line {table.lines[0]}: {table.width} values under {len(names)} names, as when commas are both "
            f"decimal marks and delimiters. Save it with semicolons between the values, or set {_EXAMPLE}."
        )
    blank = next(k for k, cell in enumerate(table.cells[0]) if cell)
    if extra > 0 and names[0] and (blank or _counts_rows(table.values(0))):
        names = [""] * min(max(blank, 1), extra) + names  # the header leaves out a margin, or row numbers
    elif extra:
        notes.append(
            f"The header has {len(names)} names for {table.width} columns; they were matched from the left. "
            f"To change that, set {_EXAMPLE}."
        )
    if {"l", "r"} <= {name.lower() for name in names}:  # alone, each is a length or a radius
        names = [{"l": "left", "r": "right"}.get(name.lower(), name) for name in names]
    if {"qx", "qz", "z"} & {name.lower() for name in names}:  # beside these, w is part of a quaternion
        names = ["" if name.lower() == "w" else name for name in names]
    names = _with_unsided_widths(names, notes)
    meanings = [_meaning(name)[0] for name in names]
    for meaning in ("x", "y", "left", "right", "width"):
        if meanings.count(meaning) > 1:
            notes.append(
                f"Several columns could be {meaning}; column {meanings.index(meaning) + 1} was taken. "
                f"To change that, set {_EXAMPLE}."
            )
    return names[: table.width]


def _with_unsided_widths(names: list[str], notes: list[str]) -> list[str]:
    """Name two widths without a side, such as w1 and w2, in the usual order: right, then left."""
    bare = [re.sub(r"(?i)inner|outer|inside|outside|out", " ", name) for name in names]
    meanings = [_meaning(name)[0] for name in bare]
    if meanings.count("width") != 2 or {"left", "right"} & set(meanings):
        return names
    right, left = (k for k, meaning in enumerate(meanings) if meaning == "width")
    notes.append(
        f"{names[right][:30]} was taken as the right width, and {names[left][:30]} as the left. "
        f"To change that, set {_EXAMPLE}."
    )
    sided = {right: f"{bare[right]} right", left: f"{bare[left]} left"}
    return [sided.get(k, name) for k, name in enumerate(names)]


def _guessed_names(table: Table) -> list[str]:
    """Guess the columns' names from their numbers, with "-" for a column to skip."""
    numeric = table.numeric()
    if len(numeric) < 2:
        raise GtnsError(
            "fewer than two columns hold numbers, so this is no track. Give x and y on each line."
        )
    names, values = ["-"] * table.width, [np.nan_to_num(table.values(k)) for k in numeric[:8]]
    while len(values) > 2 and _is_running(values[0], np.column_stack(values[1:3])):
        numeric, values = numeric[1:], values[1:]
    names[numeric[0]], names[numeric[1]] = "x", "y"
    if len(numeric) == 4 and _are_widths(np.column_stack(values[:2]), values[2], values[3]):
        names[numeric[2]], names[numeric[3]] = "right", "left"
    return names


def _counts_rows(values: Array) -> bool:
    return bool((np.diff(values) == 1).all() and values[0] in (0, 1))


def _is_running(first: Array, points: Array) -> bool:
    """Return whether a column is distance, time or a row number along the line of `points` (N, 2)."""
    steps, lengths = np.diff(first), chords(points)
    if len(steps) < 2 or (steps[:-1] < 0).any() or not lengths.sum() or not steps.any():
        return False
    if np.abs(steps[:-1] - lengths[:-1]).sum() < 0.02 * lengths.sum():
        return True
    # A straight's x rises too, but then the next columns are y and a width or a speed, which trace no lap.
    spread, second = np.linalg.svd(points - points.mean(axis=0), compute_uv=False), points[:, 1]
    if spread[1] < 0.02 * spread[0] or 0 < second.max() < min(4 * second.min(), 30):
        return False
    returns = np.hypot(*(points[0] - points[-1])) < 0.1 * lengths.sum()
    counts = _counts_rows(first) or first[0] > 1e8  # or a clock's seconds
    return bool(np.median(np.abs(turns(points))) < 1 and (returns or counts))


def _are_widths(points: Array, right: Array, left: Array) -> bool:
    """Return whether two columns look like widths: positive, alike, and neither of them the heading."""
    if min(right.min(), left.min()) < 0 or not 0 < np.median(right) / 4 < np.median(left) < 4 * np.median(
        right
    ):
        return False
    heading = np.arctan2(*np.diff(points, axis=0).T[::-1])
    follows = [
        abs(np.exp(1j * (side[1:] - heading)).mean()) > 0.95 and np.ptp(side) > 2 for side in (right, left)
    ]
    return not any(follows)


def _points(found: dict[str, Array], notes: list[str]) -> Array:
    if "x" in found and "y" in found:
        return np.column_stack([found["x"], found["y"]])
    if np.abs(found["latitude"]).max() > 90 or np.abs(found["longitude"]).max() > 360:
        raise GtnsError(f"its latitudes and longitudes are not degrees. If they are metres, set {_EXAMPLE}.")
    notes.append("Latitude and longitude became metres east and north of the first point.")
    east, north = np.unwrap(np.radians(found["longitude"])), np.radians(found["latitude"])
    squeeze = 1 - 0.00669438 * np.sin(north[0]) ** 2  # WGS 84's two radii of curvature there
    across, along = 6378137 / squeeze**0.5, 6335439.3 / squeeze**1.5
    return np.column_stack([(east - east[0]) * across * np.cos(north[0]), (north - north[0]) * along])


def _sides(found: dict[str, Array], notes: list[str]) -> Array | None:
    if "left" in found and "right" in found:
        return np.column_stack([found["left"], found["right"]])
    if "width" in found or "half_width" in found:
        half = found["width"] / 2 if "width" in found else found["half_width"]
        return np.column_stack([half, half])
    for side in {"left", "right"} & found.keys():
        notes.append(
            f"Only the {side} width is given; the other side got the same. To change that, set width."
        )
        return np.column_stack([found[side], found[side]])
    return None
