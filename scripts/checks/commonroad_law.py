"""The law in a CommonRoad file, read with commonroad-io and shapely, and nothing of gtns_env.

Where the file leaves doubt about a car, as in the overlapping lanelets of a junction, it gets the benefit.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import shapely

CLOSED = {"shoulder", "busLane", "busStop", "bicycleLane", "sidewalk", "crosswalk", "border", "parking"}
CLOSED |= {"restricted", "restricted_area"}
SOLID = {"solid", "solid_solid", "broad_solid", "curb"}
HARD_BRAKING = 4.0  # m/s^2: a car that starts too near a line to stop like this is excused
TOLERANCE = 0.01  # m/s


class Drive(NamedTuple):
    id: int  # of a planning problem, or else of an obstacle
    problem: bool
    length: float
    width: float
    times: np.ndarray  # (N,) seconds from the scene's start
    poses: np.ndarray  # (N, 3) x, y and heading of the body's centre; the heading never jumps
    speeds: np.ndarray

    def points(self, times: np.ndarray, ahead: float, left: float = 0.0) -> np.ndarray:
        x, y, heading = (np.interp(times, self.times, column) for column in self.poses.T)
        places = x + 1j * y + complex(ahead, left) * np.exp(1j * heading)
        return np.column_stack([places.real, places.imag])

    def bodies(self, times: np.ndarray) -> np.ndarray:
        signs = (1, 1), (-1, 1), (-1, -1), (1, -1)
        corners = [self.points(times, a * self.length / 2, b * self.width / 2) for a, b in signs]
        return shapely.polygons(np.stack(corners, axis=1))


class Finding(NamedTuple):
    kind: str
    id: int
    time: float
    what: str
    excused: bool = False  # the file starts the car in breach, or too late to avoid it


class Law:
    def __init__(self, scenario: Any, first: int) -> None:
        """`first` is the file's time step at which the scene starts."""
        self.network, self.first, self.dt = scenario.lanelet_network, first, scenario.dt
        self.lanelets = {each.lanelet_id: each for each in self.network.lanelets}
        self.areas = {
            key: shapely.Polygon([*each.left_vertices, *each.right_vertices[::-1]]).buffer(0)
            for key, each in self.lanelets.items()
        }
        self.open = [each for each in self.lanelets.values() if _is_open(each)]
        beginnings = shapely.multipoints([each.center_vertices[0] for each in self.open])
        self.exits = [n for n in self.open if beginnings.distance(shapely.Point(n.center_vertices[-1])) > 0.5]
        self.ways = {
            key: way
            for junction in self.network.intersections
            for arm in junction.incomings
            for way in ("left", "straight", "right")
            for key in getattr(arm, f"outgoing_{way}")
        }

    def breaches(self, trip: Drive) -> Iterator[Finding]:
        under = [self._under(pose) for pose in trip.poses]
        yield from self._speeding(trip, under)
        yield from self._solid_lines(trip, under)
        for lanelet in self.open:
            yield from self._stop_line(trip, lanelet)

    def _under(self, pose: np.ndarray) -> dict[int, bool]:
        """The lanelets under a point that lie along its heading, each with whether it runs the same way."""
        point, found = shapely.Point(pose[:2]), {}
        for key in np.array(list(self.areas))[shapely.contains(list(self.areas.values()), point)].tolist():
            line = shapely.LineString(self.lanelets[key].center_vertices)
            along = line.project(point)
            (x0, y0), (x1, y1) = (line.interpolate(max(along + d, 0)).coords[0] for d in (-0.5, 0.5))
            if abs(cos := math.cos(math.atan2(y1 - y0, x1 - x0) - pose[2])) > 0.7:
                found[key] = cos > 0
        return found

    def _signs(self, lanelet: Any) -> list[Any]:
        keys = {*lanelet.traffic_signs, *(getattr(lanelet.stop_line, "traffic_sign_ref", None) or ())}
        return [e for key in keys for e in self.network.find_traffic_sign_by_id(key).traffic_sign_elements]

    def _limit(self, key: int) -> float:
        """Its own, or else the highest of the nearest signs on the ways that lead to it."""
        seen, waiting, limits = {key}, [key], []
        while waiting:
            lanelet = self.lanelets[waiting.pop()]
            signs = {e.traffic_sign_element_id.name: e.additional_values for e in self._signs(lanelet)}
            own = [float(signs[name][0]) for name in ("MAX_SPEED", "MAX_SPEED_ZONE_START") if name in signs]
            if lanelet.lanelet_id != key and any("SPEED" in name and name.endswith("END") for name in signs):
                return math.inf
            limits += [min(own)] if own else []
            before = [k for k, each in self.lanelets.items() if lanelet.lanelet_id in each.successor]
            waiting += (new := [] if own else [k for k in before if k not in seen])
            seen.update(new)
        return max(limits, default=math.inf)

    def _speeding(self, trip: Drive, under: list[dict[int, bool]]) -> Iterator[Finding]:
        known = {key: self._limit(key) for key in set().union(*under)}
        limits = np.array([max((known[key] for key in keys), default=math.inf) for keys in under])
        over = trip.speeds > limits + TOLERANCE
        # From a start above the limit, a car must lose at least 1 m/s a second until it is below.
        slowing = over[0] & np.logical_and.accumulate(trip.speeds <= trip.speeds[0] - trip.times + 0.5)
        for excused in (True, False):
            for k in np.flatnonzero(over & (slowing == excused))[:1]:
                what = f"{trip.speeds[k]:.2f} m/s at a limit of {limits[k]:.2f}"
                yield Finding("speeding", trip.id, trip.times[k], what, excused)

    def _solid_lines(self, trip: Drive, under: list[dict[int, bool]]) -> Iterator[Finding]:
        """The centre leaves a lanelet sideways, across a line that is solid on its side."""
        for (k, before), (later, after) in pairwise(each for each in enumerate(under) if each[1]):
            onward = {*before, *(key for each in before for key in self.lanelets[each].successor)}
            if onward & after.keys():
                continue
            step = shapely.LineString(trip.poses[k : later + 1, :2])
            crossed = {
                (key, side): getattr(self.lanelets[key], f"line_marking_{side}_vertices").value
                for key in onward
                for side in ("left", "right")
                if step.intersects(shapely.LineString(getattr(self.lanelets[key], f"{side}_vertices")))
            }
            one_sided = {"left": "dashed_solid", "right": "solid_dashed"}
            if crossed and all(paint in {*SOLID, one_sided[side]} for (_, side), paint in crossed.items()):
                key, side = min(crossed)
                astray = not any(any(each.values()) for each in under[: k + 1])  # oncoming since its start
                what = f"on the {side} of lanelet {key}"
                yield Finding("solid line", trip.id, trip.times[k], what, astray and any(after.values()))

    def _stop_line(self, trip: Drive, lanelet: Any) -> Iterator[Finding]:
        line = lanelet.stop_line
        keys = {*lanelet.traffic_lights, *(getattr(line, "traffic_light_ref", None) or ())}
        lights = [light for light in map(self.network.find_traffic_light_by_id, keys) if light.active]
        must_stop = any(
            e.traffic_sign_element_id.name in ("STOP", "STOP_4_WAY") for e in self._signs(lanelet)
        )
        if not lights and not must_stop:
            return
        ends = np.array(
            [line.start, line.end] if line else [lanelet.left_vertices[-1], lanelet.right_vertices[-1]]
        )
        times = np.arange(0.0, trip.times[-1] + 1e-6, 0.01)
        front, across = trip.points(times, trip.length / 2), ends[1] - ends[0]
        normal = np.array([-across[1], across[0]]) / np.hypot(*across)
        normal *= np.sign(normal @ (lanelet.center_vertices[-1] - lanelet.center_vertices[-2]))
        past, share = (front - ends[0]) @ normal, (front - ends[0]) @ across / (across @ across)
        speeds = np.interp(times, trip.times, trip.speeds)
        for k in np.flatnonzero((past[:-1] <= 0) & (past[1:] > 0) & (share[1:] >= 0) & (share[1:] <= 1)) + 1:
            too_late = speeds[0] ** 2 > 2 * HARD_BRAKING * np.hypot(*np.diff(front[: k + 1], axis=0).T).sum()
            step = self.first + int(times[k] / self.dt)
            if lights and all(_is_red(lights, way, step) for way in self._ways(lanelet, front[k:])):
                yield Finding("red light", trip.id, times[k], f"on lanelet {lanelet.lanelet_id}", too_late)
            if not lights and not ((speeds[:k] < 0.1) & (past[:k] > -5)).any():
                yield Finding("stop sign", trip.id, times[k], f"on lanelet {lanelet.lanelet_id}", too_late)

    def _ways(self, lanelet: Any, onward: np.ndarray) -> list[str | None]:
        """The ways on that fit the car's further path best."""
        path, fits = shapely.multipoints(onward).buffer(0.01), {}
        for key in lanelet.successor:
            ahead = [self.areas[k] for k in (key, *self.lanelets[key].successor)]
            fits[key] = shapely.union_all(ahead).intersection(path).area
        return [self.ways.get(key) for key, fit in fits.items() if fit >= 0.9 * max(fits.values())] or [None]


def _is_open(lanelet: Any) -> bool:
    users = {user.value for user in (*lanelet.user_one_way, *lanelet.user_bidirectional)}
    return not CLOSED & {kind.value for kind in lanelet.lanelet_type} and (
        not users or users & {"car", "vehicle"}
    )


def _is_red(lights: list[Any], way: str | None, step: int) -> bool:
    """Whether some light for that way shows red, and none lets the car go."""
    own = [n for n in lights if way is None or n.direction.value == "all" or way in n.direction.value.lower()]
    colours = {light.get_state_at_time_step(step).value for light in own}
    return bool(colours & {"red", "redYellow"}) and not colours & {"green", "yellow"}
