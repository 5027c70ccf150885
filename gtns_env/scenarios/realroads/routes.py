"""Routes through a lanelet map: the lanelets that a vehicle follows, and the lanes beside them."""

import heapq
import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.roadmaps.candidates import wrapped
from gtns_env.scenarios.realroads.lanelets import LEFT, RIGHT, Lanelet

_JOINT = 2.0  # metres: a successor that begins farther away is a mistake in the file
_VERGE = 1.0  # metres beside a lanelet that still count as on it
_ASKEW = math.radians(60)
# Costs are in metres of misfit between a recorded pose and a lanelet.
_PER_RADIAN, _LANE_CHANGE, _ACROSS_SOLID, _PER_METRE = 4.0, 1.0, 2.0, 1e-3


class Section(NamedTuple):
    """Lanelets side by side. Lanes are numbered leftward, and the route ends in lane 0."""

    lanes: dict[int, Lanelet]
    entry: int
    exit: int


class Network:
    def __init__(self, lanelets: Sequence[Lanelet]) -> None:
        self.lanelets = {lanelet.id: lanelet for lanelet in lanelets}
        self._lines = np.array([shapely.LineString(lanelet.centre) for lanelet in lanelets])
        self._named_by: dict[tuple[int | None, int, bool], list[int | None]] = {}
        for lanelet, side in product(lanelets, (LEFT, RIGHT)):
            border = lanelet.border(side)
            self._named_by.setdefault((border.neighbour, side, border.oncoming), []).append(lanelet.id)

    def under(self, x: float, y: float, heading: float) -> dict[int, float]:
        """The lanelets that a vehicle at a pose could be following, each with its misfit."""
        fits = {}
        distances = shapely.distance(self._lines, shapely.Point(x, y))
        for lanelet, distance in zip(self.lanelets.values(), distances.tolist(), strict=True):
            if distance <= lanelet.width / 2 + _VERGE:
                askew = abs(float(wrapped(lanelet.lane.locate(np.array([[x, y]]))[1] - heading)[0]))
                if askew < _ASKEW:
                    fits[lanelet.id] = distance + _PER_RADIAN * askew
        return fits

    def through(self, area: Any) -> dict[int, float]:
        """The lanelets that run through an area, leaving out those that only graze it."""
        inside = shapely.length(shapely.intersection(self._lines, area))
        distances = shapely.distance(self._lines, area)
        chosen = inside > inside.max() / 2 if inside.any() else distances <= min(distances.min(), 2 * _VERGE)
        return {key: 0.0 for key, keep in zip(self.lanelets, chosen, strict=True) if keep}

    def route(self, starts: Mapping[int, float], ends: Mapping[int, float]) -> list[Lanelet] | None:
        """The best-fitting way from one of `starts` to one of `ends`, by successors and lane changes."""
        queue: list[tuple[float, bool, tuple[int, ...]]] = [
            (fit, False, (key,)) for key, fit in starts.items()
        ]
        heapq.heapify(queue)
        settled = set()
        while queue:
            cost, ended, path = heapq.heappop(queue)
            if ended:
                return [self.lanelets[key] for key in path]
            if path[-1] in settled:
                continue
            settled.add(path[-1])
            if path[-1] in ends:
                heapq.heappush(queue, (cost + ends[path[-1]], True, path))
            for step, following in self._moves(self.lanelets[path[-1]]):
                heapq.heappush(queue, (cost + step, False, (*path, following.id)))
        return None

    def extended(self, route: list[Lanelet], ahead: float) -> list[Lanelet]:
        """The route with a lanelet before it, and `ahead` metres more, straight on, if the map goes on."""
        before = [each for each in self.lanelets.values() if route[0].id in each.successors]
        before = [each for each in before if _joins(each, route[0]) and each.id not in {r.id for r in route}]
        route = sorted(before, key=_bend)[:1] + route
        while ahead > 0:
            # Where its own lane ends, a car merges into one that goes on.
            beside = [[each] for side in (LEFT, RIGHT) if (each := self.beside(route[-1], side))]
            taken = {each.id for each in route}
            for change in ([], *beside):
                onward = [each for each in self.successors([route[-1], *change][-1]) if each.id not in taken]
                if onward and not taken & {each.id for each in change}:
                    route = [*route, *change, min(onward, key=_bend)]
                    ahead -= route[-1].length
                    break
            else:
                break
        return route

    def sections(self, route: Sequence[Lanelet]) -> list[Section]:
        """The route with the lanes beside it that a car may change into: one more to each side."""
        runs, lane = [{0: route[0]}], 0
        for previous, lanelet in pairwise(route):
            side = next((side for side in (LEFT, RIGHT) if self.beside(previous, side) is lanelet), 0)
            lane += side
            if not side:
                runs.append({})
            runs[-1][lane] = lanelet
        used = [number for run in runs for number in run]
        sections = []
        for run in runs:
            entry, last = next(iter(run)), next(reversed(run))
            for side, edge in ((LEFT, max(run)), (RIGHT, min(run))):
                while min(used) <= edge <= max(used) and (neighbour := self._open_beside(run[edge], side)):
                    edge += side
                    run[edge] = neighbour
            sections.append(Section({k - lane: each for k, each in run.items()}, entry - lane, last - lane))
        return sections

    def successors(self, lanelet: Lanelet) -> list[Lanelet]:
        named = [self.lanelets[key] for key in lanelet.successors if key in self.lanelets]
        return [each for each in named if _joins(lanelet, each)]

    def beside(self, lanelet: Lanelet, side: int, oncoming: bool = False) -> Lanelet | None:
        """The neighbour that either of the two names, if they really share that border."""
        border = lanelet.border(side)
        facing = side if oncoming else -side
        middle = shapely.LineString(border.points).interpolate(0.5, normalized=True)
        named = [border.neighbour] if border.oncoming == oncoming else []
        for key in named + self._named_by.get((lanelet.id, facing, oncoming), []):
            other = None if key is None or key == lanelet.id else self.lanelets.get(key)
            if other and shapely.dwithin(middle, shapely.LineString(other.border(facing).points), _JOINT):
                return other
        return None

    def _open_beside(self, lanelet: Lanelet, side: int) -> Lanelet | None:
        return None if lanelet.border(side).marking == "solid" else self.beside(lanelet, side)

    def _moves(self, lanelet: Lanelet) -> Iterator[tuple[float, Lanelet]]:
        for following in self.successors(lanelet):
            yield _PER_METRE * lanelet.length, following
        for side in (LEFT, RIGHT):
            if neighbour := self.beside(lanelet, side):
                # Dearer in a short lanelet, which leaves little room for it.
                cost = _LANE_CHANGE if self._open_beside(lanelet, side) else _ACROSS_SOLID
                yield cost + 0.5 / (1 + lanelet.length), neighbour


def _joins(lanelet: Lanelet, following: Lanelet) -> bool:
    return math.dist(lanelet.lane.centre[-1], following.lane.centre[0]) <= _JOINT


def _bend(lanelet: Lanelet) -> float:
    steps: Array = np.diff(lanelet.lane.centre, axis=0)[[0, -1]]
    return abs(float(wrapped(np.diff(np.arctan2(steps[:, 1], steps[:, 0])))[0]))
