"""A planar lidar, which sees walls and the bodies of other cars."""

import math

import numpy as np

from gtns_env.base.arrays import Array, frozen
from gtns_env.base.jit import inlined, subkernel
from gtns_env.sim.core.records import Record
from gtns_env.sim.core.sensing import Walls, is_near

FIELD = math.radians(270)

_OVERLAP = 1e-9  # radians, so that no ray slips between two walls


def lidar_rays(count: int) -> Array:
    """Return the directions (count, 2) of rays spread evenly over the field. A lone ray points ahead."""
    angles = np.linspace(-FIELD / 2, FIELD / 2, count) * (count > 1)
    return frozen(np.column_stack([np.cos(angles), np.sin(angles)]))


@subkernel
def scan(walls: Walls, bodies: Array, rays: Array, sight: float, cars: Array, i: int, out: Array) -> None:
    """Fill in `out` (rays,) with the distances from car i's rear axle, as shares of `sight` up to 1."""
    car, segments = cars[i], walls.segments
    for ray in range(len(rays)):
        out[ray] = 1.0
    for k in range(len(walls.boxes)):
        if is_near(walls.boxes, k, car.x, car.y, sight):
            for w in range(k * walls.run, min((k + 1) * walls.run, len(segments))):
                start = _in_frame(car, segments[w, 0], segments[w, 1])
                _shade(start, _in_frame(car, segments[w, 2], segments[w, 3]), rays, sight, out)
    for j in range(len(cars)):
        for side in range(4 if j != i and cars[j].present else 0):
            start = _in_frame(car, *_corner(cars[j], bodies, side))
            _shade(start, _in_frame(car, *_corner(cars[j], bodies, (side + 1) % 4)), rays, sight, out)


@inlined
def _in_frame(car: Record, x: float, y: float) -> tuple[float, float]:
    return (x - car.x) * car.cos + (y - car.y) * car.sin, (y - car.y) * car.cos - (x - car.x) * car.sin


@inlined
def _corner(car: Record, bodies: Array, corner: int) -> tuple[float, float]:
    """Return a corner of a car's body, counted anticlockwise from its rear right."""
    ahead = bodies[car.robot, 0] + bodies[car.robot, 1] * (1 if 1 <= corner <= 2 else -1)
    left = bodies[car.robot, 2] * (1 if corner >= 2 else -1)
    return car.x + ahead * car.cos - left * car.sin, car.y + ahead * car.sin + left * car.cos


@inlined
def _shade(a: tuple[float, float], b: tuple[float, float], rays: Array, sight: float, out: Array) -> None:
    """Shorten the rays that hit a segment. Only those between the bearings of its ends are looked at."""
    if a[0] * b[1] < a[1] * b[0]:
        a, b = b, a
    area, low, high = a[0] * b[1] - a[1] * b[0], math.atan2(a[1], a[0]), math.atan2(b[1], b[0])
    first, spacing = (-FIELD / 2, FIELD / (len(rays) - 1)) if len(rays) > 1 else (0.0, 1.0)
    behind = low - high > 1.0  # it reaches round the back, where the bearing jumps
    for part in range(1 + behind):
        start = math.ceil((low - part * math.tau - _OVERLAP - first) / spacing)
        stop = math.floor((high + (behind - part) * math.tau + _OVERLAP - first) / spacing)
        for ray in range(max(start, 0), min(stop + 1, len(rays))):
            across = rays[ray, 0] * (b[1] - a[1]) - rays[ray, 1] * (b[0] - a[0])
            if across > 0:
                out[ray] = min(out[ray], area / (across * sight))
