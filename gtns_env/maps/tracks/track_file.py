"""Racetracks from CSV files, in the F1TENTH and TUM forms and as racers save them.

A track is a loop if the gap from its last point to its first is like the other steps, or under 5% of its
length. A log that goes round again is cut to its first lap. Points nearer than a fiftieth of the width are
dropped, and zigzags are smoothed until they add at most 2.5% to the length. With no widths, a line is
full-size if it is over 1 km long or its points are 3 m apart.
"""

import math
import os
import warnings
from collections.abc import Sequence

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError, check_number
from gtns_env.base.settings import blame
from gtns_env.base.text import read_text
from gtns_env.geometry.lines import chords, evenly, ring, sampled, smoothed, stations, turns
from gtns_env.geometry.track import Track
from gtns_env.maps.tracks.columns import names_points, read_columns
from gtns_env.maps.tracks.cones import between_cones, cone_tags
from gtns_env.maps.tracks.table import parse_table

MAX_LENGTH = 10_000  # track widths
USUAL_WIDTHS = {"model": 2.2, "full": 12.0}

_FARTHEST = 1e8  # metres from the origin
_LONGEST_MODEL = 1000.0  # metres: 1:10 circuits are under 600, and full-size ones over 2,000
_WIDEST_GAP = 0.05  # share of the length that may be missing from a loop
_JAGGED = 1.01  # a line is jagged if zigzags make it this much longer than its smooth course
_ZIGZAG_KEPT = 1.025


def load_track(
    path: str | os.PathLike[str],
    *,
    columns: str | Sequence[str] | None = None,
    width: float | None = None,
    closed: bool | None = None,
) -> Track:
    """Load the track in the CSV file at `path`.

    `columns` names the file's columns in order, such as "s,x,y,right,left"; `width` replaces its widths,
    in metres; `closed` says whether it is a loop. Whatever has to be assumed is told in a warning.
    """
    track, notes = read_track(path, columns=columns, width=width, closed=closed)
    for note in notes:
        warnings.warn(f"{path}: {note}", stacklevel=2)
    return track


def read_track(
    path: str | os.PathLike[str],
    *,
    columns: str | Sequence[str] | None = None,
    width: float | None = None,
    closed: bool | None = None,
    scale: str | None = None,
) -> tuple[Track, list[str]]:
    """Return what `load_track` does, and notes on what was assumed.

    `scale`, "model" or "full", picks the width for a file that has none.
    """
    if not isinstance(path, str | os.PathLike):
        raise GtnsError(f"Can't read a track from {path!r}. Give the path of a CSV file.")
    text = read_text(os.path.expanduser(path))  # noqa: PTH111 (messages keep the path as it was given)
    with blame(path):
        if closed not in (None, True, False):
            raise GtnsError(f"closed: got {closed!r}. Give true or false.")
        table = parse_table(text, names_points)
        points, sides, notes, named = read_columns(table, columns)
        if table.skipped:
            notes.append(f"Lines that hold text were skipped: {', '.join(map(str, table.skipped[:9]))}.")
        _check_extent(points, table.lines)
        if width is not None:
            width = check_number("width", width, 0.01, 1000)
        if (tags := cone_tags(table)) is not None:
            return between_cones(points, tags, width, closed, notes), notes
        # One row per point: x, y, left width, right width, line in the file.
        rows = np.column_stack([points, _sides(points, sides, width, scale, notes), table.lines])
        track = _track(rows, closed, notes)
        if not named and not track.closed:
            raise GtnsError(
                f"its columns ({', '.join(table.header)[:80]}) name no x and y, and trace no loop. "
                "If it is a track, name them in order, as in columns=x,y,right,left."
            )
        return track, notes


def _check_extent(points: Array, lines: list[int]) -> None:
    if (too_far := np.abs(points).max(axis=1) > _FARTHEST).any():
        row = too_far.argmax()
        raise GtnsError(f"line {lines[row]}: the point is over {_FARTHEST:g} m away. Give x and y in metres.")
    if len(points) < 3 or not chords(points).any():
        raise GtnsError(
            "fewer than three different points, so it is cut short or no track. Give more points."
        )


def _sides(
    points: Array, sides: Array | None, width: float | None, scale: str | None, notes: list[str]
) -> Array:
    """Return the left and right widths (N, 2): by `width`, or else the file's, or else the scale's usual."""
    if width is not None:
        return np.full_like(points, width / 2)
    if sides is not None and sides.any():
        if not 0.01 <= np.median(sides.sum(axis=1)) <= sides.sum(axis=1).max() <= 1000:
            raise GtnsError("its widths are not from 0.01 to 1,000 m. Give them in metres, or set width.")
        return sides
    steps = chords(points)
    # Zigzags lengthen a line without limit, so its extent has a say too.
    long = steps.sum() > _LONGEST_MODEL and np.ptp(points, axis=0).max() > _LONGEST_MODEL / 5
    sparse = len(steps) >= 30 and np.median(steps) >= 3.0
    scale = scale or ("full" if long or sparse else "model")
    notes.append(
        f"No widths were found, so the track was made {USUAL_WIDTHS[scale]:g} m wide, as is usual at "
        f"{scale} scale, with the points as its centre line. To change that, set width or columns."
    )
    return np.full_like(points, USUAL_WIDTHS[scale] / 2)


def _track(rows: Array, closed: bool | None, notes: list[str]) -> Track:
    """Clean rows (N, 5) of x, y, left width, right width and line number into a track."""
    width = float(np.median(rows[:, 2] + rows[:, 3]))
    if (no_width := rows[:, 2] + rows[:, 3] == 0).any():
        line = rows[no_width.argmax(), 4]
        raise GtnsError(f"line {line:.0f}: the track has no width there. Mend that line, or set width.")
    rows = _thinned(rows, width / 50)
    _check_course(rows, width)
    lap = rows if closed is False else _first_lap(rows, width, notes)
    if closed is None:
        closed = len(lap) < len(rows) or _is_loop(rows, width, notes)
    if closed and np.hypot(*(lap[-1, :2] - lap[0, :2])) < width / 50:
        lap = lap[:-1]
    if closed and len(lap) > 3 and np.abs(turns(np.vstack([lap[-2:], lap[:2]]))).min() > 2.6:
        lap = lap[:-1]  # the last point lies just past the first
    rows = _with_straights(lap, width, closed)
    return _smoothed_track(rows, width, closed, notes)


def _thinned(rows: Array, least: float) -> Array:
    """Drop the points within `least` metres of the last one kept, as where a logging car stood still."""
    points, kept = rows[:, :2].tolist(), [0]
    for k, point in enumerate(points):
        if math.dist(point, points[kept[-1]]) >= least:
            kept.append(k)
    kept[-1] = len(rows) - 1
    return rows[kept]


def _check_course(rows: Array, width: float) -> None:
    """Refuse points that don't follow one another along a line of a track's size."""
    steps = chords(rows)
    if len(rows) < 3 or np.ptp(rows[:, :2], axis=0).max() < 1.5 * width:
        raise GtnsError(
            f"its points span only {np.ptp(rows[:, :2], axis=0).max():.3g} m, too little for a track "
            f"{width:.3g} m wide. Check that the file is whole and in metres, or set width or columns "
            "(columns=latitude,longitude for degrees)."
        )
    reverses = (np.abs(turns(rows)) > 2.7) & (np.minimum(steps[:-1], steps[1:]) > width / 2)
    if reverses.any():
        x, y, _, _, line = rows[1 + reverses.argmax()]
        raise GtnsError(
            f"line {line:.0f}: the track jumps to ({x:g}, {y:g}) and doubles back. "
            "Give points in driving order, or if x and y are other columns, set columns."
        )
    if steps.sum() > MAX_LENGTH * width:
        raise GtnsError(
            f"it is {steps.sum():,.0f} m long and {width:.3g} m wide, past the limit of {MAX_LENGTH:,} "
            "widths. Give a part of it, in metres, or set width."
        )


def _direction(rows: Array, reach: float) -> Array:
    """Return the unit vector from the first point to the first that is `reach` away, past any jitter."""
    apart = rows[:, :2] - rows[0, :2]
    distances = np.hypot(*apart.T)
    first = np.argmax(distances >= min(reach, distances.max()))
    return apart[first] / distances[first]


def _first_lap(rows: Array, width: float, notes: list[str]) -> Array:
    """Cut a log to its first lap, if it passes its start again and goes on the same way."""
    apart, forward = rows[:, :2] - rows[0, :2], _direction(rows, width / 4)
    ahead, aside, distance = apart @ forward, apart @ [-forward[1], forward[0]], np.hypot(*apart.T)
    away = np.maximum.accumulate(distance) > distance.max() / 2
    crossing = (ahead[:-1] < 0) & (ahead[1:] >= 0) & (np.abs(aside[1:]) < width / 2) & away[:-1]
    for end in np.flatnonzero(crossing)[:3] + 1:
        rest = rows[end:, :2]
        lap = shapely.LineString(ring(rows[:end, :2], True))
        if shapely.dwithin(lap, shapely.points(rest[:: len(rest) // 50 + 1]), width / 2).all():
            if chords(rest).sum() > width / 2:
                notes.append(
                    f"From line {rows[end, 4]:.0f} the points go round again, so only the first lap was "
                    "kept. To keep them all, set closed=false."
                )
            # A log drifts, so it needs some way to join its start without a jolt.
            joins = np.flatnonzero(distance[:end] > max(3 * abs(aside[end]), np.median(chords(rows)) / 2))
            return rows[: joins[-1] + 1] if len(joins) > 2 else rows[:end]
    return rows


def _is_loop(rows: Array, width: float, notes: list[str]) -> bool:
    """Return whether the gap from the last point to the first is small enough to close the track."""
    steps, back = chords(rows), rows[0, :2] - rows[-1, :2]
    gap, leaving, arriving = np.hypot(*back), _direction(rows, width / 4), -_direction(rows[::-1], width / 4)
    if gap < width / 50 or (gap <= 1.5 * np.median(steps) and len(rows) > 8):
        return True
    one_more_side = 0.3 * steps.max() <= gap <= min(1.1 * steps.max(), 0.51 * steps.sum())
    # The ends of a hairpin are near too, but they don't join.
    closed = bool(one_more_side or (gap <= _WIDEST_GAP * steps.sum() and leaving @ arriving > -0.7))
    notes.append(
        f"The last point is {gap:,.2f} m from the first, so the track was taken as "
        f"{'a loop' if closed else 'open'}. To change that, set closed={str(not closed).lower()}."
    )
    return closed


def _with_straights(rows: Array, width: float, closed: bool) -> Array:
    """Add points on long chords that end in a corner or among close points, where a spline would bulge."""
    steps, at = chords(rows, closed), stations(rows, closed)
    padded = np.vstack([rows[-1:], rows, rows[:2]]) if closed else rows
    sharp = np.pad(np.abs(turns(padded)) > 0.9, 0 if closed else 1)
    around = np.pad(steps, 1, "wrap" if closed else "edge")
    straight = (steps > width) & (sharp[:-1] | sharp[1:] | (steps > 3 * np.minimum(around[:-2], around[2:])))
    added = [
        np.linspace(at[k], at[k + 1], int(2 * steps[k] / width) + 1)[1:-1] for k in np.flatnonzero(straight)
    ]
    return sampled(ring(rows, closed), at, np.sort(np.concatenate([at[: len(rows)], *added])))


def _smoothed_track(rows: Array, width: float, closed: bool, notes: list[str]) -> Track:
    """Return the track through the points, smoothing jagged ones no more than is needed."""

    def through(points: Array) -> Track:
        return Track(points, rows[:, 2], rows[:, 3], closed)

    course, length = rows[:, :2], chords(rows, closed).sum()
    bends = turns(rows)
    gentle = np.median(np.abs(bends)) + np.abs(bends).mean() < 0.15
    steady = np.abs(np.diff(bends)).sum() < 0.7 * np.abs(bends).sum()  # a zigzag turns back at each point
    if np.median(chords(rows)) > width or gentle or steady:
        return through(course)
    for _ in range(3):  # distance along a jagged line is itself too long, so once is not enough
        at, step = stations(course, closed), max(width / 20, float(np.median(chords(course))) / 4)
        even = ring(smoothed(evenly(course, step, closed), 3.0, closed), closed)
        course = sampled(even, np.linspace(0.0, at[-1], len(even)), at[: len(rows)])
    smooth_length = chords(course, closed).sum()
    if length < _JAGGED * smooth_length:
        return through(rows[:, :2])
    if length > 5 * smooth_length:
        raise GtnsError(
            "its points are scattered, and follow no line. Give them in driving order, or set columns."
        )
    low, high = 0.0, 1.0
    for _ in range(8):
        share = (low + high) / 2
        smooth_enough = (
            through(course + share * (rows[:, :2] - course)).length <= _ZIGZAG_KEPT * smooth_length
        )
        low, high = (share, high) if smooth_enough else (low, share)
    track = through(course + low * (rows[:, :2] - course))
    notes.append(
        f"The points are jagged, and were smoothed: {length:,.1f} m from point to point, "
        f"{track.length:,.1f} m along the track, and {smooth_length:,.1f} m along its smooth course."
    )
    return track
