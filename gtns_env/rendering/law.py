"""Drawing a lane map's law: closed lanes, one-sided lines, stop lines, signs, limits and lights."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from gtns_env.base.arrays import Array
from gtns_env.geometry.lines import evenly, turns
from gtns_env.geometry.road import Road
from gtns_env.maps.lane_map import LEFT, RIGHT, Lanelet, LaneMap, StopLine
from gtns_env.maps.recording import Light
from gtns_env.maps.surface import outline_of, region
from gtns_env.rendering import style
from gtns_env.rendering.roads import add_lines, add_region, dashes, pixels_per_metre

_SIGN_PIXELS = 19
_ROAD_WIDTH = 18.0  # metres within which the lights of one road share a label
_TICK = 0.05  # seconds between the times at which a still looks for a change of colour


def draw_law(axes: Axes, lane_map: LaneMap, road: Road, unit: float) -> list[Artist]:
    """Draw the lane markings and signs, which don't change with time. `unit` is about a car's length."""
    size = _SIGN_PIXELS / pixels_per_metre(axes)
    artists, placed = (
        draw_lanes(axes, lane_map, unit),
        signs(lane_map, road, shapely.box(*axes.viewLim.extents), size),
    )
    return artists + [artist for spot, text in placed for artist in _sign(axes, spot, text)]


def draw_lanes(axes: Axes, lane_map: LaneMap, unit: float) -> list[Artist]:
    """Draw closed lanes, one-sided lines and stop lines."""
    lines = [line for each in lane_map.lanelets if each.use == "road" for line in each.stop_lines]
    solid = [np.array(line.ends) for line in lines if line.control != "yield"]
    broken = [d for line in lines if line.control == "yield" for d in dashes(np.array(line.ends), 0.45)]
    return [
        *_closed_lanes(axes, lane_map),
        add_lines(
            axes, _dashed_sides(lane_map, unit, 3 / pixels_per_metre(axes)), style.PAINT, 1.2, zorder=1.1
        ),
        add_lines(axes, solid + broken, style.PAINT, 3, zorder=1.15),
    ]


def signs(lane_map: LaneMap, road: Road, seen: Any, size: float) -> list[tuple[Array, str]]:
    """Return where each sign of `size` metres stands in the polygon `seen`, and "stop", "yield" or km/h."""
    roads, view = [each for each in lane_map.lanelets if each.use == "road"], seen.buffer(-size / 2)
    wanted = [
        (each, [np.mean(line.ends, 0)], line.control)
        for each in roads
        for line in each.stop_lines
        if line.control != "light"
    ]
    placed: list[tuple[Array, str]] = []
    for lanelet, points, text in (*wanted, *_limits(roads, view, size)):
        for point in points:
            spot = _kerbside(lane_map, lanelet, point, 0.6 * size)
            gaps = [(np.hypot(*(spot - other)) / size, words) for other, words in placed]
            if any(gap < (6 if text.isdigit() else 2) for gap, words in gaps if words == text):
                break  # that sign serves this lane too
            hidden = road.contains(spot) or not shapely.contains_xy(view, *spot)
            if all(gap > 1 for gap, _ in gaps) and not (text.isdigit() and hidden):
                placed.append((spot, text))
                break
    return placed


def draw_lights(axes: Axes, lane_map: LaneMap, lights: Sequence[Light], time: float) -> list[Artist]:
    """Draw each light's stop line in its colour. Several lights for one lane share its line."""
    by_id, bars = {light.id: light for light in lights}, defaultdict(list)
    for line, bar in light_bars(lane_map):
        if line.light in by_id:
            bars[by_id[line.light].colour_at(time)].append(bar)
    look: dict[str, Any] = {"zorder": 4.5, "capstyle": "butt"}  # above a car that waits too far forward
    return [add_lines(axes, each, style.LIGHTS[colour], 3.2, **look) for colour, each in bars.items()]


def light_changes(lane_map: LaneMap, lights: Sequence[Light], end: float) -> list[tuple[Array, str]]:
    """Return the position of each light that changes before `end`, with its colours over time in words."""
    times, changes = np.arange(0.0, end + _TICK / 2, _TICK).tolist(), {}
    for light in lights:
        (first, _), *later = ((colour, next(run)) for colour, run in groupby(times, light.colour_at))
        if later:
            changes[light.id] = ", ".join([first, *(f"{c} at {round(t, 1):g} s" for c, t in later[:3])])
    told: list[tuple[Array, str]] = []
    for line, bar in light_bars(lane_map):
        words = changes.get(line.light) if line.light is not None else None
        if words and all(said != words or np.hypot(*(bar[0] - at)) > _ROAD_WIDTH for at, said in told):
            told.append((bar.mean(axis=0), words))
    return told


def light_bars(lane_map: LaneMap) -> Iterator[tuple[StopLine, Array]]:
    """Yield each stop line that has a light, with the ends (2, 2) of its share of the lane's width."""
    for lanelet in lane_map.lanelets:
        lines = [line for line in lanelet.stop_lines if line.control == "light"]
        lines.sort(key=lambda line: -_bend(lane_map, line))
        for k, line in enumerate(lines):
            left, right = np.array(line.ends)
            edge = shapely.LineString(lanelet.left.points)
            if edge.distance(shapely.Point(left)) > edge.distance(shapely.Point(right)):
                left, right = right, left
            yield line, left + np.array([[k], [k + 1]]) / len(lines) * (right - left)


def _bend(lane_map: LaneMap, line: StopLine) -> float:
    """Return the mean turn, in radians to the left, of the lanes that a stop line holds for."""
    ways = [lane_map.by_id[key] for key in line.toward if key in lane_map.by_id]
    return float(np.mean([turns(evenly(each.centre, 1.0)).sum() for each in ways] or [0.0]))


def _closed_lanes(axes: Axes, lane_map: LaneMap) -> Iterator[Artist]:
    for use, (colour, hatch) in style.CLOSED_LANES.items():
        area = region(outline_of(each) for each in lane_map.lanelets if each.use == use)
        if not area.is_empty:
            edge = style.KERB if hatch else colour
            yield add_region(axes, area, facecolor=colour, edgecolor=edge, hatch=hatch, lw=0.3, zorder=0.9)
    for crossing in (each for each in lane_map.lanelets if each.use == "crosswalk"):
        rows = evenly(np.hstack([crossing.centre, crossing.left.points, crossing.right.points]), 0.5)
        stripes = ([a[2:4], b[2:4], b[4:], a[4:]] for a, b in zip(rows[::2], rows[1::2], strict=False))
        yield add_region(axes, region(stripes), facecolor=style.PAINT, lw=0, zorder=1.05)


def _dashed_sides(lane_map: LaneMap, unit: float, gap: float) -> Iterator[Array]:
    """Yield dashes beside each solid line that may be crossed from this side."""
    for lanelet in lane_map.lanelets:
        for side in (LEFT, RIGHT):
            border = lanelet.border(side)
            other = lane_map.by_id.get(border.neighbour) if border.neighbour is not None else None
            if (
                other
                and border.crossable
                and other.border(side if border.oncoming else -side).paint == "solid"
            ):
                beside = shapely.LineString(border.points).offset_curve(-side * min(gap, lanelet.width / 5))
                yield from dashes(shapely.get_coordinates(beside), 0.6 * unit)


def _limits(roads: list[Lanelet], view: Any, size: float) -> Iterator[tuple[Lanelet, Any, str]]:
    """Yield each lane where a limit begins or comes into view, places for a sign (best first), and km/h."""
    before = defaultdict(list)
    for lanelet in roads:
        for key in lanelet.successors:
            before[key].append(lanelet)
    for lanelet in roads:
        begins = all(each.speed_limit != lanelet.speed_limit for each in before[lanelet.id])
        if lanelet.speed_limit and (begins or not shapely.contains_xy(view, *lanelet.centre[0])):
            points = evenly(lanelet.centre, size)
            yield (
                lanelet,
                points[shapely.contains_xy(view, *points.T)][:6],
                f"{3.6 * lanelet.speed_limit:.0f}",
            )


def _kerbside(lane_map: LaneMap, lanelet: Lanelet, point: Array, aside: float) -> Array:
    """Return the place beside a point, `aside` metres beyond the outer edge of the lanes that run its way."""
    side = LEFT if lanelet.right.oncoming else RIGHT
    for _ in lane_map.lanelets:
        border = lanelet.border(side)
        other = lane_map.by_id.get(border.neighbour) if border.neighbour is not None else None
        if other is None or border.oncoming or other.use != "road":
            break
        lanelet = other
    edge = shapely.LineString(lanelet.border(side).points)
    spot = np.array(edge.interpolate(edge.project(shapely.Point(point))).coords[0])
    return spot + aside * (spot - point) / max(np.hypot(*(spot - point)), 1e-9)


def _sign(axes: Axes, spot: Array, text: str) -> list[Artist]:
    """Draw a stop sign, a yield sign, or a limit in km/h."""
    shape, face = {"stop": ("8", style.SIGN), "yield": ("v", style.PAPER)}.get(text, ("o", style.PAPER))
    size = _SIGN_PIXELS * style.POINTS_PER_PIXEL * (0.8 if text == "yield" else 1.0)
    plate = Line2D(spot[:1], spot[1:], marker=shape, ms=size, mfc=face, mec=style.SIGN, mew=1.4, zorder=1.5)
    words, points, ink = (
        ("STOP", 4.0, style.PAPER) if text == "stop" else (text, 7.5 - 0.8 * len(text), style.INK)
    )
    look = style.plain(
        points, ink, ha="center", va="center_baseline", weight="bold", zorder=1.6, clip_on=True
    )
    return [
        axes.add_artist(plate),
        *([] if text == "yield" else [axes.text(spot[0], spot[1], words, **look)]),
    ]
