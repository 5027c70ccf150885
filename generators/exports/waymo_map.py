"""A scene's map and lights as the fields of a Waymo Open Motion `Scenario`."""

import math
from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np
import shapely

from generators.dataset.subset import EpisodeScene
from generators.exports.records import double, nested, repeated, whole
from gtns_env.base.arrays import Array
from gtns_env.geometry.lines import sampled, stations
from gtns_env.maps.lane_map import LEFT, RIGHT, Lanelet, StopLine
from gtns_env.maps.recording import Light

_SPACING = 0.5  # metres between a polyline's points, as in the recorded data
_MPH = 0.44704  # m/s
_FREEWAY = 22.0  # m/s: the least limit of a lane of that type
_AT_END = 5.0  # metres before a lane's end, within which a stop line controls the lanes that follow

# Field numbers and enum values of the publisher's messages
_DYNAMIC_STATE, _FEATURE = 7, 8  # of a Scenario
_LANE, _LINE, _EDGE, _STOP_SIGN, _CROSSWALK = 3, 4, 5, 7, 8  # of a MapFeature
_NEIGHBOURS, _BOUNDARIES = {LEFT: 11, RIGHT: 12}, {LEFT: 13, RIGHT: 14}  # of a LaneCenter
_LINE_TYPES = {"dashed": (1, 4), "solid": (2, 6)}  # white, or yellow beside oncoming traffic
_LIGHT_STATES = {"off": 0, "red": 4, "yellow": 5, "green": 6}


class WaymoMap:
    """The encoder of one scene's map. Features are numbered from 1, lanes first."""

    def __init__(self, scene: EpisodeScene) -> None:
        assert scene.lane_map is not None
        self._scene, self._all = scene, scene.lane_map.lanelets
        self._lanes = {each.id: each for each in self._all if each.use in ("road", "bus", "bicycle")}
        self._numbers = count(1)
        self._ids = {key: next(self._numbers) for key in self._lanes}
        self._centres = {key: _evenly(each.centre) for key, each in self._lanes.items()}
        self._lines: dict[object, tuple[int, bytes]] = {}  # the id and the fields of each painted one

    def features(self) -> bytes:
        """Encode the field `map_features`."""
        lanes = [(self._ids[key], _LANE, self._lane(lane)) for key, lane in self._lanes.items()]
        lines = [(number, _LINE, fields) for number, fields in self._lines.values()]
        rest = [(next(self._numbers), *feature) for feature in self._edges_and_signs()]
        return b"".join(
            nested(_FEATURE, whole(1, n), nested(kind, own)) for n, kind, own in lanes + lines + rest
        )

    def light_states(self, times: Sequence[float]) -> bytes:
        """Encode the field `dynamic_map_states`, with the lights' colours at these times."""
        lights = {light.id: light for light in self._scene.lights}
        controlled = {
            number: (lights[line.light], _points(3, np.mean([line.ends], axis=1)))
            for lane in self._lanes.values()
            for line in lane.stop_lines
            if line.control == "light" and line.light in lights
            for number in self._controlled(lane, line)
        }
        states = []
        for time in times:
            own = (
                nested(1, whole(1, number), whole(2, _light_state(light, time + 1e-6)), point)
                for number, (light, point) in controlled.items()
            )
            states.append(nested(_DYNAMIC_STATE, *own))
        return b"".join(states)

    def _lane(self, lane: Lanelet) -> bytes:
        limit, last = lane.speed_limit or 0.0, len(self._centres[lane.id]) - 1
        fields = [
            double(1, limit / _MPH),
            whole(2, 3 if lane.use == "bicycle" else 1 if limit >= _FREEWAY else 2),
            _points(8, self._centres[lane.id]),
            whole(9, *(self._ids[key] for key, other in self._lanes.items() if lane.id in other.successors)),
            whole(10, *(self._ids[key] for key in lane.successors if key in self._ids)),
        ]
        for side in (LEFT, RIGHT):
            border, boundary = lane.border(side), b""
            if border.paint in _LINE_TYPES:
                kind = _LINE_TYPES[border.paint][border.oncoming]
                key = kind, min(border.points, border.points[::-1])  # two lanes share a line
                if key not in self._lines:
                    line = whole(1, kind) + _points(2, _evenly(np.array(border.points)))
                    self._lines[key] = next(self._numbers), line
                boundary = whole(1, 0) + whole(2, last) + whole(3, self._lines[key][0]) + whole(4, kind)
                fields.append(nested(_BOUNDARIES[side], boundary))
            if border.neighbour in self._ids and not border.oncoming:
                ends = 0, last, 0, len(self._centres[border.neighbour]) - 1
                other = whole(1, self._ids[border.neighbour]), *map(whole, range(2, 6), ends)
                fields.append(nested(_NEIGHBOURS[side], *other, boundary and nested(6, boundary)))
        return b"".join(fields)

    def _edges_and_signs(self) -> Iterator[tuple[int, bytes]]:
        """Yield the kind and fields of each edge, crosswalk and stop sign. The road is left of an edge."""
        for part in shapely.get_parts(shapely.orient_polygons(self._scene.road.free)):
            for k, ring in enumerate(shapely.get_rings(part)):
                points = shapely.get_coordinates(ring.simplify(0.01).segmentize(_SPACING))
                yield _EDGE, whole(1, 2 if k else 1) + _points(2, points)
        for each in self._all:
            if each.use == "crosswalk":
                left, right = each.left.points, each.right.points
                yield _CROSSWALK, _points(1, np.array([left[0], left[-1], right[-1], right[0]]))
        for lane in self._lanes.values():
            for line in (each for each in lane.stop_lines if each.control == "stop"):
                place = _points(2, np.mean([line.ends], axis=1))
                yield _STOP_SIGN, whole(1, *self._controlled(lane, line)) + place

    def _controlled(self, lane: Lanelet, line: StopLine) -> list[int]:
        """Return the lanes that a stop line controls. In this format, they are those that begin at it."""
        onward = [key for key in lane.successors if key in self._ids]
        onward = [key for key in onward if key in line.toward] or onward
        at_end = math.dist(np.mean(line.ends, axis=0), lane.centre[-1]) < _AT_END
        return [self._ids[key] for key in (onward if at_end and onward else [lane.id])]


def _light_state(light: Light, time: float) -> int:
    """Return a stored light's state, which is unknown before its first phase."""
    return _LIGHT_STATES[light.colour_at(time) if time >= light.offset else "off"]


def _evenly(points: Array) -> Array:
    along = stations(points)
    return sampled(points, along, np.linspace(0.0, along[-1], max(round(along[-1] / _SPACING), 1) + 1))


def _points(field: int, points: Array) -> bytes:
    return repeated(field, {1: points[:, 0], 2: points[:, 1], 3: np.zeros(len(points))})
