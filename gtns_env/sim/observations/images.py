"""A small bird's-eye image around each car, which points up and has its centre a quarter of the way up.

Red is the other road users, brighter with speed; green is the car and its route ahead; blue is the road.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from gtns_env.base.arrays import Array
from gtns_env.base.jit import fixed_kernel, inlined, subkernel
from gtns_env.sim.core.records import DRIVING, Record
from gtns_env.sim.observations.records import ObservationTables, line_of

VIEW = 64.0  # units that an image is wide and high
_OTHERS, _OWN, _ROAD = range(3)
_FULL, _HALF = 255, 127  # a route, and a road user at rest, are half bright
_BRIGHTEST = 32.0  # units a second


class ImageFrame(NamedTuple):
    """The pose and the resolution of one car's image."""

    x: float  # of the body's centre
    y: float
    cos: float  # of the heading, times the pixels in a metre
    sin: float
    size: int  # pixels


class ImageObservations:
    """Rows of observation vectors with their images. Indexing or reshaping gives a dict of the two."""

    def __init__(self, vectors: Array, images: Array) -> None:
        self.vectors, self.images = vectors, images

    def __getitem__(self, row: int) -> dict[str, Array]:
        return {"image": self.images[row], "observation": self.vectors[row]}

    def __iter__(self) -> Iterator[dict[str, Array]]:
        return map(self.__getitem__, range(len(self.vectors)))

    def reshape(self, *shape: int) -> dict[str, Array]:
        """Return the vectors reshaped to `shape`, and the images with the same leading axes."""
        images = self.images.reshape(shape[:-1] + self.images.shape[1:])
        return {"image": images, "observation": self.vectors.reshape(shape)}


@inlined
def _pixel_of(view: ImageFrame, x: float, y: float) -> tuple[float, float]:
    """Return the row and the column of a point in metres. Whole numbers are the middles of pixels."""
    dx, dy = x - view.x, y - view.y
    ahead, left = view.cos * dx + view.sin * dy, view.cos * dy - view.sin * dx
    return 0.75 * view.size - 0.5 - ahead, 0.5 * view.size - 0.5 - left


@subkernel
def _draw_road(view: ImageFrame, walls: Array, image: Array) -> None:
    """Fill the road by the even-odd rule: a pixel is on it if an odd number of walls cross to its left."""
    for w in range(len(walls)):
        r0, c0 = _pixel_of(view, walls[w, 0], walls[w, 1])
        r1, c1 = _pixel_of(view, walls[w, 2], walls[w, 3])
        for row in range(max(math.ceil(min(r0, r1)), 0), min(math.ceil(max(r0, r1)), view.size)):
            column = max(math.ceil(c0 + (c1 - c0) * (row - r0) / (r1 - r0)), 0)
            if column < view.size:
                image[row, column, _ROAD] ^= _FULL
    for row in range(view.size):
        for column in range(1, view.size):
            image[row, column, _ROAD] ^= image[row, column - 1, _ROAD]


@subkernel
def _draw_body(
    view: ImageFrame, user: Record, body: tuple[float, float, float], shade: int, layer: Array
) -> None:
    """Draw a road user's rectangle, large enough to cover at least one pixel.

    `body` is how far its centre is ahead of its position, and half its length and width, in metres.
    """
    row, column = _pixel_of(view, user.x + body[0] * user.cos, user.y + body[0] * user.sin)
    scale = math.hypot(view.cos, view.sin)
    cos = (view.cos * user.cos + view.sin * user.sin) / scale
    sin = (view.cos * user.sin - view.sin * user.cos) / scale
    long, wide = max(body[1] * scale, 0.71), max(body[2] * scale, 0.71)
    span = long + wide
    for r in range(max(math.ceil(row - span), 0), min(math.ceil(row + span), view.size)):
        for c in range(max(math.ceil(column - span), 0), min(math.ceil(column + span), view.size)):
            ahead, left = row - r, column - c
            if abs(cos * ahead + sin * left) <= long and abs(cos * left - sin * ahead) <= wide:
                layer[r, c] = max(layer[r, c], shade)


@subkernel
def _draw_route(view: ImageFrame, points: Array, layer: Array) -> None:
    dots = int(view.size / VIEW) + 2  # between two points
    for k in range((len(points) - 1) * dots):
        a, b, share = points[k // dots], points[k // dots + 1], k % dots / dots
        row, column = _pixel_of(view, a.x + share * (b.x - a.x), a.y + share * (b.y - a.y))
        if min(row, column) > -0.5 and max(row, column) < view.size - 0.5:
            layer[round(row), round(column)] = _HALF


@subkernel
def _draw_others(view: ImageFrame, unit: float, users: Array, bodies: Array, own: int, layer: Array) -> None:
    """Draw the road users other than `own`, brighter with speed.

    For scripted road users `own` is -1, and their bodies are grown by their radius.
    """
    for j in range(len(users)):
        if j != own and users[j].present:
            speed = abs(users[j].speed) / unit / _BRIGHTEST if users[j].reason == DRIVING else 0.0
            row = users[j].robot
            grown = bodies[row, 3] if own < 0 else 0.0
            body = bodies[row, 0], bodies[row, 1] + grown, bodies[row, 2] + grown
            _draw_body(view, users[j], body, _HALF + int(min(speed, 1.0) * (_FULL - _HALF)), layer)


@fixed_kernel
def draw_images(
    obs_tables: ObservationTables,
    walls: Array,  # (W, 4)
    bodies: tuple[Array, Array],  # of the cars, and of the scripted road users
    scripted: Array,  # see `StepTables`
    worlds: Array,
    cars: Array,
    first_seat: int,
    chosen: Array,  # the worlds that are in this scene
    images: Array,  # (worlds * seats, size, size, 3) of zeros, for the cars from `first_seat` on
) -> None:
    """Draw the image of each seated car of the chosen worlds, after `observe_traffic` has run on them.

    A car whose observation is all zeros has a black image.
    """
    seats, size = len(images) // len(worlds), images.shape[1]
    scale = size / (VIEW * obs_tables.unit)
    for w in chosen:
        for i in range(first_seat, first_seat + seats):
            car, image = cars[w, i], images[w * seats + i - first_seat]
            if car.reason != DRIVING and not car.moving:
                continue
            body, line = bodies[0][car.robot], obs_tables.cars[line_of(obs_tables, worlds[w], car)]
            x, y = car.x + body[0] * car.cos, car.y + body[0] * car.sin
            view = ImageFrame(x, y, scale * car.cos, scale * car.sin, size)
            _draw_road(view, walls, image)
            route = obs_tables.points[line.first + car.station : line.first + line.count]
            _draw_route(view, route, image[:, :, _OWN])
            _draw_body(view, car, (body[0], body[1], body[2]), _FULL, image[:, :, _OWN])
            _draw_others(view, obs_tables.unit, cars[w, : worlds[w].cars], bodies[0], i, image[:, :, _OTHERS])
            _draw_others(view, obs_tables.unit, scripted[worlds[w].tick], bodies[1], -1, image[:, :, _OTHERS])
