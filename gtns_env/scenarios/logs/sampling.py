"""Sampling a window of a log: its start time, and a group of cars that interact."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gtns_env.base.errors import SceneError
from gtns_env.base.random_stream import RandomStream
from gtns_env.planner.budget import DefaultBudget
from gtns_env.planner.regret import least_costs_alone
from gtns_env.planner.solve import solve
from gtns_env.scenarios.logs.encounters import interacting_group
from gtns_env.scenarios.logs.selection import USUAL_CARS, check_scripted
from gtns_env.scenarios.logs.windows import Log, LogWindow
from gtns_env.scenes.drivers import DriverTable
from gtns_env.scenes.traffic.scene import PERSONAL_SPACE, TrafficScene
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


def sample_window(log: Log, stream: RandomStream, request: WindowRequest) -> SampledWindow:
    """Sample a scene in which car 0 is moving, and no player is bound to collide.

    If no try finds cars that interact, the nearest cars play. If none finds any scene, the SceneError gives
    the commonest cause.
    """
    candidates = list(_start_times(log, request.steps, request.cars or LEAST_CARS))
    if not candidates:
        raise _too_few(request)
    fallback, causes = None, Counter[str]()
    for _ in range(_TRIES):
        key, times = stream.pick(candidates, [len(times) for _, times in candidates])
        try:
            found = _window_scene(log, stream.pick(times), key, request)
        except SceneError as error:
            causes[str(error)] += 1
            continue
        if found.interacting:
            return found
        fallback = fallback or found
    if fallback is None:
        raise SceneError(causes.most_common(1)[0][0])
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


def _window_scene(log: Log, time: float, key: int, request: WindowRequest) -> SampledWindow:
    """Return the scene that begins at a time with vehicle `key` as car 0, or raise a SceneError."""
    check_scripted(log.count_moving(time, request.steps) - (request.cars or USUAL_CARS))
    window = LogWindow(log, time, request.driver, request.steps)
    selection, cars = window.selection(), request.cars
    places = {user.id: k for k, user in enumerate(selection.users)}
    if key not in places or not isinstance(selection.as_player(places[key]), Player):
        raise _too_few(request)
    selection.limit_to(
        {k for k, (a, b) in log.spans.items() if a - 1e-6 <= window.time <= b - _TRACK_LEFT + 1e-6}
    )
    players = list(selection.candidates.values())
    if len(players) < (cars or LEAST_CARS):
        raise _too_few(request)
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
    _check_playable(scene)
    return SampledWindow(scene, interacting)


def _check_playable(scene: TrafficScene) -> None:
    """Refuse a scene in which it is proven that a player must collide. One that is in doubt passes."""
    # Costs don't bear on this. With these, the search ends at its first plan or at a pair that has none.
    game = replace(scene.game((), proximity=0), personal_space=PERSONAL_SPACE, objective="sum")
    if math.inf in least_costs_alone(game):
        raise SceneError(
            "at the moments tried, a player can't keep to the road and clear of the scripted road users. "
            "Raise cars, or check that the map fits the tracks."
        )
    if solve(game, budget=DefaultBudget(0)).status == "infeasible":
        raise SceneError("at the moments tried, two players can't avoid each other. Give another recording.")


def _too_few(request: WindowRequest) -> SceneError:
    return SceneError(
        f"no moment was found at which {request.cars or LEAST_CARS} vehicles can play, each on a lane that "
        "runs its way, and one moving. Set cars to fewer, or check that the map fits the tracks."
    )
