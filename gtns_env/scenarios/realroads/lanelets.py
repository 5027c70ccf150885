"""A CommonRoad map and its vehicles as plain data, which needs no commonroad-io to read."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
import shapely
from pydantic import Field, model_validator

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.base.settings import Settings, Whole
from gtns_env.geometry.lines import chords
from gtns_env.geometry.road import Lane, Mark, Road
from gtns_env.scenarios.values import Coordinate, NonNegative, Positive

Points = Annotated[tuple[tuple[Coordinate, Coordinate], ...], Field(min_length=2)]
Outline = Annotated[Points, Field(min_length=3)]

LEFT, RIGHT = 1, -1

_SEAM = 0.2  # metres: surveyed lanelets leave gaps up to twice this, and a gap would be a wall


class Border(Settings):
    points: Points
    marking: Literal["dashed", "solid", "unknown"] = "unknown"
    neighbour: Whole | None = None
    oncoming: bool = False  # the neighbour runs the other way


class Lanelet(Settings):
    id: Whole
    left: Border
    right: Border
    successors: tuple[Whole, ...] = ()
    speed_limit: Positive | None = None

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if len(self.left.points) != len(self.right.points) or not self.length:
            raise GtnsError(f"lanelet {self.id} needs as many left points as right ones, and some length.")
        return self

    def border(self, side: int) -> Border:
        return self.left if side == LEFT else self.right

    @property
    def centre(self) -> Array:
        return (np.array(self.left.points) + np.array(self.right.points)) / 2

    @cached_property
    def length(self) -> float:
        return float(chords(self.centre).sum())

    @cached_property
    def width(self) -> float:
        return max(float(np.median(np.hypot(*np.subtract(self.left.points, self.right.points).T))), 0.01)

    @cached_property
    def lane(self) -> Lane:
        return Lane(self.centre, self.width)


class Recorded(Settings):
    """A vehicle of the file, as it is at the start. (x, y) is the centre of its body."""

    id: Whole
    type: str
    length: Positive
    width: Positive
    x: Coordinate
    y: Coordinate
    heading: Coordinate
    speed: Coordinate
    top_speed: NonNegative = 0.0  # in its recording
    last: tuple[Coordinate, Coordinate, Coordinate] | None = None  # x, y and heading where that ends
    goal: tuple[Outline, ...] = ()  # of a planning problem
    excluded: str | None = None  # why it can't play


def region(outlines: Iterable[Any]) -> Any:
    """The union of polygons, which in surveyed maps often cross themselves."""
    shapes = [shapely.Polygon(outline) for outline in outlines]
    return shapely.union_all(shapely.make_valid(shapes, method="structure", keep_collapsed=False))


def lanelet_road(lanelets: Sequence[Lanelet], obstacles: Sequence[Any]) -> Road:
    area = region(each.left.points + each.right.points[::-1] for each in lanelets)
    area = area.buffer(_SEAM, join_style="mitre").buffer(-_SEAM, join_style="mitre").simplify(0.01)
    blocks = [part for outline in obstacles for part in shapely.get_parts(region([outline])) if part.area]
    return Road(area, blocks, [each.lane for each in lanelets], list(_marks(lanelets)))


def _marks(lanelets: Sequence[Lanelet]) -> Iterable[Mark]:
    """Every lanelet's borders, each shared one once. Where the file names no paint, neighbours get dashes."""
    drawn = set()
    for lanelet in lanelets:
        for border in (lanelet.left, lanelet.right):
            if (border.neighbour, lanelet.id) in drawn or not chords(np.array(border.points)).any():
                continue
            drawn.add((lanelet.id, border.neighbour))
            solid = border.marking == "solid" or (border.marking == "unknown" and border.neighbour is None)
            yield Mark(np.array(border.points), "solid" if solid else "dashed")
