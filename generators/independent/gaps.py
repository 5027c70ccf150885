"""The time gap between two swept bodies, as docs/reference/game.md defines it. Points are complex numbers."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from generators.independent.records import Array, Body

PIECES, FADING = 4, 2  # pieces in a step, and those after it over which a place stops counting


class Sweeps(NamedTuple):
    """Bodies that slide from centre to centre, a piece at a time, each at its mean heading."""

    centres: Array  # (N, pieces + 1)
    directions: Array  # (N, pieces)
    half_lengths: Array  # (N,)
    half_widths: Array  # (N,)

    @classmethod
    def of(cls, centres: Array, headings: Array, body: Body) -> "Sweeps":
        turns, ones = np.exp(1j * headings), np.ones(len(centres))
        directions = np.exp(1j * np.angle(turns[:, :-1] + turns[:, 1:]))
        return cls(centres, directions, body.half_length * ones, body.half_width * ones)

    @classmethod
    def joined(cls, parts: Iterable["Sweeps"]) -> "Sweeps":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: Array) -> "Sweeps":
        return Sweeps(*(each[rows] for each in self))

    def circles(self, pieces: Array) -> tuple[Array, Array]:
        """Return (N, K) the centres and radii of circles that hold a body all along each of these pieces."""
        moves = np.diff(self.centres)
        radii = np.hypot(self.half_lengths, self.half_widths)[:, None] + np.abs(moves) / 2
        return (self.centres[:, :-1] + moves / 2)[:, pieces], radii[:, pieces]


class _Strips(NamedTuple):
    """M polygons, each of the points (s, t) with |a s + b t - middle| <= half in all of its strips."""

    a: Array  # (strips, M)
    b: Array
    middle: Array
    half: Array


def time_gaps(first: Sweeps, second: Sweeps, most: float) -> Array:
    """Return (N,) the least time from each first sweep leaving a place to its second reaching it.

    Times are in pieces, up to `most`. With the first a share s along its piece i, and the second a share t
    along its piece j, the (s, t) at which they overlap form a polygon, and the gap is linear in s and t.
    """
    i, j = np.nonzero(np.arange(PIECES + FADING)[:, None] <= np.arange(first.directions.shape[1]))
    fading = (i >= PIECES) * most / FADING
    whole = j - i + fading * (i - PIECES)  # the gap is whole + (fading - 1) s + t
    i, j, fading, whole = (each[whole - 1 < most] for each in (i, j, fading, whole))
    (ours, our_radii), (theirs, their_radii) = first.circles(i), second.circles(j)
    row, k = np.nonzero(np.abs(ours - theirs) <= our_radii + their_radii)
    a, b, middle, half = overlap = _overlap(first, second, row, i[k], j[k])
    # Most polygons that are empty have a strip that misses the unit square.
    meet = (np.abs((a + b) / 2 - middle) <= half + (np.abs(a) + np.abs(b)) / 2).all(axis=0)
    row, k = row[meet], k[meet]
    strips = (
        np.vstack([own[:, meet], more]) for own, more in zip(overlap, _in_turn((j - i)[k]), strict=True)
    )
    gaps = np.full(len(ours), most)
    np.minimum.at(gaps, row, np.maximum(whole[k] + _least(_Strips(*strips), fading[k] - 1), 0.0))
    return gaps


def _overlap(first: Sweeps, second: Sweeps, row: Array, i: Array, j: Array) -> _Strips:
    """Return where two sliding rectangles overlap, which is where they do along all four of their axes."""
    ours, theirs = first.directions[row, i], second.directions[row, j]
    onto = np.array([ours, 1j * ours, theirs, 1j * theirs]).conj()  # a product with it lays an axis along x
    half = np.zeros(onto.shape)
    for each, way in (first, ours * onto), (second, theirs * onto):
        half += each.half_lengths[row] * np.abs(way.real) + each.half_widths[row] * np.abs(way.imag)
    a, b = np.diff(first.centres)[row, i], -np.diff(second.centres)[row, j]
    apart = second.centres[row, j] - first.centres[row, i]
    return _Strips((a * onto).real, (b * onto).real, (apart * onto).real, half)


def _in_turn(lead: Array) -> _Strips:
    """Return the strips that keep s and t from 0 to 1, and the second after the first: s - t <= `lead`."""
    zero, one = np.zeros(len(lead)), np.ones(len(lead))
    return _Strips(
        a=np.array([one, zero, one]),
        b=np.array([zero, one, -one]),
        middle=np.array([one, one, lead - 1]) / 2,
        half=np.array([one, one, lead + 1]) / 2,
    )


def _least(strips: _Strips, slope: Array) -> Array:
    """Return (M,) the least of u = slope * s + t in each polygon, or infinity if it is empty.

    This is Fourier-Motzkin elimination of s. At a given u each strip allows an interval of s, and intervals
    share a point if every two of them do. For two strips, that is so where |slant * u - centre| <= room.
    """
    a, b, middle, half = strips
    a = a - slope * b  # in terms of s and u
    p, q = np.nonzero(np.arange(len(a))[:, None] < np.arange(len(a)))
    slant, centre = a[p] * b[q] - a[q] * b[p], a[p] * middle[q] - a[q] * middle[p]
    room = np.abs(a[p]) * half[q] + np.abs(a[q]) * half[p]
    crossing = np.where(np.abs(slant) < 1e-12, np.nan, slant)  # parallel strips set no bound on u
    least = np.fmax.reduce(centre / crossing - room / np.abs(crossing))
    return np.where((np.abs(slant * least - centre) <= room + 1e-9).all(axis=0), least, np.inf)
