"""Draws one instant as an RGB array, for environments and animations."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from gtns_env.base.arrays import Array
from gtns_env.rendering import cars, law, roads, style
from gtns_env.rendering.scene import Scenery, View
from gtns_env.rendering.scripted import draw_scripted

_HEADER = 28  # pixels, for the title, the clock and the scale
_FOLLOWED_CAR = 36  # pixels long, when the view follows cars that are close together
_INSET = 130  # pixels


class FrameRenderer:
    """Draws frames of one size, each from its arguments alone.

    It looks at `view`, by default the whole road. Where cars would be too small in that, it follows
    them, and an inset shows where they are.
    """

    def __init__(
        self, scene: Scenery, view: View | None = None, title: str = "", limit: tuple[int, int] = (960, 640)
    ) -> None:
        self._arguments = scene, view, title, limit
        self._scene, view = scene, view or scene.whole_view()
        scale = view.scale_in(limit[0], limit[1] - _HEADER)
        self.follows = scene.car_length * scale < cars.READABLE_PIXELS
        wanted = (limit[0], min(limit[1], 0.6 * limit[0])) if self.follows else _fitted(view, scale)
        width, height = (16 * math.ceil(side / 16 - 1e-6) for side in wanted)  # video codecs want that
        self.size = width, height
        self._figure = style.new_figure(width, height)
        self._canvas = cast(FigureCanvasAgg, self._figure.canvas)
        box = style.pixel_box(self._figure, 0, _HEADER, width, height - _HEADER)
        self._axes = roads.map_axes(self._figure, box, view.filling(width, height - _HEADER))
        self._road = roads.draw_road(self._axes, scene.road, scene.car_length)
        if scene.lane_map is not None and not self.follows:
            self._road += law.draw_law(self._axes, scene.lane_map, scene.road, scene.car_length)
        if self.follows and not scene.road.marks and scene.lane_map is None:
            self._road.append(roads.draw_kerbs(self._axes, scene.road, scene.car_length))
        self._scale = roads.ScaleBar(self._figure, width - 10, _HEADER / 2)
        self._scale.fit(roads.pixels_per_metre(self._axes))
        self._clock = style.write(self._figure, 52, _HEADER / 2, "", ha="right")
        style.write(self._figure, 66, _HEADER / 2, title, size=style.fitting_size(title, width - 170))
        self._inset = self._add_inset() if self.follows else None
        self._background: tuple[list[bytes], Any] | None = None
        self._goals: list[Artist] = []

    def draw(
        self,
        poses: ArrayLike,
        *,
        time: float | None = None,
        present: ArrayLike | None = None,
        crashed: ArrayLike | None = None,
        trails: Sequence[Array] | None = None,
        goals: Sequence[Array] | None = None,
        expected: Mapping[int, Array] | None = None,
        note: str = "",
    ) -> Array:
        """Return a frame (height, width, 3) of uint8, from each car's pose (x, y, heading, ...).

        A car that has left is given its last pose.

        `present` and `crashed` are masks; a crashed car is always shown. Per car, `trails` are recent
        positions, oldest first, and `goals` replace the scene's. `expected` maps cars to the poses
        (N, 3) that somebody expects of them from now on. `note` is written in a corner of the map.
        `time` also places the scripted road users and sets the lights.
        """
        bodies, states = self._scene.bodies, np.asarray(poses, dtype=np.float64)
        wrecked = np.zeros(len(states), bool) if crashed is None else np.asarray(crashed, bool)
        visible = wrecked | (True if present is None else np.asarray(present, bool))
        routes = expected or {}
        shown = [(c, states[c], 0.4 if c in routes else 1.0) for c in np.flatnonzero(visible).tolist()]
        self._restore_background(self._scene.goals if goals is None else goals)
        if self.follows:
            self._follow(states)
        axes = self._axes
        self._draw_once(
            [cars.draw_trail(axes, c, np.asarray(t)) for c, t in enumerate(trails or ()) if len(t) > 1]
        )
        self._draw_once(draw_scripted(axes, self._scene.scripted, time or 0.0))
        for car in np.flatnonzero(wrecked).tolist():
            self._draw_once(cars.draw_crash(axes, bodies[car], states[car]))
        self._draw_once(cars.draw_cars(axes, bodies, shown) + cars.draw_rings(axes, bodies, shown))
        if self._scene.lane_map is not None:
            self._draw_once(law.draw_lights(axes, self._scene.lane_map, self._scene.lights, time or 0.0))
        for car, route in routes.items():
            self._draw_once(cars.draw_expected(axes, bodies[car], car, route))
        if note:
            look = {"ha": "right", "bbox": {"facecolor": style.PAPER, "edgecolor": "none", "pad": 2}}
            self._draw_once([style.write(self._figure, self.size[0] - 8, _HEADER + 11, note, size=9, **look)])
        if self._inset is not None:
            self._draw_inset(shown)
        self._clock.set_text("" if time is None else f"{time:.1f} s")
        self._figure.draw_artist(self._clock)
        return np.asarray(self._canvas.buffer_rgba()).take([0, 1, 2], axis=2)

    def __reduce__(self) -> tuple[Any, ...]:
        return FrameRenderer, self._arguments

    def _restore_background(self, goals: Sequence[Array]) -> None:
        """Restore what does not move, which is drawn anew only when the goals change."""
        key = [np.asarray(points).tobytes() for points in goals]
        if self._background is None or self._background[0] != key:
            for artist in self._goals:
                artist.remove()
            self._goals = roads.draw_goals(self._axes, self._scene, [np.asarray(points) for points in goals])
            self._clock.set_text("")
            for artist in [*self._road, *self._goals, *self._scale.artists]:
                artist.set_animated(self.follows)
            self._canvas.draw()
            self._background = key, self._canvas.copy_from_bbox(self._figure.bbox)
        self._canvas.restore_region(self._background[1])

    def _follow(self, states: Array) -> None:
        """Move the view to the cars, and draw the road there."""
        length = self._scene.car_length
        near = View.around(states, 4 * length)
        roads.look_at(self._axes, near.filling(*self._axes.bbox.size, most_scale=_FOLLOWED_CAR / length))
        self._scale.fit(roads.pixels_per_metre(self._axes))
        for artist in [*self._road, *self._goals, *self._scale.artists]:
            self._figure.draw_artist(artist)
        if self._scene.lane_map is not None:  # its signs keep their size, so their places depend on the view
            self._draw_once(law.draw_law(self._axes, self._scene.lane_map, self._scene.road, length))

    def _add_inset(self) -> Any:
        whole = self._scene.whole_view()
        scale = whole.scale_in(_INSET, _INSET)
        width, height = whole.width * scale + 12, whole.height * scale + 12
        box = style.pixel_box(self._figure, 6, _HEADER + 6, width, height)
        inset = roads.map_axes(self._figure, box, whole.filling(width, height, most_scale=scale))
        inset.set(facecolor=style.PAPER, animated=True)
        roads.add_region(inset, self._scene.road.area, color=style.KERB, lw=0.6)
        return inset

    def _draw_inset(self, shown: Sequence[tuple[int, Array, float]]) -> None:
        inset: Any = self._inset
        for artist in [inset.patch, *inset.patches]:
            self._figure.draw_artist(artist)
        dots = [Line2D(p[:1], p[1:2], marker="o", ms=4, color=style.car_colour(car)) for car, p, _ in shown]
        self._draw_once([inset.add_artist(dot) for dot in dots])

    def _draw_once(self, artists: Sequence[Artist]) -> None:
        """Draw artists onto this frame, and remove them so that the next one is free of them."""
        for artist in artists:
            self._figure.draw_artist(artist)
            artist.remove()


def _fitted(view: View, scale: float) -> tuple[float, float]:
    return max(view.width * scale, 320), view.height * scale + _HEADER
