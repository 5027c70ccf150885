"""Trips as animations."""

from collections.abc import Mapping, Sequence

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.rendering.files import Film
from gtns_env.rendering.frames import FrameRenderer
from gtns_env.rendering.scene import Scene
from gtns_env.rendering.trips import Trip

TRAIL_SECONDS = 2.0


def trips_film(scene: Scene, trips: Sequence[Trip], title: str = "") -> Film:
    renderer = FrameRenderer(scene, scene.view_of(np.vstack([trip.states[:, :2] for trip in trips])), title)
    return Film(lambda time: _moment(renderer, scene, trips, time), max(trip.end for trip in trips))


def _moment(
    renderer: FrameRenderer,
    scene: Scene,
    trips: Sequence[Trip],
    time: float,
    expected: Mapping[int, Array] | None = None,
) -> Array:
    return renderer.draw(
        [trip.poses(time) for trip in trips],
        time=time,
        present=[scene.parks or time <= trip.end + 1e-9 for trip in trips],
        crashed=[trip.crashed and time >= trip.end - 1e-9 for trip in trips],
        trails=[trip.positions(time - TRAIL_SECONDS, time, 21) for trip in trips],
        expected=expected,
    )
