"""Trips as animations."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.rendering.files import Film
from gtns_env.rendering.frames import FrameRenderer
from gtns_env.rendering.scene import Scene
from gtns_env.rendering.trips import Trip

TRAIL_SECONDS = 2.0
HOLD_SECONDS = 1.5  # the clock stops on a crash


class Expectation(NamedTuple):
    since: float  # seconds
    trips: Mapping[int, Trip]  # by car


def trips_film(scene: Scene, trips: Sequence[Trip], title: str = "") -> Film:
    renderer = FrameRenderer(scene, scene.view_of(np.vstack([trip.states[:, :2] for trip in trips])), title)
    return Film(lambda time: _moment(renderer, scene, trips, time), max(trip.end for trip in trips))


def expectations_film(
    scene: Scene,
    trips: Sequence[Trip],
    expectations: Mapping[int, Sequence[Expectation]],
    title: str,
) -> Film:
    """What happened, and beside it a panel for each of some cars with what it expected at that time."""
    view = scene.view_of(np.vstack([trip.states[:, :2] for trip in trips]))
    wide = view.width > 2.2 * view.height
    columns = 1 if wide else min(len(expectations) + 1, 3)
    limit = (960, 320) if wide else (960 // max(columns, 2), 480)
    titles = [title, *(f"car_{car} expected (hollow)" for car in expectations)]
    panels = [FrameRenderer(scene, view, text, limit) for text in titles]
    end = max(trip.end for trip in trips)

    def frame(time: float) -> Array:
        now = min(time, end)
        beliefs = [{}, *(_expected(scene, held, car, now) for car, held in expectations.items())]
        tiles = [_moment(p, scene, trips, now, routes) for p, routes in zip(panels, beliefs, strict=True)]
        tiles += [np.full_like(tiles[0], 255)] * (-len(tiles) % columns)
        return np.vstack([np.hstack(tiles[k : k + columns]) for k in range(0, len(tiles), columns)])

    return Film(frame, end + HOLD_SECONDS)


def _expected(scene: Scene, held: Sequence[Expectation], own: int, time: float) -> dict[int, Array]:
    """Where a car thinks that the others are and will be, by the latest expectation that it has formed."""
    trips = next((e.trips for e in reversed(held) if e.since <= time), {})
    return {
        car: trip.poses(np.linspace(time, time + TRAIL_SECONDS, 21))
        for car, trip in trips.items()
        if car != own and (scene.parks or time <= trip.end)
    }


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
