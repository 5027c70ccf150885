"""Whole trips in one picture."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from gtns_env.base.arrays import Array
from gtns_env.rendering import cars, roads, style
from gtns_env.rendering.scene import Scene, View
from gtns_env.rendering.trips import Trip

HEADER = 30  # pixels above each map
_MOST_MOMENTS = 14
_FAINTEST = 0.22
_CHART = 160  # pixels


def trips_figure(scene: Scene, trips: Sequence[Trip], title: str = "", *, width: int = 1100) -> Figure:
    """The map with every trip, close-ups if the cars are small on it, and the speeds over time."""
    view = scene.view_of(_positions(trips, scene.goals if max(t.end for t in trips) == 0 else ()))
    scale = view.scale_in(width, 0.62 * width)
    height = max(view.height * scale, 60)
    moving = max(trip.end for trip in trips) > 0
    close_ups = 0.2 * width + HEADER if moving and scene.car_length * scale < cars.READABLE_PIXELS else 0
    if not close_ups:
        width = round(max(view.width * scale, 0.7 * width))
    chart = _CHART if moving and all(trip.states.shape[1] > 3 for trip in trips) else 0
    figure = style.new_figure(width, HEADER + height + close_ups + chart)
    draw_trips(add_map(figure, (0, 0, width, height), scene, view, title), scene, trips)
    if close_ups:
        _add_close_ups(figure, HEADER + height, close_ups - HEADER, scene, trips)
    if chart:
        box = style.pixel_box(figure, 56, HEADER + height + close_ups + 14, width - 150, chart - 60)
        _draw_speeds(style.chart_axes(figure, box), trips)
    return figure


def panels_figure(
    scene: Scene, panels: Sequence[tuple[str, Sequence[Trip]]], *, width: int = 1100, columns: int = 1
) -> Figure:
    """Several outcomes on one road, each (title, trips), at one scale."""
    view = scene.view_of(_positions([trip for _, trips in panels for trip in trips]))
    across = (width - 8 * (columns - 1)) / columns
    height = view.height * view.scale_in(across, across if columns > 1 else 0.5 * across)
    figure = style.new_figure(width, math.ceil(len(panels) / columns) * (height + HEADER))
    for k, (title, trips) in enumerate(panels):
        box = (k % columns * (across + 8), k // columns * (height + HEADER), across, height)
        draw_trips(add_map(figure, box, scene, view, title), scene, trips)
    return figure


def add_map(figure: Figure, box: Sequence[float], scene: Scene, view: View, title: str) -> Axes:
    """The scene under a header. `box` is the header's left and top and the map's size, in pixels."""
    left, top, width, height = box
    frame = style.pixel_box(figure, left, top + HEADER, width, height)
    axes = roads.map_axes(figure, frame, view.filling(width, height))
    roads.draw_road(axes, scene.road, scene.car_length)
    roads.draw_goals(axes, scene, scene.goals)
    roads.ScaleBar(figure, left + width - 10, top + HEADER / 2).fit(roads.pixels_per_metre(axes))
    size = style.fitting_size(title, width - 110)
    style.write(figure, left + 8, top + HEADER / 2, title, size=size)
    return axes


def draw_trips(axes: Axes, scene: Scene, trips: Sequence[Trip]) -> None:
    """Trails, and the cars at regular times: faint early, solid late, and numbered with the second."""
    last = max(trip.end for trip in trips)

    def opacity(time: float) -> float:
        return _FAINTEST + (1 - _FAINTEST) * (time / last if last else 1.0)

    moments = sorted((time, car) for car, trip in enumerate(trips) for time in _times(trip, last))
    shown = [(car, trips[car].poses(time), opacity(time)) for time, car in moments]
    for car, trip in enumerate(trips):
        points = trip.positions(0.0, trip.end, min(2 + int(10 * trip.end), 1500))
        cars.draw_trail(axes, car, points, (_FAINTEST, opacity(trip.end)))
        if trip.crashed:
            cars.draw_crash(axes, scene.bodies[car], trip.poses(trip.end))
    cars.draw_cars(axes, scene.bodies, shown)
    cars.draw_rings(axes, scene.bodies, shown)
    if last:
        _number(axes, scene, trips, moments)


def _positions(trips: Sequence[Trip], more: Sequence[Array] = ()) -> Array:
    return np.vstack([*(trip.states[:, :2] for trip in trips), *more])


def _times(trip: Trip, last: float) -> list[float]:
    every = next(n for n in (m * 10**k for k in range(9) for m in (1, 2, 5)) if last <= n * _MOST_MOMENTS)
    return [*np.arange(0.0, trip.end - 1e-6, every).tolist(), trip.end]


def _number(axes: Axes, scene: Scene, trips: Sequence[Trip], moments: Sequence[tuple[float, int]]) -> None:
    """Write the time beside each car, on whichever side is free."""
    scale = roads.pixels_per_metre(axes)
    halo = [withStroke(linewidth=2, foreground=style.PAPER)]
    taken = np.empty((0, 2))
    for time, car in moments:
        body, pose = scene.bodies[car], trips[car].poses(time)
        aside = ((body[2] or body[3]) + 7 / scale) * np.array([-np.sin(pose[2]), np.cos(pose[2])])
        for side in (1, -1) if car % 2 == 0 else (-1, 1):
            spot = cars.centre(body, pose) + side * aside
            if (np.hypot(*(taken - spot).T) * scale > 11).all():
                look = style.plain(
                    7.5, style.car_colour(car), ha="center", va="center_baseline", weight="bold"
                )
                axes.text(
                    spot[0], spot[1], f"{round(time, 1):g}", path_effects=halo, zorder=5, clip_on=True, **look
                )
                taken = np.vstack([taken, spot])
                break


def _add_close_ups(figure: Figure, top: float, height: float, scene: Scene, trips: Sequence[Trip]) -> None:
    """Four moments, up to the first car's arrival."""
    width = (figure.bbox.width - 3 * 8) / 4
    for k, time in enumerate(np.round(np.linspace(0.0, min(trip.end for trip in trips), 4), 1)):
        poses = np.array([trip.poses(time) for trip in trips])
        view = View.around(poses, 2.5 * scene.car_length)
        axes = add_map(figure, (k * (width + 8), top, width, height), scene, view, f"{time:g} s")
        for car, trip in enumerate(trips):
            cars.draw_trail(axes, car, trip.positions(time - 2.0, time, 21))
        shown = [(car, pose, 1.0) for car, pose in enumerate(poses)]
        cars.draw_cars(axes, scene.bodies, shown)
        cars.draw_rings(axes, scene.bodies, shown)


def _draw_speeds(axes: Axes, trips: Sequence[Trip]) -> None:
    for car, trip in enumerate(trips):
        # Thinner lines on top, so that equal speeds don't hide each other.
        width = 3 - 1.8 * car / max(len(trips) - 1, 1)
        (line,) = axes.plot(trip.times, trip.states[:, 3], label=f"car_{car}", color=style.car_colour(car))
        line.set(
            lw=width, clip_on=False, marker="X" if trip.crashed else "o", markevery=[-1], ms=2 * width + 2
        )
    axes.set_xlim(0, max(trip.end for trip in trips))
    axes.set_ylim(bottom=min(0.0, *(trip.states[:, 3].min() for trip in trips)))
    axes.set_ylim(top=1.08 * axes.get_ylim()[1])
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    axes.set_xlabel("time, s (the numbers on the map)", labelpad=2, **style.plain(9))
    axes.set_ylabel("speed, m/s", **style.plain(9))
    if len(trips) <= 8:
        look: dict[str, Any] = {
            "fontsize": 9,
            "labelcolor": style.INK,
            "labelspacing": 0.2,
            "handlelength": 1,
        }
        axes.legend(loc="upper left", bbox_to_anchor=(1.005, 1.15), frameon=False, **look)
