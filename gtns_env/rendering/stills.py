"""Whole trips in one picture."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gtns_env.rendering import cars, law, roads, style
from gtns_env.rendering.scene import Scenery, View
from gtns_env.rendering.scripted import draw_scripted
from gtns_env.rendering.timelapse import draw_trips
from gtns_env.rendering.trajectories import Trajectory

HEADER = 30  # pixels above each map
_MOST_SNAPSHOTS = 14
_THIN = 6  # a view is thin if it is this many times as wide as high
_CHART = 160  # pixels


def trips_figure(
    scene: Scenery, trips: Sequence[Trajectory], title: str = "", *, width: int = 1100
) -> Figure:
    """Draw the map with every trip, some snapshots, and the speeds over time."""
    last = max(trip.end for trip in trips)
    view = _view(scene, trips)
    scale = view.scale_in(width, 0.62 * width)
    height = view.height * scale
    snapshots = _strip_times(view, last, 5) if scene.car_length * scale > cars.FINDABLE_PIXELS else []
    strips = len(snapshots) * _strip_view(scene, view).height * scale
    width = round(max(view.width * scale, 0.8 * width))
    close_ups = 0.2 * width + HEADER if last and not snapshots else 0
    chart = _CHART if last and all(trip.states.shape[1] > 3 for trip in trips) else 0
    figure = style.new_figure(width, HEADER + height + strips + close_ups + chart)
    draw_trips(add_map(figure, (0, 0, width, height), scene, view, title), scene, trips, _interval(last))
    _add_strips(figure, HEADER + height, scene, view, trips, snapshots)
    if close_ups:
        _add_close_ups(figure, HEADER + height, close_ups - HEADER, scene, trips)
    if chart:
        box = style.pixel_box(figure, 56, figure.bbox.height - chart + 14, width - 150, chart - 60)
        _draw_speeds(style.chart_axes(figure, box), trips)
    return figure


def panels_figure(
    scene: Scenery,
    panels: Sequence[tuple[str, Sequence[Trajectory]]],
    *,
    width: int = 1100,
    columns: int = 1,
    interval: float | None = None,
    snapshots: Sequence[float] = (),
) -> Figure:
    """Draw several outcomes, each (title, trips), on one road and scale, with cars every `interval` s.

    In a single column, each is followed by a strip for each of `snapshots`.
    """
    everyone = [trip for _, trips in panels for trip in trips]
    view, interval = _view(scene, everyone), interval or _interval(max(trip.end for trip in everyone))
    across = (width - 8 * (columns - 1)) / columns
    scale = view.scale_in(across, across if columns > 1 else 0.5 * across)
    height = view.height * scale
    pitch = HEADER + height + len(snapshots) * _strip_view(scene, view).height * scale
    figure = style.new_figure(width, math.ceil(len(panels) / columns) * pitch)
    for k, (title, trips) in enumerate(panels):
        left, top = k % columns * (across + 8), k // columns * pitch
        draw_trips(add_map(figure, (left, top, across, height), scene, view, title), scene, trips, interval)
        _add_strips(figure, top + HEADER + height, scene, view, trips, snapshots)
    return figure


def add_map(figure: Figure, box: Sequence[float], scene: Scenery, view: View, title: str) -> Axes:
    """Draw the scene under a header. `box` is the header's left and top and the map's size, in pixels."""
    left, top, width, height = box
    axes = _add_scene(figure, (left, top + HEADER, width, height), scene, view)
    roads.ScaleBar(figure, left + width - 10, top + HEADER / 2).fit(roads.pixels_per_metre(axes))
    style.write(figure, left + 8, top + HEADER / 2, title, size=style.fitting_size(title, width - 110))
    return axes


def _add_scene(figure: Figure, box: Sequence[float], scene: Scenery, view: View) -> Axes:
    axes = roads.map_axes(figure, style.pixel_box(figure, *box), view.filling(*box[2:]))
    roads.draw_road(axes, scene.road, scene.car_length)
    roads.draw_goals(axes, scene, scene.goals)
    if scene.lane_map is not None:
        law.draw_law(axes, scene.lane_map, scene.road, scene.car_length)
    return axes


def _view(scene: Scenery, trips: Sequence[Trajectory]) -> View:
    """Return a view of the trips, and of the goals if nobody moves.

    A long, thin road is cropped to its used part.
    """
    goals = scene.goals if max(trip.end for trip in trips) == 0 and scene.lane_map is None else ()
    points = np.vstack([*(trip.states[:, :2] for trip in trips), *goals])
    view = scene.view_of(points)
    return scene.view_of(points, share=math.inf) if view.width > _THIN * view.height else view


def _interval(last: float) -> float:
    """Return the least round number of seconds between snapshots that does not give too many."""
    return next(n for n in (m * 10**k for k in range(9) for m in (1, 2, 5)) if last <= n * _MOST_SNAPSHOTS)


def _strip_times(view: View, last: float, count: int) -> list[float]:
    """Return the times at which to repeat a long, thin road, on which trails hide each other; else none."""
    times = np.unique(np.round(np.linspace(0, last, count + 2)[1:-1]))
    return times[times > 0].tolist() if view.width > _THIN * view.height else []


def _add_strips(
    figure: Figure,
    top: float,
    scene: Scenery,
    view: View,
    trips: Sequence[Trajectory],
    times: Sequence[float],
) -> None:
    width = figure.bbox.width
    strip = _strip_view(scene, view)
    height = strip.height * width / view.width
    for k, time in enumerate(times):
        axes = _add_scene(figure, (0, top + k * height, width, height), scene, strip)
        _draw_snapshot(axes, scene, trips, time)
        look = {"size": 8.5, "bbox": {"facecolor": style.PAPER, "edgecolor": "none", "pad": 1.5}}
        style.write(figure, 4, top + (k + 0.5) * height, f"{time:g} s", **look)


def _strip_view(scene: Scenery, view: View) -> View:
    """Return the view with less verge above and below the road."""
    road, verge = scene.extent, 0.25 * scene.car_length
    return view._replace(bottom=max(view.bottom, road.bottom - verge), top=min(view.top, road.top + verge))


def _draw_snapshot(axes: Axes, scene: Scenery, trips: Sequence[Trajectory], time: float) -> None:
    shown = [
        (car, trip.poses(time), 1.0) for car, trip in enumerate(trips) if scene.parks or time <= trip.end
    ]
    for car, _, _ in shown:
        cars.draw_trail(axes, car, trips[car].positions(time - 1.5, time, 16))
    cars.draw_cars(axes, scene.bodies, shown)
    cars.draw_rings(axes, scene.bodies, shown)
    draw_scripted(axes, scene.scripted, time)
    if scene.lane_map is not None:
        law.draw_lights(axes, scene.lane_map, scene.lights, time)


def _add_close_ups(
    figure: Figure, top: float, height: float, scene: Scenery, trips: Sequence[Trajectory]
) -> None:
    """Draw four close-ups from the time in which two or more cars drive."""
    width, ends = (figure.bbox.width - 3 * 8) / 4, sorted(trip.end for trip in trips)
    end = ends[-2:][0] or ends[-1]
    for k, time in enumerate(np.floor(10 * end * np.array([0.2, 0.4, 0.6, 0.8])) / 10):
        poses = np.array([trip.poses(time) for trip in trips if scene.parks or time <= trip.end])
        view = View.around(poses, (3.5 if scene.lane_map else 1.8) * scene.car_length)
        axes = add_map(figure, (k * (width + 8), top, width, height), scene, view, f"{time:g} s")
        _draw_snapshot(axes, scene, trips, time)


def _draw_speeds(axes: Axes, trips: Sequence[Trajectory]) -> None:
    for car, trip in enumerate(trips):
        # Thinner lines on top, so that equal speeds don't hide each other.
        width = 3 - 1.8 * car / max(len(trips) - 1, 1)
        (line,) = axes.plot(trip.times, trip.states[:, 3], label=f"car_{car}", color=style.car_colour(car))
        ending = "X" if trip.crashed else "o" if trip.arrived else ">"
        line.set(lw=width, clip_on=False, marker=ending, markevery=[-1], ms=2 * width + 2)
    axes.set_xlim(0, max(trip.end for trip in trips))
    axes.set_ylim(bottom=min(0.0, *(trip.states[:, 3].min() for trip in trips)))
    axes.set_ylim(top=1.08 * axes.get_ylim()[1])
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    axes.set_xlabel("time, s (the numbers on the map)", labelpad=2, **style.plain(9))
    axes.set_ylabel("speed, m/s", **style.plain(9))
    if len(trips) <= 8:
        place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.005, 1.15), "frameon": False}
        axes.legend(fontsize=9, labelcolor=style.INK, labelspacing=0.2, handlelength=1, **place)
