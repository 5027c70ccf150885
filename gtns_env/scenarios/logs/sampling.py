"""Sampling a window of a log: its start time, and a group of cars that interact."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from gtns_env.base.errors import GtnsError
from gtns_env.base.random_stream import RandomStream
from gtns_env.planner.regret import least_costs_alone
from gtns_env.scenarios.logs.encounters import interacting_group
from gtns_env.scenarios.logs.selection import USUAL_CARS
from gtns_env.scenarios.logs.windows import Log, LogWindow
from gtns_env.scenes.drivers import DriverTable
from gtns_env.scenes.traffic.scene import TrafficScene
from gtns_env.scenes.traffic.traffic import Player

LEAST_CARS = 2
PART = 60.0  # seconds. A scene lies within one such part of a log, so that parts can go to different splits

_TICKS = 10  # start times in a second
_TRACK_LEFT = 2.0  # seconds of track that a player must have left, so that its route shows
_MOVING = 1.0  # m/s
_TRIES = 20


class WindowRequest(NamedTuple):
    """The number of cars, if given, and the steps and driver that a window's scene is to have."""

    cars: int | None
    steps: int
    driver: DriverTable
    configure: Callable[[TrafficScene, float], TrafficScene]  # given a scene and its time in the log


class SampledWindow(NamedTuple):
    """The scene of a window, and whether car 0 interacts with another player in it."""

    scene: TrafficScene
    interacting: bool


def sample_window(log: Log, stream: RandomStream, request: WindowRequest) -> SampledWindow | None:
    """Sample a scene in which car 0 is moving, and each car has a trip that misses the scripted road users.

    If no try finds cars that interact, the nearest cars play. Return None if no try finds any scene.
    """
    candidates = list(_start_times(log, request.steps, request.cars or LEAST_CARS))
    if not candidates:
        return None
    fallback = None
    for _ in range(_TRIES):
        key, times = stream.pick(candidates, [len(times) for _, times in candidates])
        window = LogWindow(log, stream.pick(times), request.driver, request.steps)
        try:
            if (found := _window_scene(window, key, request)) is not None and found.interacting:
                return found
        except GtnsError:  # one of the group can't play
            continue
        fallback = fallback or found
    return fallback


def parts_of(log: Log, steps: int) -> list[int]:
    """Return the numbers of the log's parts, each `PART` seconds long, in which a scene may begin."""
    return sorted({int(time // PART) for _, times in _start_times(log, steps, 1) for time in times})


def _start_times(log: Log, steps: int, least: int) -> Iterator[tuple[int, list[float]]]:
    """Yield each vehicle's id, with the times at which it moves while `least` vehicles are present."""
    firsts, lasts = np.sort(np.reshape(list(log.spans.values()), (-1, 2)) - [0.0, _TRACK_LEFT], axis=0).T
    for key, (first, last) in log.spans.items():
        times = np.arange(math.ceil(first * _TICKS - 1e-6), (last - _TRACK_LEFT) * _TICKS + 1e-6) / _TICKS
        present = np.searchsorted(firsts, times + 1e-6) - np.searchsorted(lasts, times - 1e-6)
        within = (times % PART <= max(PART - steps, 0)) | (times // PART == (lasts[-1] + _TRACK_LEFT) // PART)
        if len(times := times[(log.states(key, times)[:, 3] > _MOVING) & (present >= least) & within]):
            yield key, times.tolist()


def _window_scene(window: LogWindow, key: int, request: WindowRequest) -> SampledWindow | None:
    """Return the scene of a window with vehicle `key` as car 0, or None if there is no such scene."""
    selection, log, cars = window.selection(), window.log, request.cars
    places = {user.id: k for k, user in enumerate(selection.users)}
    if key not in places or not isinstance(selection.as_player(places[key]), Player):
        return None
    selection.limit_to(
        {k for k, (a, b) in log.spans.items() if a - 1e-6 <= window.time <= b - _TRACK_LEFT + 1e-6}
    )
    players = list(selection.candidates.values())
    if len(players) < (cars or LEAST_CARS):
        return None
    first, starts = [each.id for each in players].index(key), np.array([each.start[:2] for each in players])
    distances = np.hypot(*(starts - starts[first]).T)
    group = interacting_group(
        selection.encounters, [first], distances, cars or USUAL_CARS, fill=cars is not None
    )
    interacting = cars == 1 or bool(np.isfinite(selection.encounters.gaps(first)[group]).any())
    if len(group) < (cars or LEAST_CARS):
        group = interacting_group(selection.encounters, [first], distances, LEAST_CARS, fill=True)
    notes = [f"The scene begins at {window.time:g} s of {log.name}."]
    if not interacting:
        notes.append("No cars were found that interact, so the nearest play.")
    scene = request.configure(window.scene([players[k].id for k in group], notes=notes), window.time)
    if math.inf in least_costs_alone(scene.game((), proximity=0)):
        return None
    return SampledWindow(scene, interacting)
