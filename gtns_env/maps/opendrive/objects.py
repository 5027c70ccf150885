"""The things that stand on a road, and its crosswalks."""

import math
from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.maps.lane_map import LEFT, RIGHT
from gtns_env.maps.opendrive.curves import Axis
from gtns_env.maps.raw.raw_map import RawBorder, RawLane, RawMap, RawObstacle
from gtns_env.maps.xml_files import number, word

MAX_CORNERS = 200_000

_FLAT = ("parkingspace", "patch", "roadmark", "roadsurface", "wind", "gantry")
#: The outline of any other kind may be that of a crown or an arm.
_SOLID = ("obstacle", "barrier", "building", "railing", "soundbarrier", "trafficisland", "car", "van", "bus")
_LOWEST = 0.05  # metres: what is lower is driven over
_OVERHEAD = 4.0  # metres
_PANEL = 5.0  # metres: the pieces of a continuous barrier
_THINNEST = 0.1  # metres


def read_objects(road: Element, axis: Axis, raw: RawMap) -> None:
    for each in road.findall("objects/object"):
        kind = word(each, "type")
        if kind == "crosswalk":
            for outline, ground in _outlines(each, axis):
                _add_crosswalk(outline, ground, raw)
        elif kind not in _FLAT and _is_in_the_way(each, kind in _SOLID):
            for outline, ground in _outlines(each, axis):
                raw.obstacles.append(RawObstacle(outline, ground, overhangs=kind not in _SOLID))


def _is_in_the_way(thing: Element, is_solid: bool) -> bool:
    """Return whether an object is too high to drive over, and begins too low to drive under."""
    heights = [number(e, k) for e in thing.iter() for k in ("height", "heightStart") if e.get(k) is not None]
    foot = number(thing, "zOffset", 0.0)
    return foot < _OVERHEAD and (foot + max(heights) > _LOWEST if any(heights) else is_solid)


def check_objects(root: Element) -> None:
    """Refuse objects with too many corners in all, since a few bytes of <repeat> can ask for millions."""
    corners = 0.0
    for road in root.findall("road"):
        for thing in road.findall("objects/object"):
            copies = 1.0
            for repeat in thing.findall("repeat"):
                reach = min(number(repeat, "length"), number(road, "length") - number(repeat, "s"))
                copies += max(reach, 0.0) / (gap if (gap := number(repeat, "distance")) > 0 else _PANEL)
            corners += copies * max(4, sum(each.tag.startswith("corner") for each in thing.iter()))
    if corners > MAX_CORNERS:
        raise GtnsError(f"its objects have over {MAX_CORNERS:,} corners, which is the limit. Remove some.")


def _outlines(thing: Element, axis: Axis) -> Iterator[tuple[Array, float]]:
    """Yield the outline (N, 2) of each copy of an object, and the height of the road under it."""
    width, length = (number(thing, k, 0.0) or 2 * number(thing, "radius", 0.0) for k in ("width", "length"))
    t, repeats = number(thing, "t"), thing.findall("repeat")
    if not repeats:
        yield from _placed(thing, axis, number(thing, "s"), t, length, width)
    for repeat in repeats:
        start, gap = number(repeat, "s"), number(repeat, "distance")
        span = number(repeat, "length")
        reach = min(span, axis.length - start)
        if reach < 0:
            continue
        along = (
            np.arange(0.0, reach + 1e-6, gap) if gap > 0 else np.linspace(0, reach, int(reach / _PANEL) + 2)
        )
        ts, widths, lengths = (
            np.interp(along, [0.0, span], [number(repeat, name + end, usual) for end in ("Start", "End")])
            for name, usual in (("t", t), ("width", width), ("length", length))
        )
        if gap > 0:
            for row in zip(start + along, ts, lengths, widths, strict=True):
                yield from _placed(thing, axis, *row)
        else:
            left, right = axis.points(
                start + along, ts + np.outer([0.5, -0.5], np.maximum(widths, _THINNEST))
            )
            for k in range(len(along) - 1):
                yield np.array([left[k], left[k + 1], right[k + 1], right[k]])[:, :2], float(left[k, 2])


def _placed(
    thing: Element, axis: Axis, s: float, t: float, length: float, width: float
) -> Iterator[tuple[Array, float]]:
    """Yield the outlines of one copy at (s, t), with the road's height: its own, or else a box or circle."""
    x, y, ground = _point(axis, s, t)
    heading = float(axis.heading(np.array([s]))[0]) + number(thing, "hdg", 0.0)

    def local(u: float, v: float) -> tuple[float, float]:
        return x + u * math.cos(heading) - v * math.sin(heading), y + u * math.sin(heading) + v * math.cos(
            heading
        )

    outlines = [
        [
            local(number(c, "u"), number(c, "v"))
            if c.tag == "cornerLocal"
            else _point(axis, number(c, "s"), number(c, "t"))[:2]
            for c in outline
            if c.tag in ("cornerLocal", "cornerRoad")
        ]
        for outline in thing.findall("outline") + thing.findall("outlines/outline")
    ]
    if not any(len(corners) > 2 for corners in outlines) and max(length, width) > 0:
        u, v = max(length, _THINNEST) / 2, max(width, _THINNEST) / 2
        outlines = [[local(u, v), local(-u, v), local(-u, -v), local(u, -v)]]
        if number(thing, "radius", 0.0) > 0 and not number(thing, "length", 0.0):
            outlines = [
                [local(u * math.cos(k * math.tau / 16), u * math.sin(k * math.tau / 16)) for k in range(16)]
            ]
    yield from ((np.array(corners), ground) for corners in outlines if len(corners) > 2)


def _point(axis: Axis, s: float, t: float) -> tuple[float, ...]:
    return tuple(axis.points(np.array([s]), np.array([t]))[0].tolist())


def _add_crosswalk(outline: Array, ground: float, raw: RawMap) -> None:
    """Add a crosswalk that runs along the long side of the smallest rectangle around an outline."""
    box = shapely.oriented_envelope(shapely.MultiPoint(outline))
    if box.area:
        corners = shapely.get_coordinates(shapely.orient_polygons(box))[:4]
        if math.dist(corners[0], corners[1]) < math.dist(corners[1], corners[2]):
            corners = np.roll(corners, -1, axis=0)
        corners = np.column_stack([corners, np.full(4, ground)])
        sides = {RIGHT: RawBorder(corners[:2]), LEFT: RawBorder(corners[:1:-1])}
        raw.add(len(raw.lanes) + 1, RawLane("a crosswalk", sides, "crosswalk"))
