"""What a seed picks of a clip: a moment, and a group of cars that interact."""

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
PART = 60.0  # seconds. A scene lies within one such part of a clip, so that parts can go to different splits

_TICKS = 10  # moments in a second
_LEFT = 2.0  # seconds of its track that a player has before it, so that its route shows
_MOVING = 1.0  # m/s
_TRIES = 20


class Wanted(NamedTuple):
    cars: int | None
    steps: int
    driver: DriverTable
    configure: Callable[[TrafficScene, float], TrafficScene]  # given a scene and its time in the log


class Pick(NamedTuple):
    scene: TrafficScene
    interacting: bool


def picked(clip: Log, stream: RandomStream, wanted: Wanted) -> Pick | None:
    """Car 0 is on the move, and each car has a trip that keeps clear of the scripted.

    Where no try finds cars that interact, the nearest play.
    """
    chances, lonely = list(_chances(clip, wanted.steps, wanted.cars or LEAST_CARS)), None
    for _ in range(_TRIES if chances else 0):
        key, times = stream.pick(chances, [len(times) for _, times in chances])
        window = LogWindow(clip, stream.pick(times), wanted.driver, wanted.steps)
        try:
            if (pick := _pick(window, key, wanted)) is not None and pick.interacting:
                return pick
        except GtnsError:  # one of the group can't be staged
            continue
        lonely = lonely or pick
    return lonely


def parts_of(clip: Log, steps: int) -> list[int]:
    """The parts in which a scene may begin."""
    return sorted({int(time // PART) for _, times in _chances(clip, steps, 1) for time in times})


def _chances(clip: Log, steps: int, least: int) -> Iterator[tuple[int, list[float]]]:
    """Each vehicle with the moments at which it moves among enough others."""
    firsts, lasts = np.sort(np.reshape(list(clip.spans.values()), (-1, 2)) - [0.0, _LEFT], axis=0).T
    for key, (first, last) in clip.spans.items():
        times = np.arange(math.ceil(first * _TICKS - 1e-6), (last - _LEFT) * _TICKS + 1e-6) / _TICKS
        present = np.searchsorted(firsts, times + 1e-6) - np.searchsorted(lasts, times - 1e-6)
        within = (times % PART <= max(PART - steps, 0)) | (times // PART == (lasts[-1] + _LEFT) // PART)
        if len(times := times[(clip.states(key, times)[:, 3] > _MOVING) & (present >= least) & within]):
            yield key, times.tolist()


def _pick(window: LogWindow, key: int, wanted: Wanted) -> Pick | None:
    selection, clip, cars = window.selection(), window.clip, wanted.cars
    places = {user.id: k for k, user in enumerate(selection.users)}
    if key not in places or not isinstance(selection.role(places[key]), Player):
        return None
    selection.limit_to({k for k, (a, b) in clip.spans.items() if a - 1e-6 <= window.time <= b - _LEFT + 1e-6})
    players = list(selection.able.values())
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
    notes = [f"The scene begins at {window.time:g} s of {clip.name}."]
    notes += ["No cars were found that interact, so the nearest play."] * (not interacting)
    scene = wanted.configure(window.scene([players[k].id for k in group], notes=notes), window.time)
    return None if math.inf in least_costs_alone(scene.game((), proximity=0)) else Pick(scene, interacting)
