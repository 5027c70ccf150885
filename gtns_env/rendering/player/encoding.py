"""Encodes a playback as the JSON that the player's script reads, in which episodes are called "takes".

Positions are in metres from the middle of the map, since a browser draws in single precision. A *track* is
rows of time, x, y, heading and speed, of the body's centre.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely
from matplotlib.colors import to_hex
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from gtns_env.base.arrays import Array
from gtns_env.game.scripted import Scripted
from gtns_env.rendering import law, roads, style
from gtns_env.rendering.player.playback import Playback, PlayedCar, PlayedEpisode
from gtns_env.rendering.scene import Scenery, View
from gtns_env.rendering.trajectories import Trajectory

Json = dict[str, Any]

_SIGN = 2.2  # metres across
_PIXELS_PER_METRE = 10  # the scale for which the gap between double lines is chosen
_LARGE = 50  # car lengths across a map on which the camera may follow a car
_PEN = {Path.MOVETO: "M", Path.LINETO: "L"}


def encode(playback: Playback) -> Json:
    scene, end = playback.scene, max(episode.end for episode in playback.episodes)
    encoder = _Encoder(scene)
    cars = [car for episode in playback.episodes for car in episode.cars if car.outcome != "absent"]
    driven = np.vstack([car.trajectory.states[:, :2] for car in cars])
    still = scene.goals if end == 0 and scene.lane_map is None else ()
    view = scene.view_of(np.vstack([driven, *still]), share=math.inf)
    return {
        "carLength": scene.car_length,
        "parks": scene.parks,
        "view": encoder.points(view.corners),
        "shapes": list(encoder.shapes()),
        "signs": list(encoder.signs(view)),
        "lights": list(encoder.lights()),
        "cars": [
            {"name": f"car_{car}", "colour": style.car_colour(car), **_size(body)}
            for car, body in enumerate(scene.bodies)
        ],
        "scripted": [
            encoder.scripted(number, user, end)
            for number, user in enumerate(scene.scripted)
            if user.times[0] <= end and user.times[-1] >= 0
        ],
        "recordingEnd": max(scene.recorded_until.values(), default=0) or None,
        "takes": list(map(encoder.episode, playback.episodes)),
        "opening": playback.initial,
    }


def _size(body: Array) -> Json:
    """Return a body's dimensions in metres.

    A disc's radius is its size, and a rectangle's is its clearance.
    """
    _, length, width, diameter = np.round(2 * body, 3).tolist()
    if length:
        return {"length": length, "width": width, "clearance": diameter / 2, "round": False}
    return {"length": diameter, "width": diameter, "clearance": 0, "round": True}


def _numbers(values: Array) -> list[float | None]:
    """Round numbers for JSON, in which infinity becomes None."""
    return [round(value, 9) if math.isfinite(value) else None for value in values.tolist()]


class _Encoder:
    """An encoder of the parts of one scene, with positions relative to the middle of its map."""

    def __init__(self, scene: Scenery) -> None:
        self._scene, self._origin = scene, scene.extent.corners.mean(axis=0).round()

    def points(self, points: Array) -> list[Any]:
        return np.round(points - self._origin, 3).tolist()

    def shapes(self) -> Iterator[Json]:
        """Yield the road as SVG paths, as the other pictures draw it, from the bottom layer up."""
        scene, side = self._scene, 100
        view = View(0, 0, side / _PIXELS_PER_METRE, side / _PIXELS_PER_METRE)
        axes = roads.map_axes(style.new_figure(side, side), (0, 0, 1, 1), view)
        patches: list[Any] = roads.draw_road(axes, scene.road, scene.car_length)
        patches += roads.draw_goals(axes, scene, scene.goals)
        if scene.lane_map is not None:
            patches += law.draw_lanes(axes, scene.lane_map, scene.car_length)
        elif not scene.road.marks and scene.extent.scale_in(_LARGE, _LARGE) * scene.car_length < 1:
            patches.append(roads.draw_kerbs(axes, scene.road, scene.car_length))
        for patch in sorted(patches, key=PathPatch.get_zorder):
            if len(path := patch.get_path()):
                yield {
                    "path": "".join(
                        f"{_PEN[code]}{x} {y}" if code in _PEN else "Z"
                        for code, (x, y) in zip(path.codes, self.points(path.vertices), strict=True)
                    ),
                    "fill": to_hex(patch.get_facecolor(), keep_alpha=True) if patch.get_fill() else "none",
                    "stroke": to_hex(patch.get_edgecolor(), keep_alpha=True),
                    "pixels": round(patch.get_linewidth() / style.POINTS_PER_PIXEL, 2),
                    "hatched": bool(patch.get_hatch()),
                }

    def signs(self, view: View) -> Iterator[Json]:
        if (lane_map := self._scene.lane_map) is not None:
            for spot, text in law.signs(lane_map, self._scene.road, shapely.box(*view), _SIGN):
                yield {"at": self.points(spot), "text": text, "size": _SIGN}

    def lights(self) -> Iterator[Json]:
        by_id = {light.id: light for light in self._scene.lights}
        for line, bar in law.light_bars(self._scene.lane_map) if self._scene.lane_map else ():
            if line.light in by_id:
                yield {"ends": self.points(bar), **by_id[line.light].model_dump(exclude={"id"})}

    def scripted(self, number: int, user: Scripted, end: float) -> Json:
        times = np.unique(np.clip(user.times, 0, end))
        states = np.column_stack([user.poses_at(times), np.hypot(*user.velocities_at(times).T)])
        return {
            "name": f"scripted_{number}",
            "kind": user.kind,
            "id": user.name,
            "extrapolatedFrom": self._scene.recorded_until.get(len(self._scene.bodies) + number),
            "track": self._track(Trajectory(times, states), 0.0),
            **_size(user.body),
        }

    def episode(self, episode: PlayedEpisode) -> Json:
        outlines = [
            {
                "label": each.label,
                "versions": [
                    {"since": since, "tracks": self._tracks(by_car, episode.end)}
                    for since, by_car in each.versions
                ],
            }
            for each in episode.outlines
        ]
        cars = [self._car(*each) for each in enumerate(episode.cars)]
        marks = [
            mark._asdict() | {"time": round(mark.time, 3), "place": self.points(np.array(mark.place))}
            for mark in episode.marks
        ]
        return episode._asdict() | {"cars": cars, "outlines": outlines, "marks": marks}

    def _car(self, number: int, car: PlayedCar) -> Json:
        paid = car.costs
        return {
            "track": self._track(car.trajectory, self._scene.bodies[number][0]),
            "crashed": car.trajectory.crashed,
            "remarks": list(car.remarks),
            "outcome": car.outcome,
            "learner": car.learner,
            "payments": paid
            and {
                "times": _numbers(paid.times.round(3)),
                "parts": [[name, _numbers(amounts)] for name, amounts in paid.amounts.items()],
            },
        }

    def _tracks(self, by_car: Any, end: float) -> Json:
        """Return tracks by car, up to 2 s past the `end`, to show where the cars were expected to go."""
        return {
            car: self._track(
                each.until(min(each.end, max(end, each.times[0]) + 2)), self._scene.bodies[car][0]
            )
            for car, each in by_car.items()
        }

    def _track(self, trajectory: Trajectory, centre_offset: float) -> list[list[float]]:
        states, heading = trajectory.states, np.unwrap(trajectory.states[:, 2])
        centres = states[:, :2] + centre_offset * np.c_[np.cos(heading), np.sin(heading)] - self._origin
        return np.column_stack([trajectory.times, centres, heading, states[:, 3]]).round(3).tolist()
