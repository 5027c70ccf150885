"""Builds the tables that the traffic observation reads, which stay the same throughout a scene."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from gtns_env.base.arrays import Array, frozen
from gtns_env.game.scripted import Scripted
from gtns_env.geometry.lines import stations
from gtns_env.maps.recording import Light
from gtns_env.scenes.drivers import SPEEDING
from gtns_env.scenes.scene import Scene
from gtns_env.scenes.traffic.scene import TrafficScene
from gtns_env.sim.actions import SPEED_CHANGES, Actions
from gtns_env.sim.observations.records import NEVER, POINT, USER, ObservationTables
from gtns_env.sim.observations.route_lines import (
    RoutePoints,
    fastest_line,
    lane_line,
    line_through,
    mark_obstacles,
)
from gtns_env.sim.observations.traffic import CREEP, LONG_TIME, SIZE, TOP_SPEED
from gtns_env.sim.step_tables import SceneTables

_CAR_LENGTH = 4.5  # units
_BESIDE = 0.3  # units between two bodies, under which their routes meet
_LANE = 3.5  # units more for a car that may overtake
_FORESIGHT = 30.0  # seconds for which a light's next change is looked for
_COLOURS = ("green", "yellow", "red")


def unit_of(scene: Scene) -> float:
    """Return a scene's unit in metres: 1 on a lane map, and else such that its longest car is 4.5 units."""
    return 1.0 if scene.lane_map else max(each.length for each in scene.vehicles) / _CAR_LENGTH


def observation_tables(scene: Scene, scene_tables: SceneTables) -> ObservationTables:
    """Return a scene's observation tables.

    `scene_tables` must have its costs to go, and its scripted road users at every tick.
    """
    unit, rules = unit_of(scene), scene_tables.rules
    times = np.arange(rules.horizon * rules.ticks + 1) * rules.term.dt / rules.ticks
    lights = [each for each in scene.lights if any(colour in ("red", "green") for colour, _ in each.phases)]
    lines, seats, line_of = _car_lines(scene, scene_tables, lights, unit)
    widths = [2 * scene_tables.atlas.bodies[seat, 2] for seat in seats]
    for line, width in zip(lines, widths, strict=True):
        mark_obstacles(line, scene.road, width / 2)
    cars = np.concatenate([_car(scene, seat, unit) for seat in seats])
    scripted = np.zeros((len(times), len(scene.scripted)), USER)
    for k, user in enumerate(scene.scripted):
        scripted[:, k] = _scripted(user, scene_tables.tables.scripted[:, k], times, unit)
        lines.append(line_through(user.poses[:, :2], user.poses[0, 2], unit))
        widths.append(user.width + 2 * user.radius)
    counts = np.array([len(line.points) for line in lines])
    columns = {"line": np.arange(len(lines)), "count": counts, "first": counts.cumsum() - counts}
    for name, values in columns.items():
        cars[name], scripted[name] = values[: len(cars)], values[len(cars) :]
    return ObservationTables(
        unit=unit,
        points=frozen(np.concatenate([line.points for line in lines]), POINT),
        conflicts=_conflicts(lines, np.array(widths), unit),
        cars=frozen(cars, USER),
        lines=frozen(line_of, np.int32),
        scripted=frozen(scripted, USER),
        lights=_lights(lights, times),
        moves=_moves(scene_tables.actions),
        ranges=scene_tables.tables.ranges if rules.ticks == 1 else scene_tables.tables.ranges[:0],
    )


def _car_lines(
    scene: Scene, scene_tables: SceneTables, lights: Sequence[Light], unit: float
) -> tuple[list[RoutePoints], list[int], Array]:
    """Return the cars' lines, the car of each line, and the line (starts, cars) of each car at each start."""
    starts = scene_tables.tables.starts
    if isinstance(scene, TrafficScene):
        cars = list(range(scene.num_cars))
        lines = [lane_line(scene.network, trip, lights) for trip in scene.trips]
        return lines, cars, np.array([cars])
    lines, seats, line_of = [], [], np.zeros(starts.shape, int)
    for car, own in enumerate(starts.T):
        for driver in np.unique(own["driver"]):
            rows = own["driver"] == driver
            line_of[rows, car] = len(lines)
            lines.append(fastest_line(scene_tables, own[rows], scene_tables.atlas.bodies[car, 0], unit))
            seats.append(car)
    return lines, seats, line_of


def _sized(count: int, length: float, width: float, unit: float) -> Array:
    """Return `count` `USER` records of a body whose length and width are given in metres."""
    users = np.zeros(count, USER)
    users["front"] = length / 2 / unit
    users["length"], users["width"] = length / (length + SIZE * unit), width / (width + SIZE * unit)
    return users


def _car(scene: Scene, car: int, unit: float) -> Array:
    """Return a car's `USER` record (1,), with its size, its desired speed and its cost weights."""
    vehicle, driver = scene.vehicles[car], scene.drivers[car]
    user = _sized(1, vehicle.length, vehicle.width, unit)
    desired_speed = driver.speed or scene.roadmaps[car].states[:, 3].max()
    user["desired_speed"] = min(desired_speed / unit / TOP_SPEED, 1.0)
    cost_weights = {  # each with a typical value, which is observed as a half
        "effort": (driver.effort or 0.0, 0.1 / unit**2),
        "lane_change": (driver.lane_change or 0.0, 0.2),
        "speeding": (SPEEDING if driver.speeding is None else driver.speeding, SPEEDING),
        "caution": (1.0 if driver.caution is None else driver.caution, 1.5),
    }
    for name, (value, usual) in cost_weights.items():
        user[name] = value / (value + usual)
    return user


def _scripted(user: Scripted, as_car: Array, times: Array, unit: float) -> Array:
    """Return a scripted road user's `USER` records (ticks + 1,), from its `CAR` records at those times."""
    seen = _sized(len(times), user.length + 2 * user.radius, user.width + 2 * user.radius, unit)
    for name in ("x", "y", "cos", "sin", "present"):
        seen[name] = as_car[name]
    seen["station"], seen["driving"] = np.interp(times, user.times, stations(user.poses)) / unit, 1.0
    seen["speed"] = seen["desired_speed"] = np.minimum(as_car["speed"] / unit / TOP_SPEED, 1.0)
    seen["inverse_speed"] = 1 / np.maximum(as_car["speed"] / unit, CREEP)
    return seen


def _conflicts(lines: Sequence[RoutePoints], widths: Array, unit: float) -> Array:
    """Return `ObservationTables.conflicts` for the lines of bodies of these widths in metres."""
    positions = [np.column_stack([line.points["x"], line.points["y"]]) for line in lines]
    counts, every = [len(each) for each in positions], np.vstack(positions)
    owner = np.repeat(np.arange(len(lines)), counts)
    firsts, overtakes = np.cumsum(counts) - counts, np.array([line.overtakes for line in lines])
    table = np.full((len(every), len(lines), 2), NEVER, np.int32)
    for other, own_positions in enumerate(positions):
        reach = (widths + widths[other]) / 2 + unit * (_BESIDE + _LANE * (overtakes | overtakes[other]))
        apart, theirs = KDTree(own_positions).query(every, distance_upper_bound=reach.max())
        hits = np.flatnonzero(apart < reach[owner])
        points = np.flatnonzero(np.arange(len(every)) <= hits[-1])  # there is one: each line meets itself
        ahead = hits[np.searchsorted(hits, points)]
        points, ahead = (each[owner[ahead] == owner[points]] for each in (points, ahead))
        table[points, other] = np.column_stack([ahead - firsts[owner[ahead]], theirs[ahead]])
    return frozen(table, np.int32)


def _lights(lights: Sequence[Light], times: Array) -> Array:
    """Return each light's one-hot colour and its time to the next change, as observed: (times, lights, 4)."""
    table = np.zeros((len(times), max(len(lights), 1), len(_COLOURS) + 1))
    for k, light in enumerate(lights):
        ends = np.cumsum([seconds for _, seconds in light.phases])
        cycles = np.arange(-1, (times[-1] + _FORESIGHT) // ends[-1] + 1)[:, None] * ends[-1]
        ends = (light.offset % ends[-1] + cycles + ends).ravel()
        changes = [end for end in ends if light.colour_at(end - 1e-6) != light.colour_at(end + 1e-6)]
        left = np.append(changes, math.inf)[np.searchsorted(changes, times + 1e-9)] - times
        table[:, k, :-1] = np.array([light.colour_at(time) for time in times])[:, None] == _COLOURS
        table[:, k, -1] = 1 - LONG_TIME / (LONG_TIME + left)
    return frozen(table, np.float32)


def _moves(actions: Actions) -> Array:
    """Return each manoeuvre's index among the `alone_*` features, and its speed and side as observed."""
    speed, side = actions.manoeuvres[:, 0], np.sign(actions.manoeuvres[:, 1:3].sum(axis=1))
    column = np.abs(speed[:, None] - SPEED_CHANGES).argmin(axis=1)
    column = np.where(side == 0, column, len(SPEED_CHANGES) + (side < 0))
    return frozen(np.column_stack([column, np.clip(speed / -SPEED_CHANGES[0], -1, 1), side]), np.float32)
