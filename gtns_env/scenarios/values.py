"""The kinds of value in a scenario file: angles, ranges, weights and lines."""

import math
import re
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.base.settings import Angle, NonNegative, Number, Positive, Whole
from gtns_env.game.game import MAX_WEIGHT
from gtns_env.roadmaps.grid import even_headings

_ALPHA_WEIGHTS = {"alpha": (0.0, 1.0), "1-alpha": (1.0, 0.0)}
_ARC_STEP = math.radians(3)


def _pair(value: object) -> object:
    """Return a value as a pair. A single value stands for both."""
    if not isinstance(value, list | tuple):
        return value, value
    if len(value) != 2:
        raise GtnsError(f"got a list of {len(value)}. Give one number, or a list of two.")
    return value


def _ordered(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] > ends[1]:
        raise GtnsError(f"the range runs backwards. Write it as [{ends[1]:g}, {ends[0]:g}].")
    return ends


def _weight_ends(value: object) -> object:
    """Return a car's weight at alpha 0 and 1 from "alpha", "1 - alpha", a number or a pair."""
    if not isinstance(value, str):
        return _pair(value)
    if (ends := _ALPHA_WEIGHTS.get(re.sub("[\u2013\u2212]", "-", "".join(value.lower().split())))) is None:
        raise GtnsError(f'got {value!r}. Give "alpha", "1 - alpha", a number, or [at alpha 0, at alpha 1].')
    return ends


def _listed(value: object) -> list[Any] | tuple[Any, ...]:
    return value if isinstance(value, list | tuple) else [value]


def _one_or_two(value: object) -> object:
    return value if len(value := _listed(value)) == 1 else _pair(value)


def _waypoint(value: object) -> object:
    if not isinstance(value, list | tuple) or len(value) not in (2, 3):
        raise GtnsError(f"got {value!r}. Give a point as [x, y], or as [x, y, radius] to reach it by an arc.")
    return value


def _timed_pose(value: object) -> object:
    if not isinstance(value, list | tuple) or len(value) != 4:
        raise GtnsError(f"got {value!r}. Give each row as [time, x, y, heading].")
    return value


Coordinate = Annotated[Number, Field(ge=-1e8, le=1e8)]
Hops = Annotated[Whole, Field(ge=0, le=1000)]
Share = Annotated[Number, Field(ge=0, le=MAX_WEIGHT)]

Range = Annotated[tuple[Coordinate, Coordinate], BeforeValidator(_pair), AfterValidator(_ordered)]
AngleRange = Annotated[tuple[Angle, Angle], BeforeValidator(_pair), AfterValidator(_ordered)]
Point = Annotated[tuple[Coordinate, Coordinate], BeforeValidator(_pair)]
TimedPose = Annotated[tuple[Coordinate, Coordinate, Coordinate, Angle], BeforeValidator(_timed_pose)]
PositivePair = Annotated[tuple[Positive, Positive], BeforeValidator(_pair)]
Comfort = Annotated[tuple[Positive, ...], BeforeValidator(_one_or_two)]
HopsPair = Annotated[tuple[Hops, Hops], BeforeValidator(_pair)]
Weight = Annotated[tuple[Share, Share], BeforeValidator(_weight_ends)]

Levels = Annotated[tuple[Coordinate, ...], Field(min_length=1, max_length=360)]
Angles = Annotated[tuple[Angle, ...], Field(min_length=1, max_length=360)]
Headings = Annotated[Angles, BeforeValidator(even_headings)]
Widths = Annotated[tuple[NonNegative, ...], Field(min_length=1), BeforeValidator(_listed)]
Names = Annotated[tuple[str, ...], Field(min_length=1), BeforeValidator(_listed)]
Polyline = Annotated[
    tuple[Annotated[tuple[Coordinate, ...], BeforeValidator(_waypoint)], ...], Field(min_length=2)
]


def line_points(line: Any, step: float = math.inf) -> Array:
    """Return points (N, 2) along a `Polyline`, with its straights cut into pieces of at most `step`."""
    points = [np.array([line[0][:2]], float)]
    for x, y, *radius in line[1:]:
        start, end = points[-1][-1], np.array([x, y], float)
        if radius and radius[0] and (start != end).any():
            points.append(_arc(start, end, radius[0]))
        else:
            pieces = min(max(math.ceil(math.dist(start, end) / step), 1), 10_000)
            points.append(np.linspace(start, end, pieces + 1)[1:])
    return np.concatenate(points)


def _arc(start: Array, end: Array, radius: float) -> Array:
    """Return points along the shorter arc, without its start. It turns left if the radius is positive."""
    chord = end - start
    half = math.hypot(*chord) / 2
    if half > abs(radius) * 1.001:
        raise GtnsError(
            f"no arc of radius {abs(radius):g} reaches [{end[0]:g}, {end[1]:g}] from the point before. "
            f"Give a radius of at least {half:.4g}."
        )
    turn = math.copysign(2 * math.asin(min(half / abs(radius), 1.0)), radius)
    centre = start + chord / 2 + np.array([-chord[1], chord[0]]) / (2 * math.tan(turn / 2))
    angles = np.linspace(0.0, turn, math.ceil(abs(turn) / _ARC_STEP) + 1)[1:-1]
    spokes = complex(*(start - centre)) * np.exp(1j * angles)
    # Rounded, so that the last bits of a machine's sine don't reach the roadmap's hash.
    return np.vstack([np.round(centre + np.column_stack([spokes.real, spokes.imag]), 9), end])
