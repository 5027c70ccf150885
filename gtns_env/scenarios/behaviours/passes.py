"""Who passes whom in a race, and on which side. It is read from trajectories alone.

A car passes another when it goes from a whole length behind it on the track to a whole length ahead. Lapping
counts too. The side is that on which the two are level.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.game.game import Game
from gtns_env.game.plan import Plan
from gtns_env.geometry.stations import Stations, follow_trip
from gtns_env.roadmaps.boundary import SAMPLE_TIME
from gtns_env.roadmaps.circuit.roadmap import CircuitRoadmap
from gtns_env.scenarios.behaviours.general import name_general
from gtns_env.scenarios.behaviours.measures import together, trips
from gtns_env.scenarios.behaviours.racing import PHOTO_FINISH
from gtns_env.scenes.scene import Scene

Side = Literal["inside", "outside", "on_straight"]

_CORNER = np.radians(25)  # a track that turns less around a pass is straight
_AROUND = -1.0, 3.0  # track widths from a pass, between which that turn is measured


class Pass(NamedTuple):
    """One car's pass of another."""

    time: float  # seconds from the start until the two are last level
    car: int
    passed: int
    side: Side


def passes_among(stations: Stations, places: Sequence[Array], length: float) -> list[Pass]:
    """Return the passes among cars of some `length`, in the order in which they happen.

    `places` has each car's progress and offset (S, 2) at every 0.1 s, as `follow_trip` gives them.
    """
    pairs = combinations(range(len(places)), 2)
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
        yield Pass(
            round(level * SAMPLE_TIME, 6), car, passed, _side(stations, places[car][level, 0], leftward)
        )


def _side(stations: Stations, progress: float, leftward: float) -> Side:
    """Name a side by the corner that the cars are in, or are about to enter."""
    ends = np.round((progress + np.median(stations.widths) * np.array(_AROUND)) / stations.progress[1])
    rows, last = np.arange(*ends, dtype=int), len(stations.progress) - 1
    directions = stations.directions[rows % last if stations.closed else rows.clip(0, last)] @ [1, 1j]
    turned = np.cumsum(np.angle(directions[1:] / directions[:-1]))
    if not len(sharp := turned[np.abs(turned) > _CORNER]):
        return "on_straight"
    return "inside" if sharp[0] * leftward > 0 else "outside"


def winner_of(times: Sequence[float]) -> int | None:
    """Return the car with the least time at the finish, or None for a dead heat or if all are infinite."""
    leaders = [car for car, time in enumerate(times) if time < min(times) + PHOTO_FINISH]
    return leaders[0] if len(leaders) == 1 else None


def name_circuit(scene: Scene, game: Game, plan: Plan) -> str:
    """Return `dead_heat`, or name the winner by the side of its last pass, as in `car_0_passes_inside`.

    A winner that has passed nobody, as from a start abreast, gives `car_i_wins`. Off a circuit, the name is a
    general one.
    """
    roadmaps = [robot.roadmap for robot in game.robots if isinstance(robot.roadmap, CircuitRoadmap)]
    if not roadmaps:
        return name_general(scene, game, plan)
    times = scene.arrival_times(game, plan)
    if (winner := winner_of(times)) is None:
        return "dead_heat"
    places = [
        follow_trip(roadmap.stations, roadmap.progress[path[0]], trip[:, :2].copy())
        for roadmap, path, trip in zip(roadmaps, plan.paths, trips(game, plan), strict=True)
    ]
    raced = [each[: math.ceil(times[winner] / SAMPLE_TIME) + 1] for each in places]
    passes = passes_among(roadmaps[0].stations, raced, roadmaps[0].vehicle.length)
    sides = [each.side for each in passes if each.car == winner]
    return f"car_{winner}_passes_{sides[-1]}" if sides else f"car_{winner}_wins"
