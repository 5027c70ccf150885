"""A road's reference line, and the cubics that OpenDRIVE measures everything else with."""

import itertools
import math
from collections.abc import Iterable
from xml.etree.ElementTree import Element

import numpy as np
from numpy.polynomial import polynomial

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.geometry.lines import sampled, stations
from gtns_env.maps.xml_files import number, word

_STEP = 0.25  # metres between the points of a reference line
_GAP = 1.0  # metres between one <geometry> and the next, at most
_TIGHTEST = 10.0  # 1/m
_MOST_TURNS = 20
_SHAPES = ("line", "arc", "spiral", "poly3", "paramPoly3")


class Cubics:
    """A piecewise cubic function of s, whose records each hold until the next. It is 0 without records.

    Before the first record it has that record's first value, or 0 if `is_zero_before`.
    """

    def __init__(
        self,
        records: Iterable[Element],
        start: str = "s",
        origin: float = 0.0,
        *,
        is_zero_before: bool = False,
    ) -> None:
        rows = [
            [origin + number(each, start), number(each, "a"), *(number(each, k, 0.0) for k in "bcd")]
            for each in records
        ]
        if is_zero_before and rows and min(rows)[0] > _GAP:
            rows.append([0.0] * 5)
        self.rows = np.reshape(sorted(rows, key=lambda row: row[0]), (-1, 5))

    def __call__(self, s: Array) -> Array:
        if not len(self.rows):
            return np.zeros_like(s)
        # A stretch ends where the next record begins, and is not yet under it.
        inside = np.minimum(s + 1e-6, s[-1] - 1e-6) if len(s) > 1 else s
        start, a, b, c, d = self.rows[np.maximum(self.rows[:, 0].searchsorted(inside, "right") - 1, 0)].T
        ds = np.maximum(s - start, 0.0)
        return a + ds * (b + ds * (c + ds * d))


class Axis:
    """A road's coordinate frame: s in metres along its reference line, and t to the left of that."""

    def __init__(self, road: Element) -> None:
        self.length = number(road, "length")
        parts = sorted(
            (e for e in road.findall("planView/geometry") if number(e, "length") > 0),
            key=lambda e: number(e, "s"),
        )
        if not parts or self.length <= 0:
            raise GtnsError(
                "it has no length, or no <geometry> in a <planView>. Add one, or remove the road."
            )
        tables = [_traced(each) for each in parts]
        ends = np.array([0.0, *(table[-1, 0] for table in tables)])
        slips = np.abs(ends - [*(table[0, 0] for table in tables), self.length])
        gaps = [math.dist(a[-1, 1:3], b[0, 1:3]) for a, b in itertools.pairwise(tables)]
        if (errors := np.maximum(slips, [0.0, *gaps, 0.0])).max() > _GAP:
            raise GtnsError(
                f"its <geometry> is off by {errors.max():.3g} m at s = {ends[errors.argmax()]:.6g}, "
                "in place or in length. Export the map again."
            )
        table = np.concatenate(tables)
        self.s, self._poses = np.maximum.accumulate(table[:, 0]), table[:, 1:]
        self._poses[:, 2] = np.unwrap(self._poses[:, 2])
        self._height = Cubics(road.findall("elevationProfile/elevation"))
        self._roll = Cubics(road.findall("lateralProfile/superelevation"))

    def heading(self, s: Array) -> Array:
        return np.interp(s, self.s, self._poses[:, 2])

    def points(self, s: Array, t: Array) -> Array:
        """Return x, y and height (..., N, 3), for s of shape (N,) and t of shape (..., N)."""
        (x, y, heading), roll = sampled(self._poses, self.s, s).T, self._roll(s)
        aside = t * np.cos(roll)
        height = self._height(s) + t * np.sin(roll)
        return np.stack([x - aside * np.sin(heading), y + aside * np.cos(heading), height], axis=-1)


def _traced(geometry: Element) -> Array:
    """Return s, x, y and heading (N, 4) along one <geometry>."""
    length, heading = number(geometry, "length"), number(geometry, "hdg")
    shape = next((each for each in geometry if each.tag in _SHAPES), None)
    if shape is None:
        raise GtnsError(f"a <geometry> has no shape. Give it one of: {', '.join(_SHAPES)}.")
    s = np.linspace(0.0, length, 2 if shape.tag == "line" else max(math.ceil(length / _STEP), 8) + 1)
    u, v, turned = _cubic(shape, s) if shape.tag.endswith("oly3") else _clothoid(shape, s)
    x = number(geometry, "x") + u * math.cos(heading) - v * math.sin(heading)
    y = number(geometry, "y") + u * math.sin(heading) + v * math.cos(heading)
    return np.column_stack([number(geometry, "s") + s, x, y, heading + turned])


def _clothoid(shape: Element, s: Array) -> tuple[Array, Array, Array]:
    """Return the local u, v and heading at `s` along a line, arc or spiral, stepping by chords of arcs."""
    names = {"line": (), "arc": ("curvature", "curvature"), "spiral": ("curvStart", "curvEnd")}[shape.tag]
    first, last = [number(shape, name) for name in names] or (0.0, 0.0)
    if max(abs(first), abs(last)) * min(s[-1], 1.0) > _TIGHTEST:
        raise GtnsError(f"an <{shape.tag}> has a radius under {1 / _TIGHTEST:g} m. Check its curvature.")
    if max(abs(first), abs(last)) * s[-1] > _MOST_TURNS * math.tau:
        raise GtnsError(
            f"an <{shape.tag}> winds over {_MOST_TURNS} times, which is the limit. Check its length."
        )
    turned = s * (first + (last - first) * s / (2 * s[-1]))
    steps = np.diff(s) * np.sinc(np.diff(turned) / math.tau) * np.exp(0.5j * (turned[1:] + turned[:-1]))
    places = np.concatenate([[0.0], np.cumsum(steps)])
    return places.real, places.imag, turned


def _cubic(shape: Element, s: Array) -> tuple[Array, Array, Array]:
    """Return the local u, v and heading at the arc lengths `s` along a poly3 or paramPoly3."""
    if shape.tag == "poly3":
        terms, p = np.array([[0.0, 1.0, 0.0, 0.0], [number(shape, k) for k in "abcd"]]).T, s
    else:
        terms = np.array([[number(shape, k + axis) for k in "abcd"] for axis in "UV"]).T
        p = s if word(shape, "pRange") == "arclength" else s / s[-1]
    along = stations(polynomial.polyval(p, terms).T)
    if shape.tag == "paramPoly3":
        if abs(along[-1] - s[-1]) > _GAP + 0.25 * s[-1]:
            raise GtnsError(f"a <paramPoly3> is {along[-1]:.4g} m long, not {s[-1]:.4g}. Check its pRange.")
        s = s * along[-1] / s[-1]
    p = np.interp(s, along, p)
    # At a cusp at either end, the tangent is that just inside.
    du, dv = polynomial.polyval(np.clip(p, 1e-6 * p[-1], (1 - 1e-6) * p[-1]), polynomial.polyder(terms))
    u, v = polynomial.polyval(p, terms)
    return u, v, np.arctan2(dv, du)
