"""Who passes whom in a race, and on which side. It is read from trajectories alone.

A car passes another when it goes from a whole length behind it on the track to a whole length ahead. Lapping
counts too. The side is that on which the two are level.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any, Literal, NamedTuple, cast

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.game.game import Game
from gtns_env.game.plan import Plan
from gtns_env.geometry.stations import Stations, follow_trip
from gtns_env.scenarios.behaviours.general import name_general
from gtns_env.scenarios.behaviours.measures import together, trips_along
from gtns_env.scenarios.behaviours.racing import PHOTO_FINISH
from gtns_env.scenes.scene import Scene

Side = Literal["inside", "outside", "on_straight"]

_CORNER = np.radians(25)  # a track that turns less around a pass is straight
_AROUND = -1.0, 3.0  # track widths from a pass, between which that turn is measured


class Pass(NamedTuple):
    """One car's pass of another."""

    sample: int  # of their trips, at which the two are last level
    car: int
    passed: int
    side: Side


def passes_in(
    stations: Stations, trips: Sequence[Array], starts: Sequence[float], length: float
) -> list[Pass]:
    """Return the passes among cars of some `length`, in the order in which they happen.

    Each trip has x and y (S, 2+) at the same times as the others, and begins near its progress in `starts`.
    """
    places = [
        follow_trip(stations, float(start), np.array(trip[:, :2], float, order="C"))
        for trip, start in zip(trips, starts, strict=True)
    ]
    pairs = combinations(range(len(trips)), 2)
    return sorted(each for i, j in pairs for each in _between(stations, places, i, j, length))


def _between(stations: Stations, places: Sequence[Array], i: int, j: int, length: float) -> Iterator[Pass]:
    own, other = together(places[i], places[j])
    gaps, lap = own[:, 0] - other[:, 0], stations.progress[-1]
    # How often car i has drawn level with the other, which changes by one with each pass.
    order = np.floor(gaps / lap) if stations.closed else 1.0 * (gaps >= 0)
    clear = np.flatnonzero(np.abs((gaps + lap / 2) % lap - lap / 2 if stations.closed else gaps) > length)
    for k in np.flatnonzero(np.diff(order[clear])):
        before, after = clear[k], clear[k + 1]
        level = int(before + np.flatnonzero(np.diff(order[before : after + 1]))[-1] + 1)
        car, passed = (i, j) if order[after] > order[before] else (j, i)
        leftward = places[car][level, 1] - places[passed][level, 1]
        yield Pass(level, car, passed, _side(stations, places[car][level, 0], leftward))


def _side(stations: Stations, progress: float, leftward: float) -> Side:
    """Name a side by the corner that the cars are in, or are about to enter."""
    ends = np.round((progress + np.median(stations.widths) * np.array(_AROUND)) / stations.progress[1])
    rows, last = np.arange(*ends, dtype=int), len(stations.progress) - 1
    directions = stations.directions[rows % last if stations.closed else rows.clip(0, last)] @ [1, 1j]
    turned = np.cumsum(np.angle(directions[1:] / directions[:-1]))
    if not len(sharp := turned[np.abs(turned) > _CORNER]):
        return "on_straight"
    return "inside" if sharp[0] * leftward > 0 else "outside"


def passes_along(scene: Scene, game: Game, paths: Sequence[Sequence[int]]) -> list[Pass]:
    """Return the passes among cars that drive these paths, in a scene that has `stations`."""
    starts = [
        cast(Any, robot.roadmap).progress[path[0]] for robot, path in zip(game.robots, paths, strict=True)
    ]
    return passes_in(
        cast(Stations, scene.stations), trips_along(game, paths), starts, scene.vehicles[0].length
    )


def name_circuit(scene: Scene, game: Game, plan: Plan) -> str:
    """Return `dead_heat`, or name the winner by the side of its last pass, as in `car_0_passes_inside`.

    A winner that has passed nobody, as from a start abreast, gives `car_i_wins`.
    """
    if scene.stations is None:
        return name_general(scene, game, plan)
    times = np.array(scene.arrival_times(game, plan))
    winner = int(times.argmin())
    if np.count_nonzero(times < times[winner] + PHOTO_FINISH) != 1:
        return "dead_heat"
    own = [each for each in passes_along(scene, game, plan.paths) if each.car == winner]
    return f"car_{winner}_passes_{own[-1].side}" if own else f"car_{winner}_wins"
