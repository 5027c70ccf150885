"""Labelling a map with the ids of its lanelets and lights, and with coordinates. No two labels overlap."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import product
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes

from gtns_env.base.arrays import Array
from gtns_env.geometry.lines import sampled, stations
from gtns_env.maps.lane_map import Lanelet, LaneMap
from gtns_env.rendering import style
from gtns_env.rendering.law import light_bars
from gtns_env.rendering.roads import pixels_per_metre

# Sizes are in pixels.
_LETTER, _HEIGHT, _TIP = 6.2, 13.0, 12.0
_REPEAT = 450.0  # between the labels of a long lanelet
_APART = 12.0  # from any other centre line, at which a label is plainly its own lanelet's
_CELL = 200.0
_POINTS = 7.0  # the font's size


class _Labels:
    """The labels on some axes. It adds one only where there is room."""

    def __init__(self, axes: Axes) -> None:
        self.axes, self.scale = axes, pixels_per_metre(axes)
        self._boxes: dict[tuple[float, float], list[shapely.Polygon]] = defaultdict(list)

    def add(self, text: str, places: Iterable[Sequence[float]], colour: str, arrow: bool = False) -> bool:
        """Write a text at the first free one of some places (x, y, heading). Return whether there was one."""
        for x, y, heading in places:
            if self.reserve(x, y, heading, _LETTER * len(text) + (_TIP if arrow else 4)):
                self._write(text, x, y, heading, colour, arrow)
                return True
        return False

    def reserve(self, x: float, y: float, heading: float, width: float) -> bool:
        """Take the room for a label so many pixels wide, if it is free. Return whether it was."""
        half = complex(width, _HEIGHT) / 2
        corners = np.array([half, -half.conjugate(), -half, half.conjugate()]) * np.exp(1j * heading)
        corners += complex(x, y) * self.scale
        box = shapely.Polygon(np.column_stack([corners.real, corners.imag]))
        cells = [self._boxes[key] for key in {(z.real // _CELL, z.imag // _CELL) for z in corners}]
        if any(shapely.intersects(box, cell).any() for cell in cells):
            return False
        for cell in cells:
            cell.append(box)
        return True

    def _write(self, text: str, x: float, y: float, heading: float, colour: str, arrow: bool) -> None:
        backward = math.cos(heading - 0.1) < 0  # so that text is upright, and vertical text reads upward
        shape = ("larrow" if backward else "rarrow") if arrow else "round"
        frame = {"boxstyle": f"{shape},pad=0.1", "fc": style.PAPER, "ec": colour, "lw": 0.5}
        look: dict[str, Any] = {"rotation": math.degrees(heading) + 180 * backward, "rotation_mode": "anchor"}
        self.axes.text(
            x, y, text, **style.plain(_POINTS, colour, ha="center", va="center", bbox=frame, **look)
        )


def label_map(axes: Axes, lane_map: LaneMap) -> int:
    """Label the lights and the open lanelets. Return how many of those found no room."""
    labels, roads = _Labels(axes), [each for each in lane_map.lanelets if each.use == "road"]
    lines = shapely.STRtree([shapely.LineString(each.centre) for each in roads])
    missed = _label_lights(labels, lane_map)
    # Short lanelets have the fewest places, so they choose first; but not those shorter than their label.
    ranked = sorted(enumerate(roads), key=lambda n: (n[1].length * labels.scale < 4 * _TIP, n[1].length))
    for number, lanelet in ranked:
        stretches = _places(lanelet, number, lines, labels.scale)
        text = f" {lanelet.id} " if 0 <= lanelet.id < 10 else str(lanelet.id)  # or the arrow is a stub
        missed += not sum(labels.add(text, each, style.INK, arrow=True) for each in stretches)
    _label_grid(labels, lines)
    return missed


def _label_lights(labels: _Labels, lane_map: LaneMap) -> int:
    bars = {line.light: bar for line, bar in light_bars(lane_map) if line.light is not None}
    missed = 0
    for key, (left, right) in bars.items():
        text, outward = f"light {key}", (right - left) / max(math.dist(left, right), 1e-9)
        reach = (_LETTER * len(text) * abs(outward[0]) + _HEIGHT * abs(outward[1])) / 2 + 5
        spots = (right + outward * (reach + gap) / labels.scale for gap in range(0, 60, 5))
        missed += not labels.add(text, ((x, y, 0.0) for x, y in spots), style.SIGN)
    return missed


def _places(lanelet: Lanelet, number: int, lines: shapely.STRtree, scale: float) -> list[Array]:
    """Return for each stretch of a lanelet the places (N, 3) for a label, the least ambiguous first."""
    at, count = stations(lanelet.centre), max(round(lanelet.length * scale / _REPEAT), 1)
    shares = np.array(sorted(np.linspace(0.1, 0.9, 17), key=lambda share: abs(share - 0.5)))
    stretches = []
    for k in range(count):
        along = (k + shares) * at[-1] / count
        behind, points, ahead = (sampled(lanelet.centre, at, along + step / scale) for step in (-8, 0, 8))
        spots, room = shapely.points(points), np.full(len(points), _APART / scale)
        spot, line = lines.query(spots, "dwithin", _APART / scale)
        spot, line = spot[line != number], line[line != number]
        np.minimum.at(room, spot, shapely.distance(spots[spot], lines.geometries[line]))
        headings = np.arctan2(*(ahead - behind).T[::-1])
        stretches.append(np.column_stack([points, headings])[np.argsort(-room, kind="stable")])
    return stretches


def _label_grid(labels: _Labels, lines: shapely.STRtree) -> None:
    """Write coordinates at the grid's crossings beside the roads, for when the axes are out of sight."""
    axes, scale = labels.axes, labels.scale
    crossings = np.array(list(product(axes.get_xticks(), axes.get_yticks())))
    texts = shapely.points(crossings + np.array([25, 5]) / scale)
    near, covering = (lines.query(texts, "dwithin", pixels / scale)[0] for pixels in (170, 70))
    for x, y in crossings[np.setdiff1d(near, covering)]:
        text = f" {x:z.0f}, {y:z.0f}"
        width, height = _LETTER * len(text) / scale, _HEIGHT / scale
        inside = axes.viewLim.contains(x, y) and axes.viewLim.contains(x + width, y + height)
        if inside and labels.reserve(x + width / 2, y + height / 2, 0.0, width * scale):
            axes.text(x, y, text, **style.plain(_POINTS, style.FAINT_INK, va="bottom"))
