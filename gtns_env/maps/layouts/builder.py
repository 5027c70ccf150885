"""Building a lane map. Layouts are built for traffic that keeps right, and mirrored if it keeps left."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.maps.lane_map import Border, Lanelet, LaneMap, Point, StopLine, Use
from gtns_env.maps.layouts.curves import Curve, Pose
from gtns_env.maps.recording import Light

Paint = Literal["dashed", "solid", "none"]
Control = Literal["light", "stop", "yield"]


@dataclass
class Strip:
    """A lanelet that can still be changed. Each side has the fields of a `Border` except its points."""

    id: int
    left: Array
    right: Array
    limit: float | None  # km/h
    use: Use = "road"
    left_side: dict[str, Any] = field(default_factory=dict)
    right_side: dict[str, Any] = field(default_factory=dict)
    successors: list[int] = field(default_factory=list)
    yields_to: list[int] = field(default_factory=list)
    stop_lines: list[tuple[Array, Control, int | None]] = field(default_factory=list)

    @property
    def centre(self) -> Array:
        return (self.left + self.right) / 2

    def stop_at(self, pose: Pose, width: float, control: Control, light: int | None = None) -> None:
        ends = np.array([pose.moved(left=side * width / 2).point for side in (1, -1)])
        self.stop_lines.append((ends, control, light))


@dataclass
class MapBuilder:
    """A lane map under construction, with its lights. Widths are in metres, and limits in km/h."""

    keeps_left: bool
    design_speed: float | None = None  # in place of the sampled limit, where that shapes the road
    strips: list[Strip] = field(default_factory=list)
    lights: list[Light] = field(default_factory=list)

    def strip(self, left: Curve, right: Curve, limit: float | None, use: Use = "road") -> Strip:
        self.strips.append(Strip(len(self.strips) + 1, left.points, right.points, limit, use))
        return self.strips[-1]

    def lane(self, centre: Curve, width: Array | float, limit: float | None, use: Use = "road") -> Strip:
        return self.strip(centre.beside(width / 2), centre.beside(-width / 2), limit, use)

    def carriageway(self, edge: Curve, lanes: int, width: float, limit: float, paint: Paint) -> list[Strip]:
        """Add and return lanes to the right of the line `edge`, the nearest first."""
        strips = [self.lane(edge.beside(-(k + 0.5) * width), width, limit) for k in range(lanes)]
        for left, right in pairwise(strips):
            abreast(left, right, paint)
        return strips

    def street(
        self, middle: Curve, lanes: int, width: float, limit: float, between: Paint, centre: Paint
    ) -> tuple[list[Strip], list[Strip]]:
        """Add a two-way street, and return the lanes that run along `middle` and those against it."""
        along, against = (
            self.carriageway(line, lanes, width, limit, between) for line in (middle, middle.backward())
        )
        for own, other in ((along[0], against[0]), (against[0], along[0])):
            own.left_side = _line(centre, other) | {"oncoming": True}
        return along, against

    def lane_map(self) -> LaneMap:
        return LaneMap(lanelets=tuple(map(self._lanelet, self.strips)))

    def _lanelet(self, strip: Strip) -> Lanelet:
        borders = [
            Border(points=self._points(points), **side)
            for points, side in ((strip.left, strip.left_side), (strip.right, strip.right_side))
        ]
        left, right = borders[::-1] if self.keeps_left else borders
        return Lanelet(
            id=strip.id,
            left=left,
            right=right,
            successors=tuple(strip.successors),
            use=strip.use,
            speed_limit=strip.limit and round(strip.limit / 3.6, 3),
            stop_lines=tuple(
                StopLine.model_validate({"ends": self._points(ends), "control": control, "light": light})
                for ends, control, light in strip.stop_lines
            ),
            yields_to=tuple(strip.yields_to),
        )

    def _points(self, points: Array) -> tuple[Point, ...]:
        """Round points to millimetres, which hides a machine's last bits, and mirror them if need be."""
        table = np.column_stack([points.real, -points.imag if self.keeps_left else points.imag])
        return tuple(map(tuple, (table.round(3) + 0.0).tolist()))


def abreast(left: Strip, right: Strip, paint: Paint) -> None:
    """Make two lanes neighbours, with a line between them that may be crossed if it is dashed."""
    left.right_side, right.left_side = _line(paint, right), _line(paint, left)


def chain(*sections: Sequence[Strip]) -> None:
    """Link each lane of a section to the same lane of the next."""
    for before, after in pairwise(sections):
        for own, onward in zip(before, after, strict=True):
            own.successors.append(onward.id)


def _line(paint: Paint, neighbour: Strip) -> dict[str, Any]:
    return {"paint": paint, "crossable": paint == "dashed", "neighbour": neighbour.id}
