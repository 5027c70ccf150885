"""Which vehicles of a log interact, judged from forecast tracks before there is any game."""

import math
from collections.abc import Sequence

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.geometry.lines import sampled, stations
from gtns_env.maps.recording import RoadUser

_TICK = 0.1  # seconds
_CLOSE = 4.0  # seconds between two cars at one place, for them to interact
_BESIDE = 15.0  # metres between two cars that go the same way, for them to interact
_HELD_UP = 0.7  # the share of its speed at the start that a player should be free to slow down to


class Encounters:
    """The interactions among the N vehicles that could play.

    Each has a track in `scripts`, which it follows if it doesn't play, and one in `forecasts` for if it does.
    """

    def __init__(
        self, users: Sequence[RoadUser], scripts: Sequence[Array], forecasts: Sequence[Array], seconds: float
    ) -> None:
        self._times = np.arange(round(seconds / _TICK) + 1) * _TICK
        self._sizes = np.array([(user.length, user.width) for user in users])
        self._scripts = np.array([self._poses(track) for track in scripts])
        self._forecasts = np.array([self._poses(track) for track in forecasts])
        self._speeds = [track[0, 4] for track in forecasts]
        self._gaps: dict[int, Array] = {}
        self._followers: dict[int, list[int]] = {}

    def gaps(self, car: int) -> Array:
        """Return a car's least time gap to each other (N,) in seconds, or infinity if they don't meet."""
        if car not in self._gaps:
            self._gaps[car] = np.array([self._gap(car, other) for other in range(len(self._sizes))])
        return self._gaps[car]

    def followers(self, car: int) -> list[int]:
        """Return the cars whose scripts would run into this one from behind if it slowed, soonest first."""
        if car not in self._followers:
            poses = self._forecasts[car][~np.isnan(self._forecasts[car, :, 0])]
            covered, slow = stations(poses), np.full_like(self._forecasts[car], np.nan)
            wanted = np.minimum(covered, _HELD_UP * self._speeds[car] * self._times[: len(poses)])
            slow[: len(poses)] = sampled(poses, covered, wanted)
            ahead, touching = self._seen_from(
                slow, self._scripts, self._sizes[car] + self._sizes[:, None], 0.5
            )
            first = touching.argmax(axis=1)
            behind = np.cos(self._scripts[..., 2] - slow[:, 2]) * (ahead < 0) > 0.7
            hits = [k for k, at in enumerate(first) if k != car and touching[k, at] and behind[k, at]]
            self._followers[car] = sorted(hits, key=first.__getitem__)
        return self._followers[car]

    def _gap(self, car: int, other: int) -> float:
        """Return the least seconds between two cars at one place. Driving close by counts as a long gap."""
        a, b = self._forecasts[car], self._forecasts[other]
        _, touching = self._seen_from(a[:, None], b, self._sizes[car] + self._sizes[other], 1.5)
        gap = np.abs(self._times[:, None] - self._times)[touching].min(initial=math.inf)
        near = np.hypot(*(a - b)[:, :2].T)[np.cos(a[:, 2] - b[:, 2]) > 0.7].min(initial=math.inf)
        gap = min(gap, _CLOSE * (1 + near / _BESIDE) / 2)
        return float(gap) if gap < _CLOSE and car != other else math.inf

    def _poses(self, track: Array) -> Array:
        """Return a track's poses (T, 3) at every tick, which are NaN after its end."""
        poses = sampled(np.column_stack([track[:, 1:3], np.unwrap(track[:, 3])]), track[:, 0], self._times)
        poses[self._times > track[-1, 0] + 1e-6] = np.nan
        return poses

    @staticmethod
    def _seen_from(own: Array, other: Array, sizes: Array, spare: float) -> tuple[Array, Array]:
        """Return how far `other` is ahead of `own`, and whether bodies of the summed `sizes` nearly touch."""
        apart = ((other - own)[..., 0] + 1j * (other - own)[..., 1]) * np.exp(-1j * own[..., 2])
        along = np.abs(apart.real) < sizes[..., 0] / 2 + spare
        across = np.abs(apart.imag) < sizes[..., 1] / 2 + 0.3
        return apart.real, along & across


def interacting_group(
    encounters: Encounters, chosen: list[int], distances: Array, most: int, fill: bool
) -> list[int]:
    """Return the `chosen` cars and those that interact with them, up to `most`.

    With `fill`, the nearest others make up the number. A scripted car can't react, so a car joins together
    with all that follow it.
    """
    group = _with_followers(encounters, chosen)[:most]
    while len(group) < most:
        # Meeting one of the first counts for more than meeting someone who meets them.
        gaps = np.min([encounters.gaps(car) + _CLOSE / 2 * (car not in chosen) for car in group], axis=0)
        ranked = [
            int(k) for k in np.lexsort((distances, gaps)) if k not in group and (fill or gaps[k] < math.inf)
        ]
        larger = (_with_followers(encounters, [*group, k]) for k in ranked)
        if fitting := next((each for each in larger if len(each) <= most), None):
            group = fitting
        elif fill and ranked:
            group = _with_followers(encounters, [*group, ranked[0]])[:most]
        else:
            break
    return group


def _with_followers(encounters: Encounters, cars: list[int]) -> list[int]:
    """Return the cars with their followers, the followers of those, and so on."""
    cars = list(cars)
    for car in cars:
        cars += [each for each in encounters.followers(car) if each not in cars]
    return cars
