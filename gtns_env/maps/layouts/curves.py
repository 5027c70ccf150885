"""The curves that generated roads follow. Points and directions are complex numbers."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array

_SAG = 0.02  # metres by which a chord may miss its arc
_LONGEST = 20.0  # metres between two points


class Pose(NamedTuple):
    point: complex
    direction: complex  # of length 1

    def moved(self, ahead: float = 0.0, left: float = 0.0) -> "Pose":
        return Pose(self.point + complex(ahead, left) * self.direction, self.direction)

    def turned(self) -> "Pose":
        return Pose(self.point, -self.direction)


class Curve(NamedTuple):
    """A polyline of N points, with the unit tangent at each."""

    points: Array
    directions: Array

    @property
    def start(self) -> Pose:
        return Pose(self.points[0], self.directions[0])

    @property
    def end(self) -> Pose:
        return Pose(self.points[-1], self.directions[-1])

    @property
    def shares(self) -> Array:
        """Return weights (N,) that rise from 0 to 1 along the curve, easing in and out."""
        t = np.linspace(0.0, 1.0, len(self.points))
        return t * t * (3 - 2 * t)

    def beside(self, left: Array | float) -> "Curve":
        """Return the curve offset by `left` metres to its left."""
        return Curve(self.points + 1j * left * self.directions, self.directions)

    def backward(self) -> "Curve":
        return Curve(self.points[::-1], -self.directions[::-1])

    def then(self, length: float, curvature: float = 0.0) -> "Curve":
        """Return the curve continued by an arc of `length` metres."""
        more = arc(self.end, length, curvature)
        return Curve(*(np.append(own, new[1:]) for own, new in zip(self, more, strict=True)))


def arc(start: Pose, length: float, curvature: float = 0.0, longest: float = _LONGEST) -> Curve:
    """Return an arc with points at most `longest` metres apart. A positive curvature, in 1/m, turns left."""
    step = min(math.sqrt(8 * _SAG / (abs(curvature) + 1e-9)), longest)
    along = np.linspace(0.0, length, math.ceil(round(length / step, 6)) + 1)
    half = curvature * along / 2
    chords = along * np.sinc(half / np.pi) * np.exp(1j * half)
    return Curve(start.point + chords * start.direction, np.exp(2j * half) * start.direction)


def joining(start: Pose, end: Pose) -> Curve:
    """Return a cubic Bézier curve between two poses, which is nearly a circular arc where one fits."""
    chord, turn = end.point - start.point, cmath.phase(end.direction / start.direction)
    handles = np.full(2, abs(chord) / 3)
    if abs(turn) > 0.5:
        legs = np.array([-(chord / end.direction).imag, (chord / start.direction).imag]) / math.sin(turn)
        handles = legs * 4 / 3 * math.tan(turn / 4) / math.tan(turn / 2)
    a, d = start.point, end.point
    b, c = a + handles[0] * start.direction, d - handles[1] * end.direction
    t = np.linspace(0.0, 1.0, 7 + round(7 * abs(turn)))
    points = (1 - t) ** 3 * a + 3 * t * (1 - t) * ((1 - t) * b + t * c) + t**3 * d
    tangents = (1 - t) ** 2 * (b - a) + 2 * t * (1 - t) * (c - b) + t**2 * (d - c)
    return Curve(points, tangents / np.abs(tangents))
