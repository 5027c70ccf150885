"""From commonroad-io's objects to a scenario's plain data."""

import math
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from gtns_env.base.errors import GtnsError
from gtns_env.base.settings import blame
from gtns_env.maps.commonroad.opening import open_commonroad
from gtns_env.scenarios.keys import check_keys
from gtns_env.scenarios.overrides import Overrides, apply_overrides
from gtns_env.scenarios.realroads.traffic import Traffic
from gtns_env.scenarios.scenario import Scenario

_EGO_SIZE = {"length": 4.508, "width": 1.61}  # CommonRoad's vehicle type 2
_MOTOR_VEHICLES = {"car", "truck", "bus", "motorcycle", "taxi", "priorityVehicle", "unknown"}
_NOT_FOR_CARS = {"sidewalk", "crosswalk", "bicycleLane", "border"}
_MARKINGS = {
    **dict.fromkeys(("solid", "solid_solid", "broad_solid", "curb"), "solid"),
    **dict.fromkeys(("dashed", "dashed_dashed", "broad_dashed", "solid_dashed", "dashed_solid"), "dashed"),
    "no_marking": "dashed",
}


def read_commonroad(path: Path, overrides: Overrides | None) -> Scenario:
    with blame(path):
        keys = apply_overrides({"name": path.stem}, overrides)
        check_keys(
            keys, Traffic, read=("problem",), stored=("lanelets", "obstacles", "ego", "recorded", "assumed")
        )
        scenario, problems, *_ = open_commonroad(path)
        data = _plain_data(scenario, problems, keys.pop("problem", None))
        return Scenario.from_dict(keys | data, str(path))


def _plain_data(scenario: Any, problems: dict[int, Any], wanted: object) -> dict[str, Any]:
    network, ids = scenario.lanelet_network, ", ".join(map(str, problems))
    key = next((key for key in problems if wanted is None or str(key) == str(wanted)), None)
    if key is None:
        raise GtnsError(f"problem: got {wanted!r}. Give the id of one of its planning problems: {ids}.")
    notes = ["The goal's time, speed and heading are not part of the game."]
    if len(problems) > 1:
        notes.append(f"Of the planning problems {ids}, {key} was taken. To change that, set problem.")
    if network.traffic_lights:
        notes.append("Traffic lights are not part of the game.")
    lanelets = [_lanelet(each, network) for each in network.lanelets if _is_for_cars(each)]
    if not lanelets:
        raise GtnsError("none of its lanelets is for cars. Give a scenario with a road.")
    parked = [each for each in scenario.dynamic_obstacles if each.obstacle_type.value == "parkedVehicle"]
    standing = [_occupancy(each) for each in (*scenario.static_obstacles, *parked)]
    begins = _middle(problems[key].initial_state.time_step)
    return {
        "kind": "commonroad",
        "lanelets": lanelets,
        "obstacles": [outline for each in standing for outline in _outlines(each)],
        "ego": _ego(key, problems[key]),
        "recorded": [
            _recorded(each, int(begins))
            for each in scenario.dynamic_obstacles
            if all(each is not p for p in parked)
        ],
        "assumed": notes,
    }


def _is_for_cars(lanelet: Any) -> bool:
    kinds = {kind.value for kind in lanelet.lanelet_type}
    return not kinds & _NOT_FOR_CARS and lanelet.distance[-1] > 1e-3


def _lanelet(lanelet: Any, network: Any) -> dict[str, Any]:
    borders = {
        side: {
            "points": getattr(lanelet, f"{side}_vertices")[:, :2],
            "marking": _MARKINGS.get(getattr(lanelet, f"line_marking_{side}_vertices").value, "unknown"),
            "neighbour": getattr(lanelet, f"adj_{side}"),
            "oncoming": getattr(lanelet, f"adj_{side}_same_direction") is False,
        }
        for side in ("left", "right")
    }
    limit = _speed_limit(lanelet, network)
    return {
        "id": lanelet.lanelet_id,
        "successors": sorted(lanelet.successor),
        "speed_limit": limit,
        **borders,
    }


def _speed_limit(lanelet: Any, network: Any) -> float | None:
    limits = []
    for sign in filter(None, map(network.find_traffic_sign_by_id, lanelet.traffic_signs)):
        for element in sign.traffic_sign_elements:
            if element.traffic_sign_element_id.name in ("MAX_SPEED", "MAX_SPEED_ZONE_START"):
                with suppress(IndexError, ValueError):
                    limits.append(float(element.additional_values[0]))
    return min((limit for limit in limits if 0 < limit < 1000), default=None)


def _ego(key: int, problem: Any) -> dict[str, Any]:
    places = [getattr(state, "position", None) for state in problem.goal.state_list]
    goal = [outline for place in places if place is not None for outline in _outlines(place)]
    return {"id": key, "type": "planning problem", "goal": goal, **_EGO_SIZE, **_state(problem.initial_state)}


def _recorded(obstacle: Any, begins: int) -> dict[str, Any]:
    kind, trajectory = obstacle.obstacle_type.value, getattr(obstacle.prediction, "trajectory", None)
    later = [
        s
        for s in (obstacle.initial_state, *(trajectory.state_list if trajectory else ()))
        if _middle(s.time_step) >= begins
    ]
    states = [_state(state) for state in later or [obstacle.initial_state]]
    present = bool(later) and _middle(later[0].time_step) == begins
    excluded = None if present else "it is not on the road when the game begins"
    return {
        "id": obstacle.obstacle_id,
        "type": kind,
        **states[0],
        **_body(obstacle, states[0]),
        "top_speed": max(abs(state["speed"]) for state in states),
        "last": [states[-1][name] for name in ("x", "y", "heading")],
        "excluded": excluded if kind in _MOTOR_VEHICLES else f"a {kind} can't be a player",
    }


def _body(obstacle: Any, state: dict[str, float]) -> dict[str, float]:
    """The size and the centre of the rectangle around a vehicle of any shape."""
    at_origin = type(obstacle.initial_state)(position=np.zeros(2), orientation=0.0, time_step=0)
    corners = np.concatenate(_outlines(obstacle.obstacle_shape.compute_occupancy_for_state(at_origin)))
    (length, width), (ahead, _) = np.ptp(corners, axis=0), (corners.min(axis=0) + corners.max(axis=0)) / 2
    x, y = state["x"] + ahead * math.cos(state["heading"]), state["y"] + ahead * math.sin(state["heading"])
    return {"length": length, "width": width, "x": x, "y": y}


def _state(state: Any) -> dict[str, float]:
    """Where a value is a range or an area, its middle."""
    position = state.position
    x, y = position[:2] if isinstance(position, np.ndarray) else position.center.coords[0]
    heading, speed = (_middle(getattr(state, name, None) or 0.0) for name in ("orientation", "velocity"))
    return {"x": x, "y": y, "heading": heading, "speed": speed}


def _middle(value: Any) -> float:
    return float((value.start + value.end) / 2 if hasattr(value, "start") else value)


def _occupancy(obstacle: Any) -> Any:
    return obstacle.occupancy_at_time(obstacle.initial_state.time_step)


def _outlines(occupancy: Any) -> list[Any]:
    if hasattr(occupancy, "occupancies"):
        return [outline for part in occupancy.occupancies for outline in _outlines(part)]
    if hasattr(occupancy, "radius"):  # commonroad-io 2026.1 gives a circle's polygon half its radius
        shape = occupancy.center.buffer(occupancy.radius / math.cos(math.pi / 16), quad_segs=4)
    else:
        shape = occupancy.shapely_object
    return [shapely.get_coordinates(part.exterior).round(6) for part in shapely.get_parts(shape)]
