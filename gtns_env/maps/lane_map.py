"""The lane map: lanes, the law on them, and obstacles. It has no cars, and every reader fills in this one."""

from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.base.settings import Number, Settings, Whole

Point = tuple[Number, Number]
Points = Annotated[tuple[Point, ...], Field(min_length=2)]
Outline = Annotated[tuple[Point, ...], Field(min_length=3)]

#: Cars may drive only on a "road" lane.
Use = Literal[
    "road", "shoulder", "restricted", "bus", "bicycle", "parking", "sidewalk", "crosswalk", "border"
]

LEFT, RIGHT = 1, -1


class Border(Settings):
    """One side of a lanelet, in its driving direction."""

    points: Points
    paint: Literal["dashed", "solid", "kerb", "none"] = "none"  # as seen from this lanelet
    crossable: bool = False  # from this lanelet into the neighbour; the way back is the neighbour's to say
    neighbour: Whole | None = None
    oncoming: bool = False  # the neighbour runs the other way


class StopLine(Settings):
    """A line that no car's front may pass while its light is red, or at a stop sign before it has stood."""

    ends: tuple[Point, Point]
    control: Literal["light", "stop", "yield"]
    light: Whole | None = None  # its timing belongs to the scene
    toward: tuple[Whole, ...] = ()  # it holds only for cars bound for these lanelets; for all if empty


class Lanelet(Settings):
    """A piece of lane between two borders of paired points, with its links and its traffic rules."""

    id: Whole
    left: Border
    right: Border
    successors: tuple[Whole, ...] = ()
    use: Use = "road"
    speed_limit: Annotated[Number, Field(gt=0)] | None = None  # m/s, in force here, wherever its sign stands
    stop_lines: tuple[StopLine, ...] = ()
    yields_to: tuple[Whole, ...] = ()  # the lanelets whose cars have right of way over those on this one
    heights: tuple[Number, ...] = ()  # metres, one for each pair of points; none on a flat map

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if len(self.left.points) != len(self.right.points) or not self.length:
            raise GtnsError(f"lanelet {self.id} needs as many left points as right ones, and some length.")
        if self.heights and len(self.heights) != len(self.left.points):
            raise GtnsError(f"lanelet {self.id} needs as many heights as left points, or none.")
        return self

    def __eq__(self, other: object) -> bool:
        # pydantic's own test would also compare the cached `centre`, an array, and fail.
        return isinstance(other, Lanelet) and self.model_dump() == other.model_dump()

    def __hash__(self) -> int:
        return hash((self.id, self.left, self.right))

    def border(self, side: int) -> Border:
        return self.left if side == LEFT else self.right

    @cached_property
    def centre(self) -> Array:
        return (np.array(self.left.points) + np.array(self.right.points)) / 2

    @cached_property
    def length(self) -> float:
        return float(np.hypot(*np.diff(self.centre, axis=0).T).sum())

    @cached_property
    def width(self) -> float:
        return max(float(np.median(np.hypot(*np.subtract(self.left.points, self.right.points).T))), 0.01)


class LaneMap(Settings):
    """A map's lanelets and fixed obstacles, in metres."""

    lanelets: Annotated[tuple[Lanelet, ...], Field(min_length=1)]
    obstacles: tuple[Outline, ...] = ()
    obstacle_heights: tuple[Number, ...] = ()  # of the ground under each; none on a flat map

    @cached_property
    def by_id(self) -> dict[int, Lanelet]:
        return {lanelet.id: lanelet for lanelet in self.lanelets}
