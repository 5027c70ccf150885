"""The kind "commonroad", in which gtns-env 0.1.0 stored such files, and how it becomes a recording."""

from collections.abc import Mapping
from typing import Any, Literal, get_args

from pydantic import ConfigDict

from gtns_env.base.settings import Number, Settings, Whole, validate
from gtns_env.maps.lane_map import LaneMap, Outline, Points
from gtns_env.maps.recording import Kind, Size

_USUAL_CARS = 4
_LATE = "it is not on the road when the game begins"
_NOT_STORED = (
    "This scenario was stored by gtns-env 0.1.0, without the file's lights, signs, right of way, closed "
    "lanes, one-sided lines and further planning problems, and with only the first and last place of each "
    "road user. For all of the scene, load the CommonRoad file again."
)


class _Border(Settings):
    points: Points
    marking: Literal["dashed", "solid", "unknown"] = "unknown"
    neighbour: Whole | None = None
    oncoming: bool = False


class _Lanelet(Settings):
    id: Whole
    left: _Border
    right: _Border
    successors: tuple[Whole, ...] = ()
    speed_limit: Size | None = None


class StoredVehicle(Settings):
    """A recorded vehicle as it is at the start. (x, y) is the centre of its body."""

    id: Whole
    type: str
    length: Size
    width: Size
    x: Number
    y: Number
    heading: Number
    speed: Number
    top_speed: Number = 0.0  # in its recording
    last: tuple[Number, Number, Number] | None = None  # x, y and heading where that ends
    goal: tuple[Outline, ...] = ()
    excluded: str | None = None  # why it could not play


class CommonRoadKeys(Settings):
    """The keys of the kind "commonroad" that have changed since. The rest mean what they did."""

    model_config = ConfigDict(extra="ignore")

    lanelets: tuple[_Lanelet, ...]
    obstacles: tuple[Outline, ...] = ()
    ego: StoredVehicle
    recorded: tuple[StoredVehicle, ...] = ()
    assumed: tuple[str, ...] = ()

    def lane_map(self, source: str) -> LaneMap:
        lanelets = [
            each.model_dump() | {"left": _border(each.left), "right": _border(each.right)}
            for each in self.lanelets
        ]
        return validate(LaneMap, {"lanelets": lanelets, "obstacles": self.obstacles}, source)


def migrated(data: Mapping[str, Any], source: str) -> dict[str, Any]:
    """Return the keys of the same scenario in the kind "recording". Errors begin with `source`."""
    stored = validate(CommonRoadKeys, data, source)
    present = [each for each in stored.recorded if each.excluded != _LATE]
    notes = [_NOT_STORED, *stored.assumed]
    if late := [str(each.id) for each in stored.recorded if each.excluded == _LATE]:
        notes.append(f"These are left out, since it is not stored when they enter: {', '.join(late)}.")
    problem = {"id": stored.ego.id, "start": _start(stored.ego), "goal": stored.ego.goal}
    kept = {key: value for key, value in data.items() if key not in CommonRoadKeys.model_fields}
    if kept.get("players") is None and present:
        kept["cars"] = kept.get("cars") or _USUAL_CARS
    return {"proximity": 0.0, "duration": 8.0, **kept} | {
        "kind": "recording",
        "lane_map": stored.lane_map(source).model_dump(),
        "recording": {"users": list(map(_user, present)), "problems": [problem], "notes": notes},
    }


def _border(border: _Border) -> dict[str, Any]:
    shared = border.neighbour is not None
    paint = border.marking if border.marking != "unknown" else "dashed" if shared else "solid"
    return border.model_dump(exclude={"marking"}) | {"paint": paint, "crossable": shared and paint != "solid"}


def _start(vehicle: StoredVehicle) -> tuple[float, ...]:
    return 0.0, vehicle.x, vehicle.y, vehicle.heading, vehicle.speed


def _user(vehicle: StoredVehicle) -> dict[str, Any]:
    kind = vehicle.type if vehicle.type in get_args(Kind) else "other" if vehicle.excluded else "car"
    body = {"id": vehicle.id, "kind": kind, "length": vehicle.length, "width": vehicle.width}
    return body | {"track": [_start(vehicle)], "destination": vehicle.last}
