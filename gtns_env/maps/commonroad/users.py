"""Who and what is on the road: road users, obstacles and planning problems."""

import math
import warnings
from typing import Any

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.base.settings import validate
from gtns_env.maps.commonroad.opening import CommonRoadFile
from gtns_env.maps.lane_map import Lanelet
from gtns_env.maps.recording import Kind, Problem, RoadUser
from gtns_env.maps.xml_files import listed

_KINDS: dict[str, Kind] = {
    "car": "car",
    "taxi": "car",
    "priorityVehicle": "car",
    "parkedVehicle": "car",
    "unknown": "car",
    "truck": "truck",
    "bus": "bus",
    "motorcycle": "motorcycle",
    "bicycle": "bicycle",
    "pedestrian": "pedestrian",
}
_FIXTURES = {"parkedVehicle", "constructionZone", "roadBoundary", "building", "pillar", "median_strip"}
_STILL = 0.05  # metres


def read_obstacles(file: CommonRoadFile, lanelets: dict[int, Lanelet]) -> list[Any]:
    """Return the outlines of all that is fixed by its nature. Scenery counts only within 1 m of a lane."""
    scenario = file.scenario
    standing = [*scenario.static_obstacles, *filter(_is_fixture, scenario.dynamic_obstacles)]
    shapes = [s for each in standing for s in _shapes(each.occupancy_at_time(each.initial_state.time_step))]
    lanes = shapely.STRtree(
        [shapely.Polygon(n.left.points + n.right.points[::-1]) for n in lanelets.values()]
    )
    scenery = [shape for each in scenario.environment_obstacle for shape in _shapes(each.occupancy)]
    return _outlines(shapes + [shape for shape in scenery if len(lanes.query(shape, "dwithin", 1.0))])


def read_users(file: CommonRoadFile, notes: list[str]) -> list[RoadUser]:
    moving = [each for each in file.scenario.dynamic_obstacles if not _is_fixture(each)]
    for obstacles, note in (
        (
            [each for each in moving if any(_is_uncertain(state) for state in _states(each))],
            "have ranges for their place or heading. Each is at the middle of its range, in its own size.",
        ),
        (
            [each for each in moving if _occupancies(each)],
            "have sets of possible places, not tracks. Each follows the middle of its sets, in its own size.",
        ),
        (
            [each for each in moving if hasattr(each.obstacle_shape, "trailer_dims")],
            "have trailers, which are taken never to swing.",
        ),
        (file.scenario.phantom_obstacle, "are phantoms, which may or may not be there. They are left out."),
    ):
        if obstacles:
            notes.append(f"Obstacles {listed(each.obstacle_id for each in obstacles)} {note}")
    users = []
    for each in moving:
        with file.remarks.leaving_out(f"obstacle {each.obstacle_id}"):
            users.append(_user(file, each))
    return users


def read_problems(file: CommonRoadFile, notes: list[str]) -> list[Problem]:
    problems = []
    for key, problem in file.problems.items():
        step, *state = _row(problem.initial_state)
        places = [getattr(each, "position", None) for each in problem.goal.state_list]
        # Any one of the goal states will do, so one without a place leaves the place free.
        shapes = [] if any(p is None for p in places) else [s for p in places for s in _shapes(p)]
        table = {"id": key, "start": (round(step * file.scenario.dt, 9), *state), "goal": _outlines(shapes)}
        with file.remarks.leaving_out(name := f"planningProblem {key}"):
            problems.append(validate(Problem, table, name))
    if problems:
        notes.append("A goal's time, speed and heading are not part of the game.")
    return problems


def _user(file: CommonRoadFile, obstacle: Any) -> RoadUser:
    """Convert a dynamic obstacle to a road user, whose track follows the centre of its rectangle."""
    key = obstacle.obstacle_id
    rows = [_row(state) for state in _states(obstacle)]
    for column, name in ((3, "orientation"), (4, "velocity")):
        if (key, name) in file.unstated:
            rows[0][column] = math.nan
    for step, occupancy in _occupancies(obstacle):
        centre = shapely.union_all(_shapes(occupancy)).centroid
        rows.append([step, centre.x, centre.y, math.nan, math.nan])
    track = np.array(sorted(rows, key=lambda row: row[0]))
    track = track[np.diff(track[:, 0], prepend=-np.inf) > 0]  # some files repeat the first state
    track[:, 0] = (track[:, 0] * file.scenario.dt).round(9)
    if not np.isfinite(track[:, :3]).all():
        raise GtnsError("it has a state without a position. Add it.")
    _complete(track)
    size, (ahead, left) = _body(obstacle)
    cos, sin = np.cos(track[:, 3]), np.sin(track[:, 3])
    track[:, 1:3] += np.column_stack([ahead * cos - left * sin, ahead * sin + left * cos])
    kind = _KINDS.get(_type(obstacle), "other")
    table = {"id": key, "kind": kind, "length": size[0], "width": size[1], "track": track.tolist()}
    return validate(RoadUser, table, f"obstacle {key}")


def _complete(track: Array) -> None:
    """Fill in from the motion the headings and speeds that the file leaves out."""
    velocity = np.gradient(track[:, 1:3], track[:, 0], axis=0) if len(track) > 1 else np.zeros((1, 2))
    speed = np.hypot(*velocity.T)
    track[:, 4] = np.where(np.isnan(track[:, 4]), speed, track[:, 4])
    travel = np.where(speed > _STILL, np.arctan2(velocity[:, 1], velocity[:, 0]), np.nan)
    heading = np.where(np.isnan(track[:, 3]), travel, track[:, 3])
    known = np.flatnonzero(~np.isnan(heading))
    latest = np.maximum(np.searchsorted(known, np.arange(len(track)), side="right") - 1, 0)
    track[:, 3] = heading[known[latest]] if len(known) else 0.0


def _body(obstacle: Any) -> tuple[list[float], list[float]]:
    """Return the length and width, and the centre, of the rectangle around a body, in its own frame."""
    at_origin = type(obstacle.initial_state)(position=np.zeros(2), orientation=0.0, time_step=0)
    with warnings.catch_warnings(action="ignore"):
        occupancy = obstacle.obstacle_shape.compute_occupancy_for_state(at_origin)
    if hasattr(occupancy, "radius"):
        return [2 * occupancy.radius] * 2, [0.0, 0.0]
    corners = shapely.get_coordinates(_shapes(occupancy))
    return np.ptp(corners, axis=0).round(6).tolist(), ((corners.min(0) + corners.max(0)) / 2).tolist()


def _type(obstacle: Any) -> str:
    return getattr(obstacle.obstacle_type, "value", "unknown")


def _is_fixture(obstacle: Any) -> bool:
    """Return whether a dynamic obstacle is of a fixed kind, such as a parked vehicle, and never moves."""
    if _type(obstacle) not in _FIXTURES or _occupancies(obstacle):
        return False
    return bool(np.ptp([_row(state)[1:3] for state in _states(obstacle)], axis=0).max() <= _STILL)


def _states(obstacle: Any) -> list[Any]:
    trajectory = getattr(obstacle.prediction, "trajectory", None)
    return [obstacle.initial_state, *(trajectory.state_list if trajectory else ())]


def _occupancies(obstacle: Any) -> list[tuple[float, Any]]:
    if obstacle.prediction is None or hasattr(obstacle.prediction, "trajectory"):
        return []
    return [(_middle(time), occupancy) for time, occupancy in obstacle.prediction.occupancies.items()]


def _is_uncertain(state: Any) -> bool:
    return bool(state.is_uncertain_position or state.is_uncertain_orientation)


def _row(state: Any) -> list[float]:
    """Return a state's step, x, y, heading and speed. A range gives its middle, and a missing value NaN."""
    position = getattr(state, "position", None)
    if position is None:
        position = np.full(2, np.nan)
    x, y = position[:2] if isinstance(position, np.ndarray) else position.center.coords[0][:2]
    heading, speed, sideways = (
        _middle(vars(state).get(n)) for n in ("orientation", "velocity", "velocity_y")
    )
    if math.isnan(heading) and math.hypot(speed, sideways) > 0:  # a point mass, with speeds along x and y
        heading, speed = math.atan2(sideways, speed), math.hypot(speed, sideways)
    return [_middle(state.time_step), float(x), float(y), heading, speed]


def _middle(value: Any) -> float:
    if value is None:
        return math.nan
    return float((value.start + value.end) / 2 if hasattr(value, "start") else value)


def _shapes(occupancy: Any) -> list[Any]:
    """Return the shapely polygons of an occupancy or a goal."""
    if isinstance(occupancy, np.ndarray):  # a goal that is a point
        return [shapely.Point(occupancy[:2]).buffer(1.0, quad_segs=4)]
    if hasattr(occupancy, "occupancies"):
        return [shape for part in occupancy.occupancies for shape in _shapes(part)]
    if hasattr(occupancy, "radius"):  # commonroad-io 2026.1 gives a circle's polygon half its radius
        return [occupancy.center.buffer(occupancy.radius / math.cos(math.pi / 16), quad_segs=4)]
    return [occupancy.shapely_object]


def _outlines(shapes: list[Any]) -> list[Any]:
    parts = (part for part in shapely.get_parts(shapes) if not part.is_empty) if shapes else ()
    return [shapely.get_coordinates(part.exterior).round(6).tolist() for part in parts]
