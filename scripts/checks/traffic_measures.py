"""What the traffic survey reads from trajectories, with NumPy and shapely and none of the planner."""

from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
import shapely

from gtns_env.maps.lane_map import Lanelet, LaneMap
from gtns_env.maps.recording import Light

TICK = 0.05  # seconds between samples
SEAM = 0.2  # metres: surveyed lanelets leave gaps of up to twice this, which are road
SLACK = 0.02  # metres off the road, or m/s over a limit, that are rounding
PUSH = 0.5  # m/s^2 from which a second counts as one of speeding up or of braking
HARD = 3.5  # m/s^2
TAILGATING, FOLLOWING = 0.5, 3.0  # seconds from bumper to bumper
SAME_PLACE = 1.5  # metres between two centres


class Motion(NamedTuple):
    """A road user at each tick from 0 on, for as long as it is there."""

    centres: np.ndarray  # complex
    directions: np.ndarray  # complex, of length 1
    speeds: np.ndarray
    length: float
    width: float

    @property
    def bodies(self) -> np.ndarray:
        own = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j])
        own = own.real * self.length / 2 + 1j * own.imag * self.width / 2
        corners = self.centres[:, None] + self.directions[:, None] * own
        return shapely.polygons(np.stack([corners.real, corners.imag], axis=-1))

    def sees(self, other: "Motion") -> np.ndarray:
        """The other's centre while both are there: metres ahead, plus 1j times metres to the left."""
        ticks = min(len(self.centres), len(other.centres))
        return (other.centres[:ticks] - self.centres[:ticks]) / self.directions[:ticks]


def collisions(cars: Sequence[Motion], scripted: Sequence[Motion], lane_map: LaneMap) -> int:
    """The pairs that touch: a car and another, a scripted user or an obstacle."""
    own, fixed = [car.bodies for car in cars], [user.bodies for user in scripted]
    pairs = [*combinations(own, 2), *((a, b) for a in own for b in fixed)]
    hits = sum(shapely.intersects(a[: len(b)], b[: len(a)]).any() for a, b in pairs)
    obstacles = [shapely.Polygon(each) for each in lane_map.obstacles]
    return int(hits + sum(shapely.intersects(a, b).any() for a in own for b in obstacles))


def off_road(cars: Sequence[Motion], lane_map: LaneMap) -> int:
    """The cars whose body ever leaves the open lanes."""
    lanes = shapely.union_all([_area(each) for each in lane_map.lanelets if each.use == "road"])
    road = lanes.buffer(SEAM, join_style="mitre").buffer(SLACK - SEAM, join_style="mitre")
    shapely.prepare(road)
    return sum(not shapely.contains(road, car.bodies).all() for car in cars)


def breaches(car: Motion, route: Sequence[int], lane_map: LaneMap, lights: Sequence[Light]) -> list[str]:
    """Which of the laws a car breaks."""
    lanelets, found = [each for each in lane_map.lanelets if each.use == "road"], []
    limits = np.full(len(car.speeds), -1.0)  # where lanelets overlap, the highest
    for lanelet in lanelets:
        inside = shapely.intersects_xy(_area(lanelet), car.centres.real, car.centres.imag)
        limits[inside] = np.maximum(limits[inside], lanelet.speed_limit or np.inf)
    found += ["speed limit"] * bool(((car.speeds > limits + SLACK) & (limits > 0)).any())
    found += ["line"] * any(not lawful for _, _, lawful in lane_changes(car, route, lane_map))
    front, timing = car.centres + car.directions * car.length / 2, {each.id: each for each in lights}
    for line in (line for each in lanelets for line in each.stop_lines):
        ends = np.array(line.ends) @ [1, 1j]
        lanelet = next(each for each in lanelets if line in each.stop_lines)
        course = complex(*(lanelet.centre[-1] - lanelet.centre[-2]))
        for tick, _ in _passings(front, ends):
            if (car.directions[tick] / course).real <= 0 or (line.toward and not {*line.toward} & {*route}):
                continue
            if line.control == "light" and line.light in timing:
                colours = {timing[line.light].colour_at(TICK * at) for at in (tick, tick + 1)}
                found += ["red light"] * (colours == {"red"})
            near = np.abs(front[: tick + 1] - front[tick]) < 2.5
            found += ["stop sign"] * bool(
                line.control == "stop" and car.speeds[: tick + 1][near].min() > SLACK
            )
    return found


def waits_past_line(car: Motion, route: Sequence[int], lane_map: LaneMap) -> bool:
    """Return whether a car goes under 1.5 m/s for 2 s with its front in a junction where it gives way."""
    front, inside = car.centres + car.directions * (car.length / 2 - 0.3), np.zeros(len(car.speeds), bool)
    for lanelet in (lane_map.by_id[key] for key in route):
        if set(lanelet.yields_to) - {lanelet.left.neighbour, lanelet.right.neighbour}:
            own = shapely.intersects_xy(_area(lanelet), front.real, front.imag)
            for line in lanelet.stop_lines:
                centre = shapely.LineString(lanelet.centre)
                along = centre.project(shapely.points(front.real, front.imag))
                own &= along > centre.project(shapely.Point(np.mean(line.ends, axis=0)))
            inside |= own
    return bool(TICK * np.count_nonzero(inside & (car.speeds < 1.5)) > 2)


def lane_changes(car: Motion, route: Sequence[int], lane_map: LaneMap) -> list[tuple[int, int, bool]]:
    """Each time that the centre crosses a painted line between lanes: the tick, 1 for a move to the car's
    left and -1 to its right, and whether the line allows it. The lines of a road that it crosses are not
    its concern, so only the lanes abreast of its route count."""
    found, lanelets = [], [lane_map.by_id[key] for key in dict.fromkeys(route)]
    for lanelet in lanelets:
        beside = [lane_map.by_id.get(border.neighbour) for border in (lanelet.left, lanelet.right)]
        lanelets += [each for each in beside if each and each.id not in [known.id for known in lanelets]]
        for outward, border in ((1, lanelet.left), (-1, lanelet.right)):
            if border.neighbour is not None and border.paint != "none":
                points = np.array(border.points) @ [1, 1j]
                for tick, across in _passings(car.centres, points):
                    if np.sign(across.imag) == outward:
                        found.append((tick, outward * int(np.sign(across.real)), border.crossable))
    return sorted(found)


def weaves(car: Motion, route: Sequence[int], others: Sequence[Motion], lane_map: LaneMap) -> bool:
    """Whether it changes lane and back within 5 s, and has drawn level with nothing meanwhile."""
    for (out, side, _), (back, onto, _) in pairwise(lane_changes(car, route, lane_map)):
        if side != onto and (back - out) * TICK <= 5:
            things = [car.sees(each) for each in others if _same_way(car, each)[: out + 1].all()]
            things += [
                (np.mean(each, 0) @ [1, 1j] - car.centres) / car.directions for each in lane_map.obstacles
            ]
            near = [seen for seen in things if len(seen) > back and np.abs(seen[out:back]).min() < 6]
            if not any(seen[out].real > 0 > seen[back].real for seen in near):
                return True
    return False


def switches(car: Motion) -> int:
    """How often it goes from speeding up to braking, or back."""
    gains = np.diff(car.speeds[:: round(1 / TICK)])
    return int(np.count_nonzero(np.diff(np.sign(gains[np.abs(gains) >= PUSH]))))


def braking(car: Motion) -> tuple[int, int]:
    """The ticks of hard braking, and of moving."""
    moving = car.speeds[:-1] > 0.1
    return int((moving & (np.diff(car.speeds) < -HARD * TICK)).sum()), int(moving.sum())


def following(car: Motion, others: Sequence[Motion]) -> tuple[int, int]:
    """The ticks of tailgating, and of following someone who is straight ahead and goes the same way."""
    gaps = np.full(len(car.speeds), np.inf)
    for other in others:
        seen = car.sees(other)
        ahead = (seen.real > 0) & (np.abs(seen.imag) < (car.width + other.width) / 2) & _same_way(car, other)
        metres = np.where(ahead, seen.real - (car.length + other.length) / 2, np.inf)
        gaps[: len(seen)] = np.minimum(gaps[: len(seen)], metres)
    seconds = gaps[car.speeds > 1] / car.speeds[car.speeds > 1]
    return int((seconds < TAILGATING).sum()), int((seconds < FOLLOWING).sum())


def strays(car: Motion, alone: Motion) -> bool:
    """Whether it is ever more than a metre from where it would be alone."""
    return bool(np.abs(car.sees(alone)).max() > 1)


def orders(cars: Sequence[Motion], onward: Sequence[np.ndarray]) -> dict[tuple[int, int], int]:
    """For each pair whose ways meet, the one that is first where they do.

    `onward` is the rest of each route, so that a car which is still waiting at the end comes second.
    """
    ways = [np.append(car.centres[::2], rest) for car, rest in zip(cars, onward, strict=True)]
    found = {}
    for i, j in combinations(range(len(cars)), 2):
        own, other = np.nonzero(np.abs(ways[i][:, None] - ways[j]) < SAME_PLACE)
        if len(own):
            first = (own + other).argmin()
            reached = [at[first] < len(cars[k].centres[::2]) for k, at in ((i, own), (j, other))]
            if any(reached):
                found[i, j] = i if (own[first] < other[first] if all(reached) else reached[0]) else j
    return found


def _same_way(car: Motion, other: Motion) -> np.ndarray:
    ticks = min(len(car.centres), len(other.centres))
    return (other.directions[:ticks] / car.directions[:ticks]).real > np.cos(np.pi / 6)


def _area(lanelet: Lanelet) -> shapely.Geometry:
    return shapely.make_valid(shapely.Polygon(lanelet.left.points + lanelet.right.points[::-1]))


def _passings(track: np.ndarray, line: np.ndarray) -> Iterator[tuple[int, complex]]:
    """The ticks after which a track crosses a polyline, each with that move as seen along the line."""
    steps = np.diff(line)
    seen = (track[:, None] - line[:-1][steps != 0]) / steps[steps != 0]
    for tick, piece in zip(*np.nonzero((seen[:-1].imag > 0) != (seen[1:].imag > 0)), strict=True):
        before, move = seen[tick, piece], seen[tick + 1, piece] - seen[tick, piece]
        if 0 <= before.real - before.imag * move.real / move.imag < 1:
            yield int(tick), move
