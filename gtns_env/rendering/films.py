"""Trajectories as animations."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.rendering.files import Film
from gtns_env.rendering.frames import FrameRenderer
from gtns_env.rendering.scene import Scenery
from gtns_env.rendering.trajectories import Expectation, Trajectory

TRAIL_SECONDS = 2.0
LEAD_SECONDS = 8.0  # shown before a crash
HOLD_SECONDS = 1.5  # the clock stops on a crash


def trips_film(scene: Scenery, trips: Sequence[Trajectory], title: str = "") -> Film:
    renderer = FrameRenderer(scene, scene.view_of(np.vstack([trip.states[:, :2] for trip in trips])), title)
    return Film(lambda time: frame_at(renderer, scene, trips, time), max(trip.end for trip in trips))


def expectations_film(
    scene: Scenery,
    trips: Sequence[Trajectory],
    expectations: Mapping[int, Sequence[Expectation]],
    title: str,
) -> Film:
    """Return a film of what happened, beside a panel for each of some cars with what it expected."""
    end = max(trip.end for trip in trips)
    start = max(math.floor(end - LEAD_SECONDS), 0) if any(trip.crashed for trip in trips) else 0
    view = scene.view_of(np.vstack([trip.positions(start, end, 200) for trip in trips]), share=math.inf)
    wide = view.width > 2.2 * view.height
    columns = 1 if wide else min(len(expectations) + 1, 3)
    limit = (960, 320) if wide else (1152 // max(columns, 2), 448)
    titles = [title, *(f"what car_{car} expected, in outline" for car in expectations)]
    panels = [FrameRenderer(scene, view, text, limit) for text in titles]

    def frame(time: float) -> Array:
        now = min(start + time, end)
        beliefs = [{}, *(_expected(scene, held, car, now) for car, held in expectations.items())]
        tiles = [frame_at(p, scene, trips, now, **more) for p, more in zip(panels, beliefs, strict=True)]
        tiles += [np.full_like(tiles[0], 255)] * (-len(tiles) % columns)
        if columns > 1:
            tiles = [np.pad(tile[:, 2:-2], ((0, 0), (2, 2), (0, 0)), constant_values=255) for tile in tiles]
        return np.vstack([np.hstack(tiles[k : k + columns]) for k in range(0, len(tiles), columns)])

    return Film(frame, end - start + HOLD_SECONDS)


def _expected(scene: Scenery, held: Sequence[Expectation], own: int, time: float) -> dict[str, Any]:
    """Return the others' poses by a car's latest plan, and a note if it has had to give that up."""
    past = [expectation for expectation in reversed(held) if expectation.since <= time]
    routes = {
        car: trip.poses(np.linspace(time, time + TRAIL_SECONDS, 21))
        for car, trip in next((e.trips for e in past if e.trips), {}).items()
        if car != own and (scene.parks or time <= trip.end)
    }
    lost = past and not past[0].trips
    return {"expected": routes, "note": f"no equilibrium since {past[0].since:g} s" if lost else ""}


def frame_at(
    renderer: FrameRenderer, scene: Scenery, trips: Sequence[Trajectory], time: float, **more: Any
) -> Array:
    """Draw the cars at one time of their trips. `more` goes to `FrameRenderer.draw`."""
    return renderer.draw(
        [trip.poses(time) for trip in trips],
        time=time,
        present=[scene.parks or time <= trip.end + 1e-9 for trip in trips],
        crashed=[trip.crashed and time >= trip.end - 1e-9 for trip in trips],
        trails=[trip.positions(time - TRAIL_SECONDS, time, 21) for trip in trips],
        **more,
    )
