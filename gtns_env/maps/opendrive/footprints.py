"""The ground that an object covers: by its outlines, or else its box or circle, for each repeat."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.maps.opendrive.curves import Axis
from gtns_env.maps.surface import region
from gtns_env.maps.xml_files import number, word

_PANEL = 5.0  # metres: the longest piece of a continuous barrier
_BEND = 0.1  # radians by which the road turns along one piece, at most
_THINNEST = 0.1  # metres


class Footprint(NamedTuple):
    """One solid part of an object. It begins `foot` metres above the road, whose height is `ground`."""

    outline: Array  # (N, 2)
    ground: float
    foot: float
    height: float  # 0 if the file gives none
    has_size: bool = True


class _Copy(NamedTuple):
    """The place and size of one copy of an object, under OpenDRIVE's names."""

    s: float
    t: float
    zOffset: float
    length: float
    width: float
    radius: float
    height: float


def count_corners(thing: Element, axis: Axis) -> float:
    """Return about how many corners an object's footprints have, without making them."""
    copies, corners = 0.0, 0.0
    for repeat in thing.findall("repeat"):
        _, reach, gap = _extent(thing, repeat, axis)
        copies += 1 + max(reach, 0.0) / (gap if gap > 0 else _PANEL)
    for outline in _outlines(thing):
        along = [number(each, "s") for each in outline.findall("cornerRoad")]
        corners += (
            4 * (len(outline) + np.abs(np.diff(along)).sum() / _PANEL) if _is_open(outline) else len(outline)
        )
    return max(copies, 1.0) * max(corners, 4.0)


def footprints(thing: Element, axis: Axis) -> Iterator[Footprint]:
    own = _Copy(number(thing, "s"), number(thing, "t"), *(number(thing, k, 0.0) for k in _Copy._fields[2:]))
    if not (repeats := thing.findall("repeat")):
        yield from _placed(thing, axis, own, own, _pose(axis, own.s, own.t))
    for repeat in repeats:
        start, reach, gap = _extent(thing, repeat, axis)
        if reach < 0:
            continue
        is_continuous = gap <= 0 and reach > 0
        s = (
            _pieces(axis, start, start + reach)
            if is_continuous
            else start + np.arange(0, reach + 1e-6, gap or 1)
        )
        span = [start, start + number(repeat, "length")]
        columns = [np.interp(s, span, _ends(repeat, name, getattr(own, name))) for name in _Copy._fields[1:]]
        copies = [_Copy(*row) for row in np.column_stack([s, *columns]).tolist()]
        poses = _poses(axis, s, columns[0])
        if word(repeat, "detachFromReferenceLine") == "true" and reach:
            first, last = poses[0].copy(), _pose(axis, span[1], _ends(repeat, "t", own.t)[1])
            poses = first + np.outer((s - start) / (span[1] - start), last - first)
            poses[:, 3] = math.atan2(last[1] - first[1], last[0] - first[0])
        if is_continuous:
            yield from _wall(copies, poses)
        else:
            for copy, pose in zip(copies, poses, strict=True):
                yield from _placed(thing, axis, own, copy, pose)


def _extent(thing: Element, repeat: Element, axis: Axis) -> tuple[float, float, float]:
    """Return a repeat's first s, the metres that it reaches along its road, and the gap between copies."""
    start = number(repeat, "s", number(thing, "s", 0.0))
    return start, min(number(repeat, "length"), axis.length - start), max(number(repeat, "distance"), 0.0)


def _ends(repeat: Element, name: str, usual: float) -> list[float]:
    """Return an attribute at a repeat's start and end. A size that is 0 at both is the object's own."""
    first = number(repeat, name + "Start", usual)
    ends = [first, number(repeat, name + "End", usual or first)]
    return ends if any(ends) or name in ("t", "zOffset") else [usual, usual]


def _pieces(axis: Axis, start: float, end: float) -> Array:
    """Return values of s from `start` to `end` between which the road is nearly straight."""
    count = int(abs(end - start) / _PANEL) + 1
    sharpest = np.abs(np.diff(axis.heading(np.linspace(start, end, count + 1)))).max()
    return np.linspace(start, end, count * min(int(sharpest / _BEND) + 1, 5) + 1)


def _poses(axis: Axis, s: Array, t: Array) -> Array:
    """Return x, y, height and heading (N, 4) of a road at rising s. Past its ends it goes straight on."""
    inside = np.clip(s, 0.0, axis.length)
    points, heading = axis.points(inside, t), axis.heading(inside)
    points[:, :2] += (s - inside)[:, None] * np.column_stack([np.cos(heading), np.sin(heading)])
    return np.column_stack([points, heading])


def _pose(axis: Axis, s: float, t: float) -> Array:
    return _poses(axis, np.array([s]), np.array([t]))[0]


def _wall(copies: list[_Copy], poses: Array) -> Iterator[Footprint]:
    """Yield the pieces of a continuous object, between copies at the poses (N, 4)."""
    halves = np.array([max(each.width or 2 * each.radius, _THINNEST) / 2 for each in copies])
    aside = halves[:, None] * np.column_stack([-np.sin(poses[:, 3]), np.cos(poses[:, 3])])
    left, right = poses[:, :2] + aside, poses[:, :2] - aside
    for k, (a, b) in enumerate(pairwise(copies)):
        outline = np.array([left[k], left[k + 1], right[k + 1], right[k]])
        yield Footprint(outline, float(poses[k, 2]), min(a.zOffset, b.zOffset), max(a.height, b.height))


def _outlines(thing: Element) -> list[Element]:
    found = thing.findall("outline") + thing.findall("outlines/outline")
    return [each for each in found if len(_corners(each)) > 1]


def _corners(outline: Element) -> list[Element]:
    return [each for each in outline if each.tag in ("cornerLocal", "cornerRoad")]


def _is_open(outline: Element) -> bool:
    return word(outline, "closed") in ("false", "0") or len(_corners(outline)) < 3


def _placed(thing: Element, axis: Axis, own: _Copy, copy: _Copy, pose: Array) -> Iterator[Footprint]:
    """Yield the footprints of one copy of an object whose `own` place is that of its outlines."""
    x, y, ground, heading = pose.tolist()
    heading += number(thing, "hdg", 0.0)
    turn = np.array([[math.cos(heading), math.sin(heading)], [-math.sin(heading), math.cos(heading)]])
    if not (outlines := _outlines(thing)):
        outline = (x, y) + _box_or_circle(copy) @ turn
        yield Footprint(
            outline, ground, copy.zOffset, copy.height, max(copy.length, copy.width, copy.radius) > 0
        )
        return
    tables = {}  # x, y, foot and height of each corner
    for each in outlines:
        corners = _corners(each)
        heights = [number(corner, "height", 0.0) for corner in corners]
        heights = heights if any(heights) else [copy.height] * len(corners)
        if corners[0].tag == "cornerLocal":
            table = np.array([[number(c, "u"), number(c, "v"), number(c, "z", 0.0)] for c in corners])
            table = np.column_stack([(x, y) + table[:, :2] @ turn, table[:, 2] + copy.zOffset, heights])
        else:
            table = np.array([[number(c, "s"), number(c, "t"), number(c, "dz", 0.0)] for c in corners])
            table = np.column_stack([table + np.subtract(copy[:3], own[:3]), heights])
            table = _along_the_road(axis, table) if _is_open(each) else table
            table[:, :2] = [_pose(axis, s, t)[:2] for s, t in table[:, :2]]
        tables[each] = table
    is_area = {each: not _is_open(each) or word(thing, "type") == "crosswalk" for each in outlines}
    holes = [each for each in outlines if word(each, "outer") == "false" and not _is_open(each)]
    for each in (each for each in outlines if each not in holes or len(holes) == len(outlines)):
        table = tables[each]
        if not is_area[each]:
            yield from (_panel(table[k : k + 2], ground) for k in range(len(table) - 1))
        elif holes and each not in holes:
            area = region([table[:, :2]]).difference(region(tables[hole][:, :2] for hole in holes))
            for part in shapely.get_parts(shapely.constrained_delaunay_triangles(area)):
                yield Footprint(shapely.get_coordinates(part)[:3], ground, *_foot_and_height(table))
        else:
            yield Footprint(table[:, :2], ground, *_foot_and_height(table))


def _box_or_circle(copy: _Copy) -> Array:
    if copy.radius > 0 and not copy.length:
        angles = np.arange(16) * math.tau / 16
        return max(copy.radius, _THINNEST / 2) * np.column_stack([np.cos(angles), np.sin(angles)])
    size = np.maximum([copy.length, copy.width or 2 * copy.radius], _THINNEST)
    return np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)]) * size / 2


def _along_the_road(axis: Axis, table: Array) -> Array:
    """Add rows between corners (N, 4) that begin with s, so that a line through them follows the road."""
    parts = [np.linspace(a, b, len(_pieces(axis, a[0], b[0])))[1:] for a, b in pairwise(table)]
    return np.concatenate([table[:1], *parts])


def _panel(ends: Array, ground: float) -> Footprint:
    """Return a thin wall between two corners (2, 4)."""
    (a, b), angle = ends[:, :2], math.atan2(*(ends[1, 1::-1] - ends[0, 1::-1]))
    aside = np.array([-math.sin(angle), math.cos(angle)]) * _THINNEST / 2
    return Footprint(np.array([a + aside, a - aside, b - aside, b + aside]), ground, *_foot_and_height(ends))


def _foot_and_height(table: Array) -> tuple[float, float]:
    foot = float(table[:, 2].min())
    return foot, float(table[:, 2:].sum(axis=1).max()) - foot if table[:, 3].any() else 0.0
