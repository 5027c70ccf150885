"""Polylines: their measures, and smoothing that keeps their shape."""

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.geometry.track import Track

_ROUNDINGS = 30


def wrapped(angles: Array) -> Array:
    """Return the same angles in (-pi, pi]."""
    return angles - 2 * np.pi * np.ceil((angles - np.pi - 1e-9) / (2 * np.pi))


def chords(points: Array, closed: bool = False) -> Array:
    """Return the distances between consecutive points (N, 2+), and back to the first if `closed`."""
    return np.hypot(*np.diff(ring(points, closed)[:, :2], axis=0).T)


def stations(points: Array, closed: bool = False) -> Array:
    """Return the distance along the line to each point, and to the first again if `closed`."""
    return np.concatenate([[0.0], np.cumsum(chords(points, closed))])


def ring(points: Array, closed: bool) -> Array:
    """Return the points, with the first repeated at the end if `closed`."""
    return np.concatenate([points, points[:1]]) if closed else points


def turns(points: Array) -> Array:
    """Return the change of direction (N - 2,) at each inner point, in radians to the left."""
    steps = np.diff(points[:, :2], axis=0)
    return wrapped(np.diff(np.arctan2(steps[:, 1], steps[:, 0])))


def sampled(table: Array, at: Array, wanted: Array) -> Array:
    """Interpolate the rows of `table`, which lie at distances `at`, at the distances `wanted`."""
    return np.column_stack([np.interp(wanted, at, column) for column in table.T])


def evenly(table: Array, step: float, closed: bool = False) -> Array:
    """Resample `table` at rows about `step` apart along the line of its first two columns."""
    at = stations(table, closed)
    wanted = np.linspace(0.0, at[-1], max(round(at[-1] / step), 8) + 1)
    return sampled(ring(table, closed), at, wanted[:-1] if closed else wanted)


def blurred(values: Array, sigma: float, closed: bool) -> Array:
    """Return a Gaussian mean over `sigma` rows. An open line is mirrored through its ends, which stay put."""
    from scipy.ndimage import gaussian_filter1d

    if closed:
        return gaussian_filter1d(values, sigma, axis=0, mode="wrap")
    margin = int(4 * sigma) + 1
    if margin < len(values):  # the same, without the overhead
        before, after = 2 * values[0] - values[margin:0:-1], 2 * values[-1] - values[-2 : -margin - 2 : -1]
        padded = np.concatenate([before, values, after])
    else:
        padded = np.pad(
            values, [(margin, margin)] + [(0, 0)] * (values.ndim - 1), "reflect", reflect_type="odd"
        )
    return gaussian_filter1d(padded, sigma, axis=0)[margin:-margin]


def smoothed(points: Array, sigma: float, closed: bool) -> Array:
    """Remove detail finer than `sigma` rows from even points. Unlike a blur, this keeps a bend's radius."""
    once = blurred(points, sigma, closed)
    return once + blurred(points - once, sigma, closed)


def driving_line(table: Array, radius: float, closed: bool) -> Track:
    """Return a smooth line down a strip of rows (x, y, width), with its corners opened toward `radius`.

    It cuts a corner by at most a quarter of the width. Its own widths are nominal: the road has the edges.
    """
    width = float(np.median(table[:, 2]))
    rows = evenly(table, width / 8, closed)
    start = points = smoothed(rows[:, :2], 2.5, closed)
    room = rows[:, 2:] / 4
    for _ in range(_ROUNDINGS):
        padded = np.vstack([points[-1:], points, points[:1]]) if closed else points
        steps = chords(padded)
        tight = np.abs(turns(padded)) * radius > (steps[:-1] + steps[1:]) / 2
        if not tight.any():
            break
        pull = np.minimum(3 * blurred(np.pad(tight, 0 if closed else 1).astype(float), 4.0, closed), 1.0)
        moved = points + pull[:, None] * (blurred(points, 1.5, closed) - points) - start
        points = start + moved * np.minimum(room / (np.hypot(*moved.T)[:, None] + 1e-12), 1.0)
    return Track(smoothed(points, 2.0, closed), rows[:, 2] / 2, rows[:, 2] / 2, closed)
