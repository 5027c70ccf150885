"""Whole trips on one map: the cars at regular times, faint early and solid late."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from gtns_env.rendering import cars, law, roads, style
from gtns_env.rendering.scene import Scenery
from gtns_env.rendering.scripted import draw_tracks
from gtns_env.rendering.trajectories import Trajectory

_FAINTEST = 0.22


def draw_trips(axes: Axes, scene: Scenery, trips: Sequence[Trajectory], interval: float) -> None:
    """Draw trails, and the cars every `interval` seconds and at their ends, each numbered with its time."""
    last = max(trip.end for trip in trips)

    def opacity(time: float) -> float:
        return _FAINTEST + (1 - _FAINTEST) * (time / last if last else 1.0)

    snapshots = sorted(
        (time, car)
        for car, trip in enumerate(trips)
        for time in [*np.arange(0.0, trip.end - 1e-6, interval).tolist(), trip.end]
    )
    for car, trip in enumerate(trips):
        points = trip.positions(0.0, trip.end, min(2 + int(10 * trip.end), 1500))
        cars.draw_trail(axes, car, points, (_FAINTEST, opacity(trip.end)))
        if trip.crashed:
            cars.draw_crash(axes, scene.bodies[car], trip.poses(trip.end))
    shown = [(car, trips[car].poses(time), opacity(time)) for time, car in snapshots]
    cars.draw_cars(axes, scene.bodies, shown)
    cars.draw_rings(axes, scene.bodies, shown)
    draw_tracks(axes, scene.scripted, last, _FAINTEST)
    if scene.lane_map is not None:
        law.draw_lights(axes, scene.lane_map, scene.lights, last)
        for place, words in law.light_changes(scene.lane_map, scene.lights, last):
            box = {"facecolor": style.PAPER, "edgecolor": "none", "pad": 1.5, "alpha": 0.85}
            look = style.plain(7.5, textcoords="offset points", ha="center", zorder=6, bbox=box)
            axes.annotate(words, tuple(place), (0, 14), **look)
    if last:
        _number(axes, scene, trips, snapshots)


def _number(
    axes: Axes, scene: Scenery, trips: Sequence[Trajectory], snapshots: Sequence[tuple[float, int]]
) -> None:
    """Write the time beside each car, on a side where it covers no car and no other number."""
    pixel = 1 / roads.pixels_per_metre(axes)
    look: dict[str, Any] = {
        "ha": "center",
        "va": "center_baseline",
        "weight": "bold",
        "zorder": 5,
        "clip_on": True,
    }
    look["path_effects"] = [withStroke(linewidth=2, foreground=style.PAPER)]
    poses = [trips[car].poses(time) for time, car in snapshots]
    taken = [
        shapely.Polygon(cars.outline(scene.bodies[c], p)) for (_, c), p in zip(snapshots, poses, strict=True)
    ]
    for (time, car), pose in zip(snapshots, poses, strict=True):
        body, text = scene.bodies[car], f"{round(time, 1):g}"
        half, left = pixel * np.array([3.6 * len(text), 4]), np.array([-np.sin(pose[2]), np.cos(pose[2])])
        aside = ((body[2] or body[3]) + half @ np.abs(left) + 2.5 * pixel) * left
        for side in (1, -1) if car % 2 == 0 else (-1, 1):
            spot = cars.centre(body, pose) + side * aside
            box = shapely.box(*(spot - half), *(spot + half))
            if not shapely.intersects(box, taken).any():
                axes.text(spot[0], spot[1], text, **style.plain(7.5, style.car_colour(car), **look))
                taken.append(box)
                break
