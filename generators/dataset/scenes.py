"""Rows of the tables that hold a scene: all that a learner needs to rebuild it without this package."""

from collections.abc import Iterable, Iterator
from itertools import count, pairwise
from typing import Any

import numpy as np
import shapely

from generators.dataset.schedule import Group
from generators.dataset.trajectories import SAMPLE_SECONDS
from gtns_env.base.arrays import Array
from gtns_env.datasets.schema import CONTROL_COLUMNS, STATE_COLUMNS
from gtns_env.geometry.road import Lane
from gtns_env.maps.lane_map import Border, Lanelet
from gtns_env.maps.recording import Light
from gtns_env.scenarios.history import History, history_of
from gtns_env.scenarios.scenario import Scenario, scene_for

Row = dict[str, Any]


def scene_rows(group: Group[Scenario]) -> dict[str, list[Row]]:
    """Return the rows of a group's scene, by table."""
    scene = group.scenario
    duration = round(scene.horizon * scene.roadmaps[0].dt, 6)
    lanelets = scene.lane_map.lanelets if scene.lane_map else ()
    history = history_of(scene_for(scene))
    past = None if history is None else round((max(map(len, history)) - 1) * SAMPLE_SECONDS, 6)
    own = {
        "scenario": scene.name,
        "seed": group.seed if group.own_scene else None,
        "layout": scene.layout,
        "road_id": scene.road_id,
        "cars": scene.num_cars,
        "duration": duration,
        "on_arrival": scene.on_arrival,
        "notes": list(scene.notes),
        "road": shapely.to_wkb(scene.road.area, byte_order=1),
        "history": past,
    }
    tables: dict[str, Iterable[Row]] = {
        "scenes": [own],
        "road_users": _road_users(scene),
        "scripted_tracks": _tracks(scene, duration),
        "lanes": map(mapped_lane, lanelets) if lanelets else map(_plain_lane, count(), scene.road.lanes),
        "stop_lines": (row for lanelet in lanelets for row in stop_line_rows(lanelet)),
        "obstacles": ({"outline": shapely.to_wkb(each, byte_order=1)} for each in scene.road.obstacles),
        "lights": (row for light in scene.lights for row in _phases(light, 0.0, duration)),
        "histories": _history_rows(history or []),
        "light_histories": (row for light in scene.lights if past for row in _phases(light, -past, 0.0)),
    }
    return {name: [{"scene_id": group.scene_id} | row for row in rows] for name, rows in tables.items()}


def _road_users(scene: Scenario) -> Iterator[Row]:
    names = ("kind", "scripted", "length", "width", "radius", "centre_offset", "wheelbase", "clearance")
    cars = [
        (kind, False, each.length, each.width, 0.0, float(each.body[0]), each.wheelbase, each.clearance)
        for kind, each in zip(scene.car_kinds, scene_for(scene).vehicles, strict=True)
    ]
    others = [(u.kind, True, u.length, u.width, u.radius, 0.0, None, 0.0) for u in scene.scripted]
    ends = scene_for(scene).recorded_until
    for agent, values in enumerate([*cars, *others]):
        yield {"agent": agent, "recorded_until": ends.get(agent)} | dict(zip(names, values, strict=True))


def _tracks(scene: Scenario, duration: float) -> Iterator[Row]:
    """Yield the rows of `scripted_tracks`: every 0.1 s, and at a track's own points, to cut no corner."""
    clock = np.arange(round(duration / SAMPLE_SECONDS) + 1) * SAMPLE_SECONDS
    for agent, user in enumerate(scene.scripted, scene.num_cars):
        times = np.unique(np.round(np.append(clock, user.times), 6))
        times = times[
            (times >= max(user.times[0] - 1e-6, 0)) & (times <= min(user.times[-1] + 1e-6, duration))
        ]
        values = np.column_stack([times, user.poses_at(times), np.hypot(*user.velocities_at(times).T)])
        for row in values.tolist():
            yield {"agent": agent} | dict(zip(("time", "x", "y", "heading", "speed"), row, strict=True))


def _history_rows(history: History) -> Iterator[Row]:
    names = "time", *STATE_COLUMNS, *CONTROL_COLUMNS
    for agent, samples in enumerate(history):
        values = np.column_stack([np.round(np.arange(1 - len(samples), 1) * SAMPLE_SECONDS, 6), samples])
        for row in np.where(np.isnan(values), np.array(None), values).tolist():
            yield dict(zip(names, row, strict=True), agent=agent)


def mapped_lane(lanelet: Lanelet) -> Row:
    return {
        "lane_id": lanelet.id,
        "use": lanelet.use,
        "two_way": False,
        "speed_limit": lanelet.speed_limit,
        "successors": list(lanelet.successors),
        "yields_to": list(lanelet.yields_to),
        **_border("left", np.array(lanelet.left.points), lanelet.left),
        **_border("right", np.array(lanelet.right.points), lanelet.right),
    }


def _plain_lane(number: int, lane: Lane) -> Row:
    """Return the row of a scenario file's lane, which has a centre line and a width, and no law."""
    legs = np.diff(lane.centre @ [1, 1j])
    legs /= np.abs(legs)
    before, after = np.append(legs[0], legs), np.append(legs, legs[-1])
    leftward = 1j * lane.width / 2 * (before + after) / np.maximum(1 + (after / before).real, 0.5)  # mitred
    offsets = np.column_stack([leftward.real, leftward.imag])
    return {
        "lane_id": number,
        "use": "road",
        "two_way": lane.two_way,
        "speed_limit": None,
        "successors": None,
        "yields_to": None,
        **_border("left", lane.centre + offsets, None),
        **_border("right", lane.centre - offsets, None),
    }


def _border(side: str, points: Array, border: Border | None) -> Row:
    law = {
        f"{side}_{key}": border and getattr(border, key)
        for key in ("paint", "crossable", "neighbour", "oncoming")
    }
    return {f"{side}_x": points[:, 0].tolist(), f"{side}_y": points[:, 1].tolist()} | law


def stop_line_rows(lanelet: Lanelet) -> Iterator[Row]:
    for line in lanelet.stop_lines:
        x, y = map(list, zip(*line.ends, strict=True))
        law = {"control": line.control, "light_id": line.light, "toward": list(line.toward)}
        yield {"lane_id": lanelet.id, "x": x, "y": y} | law


def _phases(light: Light, first: float, last: float) -> Iterator[Row]:
    """Yield a row for each phase of a light, from the time `first` to `last`."""
    ends = np.cumsum([seconds for _, seconds in light.phases])
    cycles = np.arange(first // ends[-1] - 1, last // ends[-1] + 1)[:, None] * ends[-1]
    changes = np.round(light.offset % ends[-1] + cycles + ends, 6)
    times = [first, *np.unique(changes[(changes > first) & (changes < last)]).tolist(), last]
    for start, end in pairwise(times):
        yield {"light_id": light.id, "start": start, "end": end, "colour": light.colour_at((start + end) / 2)}
